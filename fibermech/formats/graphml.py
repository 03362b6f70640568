"""GraphML, as NetworkX, igraph and Gephi write it. Its nodes need the attributes x and y."""

import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import read_bytes
from fibermech._core.progress import log
from fibermech.errors import InputError

from .lines import Lines, positions_of
from .parsing.markup import parse_xml

_TRUTH = {"true": "1", "false": "0"}


def read(path: Path) -> Lines:
    root = parse_xml(read_bytes(path))
    nodes, edges = (root.findall(f".//{{*}}{tag}") for tag in ("node", "edge"))
    on_points, on_edges = _arrays(root, nodes, "node"), _arrays(root, edges, "edge")
    names = {name.lower().removeprefix("pos").strip("_"): name for name in on_points}
    if not {"x", "y"} <= names.keys():
        raise InputError(f"gives its nodes no x and y. Their attributes are {', '.join(on_points) or 'none'}.")
    points = np.column_stack([on_points.pop(names[axis]) for axis in "xyz" if axis in names])
    ends = np.array([[edge.get("source", ""), edge.get("target", "")] for edge in edges], str).reshape(-1, 2)
    return Lines(
        points, positions_of(np.array([node.get("id", "") for node in nodes]), ends, "node"), on_points, on_edges
    )


def _arrays(root: ET.Element, owners: list[ET.Element], kind: str) -> dict[str, Array]:
    given = [{data.get("key"): data.text for data in owner.findall("{*}data")} for owner in owners]
    arrays = {}
    for key in root.findall("{*}key"):
        label, name = key.get("id"), key.get("attr.name", key.get("id", ""))
        if key.get("for", "all") not in (kind, "all") or (
            not any(label in own for own in given) and key.get("for") != kind
        ):
            continue
        texts = [(own.get(label) or key.findtext("{*}default") or "nan").strip().lower() for own in given]
        try:
            values = np.array([_TRUTH.get(text, text) for text in texts], float)
        except ValueError:
            log.debug('left out the attribute "%s", which is not numbers', name)
            continue
        arrays[name] = values == 1 if key.get("attr.type") == "boolean" else values
    return arrays
