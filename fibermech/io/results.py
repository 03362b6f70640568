"""Result files: a field file a case, the summary, and what opens them all in ParaView."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from ..errors import InputError
from ..network.graph import Network
from ..problem.cases import LoadCase
from ..problem.problem import Problem
from ..problem.results import Result
from ..solvers.base import Solver
from ..support.files import PathLike, make_folder, write_text
from ..support.progress import track
from .tables import write_table

SERIES = "series"


def with_supports(problem: Problem) -> Network:
    """The network with the point array `support`, which numbers the supports from 1."""
    support = np.zeros(len(problem.network.points), np.int32)
    for number, held in reversed(list(enumerate(problem.supports.values(), start=1))):
        support[held.nodes] = number
    return replace(problem.network, point_data={**problem.network.point_data, "support": support})


def result_network(result: Result) -> Network:
    """The undeformed network with a result's arrays."""
    network = with_supports(result.problem)
    labels = {"source_id": network.source_ids, "support": network.point_data["support"]}
    return Network(network.points, network.edges, result.point_arrays | labels, result.members)


def write_result(result: Result, path: PathLike) -> None:
    result_network(result).write(path)


def solve_in_batches(
    solver: Solver, cases: Sequence[LoadCase], fields: bool, tolerance: float | None
) -> Iterator[Result]:
    """Each case's result, with only one batch of fine fields in memory."""
    size = solver._batch if fields or tolerance or solver.method == "direct" else len(cases)
    for start in range(0, len(cases), size):
        yield from solver.solve_many(cases[start : start + size], tolerance=tolerance)


def write_fields(results: Iterable[Result], cases: Sequence[LoadCase], folder: Path, form: str) -> Iterator[Result]:
    """Write each result as it passes; and at the end, the series of all and the script that shows it."""
    from .xdmf_writer import write_geometry, write_series, write_xdmf

    if form == "xdmf" and any(case.name.lower() == SERIES for case in cases):
        raise InputError(f'a case is named "{SERIES}", as the file of all cases is. Rename it.')
    make_folder(folder)
    grids, geometry = [], None
    for result in track(results, "Cases", len(cases)):
        if form == "xdmf":
            geometry = geometry or write_geometry(result.problem.network, folder)
            grids.append(write_xdmf(result_network(result), folder / f"{result.name}.xdmf", geometry))
        else:
            result.write(folder / f"{result.name}.vtu")
        yield result
    times = [case.time for case in cases if case.time is not None]
    if len(times) < len(cases) or any(a >= b for a, b in pairwise(times)):
        times = list(range(len(cases)))
    if form == "xdmf":
        write_series(folder / f"{SERIES}.xdmf", grids, times)
    else:
        _write_pvd(folder / f"{SERIES}.pvd", [f"{case.name}.vtu" for case in cases], times)
    script = files(__package__).joinpath("paraview_view.py.in").read_text(encoding="utf-8")
    write_text(folder / "view.py", script.replace("@SERIES@", f"{SERIES}.{'xdmf' if grids else 'pvd'}"))


def _write_pvd(path: Path, names: list[str], times: list[float]) -> None:
    steps = [f'<DataSet timestep="{time!r}" file={quoteattr(name)}/>' for name, time in zip(names, times, strict=True)]
    head = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1">', "<Collection>"]
    write_text(path, "\n".join([*head, *steps, "</Collection>", "</VTKFile>", ""]))


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")


def write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    """`summary.json`, and `summary.csv` with a row a case and a column for each number in it."""
    write_json(folder / "summary.json", summary)
    rows = [{"name": name, **dict(_flattened(entry))} for name, entry in summary["cases"].items()]
    header = list(dict.fromkeys(key for row in rows for key in row))
    write_table(folder / "summary.csv", header, ([row.get(key) for key in header] for row in rows))


def _flattened(entry: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        if isinstance(value, dict):  # reactions and probes go by their places' names alone, as in a table of cases
            yield from _flattened(value, "" if not prefix and key in ("reactions", "probes") else f"{prefix}{key}.")
        elif isinstance(value, list):
            yield from ((f"{prefix}{key}.{index}", item) for index, item in enumerate(value) if key != "about")
        else:
            yield prefix + key, value
