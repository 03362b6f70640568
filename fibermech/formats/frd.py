"""CalculiX's results, in their text form: the mesh, and the displacements and temperatures of each step."""

from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.files import read_bytes
from fibermech.errors import InputError

_CELLS = {
    1: ("hexahedron", range(8)),
    2: ("wedge", range(6)),
    3: ("tetra", range(4)),
    4: ("hexahedron20", [*range(12), *range(16, 20), *range(12, 16)]),
    5: ("wedge", range(6)),  # meshio has no size for a quadratic one
    6: ("tetra10", range(10)),
    7: ("triangle", range(3)),
    8: ("triangle6", range(6)),
    9: ("quad", range(4)),
    10: ("quad8", range(8)),
}
_FIELDS = {"DISP": ("displacement", 3), "NDTEMP": ("temperature", 1)}


def read(path: Path) -> list[tuple[float | None, Any]]:
    """Each step's time, and one of meshio's meshes with its fields."""
    import meshio

    content = read_bytes(path)
    if b"\0" in content or not content.rstrip().endswith(b"9999"):
        raise InputError("is no whole text .frd file. Let CalculiX finish, and use *NODE FILE, not *NODE OUTPUT.")
    try:
        labels, points, cells, steps = _parsed(content.decode("latin-1"))
        order = np.argsort(labels)
        blocks = [(kind, order[np.searchsorted(labels, nodes, sorter=order)]) for kind, nodes in cells.items()]
    except (ValueError, IndexError, KeyError):
        raise InputError("is a damaged .frd file, or has cells that are neither flat nor solid.") from None
    found = []
    for time, fields in steps.items() or [(None, {})]:
        arrays = {}
        for name, (nodes, values) in fields.items():
            arrays[name] = np.full((len(points), values.shape[1]), np.nan)
            arrays[name][order[np.searchsorted(labels, nodes, sorter=order)]] = values
        found.append((time, meshio.Mesh(points, blocks, arrays)))
    return found


def _parsed(text: str) -> tuple[Any, Any, dict[str, list[list[int]]], dict[Any, dict[str, Any]]]:
    labels, points = np.zeros(0, int), np.zeros((0, 3))
    cells: dict[str, list[list[int]]] = {}
    steps: dict[Any, dict[str, Any]] = {}
    for block in text.replace("\r", "").split("\n -3"):
        lines = block.split("\n")
        heads = {line[:7].strip(): line for line in lines if not line.startswith((" -1", " -2"))}
        if "2C" in heads:
            labels, points = _table(lines, 3)
        elif "3C" in heads:
            for record in block.split("\n -1")[1:]:
                head, *rest = record.split("\n -2")
                kind, order = _CELLS[int(head[10:15])]
                nodes = [int(line[start : start + 10]) for line in rest for start in range(0, len(line.rstrip()), 10)]
                cells.setdefault(kind, []).append([nodes[place] for place in order])
        elif "100CL" in heads:
            name = next(line for line in lines if line.startswith(" -4")).split()[1]
            if name in _FIELDS:
                steps.setdefault(float(heads["100CL"][12:24]), {})[_FIELDS[name][0]] = _table(lines, _FIELDS[name][1])
    return labels, points, cells, steps


def _table(lines: list[str], width: int) -> tuple[Any, Any]:
    rows = [line for line in lines if line.startswith(" -1")]
    values = [[line[13 + 12 * column : 25 + 12 * column] for column in range(width)] for line in rows]
    return np.array([int(line[3:13]) for line in rows]), np.array(values, float)
