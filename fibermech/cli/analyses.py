"""The commands that analyse: homogenize, converge and export."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..errors import InputError, located
from ..support.files import make_folder
from ..support.progress import log
from . import options as o
from . import report


def homogenize(
    study: o.StudyFile,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A folder for the summary, the polar plot and the material card.")
    ] = None,
    depth: Annotated[float | None, Option(help="The border's depth. By default, that of the study's faces.")] = None,
    thickness: Annotated[float, Option(help="The thickness of a sheet's section, for the material card.")] = 1.0,
    method: o.MethodOption = o.Method.lod,
    workers: o.Workers = None,
    json: o.Json = False,
) -> None:
    """Effective properties of the study's network and material."""
    from ..analysis import homogenization
    from ..io.study import read_study

    if not 0 < thickness < math.inf:
        raise InputError(f"--thickness is {thickness}. It must be positive and finite.")
    read = read_study(study)
    if depth is None:
        depth = max((getattr(region, "depth", 0.0) for region in read.supports.values()), default=0.0)
    coarse = read.coarse | o.coarse_options(workers=workers)
    with located(study):
        found = homogenization.homogenize(
            read.network, read.material, depth=depth, keep=read.keep, method=method, **coarse
        )
    if output:
        from ..io.charts import plot_polar
        from ..io.export import write_material_card
        from ..io.results import write_json

        write_json(output / "summary.json", found)
        write_material_card(found, output / "material.inp", thickness)
        label = "Young's modulus" if "stiffness" in found else "Conductivity"
        label += " × thickness" if found["kind"] == "sheet" else ""
        plot_polar(homogenization.polar_curves(found), label, output / "polar.png")
        log.info("results are in %s", output)
    report.show(found, json, _show_properties)


def _show_properties(found: Mapping[str, Any]) -> None:
    report.headline(found)
    print(f"A {found['kind']} in {', '.join(found['axes'])}{': values are per width' * (found['kind'] == 'sheet')}.\n")
    report.facts(found, skip=list(found)[: list(found).index("note") + 1])
    print(f"\n{found['note']}")


def converge(
    study: o.StudyFile,
    output: o.Folder = None,
    cells: Annotated[str | None, Option(help="Cells along the longest side, as 4,8,16.")] = None,
    layers: Annotated[str, Option(help="The values of k. 0 stands for plain coarse elements.")] = "0,1,2,3",
    workers: o.Workers = None,
    json: o.Json = False,
) -> None:
    """Errors against the direct solution, over coarse sizes and layers."""
    from ..analysis.convergence import convergence_study
    from ..io.study import read_study
    from ..lod.settings import advised_cells

    read = read_study(study)
    coarse = {key: value for key, value in read.coarse.items() if key in ("block", "load_correctors", "load_cells")}
    if cells is None:
        finest = max(4, *(read.coarse.get("cells") or advised_cells(read.problem.network)))
        grids = [count for count in (finest // 8, finest // 4, finest // 2, finest) if count >= min(4, finest // 2)]
    else:
        grids = o.numbers(cells, "--cells", int)
    reaches = o.numbers(layers, "--layers", int)
    if output:
        make_folder(output)
    with located(study):
        found = convergence_study(read.problem, read.cases, grids, reaches, workers=workers, **{"block": 1} | coarse)
    if output:
        from ..io.charts import plot_convergence
        from ..io.results import write_json
        from ..io.tables import write_table

        write_json(output / "convergence.json", found)
        rows = [{"case": name} | run for name, case in found["cases"].items() for run in case["runs"]]
        header = list(dict.fromkeys(key for row in rows for key in row if key != "cells"))
        write_table(output / "convergence.csv", header, ([row.get(key) for key in header] for row in rows))
        plot_convergence(found, output / "convergence.png")
        log.info("results are in %s", output)
    report.show(found, json, report.convergence)


def export(
    model: o.ModelFile,
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")],
    basis: Annotated[str | None, Option(help="Basis functions to write, by their rows, as 12,40.")] = None,
    json: o.Json = False,
) -> None:
    """Write a model's coarse stiffness (Matrix Market), its mesh and numbering, and basis functions."""
    from ..io.export import export_coarse_system
    from ..io.model_file import load_model

    paths = export_coarse_system(load_model(model), output, o.numbers(basis, "--basis", int) if basis else [])
    report.show({"files": list(map(str, paths))}, json, report.facts)
