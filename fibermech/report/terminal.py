"""What a command prints: short tables for a person, or one JSON object."""

import json
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from fibermech._core.progress import log

_MOST_CASES = 12


def show(content: Mapping[str, Any], as_json: bool, for_people: Callable[[Mapping[str, Any]], None]) -> None:
    if as_json:
        print(json.dumps(content, indent=2))
    else:
        for_people(content)


def text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:.5g}"
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key} ({text(v)})" if isinstance(v, Mapping) else f"{key} {text(v)}" for key, v in value.items()
        )
    if isinstance(value, list):
        if value and isinstance(value[0], list):
            rounding = 1e-13 * max(abs(item) for row in value for item in row)
            return "\n".join("".join(f"{text(item * (abs(item) >= rounding)):>13}" for item in row) for row in value)
        return ", ".join(map(text, value))
    return "-" if value is None else str(value)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns. No number is ever cut to fit the terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for number, name in enumerate(header):
        drawn.add_column(Text(name), justify="right" if number else "left")
    for row in rows:
        drawn.add_row(*(Text(text(value)) for value in row))
    print()
    Console(width=400).print(drawn)


def facts(content: Mapping[str, Any], skip: Iterable[str] = ()) -> None:
    """A line a key."""
    shown = {
        key.replace("_", " "): text(value)
        for key, value in content.items()
        if key not in skip and not (isinstance(value, dict | list) and not value)
    }
    width = max(map(len, shown), default=0) + 2
    for key, value in shown.items():
        print(key.ljust(width) + value.replace("\n", "\n" + " " * width))


def headline(summary: Mapping[str, Any]) -> None:
    line = f"{summary['model']}, {summary['method']}: {summary['nodes']:,} nodes, {summary['fine_dofs']:,} unknowns"
    if "part" in summary:
        line += f", as a {summary['part']} part of {summary['elements']:,} elements"
    if summary["coarse_dofs"] is not None:
        line += f"; {summary['coarse_dofs']:,} coarse unknowns on {'×'.join(map(str, summary['cells']))} cells"
        line += f", k = {summary['layers']}" if summary["layers"] else ""
    print(line)


def cases(summary: Mapping[str, Any]) -> None:
    headline(summary)
    shown = dict(list(summary["cases"].items())[:_MOST_CASES])
    entries = [
        entry | {"failure_load_factor": (entry.get("failure") or {}).get("load_factor")} for entry in shown.values()
    ]
    keys = ["energy", "max_displacement", "temperature_range", "failure_load_factor", "error_estimate", "iterations"]
    keys += ["tangent_modulus", "dissipated", "permanent_set", "loop_area", "steps", "jumps"]
    used = [key for key in keys if any(entry.get(key) is not None for entry in entries)]
    rows = ([name, *(entry.get(key) for key in used)] for name, entry in zip(shown, entries, strict=True))
    table(["case", *(key.replace("_", " ") for key in used)], rows)
    for kind, label in (("reactions", "reaction at"), ("probes", "probe")):
        found = [(name, place, values) for name, entry in shown.items() for place, values in entry[kind].items()]
        if found:
            columns = list(found[0][2])[:3]
            table(
                ["case", label, *columns], ([name, place, *map(values.get, columns)] for name, place, values in found)
            )
    for kind in ("strain", "stress"):
        if all(isinstance(entry.get(kind), dict) for entry in entries):
            table([kind, *entries[0][kind]], ([name, *entry[kind].values()] for name, entry in shown.items()))
    if "map" in entries[0]:
        _in_a_part(shown)
    if len(shown) == 1:
        _most_loaded(entries[0])
    if more := len(summary["cases"]) - len(shown):
        print(f"\n... and {more} more cases")


def _in_a_part(entries: Mapping[str, Any]) -> None:
    keys = list(next(iter(entries.values()))["map"])
    places = [(name, {"the map": entry["map"]} | entry.get("windows", {})) for name, entry in entries.items()]
    rows = ([name, place, *map(values.get, keys)] for name, found in places for place, values in found.items())
    table(["case", "the most in", *(key.replace("_", " ") for key in keys)], rows)
    for name, entry in entries.items():
        if "offered_window" in entry and len(entries) == 1:
            print(f"\nTo see the most loaded fibers, add:\n[windows.{name}]\nbox = {entry['offered_window']}")


def _most_loaded(entry: Mapping[str, Any]) -> None:
    for kind, members in entry.get("most_loaded", {}).items():
        if members:
            keys = [key for key in members[0] if key not in ("source_ids", "kind")]
            print(f"\nThe most loaded {kind}")
            table([key.replace("_", " ") for key in keys], ([member[key] for key in keys] for member in members))


def test(summary: Mapping[str, Any]) -> None:
    """The one case of a laboratory test."""
    headline(summary)
    print()
    (entry,) = summary["cases"].values()
    facts(
        {key: value for key, value in entry.items() if value is not None},
        skip=("reactions", "moments", "most_loaded", "bending_note", "curve", "offered_window"),
    )
    _most_loaded(entry)


def entries(summary: Mapping[str, Any]) -> None:
    """A few facts for each case."""
    headline(summary)
    for name, entry in summary["cases"].items():
        print(f"\nCase {name}")
        facts({key: "none" if isinstance(value, list) and not value else value for key, value in entry.items()})


def samples(summary: Mapping[str, Any]) -> None:
    headline(summary)
    for name, entry in summary["cases"].items():
        print(f"\nCase {name}, over {entry['samples']} samples")
        rows = (
            [key.replace("_", " "), of["mean"], of["deviation"], *of["interval"]]
            for key, of in entry["scatter"].items()
        )
        table(["", "mean", "deviation", "95% from", "to"], rows)


def frequencies(summary: Mapping[str, Any]) -> None:
    headline(summary)
    rows = enumerate(zip(summary["frequencies"], summary["error_estimates"], strict=True), start=1)
    table(["mode", "frequency", "error estimate"], ([number, value, f"{error:.1g}"] for number, (value, error) in rows))


def convergence(found: Mapping[str, Any]) -> None:
    for name, case in found["cases"].items():
        keys = ["method", "H", "layers", "coarse_dofs", *(key for key in case["runs"][0] if key.endswith("_error"))]
        print(f"\nCase {name}")
        table([key.replace("_", " ") for key in keys], ([run[key] for key in keys] for run in case["runs"]))
        fits = {
            "rates": ["method", "layers", "order in H: energy", "mass"],
            "decay": ["H", "gain a layer: energy", "mass"],
        }
        for kind, header in fits.items():
            if rows := [list(fit.values()) for fit in case[kind] if fit["energy"] is not None]:
                table(header, rows)


def network(found: Mapping[str, Any]) -> None:
    held = found["assumptions"]
    facts(found, skip=("assumptions", "advised_cells"))
    print(f"\nAn upscaled model of it would have a grid of {'×'.join(map(str, found['advised_cells']))} cells.")
    if not log.isEnabledFor(logging.DEBUG):
        return
    print("\nThe article's assumptions, on the largest piece:")
    facts({"density": held["density"], "boundary gaps": held["boundary_gaps"], "length scale R0": held["R0"]})
    keys = ["R", "min_density", "max_density", "sigma", "mu", "connected"]
    table([key.replace("_", " ") for key in keys], ([scale[key] for key in keys] for scale in held["scales"]))
    print(
        f"\nIts proof needs cells with sides of {held['H_min_in_theory']:.3g} or more. In practice smaller ones work."
    )


def properties(found: Mapping[str, Any]) -> None:
    headline(found)
    print(f"A {found['kind']} in {', '.join(found['axes'])}{': values are per width' * (found['kind'] == 'sheet')}.\n")
    facts(
        found,
        skip=[
            *list(found)[: list(found).index("note") + 1],
            "bending_note",
            "density_unit",
            "scatter",
            "sizes",
            "runs",
        ],
    )
    rows = [
        [entry["size"], name, of["mean"], of["deviation"], *of["interval"]]
        for entry in found.get("sizes", [{"size": found["size"][0], "scatter": found.get("scatter", {})}])
        for name, of in entry["scatter"].items()
        if not name.startswith(("stiffness", "coupling")) and (name.count(".") < 2 or name[-1] == name[-3])
    ]
    if rows:
        table(["size", "property", "mean", "deviation", "95% from", "to"], rows)
    print(f"\n{found['note']}")
