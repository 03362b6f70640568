"""A plate's coarse functions, for a sheet of beams with a thickness: five for each vertex of a flat grid.

The grid has one cell through the sheet. Along each of the two directions in the plane, its lower and its upper hat
together move and tilt the section. Across the plane the two move as one. Every node turns as the section does.
"""

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech.network.frame import Frame
from fibermech.network.grid import Grid
from fibermech.problem.subsystem import Subsystem

from .interpolation import DualChoice, Duals, Family, functionals, keyed

_WIDTH = 6


def plate_families(system: Subsystem, grid: Grid, cells: Array, values: Array) -> list[Family]:
    """One for each axis of the frame."""
    network, frame, wide = system.network, grid.frame, grid.frame.wide_axes
    across = int(frame.extent.argmin())
    flat = Grid(Frame(frame.origin, frame.axes[wide], frame.extent[wide]), tuple(grid.shape[axis] for axis in wide))
    families = []
    for axis, direction in enumerate(frame.axes):
        is_fixed = system.fixed.reshape(-1, _WIDTH)[:, np.flatnonzero(direction)].any(axis=1)
        masses = np.where(is_fixed, 0.0, network.masses)
        if axis == across:
            families.append(Family(flat, *flat.locate(network.points), masses))
        else:
            families.append(Family(grid, cells, values, masses, across))
    return families


def plate_functions(
    system: Subsystem, grid: Grid, families: list[Family], choices: list[DualChoice]
) -> tuple[Array, Sparse, Duals]:
    """Their keys, their values on the free unknowns, and their duals. A key's component is an axis of the frame."""
    frame = grid.frame
    across = int(frame.extent.argmin())
    normal = frame.axes[across]
    gradients = grid.gradients(system.network.points)
    every = np.arange(grid.vertex_count)
    lower = every.reshape(grid.vertex_shape).take(0, axis=across).ravel()
    is_fixed = system.fixed.reshape(-1, _WIDTH)

    keys, parts, blocks, local = [], [], [], []
    for axis, direction in enumerate(frame.axes):
        own, at, hats, *_ = families[axis]
        vertices = lower if axis == across else every
        motions = np.zeros((len(hats), _WIDTH, hats.shape[1]))
        motions[:, :3] = direction[:, None] * hats[:, None]
        if axis != across:
            side = np.cross(normal, direction)
            motions[:, 3:] = (gradients @ (np.outer(normal, side) - np.outer(side, normal) / 2)).transpose(0, 2, 1)
        named = np.broadcast_to((vertices[own.corners] * _WIDTH + axis)[at][:, None], motions.shape)
        motions[is_fixed] = 0
        by_dof = (system.size, -1)
        own_keys, functions = keyed(system.size, np.arange(system.size), named.reshape(by_dof), motions.reshape(by_dof))
        keys.append(own_keys)
        parts.append(functions)

        dual = functionals(families[axis], choices[axis])
        dual_keys = vertices[dual.vertices] * _WIDTH + axis
        blocks += [(dual.weights * direction[c], dual.nodes * _WIDTH + c, dual_keys) for c in np.flatnonzero(direction)]
        local.append(vertices[dual.dual] * _WIDTH + axis)
    order = np.argsort(np.concatenate(keys))
    return np.concatenate(keys)[order], sp.hstack(parts, format="csr")[:, order], (blocks, local)
