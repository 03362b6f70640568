"""A study's effective properties: of its one network, or of many that it generates from different seeds."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fibermech._core.files import PathLike
from fibermech.analysis.homogenization import effective_properties
from fibermech.analysis.methods import Method
from fibermech.analysis.properties import Properties
from fibermech.analysis.statistics import means_of, numbers_of, scatter_of, size_needed
from fibermech.errors import InputError, located
from fibermech.lod.space.settings import Options
from fibermech.network.generators.lattices import LATTICES

from .samples import SampleData, answered, check_samples, run_samples
from .study import Study


def border_depth(study: Study) -> float:
    return max((getattr(region, "depth", 0.0) for region in study.supports.values()), default=0.0)


def properties_of(
    study: Study, method: str, boundary: str | None, depth: float | None, workers: int | None
) -> dict[str, Any]:
    depth = border_depth(study) if depth is None else depth
    network = study.as_saved if study.period else study.network
    chosen = Method(method, Options(**study.coarse, workers=workers))
    with located(study.path):
        return effective_properties(network, study.material, depth, study.keep, chosen, study.period, boundary)


def scatter(
    study: PathLike,
    samples: int,
    *,
    sizes: Sequence[float] = (),
    method: str = "lod",
    boundary: str | None = None,
    depth: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Properties:
    """The mean properties of the networks that a study generates from `samples` seeds, from its own seed on.

    "scatter" has each number's mean, deviation and 95% confidence interval, and "runs" has each sample's numbers.
    With `sizes`, that is done for specimens of each of those sides, and the means are those of the largest.
    """
    read = Study(Path(study))
    recipe = read.tables.network.generate
    if recipe is None:
        raise InputError(f"{study}: samples need a network that the study generates. Give generate under [network].")
    if str(recipe.get("kind")).lower() in LATTICES:
        raise InputError(f"{study}: a lattice is not random, so its samples would all be the same. Leave them out.")
    check_samples(samples, workers)
    if not all(0 < size < math.inf for size in sizes):
        raise InputError(f"sizes is {list(sizes)}. Give positive numbers.")
    first = recipe.get("seed", 0)
    if not isinstance(first, int):
        raise InputError(f"{study}: the seed is {first!r}. Give a whole number.")

    sides = sorted(set(sizes))
    runs = [(size, seed) for size in sides or [None] for seed in range(first, first + samples)]  # type: ignore[list-item]
    options = {"method": method, "boundary": boundary, "depth": depth, "workers": 1}
    given = [SampleData.of([str(study), _tables(read, size, seed), options]) for size, seed in runs]
    properties = run_samples(_sample, given, workers, scheduler)
    by_size = [properties[start : start + samples] for start in range(0, len(properties), samples)]
    scatters = [scatter_of(group) for group in by_size]
    largest = by_size[-1]
    found = _heading(largest[0]) | means_of(largest)
    if "density_unit" in largest[0]:
        found["density_unit"] = largest[0]["density_unit"]
    found |= {"samples": samples, "scatter": scatters[-1]}
    if sizes:
        found["sizes"] = [{"size": size, "scatter": entry} for size, entry in zip(sides, scatters, strict=True)]
        found["size_needed"] = size_needed(sides, scatters, len(largest[0]["axes"]))
    found["runs"] = [
        {"size": size or one["size"][0], "seed": seed} | numbers_of(one)
        for (size, seed), one in zip(runs, properties, strict=True)
    ]
    return Properties(found)


def _heading(properties: dict[str, Any]) -> dict[str, Any]:
    """The entries up to the note, which say what was computed."""
    keys = list(properties)
    return {key: properties[key] for key in keys[: keys.index("note") + 1]}


def _tables(study: Study, size: float | None, seed: int) -> dict[str, Any]:
    tables = study.tables.model_dump(mode="json", exclude_unset=True)
    network = tables["network"]
    recipe = network["generate"]
    recipe["seed"] = seed
    if size is not None:
        if recipe["kind"].lower() == "voronoi":  # its cells keep their size
            old = recipe.get("size", 1.0)
            old_sides = old if isinstance(old, list) else [old] * 3
            cells = recipe.get("cells", 1000) * size ** len(old_sides) / math.prod(old_sides)
            recipe["cells"] = max(1, round(cells))
            recipe["size"] = [size] * len(old_sides)
        else:
            recipe["size"] = size
        if network.pop("period", None):
            recipe["periodic"] = True
    return dict(tables)


def _sample(sample: SampleData) -> SampleData:
    path, tables, options = json.loads(sample.content)
    return answered(tables["network"]["generate"]["seed"], lambda: properties_of(Study(Path(path), tables), **options))
