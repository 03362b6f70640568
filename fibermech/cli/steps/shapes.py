"""Buckling and vibration, from a file to their result files."""

from pathlib import Path
from typing import Any

from fibermech._core.files import note_input
from fibermech._core.progress import log, track
from fibermech.analysis.stability.shapes import Shapes, buckle
from fibermech.analysis.stability.vibration import modes
from fibermech.cli import options as o
from fibermech.errors import InputError, located, spelled, unknown
from fibermech.lod.model.upscaled import UpscaledModel, load_model
from fibermech.lod.upscaling import upscale
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem
from fibermech.report.fields import Series
from fibermech.report.summary import write_json, write_rows
from fibermech.solvers.base import described
from fibermech.study.study import Study, read_study

from .networks import is_model
from .outputs import check_folder


def cases_of(study: Study, name: str | None) -> list[LoadCase]:
    """All its cases, or the one that is named."""
    names = [case.name for case in study.cases]
    if name is not None and spelled(name, names) not in names:
        raise unknown("case", name, names)
    return [case for case in study.cases if name is None or case.name == spelled(name, names)]


def buckle_study(path: Path, count: int, name: str | None, method: str, results: o.Output) -> dict[str, Any]:
    study = read_study(path)
    cases, folder = cases_of(study, name), results.output
    if folder:
        check_folder(folder, [], None)
    summary: dict[str, Any] = described(study.problem, method) | {"cases": {}}
    for case in cases:
        with located(path):
            found = buckle(study.problem, case, count, method=method)
        summary["method"] = found.method
        summary["cases"][case.name] = {
            "load_factors": found.load_factors.tolist(),
            "error_estimates": found.errors.tolist(),
        }
        _write_shapes(found, f"{case.name}_shape", results)
    rows = [
        {"name": name, "shape": number, "load_factor": factor}
        for name, entry in summary["cases"].items()
        for number, factor in enumerate(entry["load_factors"], start=1)
    ]
    return _written(summary, rows, folder)


def modes_of(path: Path, count: int, name: str | None, method: str, results: o.Output) -> dict[str, Any]:
    source: Problem | UpscaledModel
    note_input(path)
    if is_model(path):
        source, case = load_model(path), None if name is None else LoadCase()
        if method not in ("auto", "lod"):
            raise InputError(f"{path}: a saved model has its own method. Give the study for --method {method}.")
    else:
        study = read_study(path)
        source, case = study.problem, None if name is None else cases_of(study, name)[0]
        if method == "lod" and not study.tables.part:
            if case:
                raise InputError("an upscaled model cannot be prestressed by --case. Leave out --method lod.")
            with located(path):
                source = upscale(study.problem, **study.coarse)
    if results.output:
        check_folder(results.output, [], None)
    with located(path):
        found = modes(source, count, case=case, method=method)
    _write_shapes(found, "mode", results)
    summary = described(source, found.method) if isinstance(source, Problem) else source.describe()
    summary |= {"case": name, "frequencies": found.frequencies.tolist(), "error_estimates": found.errors.tolist()}
    if found.effective_masses is not None:
        summary["effective_masses"] = found.effective_masses.tolist()
    pairs = enumerate(zip(summary["frequencies"], summary["error_estimates"], strict=True), start=1)
    return _written(
        summary,
        [{"mode": n, "frequency": value, "error_estimate": error} for n, (value, error) in pairs],
        results.output,
    )


def _write_shapes(found: Shapes, stem: str, results: o.Output) -> None:
    if results.output and results.fields and len(found.errors):
        series = Series(results.output, results.form, f"{stem}s")
        for number, network in enumerate(track(found.networks(), "Shapes", len(found.errors)), start=1):
            series.add(f"{stem}_{number}", {"": network})
        series.close(range(1, len(found.errors) + 1))


def _written(summary: dict[str, Any], rows: list[dict[str, Any]], folder: Path | None) -> dict[str, Any]:
    if folder:
        write_json(folder / "summary.json", summary)
        write_rows(folder / "summary.csv", rows)
        log.info("results are in %s", folder)
    return summary
