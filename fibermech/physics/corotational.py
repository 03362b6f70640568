"""The corotational element: its strains, and their exact first and second derivatives.

An element's axes turn with its nodes: with one of them, or halfway between the two. In those axes it has a chord, and
the rotation vector from one node to the other. A fiber's gap is its chord's stretch and its length times the chord's
angle. Vectors here are tuples, in the element's own axes unless they are said to be in the fixed ones.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel

from .elements import BEAM, JOINT

STRAINS, SLOPES, GEOMETRIC = range(3)
"""How much is wanted. Each includes those before it."""
_Vector: TypeAlias = tuple[float, float, float]
_SERIES = 0.02  # of 1 − cos: under this the closed forms of an arc's derivatives lose digits


@Kernel
def _inner(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@Kernel
def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@Kernel
def _times(x: float, a: _Vector) -> _Vector:
    return x * a[0], x * a[1], x * a[2]


@Kernel
def _plus(a: _Vector, x: float, b: _Vector) -> _Vector:
    """a + x b."""
    return a[0] + x * b[0], a[1] + x * b[1], a[2] + x * b[2]


@Kernel
def _turn(scalar: float, vector: _Vector, a: _Vector) -> _Vector:
    """How much the rotation with this quaternion changes a."""
    twice = _times(2.0, _cross(vector, a))
    return _plus(_cross(vector, twice), scalar, twice)


@Kernel
def _arc(cosine: float, sine_squared: float) -> _Vector:
    """An angle over its sine, and the first two derivatives of that by its cosine."""
    if cosine > 1 - _SERIES:
        drop = sine_squared / (1 + cosine)
        value, slope, curvature = 1.0, 0.0, 0.0
        for n in range(9, 0, -1):  # Horner's rule for 1 + y/3 (1 + 2y/5 (1 + 3y/7 ...
            share = n / (2 * n + 1)
            curvature = share * (2 * slope + drop * curvature)
            slope = share * (value + drop * slope)
            value = 1 + share * drop * value
        return value, -slope, curvature
    sine = math.sqrt(sine_squared)
    value = math.atan2(sine, cosine) / sine
    slope = (cosine * value - 1) / sine_squared
    return value, slope, (value + 3 * cosine * slope) / sine_squared


@Kernel
def _quaternion_change(share: float, scalar: float, vector: _Vector, turn: _Vector) -> _Vector:
    """Twice the change of the vector part of the nodes' relative quaternion, when the second turns further."""
    if share == 0.5:
        return _plus(turn, -_inner(vector, turn) / (1 + scalar), vector)
    return _plus(_times(scalar, turn), 1 - 2 * share, _cross(turn, vector))


@Kernel
def _chord_stiffness(direction: _Vector, length: float, forces: _Vector, sway: _Vector, change: _Vector) -> _Vector:
    """The change of a fiber's pull with that of its chord. `sway` is the `_arc` of the chord times the rest length."""
    along = _inner(direction, change)
    swing = _times(1 / length, _plus(change, -along, direction))
    shear = (0.0, forces[1], forces[2])
    across = _inner(shear, direction)
    gradient = (sway[1] * across, sway[0] * shear[1], sway[0] * shear[2])
    radial = _inner(gradient, direction)
    gradient = _plus(gradient, -radial, direction)
    curved = (
        sway[1] * _inner(shear, swing) + sway[2] * across * swing[0],
        sway[1] * swing[0] * shear[1],
        sway[1] * swing[0] * shear[2],
    )
    curved = _plus(curved, -_inner(curved, direction) - _inner(gradient, swing), direction)
    curved = _plus(curved, -along / length, gradient)
    return _plus(_times(forces[0] - radial / length, swing), 1 / length, curved)


@Kernel
def turn_further(changes: Array, rotations: Array) -> None:
    """Turn each quaternion by the last three of its row of changes, about the fixed axes."""
    for node in range(len(rotations)):
        angle: Any = (changes[node, 3], changes[node, 4], changes[node, 5])
        old: Any = (rotations[node, 1], rotations[node, 2], rotations[node, 3])
        half = math.sqrt(_inner(angle, angle)) / 2
        cosine, more = math.cos(half), _times(math.sin(half) / (2 * half) if half else 0.5, angle)
        scalar = cosine * rotations[node, 0] - _inner(more, old)
        vector = _plus(_plus(_cross(more, old), cosine, old), rotations[node, 0], more)
        size = math.sqrt(scalar**2 + _inner(vector, vector))
        rotations[node, 0] = scalar / size
        for i in range(3):
            rotations[node, 1 + i] = vector[i] / size


@Kernel
def deform(
    start: int,
    stop: int,
    wanted: int,
    nodes: Array,
    vectors: Array,
    axes: Array,
    shares: Array,
    kinds: Array,
    changes: Array,
    rotations: Array,
    stresses: Array,
    strains: Array,
    slopes: Array,
    geometric: Array,
) -> None:
    """Fill in the last three, as far as they are `wanted`, from the changes of the vectors and the nodes' rotations.

    The second-order work of the stresses is a sum of products, of which `left` and `right` have the factors for each of
    the nine motions.
    """
    left, right = np.empty((9, 12)), np.empty((9, 12))
    zero = (0.0, 0.0, 0.0)
    for e in range(start, stop):
        a, b, share, kind = nodes[e, 0], nodes[e, 1], shares[e], kinds[e]
        first: Any = (rotations[a, 1], rotations[a, 2], rotations[a, 3])
        second: Any = (rotations[b, 1], rotations[b, 2], rotations[b, 3])
        vector: Any = (vectors[e, 0], vectors[e, 1], vectors[e, 2])
        change: Any = (changes[e, 0], changes[e, 1], changes[e, 2])
        x: Any = (axes[e, 0, 0], axes[e, 0, 1], axes[e, 0, 2])
        y: Any = (axes[e, 1, 0], axes[e, 1, 1], axes[e, 1, 2])
        z: Any = (axes[e, 2, 0], axes[e, 2, 1], axes[e, 2, 2])

        # The quaternion from the first node to the second, and that of the element's axes.
        scalar = rotations[a, 0] * rotations[b, 0] + _inner(first, second)
        fixed = _plus(_plus(_cross(second, first), rotations[a, 0], second), -rotations[b, 0], first)
        relative = (_inner(x, fixed), _inner(y, fixed), _inner(z, fixed))
        angle = _times(2.0, _arc(scalar, _inner(relative, relative)))
        frame_scalar = (1 - share) * rotations[a, 0] + share * rotations[b, 0]
        frame = _plus(_times(1 - share, first), share, second)
        size = math.sqrt(frame_scalar**2 + _inner(frame, frame))
        frame_scalar, frame = frame_scalar / size, _times(1 / size, frame)

        # Differences are formed from the changes, so that a small strain keeps its digits.
        moved = _plus(vector, 1.0, change)
        fixed = _plus(change, 1.0, _turn(-frame_scalar, frame, moved))
        gap = (_inner(x, fixed), _inner(y, fixed), _inner(z, fixed))
        chord = _plus(gap, 1.0, (_inner(x, vector), _inner(y, vector), _inner(z, vector)))
        length, direction, sway = 1.0, zero, zero
        if kind != JOINT:
            rest, length = math.sqrt(_inner(vector, vector)), math.sqrt(_inner(moved, moved))
            chord = (rest + gap[0], gap[1], gap[2])
            direction = _times(1 / length, chord)
            if kind == BEAM:
                sway = _times(rest, _arc(direction[0], direction[1] ** 2 + direction[2] ** 2))
            stretch = _inner(change, _plus(moved, 1.0, vector)) / (length + rest)
            gap = (stretch, sway[0] * direction[1], sway[0] * direction[2])
        for i in range(3):
            strains[e, i] = gap[i]
            strains[e, 3 + i] = angle[0] * relative[i]
        if wanted < SLOPES:
            continue

        x = _plus(x, 1.0, _turn(frame_scalar, frame, x))
        y = _plus(y, 1.0, _turn(frame_scalar, frame, y))
        z = _plus(z, 1.0, _turn(frame_scalar, frame, z))
        tangent = _times(1 / (1 + scalar), relative) if share == 0.5 else zero  # of a quarter of the angle
        forces: Any = (stresses[e, 0], stresses[e, 1], stresses[e, 2])
        moments: Any = (stresses[e, 3], stresses[e, 4], stresses[e, 5])
        pull, lever, couple, work = forces, zero, zero, _inner(moments, relative)
        if wanted == GEOMETRIC:
            if kind != JOINT:
                across = forces[1] * direction[1] + forces[2] * direction[2]
                pull = _times(1 / length, (sway[1] * across, sway[0] * forces[1], sway[0] * forces[2]))
                pull = _plus(pull, forces[0] - _inner(pull, direction), direction)
            lever = _cross(pull, chord)
            couple = _times(angle[0] / 2, _quaternion_change(1 - share, scalar, relative, moments))
            couple = _plus(couple, -angle[1] * work / 2, relative)

        for k in range(9):
            unit = (x[k % 3], y[k % 3], z[k % 3])
            shift, mean, apart, spin = unit, zero, zero, zero
            if k >= 3:
                shift, mean, apart = zero, _times(0.5, unit), _times(-1.0 if k < 6 else 1.0, unit)
                spin = _plus(_plus(mean, share - 0.5, apart), 0.5, _cross(apart, tangent))
            chord_change = _plus(shift, 1.0, _cross(chord, spin))
            gap = chord_change
            if kind != JOINT:
                along = _inner(direction, chord_change)
                swing = _times(1 / length, _plus(chord_change, -along, direction))
                across_change = _plus(_times(sway[0], swing), sway[1] * swing[0], direction)
                gap = (_inner(direction, shift), across_change[1], across_change[2])
            scalar_change = -_inner(relative, apart) / 2
            vector_change = _times(0.5, _quaternion_change(share, scalar, relative, apart))
            for i in range(3):
                slopes[e, i, k] = gap[i]
                slopes[e, 3 + i, k] = angle[0] * vector_change[i] + angle[1] * scalar_change * relative[i]
            if wanted < GEOMETRIC:
                continue

            on_spin = _plus(_cross(pull, shift), _inner(spin, chord) / 2, pull)
            on_spin = _plus(_plus(on_spin, -_inner(pull, chord) / 2, spin), _inner(apart, tangent) / 4, lever)
            on_mean = _plus(_times(-_inner(lever, tangent) / 4, apart), 0.5, _cross(couple, apart))
            on_scalar = angle[1] * _inner(moments, vector_change) + angle[2] * scalar_change * work / 2
            on_apart = _plus(_times(-(angle[0] + angle[1] * scalar) * work / 8, apart), -on_scalar / 2, relative)
            on_chord = zero if kind == JOINT else _chord_stiffness(direction, length, forces, sway, chord_change)
            for i in range(3):
                left[k, i], right[k, i] = spin[i], on_spin[i]
                left[k, 3 + i], right[k, 3 + i] = mean[i], on_mean[i]
                left[k, 6 + i], right[k, 6 + i] = apart[i], on_apart[i]
                left[k, 9 + i], right[k, 9 + i] = chord_change[i], on_chord[i] / 2
        if wanted < GEOMETRIC:
            continue

        for k in range(9):
            for j in range(k + 1):
                total = 0.0
                for i in range(12):
                    total += left[k, i] * right[j, i] + left[j, i] * right[k, i]
                geometric[e, k, j] = geometric[e, j, k] = total
