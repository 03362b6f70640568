"""A table of nodes and a table of edges in one file: one after the other, or under a line of their counts."""

import re

from .csv_columns import kind_of_line

_COUNTS = re.compile(r"(\d+)[,;\s]+(\d+)([,;\s]+\d+)*")
_SEPARATOR = re.compile(r"[,;\s]+")


def two_tables(text: str) -> dict[str, str] | None:
    """The text of "nodes" and of "edges", each with the file's line numbers. None if it has not both."""
    lines = text.split("\n")
    filled = [n for n, line in enumerate(lines) if line.strip(" \t,;") and not line.lstrip().startswith("#")]
    counts = _COUNTS.fullmatch(lines[filled[0]].strip()) if filled else None
    if counts and int(counts[1]) > 1 and int(counts[1]) + int(counts[2]) == len(filled) - 1 and int(counts[2]):
        middle = filled[1 + int(counts[1])]
        widths = {len(_SEPARATOR.split(lines[n].strip())) for n in filled[1:] if n < middle}
        if len(widths) == 1 and "." not in "".join(_SEPARATOR.split(lines[middle].strip())[:2]):
            return {"nodes": _only(lines, filled[1], middle), "edges": _only(lines, middle, len(lines))}
    starts: dict[str, int] = {}
    for number, line in enumerate(lines):
        if re.match(r"\W*[A-Za-z]", line) and not re.search(r"[,;\s][-+]?\d[\d.]*\s*([,;\t]|$)", line):
            starts.setdefault(kind_of_line(line), number)
    if not {"nodes", "edges"} <= starts.keys():
        return None
    first, second = sorted(("nodes", "edges"), key=starts.__getitem__)
    end = starts[second]
    while end > starts[first] + 1 and len(_SEPARATOR.split(lines[end - 1].strip(" \t,;"))) < 2:  # a title
        end -= 1
    return {first: _only(lines, 0, end), second: _only(lines, starts[second], len(lines))}


def _only(lines: list[str], start: int, stop: int) -> str:
    return "\n" * start + "\n".join(lines[start:stop])
