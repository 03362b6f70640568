"""Element correctors on patches, summed into a basis: the four rounds of jobs that make up a build."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, distinct, offsets, ratio
from fibermech._core.jobs import Job, Runner
from fibermech._core.progress import track
from fibermech._core.records import Stored, is_whole, read_record, write_record
from fibermech.lod.space.basis import Basis, Block, sum_of_blocks
from fibermech.lod.space.estimator import Estimator
from fibermech.solvers.cholmod import load_cholmod

from .cells import condense
from .finishing import finish
from .galerkin import project
from .iterated import BlockIteration
from .layout import Layout
from .patch_solve import solve_patch
from .patches import Partition
from .records import Compression, CondensedTile, FinishedTile, PatchCorrectors, Products, Share, Tile
from .sources import Plan, Sources
from .workspace import Scratch

_DEPENDENT = 1e-8  # a singular value under this share of the largest comes from functions that are dependent
_LOADS_MAY_LOSE = 10.0  # times what a hat may: a load's corrector is a small part of its answer


class Correction:
    """The correctors of some sources. With no patches, the sources' lifts are left as they are.

    Records that an earlier run left in `scratch` are not computed again.
    """

    def __init__(self, partition: Partition, sources: Sources, scratch: Scratch, plan: Plan) -> None:
        self.partition = partition
        self._sources = sources
        self._scratch = scratch
        self._plan = plan

    def run(self, run: Runner, wider: Array | int = 0) -> Basis:
        """Compute the basis. A later run with `wider` patches for some blocks solves only those again."""
        load_cholmod()
        self._layout = layout = Layout(self.partition, self._sources, self._plan, wider)
        layout.require_memory()

        # Work back from what is missing to what it still needs.
        tiles = range(len(layout.tiles))
        unprojected = self._missing("sums", tiles) if self._sources.load_count else []
        unfinished = self._missing("basis", tiles)
        patches = range(len(layout.patch_names)) if unfinished else ()
        unsolved = [number for number in patches if not is_whole(self._patch_file(number))]
        needed = {*unprojected, *unfinished}.union(*(layout.tiles_of_patch[number] for number in unsolved))
        uncondensed = self._missing("cells", sorted(needed))

        def run_round(label: str, job: Callable[[int], Job], numbers: Sequence[int]) -> None:
            for _ in track(run(map(job, numbers)), label, len(numbers)):
                pass

        run_round("Cells", self._cell_job, uncondensed)
        if self._plan.iterated:
            self._iterate(unsolved)
        else:
            run_round("Patches", self._patch_job, unsolved)
        if unfinished:
            run_round("Basis", partial(self._basis_job, self._compression()), unfinished)
        run_round("Coarse system", self._product_job, unprojected)
        return _stored_basis(self._sources.lifts.shape, self._scratch, self._files("basis"))

    def products(self) -> tuple[Sparse, Sparse]:
        """ΨᵀKΨ and ΨᵀF, summed over the tiles in one order, so that any workers give the same bits."""
        size = self._sources.column_count
        paths = self._files("sums")
        stiffness = sum_of_blocks((read_record(path, Products).stiffness for path in paths), (size, size))
        work = sum_of_blocks((read_record(path, Products).work for path in paths), (size, self._sources.load_count))
        return stiffness, work

    def estimator(self, free_count: int) -> Estimator | None:
        """Its first groups are the blocks, and the others are the cells that were compressed."""
        size = self._sources.column_count
        samples = self._plan.samples
        paths = self._files("basis")
        if self._plan.iterated:
            sampled = self._iteration_errors(free_count)
            groups = [len(sampled)]
        elif samples:
            groups = [samples] * int(self._layout.blocks.max() + 1)
            terms = (read_record(path, FinishedTile).residuals for path in paths)
            sampled = sum_of_blocks(terms, (sum(groups), size)) / np.sqrt(samples)
        else:
            return None

        losses = [_in_memory(loss) for path in paths for loss in read_record(path, FinishedTile).losses]
        starts = offsets(np.array([len(loss.dofs) for loss in losses], int))
        placed = (replace(loss, dofs=loss.dofs + start) for loss, start in zip(losses, starts, strict=False))
        lost = sum_of_blocks(placed, (starts[-1], size))
        matrix = sp.vstack([sp.csr_array(sampled), lost], format="csr")
        return Estimator(matrix, offsets(np.append(groups, np.diff(starts))))

    def clear(self) -> None:
        """Remove all but what the last run's model and a resumed build need."""
        for path in self._scratch.path.iterdir():
            if path != self._errors_file and not path.name.endswith(self._layout.stamp):
                path.unlink(missing_ok=True)

    def _file(self, kind: str, tile: int) -> Path:
        stamp = "" if kind == "cells" else self._layout.stamp  # a condensed cell serves any patches
        return self._scratch.path / f"{kind}-{tile}{stamp}"

    def _files(self, kind: str) -> list[Path]:
        return [self._file(kind, tile) for tile in range(len(self._layout.tiles))]

    def _missing(self, kind: str, tiles: Sequence[int]) -> list[int]:
        return [tile for tile in tiles if not is_whole(self._file(kind, tile))]

    def _patch_file(self, number: int) -> Path:
        return self._scratch.path / f"patch-{self._layout.patch_names[number]}"

    @property
    def _errors_file(self) -> Path:
        return self._scratch.path / "errors"

    def _cell_job(self, tile: int) -> Job:
        return Job(condense, [self._layout.tile(tile)], self._file("cells", tile))

    def _patch_job(self, number: int) -> Job:
        patch = self._layout.patch(number)
        shares = []
        for tile in self._layout.tiles_of_patch[number]:
            cells = patch.cells[patch.tiles == tile].tolist()
            shares.append(Stored(self._file("cells", tile), CondensedTile, partial(_shares_of, cells)))
        return Job(solve_patch, [patch, *shares], self._patch_file(number), alone=self._layout.covers)

    def _iterate(self, numbers: list[int]) -> None:
        sources = self._sources
        plan = self._plan
        assert plan.pilots is not None
        iteration = BlockIteration(self.partition.system, sources.lifts, sources.loads, plan.pilots, plan.iterated)
        for number in track(numbers, "Blocks of columns", len(numbers)):
            columns = self._layout.batches[number]
            fields, energies, errors = iteration.solve(columns)
            dofs = (distinct(self.partition.touches[cells].indices) for cells in self._layout.tiles)
            by_tile = {tile: Block(own, columns, fields[own]) for tile, own in enumerate(dofs)}
            write_record(self._patch_file(number), PatchCorrectors(by_tile, columns, energies, errors))
            del fields, by_tile

    def _iteration_errors(self, free_count: int) -> Array:
        """The coarse solve takes away the part of the error that the free functions can."""
        steps, functions = np.split(read_record(self._errors_file, Block).values, 2)
        free = functions[:, :free_count]
        free = free * ratio(np.ones(1), np.linalg.norm(free, axis=0))
        return steps - free @ np.linalg.lstsq(free, steps, _DEPENDENT)[0]

    def _compression(self) -> Compression:
        size = self._sources.column_count
        energies = np.zeros(size)
        errors = []
        for number in range(len(self._layout.patch_names)):
            patch = read_record(self._patch_file(number), PatchCorrectors)
            in_basis = patch.columns < size  # the others are samples
            energies[patch.columns[in_basis]] += patch.energies[in_basis]
            if patch.errors is not None:
                errors.append(_in_memory(Block(np.arange(len(patch.errors)), patch.columns, patch.errors)))

        if self._plan.iterated:
            rows = np.arange(len(errors[0].dofs) if errors else 0)
            sampled = sum_of_blocks(errors, (len(rows), size)).toarray()
            write_record(self._errors_file, Block(rows, np.arange(size), sampled))
        else:
            load_columns = np.arange(size - self._sources.load_count, size)
            not_swellings = np.setdiff1d(load_columns, self._sources.strains.indices)
            energies[not_swellings] *= _LOADS_MAY_LOSE**2

        if not self._plan.threshold:
            return Compression(np.zeros(0))
        return Compression(self._plan.threshold * np.sqrt(energies))

    def _basis_job(self, compression: Compression, tile: int) -> Job:
        own = Stored(self._file("cells", tile), CondensedTile, _without_shares)
        reaching = [number for number, tiles in enumerate(self._layout.tiles_of_patch) if tile in tiles]
        correctors = [Stored(self._patch_file(number), PatchCorrectors, partial(_on_tile, tile)) for number in reaching]
        return Job(finish, [own, compression, *correctors], self._file("basis", tile))

    def _product_job(self, tile: int) -> Job:
        dofs = self.partition.touches[self._layout.tiles[tile]].indices
        homes = distinct(self.partition.homes[dofs])
        home_tiles = self._layout.tile_of_cell[homes]
        blocks = []
        for other in distinct(home_tiles).tolist():
            cells = homes[home_tiles == other].tolist()
            blocks.append(Stored(self._file("basis", other), FinishedTile, partial(_blocks_of, cells)))
        own = Stored(self._file("cells", tile), CondensedTile, _tile_of)
        return Job(project, [own, *blocks], self._file("sums", tile))


def _in_memory(block: Block) -> Block:
    """A copy, which does not keep the block's file mapped."""
    return replace(block, dofs=block.dofs + 0, columns=block.columns + 0, values=block.values + 0)


def _shares_of(cells: list[int], tile: CondensedTile) -> dict[int, Share]:
    return {cell: tile.shares[cell] for cell in cells}


def _without_shares(tile: CondensedTile) -> CondensedTile:
    return replace(tile, shares={})


def _tile_of(condensed: CondensedTile) -> Tile:
    return condensed.tile


def _on_tile(tile: int, patch: PatchCorrectors) -> Block:
    return patch.by_tile[tile]


def _blocks_of(cells: list[int], tile: FinishedTile) -> dict[int, list[Block]]:
    return {cell: tile.blocks[cell] for cell in cells}


def _stored_basis(shape: tuple[int, int], scratch: Scratch, paths: list[Path]) -> Basis:
    def blocks() -> Iterator[Block]:
        for path in paths:
            for of_cell in read_record(scratch.path / path.name, FinishedTile).blocks.values():
                yield from of_cell

    return Basis(shape, blocks)
