"""The upscaled material."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, overload

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import PathLike
from fibermech.errors import InputError
from fibermech.lod.space.settings import Settings
from fibermech.network.grid import Grid, GridField
from fibermech.physics.saving import described
from fibermech.problem.answers import Answers, FineFields
from fibermech.problem.cases import Affine, Field, Loading
from fibermech.problem.problem import Problem
from fibermech.problem.results import Result
from fibermech.solvers.base import PEAK_STRESS_TOLERANCE, Solver
from fibermech.solvers.refinement import refine

from .coarse_system import CoarseSystem
from .data import ModelData
from .file import read_model, write_model
from .light import OnTheNetwork, SolvedFields
from .part import CoarseAnswer

_COARSE_BATCH = 1024
_SAFE = 3.0  # times the stored estimate: the error is surely under this
_LEAST_SKIPPED = 1e-3  # a smaller tolerance is always checked on the fine network


class UpscaledModel(Solver):
    """A multiscale basis with its coarse system. Made by `upscale`, or opened by `load_model`.

    The model fixes where the supports are, not what they do: any `LoadCase` can be solved from it.

    The constructor takes a `ModelData`, or its pieces: `(problem, settings, grid, systems, record)`.
    """

    needs_fields = False

    @overload
    def __init__(self, data: ModelData) -> None: ...

    @overload
    def __init__(
        self, problem: Problem, settings: Settings, grid: Grid, systems: list[CoarseSystem], record: dict[str, Any]
    ) -> None: ...

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        is_whole = len(args) + len(kwargs) == 1
        data = _whole(*args, **kwargs) if is_whole else _from_pieces(*args, **kwargs)
        super().__init__(data.problem)
        self.method = "lod" if data.settings.layers else "fem"
        self._data = data
        self._parts = data.parts
        self._network = None if data.settings.fields else OnTheNetwork(data.problem)

    def __repr__(self) -> str:
        rows = {key: value for key, value in self.describe().items() if not isinstance(value, dict)}
        return "\n".join(["UpscaledModel", *(f"  {key:<17}{value}" for key, value in rows.items())])

    @property
    def coarse_dofs(self) -> int:
        return self._data.record.get("coarse_dofs") or sum(part.coarse.free for part in self._parts)

    @property
    def load_vertices(self) -> Array:
        """The positions of the vertices of the `load_cells` grid."""
        return self._data.load_grid.vertices

    def load_field(self, values: Sequence[float] | Array) -> Field:
        """A line load from its values at `load_vertices`. This model solves it with no fine work."""
        array = np.asarray(values, float)
        if array.shape != (self._data.load_grid.vertex_count,) or not np.isfinite(array).all():
            raise InputError(f"a load field needs {self._data.load_grid.vertex_count} finite values, one a vertex.")
        return GridField(self._data.load_grid, array)

    def describe(self) -> dict[str, Any]:
        settings = {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(self._data.settings).items()}
        return super().describe() | {"coarse_dofs": self.coarse_dofs} | settings | self._data.record

    def save(self, path: PathLike) -> None:
        """Write one self-contained `.fmm` file. An earlier file stays whole until the new one is."""
        write_model(self._data, Path(path))

    def _for_fields(self, cases: int) -> Solver:
        return self._network.solver(cases, "each field") if self._network else self

    def _solve(self, loadings: list[Loading], tolerance: float | None) -> list[Result]:
        if not self._network:
            return self._from_the_basis(loadings, tolerance)
        is_stored = [not self._may_have_rest(case) or all(p.is_stored(case) for p in self._parts) for case in loadings]
        stored = iter(self._from_the_basis(list(compress(loadings, is_stored)), tolerance))
        others = [loading for loading, known in zip(loadings, is_stored, strict=True) if not known]
        solved = iter(
            self._network.solve(others, tolerance, "a case with data that it has not stored") if others else ()
        )
        return [next(stored if known else solved) for known in is_stored]

    def _may_have_rest(self, loading: Loading) -> bool:
        return self._has_formula(loading) or bool(loading.gravity and not self._data.settings.has_weight)

    def _from_the_basis(self, loadings: list[Loading], tolerance: float | None) -> list[Result]:
        # A formula may leave a rest on the fine network, so such cases go in smaller batches.
        has_formulas = any(map(self._has_formula, loadings))
        size = self._batch if has_formulas or tolerance else _COARSE_BATCH
        results = []
        for start in range(0, len(loadings), size):
            batch = loadings[start : start + size]
            answers = [part.answer(batch) for part in self._parts]
            if tolerance and not all(_surely_meets(answer, tolerance) for answer in answers):
                results += self._refined(batch, answers, tolerance)
            else:
                steps = np.zeros(len(batch), int) if tolerance else None
                results += self._coarse(batch, answers, steps)
        return results

    def _has_formula(self, loading: Loading) -> bool:
        if self._parts[0].loads.needs_nodes(loading):
            return True
        return any(callable(value) and not isinstance(value, Affine) for value in loading.prescribed.values())

    def _coarse(self, loadings: list[Loading], answers: list[CoarseAnswer], steps: Array | None) -> list[Result]:
        columns = []
        for start in range(0, len(loadings), self._batch):
            cases = slice(start, start + self._batch)
            rebuild: Callable[[], Any] = partial(self._data.values, answers, cases)
            if self._network:
                rebuild = partial(SolvedFields, self._network, loadings[cases])
            assess = partial(self._data.errors, loadings, answers, cases)
            fields = FineFields(rebuild, assess, self._data.remedy, self.method == "lod")
            columns += [(fields, column) for column in range(len(loadings[cases]))]
        parts = [(answer.energies, answer.resultants, answer.probes) for answer in answers]
        summed = Answers.of_parts(self._components, parts, columns, steps)
        return [Result(self.problem, loading, summed, row, self._for_stress) for row, loading in enumerate(loadings)]

    def _refined(self, loadings: list[Loading], answers: list[CoarseAnswer], tolerance: float) -> list[Result]:
        if self._network:
            return self._network.solve(loadings, tolerance, "a case to this tolerance")
        refined = []
        resultants = []
        for part, start, loads in zip(self._parts, self._data.fields(answers), self._loads(loadings), strict=True):
            done = refine(part.system, part.precondition, start, loads, tolerance)
            refined.append(done)
            resultants.append(part.resultants(done.fields, loads))
        for_stress = self._for_stress if tolerance > PEAK_STRESS_TOLERANCE else None
        return self._results_of_fields(loadings, refined, resultants, tolerance, for_stress)

    def _for_stress(self, loading: Loading) -> Result:
        return self._solve([loading], PEAK_STRESS_TOLERANCE)[0]


def _whole(data: ModelData) -> ModelData:
    if not isinstance(data, ModelData):
        raise TypeError("UpscaledModel takes (data), or (problem, settings, grid, systems, record).")
    return data


def _from_pieces(
    problem: Problem, settings: Settings, grid: Grid, systems: list[CoarseSystem], record: dict[str, Any]
) -> ModelData:
    """Programs written for release 0.1 call the constructor with these names, in this order."""
    data = ModelData(problem, settings, list(systems), record)
    data.grid = grid
    return data


def data_of(model: UpscaledModel) -> ModelData:
    return model._data  # noqa: SLF001


def _surely_meets(answer: CoarseAnswer, tolerance: float) -> bool:
    is_met = answer.is_trusted & (_SAFE * answer.errors <= tolerance * answer.norms)
    return tolerance >= _LEAST_SKIPPED and bool(is_met.all())


def load_model(path: PathLike, *, verify: bool = False) -> UpscaledModel:
    """Open a saved model. Its basis is mapped, and read only when a fine field is asked for.

    Every array is checked against its checksum before it is used. With `verify`, all are checked now.
    """
    return UpscaledModel(read_model(Path(path), verify=verify))


def describe_model(path: Path) -> tuple[UpscaledModel, dict[str, Any]]:
    """A model, checked in full, and what `inspect` says of it."""
    data = read_model(path, verify=True)
    model = UpscaledModel(data)
    problem = model.problem
    names = model.problem.material.components
    supports = {
        name: {"nodes": len(support.nodes), "fix": [names[c] for c in support.components]}
        for name, support in problem.supports.items()
    }
    return model, model.describe() | {
        "material": described(problem.material),
        "supports": supports,
        "regions": {name: len(nodes) for name, nodes in problem.regions.items()},
        "probes": {name: problem.network.points[node].tolist() for name, node in problem.probes.items()},
        "bounds": problem.network.bounds.tolist(),
        "format_version": data.format_version,
        "file_bytes": path.stat().st_size,
    }
