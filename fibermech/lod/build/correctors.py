"""Element correctors on patches, and what is summed from them: the rounds of jobs that make up a build."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fibermech._core.arrays import Array, distinct
from fibermech._core.records import Record, Stored, read_record
from fibermech._core.work import Work
from fibermech.lod.space.basis import Basis, Block
from fibermech.solvers.cholmod import load_cholmod

from .cells import condense
from .condensed import project_condensed
from .finishing import finish
from .galerkin import project
from .iterated import Iterated
from .layout import Layout
from .naming import LINES, SAMPLES, SWELLINGS
from .patch_solve import solve_patch
from .patches import Partition
from .pieces import Piece
from .records import Compression, CondensedTile, FinishedTile, Gathered, Order, PatchCorrectors, Share, Sums, Tile
from .sources import Plan
from .sums import add_up

_LOADS_MAY_LOSE = 10.0  # times what a hat may: a load's corrector is a small part of its answer
_TERMS_A_SUM = 12
_STEPS_AN_OCTAVE = 2  # of a column's energy: it is rounded, so that a small change elsewhere leaves a tile as it is

Cut = Callable[[list[Order]], Sequence[Tile | Piece]]


class Corrected(NamedTuple):
    sums: Sums | None
    finished: list[Path]
    """The tiles of the basis. A light build has none."""
    errors: list[Block]
    """Samples of the columns and of their last steps, where they were iterated."""


class Correction:
    """The correctors of the tiles that `cut` gives. With no patches, their lifts are left as they are.

    `is_active` marks the cells that have a right-hand side, and then nothing is summed.
    """

    def __init__(
        self,
        partition: Partition,
        cut: Cut,
        work: Work,
        plan: Plan,
        is_active: Array | None = None,
        iterated: Iterated | None = None,
    ) -> None:
        self.partition = partition
        self.plan = plan
        self._cut, self._work = cut, work
        self._is_active, self._iterated = is_active, iterated
        self._cells: list[Path] = []
        self._finished: list[Path] = []

    def run(self, wider: Array | int = 0) -> Corrected:
        """A later run with `wider` patches for some blocks solves only those again."""
        load_cholmod()
        work = self._work
        self.layout = layout = Layout(self.partition, self.plan, wider, self._is_active)
        layout.require_memory()
        if not self._cells:
            tiles = self._cut(layout.orders(is_corrected=bool(layout.patches)))
            self._cells = [work.plan("cells", condense, [tile], "Cells", is_passed_on=True) for tile in tiles]
        self._plan_patches()

        numbers, patches = range(len(layout.tiles)), []
        if self.plan.is_light:
            terms = list(map(self._condensed_term, numbers))
        else:
            patches = self._gathered() if self.plan.threshold or self._iterated else []
            compression = self._compression(patches)
            self._finished = [self._basis(compression, patches, tile) for tile in numbers]
            work.finish(self._finished)
            terms = list(map(self._term, numbers)) if self._is_active is None else []
        errors = [Block(np.arange(len(p.errors)), p.columns, p.errors) for p in patches if p.errors is not None]
        return Corrected(self._summed(terms) if terms else None, self._finished, errors)

    def basis(self, names: Array, width: int, columns: Array) -> Basis:
        """That of the last run, on the nodes and the columns that have these names."""
        order, paths, work = np.argsort(names), self._finished, self._work
        ordered = names[order]

        def numbered(block: Block) -> Block:
            nodes, components = np.divmod(block.dofs, width)
            dofs = order[np.searchsorted(ordered, nodes)] * width + components
            return replace(block, dofs=dofs, columns=np.searchsorted(columns, block.columns))

        def blocks() -> Iterator[Block]:
            for path in paths:  # a temporary folder lasts as long as its work
                for of_cell in read_record(work.folder / path.name, FinishedTile).blocks.values():
                    yield from map(numbered, of_cell)

        return Basis((len(names) * width, len(columns)), blocks)

    def clear(self) -> None:
        """Give up all but the basis of the last run."""
        self._work.keep_only(self._finished)

    def _plan_patches(self) -> None:
        layout = self.layout
        if self._iterated:
            self._patches = self._iterated.planned(self._work, layout.tiles)
            tiles_of_patch = [list(range(len(layout.tiles)))] * len(self._patches)
        else:
            self._patches = list(map(self._patch, range(len(layout.patches))))
            tiles_of_patch = layout.tiles_of_patch
        self._reaching: list[list[int]] = [[] for _ in layout.tiles]
        for number, tiles in enumerate(tiles_of_patch):
            for tile in tiles:
                self._reaching[tile].append(number)

    def _patch(self, number: int) -> Path:
        patch = self.layout.patch(number)
        shares = [
            Stored(self._cells[tile], CondensedTile, partial(_shares_of, patch.cells[patch.tiles == tile].tolist()))
            for tile in self.layout.tiles_of_patch[number]
        ]
        alone = self.layout.covers
        return self._work.plan("patch", solve_patch, [patch, *shares], "Patches", alone=alone, is_passed_on=True)

    def _correctors_on(self, tile: int) -> list[Stored[PatchCorrectors, Block]]:
        return [Stored(self._patches[n], PatchCorrectors, partial(_on_tile, tile)) for n in self._reaching[tile]]

    def _condensed_term(self, tile: int) -> Path:
        inputs: list[Stored[Any, Any]] = [Stored(self._cells[tile], CondensedTile, _whole), *self._correctors_on(tile)]
        return self._work.plan("light", project_condensed, inputs, "Coarse system", is_passed_on=True)

    def _gathered(self) -> list[PatchCorrectors]:
        parts = [Stored(path, PatchCorrectors, _without_correctors) for path in self._patches]
        path = self._work.plan("energies", _gather, parts, "Energies")
        self._work.finish([path])
        return read_record(path, Gathered).patches

    def _compression(self, patches: list[PatchCorrectors]) -> Compression | None:
        if not self.plan.threshold:
            return None
        columns, numbers = np.unique(np.concatenate([patch.columns for patch in patches]), return_inverse=True)
        energies: Array = np.bincount(numbers, np.concatenate([patch.energies for patch in patches]))
        if not self._iterated:
            energies[(columns >= LINES) & (columns < SWELLINGS)] *= _LOADS_MAY_LOSE**2
        octaves = np.round(_STEPS_AN_OCTAVE * np.log2(np.maximum(energies, 1e-300))) / _STEPS_AN_OCTAVE
        allowed = self.plan.threshold * np.exp2(octaves / 2) * (energies > 0)
        return Compression(columns[columns < SAMPLES], allowed[columns < SAMPLES])

    def _basis(self, compression: Compression | None, patches: list[PatchCorrectors], tile: int) -> Path:
        own = Compression(np.zeros(0, int), None)
        if compression:
            own = compression.on(distinct(np.concatenate([patches[n].columns for n in self._reaching[tile]])))
        inputs = [Stored(self._cells[tile], CondensedTile, _without_shares), own, *self._correctors_on(tile)]
        return self._work.plan("basis", finish, inputs, "Basis")  # type: ignore[arg-type]

    def _term(self, tile: int) -> Path:
        homes = self.partition.reached_from(self.layout.tiles[tile])
        home_tiles = self.layout.tile_of_cell[homes]
        inputs: list[Stored[Any, Any]] = [Stored(self._cells[tile], CondensedTile, _without_shares)]
        for other in distinct(home_tiles).tolist():
            cells = homes[home_tiles == other].tolist()
            inputs.append(Stored(self._finished[other], FinishedTile, partial(_blocks_of, cells)))
        return self._work.plan("term", project, inputs, "Coarse system", is_passed_on=True)

    def _summed(self, terms: list[Path]) -> Sums:
        """In a tree that does not hang on the workers, so that any give the same bits."""
        while True:
            groups = [terms[start : start + _TERMS_A_SUM] for start in range(0, len(terms), _TERMS_A_SUM)]
            is_last = len(groups) == 1
            inputs = ([Stored(path, Sums, _whole) for path in group] for group in groups)
            kind = "total" if is_last else "sum"
            terms = [self._work.plan(kind, add_up, own, "Sums", is_passed_on=not is_last) for own in inputs]
            if is_last:
                self._work.finish(terms)
                return read_record(terms[0], Sums)


def _whole(record: Record) -> Any:
    return record


def _gather(*patches: PatchCorrectors) -> Gathered:
    return Gathered(list(patches))


def _shares_of(cells: list[int], tile: CondensedTile) -> dict[int, Share]:
    return {cell: tile.shares[cell] for cell in cells}


def _without_shares(tile: CondensedTile) -> CondensedTile:
    return replace(tile, shares={})


def _without_correctors(patch: PatchCorrectors) -> PatchCorrectors:
    return replace(patch, by_tile={})


def _on_tile(tile: int, patch: PatchCorrectors) -> Block:
    return patch.by_tile[tile]


def _blocks_of(cells: list[int], tile: FinishedTile) -> dict[int, list[Block]]:
    return {cell: tile.blocks[cell] for cell in cells}
