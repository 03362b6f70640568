"""What the jobs of a build take and give: Tile → CondensedTile → PatchCorrectors → FinishedTile → Products."""

from collections.abc import Mapping
from dataclasses import dataclass

from fibermech._core.arrays import Array, Sparse
from fibermech._core.records import Record
from fibermech.lod.space.basis import Block


@dataclass(frozen=True)
class Tile(Record):
    """A few cells, with all that a job needs to know of them. Its unknowns are whole nodes', numbered from zero."""

    cells: Array
    rows: Sparse
    """The cells' strain rows, cell after cell."""
    strains: Sparse
    """Their free strains, by column of the basis."""
    row_starts: Array
    touches: Sparse
    """A row a cell: its own unknowns, and those that its rows reach."""
    samples: Array
    """A row a cell: the columns, after those of the basis, of the random loads that sample the error there."""
    points: Array
    components: Array

    # These have a row an unknown.
    dofs: Array
    """Its number in the whole subsystem."""
    homes: Array
    """The cell that it lies in."""
    degrees: Array
    """How many cells touch it. It is on a patch's rim if the patch lacks one of them."""
    fixed: Array
    diagonal: Array
    """Of the whole K."""
    lifts: Sparse
    corrected_loads: Sparse
    tested_loads: Sparse
    """The rows of the `Sources` in sources.py."""
    constraints: Sparse

    is_local: Array
    """Whether each constraint lives in one cell."""
    corrected: bool
    """Whether there are patches."""
    condense: bool


@dataclass(frozen=True)
class Uncondensed(Record):
    """A cell as it is: the lower triangle of its matrix, and the `weights` of its constraints, by their `numbers`."""

    matrix: Sparse
    weights: Array
    numbers: Array


@dataclass(frozen=True)
class Share(Record):
    """What one cell brings to each patch that holds it, on the unknowns `dofs`."""

    dofs: Array
    degrees: Array
    operator: Array | Uncondensed
    """The Schur complement's upper triangle, row after row, where the cell and its constraints could be condensed."""
    rhs: Array
    columns: Array
    """The columns of the basis that those of `rhs` belong to."""
    energies: Array
    """By column: the energy of the lift, less what the corrector gains inside the cell."""


@dataclass(frozen=True)
class CondensedTile(Record):
    tile: Tile
    shares: Mapping[int, Share]
    interiors: Mapping[int, Array]
    """For each cell that was condensed: its inner nodes, in the order of their elimination."""


@dataclass(frozen=True)
class PatchLayout(Record):
    cells: Array
    indices: Array
    """Each cell's place on the grid."""
    tiles: Array
    """The tile of each cell."""
    centre: Array
    """The cells whose correctors are sought."""
    width: int
    cuts: Array
    """For each axis, about how many unknowns a cut across the patch meets."""


@dataclass(frozen=True)
class PatchCorrectors(Record):
    """A patch's correctors on the kept unknowns of each tile. `finish` extends them into the cells."""

    by_tile: Mapping[int, Block]
    columns: Array
    energies: Array
    """What the patch adds to the energy of each of these columns of the basis, roughly."""
    errors: Array | None
    """Samples of the columns and of their last steps, where they were iterated."""


@dataclass(frozen=True)
class Compression(Record):
    allowed: Array
    """For each column of the basis, the energy norm of what a cell may lose of it. Empty for no compression."""


@dataclass(frozen=True)
class FinishedTile(Record):
    blocks: Mapping[int, list[Block]]
    """Of the basis, by cell."""
    residuals: Block
    """The tile's term of zᵀ(KΨ − F), with a row for each sample z."""
    losses: list[Block]
    """Samples of what the compression lost: a few rows a cell."""


@dataclass(frozen=True)
class Products(Record):
    stiffness: Block
    """A tile's term of ΨᵀKΨ."""
    work: Block
    """Its term of ΨᵀF."""
