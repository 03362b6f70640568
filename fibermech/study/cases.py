"""Load cases from the tables of a study, or of a request."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fibermech.errors import InputError, located, spelled
from fibermech.formats.parsing.text import require_readable
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem

from .continuum import boundary_data
from .schema import CaseTable

_UNSAFE = re.compile(
    r'[\\/:*?"<>|\x00-\x1f\ud800-\udfff]|^[. ]|[. ]$|^$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE
)
_LONGEST_NAME = 200  # bytes
_MESH_KEYS = ("mesh", "array", "scale")


def check_names(names: Iterable[str]) -> None:
    """A case's name becomes a file's, on any system, and must not lead out of the output folder."""
    seen = set()
    for name in names:
        require_readable(name, "a case's name")
        if _UNSAFE.search(name) or len(name.encode(errors="replace")) > _LONGEST_NAME:
            raise InputError(
                f"the case name {name[:60]!r} cannot be a file's name. Use letters, digits, spaces, - and _."
            )
        if name.casefold() in seen:
            raise InputError(f'two cases are named "{name}", apart from letter case. Rename one.')
        seen.add(name.casefold())


def cases_from_tables(tables: Mapping[str, CaseTable], problem: Problem, folder: Path | None) -> list[LoadCase]:
    """Cases with the problem's own spelling of each name. With no `folder`, they may name no file."""
    if not tables:
        raise InputError("has no cases. Add a table such as [cases.tensile].")
    cases = []
    for name, table in tables.items():
        with located(f'case "{name}"'):
            prescribe = _respelled(table.prescribe, problem.supports)
            force: Any = _respelled(table.force, problem.places)
            loads: dict[str, Any] = {"line_load": table.line_load, "force": force, "pressure": table.pressure}
            loads |= {"swelling": table.swelling, "gravity": tuple(table.gravity)}
            loads |= {"history": table.history, "strain": table.strain}
            loads["move"] = _respelled(table.move, problem.supports)
            steps = _steps(prescribe, problem, folder) if folder else [(None, prescribe)]
        for step, (time, values) in enumerate(steps):
            label = name if len(steps) == 1 else f"{name}_{step:0{len(str(len(steps) - 1))}d}"
            cases.append(LoadCase(prescribe=values, name=label, time=time, **loads))
    check_names(case.name for case in cases)
    return cases


def meshes_of(tables: Mapping[str, CaseTable], folder: Path) -> list[Path]:
    """The continuum meshes that the cases name."""
    return [
        folder / str(table["mesh"]) for case in tables.values() for table in case.prescribe.values() if "mesh" in table
    ]


def _respelled(tables: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    respelled = {spelled(name, known): table for name, table in tables.items()}
    if len(respelled) < len(tables):
        raise InputError("names one place twice, in different letter case. Join the two entries.")
    return respelled


def _steps(prescribe: dict[str, Any], problem: Problem, folder: Path) -> list[tuple[float | None, dict[str, Any]]]:
    """The prescribed values at each time step, with those that come from a continuum mesh sampled."""
    series = {}
    for support, table in prescribe.items():
        if "mesh" in table:
            array, scale = table.get("array"), table.get("scale", 1.0)
            if not isinstance(table["mesh"], str) or isinstance(array, float) or isinstance(scale, str):
                raise InputError(f"prescribe.{support}: mesh and array are names, and scale is a number.")
            series[support] = boundary_data(problem, support, folder / table["mesh"], array, scale=scale)
    times = max(([time for time, _ in steps] for steps in series.values()), key=len, default=[None])
    if any(len(steps) > 1 and [time for time, _ in steps] != times for steps in series.values()):
        raise InputError("takes its supports' values from series with different time steps. Use one series.")
    return [
        (
            time,
            prescribe
            | {
                support: steps[step % len(steps)][1]
                | {k: v for k, v in prescribe[support].items() if k not in _MESH_KEYS}
                for support, steps in series.items()
            },
        )
        for step, time in enumerate(times)
    ]
