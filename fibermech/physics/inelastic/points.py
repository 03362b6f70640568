"""The points over which a section's stress is summed. They have equal areas, and lie on a Fibonacci lattice."""

import numpy as np

from fibermech._core.arrays import Array
from fibermech.physics.sections import SectionValues

_COUNT, _STRIDE = 21, 13  # in a quarter of the section
_LAYERS = 14
_WALLS = 50  # tubes whose bores' squares are the same in so many steps share their points


def section_points(section: SectionValues) -> tuple[Array, Array]:
    """Each section's number, and by number the two coordinates of each point over the radii of gyration.

    A section that is known only by its constants is taken as a rectangle.
    """
    bores = 4 * section.inertia_y / (section.area * section.half_height**2) - 1
    keys = np.where(section.has_corners, -1, np.round(_WALLS * bores))
    kinds, numbers = np.unique(keys, return_inverse=True)
    return numbers, np.array([_points(None if kind < 0 else kind / _WALLS) for kind in kinds])


def as_layers(points: Array) -> Array:
    """Far fewer, for sections that bend only towards their first coordinate."""
    layers = np.sort(points[:, 0]).reshape(len(points), _LAYERS, -1).mean(axis=2)
    layers /= np.sqrt(np.mean(layers**2, axis=1, keepdims=True))
    return np.stack([layers, 0 * layers], axis=1)


def _points(bore: float | None) -> Array:
    """Of a rectangle; or of a ring, whose inner radius has this square."""
    quarter = (np.arange(_COUNT) * np.array([[1], [_STRIDE]]) + [[0], [_STRIDE // 2]]) % _COUNT
    quarter = (quarter + 0.5) / _COUNT
    if bore is not None:
        angles = quarter[1] * np.pi / 2
        quarter = np.sqrt(bore + (1 - bore) * quarter[0]) * np.array([np.cos(angles), np.sin(angles)])
    quarter /= np.sqrt(np.mean(quarter**2, axis=1, keepdims=True))
    return np.hstack([quarter * [[y], [z]] for y in (1, -1) for z in (1, -1)])
