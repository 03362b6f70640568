"""A study's effective properties: of its one network, or of many that it generates from different seeds."""

import json
import math
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fibermech._core.compiled import all_cores
from fibermech._core.files import PathLike
from fibermech._core.jobs import Job, runner
from fibermech._core.progress import log, track
from fibermech._core.records import Record, read_record
from fibermech.analysis.homogenization import effective_properties
from fibermech.analysis.methods import Method
from fibermech.analysis.statistics import means_of, numbers_of, scatter_of, size_needed
from fibermech.errors import FibermechWarning, InputError, located, warn
from fibermech.lod.space.settings import Options
from fibermech.network.generators.lattices import LATTICES

from .study import Study

_MOST_SAMPLES = 100_000
_MOST_WARNINGS = 5  # each sample may give the same one, with its own figures


@dataclass(frozen=True)
class Text(Record):
    """What a sample's job takes and gives, as JSON."""

    content: str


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
) -> dict[str, Any]:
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
    if not 2 <= samples <= _MOST_SAMPLES:
        raise InputError(f"samples is {samples}. Give from 2 to {_MOST_SAMPLES}.")
    if not all(0 < size < math.inf for size in sizes):
        raise InputError(f"sizes is {list(sizes)}. Give positive numbers.")
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. It must be 1 or more.")
    first = recipe.get("seed", 0)
    if not isinstance(first, int):
        raise InputError(f"{study}: the seed is {first!r}. Give a whole number.")

    sides = sorted(set(sizes))
    runs = [(size, seed) for size in sides or [None] for seed in range(first, first + samples)]  # type: ignore[list-item]
    options = {"method": method, "boundary": boundary, "depth": depth, "workers": 1}
    texts = [Text(json.dumps([str(study), _tables(read, size, seed), options])) for size, seed in runs]
    results = _run_samples(texts, workers, scheduler)
    messages = dict.fromkeys(message for _, said in results for message in said)
    for message in list(messages)[:_MOST_WARNINGS]:
        warn(message)

    properties = [one for one, _ in results]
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
    return found


def _run_samples(texts: list[Text], workers: int | None, scheduler: str | None) -> list[Any]:
    """Each sample's properties, and its warnings."""
    workers = min(workers or all_cores(), len(texts))
    with tempfile.TemporaryDirectory(prefix="fibermech-") as folder, runner(workers, scheduler) as run:
        jobs = [Job(_sample, [text], Path(folder, str(number))) for number, text in enumerate(texts)]
        for _ in track(run(jobs), "Samples", len(jobs)):
            pass
        return [json.loads(read_record(job.output, Text).content) for job in jobs]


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


def _sample(text: Text) -> Text:
    path, tables, options = json.loads(text.content)
    seed = tables["network"]["generate"]["seed"]
    with warnings.catch_warnings(record=True) as caught, located(f"seed {seed}"):
        warnings.simplefilter("always", FibermechWarning)
        level = log.level
        log.setLevel("WARNING")  # every sample would say the same
        try:
            found = properties_of(Study(Path(path), tables), **options)
        finally:
            log.setLevel(level)
    said = [str(item.message) for item in caught if item.category is FibermechWarning]
    return Text(json.dumps([found, said]))
