"""Reading XDMF: its grids, their data items, and the files beside it."""

import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import note_input, read_bytes
from fibermech._core.memory import require_memory
from fibermech._core.progress import log
from fibermech.errors import InputError
from fibermech.formats.lines import (
    CURVE,
    OTHER,
    POLYLINE,
    Lines,
    cut_short,
    from_cells,
    joined,
    record_starts,
    whole_numbers,
)
from fibermech.formats.parsing.cursor import parse_numbers
from fibermech.formats.parsing.includes import FOLDER, Documents

# Nodes a cell, by its code in a Mixed topology. The codes 1 to 3 are followed by their own count.
_NODES = {4: 3, 5: 4, 6: 4, 7: 5, 8: 6, 9: 8, 34: 3, 35: 9, 36: 6, 37: 8, 38: 10, 39: 13, 40: 15, 41: 18}
_NODES |= {48: 20, 49: 24, 50: 27}


def read(path: Path) -> Lines:
    root = Documents().whole(path)
    if root.tag.lower() != "xdmf":
        raise InputError(f"is not XDMF: its root is <{root.tag}>. Check the suffix.")
    return _Document(path, root).read()


def _attribute(element: ET.Element, *names: str) -> str:
    """The first of these attributes that is there, in lower case."""
    given = {key.lower(): value for key, value in element.items()}
    return next((given[name].strip().lower() for name in names if name in given), "")


class _Document:
    def __init__(self, path: Path, root: ET.Element) -> None:
        self._path = path
        self._root = root

    def read(self) -> Lines:
        # Grids that share a mesh, as FEniCS writes its functions, add their arrays to it.
        meshes: dict[tuple[ET.Element, ET.Element], list[ET.Element]] = {}
        for domain in self._root.findall("Domain"):
            for grid in self._uniform_grids(domain):
                meshes.setdefault((self._child(grid, "Geometry"), self._child(grid, "Topology")), []).extend(grid)
        pieces: list[tuple[ET.Element, Lines]] = []
        for (geometry, topology), children in meshes.items():
            piece = self._piece(geometry, topology, children)
            # DOLFINx writes tags as a grid of some of a mesh's cells or vertices.
            for number, (shared, mesh) in enumerate(pieces):
                if shared is not geometry or not len(mesh.edges):
                    continue
                if tagged := self._tagged(mesh, piece, topology, children):
                    pieces[number] = (geometry, tagged)
                    break
            else:
                pieces.append((geometry, piece))
        return joined([piece for _, piece in pieces])

    def _tagged(self, mesh: Lines, piece: Lines, topology: ET.Element, children: list[ET.Element]) -> Lines | None:
        if _attribute(topology, "topologytype", "type") == "polyvertex":
            nodes = whole_numbers(self._data(topology)[0]).ravel()
            tags = self._arrays(children, "cell", len(nodes))
            return replace(mesh, point_data=mesh.point_data | _spread(tags, nodes, len(mesh.points)))
        keys, wanted = (np.sort(lines.edges, axis=1) @ [len(mesh.points), 1] for lines in (mesh, piece))
        if not len(wanted) or not np.isin(wanted, keys).all() or piece.edge_data.keys() & mesh.edge_data.keys():
            return None
        order = np.argsort(keys)
        tags = _spread(piece.edge_data, order[np.searchsorted(keys[order], wanted)], len(keys))
        return replace(mesh, point_data=piece.point_data | mesh.point_data, edge_data=mesh.edge_data | tags)

    def _uniform_grids(self, parent: ET.Element) -> Iterator[ET.Element]:
        grids = [grid for child in parent for grid in _grids_in(child)]
        if _attribute(parent, "collectiontype") == "temporal" and len(grids) > 1:
            log.info("%s: read the first step of its series", self._path.name)
            grids = grids[:1]
        for grid in grids:
            if _attribute(grid, "gridtype") in ("collection", "tree"):
                yield from self._uniform_grids(grid)
            else:
                yield grid

    def _child(self, grid: ET.Element, tag: str) -> ET.Element:
        own = grid.find(tag)
        if own is None:
            raise InputError(f'the grid "{grid.get("Name", "")}" has no {tag} that can be found. Export it again.')
        return self._referenced(own)

    def _referenced(self, element: ET.Element) -> ET.Element:
        reference = element.get("Reference")
        if reference is None:
            return element
        path = (element.text or "").strip() if reference.upper() == "XML" else reference
        try:
            target = self._root.find(re.sub("^/Xdmf/", "./", re.sub("^//", ".//", path)))
        except SyntaxError:
            target = None
        if target is None:
            raise InputError(f"refers to {path}, which is not in it. Export it again.")
        return self._referenced(target)

    def _piece(self, geometry: ET.Element, topology: ET.Element, children: list[ET.Element]) -> Lines:
        kind = _attribute(topology, "topologytype", "type")
        claimed = _attribute(topology, "numberofelements", "dimensions").split()[:1]
        if kind not in ("polyline", "edge_3", "mixed"):
            return Lines(np.zeros((0, 3)), np.zeros((0, 2), int), skipped=int(claimed[0]) if claimed else 1)
        points = self._points(geometry)
        data = whole_numbers(self._data(topology)[0])
        flat = data.ravel()
        if kind == "mixed":
            starts, counts, types = _mixed(flat)
        else:
            width = int(_attribute(topology, "nodesperelement") or (3 if kind == "edge_3" else 0))
            if not width and data.ndim > 1:
                width = data.shape[1]
            elif not width:
                width = len(flat) // int(claimed[0]) if claimed else 2
            if width < 1 or len(flat) % width:
                raise cut_short(f"its {len(flat)} indices do not make cells of {width} nodes")
            starts = np.arange(0, len(flat), width)
            counts = np.full(len(starts), width)
            types = np.full(len(starts), CURVE if kind == "edge_3" else POLYLINE)
        fitting = (len(starts), len(flat) if kind == "mixed" else -1)
        if claimed and int(claimed[0]) not in fitting:
            raise cut_short(f"its topology should have {claimed[0]} cells, and has {len(starts)}")
        flat = flat - int(_attribute(topology, "baseoffset", "offset") or 0)
        point_data = self._arrays(children, "node", len(points))
        cell_data = self._arrays(children, "cell", len(starts))
        return from_cells(points, flat, starts, counts, types, point_data, cell_data)

    def _points(self, geometry: ET.Element) -> Array:
        kind = _attribute(geometry, "geometrytype", "type") or "xyz"
        data = self._data(geometry)
        if kind in ("x_y_z", "x_y"):
            return np.column_stack([axis.ravel() for axis in data])
        if kind not in ("xyz", "xy"):
            raise InputError(f"has the geometry type {kind.upper()}, which holds no lines. Export XYZ points.")
        if data[0].ndim == 2 and data[0].shape[1] != len(kind) and data[0].shape[1] in (2, 3):
            raise InputError(f"has {kind.upper()} geometry with {data[0].shape[1]} columns. Correct its GeometryType.")
        return data[0].reshape(-1, len(kind))

    def _arrays(self, children: list[ET.Element], place: str, count: int) -> dict[str, Array]:
        arrays = {}
        for child in children:
            name = child.get("Name", child.tag)
            if child.tag == "Attribute" and (_attribute(child, "center") or "node") == place:
                values = self._data(child)[0]
                is_flat = _attribute(child, "attributetype", "type") not in ("", "scalar") and values.ndim == 1
                arrays[name] = values.reshape(count, -1) if is_flat else values
            elif child.tag == "Set" and _attribute(child, "settype", "type") == place:
                arrays[name] = np.isin(np.arange(count), self._data(child)[0])
        return arrays

    def _data(self, parent: ET.Element) -> list[Array]:
        items = [self._item(self._referenced(item)) for item in parent.findall("DataItem")]
        if not items:
            raise cut_short(f"a {parent.tag} has no DataItem")
        return items

    def _item(self, item: ET.Element) -> Array:
        shape = tuple(map(int, _attribute(item, "dimensions").split()))
        text = (item.text or "").strip()
        form = _attribute(item, "format") or "xml"
        kind = _attribute(item, "numbertype", "datatype") or "float"
        structure = _attribute(item, "itemtype", "type")
        if structure == "hyperslab":
            bounds, whole = self._data(item)
            start, step, count = whole_numbers(bounds).reshape(3, -1)
            values = whole[tuple(map(slice, start, start + step * count, step))]
        elif structure not in ("", "uniform"):
            raise InputError(f"has a DataItem of type {structure}, which is not read. Export plain arrays.")
        elif form == "xml":
            values = parse_numbers(text, float, "a DataItem")
            if kind != "float":
                values = whole_numbers(values).astype("u1" if kind == "uchar" else "i8")
        elif form == "binary":
            order = ">" if _attribute(item, "endian") == "big" else "<"
            size = 1 if kind.endswith("char") else _attribute(item, "precision") or 4
            data = read_bytes(self._beside(item, text))[int(_attribute(item, "seek") or 0) :]
            dtype = np.dtype(f"{order}{kind[0] if kind[0] in 'fu' else 'i'}{size}")
            values = np.frombuffer(data, dtype, min(math.prod(shape), len(data) // dtype.itemsize))
        else:
            values = self._heavy(item, text)
        if shape and values.size != math.prod(shape):
            raise cut_short(f"a DataItem should have {math.prod(shape)} values, and has {values.size}")
        return values.reshape(shape or values.shape)

    def _beside(self, item: ET.Element, name: str) -> Path:
        """A data file: beside the file that names it, or beside the one that includes that."""
        folders = (Path(item.attrib[FOLDER]), self._path.parent)
        paths = [folder / form for folder in folders for form in (name, unquote(name))]
        return next((path for path in paths if path.is_file()), paths[0])

    def _heavy(self, item: ET.Element, address: str) -> Array:
        import h5py

        name, _, dataset = address.rpartition(":")
        path = self._beside(item, name.strip())
        note_input(path)
        if not path.is_file():
            raise InputError(f"its HDF5 file {path} is missing. Keep the two files side by side.")
        try:
            with h5py.File(path, "r") as file:
                data = file.get(dataset)
                if not isinstance(data, h5py.Dataset):
                    raise InputError(f"its HDF5 file {path} has no dataset {dataset}. Export both again.")
                require_memory(data.nbytes, f"the dataset {dataset}", "Check that the file is sound.")
                return np.asarray(data)
        except (OSError, RuntimeError) as error:
            raise InputError(f"its HDF5 file {path} is damaged or cut short ({error}). Copy it again.") from None


def _grids_in(element: ET.Element) -> list[ET.Element]:
    """A grid itself, or those of a whole file that was included."""
    if element.tag in ("Xdmf", "Domain"):
        return [grid for child in element for grid in _grids_in(child)]
    return [element] if element.tag == "Grid" else []


def _spread(tags: dict[str, Array], places: Array, count: int) -> dict[str, Array]:
    """What has no tag gets 0, or −1 if 0 is one; and NaN for a value that is not a whole number."""
    spread = {}
    for name, values in tags.items():
        values = values.reshape(len(places), -1)
        is_float = values.dtype.kind == "f"
        has_fractions = is_float and (values % 1).any()
        unused_tag = 0 if values.all() else -1
        blank = np.nan if has_fractions else unused_tag
        whole = np.full((count, values.shape[1]), blank, float if is_float else np.int64)
        whole[places] = values
        spread[name] = whole[:, 0] if whole.shape[1] == 1 else whole
    return spread


def _mixed(flat: Array) -> tuple[Array, Array, Array]:
    unknown_code = max(_NODES) + 1
    sizes = np.full(unknown_code + 1, -2)  # so that an unknown cell's record has a length under zero
    sizes[list(_NODES)] = list(_NODES.values())
    is_counted = (flat >= 1) & (flat <= 3)
    heads = np.where(is_counted, 2, 1)
    counts = np.where(is_counted, np.append(flat[1:], 0), sizes[np.clip(flat, 0, unknown_code)])
    starts = record_starts(heads + counts)
    types = np.select([flat[starts] == 2, flat[starts] == 34], [POLYLINE, CURVE], OTHER)
    return starts + heads[starts], counts[starts], types
