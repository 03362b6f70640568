"""From the options of a laboratory test to its specimen, and on to its report."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from fibermech._core.progress import log
from fibermech.analysis.bending import BendingTest
from fibermech.analysis.methods import Method
from fibermech.analysis.part_specimen import cut_specimen
from fibermech.analysis.specimen import Specimen
from fibermech.cli import options as o
from fibermech.errors import InputError, located
from fibermech.network.graph import BOND
from fibermech.network.reading import warn_of_suspects
from fibermech.part.material import load_material
from fibermech.physics.material import at_first, laws_of
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem
from fibermech.report import terminal
from fibermech.solvers.base import unit_responses
from fibermech.study.repeats import of_specimen
from fibermech.study.samples import check_samples
from fibermech.study.study import read_material

from .materials import bonds_of, material_of
from .networks import is_model, read
from .paths import follow_cases, refuse_upscaling, settings_of
from .repeats import repeat
from .solving import Adapt, Measure, Run, method_of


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
    given += [name for name in ("cells", "layers") if getattr(test.solving, name) is not None]
    with located(path):
        if given:
            names = " or ".join(f"--{name.replace('_', '-')}" for name in given)
            raise InputError(f"a saved material is complete, and takes no {names}. Leave that out, or save another.")
        if test.cut.size is None:
            raise InputError("a saved material has no size of its own. Give --size, as 100,15.")
        size = o.numbers(test.cut.size, "--size")
        return cut_specimen(material, size, test.cut.angle, grips.axis.value, grips.grip_depth, in_plane)


def run_test(
    path: Path, test: o.Test, specimen: Specimen, case: LoadCase, measure: Measure, adapt: Adapt | None = None
) -> None:
    asked = test.solving
    if _goes_in_steps(test, specimen):
        return terminal.show(_followed(path, test, specimen.problem, case, measure), test.results.json, terminal.test)
    options = o.given(asked.cells, layers=asked.layers, workers=asked.workers, is_one_test=True)
    method = method_of(asked.method, options, asked.tolerance)
    run = Run(specimen.problem, [case], path, test.results, asked.tolerance)
    terminal.show(run.solve(method, measure, adapt), test.results.json, terminal.test)


def bend_specimen(path: Path, test: o.Test, bent: BendingTest) -> None:
    if not _goes_in_steps(test, bent.specimen):
        return run_test(path, test, bent.specimen, bent.lifted, bent.values, bent.balanced)
    with located(path):
        problem, case = bent.pivoted()
        if laws_of(problem.material):
            bent = replace(
                bent,
                specimen=replace(bent.specimen, material=at_first(bent.specimen.material, "the bending stiffness")),
            )
        straight = bent.specimen.problem  # the stiffnesses are those of its small deflections
        solver = Method(Method(test.solving.method).of_whole(straight.structure)).solver(straight)
        small = bent.values(unit_responses(solver, [bent.balanced(solver, None)])[0])
    summary = _followed(path, test, problem, case, lambda result: small | bent.force(result))
    terminal.show(summary, test.results.json, terminal.test)


def break_specimen(path: Path, test: o.Test, specimen: Specimen, case: LoadCase, breaking: o.Breaking) -> None:
    if not _goes_in_steps(test, specimen):
        refuse_upscaling("--to-failure", tolerance=test.solving.tolerance)
    terminal.show(_followed(path, test, specimen.problem, case, None, breaking), test.results.json, terminal.entries)


def repeat_test(
    test: o.Test, specimen: Specimen, strain: float, breaking: o.Breaking | None, count: int, scheduler: str | None
) -> None:
    asked = test.solving
    check_samples(count, asked.workers)
    if not breaking:
        raise InputError("a network's samples differ only in their strengths. Add --to-failure.")
    refuse_upscaling("--samples", cells=asked.cells, layers=asked.layers)
    settings = settings_of(test.stepping, asked.method, breaking, tolerance=asked.tolerance)
    repeat({"tensile": of_specimen(specimen, strain, settings, count)}, asked.workers, scheduler, test.results)


def _goes_in_steps(test: o.Test, specimen: Specimen) -> bool:
    return test.stepping.needed(bool(laws_of(specimen.material)))


def _followed(
    path: Path,
    test: o.Test,
    problem: Problem,
    case: LoadCase,
    measure: Measure | None,
    breaking: o.Breaking | None = None,
) -> dict[str, Any]:
    asked = test.solving
    refuse_upscaling(
        "--to-failure" if breaking else "--nonlinear" if test.stepping.nonlinear else "a path in steps",
        cells=asked.cells,
        layers=asked.layers,
    )
    if test.stepping.nonlinear and getattr(problem.material, "planar", False):
        log.info("the flat network is kept in its plane, and so cannot wrinkle")
    settings = settings_of(test.stepping, asked.method, breaking, tolerance=asked.tolerance)
    return follow_cases(problem, [case], path, settings, test.results, measure)
