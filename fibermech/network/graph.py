"""The network: points, edges, and the arrays on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech._core.display import Shown
from fibermech._core.files import PathLike
from fibermech._core.sparse import components
from fibermech.errors import InputError, spelled, unknown
from fibermech.formats.lines import Lines
from fibermech.formats.registry import writer_for

from .frame import FLAT, Frame

COINCIDENT = 1e-9
"""Distances under this fraction of the diagonal are rounding."""
BOND = "bond"
"""The edge array that marks bonds, unless another is named."""
BOND_DIRECTION = "bond_direction"
HINGES = "hinges"
SHIFT = "periodic_shift"
"""In a periodic cell: the edge array that takes an edge's second node to the image of it that the edge ends at."""
MIDDLE = "periodic_middle"
"""And the one with the middle that each edge had in the file, for formulas of position."""
GROUND = "ground"
"""Edges to the base of an elastic support have the arrays ground_ux and so on: their stiffnesses."""
_LEVEL = 1e-6  # the share of the fibers' length that may point out of a board's plane


@dataclass(frozen=True, eq=False, repr=False)
class Network(Shown):
    """Straight edges between points.

    Parameters
    ----------
    points
        Coordinates, with 2 or 3 columns.
    edges
        Pairs of indices into `points`.
    point_data, edge_data
        Named arrays with a row a point or a row an edge. A boolean array is a named set.
    source_ids
        Each point's index in the file that it came from. By default, its own index.

    Examples
    --------
    >>> Network([[0, 0], [3, 0], [3, 4]], [[0, 1], [1, 2]])
    Network(3 nodes, 2 edges, length 7)
    """

    points: Array
    edges: Array
    point_data: Mapping[str, Array] = field(default_factory=dict)
    edge_data: Mapping[str, Array] = field(default_factory=dict)
    source_ids: Array = field(default_factory=lambda: np.zeros(0, np.int64))

    def __post_init__(self) -> None:
        points = _checked_points(self.points)
        edges = _checked_edges(self.edges, len(points))
        checked = {
            "points": points,
            "edges": edges,
            "point_data": _checked_arrays(self.point_data, len(points), "point"),
            "edge_data": _checked_arrays(self.edge_data, len(edges), "edge"),
            "source_ids": np.asarray(self.source_ids) if len(self.source_ids) else np.arange(len(points)),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"Network({len(self.points)} nodes, {len(self.edges)} edges, length {self.lengths.sum():.6g})"

    def _facts(self) -> Mapping[str, Any]:
        counts = {"nodes": len(self.points), "edges": len(self.edges), "length": self.lengths.sum(), "size": self.size}
        return counts | {
            "point arrays": ", ".join(self.point_data) or None,
            "edge arrays": ", ".join(self.edge_data) or None,
        }

    @cached_property
    def bounds(self) -> Array:
        """The lower and the upper corner of the bounding box."""
        return np.array([[axis.min(), axis.max()] for axis in self._reached.T]).T

    @property
    def _reached(self) -> Array:
        if SHIFT not in self.edge_data:
            return self.points
        return np.vstack([self.points, self.points[self.edges[:, 1]] + self.edge_data[SHIFT]])

    @cached_property
    def size(self) -> Array:
        """The sides of the bounding box."""
        return self.bounds[1] - self.bounds[0]

    @cached_property
    def diagonal(self) -> float:
        return float(np.linalg.norm(self.size))

    @cached_property
    def flat_axes(self) -> Array:
        """Along which of x, y and z the network has no extent."""
        return self.size <= FLAT * self.diagonal

    @cached_property
    def frame(self) -> Frame:
        return Frame.around(self._reached, self.bounds)

    @cached_property
    def vectors(self) -> Array:
        """From each edge's start to its end. Rounding noise across a flat network is taken out."""
        ends = self.points[self.edges[:, 1]] + self.edge_data.get(SHIFT, 0.0)
        return (ends - self.points[self.edges[:, 0]]) * ~self.flat_axes

    @cached_property
    def lengths(self) -> Array:
        return norm(self.vectors)

    @cached_property
    def tangents(self) -> Array:
        """Zero on an edge of no length."""
        return self.vectors / np.where(self.lengths > 0, self.lengths, 1)[:, None]

    @cached_property
    def masses(self) -> Array:
        """The diagonal of the article's M: half the length of the edges at each node."""
        return np.bincount(self.edges.ravel(), np.repeat(self.lengths / 2, 2), len(self.points))

    @cached_property
    def crossings(self) -> Array:
        """For each axis of the frame, the mean number of edges that a plane across it meets."""
        return np.abs(self.vectors @ self.frame.axes.T).sum(axis=0) / self.frame.extent

    @cached_property
    def pieces(self) -> Array:
        """The number of each node's connected piece."""
        return components(len(self.points), self.edges)

    def edge_array(self, name: str) -> Array:
        """A named array by edge. An array on the points gives the mean of each edge's ends."""
        name = spelled(name, [*self.edge_data, *self.point_data])
        if name in self.edge_data:
            return self.edge_data[name]
        if name in self.point_data:
            return self.point_data[name][self.edges].mean(axis=1, dtype=float)
        raise unknown("array", name, [*self.edge_data, *self.point_data])

    def with_edges(self, keep: Array) -> "Network":
        """The chosen edges and the nodes that they use."""
        edges = self.edges[keep]
        used = np.zeros(len(self.points), bool)
        used[edges] = True
        if len(edges) == len(self.edges) and used.all():
            return self
        return Network(
            self.points[used],
            (np.cumsum(used) - 1)[edges],
            {name: array[used] for name, array in self.point_data.items()},
            {name: array[keep] for name, array in self.edge_data.items()},
            self.source_ids[used],
        )

    def largest_piece(self) -> "Network":
        """The connected piece with the most nodes."""
        return self.with_edges(self.pieces[self.edges[:, 0]] == np.bincount(self.pieces).argmax())

    def with_arrays(self, /, **edge_data: Array) -> "Network":
        """The same network with more arrays on its edges."""
        return replace(self, edge_data={**self.edge_data, **edge_data})

    def write(self, path: PathLike) -> None:
        """Save the network and its arrays, in the format that the file's suffix names."""
        writer_for(Path(path))(as_lines(self), Path(path))


def middles(network: Network) -> Array:
    if MIDDLE in network.edge_data:
        return network.edge_data[MIDDLE]
    return network.points[network.edges[:, 0]] + network.vectors / 2


def as_lines(network: Network) -> Lines:
    return Lines(network.points, network.edges, dict(network.point_data), dict(network.edge_data))


def has_array(network: Network, name: str) -> bool:
    names = [*network.edge_data, *network.point_data]
    if spelled(name, names) not in names and (
        alike := [other for other in names if other.casefold() == name.casefold()]
    ):
        raise InputError(f'the arrays {" and ".join(alike)} differ only in letter case. Name the one that is "{name}".')
    return spelled(name, names) in names


def bond_mask(network: Network, array: str | None = BOND) -> Array:
    """Which edges are bonds: those where this edge array, if there is one, is not zero."""
    values = network.edge_data.get(spelled(array, network.edge_data)) if array else None
    if values is None or values.ndim > 1:
        return np.zeros(len(network.edges), bool)
    return (values != 0) & ~np.isnan(values)


def some_edges(network: Network, keep: Array) -> Network:
    """The chosen edges, on all the points: so a field on the network is a field on this too."""
    if keep.all():
        return network
    arrays = {name: array[keep] for name, array in network.edge_data.items()}
    part = Network(network.points, network.edges[keep], network.point_data, arrays, network.source_ids)
    vars(part).update({name: vars(network)[name] for name in ("bounds", "frame") if name in vars(network)})
    return part


def in_frame(network: Network, frame: Frame, bounds: Array | None = None) -> Network:
    """The same network in a frame, and perhaps bounds, that are given, and not found from its points."""
    framed = replace(network)
    vars(framed)["frame"] = frame
    if bounds is not None:
        vars(framed)["bounds"] = bounds
    return framed


def fibers_of(network: Network) -> Network:
    """All but the bonds."""
    is_bond = bond_mask(network)
    return network if is_bond.all() else some_edges(network, ~is_bond)


def sheet_normal(fibers: Network) -> Array | None:
    """The normal of a thin sheet, or of a board of any thickness whose fibers all lie in its plane."""
    if fibers.frame.is_sheet:
        return fibers.frame.normal
    shares, axes = np.linalg.eigh(fibers.tangents.T @ fibers.vectors / fibers.lengths.sum())
    if fibers.frame.dimension < 3 or shares[0] > _LEVEL * shares[1] or shares[1] < FLAT:
        return None
    normal = np.where(np.abs(axes[:, 0]) > FLAT, axes[:, 0], 0.0)
    return normal * np.sign(normal[np.abs(normal).argmax()]) / np.linalg.norm(normal)


def _checked_points(given: Array) -> Array:
    points = np.asarray(given, dtype=float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"the points have shape {points.shape}. Give a row of 2 or 3 coordinates for each.")
    if not np.isfinite(points).all():
        bad = np.flatnonzero(~np.isfinite(points).all(axis=1))
        raise InputError(
            f"{len(bad)} points have a NaN or infinite coordinate, the first being point {bad[0]}. "
            "Correct or remove them."
        )
    return points if points.shape[1] == 3 else np.column_stack([points, np.zeros(len(points))])


def _checked_edges(given: Array, count: int) -> Array:
    edges = np.asarray(given)
    if edges.size == 0:
        raise InputError("there are no lines. A network needs line or polyline cells of some length.")
    if edges.ndim != 2 or edges.shape[1] != 2 or (edges.dtype.kind not in "iu" and (edges % 1 != 0).any()):
        raise InputError("the edges must be pairs of whole numbers, which index the points.")
    if edges.min() < 0 or edges.max() >= count:
        bad = edges[(edges < 0) | (edges >= count)][0]
        raise InputError(
            f"a line uses point index {bad}, which is out of range: the points run from 0 to {count - 1}. "
            "Check the connectivity."
        )
    return edges.astype(np.int64, copy=False)


def _checked_arrays(given: Mapping[str, Array], count: int, place: str) -> dict[str, Array]:
    arrays = {name: np.asarray(array) for name, array in given.items()}
    for name, array in arrays.items():
        if array.shape[:1] != (count,) or array.dtype.kind not in "biuf":
            raise InputError(
                f'the {place} array "{name}" has shape {array.shape} and type {array.dtype}. '
                f"It needs a row of numbers for each of the {count} {place}s."
            )
    return arrays
