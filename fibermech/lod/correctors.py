"""Element correctors on patches, summed into a basis: the three rounds of jobs that make up a build."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ..solvers.cholmod import load_cholmod
from ..support.archive import Archive
from ..support.arrays import Array, Sparse, distinct, offsets, ranges
from ..support.jobs import Job, Record, Runner, Stored, is_finished
from ..support.memory import require_memory
from ..support.progress import track
from ..support.sparse import pack
from .basis import Basis, Block
from .cells import condense, finish
from .patch_solve import solve_patch
from .patches import Partition
from .space import CoarseSpace


class Scratch:
    """A folder of records. With no path it is a temporary one, which lasts as long as this object."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or Path(tempfile.mkdtemp(prefix="fibermech-"))
        if path is None:
            weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@dataclass(frozen=True)
class Sources:
    """What to correct. Column j of the basis is lifts[:, j] + w, where K w = loads[:, j] − K lifts[:, j] on W."""

    lifts: Sparse
    loads: Sparse


class Correction:
    """The correctors of some sources. With no patches, the sources' lifts are left as they are."""

    def __init__(self, partition: Partition, space: CoarseSpace, sources: Sources) -> None:
        patches = partition.patches()
        self._partition, self._space, self._sources = partition, space, sources
        touched = np.diff(sources.lifts.indptr) + np.diff(sources.loads.indptr) > 0
        active = partition.touches @ touched
        self._patches = [patch for patch in patches if active[patch.sources].any()]
        self._covers = len(patches) == 1
        for patch in self._patches:
            active[patch.cells] = True
        self._tiles = [cells for tile in partition.tiles() if len(cells := tile[active[tile]])]
        self._tile_of = np.zeros(len(active), int)
        for number, cells in enumerate(self._tiles):
            self._tile_of[cells] = number
        self._require_memory()

    def run(self, run: Runner, scratch: Scratch, tested_loads: Sparse | None = None) -> Basis:
        """Compute the basis, and its Galerkin products if there are `tested_loads`.

        Records that an earlier run left in `scratch` are not computed again.
        """
        load_cholmod()
        count = len(self._tiles)
        cells, patches, self._finished = (
            [scratch.path / f"{kind}-{number}" for number in range(total)]
            for kind, total in (("cells", count), ("patch", len(self._patches)), ("basis", count))
        )
        reaching: list[list[int]] = [[] for _ in range(count)]
        for number, patch in enumerate(self._patches):
            for tile in distinct(self._tile_of[patch.cells]):
                reaching[tile].append(number)

        def cell_job(tile: int) -> Job:
            return Job(condense, [self._tile_record(self._tiles[tile], tested_loads)], cells[tile])

        def patch_job(number: int) -> Job:
            patch = self._patches[number]
            tiles = self._tile_of[patch.cells]
            dimension = np.array(len(self._partition.grid.frame.wide_axes))
            layout = {"cells": patch.cells, "sources": patch.sources, "tiles": tiles, "dimension": dimension}
            shares = [Stored(cells[t], frozenset(map(str, patch.cells[tiles == t]))) for t in distinct(tiles)]
            return Job(solve_patch, [layout, *shares], patches[number], alone=self._covers)

        def basis_job(tile: int) -> Job:
            folders = {"tile", *(f"tile/{name}" for name in ("rows", "touches", "lifts", "loads"))}
            own = Stored(cells[tile], frozenset(folders | {f"{cell}.own" for cell in self._tiles[tile]}))
            correctors = [Stored(patches[number], frozenset([str(tile)])) for number in reaching[tile]]
            return Job(finish, [own, *correctors], self._finished[tile])

        def run_round(label: str, job: Callable[[int], Job], numbers: Sequence[int]) -> None:
            for _ in track(run(map(job, numbers)), label, len(numbers)):
                pass

        # Work back from the blocks that are missing to what they still need.
        missing = [tile for tile in range(count) if not is_finished(self._finished[tile])]
        unsolved = sorted(n for n in {n for tile in missing for n in reaching[tile]} if not is_finished(patches[n]))
        needed = {*missing, *(int(tile) for n in unsolved for tile in self._tile_of[self._patches[n].cells])}
        run_round("Cells", cell_job, sorted(tile for tile in needed if not is_finished(cells[tile])))
        run_round("Patches", patch_job, unsolved)
        run_round("Basis", basis_job, missing)
        for path in (*cells, *patches):
            path.unlink(missing_ok=True)
        return _stored_basis(self._sources.lifts.shape, scratch, [path.name for path in self._finished], self._tiles)

    def products(self, load_count: int) -> tuple[Sparse, Sparse]:
        """ΨᵀKΨ and ΨᵀF, summed over the tiles in one order, so that any workers give the same bits."""
        size = self._sources.lifts.shape[1]
        return self._summed("gram", "columns", (size, size)), self._summed("work", "load_columns", (size, load_count))

    def _summed(self, name: str, columns: str, shape: tuple[int, int]) -> Sparse:
        # Partial sums of like size are added, as in a merge sort, so that the work stays near linear.
        stack = [sp.csr_array(shape)]
        for path in self._finished:
            record = Archive(path, trusted=True)
            block, counts = record[f"tile/{name}"], np.zeros(shape[0], int)
            counts[record["tile/columns"]] = block.shape[1]
            indices = np.tile(record[f"tile/{columns}"].astype(np.int32), len(block))
            stack.append(sp.csr_array((block.flatten(), indices, offsets(counts).astype(np.int32)), shape))
            while len(stack) > 1 and stack[-2].nnz < 2 * stack[-1].nnz:
                stack.append(stack.pop() + stack.pop())
        return sum(stack[1:], stack[0])

    def _tile_record(self, cells: Array, tested_loads: Sparse | None) -> Record:
        """All that the jobs need to know of a tile, with its unknowns numbered from zero."""
        partition, system = self._partition, self._partition.system
        touches = partition.touches[cells]
        dofs = distinct(touches.indices)
        local = np.empty(system.size, np.int32)
        local[dofs] = np.arange(len(dofs))

        def localized(matrix: Sparse) -> Sparse:
            return sp.csr_array((matrix.data, local[matrix.indices], matrix.indptr), (matrix.shape[0], len(dofs)))

        counts = partition.row_starts[cells + 1] - partition.row_starts[cells]
        matrices = {
            "rows": localized(system.rows[partition.row_order[ranges(partition.row_starts[cells], counts)]]),
            "touches": localized(touches),
            "lifts": self._sources.lifts[dofs],
            "sources": self._sources.loads[dofs],
            "constraints": self._space.constraints[dofs],
            "loads": sp.csr_array((len(dofs), 0)) if tested_loads is None else tested_loads[dofs],
        }
        arrays = {
            "cells": cells,
            "row_starts": offsets(counts),
            "dofs": dofs,
            "homes": partition.homes[dofs],
            "boxes": partition.boxes[dofs],
            "degrees": partition.degrees[dofs],
            "low": partition.spans[0][dofs],
            "high": partition.spans[1][dofs],
            "fixed": system.fixed[dofs],
            "is_local": self._space.is_local,
            "corrected": np.array(bool(self._patches)),
            "condense": np.array(not self._covers),  # it pays only where a cell is in several patches
            "galerkin": np.array(tested_loads is not None),
        }
        for name, matrix in matrices.items():
            arrays |= pack(name, matrix)
        return {f"tile/{name}": array for name, array in arrays.items()}

    def _require_memory(self) -> None:
        """Refuse patches whose dense right-hand sides and constraints cannot fit."""
        dofs = np.diff(self._partition.touches.indptr)
        per_cell = self._space.columns.free_count / self._partition.filled.sum()
        largest = max(
            (
                dofs[patch.cells].sum() * per_cell * (len(patch.cells) + 2 * len(patch.sources))
                for patch in self._patches
            ),
            default=0,
        )
        require_memory(16 * largest, "the largest patch", "Use fewer layers or cells, or the direct solver.")


def _stored_basis(shape: tuple[int, int], scratch: Scratch, names: list[str], tiles: list[Array]) -> Basis:
    def blocks() -> Iterator[Block]:
        for name, cells in zip(names, tiles, strict=True):
            record = Archive(scratch.path / name, trusted=True)
            yield from (Block(*(record[f"{cell}/{key}"] for key in Block._fields)) for cell in cells)

    return Basis(shape, blocks)
