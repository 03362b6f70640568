"""Building a model file from a study, and applying one to a file of cases."""

from pathlib import Path
from typing import Any

from fibermech._core.files import note_input
from fibermech._core.work import clear_workspace
from fibermech.analysis.methods import Method
from fibermech.cli import options as o
from fibermech.errors import located
from fibermech.lod.model.file import read_model
from fibermech.lod.model.upscaled import UpscaledModel
from fibermech.lod.space.settings import Options, build_cost
from fibermech.lod.upscaling import build_model, settings_for
from fibermech.problem.problem import require_specimen
from fibermech.solvers.cost import bodies_of
from fibermech.study.case_file import CaseFile
from fibermech.study.study import origin_of, read_part, read_study

from .outputs import check_model_file
from .solving import Run


def build_and_save(path: Path, output: Path, given: dict[str, Any], kept: Path | None) -> dict[str, Any]:
    study = read_study(path)
    problem = study.problem
    check_model_file(output)
    origin, workspace = origin_of(study), kept or output.with_name(f"{output.name}.partial")
    with located(path):
        require_specimen(problem)
        options = Options(**study.coarse | given, workspace=workspace)
        build_cost(bodies_of(problem), len(problem.network.points), settings_for(problem, options)).announce(
            "the build"
        )
        data = build_model(problem, options)
    data.origin = origin
    model = UpscaledModel(data)
    model.save(output)
    if not kept:
        clear_workspace(workspace)
    return model.describe() | {"file": str(output), "file_bytes": output.stat().st_size}


def solve_saved(model: Path, path: Path, results: o.Output, tolerance: float | None) -> dict[str, Any]:
    note_input(model)
    if model.suffix.lower() == ".toml":
        part = read_part(model).problem
        return Run(part, CaseFile(path).cases(part), path, results, tolerance).solve(Method("direct"))
    data = read_model(model)
    file = CaseFile(path)
    cases = file.cases(data.problem)
    file.warn_of_changes(data.problem, data.origin)
    return Run(data.problem, cases, path, results, tolerance).solve(UpscaledModel(data))
