"""Cutting a specimen out of a network, and holes and notches into it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from fibermech._core.arrays import Array, dot, norm
from fibermech.errors import InputError

from .cleaning import clean, merge
from .graph import BOND, BOND_DIRECTION, HINGES, Network, bond_mask
from .splitting import split, with_joints_named

_SLIVER = 1e-4  # of an edge: rather than leave so short a piece, its node moves onto the outline
_SLACK = 1e-9  # of the diagonal
_NOTCH_WIDTH = 1e-3  # of its length
_PARALLEL = 1e-12  # of an edge: with less of it along an axis, it never meets that axis's faces
_DIRECTIONS = ("orientation", BOND_DIRECTION, "displacement", "rotation")


def cut(
    network: Network,
    *,
    box: Sequence[float] | None = None,
    angle: float = 0.0,
    holes: Sequence[Sequence[float]] = (),
    notches: Sequence[Sequence[float]] = (),
    bonds: str = BOND,
    hinges: str = HINGES,
) -> Network:
    """What is left inside a box, and outside any holes and notches. Fibers are cut at the outline.

    All positions are in the network's own coordinates. A bond that the outline crosses is removed.

    Parameters
    ----------
    box
        x0, y0, x1, y1; or x0, y0, z0, x1, y1, z1.
    angle
        Turns the box about its centre, in degrees from x towards y. The specimen is then turned back,
        so that its faces follow the axes and can be gripped.
    holes
        x, y, radius for a round hole along z; or x, y, z, radius for a ball.
    notches
        x0, y0, x1, y1 for a straight slit along z, and optionally its width.
    bonds, hinges
        The edge arrays that mark the bonds, and the released ends.

    Examples
    --------
    >>> cut(Network([[0, 1], [4, 1]], [[0, 1]]), box=(1, 0, 3, 2))
    Network(2 nodes, 1 edges, length 2)
    """
    if box is None and angle:
        raise InputError("an angle needs a box to turn.")
    if box is None and not len(holes) and not len(notches):
        raise InputError("nothing to cut. Give a box, a hole or a notch.")
    outline = None if box is None else _box(box, angle)
    shapes: list[tuple[str, _Shape]] = [(f"the hole {list(hole)}", _hole(hole)) for hole in holes]
    shapes += [(f"the notch {list(notch)}", _notch(notch)) for notch in notches]
    return with_joints_named(network, bonds, hinges, lambda named: _cut(named, outline, shapes))


def trimmed(
    network: Network,
    box: Sequence[float] | None,
    holes: Sequence[Sequence[float]],
    notches: Sequence[Sequence[float]],
    bonds: str,
    hinges: str,
) -> Network:
    """As `cut`, for a network that some of the holes and notches may miss."""

    def work(named: Network) -> Network:
        shapes: list[_Shape] = [*map(_hole, holes), *map(_notch, notches)]
        for shape in shapes:
            if shape.distances(named.points).min() < named.lengths.max():
                named = _trimmed(named, shape, keep_inside=False)
        return named if box is None else _cut(named, _box(box, 0.0), [])

    return with_joints_named(network, bonds, hinges, work)


def hole_of(values: Sequence[float]) -> tuple[Array, float]:
    """Its centre and its radius."""
    hole = _hole(values)
    return hole.centre, hole.radius


def notch_corners(values: Sequence[float]) -> Array:
    """The four of them in the xy plane, in turn."""
    notch = _notch(values)
    along = np.array([math.cos(notch.angle), math.sin(notch.angle)])
    corners = notch.half * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    return notch.centre[:2] + corners @ np.array([along, along[::-1] * [-1, 1]])


def _cut(network: Network, outline: "_Box | None", shapes: list[tuple[str, "_Shape"]]) -> Network:
    for label, shape in shapes:
        whole = network
        network = _trimmed(whole, shape, keep_inside=False)
        if len(network.points) == len(whole.points) and network.lengths.sum() == whole.lengths.sum():
            raise InputError(f"{label} meets no fiber. Check its position and its units.")
    if outline is None:
        return network
    return outline.turned_back(_trimmed(network, outline, keep_inside=True))


class _Shape(Protocol):
    """A convex shape."""

    def crossings(self, starts: Array, vectors: Array) -> Array:
        """Where each line enters and leaves, as multiples of its vector. NaN where it misses."""

    def distances(self, points: Array) -> Array:
        """Negative inside, and positive outside."""


@dataclass(frozen=True)
class _Box:
    centre: Array
    half: Array
    """Half of its sides. With two, z is not limited."""
    angle: float

    @property
    def _axes(self) -> Array:
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])

    def _local(self, vectors: Array) -> Array:
        return vectors @ self._axes[: len(self.half)].T

    def crossings(self, starts: Array, vectors: Array) -> Array:
        start, step = self._local(starts - self.centre), self._local(vectors)
        along = np.abs(step) > _PARALLEL * norm(vectors)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            low, high = (-self.half - start) / step, (self.half - start) / step
        enter = np.where(along, np.minimum(low, high), -np.inf).max(axis=1)
        leave = np.where(along, np.maximum(low, high), np.inf).min(axis=1)
        starts_between = np.abs(start) <= self.half * (1 + _SLACK)
        meets = (enter < leave) & (along | starts_between).all(axis=1)
        return np.where(meets[:, None], np.column_stack([enter, leave]), np.nan)

    def distances(self, points: Array) -> Array:
        return (np.abs(self._local(points - self.centre)) - self.half).max(axis=1)

    def turned_back(self, network: Network) -> Network:
        """In the box's own axes, with the cut ends exactly on its faces."""
        count = len(self.half)
        points = (network.points - self.centre) @ self._axes.T + self.centre if self.angle else network.points.copy()
        for face in (self.centre[:count] - self.half, self.centre[:count] + self.half):
            is_on_face = np.abs(points[:, :count] - face) < _SLACK * self.half.max()
            points[:, :count] = np.where(is_on_face, face, points[:, :count])

        def turned(name: str, array: Array) -> Array:
            is_direction = name.casefold() in _DIRECTIONS and array.shape[1:] == (3,)
            return array @ self._axes.T if is_direction else array

        on_points = {name: turned(name, array) for name, array in network.point_data.items()}
        on_edges = {name: turned(name, array) for name, array in network.edge_data.items()}
        return replace(network, points=points, point_data=on_points, edge_data=on_edges)


@dataclass(frozen=True)
class _Round:
    centre: Array
    """With two coordinates, z is not limited."""
    radius: float

    def crossings(self, starts: Array, vectors: Array) -> Array:
        start = starts[:, : len(self.centre)] - self.centre
        step = vectors[:, : len(self.centre)]
        a, b, c = dot(step, step), dot(start, step), dot(start, start) - self.radius**2
        with np.errstate(divide="ignore", invalid="ignore"):
            return (np.outer(np.sqrt(b * b - a * c), [-1, 1]) - b[:, None]) / a[:, None]

    def distances(self, points: Array) -> Array:
        return norm(points[:, : len(self.centre)] - self.centre) - self.radius


def _trimmed(network: Network, shape: _Shape, keep_inside: bool) -> Network:
    is_bond = bond_mask(network)
    crossings = shape.crossings(network.points[network.edges[:, 0]], network.vectors)
    edge, which = np.nonzero((crossings > 0) & (crossings < 1) & ~is_bond[:, None])
    along = crossings[edge, which]
    pieces, nodes, slivers = split(network, edge, along)
    close = np.minimum(along, 1 - along) < _SLIVER
    moved = np.column_stack([nodes, network.edges[edge, along.round().astype(int)]])[close]
    pieces = merge(pieces, np.vstack([slivers, moved]), np.arange(len(pieces.points)))

    sign = 1 if keep_inside else -1
    middles = pieces.points[pieces.edges].mean(axis=1)
    keep = sign * shape.distances(middles) <= _SLACK * network.diagonal
    is_bond = bond_mask(pieces)
    on_fiber = np.bincount(pieces.edges[keep & ~is_bond].ravel(), minlength=len(pieces.points)) > 0
    keep &= ~is_bond | on_fiber[pieces.edges].all(axis=1)
    keep &= pieces.edges[:, 0] != pieces.edges[:, 1]
    if not keep.any():
        raise InputError(f"the cut leaves nothing of a network with the bounds {network.bounds.tolist()}.")
    return clean(pieces.with_edges(keep), weld=False)[0]


def _numbers(name: str, values: Sequence[float], counts: tuple[int, int], form: str) -> Array:
    numbers = np.asarray(values, float)
    if numbers.ndim != 1 or len(numbers) not in counts or not np.isfinite(numbers).all():
        raise InputError(f"the {name} is {numbers.tolist()}. Give {form}.")
    return numbers


def _box(values: Sequence[float], angle: float) -> _Box:
    lower, upper = _numbers("box", values, (4, 6), "x0,y0,x1,y1 or x0,y0,z0,x1,y1,z1").reshape(2, -1)
    if not (lower < upper).all() or not math.isfinite(angle):
        raise InputError("the box needs its lower corner first, then its upper one, and a finite angle.")
    centre = np.resize(np.append((lower + upper) / 2, 0), 3)
    return _Box(centre, (upper - lower) / 2, math.radians(angle))


def _hole(values: Sequence[float]) -> _Round:
    numbers = _numbers("hole", values, (3, 4), "x,y,radius or x,y,z,radius")
    if numbers[-1] <= 0:
        raise InputError(f"a hole's radius is {numbers[-1]:g}. It must be positive.")
    return _Round(numbers[:-1], float(numbers[-1]))


def _notch(values: Sequence[float]) -> _Box:
    numbers = _numbers("notch", values, (4, 5), "x0,y0,x1,y1 or x0,y0,x1,y1,width")
    step = numbers[2:4] - numbers[:2]
    length = math.hypot(*step)
    width = numbers[4] if len(numbers) == 5 else _NOTCH_WIDTH * length
    if not (length > 0 and width > 0):
        raise InputError("a notch needs two different ends, and a positive width.")
    # A little longer than asked, so that a slit from the border cuts a fiber that lies in the border.
    half = np.array([length * (0.5 + 1e-6), width / 2])
    return _Box(np.append(numbers[:2] + step / 2, 0), half, math.atan2(step[1], step[0]))
