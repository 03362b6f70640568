"""The lines of a Wavefront OBJ file. Its groups and objects become sets."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array, offsets
from fibermech.errors import InputError

from .lines import POLYLINE, Lines, from_cells
from .parsing.cursor import parse_numbers
from .parsing.text import read_text

_MOST_GROUPS = 1000  # each becomes an array on all the edges


def read(path: Path) -> Lines:
    text = re.sub(r"#.*", "", read_text(path)).replace("\\\n", " ")
    statements = re.findall(r"(?m)^[ \t]*(v|l|f|g|o|curv)[ \t]+(.*)", text)
    kinds, bodies = np.array(statements, np.dtypes.StringDType()).reshape(-1, 2).T
    if (kinds == "curv").any():
        raise InputError("holds free-form curves, whose points are not on the fiber. Convert them to polylines first.")
    coordinates, starts, counts = _rows(bodies[kinds == "v"], float)
    if (counts < 3).any():
        raise InputError("has a vertex with fewer than three coordinates, and may be cut short. Export it again.")
    points = coordinates[starts[:, None] + np.arange(3)]
    is_line = kinds == "l"
    nodes, starts, counts = _rows(bodies[is_line], np.int64)
    vertices_before = np.repeat(np.cumsum(kinds == "v")[is_line], counts)
    nodes = np.where(nodes < 0, vertices_before + nodes, nodes - 1)  # a negative one counts back

    sets = {}
    for kind in "og":
        names = ["", *bodies[kinds == kind].tolist()]
        if len(names) >= _MOST_GROUPS:
            continue
        current = np.cumsum(kinds == kind)[is_line]
        for name in {name for text in names for name in text.split()}:
            sets[name] = np.array([name in text.split() for text in names])[current]
    lines = from_cells(points, nodes, starts, counts, np.full(len(counts), POLYLINE), {}, dict(sorted(sets.items())))
    return replace(lines, skipped=int((kinds == "f").sum()))


def _rows(bodies: Array, kind: type) -> tuple[Array, Array, Array]:
    """All the numbers, and where each row begins among them and how many it has. Of 3/7, the 3 is the vertex."""
    rows = re.sub(r"/\S*", "", "\n".join(bodies.tolist())).split("\n") if len(bodies) else []
    counts = np.fromiter(map(len, map(str.split, rows)), np.int64)
    return parse_numbers("\n".join(rows), kind, "a vertex or a line"), offsets(counts)[:-1], counts
