"""The upscaled material, and its file: see docs/model-file.md."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.archive import Archive, is_archive, write_archive
from fibermech._core.arrays import Array
from fibermech._core.display import Tabled
from fibermech._core.files import PathLike, note_input
from fibermech.errors import InputError
from fibermech.network.graph import Network
from fibermech.physics.material import Material
from fibermech.physics.properties import by_edge
from fibermech.physics.saving import described, restored
from fibermech.physics.structure import Structure

from .law import CellLaw
from .peaks import Peaks

FORMAT = 3
CORRECTORS = "fibermech.correctors"
"""The cell's point array with the periodic field of each unit state, one after another."""
_PEAKS = "peaks/"


@dataclass(frozen=True, eq=False)
class MaterialData:
    """The `arrays` may be those of a file. The cell's own are then read only if a window needs them."""

    law: CellLaw
    fibers: Material
    properties: dict[str, Any]
    """As `homogenize` gives them."""
    names: dict[str, list[str]]
    """Of the cell's point and edge arrays."""
    arrays: Mapping[str, Array]

    @classmethod
    def of(
        cls, law: CellLaw, fibers: Material, properties: dict[str, Any], cell: Network, peaks: Peaks
    ) -> "MaterialData":
        arrays = {f"network/{name}": getattr(cell, name) for name in ("points", "edges", "source_ids")}
        for folder, named in (("point_arrays", cell.point_data), ("edge_arrays", cell.edge_data)):
            arrays |= {f"{folder}/{number}": array for number, array in enumerate(named.values())}
        arrays |= {_PEAKS + name: array for name, array in peaks.arrays.items()}
        names = {"point_arrays": list(cell.point_data), "edge_arrays": list(cell.edge_data)}
        return cls(law, fibers, properties, names, arrays)

    @cached_property
    def cell(self) -> Network:
        """Its pieces that bear load, with their `CORRECTORS`."""
        on_points, on_edges = (
            {name: self.arrays[f"{folder}/{number}"] for number, name in enumerate(self.names[folder])}
            for folder in ("point_arrays", "edge_arrays")
        )
        points, edges, source_ids = (self.arrays[f"network/{name}"] for name in ("points", "edges", "source_ids"))
        return Network(points, edges, on_points, on_edges, source_ids)

    @cached_property
    def yield_stress(self) -> float:
        """The least of its fibers', which is infinite if none yields."""
        given = getattr(self.fibers, "yield_stress", None)
        if given is None:
            return np.inf
        return float(by_edge(Structure(self.cell, self.fibers).fibers, "yield_stress", given, blank=np.inf).min())

    @cached_property
    def peaks(self) -> Peaks:
        arrays = {name.removeprefix(_PEAKS): self.arrays[name] for name in self.arrays if name.startswith(_PEAKS)}
        return Peaks(arrays, self.law.kind == "conduction")


class UpscaledMaterial(Tabled):
    """A periodic cell with its correctors, which serves a `Part` of any size and shape.

    Made by `upscale_material`, or opened by `load_material`.
    """

    def __init__(self, _data: MaterialData) -> None:
        self._data = _data

    def __repr__(self) -> str:
        law = self._data.law
        return f"UpscaledMaterial({law.kind}, a cell of {' × '.join(f'{side:g}' for side in law.period if side)})"

    def describe(self) -> dict[str, Any]:
        """What `homogenize --save` reports."""
        return dict(self._data.properties)

    def save(self, path: PathLike) -> None:
        """Write one self-contained `.fmm` file. An earlier file stays whole until the new one is."""
        data = self._data
        header = {"kind": "material", "material": described(data.fibers), "properties": data.properties, **data.names}
        header["law"] = {name: value for name, value in vars(data.law).items() if not isinstance(value, np.ndarray)}
        write_archive(Path(path), self._arrays(), header, durable=True, version=FORMAT)

    def _facts(self) -> Mapping[str, Any]:
        return self.describe()

    def _arrays(self) -> Iterator[tuple[str, Array]]:
        law = vars(self._data.law)
        yield from ((f"law/{name}", value) for name, value in law.items() if isinstance(value, np.ndarray))
        yield from ((name, array) for name, array in self._data.arrays.items() if not name.startswith("law/"))


def material_data(material: UpscaledMaterial) -> MaterialData:
    return material._data  # noqa: SLF001


def is_material(path: Path) -> bool:
    return is_archive(path) and _holds_material(Archive(path))


def load_material(path: PathLike, *, verify: bool = False) -> UpscaledMaterial:
    """Open a saved material. Every array is checked against its checksum before it is used, or with `verify` now."""
    note_input(Path(path))
    archive = Archive(Path(path))
    if not _holds_material(archive):
        raise InputError(f"{path}: is the model of one specimen, and no material. Make one with `homogenize --save`.")
    if verify:
        archive.verify()
    try:
        header = archive.header
        arrays: dict[str, Any] = {
            item.name: archive[f"law/{item.name}"] for item in fields(CellLaw) if item.name not in header["law"]
        }
        names = {folder: header[folder] for folder in ("point_arrays", "edge_arrays")}
        law = CellLaw(**header["law"], **arrays)
        return UpscaledMaterial(MaterialData(law, restored(header["material"]), header["properties"], names, archive))
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: the material file is damaged: it lacks {error}. Make it again.") from None


def describe_material(path: Path) -> dict[str, Any]:
    """What `inspect` says of a material, which is checked in full."""
    material = load_material(path, verify=True)
    found = material.describe() | {"material": described(material_data(material).fibers)}
    return found | {"format_version": Archive(path).version, "file_bytes": path.stat().st_size}


def _holds_material(archive: Archive) -> bool:
    return isinstance(archive.header, dict) and archive.header.get("kind") == "material"
