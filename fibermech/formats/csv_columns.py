"""What the columns of a network's table mean, under the names that people and other programs give them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.progress import log
from fibermech.errors import InputError, warn

from .lines import cut_short, whole_numbers
from .parsing.tables import NoHeaderError, Table, read_bare_table, read_table
from .parsing.text import require_readable

COUNTDOWN = "rows_left"
"""A last column that counts down to zero, by which a file that was cut short is known."""
EXAMPLE = "x1,y1,z1,x2,y2,z2 (a segment a row), id,x,y,z (nodes) or node1,node2 (edges). Name others with --columns"

_END_COORDINATES = [("{}1", "{}2"), ("{}0", "{}1"), ("{}start", "{}end"), ("start{}", "end{}"), ("{}a", "{}b")]
_END_NODES = [
    *((f"{stem}{a}", f"{stem}{b}") for stem in ("node", "n", "id", "point", "p") for a, b in ("12", "01", "ab")),
    *[("source", "target"), ("start", "end"), ("from", "to"), ("i", "j"), ("startnode", "endnode")],
]
_OTHER_PROGRAMS = {
    **{f"v{end}{axis}": f"{axis}{end}" for end in "12" for axis in "xyz"},  # Fiji
    **{f"coord{end}{n}": f"{axis}{k}" for k, end in ((1, "src"), (2, "dst")) for n, axis in enumerate("xyz")},  # skan
    **{f"pos{axis}": axis for axis in "xyz"},  # Voreen
    **{"node1id": "node1", "node2id": "node2", "avgradiusavg": "radius"},
}
_PREFIXED = {"n_id": "id", "n_x": "x", "n_y": "y", "n_z": "z", "n_from": "node1", "n_to": "node2"}
_PORES = re.compile(r"(?i)(?:.*[.|]\s*)??((pore|throat)\.(.*))")  # OpenPNM, under any prefix
_PORE_COLUMNS = {f"pore.coords[{n}]": axis for n, axis in enumerate("xyz")} | {
    f"throat.conns[{n}]": f"node{n + 1}" for n in (0, 1)
}
_LENGTHS = {
    "m": 1,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
    "µm": 1e-6,
    "μm": 1e-6,
    "\ufffdm": 1e-6,
    "nm": 1e-9,
    "in": 0.0254,
}
_NOTES = re.compile(r"(?i)(note|remark|comment|description)s?")
_LIKE_A_NUMBER = re.compile(r"(?i)[-+−.,]*\d|nan$")
_CELLS_TRIED = 100  # a column with no number among so many is text
_USUAL_ARRAYS = ("radius", "diameter", "width", "height", "youngs_modulus")


def key_of(name: str) -> str:
    """A column's name, less its letter case, separators and unit."""
    return re.sub(r"\(.*\)|\[.*\]|[\s_.-]", "", name.lower())


def end_coordinates(keys: list[str]) -> tuple[str, str] | None:
    return next((ends for ends in _END_COORDINATES if {e.format(a) for e in ends for a in "xy"} <= set(keys)), None)


def end_nodes(keys: list[str]) -> tuple[str, str] | None:
    return next((ends for ends in _END_NODES if set(ends) <= set(keys)), None)


def _renamed(header: list[str], given: Mapping[str, str]) -> list[str]:
    """The header in our own words. A name that the user gave wins over a column that has it already."""
    chosen = {old.strip().casefold(): new for new, old in given.items()}
    taken = {key_of(chosen[name.casefold()]) for name in header if name.casefold() in chosen}
    keys = {*taken, *map(key_of, header)}

    def name_of(name: str) -> str:
        if name.casefold() in chosen:
            return chosen[name.casefold()]
        usual = _OTHER_PROGRAMS.get(key_of(name)) or _PREFIXED.get(name.lower())
        if usual and usual not in keys:
            return usual
        return f"{name}_in_file" if key_of(name) in taken else name

    return list(map(name_of, header))


def _kind(header: list[str]) -> str:
    """Empty if it is no table of a network."""
    keys = list(map(key_of, header))
    of_pores = {found[1].lower() for found in map(_PORES.fullmatch, header) if found}
    if {"pore.coords[0]", "throat.conns[0]"} <= of_pores:
        return "pores"
    if end_coordinates(keys):
        return "segments"
    if end_nodes(keys):
        return "edges"
    return "nodes" if {"x", "y"} <= set(keys) else ""


def kind_of_line(line: str) -> str:
    """Of the table that it would be the header of."""
    return _kind(
        _renamed(
            [cell.strip(' "') for cell in re.split(r"[,;\t|]" if re.search(r"[,;\t|]", line) else r"\s+", line)], {}
        )
    )


class Columns:
    """A table whose columns are taken one by one. Those that are left are its arrays."""

    def __init__(self, table: Table, header_in_file: list[str] | None = None) -> None:
        self.table = table
        self.kind = _kind(table.header)
        self.keys = list(map(key_of, table.header))
        self.header_in_file = header_in_file or table.header
        self._left = set(range(len(self.keys)))
        if key_of(COUNTDOWN) in self.keys:
            countdown = np.sort(self.take(key_of(COUNTDOWN)))
            if not np.array_equal(countdown, np.arange(len(countdown))):
                raise cut_short(f"rows are missing by its column {COUNTDOWN} (delete that if this is meant)")

    @classmethod
    def read(cls, path: Path, given: Mapping[str, str], text: str | None = None) -> "Columns":
        """The `text` is that of one of the file's tables."""
        try:
            table = read_table(path, lambda header: bool(_kind(_renamed(header, given))), EXAMPLE, text=text)
            header = _renamed(table.header, given)
        except NoHeaderError:
            bare = read_bare_table(path, text)
            if bare is None:
                raise
            table = bare
            header = _header_for(bare, path, given)
            if not _kind(header):
                raise
        _warn_of_units(table)
        return cls(replace(table, header=header), table.header)

    def split(self) -> tuple["Columns", "Columns"]:
        """OpenPNM's one ragged table, as its pores and its throats."""
        found = {n: match for n, match in enumerate(map(_PORES.fullmatch, self.table.header)) if match}
        parts = []
        for kind in ("pore", "throat"):
            own = [n for n, match in found.items() if match[2].lower() == kind]
            header = [_PORE_COLUMNS.get(found[n][1].lower(), re.sub(r"\[(\d+)\]$", r":\1", found[n][1])) for n in own]
            first = own[header.index("x" if kind == "pore" else "node1")]
            filled = [k for k, row in enumerate(self.table.rows) if row[first].lower() not in ("", "nan")]
            rows = [[self.table.rows[k][n] or "nan" for n in own] for k in filled]
            parts.append(Columns(Table(header, rows, [self.table.lines[k] for k in filled], self.table.delimiter, [])))
        return parts[0], parts[1]

    def take(self, key: str) -> Array:
        self._left.discard(self.keys.index(key))
        return self.table.numbers(self.keys.index(key))

    def labels(self, key: str) -> Array:
        """Whole numbers, or else names."""
        self._left.discard(self.keys.index(key))
        try:
            return whole_numbers(self.take(key))
        except InputError:
            names = self.table.column(self.keys.index(key))
            require_readable(" ".join(names), "a label")
            return np.array(names)

    def column_that_names(self, labels: Array) -> str | None:
        """A column, whatever its header, that has each of these labels once."""
        wanted = set(labels.astype(str).ravel().tolist())
        for index in sorted(self._left):
            cells = set(self.table.column(index))
            if len(cells) == len(self.table.rows) and wanted <= cells:
                return self.keys[index]
        return None

    def points(self, pattern: str) -> Array:
        return np.column_stack([self.take(pattern.format(a)) for a in "xyz" if pattern.format(a) in self.keys])

    def arrays(self) -> dict[str, Array]:
        """The columns that are left. Those named like v:0, v:1 and v:2 make one array."""
        parts: dict[str, list[Array]] = {}
        for index in sorted(self._left):
            name = self.table.header[index]
            cells = self.table.column(index)
            if {cell.lower() for cell in cells} <= {"true", "false"}:
                parts[name] = [np.strings.lower(cells) == "true"]
            elif _is_text(name, cells):
                log.debug('left out the column "%s", which is not numbers', name)
            else:
                array_name = re.sub(r":\d+(?=(@[12])?$)", "", name)
                parts.setdefault(array_name, []).append(self.table.numbers(index))
        arrays = {name: part[0] if len(part) == 1 else np.column_stack(part) for name, part in parts.items()}
        # "radius (mm)" and "Youngs modulus" are found under their plain names too.
        plain = {_plain_name(name): array for name, array in arrays.items()}
        return {name: array for name, array in plain.items() if name.lower() in _USUAL_ARRAYS} | arrays


def _is_text(name: str, cells: list[str]) -> bool:
    """Some labels may begin with a digit. A column that is mostly numbers is one, and a slip in it is refused."""
    filled = list(filter(None, cells[:_CELLS_TRIED]))
    alike = list(filter(_LIKE_A_NUMBER.match, filled))
    has_numbers = any(re.fullmatch(r"(?i)[-+−.,\de]+|nan", cell) for cell in alike)
    is_words = 2 * len(alike) < len(filled) if has_numbers else len(alike) < len(filled)
    return bool(_NOTES.fullmatch(name)) or not alike or (is_words and _plain_name(name).lower() not in _USUAL_ARRAYS)


def _plain_name(name: str) -> str:
    without_unit = re.sub(r"\s*[\[(].*[\])]$|'", "", name)
    return re.sub(r"[\s-]+", "_", without_unit)


def _header_for(bare: Table, path: Path, given: Mapping[str, str]) -> list[str]:
    """Names for a table that has none. The file's name may say whether it is of nodes or of edges."""
    roles = re.findall("node|edge", path.name.lower())
    role = roles[-1] if roles else None
    if role:
        given = {new: old for new, old in given.items() if _is_of_edges(new) == (role == "edge")}
    header = _renamed(bare.header, given) if given else _guessed(bare, role)
    return [f"column_{name}" if name.isdigit() else name for name in header]


def _is_of_edges(name: str) -> bool:
    return key_of(name) not in ("x", "y", "z", "id")


def _guessed(table: Table, role: str | None) -> list[str]:
    """The header of a table of nodes or of edges that has none, where its numbers leave no doubt."""
    width = len(table.header)
    first = table.numbers(0)
    is_numbered = len(first) > 1 and first[0] in (0, 1) and bool((np.diff(first) == 1).all())
    if role is None:
        return table.header
    if role == "node":
        if width == 2 or (width == 3 and not is_numbered):
            return list("xyz"[:width])
        if width == 4 and is_numbered:
            return ["id", *"xyz"]
    elif width >= 2:
        may_begin_with_id = width > 2 and is_numbered and not (table.numbers(2) % 1).any()
        if not may_begin_with_id:
            return ["node1", "node2", *table.header[2:]]
    named = "id=1,x=2,y=3" if role == "node" else "node1=2,node2=3"
    raise InputError(
        f"has no header, and its {width} columns can be read in two ways. Number them, as in --columns {named}."
    )


def _warn_of_units(table: Table) -> None:
    in_brackets = (re.search(r"[\[(](.*)[\])]$", name) for name in table.header)
    texts = [found[1] for found in in_brackets if found] + table.units
    names = (text.strip("[]() ").lower() for text in texts)
    units = {_LENGTHS[name]: name for name in names if name in _LENGTHS}
    if len(units) > 1:
        warn(f"the table has lengths in {' and in '.join(units.values())}, and no unit is converted. Give all in one.")
