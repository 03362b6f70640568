"""The commands that solve: tensile, lateral, run, build, solve and serve."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..errors import InputError, located
from ..support.progress import log
from . import options as o
from . import report
from .outputs import check_folder, check_model_file

if TYPE_CHECKING:
    from ..analysis.specimen import Specimen
    from ..problem.cases import LoadCase
    from ..problem.problem import Problem
    from ..problem.results import Result
    from ..solvers.base import Solver


def tensile(
    network: o.NetworkFile,
    strain: Annotated[float, Option(help="Of the free length between the grips.")] = 0.01,
    axis: o.AxisOption = o.Axis.x,
    grip_depth: o.GripDepth = 0.0,
    keep: o.KeepOption = o.Keep.supported,
    scale: o.Scale = 1.0,
    weld: o.Weld = None,
    model: o.ModelOption = o.Model.beam,
    youngs_modulus: o.YoungsModulus = None,
    radius: o.Radius = None,
    poisson_ratio: o.PoissonRatio = 0.3,
    shear: o.Shear = True,
    strength: o.Strength = None,
    method: o.MethodOption = o.Method.lod,
    cells: o.Cells = None,
    layers: o.Layers = None,
    tolerance: o.Tolerance = None,
    workers: o.Workers = None,
    output: o.Folder = None,
    fields: o.Fields = True,
    form: o.Format = o.Form.vtu,
    json: o.Json = False,
) -> None:
    """Pull a clamped specimen: its force, tensile stiffness and contraction."""
    given = locals()
    if not strain or not math.isfinite(strain):
        raise InputError(f"--strain is {strain}. Give a finite strain other than zero.")
    specimen = _specimen(given, in_plane=True)
    _test(given, specimen, specimen.stretched(strain, "tensile"), lambda r: specimen.tensile_values(r, strain, fields))


def lateral(
    network: o.NetworkFile,
    line_load: Annotated[float, Option(help="Force per length of fiber along +z, or across a sheet's plane.")] = 0.0,
    pressure: Annotated[float, Option(help="Force per area of a sheet. A positive one pushes towards -z.")] = 0.0,
    strain: Annotated[
        float, Option(help="Also stretch the specimen. The theory is linear: this does not stiffen it.")
    ] = 0.0,
    axis: o.AxisOption = o.Axis.x,
    grip_depth: o.GripDepth = 0.0,
    keep: o.KeepOption = o.Keep.supported,
    scale: o.Scale = 1.0,
    weld: o.Weld = None,
    model: o.ModelOption = o.Model.beam,
    youngs_modulus: o.YoungsModulus = None,
    radius: o.Radius = None,
    poisson_ratio: o.PoissonRatio = 0.3,
    shear: o.Shear = True,
    strength: o.Strength = None,
    method: o.MethodOption = o.Method.lod,
    cells: o.Cells = None,
    layers: o.Layers = None,
    tolerance: o.Tolerance = None,
    workers: o.Workers = None,
    output: o.Folder = None,
    fields: o.Fields = True,
    form: o.Format = o.Form.vtu,
    json: o.Json = False,
) -> None:
    """Load a clamped specimen across its plane: its peak deflection."""
    given = locals()
    if not line_load and not pressure:
        raise InputError("there is no load. Give --line-load or --pressure.")
    specimen = _specimen(given, in_plane=False)
    _test(given, specimen, specimen.loaded(strain, line_load, pressure), lambda r: specimen.lateral_values(r, fields))


def _specimen(given: dict[str, Any], in_plane: bool) -> Specimen:
    """The specimen that the options of `tensile` or `lateral` describe."""
    import numpy as np

    from ..analysis.specimen import Specimen
    from ..io.readers import read_network
    from ..physics.catalog import MODELS

    network = read_network(given["network"], scale=given["scale"], weld=o.weld_distance(given["weld"]))
    properties: dict[str, Any] = {"planar": in_plane and bool(network.flat_axes[2])}
    properties |= {key: o.number_or_name(given[key]) for key in ("youngs_modulus", "radius", "strength") if given[key]}
    for key, stand_in in (("youngs_modulus", 1.0), ("radius", float(f"{np.median(network.lengths) / 10:.2g}"))):
        if key not in properties and key in {*network.edge_data, *network.point_data}:
            properties[key] = network.edge_array(key) * (given["scale"] if key == "radius" else 1)
            log.info('using the file\'s array "%s"', key)
        elif key not in properties:
            properties[key] = stand_in
            log.warning("no --%s was given, so it is taken as %g", key.replace("_", "-"), stand_in)
    if given["model"] == "beam":
        properties |= {"poisson_ratio": given["poisson_ratio"], "shear": given["shear"]}
    material = MODELS[given["model"]](**properties)
    specimen = Specimen(network, material, given["axis"].value, given["grip_depth"], given["keep"].value)
    with located(given["network"]):
        specimen.problem  # noqa: B018  (refuses a bad specimen now, under the file's name)
    return specimen


def _test(
    given: dict[str, Any], specimen: Specimen, case: LoadCase, measure: Callable[[Result], dict[str, Any]]
) -> None:
    from ..analysis.methods import make_solver

    coarse = o.coarse_options(given["cells"], layers=given["layers"], workers=given["workers"])
    _check(given, specimen.problem, [case], [given["network"]])
    with located(given["network"]):
        solver = make_solver(specimen.problem, given["method"], **coarse)
        summary = _solve(given, solver, [case], measure)
    report.show(summary, given["json"], report.test)


def run(
    study: o.StudyFile,
    output: o.Folder = None,
    method: o.MethodOption = o.Method.lod,
    cells: o.Cells = None,
    layers: o.Layers = None,
    accuracy: o.Accuracy = None,
    tolerance: o.Tolerance = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    fields: o.Fields = True,
    form: o.Format = o.Form.vtu,
    json: o.Json = False,
) -> None:
    """Solve a study's cases."""
    given = locals()
    from ..analysis.methods import make_solver
    from ..io.case_files import meshes_of
    from ..io.study import read_study

    read = read_study(study)
    coarse = o.coarse_options(cells, layers=layers, accuracy=accuracy, workers=workers, scheduler=scheduler)
    _check(given, read.problem, read.cases, [study, read.network_file, *meshes_of(study)])
    with located(study):
        summary = _solve(given, make_solver(read.problem, method, **read.coarse | coarse), read.cases)
    report.show(summary, json, report.cases)


def build(
    study: o.StudyFile,
    output: Annotated[Path, Option("--output", "-o", help="The model file to write (.fmm).")],
    cells: o.Cells = None,
    layers: o.Layers = None,
    accuracy: o.Accuracy = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    json: o.Json = False,
) -> None:
    """Compute a study's upscaled material, and save it as one file. A killed build resumes."""
    from ..io.study import read_study
    from ..lod.build import clear_workspace, upscale

    read = read_study(study)
    given = o.coarse_options(cells, layers=layers, accuracy=accuracy, workers=workers, scheduler=scheduler)
    problem = read.problem
    check_model_file(output, [study, read.network_file])
    origin = read._origin()
    workspace = output.with_name(f"{output.name}.partial")
    with located(study):
        model = upscale(problem, workspace=workspace, **read.coarse | given)
    model._origin = origin
    model.save(output)
    clear_workspace(workspace)
    described = model.describe() | {"file": str(output), "file_bytes": output.stat().st_size}
    report.show(described, json, report.facts)


def solve(
    model: o.ModelFile,
    cases: Annotated[Path, Argument(metavar="CASES", help="A TOML file of cases (a study serves), or a CSV table.")],
    output: o.Folder = None,
    tolerance: o.Tolerance = None,
    fields: o.Fields = True,
    form: o.Format = o.Form.vtu,
    json: o.Json = False,
) -> None:
    """Apply a saved model to new cases."""
    given = locals()
    from ..io.case_files import meshes_of, read_cases
    from ..io.model_file import load_model
    from ..io.study import warn_of_changes

    loaded = load_model(model)
    read = read_cases(cases, loaded.problem)
    warn_of_changes(cases, loaded.problem, loaded._origin)
    _check(given, loaded.problem, read, [cases, model, *meshes_of(cases)])
    with located(cases):
        summary = _solve(given, loaded, read)
    report.show(summary, json, report.cases)


def serve(
    models: Annotated[list[Path], Argument(metavar="MODEL...", help="Saved models. Each is named by its file's stem.")],
    host: Annotated[str, Option(help="Any address but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535)] = 8000,
    token: Annotated[str | None, Option(envvar="FIBERMECH_TOKEN", help="Clients send it as a bearer token.")] = None,
) -> None:
    """Keep models in memory, and solve cases over HTTP."""
    try:
        from ..service import serve_models
    except ModuleNotFoundError as error:
        raise InputError(f"serve needs {error.name}. Install fibermech with its `serve` extra.") from None
    serve_models(models, host, port, token)


def _check(given: dict[str, Any], problem: Problem, cases: Sequence[LoadCase], inputs: list[Path]) -> None:
    """Refuse what can be refused before the long work starts. The first of the `inputs` has the cases."""
    from ..problem.loads import CaseChecker
    from ..solvers.base import check_tolerance

    check_tolerance(given["tolerance"])
    if given["tolerance"]:  # the model's own accuracy does not matter then
        warnings.filterwarnings("ignore", "the model's check cases")
    checker = CaseChecker(problem)
    with located(inputs[0]):
        for case in cases:
            checker(case)
    if given["output"]:
        form = given["form"].value if given["fields"] else None
        check_folder(given["output"], [case.name for case in cases], form, inputs)


def _solve(
    given: dict[str, Any],
    solver: Solver,
    cases: Sequence[LoadCase],
    measure: Callable[[Result], dict[str, Any]] | None = None,
) -> dict[str, Any]:
    from ..io.results import solve_in_batches, write_fields, write_summary

    output, fields, tolerance = given["output"], given["fields"], given["tolerance"]
    if solver.method == "fem" and not fields and not tolerance:
        log.warning("plain coarse elements can be many times too stiff, and --no-fields gives no error estimate")
    results = solve_in_batches(solver, cases, fields, tolerance)
    if output and fields:
        results = write_fields(results, cases, output, given["form"])
    entries = {result.name: (measure(result) if measure else {}) | result.summary(fields) for result in results}
    summary = solver.describe() | {"cases": entries}
    if output:
        write_summary(summary, output)
        log.info("results are in %s", output)
    return summary
