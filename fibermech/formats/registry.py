"""The network formats, by suffix. To add one, write a file with `read` (and `write`), and list it in `FORMATS`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

from fibermech._core.files import read_bytes
from fibermech.errors import InputError

from . import abaqus, amira, csv_network, gmsh, graphml, legacy_vtk, obj, ply, swc, three_mf, vtk_xml, xdmf
from .lines import Lines, checked_read

Writer: TypeAlias = Callable[[Lines, Path], object]


@dataclass(frozen=True)
class Format:
    """Files with these suffixes are read, and written if there is a writer. Those of `also_reads` are only read."""

    suffixes: str
    read: Callable[..., Lines]
    write: Writer | None = None
    also_reads: str = ""
    option: str = ""
    """What its reader can be told."""


FORMATS = (
    Format(".vtu .vtp", vtk_xml.read, vtk_xml.write, ".pvtp .pvtu .vtm .vtmb .vtpc .vtpd .pvd"),
    Format(".vtk", legacy_vtk.read, legacy_vtk.write),
    Format(".xdmf .xmf", xdmf.read, xdmf.write, ".xdmf2 .xmf2 .xdmf3 .xmf3"),
    Format(".msh", gmsh.read, gmsh.write),
    Format(".inp", abaqus.read, abaqus.write, option="dialect"),
    Format(".csv", csv_network.read, csv_network.write, ".tsv .txt .nodes .edges .xlsx", "columns"),
    Format(".graphml", graphml.read),
    Format(".am", amira.read),
    Format(".swc", swc.read),
    Format(".obj", obj.read),
    Format(".ply", ply.read),
    Format(".3mf", three_mf.read),
)
READERS = {suffix: kind for kind in FORMATS for suffix in f"{kind.suffixes} {kind.also_reads}".split()}
_WRITERS = {suffix: kind.write for kind in FORMATS if kind.write for suffix in kind.suffixes.split()}


def read_lines(path: Path, **options: object) -> Lines:
    if path.suffix.lower() not in READERS:
        read_bytes(path, 1)  # a file that is missing is told so first
        known = ", ".join(suffix for kind in FORMATS for suffix in kind.suffixes.split())
        raise InputError(f'{path}: "{path.suffix}" is not a network format. Use one of {known}.')
    kind = READERS[path.suffix.lower()]
    given = {name: value for name, value in options.items() if value}
    for name in given.keys() - {kind.option}:
        raise InputError(f'{path}: a "{path.suffix}" file has no use for the option {name}. Leave it out.')
    return checked_read(partial(kind.read, **given), path)


def writer_for(path: Path) -> Writer:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f'{path}: cannot write "{path.suffix}". Use one of {", ".join(_WRITERS)}.')
    return _WRITERS[path.suffix.lower()]
