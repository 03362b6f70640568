"""The upscaled material."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem.cases import Field, Loading
from ..problem.problem import Problem
from ..problem.results import Answers, Errors, FineFields, Result
from ..solvers.base import PEAK_STRESS_TOLERANCE, Solver
from ..solvers.refinement import estimate, refine
from ..support.arrays import Array
from ..support.files import PathLike
from .galerkin import CoarseSystem
from .grid import Grid, GridField
from .part import CoarseAnswer, Part
from .settings import Settings

_COARSE_BATCH = 1024


class UpscaledModel(Solver):
    """A multiscale basis with its coarse system. Made by `upscale`, or opened by `load_model`.

    The model fixes where the supports are, not what they do: any `LoadCase` can be solved from it.
    """

    def __init__(
        self, problem: Problem, settings: Settings, grid: Grid, systems: list[CoarseSystem], record: dict[str, Any]
    ) -> None:
        super().__init__(problem)
        self.method = "lod" if settings.layers else "fem"
        self._settings, self._grid, self._record = settings, grid, record
        self._origin: dict[str, Any] | None = None
        """What a study said of the network and the supports, if the model was built from one."""
        self._load_grid = Grid(grid.frame, settings.load_cells)
        grids = (grid, self._load_grid)
        self._parts = [Part(problem, number, settings, grids, system) for number, system in enumerate(systems)]

    def __repr__(self) -> str:
        rows = {key: value for key, value in self.describe().items() if not isinstance(value, dict)}
        return "\n".join(["UpscaledModel", *(f"  {key:<17}{value}" for key, value in rows.items())])

    @property
    def coarse_dofs(self) -> int:
        return sum(part.coarse.free for part in self._parts)

    @property
    def load_vertices(self) -> Array:
        """The positions of the vertices of the `load_cells` grid."""
        return self._load_grid.vertices

    def load_field(self, values: Sequence[float] | Array) -> Field:
        """A line load from its values at `load_vertices`. This model solves it with no fine work."""
        array = np.asarray(values, float)
        if array.shape != (self._load_grid.vertex_count,) or not np.isfinite(array).all():
            raise InputError(f"a load field needs {self._load_grid.vertex_count} finite values, one a vertex.")
        return GridField(self._load_grid, array)

    def describe(self) -> dict[str, Any]:
        settings = {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(self._settings).items()}
        return super().describe() | {"coarse_dofs": self.coarse_dofs} | settings | self._record

    def save(self, path: PathLike) -> None:
        """Write one self-contained `.fmm` file. An earlier file stays whole until the new one is."""
        from ..io.model_file import save_model

        save_model(self, path)

    def _solve(self, loadings: list[Loading], tolerance: float | None) -> list[Result]:
        # A formula may leave a rest on the fine network, so such cases go in smaller batches.
        has_formulas = any(
            self._parts[0].loads.needs_nodes(loading) or any(map(callable, loading.prescribed.values()))
            for loading in loadings
        )
        size = self._batch if has_formulas or tolerance else _COARSE_BATCH
        results = []
        for start in range(0, len(loadings), size):
            batch = loadings[start : start + size]
            answers = [part.answer(batch) for part in self._parts]
            results += self._refined(batch, answers, tolerance) if tolerance else self._coarse(batch, answers)
        return results

    def _coarse(self, loadings: list[Loading], answers: list[CoarseAnswer]) -> list[Result]:
        columns = []
        for start in range(0, len(loadings), self._batch):
            cases = slice(start, start + self._batch)
            rebuild, assess = partial(self._fields, answers, cases), partial(self._errors, loadings[cases])
            fields = FineFields(self.problem, rebuild, assess, self._remedy)
            columns += [(fields, column) for column in range(len(loadings[cases]))]
        parts = [(answer.energies, answer.resultants, answer.probes) for answer in answers]
        summed = Answers.of_parts(self.problem, parts, columns)
        return [Result(self.problem, loading, summed, row, self._for_stress) for row, loading in enumerate(loadings)]

    def _refined(self, loadings: list[Loading], answers: list[CoarseAnswer], tolerance: float) -> list[Result]:
        data = list(zip(self._parts, self._fields(answers, slice(None)), self._loads(loadings), strict=True))
        refined = [refine(part.system, part.precondition, start, loads, tolerance) for part, start, loads in data]
        resultants = [part.resultants(done.fields, loads) for (part, _, loads), done in zip(data, refined, strict=True)]
        results = self._results_of_fields(loadings, refined, resultants, tolerance)
        if tolerance > PEAK_STRESS_TOLERANCE:
            for result in results:
                result._refine = self._for_stress
        return results

    def _for_stress(self, loading: Loading) -> Result:
        return self._solve([loading], PEAK_STRESS_TOLERANCE)[0]

    def _fields(self, answers: list[CoarseAnswer], cases: slice) -> list[Array]:
        return [part.fields(answer, cases) for part, answer in zip(self._parts, answers, strict=True)]

    def _errors(self, loadings: list[Loading], fields: list[Array]) -> Errors:
        data = zip(self._parts, fields, self._loads(loadings), strict=True)
        found = np.array([estimate(part.system, part.precondition, block, loads) for part, block, loads in data])
        return Errors(found[:, 0], found[:, 1])

    @property
    def _remedy(self) -> str:
        if not self._settings.layers:
            return "Plain coarse elements do not converge on a network: use the lod method."
        if not self._settings.load_correctors:
            return "Ask for a tolerance, or build with load_correctors = true or more layers."
        return f"Ask for a tolerance, such as 0.01, or build with more layers than {self._settings.layers}."
