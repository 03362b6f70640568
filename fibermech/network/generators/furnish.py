"""A pulp's fibers, from the table of a fiber analyser. Lengths come out in mm."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import PathLike, note_input
from fibermech._core.progress import log
from fibermech.errors import InputError, located, unknown
from fibermech.formats.parsing.tables import NoHeaderError, Table, read_bare_table, read_table

_NAMES = {
    "length": r"contour|^lc\b|length|^l\b",
    "width": r"width|^w\b|diameter",
    "wall": r"wall|^cwt\b",
    "curl": r"curl",
}
_UNITS = {"mm": 1.0, "µm": 1e-3, "μm": 1e-3, "um": 1e-3, "m": 1e3, "%": 0.01, "1": 1.0}
_USUAL_UNITS = {"length": "mm", "width": "µm", "wall": "µm", "curl": "%"}
_FINES = 0.2  # mm: anything shorter is one
_WIDTHS = (2e-3, 0.3)  # mm: a median outside these is in other units
_USUAL_WALL = 0.2  # of the width, where a table has no wall


@dataclass(frozen=True, eq=False)
class Furnish:
    """Each fiber is a tube that has collapsed to a ribbon: twice its wall high, with the wall's area."""

    lengths: Array
    widths: Array
    heights: Array
    curls: Array
    chances: Array

    @property
    def means(self) -> dict[str, float]:
        """The length by number; and a width and a height that give the mean section by length."""
        weights = self.chances * self.lengths
        width = np.average(self.widths, weights=weights)
        height = np.average(self.widths * self.heights, weights=weights) / width
        return {"fiber_length": float(weights.sum()), "fiber_width": float(width), "fiber_height": float(height)}


def read_furnish(
    paths: Sequence[PathLike], shares: Sequence[float], columns: Mapping[str, str], units: Mapping[str, str]
) -> Furnish:
    """The pulps are blended by their `shares` of the mass, which are equal by default."""
    if len(shares) not in (0, len(paths)) or not all(0 < share < np.inf for share in shares):
        raise InputError(f"give one positive share for each of the {len(paths)} tables.")
    for key in {*columns, *units} - _NAMES.keys():
        raise unknown("column of a furnish", key, _NAMES)
    pulps = []
    for path, share in zip(paths, shares or [1.0] * len(paths), strict=True):
        note_input(Path(path))
        with located(path):
            lengths, widths, heights, curls = _pulp(Path(path), columns, units)
        pulps.append(
            [lengths, widths, heights, curls, np.full(len(lengths), share / (lengths * widths * heights).sum())]
        )
    lengths, widths, heights, curls, chances = np.hstack(pulps)
    return Furnish(lengths, widths, heights, curls, chances / chances.sum())


def _pulp(path: Path, columns: Mapping[str, str], units: Mapping[str, str]) -> tuple[Array, Array, Array, Array]:
    table = _table(path, columns)
    lengths, widths, walls, curls = (_column(table, name, columns, units) for name in _NAMES)
    is_kept = (lengths >= _FINES) & (widths > 0)
    if not is_kept.any():
        raise InputError(
            f"has no fiber with a width, and a length of {_FINES} mm or more. Check its columns and units."
        )
    if not _WIDTHS[0] < (usual := np.median(widths[is_kept])) < _WIDTHS[1] or np.median(lengths[is_kept]) > 100:
        raise InputError(
            f"its fibers are about {np.median(lengths[is_kept]):.3g} mm long and {usual:.3g} mm wide. Check the "
            "columns, or give their units, as --units length=um,width=mm."
        )
    has_wall = is_kept & (walls > 0)
    share = np.median((walls / np.where(is_kept, widths, 1))[has_wall]) if has_wall.any() else _USUAL_WALL
    if not has_wall.any():
        log.warning("%s has no wall thickness, so it is taken as %g of the width", path.name, _USUAL_WALL)
    # What was not measured is given the width of its kind, so that its mass can be told.
    is_fine = lengths < _FINES
    for kind in (is_fine, ~is_fine):
        measured = widths[kind & (widths > 0)]
        widths = np.where(kind & ~(widths > 0), np.median(measured) if len(measured) else usual / 2, widths)
    walls = np.minimum(np.where(walls > 0, walls, share * widths), widths / 2)
    ribbons = np.pi * (widths - walls) / 2
    masses = np.where(lengths > 0, lengths, 0) * ribbons * walls
    fines, others = (f"{masses[kind].sum() / masses.sum():.1%}" for kind in (is_fine, ~is_kept & ~is_fine))
    log.info(
        "%s",
        f"{path.name}: {is_kept.sum()} fibers are used, of which {(is_kept & ~has_wall).sum()} are given the usual "
        f"wall. Left out are {is_fine.sum()} fines under {_FINES} mm, with about {fines} of the mass, and "
        f"{(~is_kept & ~is_fine).sum()} unmeasured rows, with about {others}",
    )
    has_curl = is_kept & (curls >= 0)
    curls = np.where(has_curl, curls, np.median(curls[has_curl]) if has_curl.any() else 0.0)
    return lengths[is_kept], ribbons[is_kept], 2 * walls[is_kept], np.minimum(curls[is_kept], 1.0)


def _table(path: Path, columns: Mapping[str, str]) -> Table:
    if table := read_bare_table(path):
        if not {"length", "width"} <= columns.keys():
            raise InputError("has no header. Number its columns from 1, as --columns length=3,width=4,wall=5,curl=6.")
        return table

    def is_header(cells: list[str]) -> bool:
        given = [columns.get(name, "").lower() for name in ("length", "width")]
        if all(word.isdigit() for word in given):
            return len(cells) >= max(map(int, given))
        patterns = [re.escape(word) or _NAMES[name] for word, name in zip(given, _NAMES, strict=False)]
        found = [{n for n, cell in enumerate(cells) if re.search(pattern, cell)} for pattern in patterns]
        return all(found) and len(found[0] | found[1]) > 1

    try:
        return read_table(path, is_header, "length, width, wall and curl")
    except NoHeaderError as error:
        raise InputError(f"{error} Name them, as --columns length=Lc,width=W.") from None


def _column(table: Table, name: str, columns: Mapping[str, str], units: Mapping[str, str]) -> Array:
    """In mm, or as a share. What is blank or missing is NaN."""
    header, given = [cell.lower() for cell in table.header], columns.get(name, "").lower()
    bare = [re.sub(r"\s*[\[(].*", "", cell) for cell in header]
    if given.isdigit() and 1 <= int(given) <= len(header):
        index = int(given) - 1
    elif given in header or given in bare:
        index = (header if given in header else bare).index(given)
    elif given:
        raise unknown("column", columns[name], table.header)
    elif fits := [
        n for pattern in _NAMES[name].split("|") for n, cell in enumerate(header) if re.search(pattern, cell)
    ]:
        index = fits[0]
    else:
        return np.full(len(table.rows), np.nan)
    stated = re.search(r"(?:[\[(_ ]|^)(mm|[µμu]m|m|%)[\])]?$", table.units[index].lower() or header[index])
    unit = units.get(name, stated[1] if stated else _USUAL_UNITS[name]).lower()
    if unit not in _UNITS or (unit in ("%", "1")) != (name == "curl"):
        raise unknown(f"unit of the {name}", unit, ["%", "1"] if name == "curl" else ["mm", "um", "m"])
    values = [table.number(cell, line) for cell, line in zip(table.column(index), table.lines, strict=True)]
    for value, cell, line in zip(values, table.column(index), table.lines, strict=True):
        if value is None and re.search(r"\d", cell) and not cell.startswith("#"):
            raise InputError(f'line {line}: "{cell}" is not a number. Write digits alone, or leave the cell blank.')
    return np.array(values, float) * _UNITS[unit]
