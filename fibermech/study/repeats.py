"""A path that is repeated over seeds: of the network where a study generates it, and of the strengths."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.files import PathLike
from fibermech.analysis.path.driver import Driver
from fibermech.analysis.path.outcome import outcome_of
from fibermech.analysis.path.settings import Settings
from fibermech.analysis.specimen import Specimen
from fibermech.analysis.statistics import numbers_of, scatter_of_rows
from fibermech.errors import InputError, StabilityError
from fibermech.network.generators.lattices import LATTICES
from fibermech.network.graph import Network
from fibermech.physics.material import Material
from fibermech.physics.saving import described, restored
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem, is_network
from fibermech.solvers.base import described as heading

from .samples import SampleData, answered, check_samples, run_samples, stamp_of
from .study import Study, read_study

_POINTS = 101  # of the mean curve
_OF_THE_SOLVER = ("iterations", "error_estimate", "steps")
_NOTHING_RANDOM = "nothing here is random, so the samples would all be the same. Give a weibull_modulus"


def repeat(
    study: PathLike,
    samples: int,
    *,
    to_failure: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    nonlinear: bool = False,
    **stepping: Any,
) -> dict[str, Any]:
    """Follow each of a study's cases over so many seeds, as `--samples` does. Gives each case's entry, by its name.

    That has each number's "scatter", the "mean_curve", and the "runs". `stepping` takes `past_buckling`, `steps`,
    `method` and `tolerance` as `follow` does; and with `to_failure`, `batch` and `stop` as `fracture` does.
    """
    check_samples(samples, workers)
    read, settings = read_study(study), Settings(is_large=nonlinear, breaks=to_failure, **stepping)
    given = {case.name: of_study(read, case.name, settings, samples) for case in read.cases}
    return {name: combined(runs) for name, runs in all_runs(given, workers, scheduler, None).items()}


def all_runs(
    samples: Mapping[str, Sequence[SampleData]], workers: int | None, scheduler: str | None, kept: Path | None
) -> dict[str, list[Any]]:
    """By the names of their cases."""
    runs = {name: run_samples(followed, own, workers, scheduler, kept) for name, own in samples.items()}
    for run in (run for own in runs.values() for run in own if run["stopped"]):
        raise StabilityError(f"seed {run['seed']}: {run['stopped']}")
    return runs


def of_study(study: Study, case: str, settings: Settings, count: int) -> list[SampleData]:
    tables = study.tables.model_dump(mode="json", exclude_unset=True)
    recipe = tables.get("network", {}).get("generate")
    seeded = [recipe] if recipe and str(recipe.get("kind")).lower() not in LATTICES else []
    seeded += [tables[name] for name in ("material", "bonds") if tables.get(name, {}).get("weibull_modulus")]
    if not seeded:
        raise InputError(f"{study.path}: {_NOTHING_RANDOM}, or generate a random network.")
    study.cases  # noqa: B018  (refuses a bad study now)
    firsts, samples = [table.get("seed", 0) for table in seeded], []
    stamp = stamp_of(study)
    for number in range(count):
        for table, first in zip(seeded, firsts, strict=True):
            table["seed"] = first + number
        given = {"study": str(study.path), "tables": tables, "case": case, "stamp": stamp}
        samples.append(SampleData.of([firsts[0] + number, asdict(settings), given]))
    return samples


def of_specimen(specimen: Specimen, strain: float, settings: Settings, count: int) -> list[SampleData]:
    material, network = specimen.material, specimen.network
    if not is_network(specimen.problem):
        raise InputError("a saved material is one sample. Repeat its cell's test, with `fracture STUDY --samples`.")
    if not material.weibull_modulus and not (material.bonds and material.bonds.weibull_modulus):
        raise InputError(f"{_NOTHING_RANDOM}; or for other networks, use `fracture STUDY --samples`.")
    given = {"axis": specimen.axis, "grip_depth": specimen.grip_depth, "keep": specimen.keep, "strain": strain}
    given |= {"on_points": list(network.point_data), "on_edges": list(network.edge_data)}
    arrays = [network.points, network.edges, *network.point_data.values(), *network.edge_data.values()]
    return [
        SampleData.of(
            [material.seed + n, asdict(settings), given | {"material": described(_reseeded(material, n))}], arrays
        )
        for n in range(count)
    ]


def followed(sample: SampleData) -> SampleData:
    """The job."""
    seed, settings, given = json.loads(sample.content)

    def work() -> dict[str, Any]:
        driver = Driver(*_problem_of(given, sample), Settings(**settings))
        driver.run()
        path = outcome_of(driver)
        summary = path.summary(False)
        plain = [key for key, value in summary.items() if isinstance(value, int | float) and key not in _OF_THE_SOLVER]
        numbers = numbers_of(summary, [*plain, "stress", "strain"])
        curve = {name: path.curve[name].tolist() for name in ("displacement", "force", "load_factor")}
        head = heading(driver.problem, driver.settings.method)
        return {"seed": seed, "numbers": numbers, "curve": curve, "head": head, "stopped": driver.record.stopped}

    return answered(seed, work)


def combined(runs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The means, with their `scatter`, each one's numbers as `runs`, and the `mean_curve`."""
    scatter = scatter_of_rows([run["numbers"] for run in runs])
    found: dict[str, Any] = {name: entry["mean"] for name, entry in scatter.items()}
    found |= {"samples": len(runs), "scatter": scatter, "runs": [{"seed": r["seed"]} | r["numbers"] for r in runs]}
    return found | {"mean_curve": _mean_curve([run["curve"] for run in runs])}


def _mean_curve(curves: Sequence[Mapping[str, list[float]]]) -> dict[str, list[float]]:
    """At equal displacements; or along a history, at equal shares of it. It ends where the first sample does."""
    is_history = any((np.diff(curve["displacement"]) < 0).any() for curve in curves)
    ways = [
        np.abs(np.diff(curve["load_factor" if is_history else "displacement"], prepend=0)).cumsum() for curve in curves
    ]
    places = np.linspace(0, min(way[-1] for way in ways), _POINTS)
    moves, forces = (
        np.array([np.interp(places, way, curve[name]) for way, curve in zip(ways, curves, strict=True)])
        for name in ("displacement", "force")
    )
    found = {"displacement": moves.mean(axis=0), "force": forces.mean(axis=0), "deviation": forces.std(axis=0, ddof=1)}
    return {name: column.tolist() for name, column in found.items()}


def _reseeded(material: Material, more: int) -> Material:
    bonds = material.bonds and replace(material.bonds, seed=material.bonds.seed + more)
    return replace(material, seed=material.seed + more, bonds=bonds)


def _problem_of(given: dict[str, Any], sample: SampleData) -> tuple[Problem, LoadCase]:
    if "study" in given:
        study = Study(Path(given["study"]), given["tables"])
        return study.problem, next(case for case in study.cases if case.name == given["case"])
    points, edges, *arrays = sample.arrays
    on_points = dict(zip(given["on_points"], arrays, strict=False))
    network = Network(points, edges, on_points, dict(zip(given["on_edges"], arrays[len(on_points) :], strict=True)))
    specimen = Specimen(network, restored(given["material"]), given["axis"], given["grip_depth"], given["keep"])
    return specimen.problem, specimen.stretched(given["strain"], "tensile")
