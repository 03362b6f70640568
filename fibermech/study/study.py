"""Study files: a network, a material, supports and cases in one TOML file."""

from dataclasses import MISSING, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from xxhash import xxh3_64_hexdigest

from fibermech._core.files import PathLike, read_bytes
from fibermech._core.progress import log
from fibermech.errors import InputError, located, warn
from fibermech.network.generators.catalog import generated, period_of
from fibermech.network.graph import Network
from fibermech.network.periodic import as_specimen, checked_period
from fibermech.network.reading import import_network, warn_of_suspects
from fibermech.network.regions import Box, Face, NodeSet, Region, Sphere
from fibermech.part.material import load_material
from fibermech.part.part import Part
from fibermech.physics.bonds import Bonds
from fibermech.physics.catalog import material_class
from fibermech.physics.from_file import from_file
from fibermech.physics.material import Material
from fibermech.physics.sections import SHAPES, Rigidities
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem

from .cases import cases_from_tables, meshes_of
from .schema import BondsTable, MaterialFile, MaterialTable, PartTable, RegionTable, StudyFile, validated
from .toml import read_toml


class Study:
    """A study file whose keys have been checked. Its network is read when first needed."""

    def __init__(self, path: Path, content: dict[str, Any] | None = None) -> None:
        self.path = path
        with located(path):
            self.tables = validated(StudyFile, read_toml(path) if content is None else content)
            self._kind, self._given = _arguments(self.tables.material, self.tables.bonds)
            self.supports = {name: _region(f"supports.{name}", table) for name, table in self.tables.supports.items()}
            self._regions = {name: _region(f"regions.{name}", table) for name, table in self.tables.regions.items()}
            table = self.tables.network
            if (table.file is None) == (table.generate is None) and not self.tables.part:
                raise InputError("network: give either a file or generate.")
        self.network_file = path if table.file is None else self._beside(table.file)
        self.keep = self.tables.network.keep
        self.coarse: dict[str, Any] = self.tables.coarse.given()
        """The [coarse] table, as arguments for `upscale`."""

    @cached_property
    def material(self) -> Material:
        return self.problem.material if self.tables.part else material_on(self, self.as_saved)

    @cached_property
    def as_saved(self) -> Network:
        """The network with any edges that wrap around its periodic cell."""
        table = self.tables.network
        with located(self.path):
            if self.tables.part:
                raise InputError("has a [part], and this needs the fibers of a [network].")
            if table.generate is None:
                options: dict[str, Any] = table.model_dump(include={"scale", "weld", "dialect", "columns"})
                return import_network(self.network_file, **options, bonds=self._bond_array).network
            if table.scale != 1:
                raise InputError("network: a generated network takes no scale. Give it a size.")
            with located("network.generate"):
                recipe = {key.replace("-", "_"): value for key, value in table.generate.items()}
                if table.period is not None:
                    recipe.setdefault("periodic", True)
                if "furnish" in recipe:
                    recipe["furnish"] = self._furnishes
                return generated(str(recipe.pop("kind", "")), recipe)

    @cached_property
    def period(self) -> list[float] | None:
        recipe = self.tables.network.generate or {}
        return self.tables.network.period or (
            period_of(recipe["kind"], self.as_saved) if recipe.get("periodic") else None
        )

    @cached_property
    def network(self) -> Network:
        """A periodic cell is cut at its faces, and is a specimen like any other."""
        network = self.as_saved
        with located(self.path):
            if self.period:
                log.info(
                    "the periodic cell is taken as a specimen with free faces. To tie them together, use `homogenize`, "
                    "or cases with a strain and no supports"
                )
                network = as_specimen(network, checked_period(network, self.period), self._bond_array)
        if self.tables.network.generate is None:
            warn_of_suspects(network, self._bond_array)
        return network

    @property
    def _bond_array(self) -> str | None:
        bonds = self._given.get("bonds", Bonds() if self._kind.takes_bonds else False)
        return bonds.array if bonds else None

    @cached_property
    def problem(self) -> Problem:
        regions, probes = self._regions, self.tables.probes
        has_strain = any(case.strain is not None for case in self.tables.cases.values())
        with located(self.path):
            if self.tables.part:
                return self._part(self.tables.part)
            if has_strain and not self.supports:
                if not self.period:
                    raise InputError("a case has a strain, which is for a periodic cell. Give period under [network].")
                return Problem(self.as_saved, self.material, {}, probes=probes, period=self.period)
            options: dict[str, Any] = {"regions": regions, "probes": probes, "masses": self.tables.masses}
            return Problem(self.network, self.material, self.supports, keep=self.keep, **options)

    def _part(self, table: PartTable) -> Problem:
        given = table.given()
        material = load_material(self._beside(given.pop("material")))
        if table.mesh is not None:
            given["mesh"] = self._beside(table.mesh)
        windows = {name: Box(*window.box) for name, window in self.tables.windows.items()}
        return Part(material, self.supports, regions=self._regions, probes=self.tables.probes, windows=windows, **given)

    @property
    def _furnishes(self) -> list[Path]:
        names = (self.tables.network.generate or {}).get("furnish", [])
        return [self._beside(str(name)) for name in (names if isinstance(names, list) else [names])]

    def _beside(self, name: str) -> Path:
        return self.path.parent / name.replace("\\", "/")

    @cached_property
    def cases(self) -> list[LoadCase]:
        with located(self.path):
            return cases_from_tables(self.tables.cases, self.problem, self.path.parent)

    @property
    def files(self) -> list[Path]:
        """Itself, its network, and the meshes that its cases name."""
        return [self.path, self.network_file, *self._furnishes, *meshes_of(self.tables.cases, self.path.parent)]


def material_on(study: Study, network: Network) -> Material:
    """The study's material, with what it leaves out taken from a network's arrays."""
    kind, given = study._kind, study._given  # noqa: SLF001
    with located(study.path):
        return kind(**from_file(kind, given, network, study.tables.network.scale))


def origin_of(study: Study) -> dict[str, Any]:
    """What a model is built from, besides its material: enough to see later that the study has changed."""
    file = study.tables
    origin: dict[str, Any] = {
        "[network]": file.network.model_dump(mode="json", exclude_defaults=True, exclude={"file"})
    }
    if file.network.file and study.network_file.is_file():
        origin["network file"] = xxh3_64_hexdigest(read_bytes(study.network_file))
    for kind, tables in (("support", file.supports), ("region", file.regions)):
        for name, table in tables.items():
            origin[f'{kind} "{name}"'] = table.model_dump(mode="json", exclude_defaults=True, exclude={"fix"})
    origin |= {f'mass "{name}"': total for name, total in file.masses.items()}
    return origin | {f'probe "{name}"': list(point) for name, point in file.probes.items()}


def read_study(path: PathLike) -> Study:
    """Read a study file. The result has its `problem`, its `cases`, and `coarse` for `upscale`."""
    return Study(Path(path))


def read_part(path: Path) -> Study:
    """The study of a part, given in the place of a saved model."""
    study = Study(path)
    if not study.tables.part:
        raise InputError(f"{path}: is the study of a network, and no saved model. Make one with `fibermech build`.")
    return study


def read_material(path: Path) -> Material:
    """The [material] and [bonds] of a study, which need have nothing else."""
    with located(path):
        tables = validated(MaterialFile, read_toml(path))
        kind, given = _arguments(tables.material, tables.bonds)
        return kind(**given)


def _arguments(table: MaterialTable, bonds: BondsTable | None) -> tuple[Any, dict[str, Any]]:
    given, kind = table.given(), material_class(table.model)
    given.pop("model", None)
    if {"shear_modulus", "poisson_ratio"} <= given.keys():
        raise InputError("material: a shear_modulus stands in place of the poisson_ratio. Give one of them.")
    if bonds:
        if table.bonds is False:
            raise InputError("has a [bonds] table, and bonds = false under [material]. Remove one of them.")
        given["bonds"] = Bonds(**bonds.given())
    if table.rigidities:
        given["rigidities"] = Rigidities(**table.rigidities.given())
    if table.section:
        sizes = table.section.given()
        shape = SHAPES[sizes.pop("shape")]
        needed = [item.name for item in fields(shape) if item.default is MISSING]
        if not set(needed) <= set(sizes) <= {item.name for item in fields(shape)}:
            raise InputError(f"material.section: a {table.section.shape} takes {' and '.join(needed)}.")
        given["section"] = shape(**sizes)
    used = {item.name for item in fields(kind)}
    if unused := [name for name in given if name not in used]:
        warn(f"the {table.model} model does not use {', '.join(unused)}")
    return kind, {name: value for name, value in given.items() if name in used}


def _region(place: str, table: RegionTable) -> Region:
    given = table.given()
    holds = {key: given[key] for key in ("fix", "stiffness") if key in given}
    kinds = [key for key in ("face", "box", "sphere", "set", "array") if key in given]
    if len(kinds) != 1:
        raise InputError(f"{place}: give exactly one of face, box, sphere, set and array.")
    for key, owners in (("depth", ["face"]), ("value", ["set", "array"])):
        if key in given and kinds[0] not in owners:
            raise InputError(f"{place}: {key} goes with {owners[-1]}, not with {kinds[0]}. Remove it.")
    if table.face is not None:
        return Face(table.face, table.depth, **holds)
    if table.box is not None:
        return Box(table.box[0], table.box[1], **holds)
    if table.sphere is not None:
        return Sphere(table.sphere.centre or table.sphere.center or [], table.sphere.radius, **holds)
    return NodeSet(given[kinds[0]], table.value, **holds)
