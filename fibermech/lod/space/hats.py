"""The coarse space of one subsystem, before correction."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech.network.grid import Grid
from fibermech.problem.subsystem import Subsystem

from .interpolation import Duals, Functionals, functionals, keyed
from .plate import plate_functions


@dataclass(frozen=True)
class Columns:
    """What each coarse function is: one component of one vertex's hat, on free or on fixed unknowns.

    The free parts come first, and are the coarse unknowns. The fixed parts, one for each support
    that the hat touches, carry the lift. Together they add up to the hat.
    """

    vertices: Array
    components: Array
    """As numbered by the material."""
    supports: Array
    """-1 for a free part."""

    @property
    def free_count(self) -> int:
        return int((self.supports < 0).sum())

    def __len__(self) -> int:
        return len(self.vertices)


@dataclass(frozen=True)
class CoarseSpace:
    columns: Columns
    hats: Sparse
    """Φ, with a row an unknown and a column for each of `columns`."""
    constraints: Sparse
    """Cᵀ, with a column for each free part. The correctors lie in the kernel of C."""
    is_local: Array
    """Whether each constraint lives in one cell."""
    cells: Array
    """The cell of each unknown."""


def coarse_space(system: Subsystem, grid: Grid, plate: bool = False) -> CoarseSpace:
    """Each component has its own hats, unless the free parts are those of a `plate`."""
    width = len(system.components)
    cells, values = grid.locate(system.network.points)
    keys, lifts = _hats(system, grid, cells, values, np.flatnonzero(system.fixed))
    if plate:
        free_keys, free, duals = plate_functions(system, grid, cells, values)
    else:
        free_keys, free = _hats(system, grid, cells, values, system.free)
        duals = _duals(system, grid, cells, values)
    columns = _columns(system, grid, np.append(free_keys, keys))
    blocks, local = duals
    weights, rows, named = (np.concatenate(part) for part in zip(*blocks, strict=True))
    constraints = sp.csr_array((weights, (rows, np.searchsorted(free_keys, named))), (system.size, len(free_keys)))
    hats = sp.hstack([free, lifts], format="csr")
    return CoarseSpace(columns, hats, constraints, np.isin(free_keys, np.concatenate(local)), np.repeat(cells, width))


def lift_functions(system: Subsystem, grid: Grid) -> tuple[Columns, Sparse]:
    """The fixed parts alone."""
    cells, values = grid.locate(system.network.points)
    keys, lifts = _hats(system, grid, cells, values, np.flatnonzero(system.fixed))
    return _columns(system, grid, keys), lifts


def _columns(system: Subsystem, grid: Grid, keys: Array) -> Columns:
    width = len(system.components)
    supports, rest = np.divmod(keys, grid.vertex_count * width)
    return Columns(rest // width, system.components[rest % width], supports - 1)


def _hats(system: Subsystem, grid: Grid, cells: Array, values: Array, dofs: Array) -> tuple[Array, Sparse]:
    """The hats on some unknowns, and their keys. A key sorts by support, then by vertex, then by component."""
    width = len(system.components)
    nodes, components = np.divmod(dofs, width)
    first = components + (system.holder[dofs].astype(np.int64) + 1) * grid.vertex_count * width
    return keyed(system.size, dofs, (grid.corners * width)[cells[nodes]] + first[:, None], values[nodes])


def _duals(system: Subsystem, grid: Grid, cells: Array, values: Array) -> Duals:
    network = system.network
    width = len(system.components)
    by_mask: dict[bytes, Functionals] = {}
    blocks, local = [], []
    for component in range(width):
        fixed = system.fixed[component::width]
        mask = fixed.tobytes()
        if mask not in by_mask:
            by_mask[mask] = functionals(grid, cells, values, np.where(fixed, 0.0, network.masses))
        dual = by_mask[mask]
        entries = dual.weights.tocoo()
        blocks.append((entries.data, entries.row * width + component, dual.vertices[entries.col] * width + component))
        local.append(dual.vertices[dual.is_dual] * width + component)
    return blocks, local
