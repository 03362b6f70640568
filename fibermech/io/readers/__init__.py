"""Reading a network from any of the formats, and cleaning it."""

import math
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from ...errors import InputError, located
from ...network.cleaning import Cleaning, clean
from ...network.graph import Network
from ...support.files import PathLike, read_bytes
from ...support.progress import log
from .pieces import Piece

_READERS = {
    "legacy_vtk": [".vtk"],
    "vtk_xml": [".vtp", ".vtu", ".pvtp", ".pvtu", ".vtm", ".vtmb", ".vtpc", ".vtpd", ".pvd"],
    "xdmf": [".xdmf", ".xmf", ".xdmf2", ".xmf2", ".xdmf3", ".xmf3"],
    "gmsh": [".msh"],
    "abaqus": [".inp"],
    "csv_tables": [".csv", ".tsv", ".txt"],
}


@dataclass(frozen=True)
class Imported:
    """A network as its file has it, the same network cleaned, and what lay between."""

    raw: Network
    network: Network
    skipped_cells: int
    cleaning: Cleaning


def read_network(path: PathLike, *, scale: float = 1.0, weld: float | bool = True) -> Network:
    """Read the lines of a VTK, XDMF, Gmsh, Abaqus or CSV file, with their arrays and named sets.

    Coincident points are welded, and empty and repeated edges dropped. Each is reported to the
    logger "fibermech".

    Parameters
    ----------
    scale
        Multiplies the coordinates, and nothing else.
    weld
        Join points this close, after scaling: True for 1e-9 of the diagonal, False for none.
    """
    return import_network(Path(path), scale, weld).network


def import_network(path: Path, scale: float = 1.0, weld: float | bool = True) -> Imported:
    if not 0 < scale < math.inf:
        raise InputError(f"the scale is {scale}. It must be positive and finite.")
    piece = read_piece(path)
    with located(path):
        if not len(piece.edges):
            others = f", only {piece.skipped} other cells" if piece.skipped else ""
            raise InputError(f"holds no lines{others}. A network needs line or polyline cells.")
        raw = Network(piece.points * scale, piece.edges, piece.point_data, piece.edge_data)
        network, cleaning = clean(raw, weld)
    cells = "cell that is not a line" if piece.skipped == 1 else "cells that are not lines"
    skipped = [f"skipped {piece.skipped} {cells}"] if piece.skipped else []
    if notes := skipped + cleaning.notes():
        log.info("%s: %s", path.name, "; ".join(notes))
    return Imported(raw, network, piece.skipped, cleaning)


def read_piece(path: Path) -> Piece:
    is_empty = not read_bytes(path, 1)
    with located(path):
        module = next((name for name, suffixes in _READERS.items() if path.suffix.lower() in suffixes), None)
        if module is None:
            known = ", ".join(suffixes[0] for suffixes in _READERS.values())
            raise InputError(f'"{path.suffix}" is not a network format. Use one of {known}, .vtu.')
        if is_empty:
            raise InputError("is empty. Export it again.")
        try:
            piece: Piece = import_module(f".{module}", __name__).read(path)
        except InputError:
            raise
        except (ValueError, IndexError, KeyError, OverflowError, RecursionError) as error:
            raise InputError(f"is damaged, or not what its suffix says ({error!r:.120}). Export it again.") from error
    return replace(piece, points=piece.points.astype(float))
