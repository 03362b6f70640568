"""The nodal functionals of the article's interpolation, whose kernel is the fine-scale space W."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, distinct, offsets, ratio
from fibermech._core.records import Record
from fibermech.network.grid import Grid

_STABLE = 1e3  # the most that |ψ|²|φ|² may be; evenly filled cells give 7 in 2D and 19 in 3D
_SINGULAR = 1e-15

Duals: TypeAlias = tuple[list[tuple[Array, Array, Array]], list[Array]]
"""Entries of Cᵀ as weights, unknowns and the functions' keys; and the keys of those that live in one cell."""


@dataclass(frozen=True)
class DualChoice(Record):
    """For some `cells`, each corner's functional there, as a combination of the cell's hats."""

    cells: Array
    combinations: Array
    is_dual: Array
    """Whether it is a dual function on one cell. Otherwise it is the hat's own mean, over all its cells."""

    def on(self, cells: Array) -> "DualChoice":
        places = np.searchsorted(self.cells, cells)
        return DualChoice(cells, self.combinations[places], self.is_dual[places])


class Family(NamedTuple):
    """Nodes with their cells, their hats' values and their masses. Fixed nodes have no mass here."""

    grid: Grid
    cells: Array
    values: Array
    masses: Array
    across: int | None = None


class Functionals(NamedTuple):
    """I v = Σ (M ψ_k · v) φ_k: the entries of M ψ, and the vertices whose ψ is a dual function."""

    weights: Array
    nodes: Array
    vertices: Array
    dual: Array


def functionals(family: Family, choice: DualChoice) -> Functionals:
    """On the nodes in the choice's cells."""
    grid, cells, values, masses, _ = family
    places = np.minimum(np.searchsorted(choice.cells, cells), len(choice.cells) - 1)
    weights = np.einsum("ni,nij->nj", values, choice.combinations[places])
    weights *= (masses * (choice.cells[places] == cells))[:, None]
    nodes, corners = np.nonzero(weights)
    dual = distinct(grid.corners[choice.cells][choice.is_dual])
    return Functionals(weights[nodes, corners], nodes, grid.corners[cells[nodes], corners], dual)


def dual_choice(family: Family) -> DualChoice:
    """For all the cells.

    Each vertex takes its dual function from the adjacent cell where that has the least norm. Where
    every such cell is empty or degenerate (a few nodes, or collinear ones) there is no stable dual
    function, and the vertex takes the plain moment M φ. That keeps as many independent functionals
    as there are independent hats, which is what makes covering patches exact.

    The two vertices `across` a plate choose one cell together. Were each to take its own, a smooth field could meet
    both constraints by a cheap tilt in each cell, and the correctors would decay more slowly.
    """
    grid, cells, values, masses, across = family
    corners = grid.corners
    count = grid.corners.shape[1]
    gram = np.empty((grid.cell_count, count, count))
    for i, j in zip(*np.triu_indices(count), strict=True):
        gram[:, i, j] = gram[:, j, i] = np.bincount(cells, masses * values[:, i] * values[:, j], grid.cell_count)
    squares = np.diagonal(gram, axis1=1, axis2=2)
    hat_squares = np.bincount(corners.ravel(), squares.ravel(), grid.vertex_count)

    scale = ratio(np.ones(1), np.sqrt(squares))
    eigenvalues, vectors = np.linalg.eigh(gram * scale[:, :, None] * scale[:, None, :])
    vectors *= scale[:, :, None]
    norms = np.einsum("cik,ck->ci", vectors**2, 1 / np.maximum(eigenvalues, _SINGULAR))
    norms[squares == 0] = np.inf
    kept = ratio((eigenvalues > 100 * _SINGULAR).astype(float), eigenvalues)
    inverse = np.einsum("cik,ck,cjk->cij", vectors, kept, vectors)

    # Ties, as in a lattice, go to the first cell whatever the rounding.
    rank = norms.reshape(-1, *[2] * len(grid.shape))
    if across is not None:
        rank = np.broadcast_to(rank.sum(axis=1 + across, keepdims=True), rank.shape)
    order = np.lexsort((rank.ravel().astype(np.float32), corners.ravel()))
    _, first_of_vertex = np.unique(corners.ravel()[order], return_index=True)
    best = order[first_of_vertex]
    vertices = np.flatnonzero(hat_squares > 0)
    is_dual = np.zeros(grid.vertex_count, bool)
    is_dual[vertices] = norms.ravel()[best[vertices]] * hat_squares[vertices] < _STABLE
    chosen = np.zeros(corners.size, bool)
    chosen[best[is_dual]] = True

    # For each cell, each corner's function as a combination of the cell's hats.
    hat_sums = np.bincount(corners[cells].ravel(), (masses[:, None] * values).ravel(), grid.vertex_count)
    combination = np.where(chosen.reshape(corners.shape)[:, None, :], inverse, 0.0)
    combination += np.eye(count) * ratio(~is_dual, hat_sums)[corners][:, None, :]
    return DualChoice(np.arange(grid.cell_count), combination, is_dual[corners])


def keyed(size: int, dofs: Array, keys: Array, values: Array) -> tuple[Array, Sparse]:
    """A matrix with these values in the rows `dofs`, and a column for each key that has any; and those keys."""
    is_entry = values != 0
    counts = np.zeros(size, np.int32)
    counts[dofs] = is_entry.sum(axis=1)
    keys = keys[is_entry]
    is_used = np.bincount(keys) > 0
    columns = (np.cumsum(is_used, dtype=np.int32) - 1)[keys]
    matrix = sp.csr_array((values[is_entry], columns, offsets(counts).astype(np.int32)), (size, int(is_used.sum())))
    return np.flatnonzero(is_used), matrix
