"""From the options of a laboratory test to its specimen, and on to its report."""

from dataclasses import fields
from pathlib import Path

from fibermech.analysis.part_specimen import cut_specimen
from fibermech.analysis.path.settings import Settings
from fibermech.analysis.specimen import Specimen
from fibermech.analysis.trials import Trial
from fibermech.cli import options as o
from fibermech.errors import InputError, located
from fibermech.network.graph import BOND
from fibermech.network.reading import warn_of_suspects
from fibermech.part.material import load_material
from fibermech.physics.material import laws_of
from fibermech.report import terminal
from fibermech.study.repeats import of_specimen
from fibermech.study.samples import check_samples
from fibermech.study.study import read_material

from .materials import bonds_of, material_of
from .networks import is_model, read
from .paths import follow_cases, refuse_upscaling, settings_of
from .repeats import repeat
from .solving import Run, method_of


def read_specimen(path: Path, test: o.Test, in_plane: bool) -> Specimen:
    if is_model(path):
        return _cut_from_material(path, test, in_plane)
    if test.cut != o.Cut():
        raise InputError(f"{path}: is a network, and --size and --angle go with a saved material. Use `fibermech cut`.")
    base = read_material(test.fibers.material) if test.fibers.material else None
    bonds, grips = bonds_of(test.joints, base), test.grips
    array = BOND if bonds is None else bonds.array if bonds else None
    network = read(path, test.reading, array).network
    warn_of_suspects(network, array)
    material = material_of(network, test.fibers, bonds, base, test.reading.scale, in_plane)
    specimen = Specimen(network, material, grips.axis.value, grips.grip_depth, grips.keep.value)
    with located(path):
        specimen.problem  # noqa: B018  (refuses a bad specimen now, under the file's name)
    return specimen


def _cut_from_material(path: Path, test: o.Test, in_plane: bool) -> Specimen:
    material, grips = load_material(path), test.grips
    given = [
        item.name for group in (test.reading, test.fibers, test.joints) for item in fields(group)
        if getattr(group, item.name) != item.default
    ]  # fmt: skip
    given += ["keep"] * (grips.keep != o.Grips.keep)
    given += [name for name in ("cells", "layers", "accuracy") if getattr(test.solving, name) is not None]
    with located(path):
        if given:
            names = " or ".join(f"--{name.replace('_', '-')}" for name in given)
            raise InputError(f"a saved material is complete, and takes no {names}. Leave that out, or save another.")
        if test.cut.size is None:
            raise InputError("a saved material has no size of its own. Give --size, as 100,15.")
        size = o.numbers(test.cut.size, "--size")
        return cut_specimen(material, size, test.cut.angle, grips.axis.value, grips.grip_depth, in_plane)


def settings_for(test: o.Test, specimen: Specimen, breaking: o.Breaking | None = None) -> Settings | None:
    """If the test goes in steps."""
    asked = test.solving
    is_stepped = test.stepping.needed(bool(laws_of(specimen.material)))
    if not is_stepped and not breaking:
        return None
    if not is_stepped:
        refuse_upscaling("--to-failure", tolerance=asked.tolerance)
    work = "--to-failure" if breaking else "--nonlinear" if test.stepping.nonlinear else "a path in steps"
    refuse_upscaling(work, cells=asked.cells, layers=asked.layers, accuracy=asked.accuracy)
    return settings_of(test.stepping, o.whole_method(asked.method), breaking, tolerance=asked.tolerance)


def run_trial(path: Path, test: o.Test, trial: Trial) -> None:
    asked, results = test.solving, test.results
    if trial.settings:
        o.unused("without --samples, a path in steps", workers=asked.workers)
        summary = follow_cases(trial.problem, [trial.case], path, trial.settings, results, trial.measure)
        return terminal.show(summary, results.json, terminal.entries if trial.settings.breaks else terminal.test)
    method = method_of(asked, {"is_one_test": True}, trial.problem, results.fields)
    run = Run(trial.problem, [trial.case], path, results, asked.tolerance)
    terminal.show(run.solve(method, trial.measure, trial.adapt), results.json, terminal.test)


def repeat_test(
    test: o.Test, specimen: Specimen, strain: float, trial: Trial, count: int, scheduler: str | None
) -> None:
    workers = test.solving.workers
    check_samples(count, workers)
    if not trial.settings or not trial.settings.breaks:
        raise InputError("a network's samples differ only in their strengths. Add --to-failure.")
    repeat({"tensile": of_specimen(specimen, strain, trial.settings, count)}, workers, scheduler, test.results)
