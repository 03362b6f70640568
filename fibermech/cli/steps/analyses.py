"""Effective properties and convergence studies, from a study file to their result files."""

from pathlib import Path
from typing import Any

from fibermech._core.files import make_folder
from fibermech._core.progress import log
from fibermech.analysis.convergence import converge as converged
from fibermech.analysis.convergence import usual_grids
from fibermech.analysis.material.making import made_material
from fibermech.analysis.methods import Method
from fibermech.analysis.statistics import leading
from fibermech.cli import options as o
from fibermech.errors import InputError, located
from fibermech.network.regions import Box
from fibermech.part.localizing import localize as localized
from fibermech.part.material import load_material
from fibermech.problem.results import result_files
from fibermech.report.charts import plot_convergence, plot_polar, plot_scatter
from fibermech.report.fields import Series
from fibermech.report.material_card import write_material_card, write_shell_section
from fibermech.report.summary import write_json, write_rows, write_summary
from fibermech.solvers.base import described
from fibermech.study.scatter import border_depth, properties_of, scatter
from fibermech.study.study import read_study

from .outputs import check_folder, check_model_file

_USUAL_SAMPLES = 8


def homogenize(
    path: Path, samples: int | None, sizes: list[float], scheduler: str | None, **options: Any
) -> dict[str, Any]:
    if samples is None and not sizes:
        if scheduler:
            raise InputError("--scheduler runs samples side by side. Give --samples too.")
        return properties_of(read_study(path), **options)
    return scatter(path, _USUAL_SAMPLES if samples is None else samples, sizes=sizes, scheduler=scheduler, **options)


def save_material(path: Path, output: Path, method: str, depth: float | None) -> dict[str, Any]:
    study = read_study(path)
    network, fibers = study.as_saved if study.period else study.network, study.material
    check_model_file(output)
    if study.period and depth:
        raise InputError(f"{path}: a periodic cell has no border to cut off. Leave out --depth.")
    with located(path):
        depth = border_depth(study) if depth is None else depth
        material = made_material(network, fibers, study.period, depth, Method(method))
    material.save(output)
    return material.describe() | {"file": str(output), "file_bytes": output.stat().st_size}


def localize(
    material: Path, mesh: Path, array: str | None, boxes: list[list[float]], angle: float, results: o.Output
) -> dict[str, Any]:
    if any(len(box) not in (4, 6) for box in boxes):
        raise InputError("--window takes a lower and an upper corner, as x0,y0,x1,y1 or x0,y0,z0,x1,y1,z1.")
    windows = {f"window_{n}": Box(box[: len(box) // 2], box[len(box) // 2 :]) for n, box in enumerate(boxes, start=1)}
    result = localized(load_material(material), mesh, array=array, windows=windows, angle=angle)
    summary = described(result.problem, "direct") | {"cases": {result.name: result.summary()}}
    if folder := results.output:
        check_folder(folder, [result.name], results.form.value if results.fields else None)
        make_folder(folder)
        if results.fields:
            series = Series(folder, results.form)
            series.add(result.name, result_files(result))
            series.close()
        write_summary(summary, folder)
        log.info("results are in %s", folder)
    return summary


def write_properties(found: dict[str, Any], folder: Path, thickness: float) -> None:
    write_json(folder / "summary.json", found)
    write_material_card(found, folder / "material.inp", thickness)
    if "bending_stiffness" in found:
        write_shell_section(found, folder / "shell.inp")
    plot_polar(found, folder / "polar.png")
    if "scatter" in found:
        write_rows(folder / "samples.csv", found["runs"])
        sizes = found.get("sizes", [{"size": found["size"][0], "scatter": found["scatter"]}])
        rows = [
            {"size": entry["size"], "property": name, "mean": of["mean"], "deviation": of["deviation"]}
            | dict(zip(("low", "high"), of["interval"], strict=True))
            for entry in sizes
            for name, of in entry["scatter"].items()
        ]
        write_rows(folder / "scatter.csv", rows)
        plot_scatter(sizes, found["runs"], leading(found["scatter"]), folder / "scatter.png")
    log.info("results are in %s", folder)


def converge(
    path: Path, grids: list[int] | None, layers: list[int], workers: int | None, folder: Path | None
) -> dict[str, Any]:
    study = read_study(path)
    coarse = {key: value for key, value in study.coarse.items() if key in ("block", "load_correctors", "load_cells")}
    if grids is None and study.coarse.get("cells"):
        grids = usual_grids(study.coarse["cells"])
    if folder:
        make_folder(folder)
    with located(path):
        found = converged(study.problem, study.cases, cells=grids, layers=layers, workers=workers, **coarse)
    if folder:
        write_json(folder / "convergence.json", found)
        rows = [{"case": name} | run for name, case in found["cases"].items() for run in case["runs"]]
        write_rows(
            folder / "convergence.csv", [{key: value for key, value in row.items() if key != "cells"} for row in rows]
        )
        plot_convergence(found, folder / "convergence.png")
        log.info("results are in %s", folder)
    return found
