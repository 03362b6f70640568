"""Fitting properties of fibers and bonds to measured sheets, by least squares on the logarithms of both."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from fibermech._core.arrays import Array
from fibermech._core.files import PathLike
from fibermech._core.progress import log
from fibermech.errors import InputError, unknown, warn

from .laboratory import MEASURES, measured, paper_sample, paper_tables
from .samples import run_samples
from .schema import SheetTable
from .study import Study

_STEP, _ROUGH_STEP = 0.05, 0.3  # of a logarithm, for a derivative: a small cell's failure is too rough for the first
_REACH = np.log(100.0)
_SETTLED = 5e-3
_MISSED = 0.1
_MOST_TRIALS = 12
_BLIND = 0.02  # a change of the properties that moves the measures by under this share of itself is not seen
_TOGETHER = 0.25  # of such a change: a property with this much has a part in it


def calibrate(
    study: PathLike, *, workers: int | None = None, scheduler: str | None = None, checkpoint: PathLike | None = None
) -> dict[str, Any]:
    """Fit what the study's [calibrate] table names. Sheets that are done are kept in the folder `checkpoint`.

    It gives the `fitted` values; each sheet's `measured` and `computed` ones; the groups of properties that the data
    leave `undetermined`; and the `tables` of the study with the fitted values.
    """
    with tempfile.TemporaryDirectory(prefix="fibermech-") as folder:
        return _Fit(Study(Path(study)), workers, scheduler, Path(checkpoint or folder)).solved()


class _Fit:
    def __init__(self, study: Study, workers: int | None, scheduler: str | None, kept: Path) -> None:
        if not (table := study.tables.calibrate):
            raise InputError(f"{study.path}: has no [calibrate] table. Add one, with `fit` and its sheets.")
        self._study, self._table, self._running = study, table, (workers, scheduler, kept)
        self._tables = study.tables.model_dump(mode="json", exclude_unset=True)
        self._starts = np.array([self._start(name) for name in table.fit])
        self._latest = np.zeros(0)
        self._fitted = [name for name, sheet in table.sheets.items() if not sheet.predicted]
        if not self._fitted or not table.fit or table.samples < 1:
            raise InputError(f"{study.path}: calibrate needs a property to fit, a sample, and a sheet to fit it on.")
        for name, sheet in table.sheets.items():
            values = [*_targets(sheet).values(), *np.ravel(sheet.curve or [])]
            if not values or not all(0 < value < np.inf for value in values):
                raise InputError(f'{study.path}: the sheet "{name}" needs measured values, each above zero.')

    def solved(self) -> dict[str, Any]:
        start, tolerances = np.zeros(len(self._starts)), {"xtol": _SETTLED, "ftol": 0.02, "gtol": 1e-4}
        # Its first step is as long as its start, so the unknowns are taken from 1.
        found = least_squares(
            lambda x: self._tried(x - 1),
            start + 1,
            lambda x: self._jacobian(x - 1),
            bounds=(1 - _REACH, 1 + _REACH),
            max_nfev=_MOST_TRIALS,
            **tolerances,
        )
        if not found.success or np.abs(found.x - 1).max() > 0.9 * _REACH:
            warn(
                "the fit has not settled, or a property has moved nearly a hundredfold. Check the start and the units."
            )
        if (worst := np.abs(np.expm1(found.fun)).max()) > _MISSED:
            warn(f"the fit misses a value by {worst:.0%}. Fit another property, or check the sheets' recipes.")
        logarithms, sheets = found.x - 1, self._table.sheets
        (computed,) = self._computed([logarithms], list(sheets))
        undetermined = self._undetermined(found.jac)
        for group in undetermined:
            what = " from ".join(group) if group[1:] else f"anything of {group[0]}"
            warn(f"the data cannot tell {what}. Fit fewer, or measure more.")
        return {
            "fitted": dict(zip(self._table.fit, (self._starts * np.exp(logarithms)).tolist(), strict=True)),
            "undetermined": undetermined,
            "sheets": {name: _entry(sheet, computed[name]) for name, sheet in sheets.items()},
            "tables": self._with_values(self._tables, logarithms),
        }

    def _start(self, name: str) -> float:
        known = {
            f"{part}.{key}": value
            for part in ("material", "bonds")
            for key, value in self._tables.get(part, {}).items()
            if isinstance(value, int | float) and not isinstance(value, bool) and value > 0
        }
        if name not in known:
            error = unknown("property to fit", name, known)
            raise InputError(f"{self._study.path}: {error} It needs a positive number there, to start from.")
        return float(known[name])

    def _with_values(self, tables: dict[str, Any], logarithms: Array) -> dict[str, Any]:
        tables = {name: dict(table) for name, table in tables.items()}
        for name, value in zip(self._table.fit, self._starts * np.exp(logarithms), strict=True):
            part, key = name.split(".")
            tables[part][key] = float(f"{value:.6g}")
        return tables

    def _computed(self, trials: Sequence[Array], names: Sequence[str]) -> list[dict[str, list[dict[str, Any]]]]:
        """By trial and sheet: each sample's measures along the machine direction."""
        count, samples = self._table.samples, []
        for logarithms in trials:
            for sheet in (self._table.sheets[name] for name in names):
                for number in range(count):
                    tables = self._with_values(paper_tables(self._study, sheet.generate, number), logarithms)
                    samples.append(paper_sample(self._study, tables, _tests(sheet), ["md"]))
        runs = iter(run_samples(measured, samples, *self._running, says_what_is_kept=False))
        return [{name: [next(runs)["md"] for _ in range(count)] for name in names} for _ in trials]

    def _residuals(self, trials: Sequence[Array]) -> list[Array]:
        found = []
        for computed in self._computed(trials, self._fitted):
            entries = [_entry(self._table.sheets[name], computed[name]) for name in self._fitted]
            found.append(np.concatenate([_misfits(entry) for entry in entries]))
        values = ", ".join(f"{value:.4g}" for value in self._starts * np.exp(trials[0]))
        log.info("with %s the misfit is %.1f%%", values, 100 * np.sqrt(np.mean(found[0] ** 2)))
        return found

    def _tried(self, logarithms: Array) -> Array:
        """Values that make no sense together, such as a toughness too small for a strength, send the search back."""
        try:
            self._latest = self._residuals([logarithms])[0]
        except InputError:
            if not len(self._latest):
                raise
            return np.full(self._latest.shape, np.inf)
        return self._latest

    def _jacobian(self, logarithms: Array) -> Array:
        is_rough = any("tension" in _tests(self._table.sheets[name]) for name in self._fitted)
        # A strength goes down and a toughness up, so that the two stay possible together.
        steps = np.where(np.strings.endswith(self._table.fit, "strength"), -1, 1) * (_ROUGH_STEP if is_rough else _STEP)
        here, *beside = self._residuals([logarithms, *(logarithms + np.diag(steps))])
        return (np.array(beside) - here).T / steps

    def _undetermined(self, jacobian: Array) -> list[list[str]]:
        sizes, changes = np.linalg.eigh(jacobian.T @ jacobian)
        names = np.array(self._table.fit)
        return [names[np.abs(change) > _TOGETHER].tolist() for change in changes.T[sizes < _BLIND**2]]


def _targets(sheet: SheetTable) -> dict[str, float]:
    return {name: value for name, value in sheet.given().items() if name in MEASURES}


def _tests(sheet: SheetTable) -> set[str]:
    return {MEASURES[key].test for key in _targets(sheet)} | ({"tension"} if sheet.curve else set())


def _entry(sheet: SheetTable, runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    targets: dict[str, Any] = _targets(sheet)
    for name in [*targets, *["curve"] * bool(sheet.curve)]:
        if not all(name in run for run in runs):
            raise InputError(f"the paper has no {name}. Give its fibers an expansion, or strengths that let it fail.")
    computed: dict[str, Any] = {name: float(np.mean([run[name] for run in runs])) for name in targets}
    entry = {"predicted": sheet.predicted, "measured": targets, "computed": computed}
    entry["errors"] = {name: computed[name] / value - 1 for name, value in targets.items()}
    if sheet.curve:
        strains = [strain for strain, _ in sheet.curve]
        forces = np.mean([np.interp(strains, *run["curve"]) for run in runs], axis=0)
        entry["curves"] = {"measured": sheet.curve, "computed": np.column_stack([strains, forces]).tolist()}
    return entry


def _misfits(entry: dict[str, Any]) -> Array:
    """A whole curve counts as much as three values."""
    found = np.log(np.maximum(np.add(1, list(entry["errors"].values())), 1e-6))
    if "curves" not in entry:
        return found
    given, computed = (np.array(entry["curves"][name])[:, 1] for name in ("measured", "computed"))
    return np.append(found, (computed - given) / given.max() * np.sqrt(3 / len(given)))
