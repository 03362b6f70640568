"""A laboratory's measures of a study's paper, in their usual units. The paper is generated as a periodic cell."""

import copy
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fibermech.analysis.homogenization import effective_properties
from fibermech.analysis.methods import Method
from fibermech.analysis.path.calls import fracture
from fibermech.analysis.path.record import UNBREAKABLE
from fibermech.analysis.specimen import Specimen
from fibermech.errors import InputError, warn
from fibermech.network.cutting import cut
from fibermech.network.generators.paper import describe_paper
from fibermech.physics.material import at_first, laws_of
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem

from .samples import SampleData, answered, stamp_of
from .study import Study


class Measure(NamedTuple):
    unit: str
    test: str
    differs: str = ""
    """From the laboratory's test."""


MEASURES = {
    "modulus": Measure("MPa", "stiffness", "It is over the generated thickness, which has no roughness."),
    "tensile_stiffness_index": Measure("kNm/g", "stiffness", "The sheet is endless: it has no grips and no cut edges."),
    "bending_stiffness": Measure(
        "mNm", "stiffness", "It is that of a narrow strip under an even moment, with no shear."
    ),
    "hygroexpansion": Measure("% per unit of swelling", "stiffness", "It is free and linear, with no drying stresses."),
    "tensile_index": Measure(
        "Nm/g", "tension", "One small cell fails. A real strip fails at its weakest place, and sooner."
    ),
    "strain_at_break": Measure("%", "tension", "It is at the peak force. There is no rate, no slip and no friction."),
    "energy_absorption_index": Measure("J/g", "tension", "It is the work up to the peak force."),
    "compression_index": Measure("Nm/g", "compression", "The span is 0.7 mm, but the strip is as narrow as the cell."),
}
DIRECTIONS = {"md": "x", "cd": "y"}
_SPAN, _GRIP = 0.7, 0.05  # mm
_PAST_THE_PEAK = 0.9
_UNUSED = ("supports", "regions", "probes", "cases", "coarse", "calibrate")


def paper_tables(study: Study, changes: Mapping[str, Any], number: int) -> dict[str, Any]:
    """The study's tables, with these changes to its recipe, and a seed that is so much higher."""
    tables = {k: v for k, v in study.tables.model_dump(mode="json", exclude_unset=True).items() if k not in _UNUSED}
    recipe = tables.get("network", {}).get("generate") or {}
    if str(recipe.get("kind")).lower() != "paper":
        raise InputError(
            f'{study.path}: this needs a paper that the study makes. Give generate = {{ kind = "paper" }}.'
        )
    tables["network"].pop("period", None)
    recipe |= copy.deepcopy(dict(changes)) | {"periodic": True}
    for table in (recipe, tables.get("material", {}), tables.get("bonds", {})):
        if table is recipe or "weibull_modulus" in table:
            table["seed"] = table.get("seed", 0) + number
    return tables


def paper_sample(
    study: Study, tables: Mapping[str, Any], tests: Collection[str], directions: Collection[str]
) -> SampleData:
    return SampleData.of([str(study.path), tables, sorted(tests), list(directions), stamp_of(study)])


def measured(sample: SampleData) -> SampleData:
    """The job. It gives each direction's measures, and its `curve` of the strain in % and the force in Nm/g."""
    path, tables, tests, directions, _ = json.loads(sample.content)
    return answered(
        tables["network"]["generate"]["seed"], lambda: _measures(Study(Path(path), tables), tests, directions)
    )


def _measures(study: Study, tests: list[str], directions: list[str]) -> dict[str, Any]:
    sheet = describe_paper(study.as_saved)
    found: dict[str, Any] = {name: {} for name in directions} | {"sheet": sheet}
    if "stiffness" in tests:
        linear = at_first(study.material, "")
        properties = effective_properties(study.as_saved, linear, 0.0, "supported", Method("auto"), study.period)
        sheet |= {"thickness_modulus": properties["thickness_modulus"]}
        sheet |= {f"shear_modulus_{key}": value for key, value in properties["transverse_shear_moduli"].items()}
        for name in directions:
            found[name] |= _stiffness(properties, DIRECTIONS[name], sheet)
    for test, run in (("tension", _tension), ("compression", _compression)):
        for name in directions if test in tests else ():
            found[name] |= run(study, DIRECTIONS[name], sheet["grammage"])
    return found


def _stiffness(properties: Mapping[str, Any], axis: str, sheet: Mapping[str, Any]) -> dict[str, float]:
    number, stiffness = "xy".index(axis), properties["youngs_moduli"][axis]
    a, b, d = (np.array(properties[key]) for key in ("stiffness", "coupling_stiffness", "bending_stiffness"))
    found = {"modulus": stiffness / sheet["thickness"], "tensile_stiffness_index": stiffness / sheet["grammage"]}
    found["bending_stiffness"] = float(1 / np.linalg.inv(np.block([[a, b], [b.T, d]]))[3 + number, 3 + number])
    return found | ({"hygroexpansion": 100 * properties["expansion"][number]} if "expansion" in properties else {})


def _tension(study: Study, axis: str, grammage: float) -> dict[str, Any]:
    problem = Problem(study.as_saved, study.material, {}, period=study.period)
    broken = fracture(problem, LoadCase(strain={2 * axis: 0.01}), stop=_PAST_THE_PEAK, batch=_batch(study))
    summary, curve = broken.summary(), broken.curve
    if summary["ended"] == UNBREAKABLE:
        return {}
    found = {"tensile_index": 1e3 * broken.peak_force / grammage, "strain_at_break": 100 * summary["strain_at_peak"]}
    found["energy_absorption_index"] = 1e3 * summary["energy_absorption"] / grammage
    return found | {"curve": [(100 * curve["strain"]).tolist(), (1e3 * curve["stress"] / grammage).tolist()]}


def _compression(study: Study, axis: str, grammage: float) -> dict[str, Any]:
    sides, along = study.as_saved.size[:2].copy(), "xy".index(axis)
    if sides[along] < _SPAN + 2 * _GRIP:
        warn(f"the cell is shorter than the span of {_SPAN} mm and its grips, so it has no short-span compression.")
        return {}
    sides[along] = _SPAN + 2 * _GRIP
    specimen = Specimen(cut(study.as_saved, box=(0, 0, *sides)), study.material, axis, _GRIP)
    case = specimen.stretched(-0.01, "")
    broken = fracture(
        specimen.problem, case, stop=_PAST_THE_PEAK, batch=_batch(study), nonlinear=True, past_buckling=True
    )
    if broken.summary()["ended"] == UNBREAKABLE:
        return {}
    return {"compression_index": 1e3 * broken.peak_force / sides[1 - along] / grammage}


def _batch(study: Study) -> int:
    return 10 if laws_of(study.material) else 1
