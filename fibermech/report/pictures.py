"""Pictures of networks and results. Matplotlib draws them, since VTK needs a screen or an OpenGL library."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fibermech._core.arrays import Array, norm
from fibermech.errors import unknown
from fibermech.formats.meshes import MeshField
from fibermech.network.bows import bent, has_bows
from fibermech.network.graph import Network

from .figures import literal, new_figure, save_figure

_CRACK = "break_order"
_COLOURS = (_CRACK, "peak_stress", "axial_stress", "axial_force", "temperature", "displacement")
_LARGEST_MOTION = 0.05  # of the diagonal; three times as much out of a sheet's plane
_THINNEST = 0.25  # points


def plot_field(
    field: Network | MeshField, path: Path | None, colour: str | None = None, warp: float | None = None, title: str = ""
) -> Any:
    """Gives the figure."""
    if isinstance(field, Network):
        return save_figure(_of_network(field, colour, warp, title), path)
    return save_figure(_of_mesh(field, colour, warp, title), path)


def _of_network(network: Network, colour: str | None, warp: float | None, title: str) -> Figure:
    """Draw the network warped by its displacement, at its true radius, with its supports marked."""
    is_large = has_bows(network)
    if is_large:
        network = bent(network)
    arrays = {**network.point_data, **network.edge_data}
    colour = colour or next((name for name in _COLOURS if name in arrays), None)
    motion = arrays.get("displacement", np.zeros(0))
    motion = motion if motion.shape == network.points.shape else np.zeros(network.points.shape)
    frame, largest = network.frame, norm(motion).max()
    lifted = frame.is_sheet and np.linalg.norm(motion @ frame.normal) > 0.3 * np.linalg.norm(motion)
    if colour == _CRACK:
        warp = warp or 0.0
    elif warp is None and is_large and largest > _LARGEST_MOTION * network.diagonal:
        warp = 1.0
    elif warp is None:
        warp = (3 if lifted else 1) * _LARGEST_MOTION * network.diagonal / largest if largest else 0.0
    view = _view(network, oblique=bool(lifted and warp))
    points = (network.points + warp * motion) @ view.T
    order = np.argsort(points[network.edges, 2].sum(axis=1), kind="stable")
    if _CRACK in arrays and "broken" in network.edge_data and colour not in (_CRACK, "broken"):
        order = order[network.edge_data["broken"][order] == 0]

    figure, axes = _framed(points)
    lines = LineCollection(points[network.edges[order], :2], capstyle="round", colors="#31506f")
    axes.add_collection(lines)
    if colour == _CRACK:
        lines.set_color("#c9ced4")
        _crack(figure, axes, points[network.edges, :2].mean(axis=1), network.edge_array(_CRACK))
    elif colour:
        _colour(figure, lines, network.edge_array(colour)[order], colour)
    if "support" in network.point_data and (held := network.point_data["support"] > 0).any():
        axes.scatter(*points[held, :2].T, s=9, marker="s", color="#d1242f", linewidths=0, zorder=3, label="supports")
        figure.legend(loc="outside lower left", frameon=False)
    _finish(axes, title, warp if largest else 0.0)

    figure.draw_without_rendering()
    points_a_unit = np.diff(axes.transData.transform([[0, 0], [1, 0]])[:, 0])[0] * 72 / figure.dpi
    radius = (
        network.edge_array("radius")
        if "radius" in arrays
        else np.full(len(network.edges), np.median(network.lengths) / 20)
    )
    lines.set_linewidth(np.clip(2 * np.nan_to_num(radius[order]) * points_a_unit, _THINNEST, 40))
    return figure


def _of_mesh(field: MeshField, colour: str | None, warp: float | None, title: str) -> Figure:
    """Draw a part's surface, warped by its displacement."""
    arrays, facets = field.point_data, field.facets()
    colour = colour or next(name for name in _COLOURS if name in arrays)
    if colour not in arrays:
        raise unknown("array", colour, arrays)
    outline = Network(field.points, facets[:, :2])
    motion = arrays.get("displacement", np.zeros(field.points.shape))
    largest, is_lifted = norm(motion).max(), bool(np.linalg.norm(motion[:, 2]) > 0.3 * np.linalg.norm(motion))
    if warp is None:
        warp = (3 if is_lifted else 1) * _LARGEST_MOTION * outline.diagonal / largest if largest else 0.0
    view = _view(outline, oblique=bool(is_lifted and warp))
    corners = ((field.points + warp * motion) @ view.T)[facets]
    order = np.argsort(corners[..., 2].sum(axis=1), kind="stable")
    figure, axes = _framed(corners.reshape(-1, 3))
    patches = PolyCollection(corners[order, :, :2], linewidths=0.2)
    axes.add_collection(patches)
    _colour(figure, patches, arrays[colour][facets[order]].mean(axis=1), colour)
    patches.set_edgecolor("face")
    _finish(axes, title, warp if largest else 0.0)
    return figure


def _framed(points: Array) -> tuple[Figure, Any]:
    spans = np.ptp(points[:, :2], axis=0)
    figure = new_figure(9, float(np.clip(7.6 * spans[1] / (spans[0] or 1), 3.0, 8.0)) + 0.6)
    return figure, figure.add_subplot(aspect="equal")


def _finish(axes: Any, title: str, warp: float) -> None:
    axes.set_title(", ".join(filter(None, [literal(title), f"displacement × {warp:.3g}" if warp else ""])))
    axes.autoscale()
    axes.margins(0.03)
    axes.set_axis_off()


def _view(network: Network, oblique: bool) -> Array:
    """Rows: right, up, and towards the viewer. A sheet is seen from above, unless it leaves its plane."""
    frame = network.frame
    basis = np.eye(3)
    if frame.is_sheet:
        basis = np.vstack([frame.axes[frame.wide_axes], frame.normal])
        if not oblique:
            return basis
    turn, tilt = np.radians(-25), np.radians(28)
    right, away = np.array([np.cos(turn), -np.sin(turn), 0]), np.array([np.sin(turn), np.cos(turn), 0])
    up = np.sin(tilt) * away + [0, 0, np.cos(tilt)]
    return np.array([right, up, np.cross(right, up)]) @ basis


def _crack(figure: Figure, axes: Any, middles: Array, order: Array) -> None:
    """A dot for each edge that broke. The first lie on top."""
    broken = np.argsort(-order)[: np.count_nonzero(order)]
    dots = axes.scatter(*middles[broken].T, c=order[broken], s=28, cmap="plasma", linewidths=0, zorder=3)
    figure.colorbar(dots, label="order of breaking", shrink=0.8)


def _colour(figure: Figure, lines: Any, values: Array, name: str) -> None:
    """The scale leaves out the extreme half percent at each end, so that one hot spot does not hide the rest."""
    values = norm(values.astype(float)) if values.ndim > 1 else values.astype(float)
    low, high = np.nanquantile(values, [0.005, 0.995] if len(values) > 2000 else [0, 1])
    beyond = [["neither", "max"], ["min", "both"]][int(np.nanmin(values) < low)][int(np.nanmax(values) > high)]
    lines.set(array=values, cmap="viridis", norm=Normalize(low, high), color=None, edgecolor=None)
    figure.colorbar(lines, label=literal(name), shrink=0.8, extend=beyond)
