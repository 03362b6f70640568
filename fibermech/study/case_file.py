"""The file of cases that a saved model is applied to: a CSV table, cases in TOML, or a whole study."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from fibermech.errors import InputError, located, warn
from fibermech.physics.material import Material, with_stated_joints
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem
from fibermech.problem.supports import fixed_components

from .case_table import read_case_table
from .cases import cases_from_tables
from .schema import CasesFile, validated
from .study import Study, material_on, origin_of
from .toml import read_toml

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


class CaseFile:
    """It is parsed once, whatever is asked of it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._is_table = path.suffix.lower() in _TABLES
        with located(path):
            self._content = {} if self._is_table else read_toml(path)
            self._tables = validated(CasesFile, self._content).cases

    def cases(self, problem: Problem) -> list[LoadCase]:
        with located(self.path):
            if self._is_table:
                return read_case_table(self.path, problem)
            return cases_from_tables(self._tables, problem, self.path.parent)

    def warn_of_changes(self, problem: Problem, origin: dict[str, Any] | None) -> None:
        """Say so if this is a study whose other tables are not those that the model was built from."""
        try:
            study = Study(self.path, self._content)
            stated = with_stated_joints(problem.network, material_on(study, problem.network))
        except InputError:  # cases alone
            return
        changed = _first_change(study, stated, problem, origin)
        if changed:
            warn(
                f"{self.path}: its {changed} not the model's, and only its cases are used. "
                "Build the model again to change that."
            )


def _first_change(study: Study, stated: Material, problem: Problem, origin: dict[str, Any] | None) -> str | None:
    """What differs from the model, with its verb."""
    material = problem.material
    if (stated.model, asdict(stated)) != (material.model, asdict(material)):
        return "material is"
    held = {name: support.components for name, support in problem.supports.items()}
    asked = {name: fixed_components(material, name, region) for name, region in study.supports.items()}
    if asked != held:
        return "supports are"
    if origin:
        for key, value in origin_of(study).items():
            if origin.get(key) != value:
                return f"{key} is"
    return None
