"""The coarse space of one subsystem, before correction."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech.network.grid import Grid
from fibermech.problem.subsystem import Subsystem

from .interpolation import DualChoice, Duals, Family, dual_choice, functionals, keyed
from .plate import plate_families, plate_functions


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
    keys: Array
    """Of the columns. They sort by support, then by vertex, then by component."""
    hats: Sparse
    """Φ, with a row an unknown and a column for each of `columns`."""
    constraints: Sparse
    """Cᵀ, with a column for each free part. The correctors lie in the kernel of C."""
    is_local: Array
    """Whether each constraint lives in one cell."""
    cells: Array
    """The cell of each node."""


def coarse_space(
    system: Subsystem, grid: Grid, plate: bool = False, choices: list[DualChoice] | None = None
) -> CoarseSpace:
    """Each component has its own hats, unless the free parts are those of a `plate`.

    A piece of a network is given the whole one's `choices`, and has constraints only in their cells.
    """
    cells, values = grid.locate(system.network.points)
    families = _families(system, grid, plate, cells, values)
    choices = choices or _choices(families)
    keys, lifts = _hats(system, grid, cells, values, np.flatnonzero(system.fixed))
    if plate:
        free_keys, free, duals = plate_functions(system, grid, families, choices)
    else:
        free_keys, free = _hats(system, grid, cells, values, system.free)
        duals = _duals(families, choices)
    keys = np.append(free_keys, keys)
    blocks, local = duals
    weights, rows, named = (np.concatenate(part) for part in zip(*blocks, strict=True))
    constraints = sp.csr_array((weights, (rows, np.searchsorted(free_keys, named))), (system.size, len(free_keys)))
    hats = sp.hstack([free, lifts], format="csr")
    is_local = np.isin(free_keys, np.concatenate(local))
    return CoarseSpace(columns_of(system, grid, keys), keys, hats, constraints, is_local, cells)


def dual_choices(system: Subsystem, grid: Grid, plate: bool) -> list[DualChoice]:
    return _choices(_families(system, grid, plate, *grid.locate(system.network.points)))


def lift_functions(system: Subsystem, grid: Grid) -> tuple[Columns, Sparse]:
    """The fixed parts alone."""
    cells, values = grid.locate(system.network.points)
    keys, lifts = _hats(system, grid, cells, values, np.flatnonzero(system.fixed))
    return columns_of(system, grid, keys), lifts


def columns_of(system: Subsystem, grid: Grid, keys: Array) -> Columns:
    width = len(system.components)
    supports, rest = np.divmod(keys, grid.vertex_count * width)
    return Columns(rest // width, system.components[rest % width], supports - 1)


def _hats(system: Subsystem, grid: Grid, cells: Array, values: Array, dofs: Array) -> tuple[Array, Sparse]:
    """The hats on some unknowns, and their keys."""
    width = len(system.components)
    nodes, components = np.divmod(dofs, width)
    first = components + (system.holder[dofs].astype(np.int64) + 1) * grid.vertex_count * width
    return keyed(system.size, dofs, (grid.corners * width)[cells[nodes]] + first[:, None], values[nodes])


def _families(system: Subsystem, grid: Grid, plate: bool, cells: Array, values: Array) -> list[Family]:
    if plate:
        return plate_families(system, grid, cells, values)
    by_component = system.fixed.reshape(len(cells), -1).T
    return [Family(grid, cells, values, np.where(fixed, 0.0, system.network.masses)) for fixed in by_component]


def _choices(families: list[Family]) -> list[DualChoice]:
    """Most families are the same as the one before."""
    choices = [dual_choice(families[0])]
    for last, family in pairwise(families):
        is_same = last.grid is family.grid and np.array_equal(last.masses, family.masses)
        choices.append(choices[-1] if is_same else dual_choice(family))
    return choices


def _duals(families: list[Family], choices: list[DualChoice]) -> Duals:
    width, blocks, local = len(families), [], []
    for component, dual in enumerate(map(functionals, families, choices)):
        blocks.append((dual.weights, dual.nodes * width + component, dual.vertices * width + component))
        local.append(dual.dual * width + component)
    return blocks, local
