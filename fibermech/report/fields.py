"""A field file a case or a step, and what opens them all in ParaView."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

from fibermech._core.compiled import in_background
from fibermech._core.files import make_folder, write_chunks, write_text
from fibermech._core.progress import track
from fibermech.errors import InputError
from fibermech.formats import vtk_xml, xdmf
from fibermech.formats.meshes import MeshField
from fibermech.network.graph import Network, as_lines
from fibermech.problem.cases import LoadCase
from fibermech.problem.results import Result, result_files

SERIES = "series"
_GRID = "UnstructuredGrid"


class Series:
    """Steps that are written as they come. Each is one field, or a part's field with those of its windows."""

    def __init__(self, folder: Path, form: str = "vtu", name: str = SERIES) -> None:
        make_folder(folder)
        self._folder, self._form, self._name = folder, form, name
        self._geometries: dict[str, Any] = {}
        """A network's points and edges are the same in every step, and are encoded once."""
        self._written: dict[str, list[Any]] = {}
        self._stems: set[str] = set()

    def add(self, name: str, fields: Mapping[str, Network | MeshField]) -> None:
        """The fields go by what their files' stems add to the name."""
        for suffix, field in fields.items():
            if (stem := name + suffix).casefold() in self._stems:
                raise InputError(f'a case and a window would both be written as "{stem}". Rename one.')
            self._stems.add(stem.casefold())
            written = self._write(self._folder / f"{stem}.{self._form}", suffix, field)
            self._written.setdefault(suffix, []).append(written)

    def close(self, times: Sequence[float] = ()) -> None:
        """Write the files that play them all, and the script that shows those."""
        names = []
        for suffix, written in self._written.items():
            if len(times) < len(written) or any(a >= b for a, b in pairwise(times)):
                times = range(len(written))
            names.append(f"{self._name}{suffix}.{'xdmf' if self._form == 'xdmf' else 'pvd'}")
            (xdmf.write_series if self._form == "xdmf" else _write_pvd)(self._folder / names[-1], written, list(times))
        script = files(__package__).joinpath("paraview_view.py.in").read_text(encoding="utf-8")
        write_text(self._folder / "view.py", script.replace("@SERIES@", json.dumps(names)))

    def _write(self, path: Path, key: str, field: Network | MeshField) -> Any:
        lines = as_lines(field) if isinstance(field, Network) else field.as_lines()
        geometry = self._geometries.get(key)
        if self._form == "xdmf":
            self._geometries[key] = geometry or xdmf.write_geometry(lines, self._folder)
            return xdmf.write(lines, path, self._geometries[key])
        if isinstance(field, MeshField):
            field.write(path)
        else:
            self._geometries[key] = geometry or vtk_xml.xml_geometry(lines, _GRID)
            write_chunks(path, vtk_xml.xml_chunks(lines, _GRID, self._geometries[key]))
        return path.name


def write_fields(results: Iterable[Result], cases: Sequence[LoadCase], folder: Path, form: str) -> Iterator[Result]:
    """Write each result as it passes, while the next is worked out."""
    if form == "xdmf" and any(case.name.lower() == SERIES for case in cases):
        raise InputError(f'a case is named "{SERIES}", as the file of all cases is. Rename it.')
    series = Series(folder, form)
    with in_background() as later:
        for result in track(results, "Cases", len(cases)):
            later(series.add, result.name, result_files(result))
            yield result
    series.close([case.time for case in cases if case.time is not None])


def _write_pvd(path: Path, names: list[str], times: list[float]) -> None:
    steps = [f'<DataSet timestep="{time!r}" file={quoteattr(name)}/>' for name, time in zip(names, times, strict=True)]
    head = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1">', "<Collection>"]
    write_text(path, "\n".join([*head, *steps, "</Collection>", "</VTKFile>", ""]))
