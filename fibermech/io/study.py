"""Study files: a network, a material, supports and cases in one TOML file."""

from dataclasses import MISSING, asdict, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from xxhash import xxh3_64_hexdigest

from ..errors import InputError, located, warn
from ..network.graph import Network
from ..network.regions import Box, Face, NodeSet, Region, Sphere
from ..physics.catalog import MODELS, SHAPES
from ..physics.material import Material
from ..physics.sections import Rigidities
from ..problem.cases import LoadCase
from ..problem.problem import Problem
from ..support.files import PathLike, read_bytes
from .case_files import cases_from_tables, read_toml
from .readers import read_network
from .schema import MaterialTable, RegionTable, StudyFile, validated


class Study:
    """A study file whose keys have been checked. Its network is read when first needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with located(path):
            self._file = validated(StudyFile, read_toml(path))
            self.material = _material(self._file.material)
            self.supports = {name: _region(f"supports.{name}", table) for name, table in self._file.supports.items()}
            self._regions = {name: _region(f"regions.{name}", table) for name, table in self._file.regions.items()}
        self.network_file = path.parent / self._file.network.file.replace("\\", "/")
        self.keep = self._file.network.keep
        self.coarse: dict[str, Any] = self._file.coarse.given()
        """The [coarse] table, as arguments for `upscale`."""

    @cached_property
    def network(self) -> Network:
        table = self._file.network
        with located(self.path):
            return read_network(self.network_file, scale=table.scale, weld=table.weld)

    @cached_property
    def problem(self) -> Problem:
        regions, probes = self._regions, self._file.probes
        with located(self.path):
            return Problem(self.network, self.material, self.supports, regions=regions, probes=probes, keep=self.keep)

    @cached_property
    def cases(self) -> list[LoadCase]:
        with located(self.path):
            return cases_from_tables(self._file.cases, self.problem, self.path.parent)

    def _origin(self) -> dict[str, Any]:
        """What a model is built from, besides its material: enough to see later that the study has changed."""
        file = self._file
        origin: dict[str, Any] = {
            "[network]": file.network.model_dump(mode="json", exclude_defaults=True, exclude={"file"})
        }
        if self.network_file.is_file():
            origin["network file"] = xxh3_64_hexdigest(read_bytes(self.network_file))
        for kind, tables in (("support", file.supports), ("region", file.regions)):
            for name, table in tables.items():
                origin[f'{kind} "{name}"'] = table.model_dump(mode="json", exclude_defaults=True, exclude={"fix"})
        return origin | {f'probe "{name}"': list(point) for name, point in file.probes.items()}


def read_study(path: PathLike) -> Study:
    """Read a study file. The result has its `problem`, its `cases`, and `coarse` for `upscale`."""
    return Study(Path(path))


def warn_of_changes(path: Path, problem: Problem, origin: dict[str, Any] | None) -> None:
    """A study serves as a file of cases. Say so if its other tables are not those that the model was built from."""
    try:
        study = Study(path)
    except InputError:  # cases alone
        return
    held = {name: support.components for name, support in problem.supports.items()}
    if (study.material.model, asdict(study.material)) != (problem.material.model, asdict(problem.material)):
        changed = "material is"
    elif {name: problem._fixed_components(name, region.fix) for name, region in study.supports.items()} != held:
        changed = "supports are"
    elif origin and (keys := [key for key, value in study._origin().items() if origin.get(key) != value]):
        changed = f"{keys[0]} is"
    else:
        return
    warn(f"{path}: its {changed} not the model's, and only its cases are used. Build the model again to change that.")


def _material(table: MaterialTable) -> Material:
    given, kind = table.given(), MODELS[table.model]
    given.pop("model", None)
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
    return kind(**{name: value for name, value in given.items() if name in used})


def _region(place: str, table: RegionTable) -> Region:
    given, fix = table.given(), getattr(table, "fix", None)
    kinds = [key for key in ("face", "box", "sphere", "set", "array") if key in given]
    if len(kinds) != 1:
        raise InputError(f"{place}: give exactly one of face, box, sphere, set and array.")
    for key, owners in (("depth", ["face"]), ("value", ["set", "array"])):
        if key in given and kinds[0] not in owners:
            raise InputError(f"{place}: {key} goes with {owners[-1]}, not with {kinds[0]}. Remove it.")
    if table.face is not None:
        return Face(table.face, table.depth, fix=fix)
    if table.box is not None:
        return Box(table.box[0], table.box[1], fix=fix)
    if table.sphere is not None:
        return Sphere(table.sphere.centre or table.sphere.center or [], table.sphere.radius, fix=fix)
    return NodeSet(given[kinds[0]], table.value, fix=fix)
