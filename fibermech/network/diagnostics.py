"""How well a network meets the article's assumption 3.1: homogeneity, locality, border density, connectivity."""

from itertools import takewhile
from typing import Any

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array

from .graph import Network, fibers_of
from .regions import FACES, Face

_UNIFORM = 3.0  # the σ up to which a scale counts as homogeneous
_SAMPLES = 6  # boxes of each size in which μ is measured
_LARGEST_SUBGRAPH = 20_000  # nodes
_FEW_NODES = 200  # under this, a dense eigensolver is the quicker


def orientation_tensor(network: Network) -> Array:
    """The mean of t tᵀ over the fiber length. Its trace is 1."""
    fibers = fibers_of(network)
    return fibers.tangents.T @ fibers.vectors / fibers.lengths.sum()


def connectivity(network: Network) -> float:
    """λ₂ of L v = λ M v, on a connected network."""
    from scipy.linalg import eigh
    from scipy.sparse.linalg import eigsh

    count = len(network.edges)
    lengths = np.where(network.lengths > 0, network.lengths, 1e-3 * network.lengths.mean())  # a bond may have none
    masses = np.maximum(network.masses, lengths.min() / 2)
    weights = np.outer(lengths**-0.5, [1, -1]) / np.sqrt(masses[network.edges])
    rows = sp.csr_array((weights.ravel(), network.edges.ravel(), np.arange(0, 2 * count + 1, 2)))
    laplacian = (rows.T @ rows).tocsc()
    if laplacian.shape[0] < _FEW_NODES:
        return float(eigh(laplacian.toarray(), eigvals_only=True)[1])
    start = np.random.default_rng(0).random(laplacian.shape[0])
    return float(eigsh(laplacian, 2, sigma=-0.1 / network.diagonal**2, v0=start, tol=1e-6)[0].max())


def assumptions(network: Network) -> dict[str, Any]:
    """The constants of the assumption by box size, and the length scale R₀ from which all hold."""
    frame = network.frame
    sides = frame.extent[frame.wide_axes]
    points = frame.local(network.points)[:, frame.wide_axes] * sides
    longest = float(network.lengths.max())
    gaps = _border_gaps(network)
    scales = []
    for halvings in range(1, 20):
        counts = np.maximum(1, np.round(sides / sides.max() * 2**halvings)).astype(int)
        if counts.prod() > len(points):
            break
        scales.append(_scale(network, points, sides / counts, counts, longest))
        if scales[-1]["sigma"] is None:
            break
    holding = list(takewhile(_is_homogeneous, scales))
    homogeneous = holding[-1]["R"] if holding else float(sides.max() / 2)
    scale = max(homogeneous, longest, *gaps.values())
    return {
        "density": float(fibers_of(network).lengths.sum() / sides.prod()),
        "longest_edge": longest,
        "boundary_gaps": gaps,
        "scales": scales,
        "R0": scale,
        "H_min_in_theory": 4 * len(sides) * scale,
    }


def _is_homogeneous(scale: dict[str, Any]) -> bool:
    return scale["sigma"] is not None and scale["sigma"] <= _UNIFORM and scale["connected"] is not False


def _scale(network: Network, points: Array, box: Array, counts: Array, margin: float) -> dict[str, Any]:
    """Density and connectivity in boxes of one size. R is half a side, as in the article."""
    index = np.minimum((points / box).astype(int), counts - 1)
    cell = np.ravel_multi_index(tuple(index.T), counts)
    density = np.bincount(cell, network.masses, counts.prod()) / box.prod()
    radius = float(box.max() / 2)
    found = {"R": radius, "min_density": float(density.min()), "max_density": float(density.max())}
    sigma = float(density.max() / density.min()) if density.min() else None

    filled = np.flatnonzero(density)
    mus, connected = [], []
    for chosen in np.random.default_rng(0).permutation(filled)[:_SAMPLES]:
        centre = (np.array(np.unravel_index(chosen, counts)) + 0.5) * box
        near = (np.abs(points - centre) - box / 2).max(axis=1) <= margin * (1 + 1e-9)
        if near.sum() <= _LARGEST_SUBGRAPH:
            numbered = Network(network.points, network.edges)
            subgraph = numbered.with_edges(near[network.edges[:, 0]] & near[network.edges[:, 1]]).largest_piece()
            connected.append((cell[subgraph.source_ids] == chosen).sum() == (cell == chosen).sum())
            mus.append(float(1 / (radius * np.sqrt(max(connectivity(subgraph), 1e-300)))))
    return found | {"sigma": sigma, "mu": max(mus, default=None), "connected": bool(all(connected)) if mus else None}


def _border_gaps(network: Network) -> dict[str, float]:
    """For each face, the farthest that a point of it is from a node on it."""
    from scipy.spatial import KDTree

    wide = np.flatnonzero(np.abs(network.frame.axes[network.frame.wide_axes]).max(axis=0) > 0.5)
    gaps: dict[str, float] = {}
    if len(wide) < 2:
        return gaps
    for axis in wide:
        others = wide[wide != axis]
        steps = [np.linspace(low, high, 2000 if len(others) == 1 else 80) for low, high in network.bounds.T[others]]
        samples = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, len(others))
        for face in FACES[2 * axis : 2 * axis + 2]:
            on_face = network.points[Face(face).nodes(network)]
            distances, _ = KDTree(on_face[:, others]).query(samples)
            gaps[face] = float(distances.max())
    return gaps
