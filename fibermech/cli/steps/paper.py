"""A datasheet and a calibration, from a study to their files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from fibermech._core.files import refuse_input, write_text
from fibermech._core.progress import log
from fibermech.report import terminal
from fibermech.report.paper import datasheet_rows, plot_fit, write_datasheet
from fibermech.report.summary import write_json, write_rows
from fibermech.study import calibration
from fibermech.study import datasheet as sheets
from fibermech.study.samples import forget_samples

from .outputs import check_folder

_KEPT = "samples.partial"


def datasheet(
    study: Path, folder: Path | None, samples: int, tests: list[str], workers: int | None, scheduler: str | None
) -> dict[str, Any]:
    if folder:
        check_folder(folder, [], None)
    kept = folder and folder / _KEPT
    found = sheets.datasheet(study, samples, tests=tests, workers=workers, scheduler=scheduler, checkpoint=kept)
    if folder:
        write_rows(folder / "datasheet.csv", datasheet_rows(found))
        write_datasheet(found, study.stem, folder)
        _finish(found, folder)
    return found


def calibrate(study: Path, folder: Path | None, workers: int | None, scheduler: str | None) -> dict[str, Any]:
    if folder:
        check_folder(folder, [], None)
    found = calibration.calibrate(study, workers=workers, scheduler=scheduler, checkpoint=folder and folder / _KEPT)
    tables = found.pop("tables")
    if folder:
        target = folder / "calibrated.toml"
        refuse_input(target, "Choose another folder for the results.")
        for recipe in (
            tables["network"]["generate"],
            *(sheet.get("generate", {}) for sheet in tables["calibrate"]["sheets"].values()),
        ):
            if names := recipe.get("furnish"):
                recipe["furnish"] = [
                    _from(folder, study.parent / name) for name in (names if isinstance(names, list) else [names])
                ]
        write_text(
            target, f"# {study.name}, with these fitted: {', '.join(found['fitted'])}\n\n{tomli_w.dumps(tables)}"
        )
        plot_fit(found["sheets"], folder / "fit.png")
        _finish(found, folder)
    return found


def show_datasheet(found: Mapping[str, Any]) -> None:
    print(f"The means of {found['samples']} sheets, with their 95% intervals:")
    rows = datasheet_rows(found)
    terminal.table(list(rows[0]) if rows else [], (list(row.values()) for row in rows))


def show_fit(found: Mapping[str, Any]) -> None:
    terminal.table(["property", "fitted"], map(list, found["fitted"].items()))
    rows = (
        [
            name,
            "predicted" if sheet["predicted"] else "fitted",
            key,
            value,
            sheet["computed"][key],
            f"{sheet['errors'][key]:+.1%}",
        ]
        for name, sheet in found["sheets"].items()
        for key, value in sheet["measured"].items()
    )
    terminal.table(["sheet", "", "measure", "measured", "computed", "error"], rows)


def _from(folder: Path, file: Path) -> str:
    return Path(
        os.path.relpath(file, folder) if file.resolve().drive == folder.resolve().drive else file.resolve()
    ).as_posix()


def _finish(found: Mapping[str, Any], folder: Path) -> None:
    write_json(folder / "summary.json", found)
    forget_samples(folder / _KEPT)
    log.info("results are in %s", folder)
