"""The layers along a part's border, as factors on its stiffness.

A cut face has lost some depth of material, and a clamp has made some length rigid. Each is spread over the corners of
the elements within a few times its depth.
"""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, dot, norm

from .law import CellLaw, rotation
from .space import Places, Space

_REACH = 3.5  # times a layer's depth: it fades linearly to nothing over this
_DEPTHS = (np.arange(4) + 0.5) / 4
_MOST = 0.9  # of the stiffness, or the compliance: no layer takes more
_CLAMPED = 0.2  # more of that at a clamp on a thick material, in bending and in shear
_MEASURED, _OTHER = 0.07, 0.5  # of a layer: its doubt where the cell was cut so to measure it, and anywhere else


class Layers(NamedTuple):
    """By corner of the mesh, with a column for each of the law's `layer_kinds`."""

    factors: Array
    doubts: Array
    """How far the logarithm of each factor may be off."""


def layers_of(space: Space, law: CellLaw, angle: float, corner: Array, is_held: Array, is_guided: Array) -> Layers:
    """The cell's origin is at the part's `corner`. The masks are by node: clamped, and held in any way."""
    dimension, is_live = space.dimension, np.asarray(~is_held[space.cells].all(axis=1))
    faces = space.faces(dimension - 1, is_live)
    nodes, sizes, owners = (array[faces.counts == 1] for array in faces[:3])
    ends = space.points[nodes[:, :dimension], :dimension]
    spans = ends[:, 1:] - ends[:, :1]
    normals = spans[:, 0, ::-1] * [-1, 1] if dimension == 2 else np.cross(spans[:, 0], spans[:, 1])
    normals *= (np.sign(dot(space.centres[owners] - ends[:, 0], normals)) / norm(normals))[:, None]

    turn = rotation(angle)[:dimension, :dimension]
    squares, heights = (normals @ turn) ** 2, (ends[:, 0] - corner[:dimension]) @ turn / law.period[:dimension]
    is_measured = ((squares > 1 - 1e-9) & (np.abs(heights - np.round(heights)) < 1e-6)).any(axis=1, keepdims=True)
    is_clamped = is_held[nodes].all(axis=1)
    is_free = ~is_guided[nodes].all(axis=1)
    weights = np.bincount(
        space.corners[is_live].ravel(), np.repeat(space.volumes[is_live], dimension + 1), space.corner_count
    )
    weights = np.where(weights > 0, weights / (dimension + 1), np.inf)[:, None]
    # Each face is sampled at as many points as it has corners, which integrate a quadratic.
    shares = np.eye(dimension) * (3**-0.5 if dimension == 2 else 0.5)
    samples = (shares + (1 - shares[0, 0]) / dimension) @ ends

    def spread(chosen: Array, depths: Array) -> Array:
        """The share of the material that these faces' layers are, at each corner."""
        reach = _REACH * np.abs(depths[chosen]).max(axis=1)
        points = samples[chosen, :, None] + (reach[:, None] * normals[chosen])[:, None, None] * _DEPTHS[:, None]
        places = space.locate(points.reshape(-1, dimension))
        inside = np.maximum(places.barycentric, 0)
        places = Places(places.cells, (inside / inside.sum(axis=1, keepdims=True))[:, 1:])
        fading = np.tile(1 - _DEPTHS, dimension) / (dimension * (1 - _DEPTHS).sum())
        amounts = (sizes[chosen, None] * depths[chosen])[:, None] * fading[:, None]
        return space.linear(places).T @ amounts.reshape(-1, 2) / weights

    factors, doubts = np.ones((space.corner_count, 2)), np.zeros((space.corner_count, 2))
    is_thick = dimension == 3 or law.thickness > 0
    kinds = ((is_free, law.free_depths, law.free_offsets, 1), (is_clamped, law.held_depths, law.held_offsets, -1))
    for kind, table, offsets, power in kinds:
        depths = squares @ table + is_measured * (normals @ turn @ offsets)
        for axis in range(dimension):  # where two faces meet, each takes its share of what the other leaves
            chosen = kind & (np.abs(normals).argmax(axis=1) == axis)
            if chosen.any():
                factors *= (1 - np.minimum(spread(chosen, depths), _MOST)) ** power
        if kind.any():
            unsure = _OTHER * np.maximum(np.abs(depths), law.inner_length / 2)
            measured = _MEASURED * np.abs(depths) + (power < 0 and is_thick) * _CLAMPED * np.abs(depths) * [0, 1]
            doubts += np.minimum(spread(kind, np.where(is_measured, measured, unsure)), 1)
    return Layers(factors, doubts)
