"""What the jobs of a build take and give: Tile → CondensedTile → PatchCorrectors → FinishedTile → Sums.

A light build has no FinishedTile. Unknowns and columns have the names of naming.py.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fibermech._core.arrays import Array, Sparse
from fibermech._core.records import Record
from fibermech.lod.space.basis import Block


@dataclass(frozen=True)
class Order(Record):
    """Which cells a tile has, and what is wanted of them."""

    cells: Array
    samples: Array
    """A row a cell: the columns of the random loads that sample the error there."""
    is_corrected: bool
    """Whether there are patches."""
    condenses: bool
    is_light: bool


@dataclass(frozen=True)
class Tile(Record):
    """A few cells, with all that a job needs to know of them. Its unknowns are whole nodes', numbered from zero."""

    order: Order
    rows: Sparse
    """The cells' strain rows, cell after cell."""
    strains: Sparse
    """Their free strains, by column of the basis."""
    row_starts: Array
    touches: Sparse
    """A row a cell: its own unknowns, and those that its rows reach."""
    points: Array
    components: Array

    # These have a row an unknown.
    dofs: Array
    """Its name."""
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

    local: Array
    """The constraints that live in one cell."""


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
class OwnTerms(Record):
    """For a light build: what a cell's share has of the coarse matrices if its rim is held. Rows are its columns."""

    energies: Array
    work: Block
    loads: Array
    """The work's columns, condensed as the share's right-hand sides are."""


@dataclass(frozen=True)
class Measures(Record):
    sizes: Block
    """One row: each hat's square, weighted by the diagonal of K."""
    swollen: Block
    """The products of the swellings' free strains."""
    traces: Block
    """One row: the sum of K's diagonal, by component."""


@dataclass(frozen=True)
class CondensedTile(Record):
    tile: Tile | None
    """A light build has no more use for it."""
    measures: Measures
    own: Mapping[int, OwnTerms]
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
class Gathered(Record):
    patches: list[PatchCorrectors]
    """Without their correctors."""


@dataclass(frozen=True)
class Compression(Record):
    columns: Array
    allowed: Array | None
    """For each, the energy norm of what a cell may lose of it. None for no compression."""

    def on(self, columns: Array) -> "Compression":
        """It is zero on those that this one lacks."""
        assert self.allowed is not None
        places = np.searchsorted(self.columns, columns)
        is_known = np.append(self.columns, -1)[places] == columns
        return Compression(columns, np.append(self.allowed, 0.0)[places] * is_known)


@dataclass(frozen=True)
class FinishedTile(Record):
    blocks: Mapping[int, list[Block]]
    """Of the basis, by cell."""
    residuals: Block
    """The tile's term of zᵀ(KΨ − F), with a row for each sample z."""
    losses: list[Block]
    """Samples of what the compression lost: a few rows a cell."""


@dataclass(frozen=True)
class Sums(Record):
    """Over some tiles."""

    stiffness: Block
    """ΨᵀKΨ, of which only the upper triangle counts."""
    work: Block
    """ΨᵀF."""
    measures: Measures
