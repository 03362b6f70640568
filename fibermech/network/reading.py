"""Reading a network from any of the formats, and cleaning it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fibermech._core.files import PathLike
from fibermech._core.progress import log
from fibermech.errors import InputError, located
from fibermech.formats.registry import read_lines

from .cleaning import Cleaning, clean
from .graph import BOND, Network
from .periodic import as_specimen, checked_period
from .suspects import warn_of_unjoined, warn_of_wrapping


@dataclass(frozen=True)
class Imported:
    """A network as its file has it, the same network cleaned, and what lay between."""

    raw: Network
    network: Network
    skipped_cells: int
    cleaning: Cleaning


def read_network(
    path: PathLike,
    *,
    scale: float = 1.0,
    weld: float | bool = True,
    bonds: str | None = BOND,
    dialect: str | None = None,
    columns: Mapping[str, str] | None = None,
    period: Sequence[float] | None = None,
) -> Network:
    """Read the lines of a VTK, XDMF, Gmsh, Abaqus, CSV, SWC, OBJ, PLY or 3MF file, with their arrays and named sets.

    Coincident points are welded, and empty and repeated edges dropped. Each is reported to the
    logger "fibermech".

    Parameters
    ----------
    scale
        Multiplies the coordinates, and nothing else.
    weld
        Join points this close, after scaling: True for 1e-9 of the diagonal, False for none.
    bonds
        The edge array that marks bonds, whose two ends are never welded.
    dialect
        Of an `.inp` file: "abaqus" or "calculix".
    columns
        Of a table: for each of fibermech's names, such as x1, the table's own.
    period
        The sides of a periodic cell, after scaling. Edges that wrap around it are cut at its faces.
    """
    network = import_network(Path(path), scale, weld, bonds, period, dialect=dialect, columns=columns).network
    warn_of_suspects(network, bonds)
    return network


def warn_of_suspects(network: Network, bonds: str | None = BOND) -> None:
    if not warn_of_wrapping(network):
        warn_of_unjoined(network, bonds)


def import_network(
    path: Path,
    scale: float = 1.0,
    weld: float | bool = True,
    bonds: str | None = BOND,
    period: Sequence[float] | None = None,
    **options: object,
) -> Imported:
    if not 0 < scale < math.inf:
        raise InputError(f"the scale is {scale}. It must be positive and finite.")
    lines = read_lines(path, **options)
    with located(path):
        if not len(lines.edges):
            others = f", only {lines.skipped} other cells" if lines.skipped else ""
            raise InputError(f"holds no lines{others}. A network needs line or polyline cells.")
        raw = Network(lines.points * scale, lines.edges, lines.point_data, lines.edge_data)
        network, cleaning = clean(raw, weld, bonds=bonds)
        if period is not None:
            network = as_specimen(network, checked_period(network, period), bonds)
    cells = "cell that is not a line" if lines.skipped == 1 else "cells that are not lines"
    skipped = [f"skipped {lines.skipped} {cells}"] if lines.skipped else []
    if notes := skipped + cleaning.notes():
        log.debug("%s: %s", path.name, "; ".join(notes))
    return Imported(raw, network, lines.skipped, cleaning)
