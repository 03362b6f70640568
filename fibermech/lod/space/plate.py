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

from .interpolation import Duals, functionals, keyed

_WIDTH = 6


def plate_functions(system: Subsystem, grid: Grid, cells: Array, values: Array) -> tuple[Array, Sparse, Duals]:
    """Their keys, their values on the free unknowns, and their duals. A key's component is an axis of the frame."""
    network = system.network
    frame = grid.frame
    wide = grid.frame.wide_axes
    across = int(frame.extent.argmin())
    normal = frame.axes[across]
    gradients = grid.gradients(network.points)
    flat = Grid(Frame(frame.origin, frame.axes[wide], frame.extent[wide]), tuple(grid.shape[axis] for axis in wide))
    every = np.arange(grid.vertex_count)
    lower = every.reshape(grid.vertex_shape).take(0, axis=across).ravel()
    is_fixed = system.fixed.reshape(-1, _WIDTH)

    keys, parts, blocks, local = [], [], [], []
    for axis, direction in enumerate(frame.axes):
        if axis == across:
            own, vertices = flat, lower
            at, hats = flat.locate(network.points)
        else:
            own, vertices = grid, every
            at, hats = cells, values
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

        moved = np.flatnonzero(direction)
        masses = np.where(is_fixed[:, moved].any(axis=1), 0.0, network.masses)
        dual = functionals(own, at, hats, masses, None if axis == across else across)
        entries = dual.weights.tocoo()
        dual_keys = vertices[dual.vertices] * _WIDTH + axis
        blocks += [(entries.data * direction[c], entries.row * _WIDTH + c, dual_keys[entries.col]) for c in moved]
        local.append(dual_keys[dual.is_dual])
    order = np.argsort(np.concatenate(keys))
    return np.concatenate(keys)[order], sp.hstack(parts, format="csr")[:, order], (blocks, local)
