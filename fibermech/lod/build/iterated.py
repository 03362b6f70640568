"""A solid's basis by block iterations, in place of one patch that covers it and takes more memory than a direct solve.

With a patch that covers the network, the multiscale space is the response to the hats as loads. So each column is
a plain solve. All take the same steps of conjugate gradients, whose lengths a few pilot cases have chosen.
The basis is then linear in its data: what cancels in the hats, such as a rigid motion, cancels in their errors too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, column_dot, ratio
from fibermech._core.records import Record, digest_of
from fibermech._core.work import Work
from fibermech.errors import InputError
from fibermech.lod.space.basis import Block
from fibermech.lod.space.hats import Columns
from fibermech.problem.subsystem import Subsystem
from fibermech.solvers.two_level import TwoLevel

from .records import PatchCorrectors
from .tiles import Assembled

_COLUMNS_AT_ONCE = 32  # each takes several fields of memory
SAMPLES = 1024
_PILOTS = 2  # of the lifts, and as many of the loads
_LAST_STEPS = 3  # their sum stands for the error
_MOST_STEPS = 120
_TAIL = 4  # steps, at the least, whose gains show that the iteration has died down
_DIED_DOWN = 1 / 8  # of the squared error that is wanted: the most that those may gain
_RIGID = 1e-7  # of a field's size by the diagonal: a smaller energy norm is rounding


def pilot_cases(columns: Columns, loads: int) -> Array:
    """Random translations of the supports, and uniform loads. These are smooth, and so the slowest to converge."""
    draws = np.random.default_rng(0).standard_normal((columns.supports.max() + 2, 6, 2 * _PILOTS))
    draws[:, 3:] = 0  # nothing turns
    draws[:-1, :, _PILOTS:] = 0  # the supports move in the first pilots
    draws[-1, :, :_PILOTS] = 0  # and the free columns, whose support is −1, are loads in the others
    return np.pad(draws[columns.supports, columns.components], ((0, loads), (0, 0)))


@dataclass(frozen=True)
class _Batch(Record):
    digest: list[int]
    """Of all that the columns depend on."""
    columns: Array


@dataclass(frozen=True)
class _Everything(Record):
    matrices: list[Sparse]
    arrays: list[Array]


class Iterated:
    """Batches of columns, which stand for the patches. `names` has those of the columns of the lifts and the loads."""

    def __init__(
        self, assembled: Assembled, lifts: Sparse, loads: Sparse, names: Array, pilots: Array, error: float
    ) -> None:
        system = assembled.system
        self._assembled, self._names = assembled, names
        self._iteration: Callable[[], BlockIteration] = cache(
            partial(BlockIteration, system, lifts, loads, pilots, error)
        )
        has_load = abs(loads).T @ ~system.fixed > 0
        self._columns = np.flatnonzero((np.diff(lifts.tocsc().indptr) > 0) | has_load)
        arrays = [system.holder, system.network.points, names, np.array([error])]
        self._digest = list(digest_of(_Everything([system.rows, lifts, loads], arrays)))

    def planned(self, work: Work, tiles: list[Array]) -> list[Path]:
        """They are solved at once, and the iteration's memory is given back."""
        batches = np.array_split(self._columns, 1 + len(self._columns) // (_COLUMNS_AT_ONCE + 1))
        solve, options = partial(self._solve, tiles), {"alone": True, "stays_here": True}
        paths = [
            work.plan("patch", solve, [_Batch(self._digest, own)], "Blocks of columns", **options) for own in batches
        ]
        work.finish(paths)
        self._iteration.cache_clear()  # type: ignore[attr-defined]
        return paths

    def _solve(self, tiles: list[Array], batch: _Batch) -> PatchCorrectors:
        fields, energies, errors = self._iteration().solve(batch.columns)
        columns, places = self._names[batch.columns], map(self._assembled.dofs_in, tiles)
        by_tile = {tile: Block(names, columns, fields[dofs]) for tile, (dofs, names) in enumerate(places)}
        return PatchCorrectors(by_tile, columns, energies, errors)


class BlockIteration:
    """Solves K (lift + w) = load for w, to about a relative `error`."""

    def __init__(self, system: Subsystem, lifts: Sparse, loads: Sparse, pilots: Array, error: float) -> None:
        self._system = system
        self._lifts = lifts.tocsc()
        self._loads = loads.tocsc()
        self._error = error
        self._fixed = np.flatnonzero(system.fixed)
        self._pilots = pilots

    def solve(self, columns: Array) -> tuple[Array, Array, Array]:
        """Some columns' w; their energies; and samples of their last steps, above samples of themselves."""
        steps = self._plan
        fields, residuals = self._start(self._lifts[:, columns].toarray("C"), self._loads[:, columns].toarray("C"))
        direction = np.zeros(fields.shape)
        recent = np.zeros((SAMPLES, len(columns)))
        for number, (alpha, beta) in enumerate(steps):
            if number == max(0, len(steps) - _LAST_STEPS):
                recent -= self._sketch @ fields
            direction *= beta * alpha / steps[number - 1][0]
            search = self._levels(residuals)
            direction += np.multiply(search, alpha, out=search)
            del search
            fields += direction
            if number < len(steps) - 1:
                residuals -= self._levels.matrix @ direction
                residuals[self._fixed] = 0
        del direction, residuals
        last = self._sketch @ fields
        energies = np.abs(column_dot(fields, self._levels.matrix @ fields))
        fields[self._fixed] = 0
        return fields, energies, np.vstack([last + recent, last])

    @cached_property
    def _levels(self) -> TwoLevel:
        return TwoLevel(self._system)

    @cached_property
    def _sketch(self) -> Sparse:
        """Sums of strain rows with random signs: the squares of these add up to about a field's energy."""
        rng = np.random.default_rng(0)
        count = self._system.rows.shape[0]
        sums = sp.csr_array((rng.choice([-1.0, 1.0], count), (rng.integers(0, SAMPLES, count), np.arange(count))))
        sums.resize(SAMPLES, count)
        return (sums @ self._system.rows).tocsc()

    def _start(self, fields: Array, loads: Array) -> tuple[Array, Array]:
        fields = self._levels.start(fields, loads)
        loads -= self._levels.matrix @ fields
        loads[self._fixed] = 0
        return fields, loads

    @cached_property
    def _plan(self) -> list[tuple[float, float]]:
        """The α and β of each step."""
        while (found := self._piloted()) is None:
            if not self._levels.can_grow:
                remedy = "Give it layers, or use --method direct."
                raise InputError(f"the iterations of this build do not converge. {remedy}")
            self._levels.grow()
        return found

    def _piloted(self) -> list[tuple[float, float]] | None:
        levels = self._levels
        fields, residuals = self._start(self._lifts @ self._pilots, self._loads @ self._pilots)
        norms = self._system.norms(fields)  # with one support, a translation strains nothing
        scale = ratio(norms > _RIGID * np.sqrt(self._system.diagonal @ fields**2), norms)
        fields = fields * scale
        residuals = residuals * scale

        direction = np.zeros(fields.shape)
        steps: list[tuple[float, float]] = []
        gains = []
        last = np.inf
        for _ in range(_MOST_STEPS):
            search = levels(residuals)
            product = float(np.einsum("ij,ij", residuals, search))
            direction = search + product / last * direction
            image = levels.matrix @ direction
            image[self._fixed] = 0
            curvature = float(np.einsum("ij,ij", direction, image))
            if not curvature > 0:
                return steps or [(1.0, 0.0)]
            alpha = product / curvature
            beta = product / last
            steps.append((alpha, beta))
            fields = fields + alpha * direction
            residuals = residuals - alpha * image
            last = product
            gains.append(product**2 / curvature)
            # The gains of the later steps add up to the squared error, once they have died down.
            wanted = self._error**2 * np.einsum("ij,ij", fields, levels.matrix @ fields)
            tail = gains[-max(_TAIL, len(gains) // 4) :]
            if len(gains) > _TAIL and sum(tail) < _DIED_DOWN * wanted:
                errors = np.cumsum(gains[::-1])[::-1]
                return steps[: max(1, int(np.argmax(errors <= wanted)))]
        return None
