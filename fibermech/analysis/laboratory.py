"""The laboratory's tests, from Python."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from fibermech._core.display import Shown
from fibermech.errors import InputError, unknown
from fibermech.lod.space.settings import Options
from fibermech.network.graph import Network
from fibermech.part.material import UpscaledMaterial
from fibermech.physics.material import Material, laws_of
from fibermech.problem.problem import is_network
from fibermech.problem.results import Result

from . import trials
from .methods import Method
from .part_specimen import cut_specimen
from .path.calls import finished
from .path.driver import Driver
from .path.outcome import Fracture, LoadPath, main_result
from .path.settings import DEFAULT_STEPS, DEFAULT_STOP, Settings
from .specimen import Specimen


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(Shown, Mapping[str, Any]):
    """What a test has measured, by the keys of its command's summary: `measurement["force"]`."""

    result: Result
    """At the test's end, or at its peak if it went to failure."""
    path: LoadPath | None
    """Where it went in steps: its curve, and its states."""
    _values: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        numbers = (f"{key}={value:.6g}" for key, value in self.items() if isinstance(value, float))
        return f"Measurement({', '.join(numbers)})"

    def _facts(self) -> Mapping[str, Any]:
        return self


@dataclass(frozen=True, kw_only=True)
class _Options:
    """The keywords that all the tests take."""

    axis: str = "x"
    grip_depth: float = 0.0
    keep: Literal["supported", "largest"] = "supported"
    size: Sequence[float] | None = None
    angle: float = 0.0
    nonlinear: bool = False
    past_buckling: bool = False
    steps: int = DEFAULT_STEPS
    method: str = "auto"
    tolerance: float | None = None
    cells: int | Sequence[int] | None = None
    layers: int | None = None
    accuracy: float | None = None
    workers: int | None = None
    fields: bool = True

    @classmethod
    def of(cls, given: dict[str, Any]) -> "_Options":
        for name in given.keys() - cls.__dataclass_fields__.keys():
            raise unknown("option", name, cls.__dataclass_fields__)
        return cls(**given)

    def specimen(self, source: Network | UpscaledMaterial, material: Material | None, in_plane: bool) -> Specimen:
        if isinstance(source, UpscaledMaterial):
            if material is not None or self.size is None:
                raise InputError("a saved material needs a size, such as (100, 15), and takes no other material.")
            if self.keep != "supported":
                raise InputError("a saved material has no pieces to keep. Leave out keep.")
            return cut_specimen(source, self.size, self.angle, self.axis, self.grip_depth, in_plane)
        if not isinstance(source, Network) or not isinstance(material, Material) or len(material.components) == 1:
            raise InputError("a test takes a network and its mechanical material; or a saved material and a size.")
        if self.size is not None or self.angle:
            raise InputError("a size and an angle go with a saved material. Use fibermech.cut for a network.")
        if in_plane and source.flat_axes[2]:
            material = replace(material, planar=True)  # type: ignore[call-arg]
        return Specimen(source, material, self.axis, self.grip_depth, self.keep)

    def settings(self, specimen: Specimen, **breaking: Any) -> Settings | None:
        if not (self.nonlinear or self.past_buckling or breaking or laws_of(specimen.material)):
            if self.steps != DEFAULT_STEPS:
                raise InputError("steps goes with nonlinear, or with a material that yields or softens. Add one.")
            return None
        self._refuse_upscaling("a test in steps")
        stepping: dict[str, Any] = {"past_buckling": self.past_buckling, "steps": self.steps, "method": self.method}
        return Settings(is_large=self.nonlinear, tolerance=self.tolerance, **stepping, **breaking)

    def run(self, trial: trials.Trial) -> Measurement:
        if trial.settings:
            path = finished(Driver(trial.problem, trial.case, trial.settings))
            result = main_result(path)
            measured = trial.measure(result) if trial.measure and not isinstance(path, Fracture) else {}
            return Measurement(result, path, measured | path.summary(self.fields))
        if self.method in ("direct", "iterative") or not is_network(trial.problem):
            self._refuse_upscaling("this solver")
        options = Options(self.cells, self.layers, self.accuracy, workers=self.workers, is_one_test=True)
        solver = Method.of(self.method, options, self.tolerance, self.fields).solver_for(trial.problem, [trial.case])
        case = trial.adapt(solver, self.tolerance) if trial.adapt else trial.case
        result = solver.solve(case, tolerance=self.tolerance)
        return Measurement(result, None, (trial.measure(result) if trial.measure else {}) | result.summary(self.fields))

    def _refuse_upscaling(self, work: str) -> None:
        if names := [name for name in ("cells", "layers", "accuracy", "workers") if getattr(self, name) is not None]:
            raise InputError(f"{work} builds no model, and has no use for {' or '.join(names)}. Leave that out.")


def tensile(
    specimen: Network | UpscaledMaterial,
    material: Material | None = None,
    *,
    strain: float = 0.01,
    to_failure: bool = False,
    batch: int = 1,
    stop: float = DEFAULT_STOP,
    **options: Any,
) -> Measurement:
    """Pull a clamped specimen: a network with its `material`, or a saved material with a `size`.

    Parameters
    ----------
    strain
        Of the free length between the grips.
    to_failure, batch, stop
        Go on until it breaks, as `fracture` does.
    options
        Those of the command, by the same names: `axis`, `grip_depth`, `keep`, `size`, `angle`, `nonlinear`,
        `past_buckling`, `steps`, `method`, `tolerance`, `cells`, `layers`, `accuracy`, `workers` and `fields`.
        The `method` is "auto" by default.

    Examples
    --------
    >>> import fibermech as fm
    >>> wires = fm.Beam(youngs_modulus=210e3, radius=0.01)
    >>> round(tensile(fm.lattice("square", 0.25), wires, strain=0.001)["force"], 4)
    0.3299
    """
    trials.check_strain(strain)
    if (batch, stop) != (1, DEFAULT_STOP) and not to_failure:
        raise InputError("batch and stop go with to_failure. Add it.")
    chosen = _Options.of(options)
    gripped = chosen.specimen(specimen, material, in_plane=True)
    breaking = {"breaks": True, "batch": batch, "stop": stop} if to_failure else {}
    return chosen.run(trials.pulled(gripped, strain, chosen.settings(gripped, **breaking), chosen.fields))


def lateral(
    specimen: Network | UpscaledMaterial,
    material: Material | None = None,
    *,
    pressure: float = 0.0,
    line_load: float = 0.0,
    strain: float = 0.0,
    **options: Any,
) -> Measurement:
    """Load a clamped specimen across its plane, and find its `peak_deflection`.

    Parameters
    ----------
    pressure, line_load
        Force per area of a sheet, towards −z; and force per length of fiber, towards +z.
    strain
        Also stretch the specimen.
    options
        As for `tensile`.
    """
    if not line_load and not pressure:
        raise InputError("there is no load. Give a line_load or a pressure.")
    chosen = _Options.of(options)
    gripped = chosen.specimen(specimen, material, in_plane=False)
    case = gripped.loaded(strain, line_load, pressure)
    return chosen.run(trials.pressed(gripped, case, chosen.settings(gripped), chosen.fields))


def bending(
    specimen: Network | UpscaledMaterial, material: Material | None = None, *, deflection: float = 0.01, **options: Any
) -> Measurement:
    """Bend a strip that is clamped at one end, and find its `bending_stiffness`.

    Parameters
    ----------
    deflection
        Of the loaded end, over the free length.
    options
        As for `tensile`.
    """
    trials.check_strain(deflection, "deflection")
    chosen = _Options.of(options)
    gripped = chosen.specimen(specimen, material, in_plane=False)
    return chosen.run(trials.bent(gripped, deflection, chosen.settings(gripped)))
