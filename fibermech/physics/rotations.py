"""Finite rotations, with a row each. A quaternion has its scalar first."""

import numpy as np

from fibermech._core.arrays import Array, dot, norm, ratio


def no_rotations(count: int) -> Array:
    return np.tile([1.0, 0.0, 0.0, 0.0], (count, 1))


def composed(p: Array, q: Array) -> Array:
    """First q, and then p."""
    scalars = p[:, 0] * q[:, 0] - dot(p[:, 1:], q[:, 1:])
    return np.column_stack([scalars, p[:, :1] * q[:, 1:] + q[:, :1] * p[:, 1:] + np.cross(p[:, 1:], q[:, 1:])])


def normalized(q: Array) -> Array:
    return q / norm(q)[:, None]


def turn(q: Array, vectors: Array) -> Array:
    """How much a rotation changes the vectors."""
    twice = 2 * np.cross(q[:, 1:], vectors)
    return q[:, :1] * twice + np.cross(q[:, 1:], twice)


def quaternion(vectors: Array) -> Array:
    halves = norm(vectors) / 2
    return np.column_stack([np.cos(halves), np.sinc(halves / np.pi)[:, None] / 2 * vectors])


def rotation_vector(q: Array) -> Array:
    """For angles under a full turn."""
    sines = norm(q[:, 1:])
    return q[:, 1:] * ratio(2 * np.arctan2(sines, q[:, 0]), sines)[:, None]
