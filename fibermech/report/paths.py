"""The files of a path: its curve, its one field, and a series that plays it."""

import re
from pathlib import Path

from fibermech.analysis.path.outcome import Fracture, LoadPath, frame_files, main_files
from fibermech.formats.parsing.tables import write_table
from fibermech.formats.xdmf import heavy_name
from fibermech.network.bows import bent, has_bows
from fibermech.network.graph import Network

from .charts import plot_curve, plot_modulus
from .fields import Series


def write_path(path: LoadPath, name: str, folder: Path, form: str | None, is_complete: bool) -> None:
    """`form` is that of the field files, or None if there are to be none.

    What an earlier run wrote under these names goes first, so that nothing stale is left beside the new curve.
    """
    curve = path.curve
    rows = zip(*(column.tolist() for column in curve.values()), strict=True)
    write_table(folder / f"{name}_curve.csv", list(curve), rows)
    plot_curve(curve, name, folder / f"{name}_curve.png")
    if "tangent_modulus" in curve:
        plot_modulus(curve, name, folder / f"{name}_modulus.png")
    if not form:
        return
    is_fracture = isinstance(path, Fracture)
    stem, series_name = (f"{name}_crack", f"{name}_crack") if is_fracture else (f"{name}_step", f"{name}_steps")
    _remove_fields(folder, form, name, stem, series_name)
    if len(curve["force"]) < 2:
        return
    if is_fracture or is_complete:
        for suffix, field in main_files(path).items():
            field.write(folder / f"{name}{suffix}.{form}")
            if isinstance(field, Network) and has_bows(field):
                bent(field).write(folder / f"{name}_bent.{form}")
    series, times = Series(folder, form, series_name), []
    for number, (time, fields) in enumerate(frame_files(path)):
        series.add(f"{stem}_{number:02d}" if is_fracture else f"{stem}_{number + 1:03d}", fields)
        times.append(time)
    series.close(times)


def _remove_fields(folder: Path, form: str, name: str, stem: str, series: str) -> None:
    numbered = re.compile(rf"{re.escape(stem)}_\d+")
    stems = [file.stem for file in folder.iterdir() if file.suffix == f".{form}" and numbered.fullmatch(file.stem)]
    for old in (name, f"{name}_bent", *stems):
        (folder / f"{old}.{form}").unlink(missing_ok=True)
        if form == "xdmf":
            (folder / heavy_name(old)).unlink(missing_ok=True)
    (folder / f"{series}.{'xdmf' if form == 'xdmf' else 'pvd'}").unlink(missing_ok=True)
