"""The beam lattices of a 3MF file, in millimetres, with their radii, and placed as its build places them."""

import io
import xml.etree.ElementTree as ET
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech._core.files import read_bytes
from fibermech._core.progress import log
from fibermech.errors import InputError, unknown, warn

from .lines import LINE, Lines, from_cells, joined
from .parsing.markup import parse_xml

MOST_UNPACKED = 400_000_000
"""Bytes, of all the parts that are read."""
# A small file can place copies of copies without bound.
_MOST_BEAMS = 30_000_000
_MOST_OBJECTS = 100_000
_DEEPEST = 32
_EVEN = 1e-3  # stretches that differ by less come from a rotation that was written with few digits
_MILLIMETRES = {"micron": 1e-3, "millimeter": 1, "centimeter": 10, "inch": 25.4, "foot": 304.8, "meter": 1000}


def read(path: Path) -> Lines:
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as package:
            return _Package(package).lines()
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise InputError(f"is not a whole 3MF file ({error}). Export it again.") from None


class _Package:
    def __init__(self, package: zipfile.ZipFile) -> None:
        self._package = package
        self._room = MOST_UNPACKED
        self._objects = 0
        self._beams = 0
        self._part = cache(self._unpacked)
        self._lattice = cache(_lattice)

    def lines(self) -> Lines:
        links = self._part("_rels/.rels")
        models = (link.attrib["Target"] for link in links if link.get("Type", "").endswith("3dmodel"))
        name = next(models, "3D/3dmodel.model")
        unit = self._part(name).get("unit", "millimeter")
        if unit not in _MILLIMETRES:
            raise unknown("unit", unit, _MILLIMETRES)
        if unit != "millimeter":
            log.info("the lattice's unit is the %s: its lengths are converted to mm", unit)
        scale = np.diag([_MILLIMETRES[unit]] * 3 + [1.0])
        items = self._part(name).findall("{*}build/{*}item")
        return joined([piece for item in items for piece in self._placed(name, item, scale, 0)])

    def _unpacked(self, name: str) -> ET.Element:
        member = next((m for m in self._package.infolist() if m.filename.lower() == name.lstrip("/").lower()), None)
        if member is None:
            raise InputError(f"lacks its part {name}. Export it again.")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("is packed in a way that 3MF does not allow. Export it again.")
        self._room -= member.file_size
        if self._room < 0:
            raise InputError(
                f"unpacks to more than the limit of {MOST_UNPACKED / 1e6:.0f} MB. Export a smaller part of it."
            )
        with self._package.open(member) as stream:
            return parse_xml(stream.read(member.file_size))

    def _placed(self, name: str, use: ET.Element, outer: Array, depth: int) -> Iterator[Lines]:
        """The lattices of the object that an item or a component names. A point is a row, times the transform."""
        name = next((value for key, value in use.items() if key.endswith("}path")), name)
        transform = np.eye(4)
        transform[:, :3] = np.array(use.get("transform", "1 0 0 0 1 0 0 0 1 0 0 0").split(), float).reshape(4, 3)
        transform = transform @ outer
        self._objects += 1
        if depth > _DEEPEST or self._objects > _MOST_OBJECTS or self._beams > _MOST_BEAMS:
            raise InputError("has objects that hold themselves, or too many copies of one. Export it again.")
        found = [o for o in self._part(name).findall("{*}resources/{*}object") if o.get("id") == use.get("objectid")]
        if not found:
            raise InputError(f"uses the object {use.get('objectid')}, which it does not define. Export it again.")
        for component in found[0].findall("{*}components/{*}component"):
            yield from self._placed(name, component, transform, depth + 1)
        for lines in map(self._lattice, found[0].findall("{*}mesh")):
            self._beams += len(lines.edges)
            stretches = np.linalg.svd(transform[:3, :3], compute_uv=False)
            if len(lines.edges) and np.ptp(stretches) > _EVEN * stretches[0]:
                warn("a transform stretches the lattice unevenly. Its beams are kept round, with their mean radius.")
            arrays = dict(lines.edge_data)
            if "radius" in arrays:
                arrays["radius"] = arrays["radius"] * stretches.prod() ** (1 / 3)
            points = lines.points @ transform[:3, :3] + transform[3, :3]
            yield replace(lines, points=points, edge_data=arrays)


def _lattice(mesh: ET.Element) -> Lines:
    skipped = len(mesh.findall("{*}triangles/{*}triangle"))
    lattice = mesh.find("{*}beamlattice")
    if lattice is None:
        return Lines(np.zeros((0, 3)), np.zeros((0, 2), int), skipped=skipped)
    if lattice.get("clippingmode", "none") != "none":
        warn("the lattice is clipped by a mesh, which is not applied: all its beams are read whole.")

    def column(elements: list[ET.Element], key: str, default: str = "nan") -> Array:
        return np.array([element.get(key, default) for element in elements], float)

    vertices = mesh.findall("{*}vertices/{*}vertex")
    beams = lattice.findall("{*}beams/{*}beam")
    points = np.column_stack([column(vertices, axis) for axis in "xyz"])
    ends = np.column_stack([column(beams, "v1"), column(beams, "v2")])
    first = column(beams, "r1", lattice.attrib["radius"])
    second = column(beams, "r2")
    second = np.where(np.isnan(second), first, second)
    if (first != second).any():
        warn("some beams taper. Each is given the one radius that has its axial stiffness, √(r1 r2).")
    arrays = {"radius": np.sqrt(first * second)}
    for group in lattice.findall("{*}beamsets/{*}beamset"):
        if group.get("name") not in (None, "radius"):
            members = column(group.findall("{*}ref"), "index")
            arrays[group.attrib["name"]] = np.isin(np.arange(len(beams)), members)
    count = len(beams)
    lines = from_cells(points, ends.ravel(), 2 * np.arange(count), np.full(count, 2), np.full(count, LINE), {}, arrays)
    keep = norm(np.subtract(*points[lines.edges.T])) >= float(lattice.get("minlength", 0))
    return Lines(points, lines.edges[keep], {}, {key: array[keep] for key, array in lines.edge_data.items()}, skipped)
