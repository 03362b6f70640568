"""Load cases from TOML tables and from CSV."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, located, spelled, unknown
from ..physics.material import LOAD_OF
from ..problem.cases import LoadCase
from ..problem.problem import Problem
from .schema import CasesFile, CaseTable, validated
from .tables import read_table
from .text import read_text

_UNSAFE = re.compile(
    r'[\\/:*?"<>|\x00-\x1f\ud800-\udfff]|^[. ]|[. ]$|^$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE
)
_LONGEST_NAME = 200  # bytes
_REMARKS = re.compile(r"(?i)(note|remark|comment|description)s?|index")
_TABLES = (".csv", ".tsv", ".txt")
_NOT_TOML = (".fmm", ".csv", ".vtk", ".vtp", ".vtu", ".xdmf", ".xmf", ".msh", ".inp")
_MESH_KEYS = ("mesh", "array", "scale")


def read_cases(path: Path, problem: Problem) -> list[LoadCase]:
    with located(path):
        if path.suffix.lower() in _TABLES:
            return _from_csv(path, problem)
        return cases_from_tables(validated(CasesFile, read_toml(path)).cases, problem, path.parent)


def meshes_of(path: Path) -> list[Path]:
    """The continuum meshes that a valid file of cases names."""
    if path.suffix.lower() in _TABLES or "mesh" not in read_text(path).lower():
        return []
    cases = validated(CasesFile, read_toml(path)).cases.values()
    return [path.parent / str(table["mesh"]) for case in cases for table in case.prescribe.values() if "mesh" in table]


def read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in _NOT_TOML:
        raise InputError(
            "is not a TOML file. A model goes to `solve MODEL CASES`, and a network to `tensile` or `lateral`."
        )
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("nests its tables too deeply to be a study.") from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:80] if found else ""
        hint = "Write numbers like 0.5, text in straight quotes, and true or false in lower case."
        raise InputError(f"is not valid TOML: {error}{f': {line}' if line else ''}. {hint}") from None


def check_names(names: Iterable[str]) -> None:
    """A case's name becomes a file's, on any system, and must not lead out of the output folder."""
    seen = set()
    for name in names:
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
            loads = {"line_load": table.line_load, "force": force, "pressure": table.pressure}
            steps = _steps(prescribe, problem, folder) if folder else [(None, prescribe)]
        for step, (time, values) in enumerate(steps):
            label = name if len(steps) == 1 else f"{name}_{step:0{len(str(len(steps) - 1))}d}"
            cases.append(LoadCase(prescribe=values, name=label, time=time, **loads))
    check_names(case.name for case in cases)
    return cases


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
            from .continuum import boundary_data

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


def _from_csv(path: Path, problem: Problem) -> list[LoadCase]:
    components = "|".join([*LOAD_OF, *LOAD_OF.values()])

    def is_header(cells: list[str]) -> bool:
        named = {"name", "case"} & set(cells) and sum(map(bool, cells)) > 1 and len(cells) < 3
        return bool(named) or any(re.fullmatch(rf"pressure|[^,;\t|]+\.({components})", cell) for cell in cells)

    table = read_table(path, is_header, "name,right.ux,line_load.fz")
    targets = {n: _target(column, problem) for n, column in enumerate(table.header) if not _REMARKS.fullmatch(column)}
    if len(set(targets.values())) < len(targets):
        raise InputError("has two columns that mean the same. Remove one.")
    cases = []
    for number, (row, line) in enumerate(zip(table.rows, table.lines, strict=True), start=1):
        given: dict[str, Any] = {} if ("name",) in targets.values() else {"name": f"case{number}"}
        for column, (*tables, key) in targets.items():
            cell = row[column]
            if key == "name":
                given[key] = cell
            elif cell:
                place = given
                for step in tables:
                    place = place.setdefault(step, {})
                value = table.number(cell, line)
                place[key] = _formula(cell, line) if value is None else value
        with located(f"line {line}"):
            check_names([given["name"]])
        cases.append(LoadCase(**given))
    check_names(case.name for case in cases)
    return cases


def _formula(cell: str, line: int) -> str:
    if re.fullmatch(r"\d+([-/]\d+){2}|\(.*\d\)", cell) and not re.search("[a-zA-Z*+]", cell):
        raise InputError(f'line {line}: "{cell}" may be a date, or a negative amount. Write a plain number.')
    return cell


def _target(column: str, problem: Problem) -> tuple[str, ...]:
    """Where in a case a column's values go."""
    if column.lower() in ("name", "case", "pressure"):
        return ("pressure",) if column.lower() == "pressure" else ("name",)
    place, _, component = (part.strip() for part in column.rpartition("."))
    component, motions = component.lower(), problem.material.components
    if place.lower() == "line_load":
        return "line_load", component
    kind = "prescribe" if component in motions else "force"
    place = spelled(re.sub(rf"(?i)^{kind}\.", "", place), problem.places)
    if place not in problem.places or component not in (*motions, *map(LOAD_OF.get, motions)):
        loads = [LOAD_OF[motion] for motion in motions]
        known = ["name", "pressure", *(f"line_load.{load}" for load in loads[:3])]
        known += [f"{name}.{motion}" for name in problem.supports for motion in motions]
        raise unknown("column", column, known + [f"force.{name}.{load}" for name in problem.regions for load in loads])
    return kind, place, component
