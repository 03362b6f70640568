"""The page of a datasheet, and the plot of a fit."""

from base64 import b64encode
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from fibermech._core.files import write_text

from .figures import literal, new_figure, save_figure

_COLOURS = {"md": "#31506f", "cd": "#d1842f"}
_STYLE = """body { font: 16px/1.5 sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em; color: #1f2328 }
table { border-collapse: collapse } th, td { padding: .3em .8em; border-bottom: 1px solid #d0d7de; text-align: left }
img { max-width: 100% }"""


def datasheet_rows(found: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each measure's means, and half the width of their 95% intervals."""
    return [
        {"measure": name.replace("_", " "), "unit": entry["unit"]}
        | {
            key: value
            for way in _COLOURS
            for key, value in ((way.upper(), entry[way]["mean"]), (f"{way.upper()} ±", _half(entry[way])))
        }
        for name, entry in found["measures"].items()
    ]


def write_datasheet(found: Mapping[str, Any], title: str, folder: Path) -> None:
    """`datasheet.html` needs no other file."""
    rows, picture = datasheet_rows(found), ""
    if any(found["curves"].values()):
        _plot_tension(found["curves"], folder / "curves.png")
        content = b64encode((folder / "curves.png").read_bytes()).decode()
        picture = f'<img alt="The tensile curves" src="data:image/png;base64,{content}">'
    sheet = [
        {"the sheet": name.replace("_", " "), "mean": of["mean"], "±": _half(of)} for name, of in found["sheet"].items()
    ]
    notes = [
        {"measure": row["measure"], "how it differs": entry["differs"]}
        for row, entry in zip(rows, found["measures"].values(), strict=True)
    ]
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>',
        f"<h1>{escape(title)}</h1>",
        f"<p>Computed, and not measured: the means of {found['samples']} generated sheets, with",
        "their 95% confidence intervals. MD is the machine direction, and CD is across it.</p>",
        _table(rows),
        picture,
        "<h2>The sheet</h2><p>The grammage is in g/m², the thickness in mm, and the moduli in MPa.</p>",
        _table(sheet),
        "<h2>Against a laboratory's tests</h2>",
        _table(notes),
    ]
    write_text(folder / "datasheet.html", "\n".join(parts) + "</html>\n")


def plot_fit(sheets: Mapping[str, Any], path: Path) -> None:
    """Each computed value's error, and any curves."""
    curves = {name: sheet["curves"] for name, sheet in sheets.items() if "curves" in sheet}
    rows = [
        (f"{name}: {key.replace('_', ' ')}", error, sheet["predicted"])
        for name, sheet in sheets.items()
        for key, error in sheet["errors"].items()
    ]
    figure = new_figure(11 if curves else 7, max(3.0, 1.2 + 0.3 * len(rows)))
    axes = figure.add_subplot(1, 1 + bool(curves), 1, xlabel="computed over measured, less 1, in %")
    for is_predicted, label, colour in ((False, "fitted", "#31506f"), (True, "predicted", "#d1842f")):
        if own := [n for n, row in enumerate(rows) if row[2] == is_predicted]:
            axes.barh(own, [100 * rows[n][1] for n in own], color=colour, label=label)
            axes.legend()
    axes.set_yticks(range(len(rows)), [literal(row[0]) for row in rows])
    axes.invert_yaxis()
    axes.axvline(0, color="black", linewidth=0.8)
    if curves:
        axes = figure.add_subplot(1, 2, 2, xlabel="strain, %", ylabel="force, Nm/g")
        for name, both in curves.items():
            (line,) = axes.plot(*zip(*both["computed"], strict=True), label=literal(name))
            axes.plot(*zip(*both["measured"], strict=True), "o", color=line.get_color())
        axes.legend(title="dots are measured")
    save_figure(figure, path, dpi=100)


def _half(entry: Mapping[str, Any]) -> float:
    return (entry["interval"][1] - entry["interval"][0]) / 2


def _table(rows: list[dict[str, Any]]) -> str:
    def line(tag: str, cells: Any) -> str:
        texts = (
            f"{cell:.3g}"
            if isinstance(cell, float) and cell < 1e3
            else f"{cell:,.0f}"
            if isinstance(cell, float)
            else cell
            for cell in cells
        )
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    return "\n".join(
        ["<table>", line("th", rows[0] if rows else ()), *(line("td", row.values()) for row in rows), "</table>"]
    )


def _plot_tension(curves: Mapping[str, Any], path: Path) -> None:
    figure = new_figure(6.5, 4.2)
    axes = figure.add_subplot(xlabel="strain, %", ylabel="force, Nm/g")
    for way, own in curves.items():
        for number, curve in enumerate(own):
            axes.plot(*curve, color=_COLOURS[way], linewidth=1.2, label=None if number else way.upper())
    axes.legend()
    save_figure(figure, path, dpi=100)
