"""How large the elements may be at each place, and which lines and points their edges must follow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech.network.regions import FACES, Box, Face, Region, Sphere

_GROWTH = {2: 0.35, 3: 0.6}  # of the size, with the distance from a spot
_ACROSS = {2: 4, 3: 4}  # elements over the least side, at least
_ALONG = {2: 16, 3: 8}  # and over the side of a square or a cube as large as the part


class Spot(NamedTuple):
    """Within `radius` of a box, elements have this `size`. The corners may leave out z."""

    lower: Array
    upper: Array
    radius: float
    size: float


@dataclass
class Sizing:
    bounds: Array
    """Of the part: two corners, with a column for each of its two or three axes."""
    fineness: float
    """Every size is divided by this."""
    layer: float
    """The depth of a row of thin elements along the border."""
    coarsest: float = 0.0
    """Where nothing asks for less, elements may be this large."""
    spots: list[Spot] = field(default_factory=list)
    windows: list[Spot] = field(default_factory=list)
    """Those of the spots that hold fibers."""
    boxes: list[Array] = field(default_factory=list)
    circles: list[tuple[Array, float]] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)

    @property
    def dimension(self) -> int:
        return self.bounds.shape[1]

    @property
    def largest(self) -> float:
        sides, dimension = self.bounds[1] - self.bounds[0], self.dimension
        usual = sides.prod() ** (1 / dimension) / _ALONG[dimension]
        least = np.sort(sides)[dimension - 2]  # a thin slab has flat elements, and not small ones
        usual = max(usual, least / _ALONG[2], self.coarsest)
        return float(min(least / _ACROSS[dimension], usual))

    def __call__(self, points: Array) -> Array:
        sizes = np.full(len(points), self.largest)
        for spot in self.spots:
            count = min(len(spot.lower), points.shape[1])
            distances = norm(points[:, :count] - np.clip(points[:, :count], spot.lower[:count], spot.upper[:count]))
            sizes = np.minimum(sizes, spot.size + _GROWTH[self.dimension] * np.maximum(distances - spot.radius, 0))
        return sizes / self.fineness

    def add_spot(self, centre: Array, size: float, radius: float = 0.0) -> None:
        self.spots.append(Spot(centre, centre, radius, size))

    def follow(self, regions: Iterable[Region], probes: Iterable[Sequence[float]]) -> None:
        """Give nodes to the outlines of these. What is malformed is refused later, when its nodes are sought."""
        self.points += [point for point in map(self._point, probes) if point is not None]
        for region in regions:
            if isinstance(region, Face) and 0 < region.depth < np.inf:
                self.boxes += self._strips(region)
            elif isinstance(region, Box):
                lower, upper = self._point(region.lower), self._point(region.upper)
                if lower is not None and upper is not None and len(lower) == len(upper) and (lower <= upper).all():
                    self.add_box(lower, upper)
            elif isinstance(region, Sphere) and (centre := self._point(region.centre)) is not None:
                self.points.append(centre)
                self.add_spot(centre, max(region.radius / 2, self.largest / 8), region.radius)
                if 0 < region.radius < np.inf:
                    self.circles.append((centre[:2], region.radius))

    def add_box(self, lower: Array, upper: Array, size: float | None = None) -> Array:
        """Gives its two corners within the part, along all the part's axes."""
        box = self.bounds.copy()
        box[:, : len(lower)] = np.clip([lower, upper], self.bounds[0, : len(lower)], self.bounds[1, : len(lower)])
        self.boxes.append(box)
        size = size or max(float((box[1] - box[0]).max()) / 2, self.largest / 8)
        self.spots.append(Spot(box[0], box[1], 0.0, size))
        return box

    def add_window(self, lower: Array, upper: Array, size: float) -> Array:
        box = self.add_box(lower, upper, size * self.fineness)
        self.windows.append(self.spots[-1])
        return box

    def _strips(self, face: Face) -> list[Array]:
        names = np.atleast_1d(face.face).tolist()
        strips = []
        for number, name in enumerate(FACES[: 2 * self.dimension]):
            if name in names or "all" in names:
                axis, side = divmod(number, 2)
                strips.append(self.bounds.copy())
                strips[-1][1 - side, axis] = self.bounds[side, axis] + (-face.depth if side else face.depth)
        return strips

    def _point(self, given: Sequence[float]) -> Array | None:
        point = np.asarray(given, float)
        return point[: self.dimension] if point.shape in ((2,), (3,)) and not np.isnan(point).any() else None
