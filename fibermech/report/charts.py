"""Charts of convergence, directional stiffness, scatter, and force over displacement."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech.analysis.moduli import polar_curves

from .figures import literal, new_figure, save_figure

_MOST_CASES = 6
_FEW_POINTS = 60  # a curve with fewer shows each
_MANY_TIMES = 20


def plot_convergence(study: Mapping[str, Any], path: Path | None) -> Any:
    """A row of charts a case: the errors over H or, on a single grid, over k."""
    cases = list(study["cases"].items())[:_MOST_CASES]
    figure = new_figure(9, 3.6 * len(cases))
    for row, (name, case) in zip(figure.subplots(len(cases), 2, squeeze=False), cases, strict=True):
        runs = case["runs"]
        along, across = ("H", "layers") if len({run["H"] for run in runs}) > 1 else ("layers", "H")
        runs = [run for run in runs if along == "H" or run["layers"]]
        for axes, measure in zip(row, ("energy", "mass"), strict=True):
            for value in sorted({run[across] for run in runs}):
                line = [(run[along], max(run[f"{measure}_error"], 1e-16)) for run in runs if run[across] == value]
                label = f"H = {value:.3g}" if across == "H" else f"LOD, k = {value}" if value else "plain elements"
                axes.semilogy(*zip(*line, strict=True), "o-" if value else "s--k", label=label)
            ticks = sorted({run[along] for run in runs})
            axes.set_xscale("log" if along == "H" else "linear")
            axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
            axes.set_xticks([], minor=True)
            axes.set(
                xlabel="H" if along == "H" else "k", ylabel="relative error", title=f"{literal(name)}: {measure} norm"
            )
            axes.grid(alpha=0.3)
            axes.legend()
    return save_figure(figure, path, dpi=100)


def plot_polar(properties: dict[str, Any], path: Path | None) -> Any:
    """The modulus or the conductivity by direction, all the way round each plane."""
    from matplotlib.ticker import MaxNLocator

    curves, label = polar_curves(properties), "Young's modulus" if "stiffness" in properties else "Conductivity"
    label += " × thickness" if properties["kind"] == "sheet" else ""
    figure = new_figure(5.5, 5.5)
    axes = figure.add_subplot(projection="polar", title=label)
    for plane, values in curves.items():
        axes.plot(np.linspace(0, 2 * np.pi, len(values)), values, label=f"from {plane[0]} towards {plane[1]}")
    axes.set_rlim(0, 1.1 * max(map(max, curves.values())))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    figure.legend(loc="outside lower center", frameon=False)
    return save_figure(figure, path, dpi=100)


def plot_scatter(sizes: Sequence[Mapping[str, Any]], runs: Sequence[Mapping[str, Any]], name: str, path: Path) -> None:
    """One property of every sample, with its mean and confidence interval: over the size, or else over the seed."""
    figure = new_figure(6.5, 4.2)
    axes, along = figure.add_subplot(ylabel=name), "size" if len(sizes) > 1 else "seed"
    axes.plot(
        [run[along] for run in runs], [run[name] for run in runs], "o", color="#31506f", alpha=0.5, label="samples"
    )
    ends = sorted({run[along] for run in runs})
    entries = [entry["scatter"][name] for entry in sizes] * (len(ends) // len(sizes))
    axes.plot(ends, [entry["mean"] for entry in entries], color="#d1242f", label="mean")
    low, high = np.transpose([entry["interval"] for entry in entries])
    axes.fill_between(ends, low, high, color="#d1242f", alpha=0.15, linewidth=0, label="its 95% confidence interval")
    axes.set_xlabel("side of the specimen" if along == "size" else "seed")
    axes.grid(alpha=0.3)
    axes.legend()
    save_figure(figure, path, dpi=100)


def plot_curve(curve: Mapping[str, Array], title: str, path: Path | None) -> Any:
    """A force over a displacement, as a testing machine draws it; or a periodic cell's stress over its strain."""
    along, up = ("strain", "stress") if "stress" in curve else ("displacement", "force")
    figure, axes = _curve_over(curve, along, up, title)
    if (jumps := np.flatnonzero(curve["jump"])).size:
        axes.plot(curve[along][jumps], curve[up][jumps], "v", color="#d1242f", markersize=6, label="after a jump")
        axes.legend()
    return save_figure(figure, path, dpi=100)


def plot_curves(curves: Sequence[Mapping[str, Any]], mean: Mapping[str, Any], title: str, path: Path) -> None:
    """Each sample's force, and their mean."""
    figure, axes = _curve_over(
        {name: np.array(column) for name, column in mean.items()},
        "displacement",
        "force",
        f"{title}: the mean of {len(curves)} samples",
    )
    for curve in curves:
        axes.plot(curve["displacement"], curve["force"], color="#c9ced4", linewidth=0.8, zorder=1)
    axes.autoscale()
    save_figure(figure, path, dpi=100)


def plot_modulus(curve: Mapping[str, Array], title: str, path: Path) -> None:
    """A periodic cell's tangent modulus over its strain. A network that stiffens much gets a logarithmic scale."""
    figure, axes = _curve_over(curve, "strain", "tangent_modulus", title)
    moduli = curve["tangent_modulus"]
    if moduli.min() > 0 and moduli.max() > _MANY_TIMES * moduli.min():
        axes.set(yscale="log", ylim=(moduli.min() / 1.5, moduli.max() * 1.5))
    save_figure(figure, path, dpi=100)


def _curve_over(curve: Mapping[str, Array], along: str, up: str, title: str) -> tuple[Any, Any]:
    figure = new_figure(6.5, 4.2)
    axes = figure.add_subplot(xlabel=along, ylabel=up.replace("_", " "), title=literal(title))
    axes.plot(curve[along], curve[up], "o-" if len(curve[up]) < _FEW_POINTS else "-", color="#31506f", markersize=4)
    if curve[along].min() >= 0:
        axes.set_xlim(0, None)
    if curve[up].min() >= 0:
        axes.set_ylim(0, None)
    axes.grid(alpha=0.3)
    return figure, axes
