"""SWC: traced neurons and vessels, with a row for each point and its parent."""

import re
from pathlib import Path

import numpy as np

from fibermech.errors import InputError, warn

from .lines import Lines, positions_of, whole_numbers
from .parsing.cursor import parse_numbers
from .parsing.text import read_text

_COLUMNS = 7


def read(path: Path) -> Lines:
    text = read_text(path)
    scale = re.search(r"(?im)^#\s*SCALE((?:\s+[\d.eE+-]+){3})", text)
    if scale and set(map(float, scale[1].split())) != {1}:
        warn(f"{path.name}: its header gives the scale{scale[1]}, which is not applied. Use --scale if it should be.")

    rows = [line for line in re.sub(r"#.*", "", text).replace(",", " ").split("\n") if line.strip()]
    values = parse_numbers("\n".join(rows), float, "a row")
    width = len(rows[0].split()) if rows else _COLUMNS
    if width < _COLUMNS or len(values) != width * len(rows):
        raise InputError(
            "needs id, type, x, y, z, radius and parent in every row, and may be cut short. Check the file."
        )
    table = values.reshape(-1, width)
    labels = whole_numbers(table[:, 0])
    parents = whole_numbers(table[:, 6])
    has_parent = parents > 0
    if (labels == 0).any():  # otherwise a parent of 0 marks a root
        has_parent |= (parents == 0) & (labels != 0)
    children = np.flatnonzero(has_parent)
    edges = np.column_stack([positions_of(labels, parents[children], "point"), children])
    return Lines(table[:, 2:5], edges, {"radius": table[:, 5]}, {"type": whole_numbers(table[children, 1])})
