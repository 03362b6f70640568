"""CSV tables: read in whatever form a spreadsheet saved them, and written so that text stays text."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import read_bytes, replacing
from fibermech._core.progress import log
from fibermech.errors import InputError, warn

from .text import read_text

_HEADER_WITHIN = 30  # lines
_LONGEST_HEADER = 100_000  # characters, which is under the csv module's limit on a field
_SUM_TOLERANCE = 1e-2  # a spreadsheet saves its totals rounded as it shows them
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'’ \u202f\u2009])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
_TOTALS = re.compile(r"(?i)((grand|sub)[ -]?)?(totals?|sum(me|ma)?|gesamt|mean|average|avg)\s*:?")
_UNIT = re.compile(
    r"(?i)[\[(]?\s*(units?|-|1|%|[a-zµμ°\ufffd]{1,7}(\^?-?[23²³])?([ /*·]+[a-zµμ]{1,4}(\^?-?[23²³])?)*)?\s*[\])]?"
)
_NOT_UNITS = re.compile(r"(?i)[xyze]|pi|nan|inf|n/?a|none|null|true|false|(x|y|z)[ /*].*|.*[ /*](x|y|z)")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class NoHeaderError(InputError):
    """No row of a table names its columns."""


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """Each row's line in the file."""
    delimiter: str
    units: list[str]
    """By column, from a row under the header. Blank where none is given."""

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def number(self, text: str, line: int) -> float | None:
        """The number in a cell, or None if it holds something else."""
        text = text.replace("−", "-").replace("–", "-")
        grouped = _GROUPED.fullmatch(text)
        if grouped and not _THOUSANDS.fullmatch(text):
            return float(text.replace(grouped["mark"], "").replace(",", "."))
        if _PLAIN.fullmatch(text):
            mark = "."
        elif _WITH_COMMA.fullmatch(text):
            mark = ","
        else:
            return None
        if _THOUSANDS.fullmatch(text) and self._decimal_marks != {mark}:
            if self._grouping_marks == {mark} or (mark == "," == self.delimiter and self._has_decimal_points):
                return float(text.replace(mark, ""))
            raise InputError(
                f'line {line}: "{text}" is ambiguous: "{mark}" may mark decimals or thousands. '
                f"Write {text.replace(mark, '')}, or {text}0."
            )
        return float(text.replace(",", "."))

    def numbers(self, index: int) -> Array:
        """A column of numbers: whole ones if all are."""
        cells = self.column(index)
        if self._has_plain_numbers:
            for kind in (np.int64, float):
                try:
                    return np.array(cells, kind)
                except (ValueError, OverflowError):
                    continue
        values = [self.number(cell, line) for cell, line in zip(cells, self.lines, strict=True)]
        if None in values:
            row = values.index(None)
            raise InputError(
                f'line {self.lines[row]}: "{cells[row]}" under "{self.header[index]}" is not a number. '
                "Write digits alone, with no unit or thousands mark."
            )
        return np.array(values)

    @cached_property
    def _has_plain_numbers(self) -> bool:
        return self.delimiter != ";" and not any("," in "".join(row) for row in self.rows)

    @cached_property
    def _has_decimal_points(self) -> bool:
        plain = (cell for row in self.rows for cell in row if _PLAIN.fullmatch(cell) and not _THOUSANDS.fullmatch(cell))
        return self._decimal_marks == {"."} and any("." in cell for cell in plain)

    @cached_property
    def _grouping_marks(self) -> set[str]:
        """Those that the file's unambiguous numbers have between their thousands."""
        clear = (_GROUPED.fullmatch(cell) for row in self.rows for cell in row if not _THOUSANDS.fullmatch(cell))
        return {found["mark"] for found in clear if found}

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that the file's unambiguous numbers use, or else the one that goes with its delimiter."""
        clear = [cell for row in self.rows for cell in row if not _THOUSANDS.fullmatch(cell)]
        marks = {"," for cell in clear if _WITH_COMMA.fullmatch(cell)}
        marks |= {"." for cell in clear if "." in cell and _PLAIN.fullmatch(cell)}
        marks |= {{",": ".", ".": ","}[mark] for mark in self._grouping_marks & {",", "."}}
        return marks or {"," if self.delimiter == ";" else "."}


def table_text(path: Path) -> str:
    """Of a text file; or a workbook's sheets, one after another."""
    if path.suffix.lower() != ".xlsx":
        return read_text(path, may_be_western=True)
    import openpyxl

    content, text = io.BytesIO(read_bytes(path)), io.StringIO()
    try:
        sheets = [
            sheet
            for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True)
            if sheet.sheet_state == "visible"
        ]
        for sheet in sheets:
            rows = ([_from_cell(value) for value in row] for row in sheet.iter_rows(values_only=True))
            csv.writer(text, lineterminator="\n").writerows(rows)
    except Exception as error:  # openpyxl raises whatever a damaged file makes it meet
        raise InputError(f"is no workbook that can be read ({error}). Save it again, or as CSV.") from None
    return text.getvalue()


def _from_cell(value: object) -> object:
    """A number gets a form that cannot be taken for thousands."""
    return f"{value!r}0" if isinstance(value, float) and _THOUSANDS.fullmatch(repr(value)) else value


def read_table(
    path: Path, is_header: Callable[[list[str]], bool], example: str, most: float = math.inf, text: str | None = None
) -> Table:
    """The table under the first row that `is_header`, given in lower case, with at `most` so many rows.

    Blank rows, # lines, and rows of units or of totals are skipped.
    """
    lines = (table_text(path) if text is None else text).split("\n")
    first = next((number for number, line in enumerate(lines) if line), 0)
    count = len(lines) - lines.count("") - 1
    if count > most:
        raise InputError(f"has {count:,} rows, and the limit is {most:,}. Split it into several files.")
    for start, line in enumerate(lines[first : first + _HEADER_WITHIN], first):
        for delimiter in sorted(",;\t| ", key=lambda mark: -line.count(mark) if mark != " " else 0):
            cells = _split([line.lstrip("#")[:_LONGEST_HEADER]], delimiter)
            if cells and is_header([cell.lower() for cell in cells[0][1]]):
                return _table(cells[0][1], _split(lines[start + 1 :], delimiter, start + 1), delimiter)
    raise NoHeaderError(f"has no header row that names its columns, such as {example}.")


def read_bare_table(path: Path, text: str | None = None) -> Table | None:
    """A table of numbers alone, whose columns are named 1, 2 and so on. None if it is anything else."""
    lines = [
        line.strip() if not line.lstrip().startswith("#") else "" for line in (text or table_text(path)).split("\n")
    ]
    first = next(filter(None, lines), "")
    delimiter = next((mark for mark in ";\t,| " if mark in first), " ")
    if not first:
        return None
    _, cells = _split([first], delimiter)[0]
    if not all(map(_is_number, cells)):
        return None
    header = [str(number + 1) for number in range(len(cells))]
    return _table(header, _split(lines, delimiter), delimiter, has_header=False)


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell.replace("−", "-")) for pattern in (_PLAIN, _WITH_COMMA, _GROUPED))


def _split(lines: list[str], delimiter: str, offset: int = 0) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(offset + reader.line_num, [_unguarded(cell.strip()) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {offset + reader.line_num} is not CSV ({error}). Check its quotes.") from None


def _table(header: list[str], numbered: list[tuple[int, list[str]]], delimiter: str, has_header: bool = True) -> Table:
    if not header[0] and all(row[0] for _, row in numbered if any(row)):
        header = ["index", *header[1:]]  # as pandas writes it
    named = [index for index, name in enumerate(header) if name]
    names = [header[index] for index in named]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f'the header names "{twice}" twice. Remove one of the columns.')
    rows, lines = [], []
    for line, row in numbered:
        if not any(row) or (has_header and row == header) or _is_comment(row, len(header)):
            continue
        if _is_total(row) and len(row) <= named[-1]:
            row = row + [""] * (named[-1] + 1 - len(row))
        if len(row) <= named[-1] or any(row[named[-1] + 1 :]):
            raise InputError(
                f"line {line} has {len(row)} cells, and the header {named[-1] + 1}. The file may be cut "
                "short; or, with decimal commas, separate the cells by semicolons."
            )
        rows.append(row[: len(named)] if named[-1] < len(named) else [row[index] for index in named])
        lines.append(line)
    units = [""] * len(names)
    if len(rows) > 1 and _is_units(rows[0], rows[1]):
        line = lines.pop(0)
        units = rows.pop(0)
        log.info("line %d is a row of units, and is skipped. No unit is converted", line)
    if not rows:
        raise InputError("has a header but no rows. Add some.")
    table = Table(names, rows, lines, delimiter, units)
    while len(rows) > 1 and _is_total(rows[-1]) and _sums_up(table):
        line = lines.pop()
        label = _label(rows.pop())
        warn(f'line {line}, "{label}", sums up the rows above it, and is skipped.')
    if len(rows) > 1 and _is_total(rows[-1]):
        warn(f'line {lines[-1]} is named "{_label(rows[-1])}", but is no sum of the others. It is taken as data.')
    return table


def _is_comment(row: list[str], width: int) -> bool:
    return row[0].startswith("#") and (not any(row[1:]) or len(row) != width or row[0][1:2] in ("", " "))


def _is_units(row: list[str], below: list[str]) -> bool:
    """Text such as mm or [N], where the next row has numbers."""
    over_numbers = [cell for cell, other in zip(row, below, strict=True) if cell and (_is_number(other) or not other)]
    is_unit = all(_UNIT.fullmatch(cell) and not _NOT_UNITS.fullmatch(cell) for cell in over_numbers)
    return is_unit and any(not _is_number(cell) for cell in over_numbers)


def _label(row: list[str]) -> str:
    """The first cell that is not blank."""
    return next(filter(None, row), "")


def _is_total(row: list[str]) -> bool:
    return bool(_TOTALS.fullmatch(_label(row)))


def _sums_up(table: Table) -> bool:
    """Whether each number in the last row is the sum or the mean of those above it."""
    data = [row for row in table.rows if not _is_total(row)]
    for index, cell in enumerate(table.rows[-1]):
        if _is_number(cell):
            above = [table.number(row[index], 0) or 0.0 for row in data if _is_number(row[index])]
            found = table.number(cell, table.lines[-1]) or 0.0
            total = sum(above)
            mean = total / (len(above) or 1)
            rounding = 1e-9 * max(map(abs, above), default=0)
            if not any(math.isclose(found, value, rel_tol=_SUM_TOLERANCE, abs_tol=rounding) for value in (total, mean)):
                return False
    return True


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:2] in _FORMULA_STARTS else cell


def _guarded(cell: object) -> object:
    """An apostrophe in front of text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """With a mark of UTF-8 where that matters: Excel would take it for its own code page."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_guarded, header))
    writer.writerows(map(_guarded, row) for row in rows)
    content = text.getvalue()
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig"))
