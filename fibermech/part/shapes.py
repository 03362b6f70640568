"""A part's shape: a rectangle or a box with holes and notches, or the user's own mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import shapely

from fibermech._core.arrays import Array, norm
from fibermech._core.progress import log
from fibermech.errors import InputError
from fibermech.network.cutting import hole_of, notch_corners
from fibermech.network.graph import Network, bond_mask
from fibermech.network.splitting import split
from fibermech.physics.material import Material

from .fibers import trimmed_for
from .sizing import Sizing
from .space import Space, simplex_mesh
from .triangles import triangulated

_ROUND = {2: 16, 3: 6}  # segments to a quarter of a hole
_CORNER, _TIP = 8, 40  # a flat part's elements are so many times smaller at a corner, and at the tip of a notch
_SOLID_TIP = 6
_MOST_CELLS = {2: 30_000, 3: 12_000}  # no given mesh is refined beyond these
_BISECTIONS = 24


class Shape(Protocol):
    @property
    def bounds(self) -> Array:
        """With a column for each of its two or three axes."""

    @property
    def features(self) -> list[tuple[str, Array, float]]:
        """Each hole's and notch's name, a point of it, and its size."""

    def mesh(self, sizing: Sizing) -> Any:
        """One of scikit-fem's."""

    def arrays_at(self, points: Array) -> dict[str, Array]:
        """Its named sets and labels."""

    def trimmed(self, network: Network, fibers: Material) -> Network:
        """The part of the network that lies in it."""


@dataclass(frozen=True, eq=False)
class Block:
    """From the origin to `size`."""

    size: Array
    holes: Sequence[Sequence[float]]
    notches: Sequence[Sequence[float]]

    @property
    def bounds(self) -> Array:
        return np.array([0 * self.size, self.size])

    @property
    def features(self) -> list[tuple[str, Array, float]]:
        found = [(f"the hole {list(hole)}", hole_of(hole)[0], 2 * hole_of(hole)[1]) for hole in self.holes]
        for notch in self.notches:
            ends = np.reshape(notch[:4], (2, 2)).astype(float)
            tip = ends[np.minimum(ends, self.size[:2] - ends).min(axis=1).argmax()]
            found.append((f"the notch {list(notch)}", tip, float(np.linalg.norm(ends[1] - ends[0]))))
        return found

    def mesh(self, sizing: Sizing) -> Any:
        dimension, polygon = len(self.size), shapely.box(0, 0, *self.size[:2])
        balls = []
        for hole in self.holes:
            centre, radius = hole_of(hole)
            if len(centre) == 3 and dimension == 2:
                raise InputError(f"the hole {list(hole)} is a ball, and the part is a sheet. Give x, y and the radius.")
            if np.linalg.norm(centre - np.clip(centre, 0, self.size[: len(centre)])) >= radius:
                raise InputError(f"the hole {list(hole)} misses the part. Check its position and its units.")
            if len(centre) == 3:
                balls.append((centre, radius))
                continue
            count = round(_ROUND[dimension] * sizing.fineness)
            polygon = polygon.difference(shapely.Point(centre).buffer(radius, count))
            sizing.add_spot(centre, 1.5 * np.pi / 2 * radius / _ROUND[dimension], radius)
        for notch in self.notches:
            slit = shapely.Polygon(corners := notch_corners(notch))
            if not slit.intersects(shapely.box(0, 0, *self.size[:2])):
                raise InputError(f"the notch {list(notch)} misses the part. Check its position and its units.")
            polygon = polygon.difference(slit)
            length = min(float(norm(corners - corners[0]).max()), 2 * sizing.largest)
            for corner in corners[shapely.contains_xy(shapely.box(0, 0, *self.size[:2]), *corners.T)]:
                sizing.add_spot(corner, length / (_TIP if dimension == 2 else _SOLID_TIP))
        if polygon.geom_type != "Polygon" or polygon.is_empty:
            raise InputError("the holes and notches leave nothing of the part, or cut it in pieces. Make them smaller.")
        if dimension == 3:
            return _with_balls(simplex_mesh(*_extruded(*triangulated(polygon, sizing), _levels(sizing))), balls)
        for corner in self.size * [[0, 0], [0, 1], [1, 0], [1, 1]]:
            sizing.add_spot(corner, sizing.largest / _CORNER)
        return simplex_mesh(*triangulated(polygon, sizing))

    def arrays_at(self, points: Array) -> dict[str, Array]:
        return {}

    def trimmed(self, network: Network, fibers: Material) -> Network:
        return trimmed_for(network, fibers, self.bounds.ravel(), self.holes, self.notches)


def _levels(sizing: Sizing) -> Array:
    """The heights of a solid's layers of nodes."""
    height = sizing.bounds[1, 2]
    largest = min(sizing.largest, height / 3) / sizing.fineness
    marked = [*(box[side, 2] for box in sizing.boxes for side in (0, 1)), *(p[2] for p in sizing.points if len(p) > 2)]
    levels = np.unique(np.clip([0, height, *marked], 0, height))
    levels = levels[np.append(True, np.diff(levels) > 1e-9 * height)]
    levels[-1] = height
    pieces = []
    for low, high in pairwise(levels):
        near = [s.size / sizing.fineness for s in sizing.spots if len(s.lower) > 2 and s.lower[2] <= low < s.upper[2]]
        pieces.append(np.linspace(low, high, int(np.ceil((high - low) / min([largest, *near]) - 0.2)) or 1, False))
    levels = np.append(np.concatenate(pieces), height)
    depth = max(sizing.layer, largest / 5)
    thin = [at for at, room in ((depth, levels[1]), (height - depth, height - levels[-2])) if depth < 0.4 * room]
    return np.sort(np.append(levels, thin))


def _extruded(points: Array, triangles: Array, levels: Array) -> tuple[Array, Array]:
    """Each prism is cut in three, by the order of its corners' numbers, so that neighbours agree."""
    count = len(points)
    prisms = np.hstack([np.sort(triangles, axis=1), np.sort(triangles, axis=1) + count])
    cells = prisms[:, [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]].reshape(-1, 4)
    layers = cells + count * np.arange(len(levels) - 1)[:, None, None]
    return np.column_stack([np.tile(points, (len(levels), 1)), np.repeat(levels, count)]), layers.reshape(-1, 4)


def _with_balls(mesh: Any, balls: list[tuple[Array, float]]) -> Any:
    """The cells at each are refined, those in it go, and the nodes that that lays bare move onto it."""
    for centre, radius in balls:
        for _ in range(_BISECTIONS):
            distances = np.abs(norm(mesh.p.T[mesh.t.T].mean(axis=1) - centre) - radius)
            if not (marked := _longest(mesh) > 0.45 * radius + distances).any():
                break
            mesh = mesh.refined(np.flatnonzero(marked))
        points, cells = mesh.p.T.copy(), mesh.t.T
        is_gone = norm(points[cells].mean(axis=1) - centre) < radius
        cells = cells[~is_gone]
        bare = np.intersect1d(mesh.t.T[is_gone], cells)
        moves = np.zeros(points.shape)
        moves[bare] = (points[bare] - centre) * (radius / np.maximum(norm(points[bare] - centre), 1e-300) - 1)[:, None]
        moves[(points == points.min(axis=0)) | (points == points.max(axis=0))] = 0
        before = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])
        while True:
            moved = points + moves
            is_flat = np.linalg.det(moved[cells[:, 1:]] - moved[cells[:, :1]]) / before < 0.1
            if not is_flat.any():
                break
            moves[np.unique(cells[is_flat])] *= 0.8
        used, cells = np.unique(cells, return_inverse=True)
        mesh = simplex_mesh(moved[used], cells.reshape(-1, 4))
    return mesh


def _longest(mesh: Any) -> Array:
    corners = mesh.p.T[mesh.t.T]
    return norm(corners[:, :, None] - corners[:, None]).max(axis=(1, 2))


@dataclass(frozen=True, eq=False)
class Meshed:
    """Triangles or tetrahedra, with arrays on their points."""

    points: Array
    cells: Array
    arrays: Mapping[str, Array]
    height: float
    """Of a flat one."""
    is_solved: bool = False
    """Whether it has a field already, and so is refined only for its windows."""

    @property
    def bounds(self) -> Array:
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def features(self) -> list[tuple[str, Array, float]]:
        return []

    def mesh(self, sizing: Sizing) -> Any:
        mesh, dimension = simplex_mesh(self.points, self.cells), self.points.shape[1]
        if dimension == 2 and not self.is_solved:
            for corner in self._corners():
                sizing.add_spot(corner, sizing.largest / _CORNER)
        for _ in range(_BISECTIONS):
            sizes = sizing(mesh.p.T[mesh.t.T].mean(axis=1))
            lower, upper = mesh.p.T[mesh.t].min(axis=0), mesh.p.T[mesh.t].max(axis=0)
            is_sought = np.full(len(sizes), not self.is_solved)
            for spot in sizing.windows:
                is_met = ((lower < spot.upper) & (upper > spot.lower)).all(axis=1)
                sizes[is_met] = np.minimum(sizes[is_met], spot.size / sizing.fineness)
                is_sought |= is_met
            marked = np.flatnonzero((_longest(mesh) > 2 * sizes) & is_sought)
            if not len(marked) or mesh.t.shape[1] + 2 * len(marked) > _MOST_CELLS[dimension] * sizing.fineness**2:
                break
            mesh = mesh.refined(marked)
        if mesh.t.shape[1] > len(self.cells):
            log.debug("the mesh is refined from %d to %d simplices", len(self.cells), mesh.t.shape[1])
        return mesh

    def arrays_at(self, points: Array) -> dict[str, Array]:
        """A point has the label of the edge, face or cell that it lies in, if all the corners of that agree."""
        if not self.arrays:
            return {}
        places = self._space.locate(points)
        corners, weights = self._space.corners[places.cells], places.barycentric
        nearest = corners[np.arange(len(points)), weights.argmax(axis=1)]
        found = {}
        for name, array in self.arrays.items():
            is_agreed = ((array[corners] == array[nearest, None]) | (weights < 1e-6)).all(axis=1)
            found[name] = np.where(is_agreed, array[nearest], 0).astype(array.dtype)
        return found

    def trimmed(self, network: Network, fibers: Material) -> Network:
        is_in = self._space.locate(network.points).is_inside
        is_bond = bond_mask(network, fibers.bonds.array if fibers.bonds else None)
        edges = np.flatnonzero((is_in[network.edges].sum(axis=1) == 1) & ~is_bond)
        along = crossings(network, edges, is_in, lambda points: self._space.locate(points).is_inside)[0]
        is_cut = np.abs(along - 0.5) < 0.4999
        pieces, nodes, _ = split(network, edges[is_cut], along[is_cut])
        pieces = replace(pieces, points=pieces.points.copy())
        count = self.points.shape[1]
        for face in self.bounds:  # so that a support on a face holds them
            on_face = np.abs(pieces.points[nodes, :count] - face) < 1e-6 * network.lengths.max()
            pieces.points[nodes, :count] = np.where(on_face, face, pieces.points[nodes, :count])
        return pieces.with_edges(np.asarray(np.append(is_in, np.ones(len(nodes), bool))[pieces.edges].all(axis=1)))

    def _corners(self) -> Array:
        """The points where a flat mesh's border turns sharply."""
        border = self._space.faces(1, np.ones(len(self.cells), bool))
        ends = border.nodes[border.counts == 1, :2]
        tangents = self.points[ends[:, 1]] - self.points[ends[:, 0]]
        bends = np.zeros(self.points.shape)
        np.add.at(bends, ends, (tangents / norm(tangents)[:, None])[:, None] * [[1], [-1]])
        return self.points[norm(bends) > 0.9]

    @cached_property
    def _space(self) -> Space:
        return Space(simplex_mesh(self.points, self.cells))


def crossings(network: Network, edges: Array, is_in: Array, contains: Any) -> tuple[Array, Array]:
    """For edges with one end in a body, two places along each that all but meet: the last in it, and the first out."""
    starts, vectors = network.points[network.edges[edges, 0]], network.vectors[edges]
    inner = 1.0 - is_in[network.edges[edges, 0]]
    outer = 1 - inner
    for _ in range(_BISECTIONS if len(edges) else 0):
        middles = (inner + outer) / 2
        is_inside = contains(starts + middles[:, None] * vectors)
        inner, outer = np.where(is_inside, middles, inner), np.where(is_inside, outer, middles)
    return inner, outer
