"""Gmsh 2.2 and 4.1, as text or binary.

meshio refuses a 4.1 file in which only some entities have a physical group, and accepts a 2.2 file
that is cut inside its last element.
"""

from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array, offsets, ranges
from fibermech._core.files import read_bytes, replacing
from fibermech.errors import InputError
from fibermech.formats.parsing.cursor import Cursor, parse_numbers

from .lines import CURVE, OTHER, Lines, cut_short, from_cells, positions_of, record_starts, whole_numbers

# By element type, from 1: its nodes and its dimension.
_NODES = np.array([-9, 2, 3, 4, 4, 8, 6, 5, 3, 6, 9, 10, 27, 18, 14, 1, 8, 20, 15, 13, 9, 10, 12, 15, 15, 21])
_NODES = np.append(_NODES, [4, 5, 6, 20, 35, 56, -9])
_DIMENSIONS = np.array([int(digit) for digit in "012233331223333023332222221113330"])
_FORMAT_WITHIN = 65536  # bytes: comments may stand before it


def read(path: Path) -> Lines:
    return _File(read_bytes(path)).read()


def node_series(path: Path) -> dict[float, dict[str, Array]]:
    """For each time, the arrays on all the nodes, in the file's order."""
    return _File(read_bytes(path)).node_series()


def _known(types: Array) -> Array:
    return np.clip(types, 0, len(_NODES) - 1)


class _File:
    def __init__(self, data: bytes) -> None:
        self._cursor = Cursor(data)
        self._names: dict[tuple[int, int], str] = {}
        self._entities: dict[tuple[int, int], list[int]] = {}
        self._nodes: list[tuple[Array, Array]] = []
        self._elements: list[tuple[Array, Array, Array]] = []
        """Labels, types and flat nodes."""
        self._members: list[tuple[Array, Array]] = []
        """Element numbers, and a physical group of each."""
        self._data: list[tuple[str, str, Array, Array]] = []
        self._times: list[float] = []
        """Of each of those."""
        self._seams: set[tuple[int, int]] = set()
        """The entities that a partitioner has added between its parts."""
        self._count = 0

    def read(self) -> Lines:
        cursor = self._cursor
        if not cursor.next_is(b"$") or b"$MeshFormat" not in cursor.data[:_FORMAT_WITHIN]:
            raise InputError("is not a Gmsh mesh, which begins with $MeshFormat. Check the file and its suffix.")
        while words := cursor.words():
            name = words[0][1:]
            end = cursor.data.find(f"$End{name}".encode(), cursor.position)
            if not words[0].startswith("$") or not name or end < 0:
                raise cut_short(f"its section {words[0][:20]} does not end")
            if self._section(name, end) and not cursor.next_is(f"$End{name}".upper().encode()):
                raise cut_short(f"the counts in its section ${name} are wrong")
            cursor.position = end
            cursor.line()
        if not self._nodes or not self._elements:
            raise cut_short("it has no $Nodes or no $Elements, and so no lines")
        return self._piece()

    def _section(self, name: str, end: int) -> bool:
        """Read a section, if it is of use."""
        cursor = self._cursor
        if name == "MeshFormat":
            version, form, size = cursor.words()
            if not (version.startswith("2") or version == "4.1"):
                raise InputError(f"is in Gmsh format {version}. Save it as 2.2 or 4.1.")
            self._is_old = version.startswith("2")
            cursor.binary = form == "1"
            order = ">" if cursor.binary and cursor.numbers(1, "<i4", name)[0] != 1 else "<"
            self._int, self._size, self._float = f"{order}i4", f"{order}i{size}", f"{order}f8"
        elif name == "PhysicalNames":
            for _ in range(int(cursor.words()[0])):
                dimension, tag, text = cursor.line().split(maxsplit=2)
                self._names[int(dimension), int(tag)] = text.strip('"')
        elif name == "Entities":
            self._read_entities()
        elif name == "PartitionedEntities":
            self._take(1, self._size)  # the number of partitions
            ghosts = self._take(1, self._size)[0]
            self._take(2 * ghosts, self._int)
            self._read_entities(is_partitioned=True)
        elif name == "ParametricNodes":
            self._nodes.append(self._parametric_nodes(end))
        elif name == "Nodes" and self._is_old:
            self._nodes.append(self._labelled(int(cursor.words()[0]), 3))
        elif name == "Nodes":
            self._nodes += self._node_blocks()
        elif name == "Elements" and self._is_old:
            self._read_old_elements(end)
        elif name == "Elements":
            self._read_element_blocks()
        elif name in ("NodeData", "ElementData"):
            texts, reals, integers = self._tags(), self._tags(), self._tags()
            labels, values = self._labelled(count=int(integers[2]), width=int(integers[1]))
            self._data.append((name, texts[0].strip('"'), labels, values))
            self._times.append(float(reals[0]) if reals else 0.0)
        else:
            return False
        return True

    def _take(self, count: int, dtype: str) -> Array:
        return self._cursor.numbers(int(count), dtype, "a section")

    def _counted(self) -> Array:
        """A count, and then so many integers."""
        return self._take(self._take(1, self._size)[0], self._int)

    def _tags(self) -> list[str]:
        """A count, and then so many lines."""
        return [self._cursor.line() for _ in range(int(self._cursor.words()[0]))]

    def _labelled(self, count: int, width: int) -> tuple[Array, Array]:
        """Rows of a label and `width` numbers."""
        if not self._cursor.binary:
            rows = self._take(count * (width + 1), self._float).reshape(count, width + 1)
            return whole_numbers(rows[:, 0]), rows[:, 1:]
        rows = self._take(count * (4 + 8 * width), "u1").view([("label", self._int), ("values", self._float, (width,))])
        return rows["label"].astype(np.int64), rows["values"].astype(float)

    def _read_entities(self, is_partitioned: bool = False) -> None:
        for dimension, count in enumerate(self._take(4, self._size)):
            for _ in range(count):
                tag = int(self._take(1, self._int)[0])
                if is_partitioned:
                    if self._take(2, self._int)[0] != dimension:
                        self._seams.add((dimension, tag))
                    self._counted()
                self._take(6 if dimension else 3, self._float)
                self._entities[dimension, tag] = self._counted().tolist()
                if dimension:
                    self._counted()

    def _parametric_nodes(self, end: int) -> tuple[Array, Array]:
        """A label, x, y and z, an entity's dimension and tag, and a parameter or two on a curve or a surface."""
        cursor = self._cursor
        count = int(cursor.words()[0])
        if cursor.binary:
            flat = self._take((end - cursor.position) // 4, self._int).astype(self._int)
            dimensions = np.pad(flat, (0, 7))[7:]
            parameters = np.where(np.isin(dimensions, (1, 2)), dimensions, 0)
            starts = record_starts(9 + 2 * parameters)
            points = flat[starts[:, None] + np.arange(1, 7)].view(self._float).astype(float)
        else:
            flat = parse_numbers(cursor.data[cursor.position : end], float, "$ParametricNodes")
            cursor.position = end
            dimensions = np.pad(flat, (0, 4))[4:]
            parameters = np.select([dimensions == 1, dimensions == 2], [1, 2])
            starts = record_starts(6 + parameters)
            points = flat[starts[:, None] + np.arange(1, 4)]
        if len(starts) != count:
            raise cut_short(f"it should have {count} nodes, and has {len(starts)}")
        return whole_numbers(flat[starts]), points

    def node_series(self) -> dict[float, dict[str, Array]]:
        self.read()
        labels = np.concatenate([labels for labels, _ in self._nodes])
        series: dict[float, dict[str, Array]] = {}
        steps: dict[tuple[str, float], Array] = {}
        for (section, name, named, values), time in zip(self._data, self._times, strict=True):
            if section == "NodeData":
                places = positions_of(labels, named, "the label")
                while (name, time) in steps and not np.isnan(steps[name, time][places]).all():
                    time += 1  # steps that all say the same time
                whole = steps.setdefault((name, time), np.full((len(labels), values.shape[1]), np.nan))
                whole[places] = values
                series.setdefault(time, {})[name] = whole
        return dict(sorted(series.items()))

    def _node_blocks(self) -> list[tuple[Array, Array]]:
        blocks = []
        for _ in range(self._take(4, self._size)[0]):
            dimension, _, parametric = self._take(3, self._int)
            count = self._take(1, self._size)[0]
            width = 3 + dimension * parametric
            labels = self._take(count, self._size)
            rows = self._take(count * width, self._float).reshape(-1, width)
            blocks.append((labels, rows[:, :3]))
        return blocks

    def _read_element_blocks(self) -> None:
        for _ in range(self._take(4, self._size)[0]):
            dimension, entity, kind = self._take(3, self._int)
            count = self._take(1, self._size)[0]
            width = 1 + _NODES[_known(kind)]
            if width < 0:
                raise InputError(f"has elements of type {kind}, which is not read. Mesh with a lower order.")
            rows = self._take(count * width, self._size).reshape(count, width)
            groups = [np.full(count, abs(tag)) for tag in self._entities.get((dimension, entity), [])]
            if (dimension, entity) not in self._seams:
                self._add(rows[:, 0], np.full(count, kind), rows[:, 1:].ravel(), groups)

    def _read_old_elements(self, end: int) -> None:
        cursor = self._cursor
        count = int(cursor.words()[0])
        if cursor.binary:  # blocks, each under a type, a count and a number of tags
            flat = self._take((end - cursor.position) // 4, self._int).astype(np.int64)
            padded = np.pad(flat, (0, 2))
            widths = 1 + padded[2:] + _NODES[_known(flat)]
            heads = record_starts(3 + padded[1:-1] * widths)
            sizes = flat[heads + 1]
            head = np.repeat(heads, sizes)
            starts = head + 3 + ranges(np.zeros_like(sizes), sizes) * widths[head]
            types = flat[head]
            tags = flat[head + 2]
            first_tag = starts + 1
        else:
            flat = parse_numbers(cursor.data[cursor.position : end], np.int64, "$Elements")
            cursor.position = end
            padded = np.pad(flat, (0, 2))
            nodes = _NODES[_known(padded[1:-1])]
            starts = record_starts(np.where(nodes > 0, 3 + padded[2:] + nodes, 0))
            types = flat[starts + 1]
            tags = flat[starts + 2]
            first_tag = starts + 3
        if len(starts) != count:
            raise cut_short(f"it should have {count} elements, and has {len(starts)}")
        nodes = flat[ranges(first_tag + tags, _NODES[types])]
        self._add(flat[starts], types, nodes, [np.where(tags > 0, flat[first_tag], 0)])

    def _add(self, labels: Array, types: Array, nodes: Array, groups: list[Array]) -> None:
        self._elements.append((labels, types, nodes))
        self._members += [(self._count + np.arange(len(labels)), group) for group in groups]
        self._count += len(labels)

    def _piece(self) -> Lines:
        node_labels, points = map(np.concatenate, zip(*self._nodes, strict=True))
        labels, types, nodes = map(np.concatenate, zip(*self._elements, strict=True))
        connectivity = positions_of(node_labels, nodes, "node")
        counts = _NODES[types]
        dimensions = _DIMENSIONS[types]
        point_data: dict[str, Array] = {}
        cell_data: dict[str, Array] = {}
        if self._members:
            members, groups = map(np.concatenate, zip(*self._members, strict=True))
            keys = 4 * groups + dimensions[members]
            for tag, dimension in (divmod(key, 4) for key in np.unique(keys[groups > 0]).tolist()):
                name = self._names.get((dimension, tag), f"physical_{tag}")
                inside = np.zeros(len(labels), bool)
                inside[members[keys == 4 * tag + dimension]] = True
                if dimension == 1:
                    cell_data[name] = inside
                else:
                    point_data.setdefault(name, np.zeros(len(points), bool))
                    point_data[name][connectivity[np.repeat(inside, counts)]] = True
        for section, name, named, values in reversed(self._data):  # of several time steps, the first stays
            arrays, known = (point_data, node_labels) if section == "NodeData" else (cell_data, labels)
            arrays[name] = np.full((len(known), values.shape[1]), np.nan)
            arrays[name][positions_of(known, named, "the label")] = values
        kinds = np.where(dimensions == 1, CURVE, OTHER)
        return from_cells(points, connectivity, offsets(counts)[:-1], counts, kinds, point_data, cell_data)


def write(lines: Lines, path: Path) -> None:
    """Gmsh 2.2, as text. Sets are written as arrays of 0 and 1."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:

        def section(name: str, head: str, rows: Array) -> None:
            file.write(f"${name}\n{head}{len(rows)}\n")
            np.savetxt(file, np.column_stack([np.arange(1, len(rows) + 1), rows]), "%.17g")
            file.write(f"$End{name}\n")

        file.write("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n")
        section("Nodes", "", lines.points)
        section("Elements", "", np.hstack([np.tile([1, 2, 0, 1], (len(lines.edges), 1)), lines.edges + 1]))
        for kind, arrays in (("NodeData", lines.point_data), ("ElementData", lines.edge_data)):
            for name, array in arrays.items():
                rows = array.reshape(len(array), -1)
                section(kind, f'1\n"{name}"\n1\n0\n3\n0\n{rows.shape[1]}\n', rows)
