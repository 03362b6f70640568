"""Triangles of given sizes over a polygon: its outlines' points and a quadtree's, joined by Delaunay's rule."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from fibermech._core.arrays import Array, dot, norm, ratio
from fibermech.errors import InputError

from .sizing import Sizing

_SAME = 1e-9  # of the diagonal: points this close are one
_CLEAR = 0.55  # of the size: an inner point keeps this far from every outline's points
_THINNEST, _THICKEST = 0.06, 0.35  # of the size: the depths that a row of thin elements may have
_CIRCLE = 6  # segments to a quarter of a region's circle
_MOST_ROUNDS, _MOST_POINTS = 30, 2_000_000


def triangulated(polygon: Any, sizing: Sizing) -> tuple[Array, Array]:
    """The points, and the triangles' three of them."""
    shapely.prepare(polygon)
    same = _SAME * float(np.linalg.norm(sizing.bounds[1, :2] - sizing.bounds[0, :2]))
    segments = _divided(_outlines(polygon, sizing, same), sizing)
    marked = np.array([point[:2] for point in sizing.points]).reshape(-1, 2)
    marked = marked[shapely.intersects_xy(polygon, *marked.T)]
    segments = _split_at(segments, marked, same)
    fixed = np.vstack([segments.reshape(-1, 2), marked])
    fixed = np.vstack([fixed, _row(polygon, segments, fixed, sizing)])
    inner = _quadtree(sizing)
    inner = inner[shapely.contains_xy(polygon, *inner.T)]
    loose = np.vstack([fixed[2 * len(segments) :], inner[KDTree(fixed).query(inner)[0] > _CLEAR * sizing(inner)]])

    # Far corners keep the straight borders off the hull, where they would give triangles of no area.
    low, high = sizing.bounds[:, :2] + np.ptp(sizing.bounds[:, :2], axis=0).max() * np.array([[-1], [1]])
    frame = np.array([low, high, [low[0], high[1]], [high[0], low[1]]])
    for _ in range(_MOST_ROUNDS):
        points, numbers = _welded(np.vstack([segments.reshape(-1, 2), loose, frame]), same)
        triangles = Delaunay(points - points.mean(axis=0)).simplices.astype(np.int64)
        ends = np.sort(numbers[: 2 * len(segments)].reshape(-1, 2), axis=1)
        edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]], axis=2) @ [len(points), 1]
        is_missing = ~np.isin(ends @ [len(points), 1], edges) & (ends[:, 0] != ends[:, 1])
        if not is_missing.any():
            triangles = triangles[shapely.contains_xy(polygon, *points[triangles].mean(axis=1).T)]
            used, triangles = np.unique(triangles, return_inverse=True)
            return points[used], triangles.reshape(-1, 3)
        segments = np.vstack([segments[~is_missing], _parted(segments[is_missing], points)])
    raise InputError("some outlines of the part all but touch, so it cannot be meshed. Move them apart, or join them.")


def _outlines(polygon: Any, sizing: Sizing, same: float) -> Array:
    """Segments that meet only at their ends: by segment, end and axis."""
    rings = [shapely.linearrings([[a[0], a[1]], [b[0], a[1]], [b[0], b[1]], [a[0], b[1]]]) for a, b in sizing.boxes]
    rings += [shapely.Point(centre).buffer(radius, _CIRCLE).exterior for centre, radius in sizing.circles]
    inside = [shapely.intersection(ring, polygon) for ring in rings if ring.length > same]
    lines = shapely.get_parts(shapely.union_all([polygon.boundary, *inside]))
    points, owners = shapely.get_coordinates(lines, return_index=True)
    segments = np.stack([points[:-1], points[1:]], axis=1)[owners[:-1] == owners[1:]]
    return segments[norm(segments[:, 1] - segments[:, 0]) > same]


def _divided(segments: Array, sizing: Sizing) -> Array:
    while True:
        middles = segments.mean(axis=1)
        is_long = norm(segments[:, 1] - segments[:, 0]) > 1.2 * sizing(middles)
        if not is_long.any():
            return segments
        segments = np.vstack([segments[~is_long], _halves(segments[is_long], middles[is_long])])


def _halves(segments: Array, cuts: Array) -> Array:
    return np.vstack([np.stack([segments[:, 0], cuts], axis=1), np.stack([cuts, segments[:, 1]], axis=1)])


def _along(segments: Array, points: Array) -> Array:
    vectors = segments[:, 1] - segments[:, 0]
    return ratio(dot(points - segments[:, 0], vectors), dot(vectors, vectors))


def _split_at(segments: Array, points: Array, same: float) -> Array:
    for point in points:
        along = _along(segments, point)
        nearest = segments[:, 0] + along[:, None] * (segments[:, 1] - segments[:, 0])
        is_on = (norm(nearest - point) < same) & (along > 0) & (along < 1)
        segments = np.vstack([segments[~is_on], _halves(segments[is_on], nearest[is_on])])
    return segments


def _parted(segments: Array, points: Array) -> Array:
    """Each is cut beside the point that is in its way, so that the two sides of a slit come to match."""
    near = points[KDTree(points).query(segments.mean(axis=1))[1]]
    along = _along(segments, near)
    along = np.where(np.abs(along - 0.5) < 0.4999, along, 0.5)[:, None]
    return _halves(segments, (1 - along) * segments[:, 0] + along * segments[:, 1])


def _row(polygon: Any, segments: Array, fixed: Array, sizing: Sizing) -> Array:
    """A point a little inside each one of the border, where the elements are much larger than the border's layer."""
    segments = segments[
        shapely.distance(polygon.boundary, shapely.points(segments.mean(axis=1))) < 1e-6 * sizing.largest
    ]
    vectors = segments[:, 1] - segments[:, 0]
    normals = vectors[:, ::-1] * [-1, 1] / norm(vectors)[:, None]
    is_inward = shapely.contains_xy(polygon, *(segments.mean(axis=1) + 1e-5 * norm(vectors)[:, None] * normals).T)
    points, numbers = _welded(segments.reshape(-1, 2), 1e-7 * sizing.largest)
    ways = np.zeros(points.shape)
    np.add.at(ways, numbers, np.repeat(normals * np.where(is_inward, 1, -1)[:, None], 2, axis=0))
    sizes = sizing(points)
    depths = np.maximum(sizing.layer, _THINNEST * sizes)
    row = points + 2 * depths[:, None] * ways / np.maximum(dot(ways, ways), 1)[:, None]
    is_clear = shapely.distance(polygon.boundary, shapely.points(row)) > 0.9 * depths
    is_clear &= (KDTree(fixed).query(row)[0] > 0.9 * depths) & shapely.contains_xy(polygon, *row.T)
    row, depths = (array[is_clear & (depths < _THICKEST * sizes)] for array in (row, depths))
    pairs = KDTree(row).query_pairs(depths.min(initial=np.inf) / 2, output_type="ndarray") if len(row) else []
    return np.delete(row, np.reshape(pairs, (-1, 2))[:, 1].astype(int), axis=0)


def _quadtree(sizing: Sizing) -> Array:
    low, high = sizing.bounds[:, :2]
    counts = np.ceil((high - low) / sizing.largest * sizing.fineness).astype(int)
    if counts.prod(dtype=float) > _MOST_POINTS:
        raise InputError("the part is too slender, or too finely refined, to be meshed.")
    sides = (high - low) / counts
    centres = low + sides * (np.indices(counts).reshape(2, -1).T + 0.5)
    found = []
    while len(centres):
        is_large = sides.max() > 1.4 * sizing(centres)
        found.append(centres[~is_large])
        sides = sides / 2
        centres = (centres[is_large, None] + sides / 2 * [[-1, -1], [-1, 1], [1, -1], [1, 1]]).reshape(-1, 2)
    return np.vstack(found)


def _welded(points: Array, same: float) -> tuple[Array, Array]:
    """The distinct points, and the number of each given one among them."""
    first = np.arange(len(points))
    pairs = KDTree(points).query_pairs(same, output_type="ndarray")
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    kept, numbers = np.unique(first[first], return_inverse=True)
    return points[kept], numbers
