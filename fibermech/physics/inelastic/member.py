"""One member that yields: its axial force is even, and its moments are linear, whatever its sections do.

So a hinge forms in it with no splitting. All is scaled to lengths, and to its axial stiffness. A section's three
deformations x are its strain, and its two curvatures times the radii of gyration, each times the length. The five modes
are the stretch, and each plane's sway and bend. Each point of a section is a spring beside one that slips, which is
linear kinematic hardening.

A member's `shapes` give the share of each mode's force in its own one of a section's three.
"""

from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, at, inner_kernel

_MOST_ITERATIONS, _MOST_TRIALS = 60, 30
_SETTLED = 1e-15  # of the energy
_AT_YIELD = 1 + 1e-9
_SOFT = 1e-3  # of the modulus: with less hardening, a first step by the tangent may land anywhere


@inner_kernel
def _sections(x: Array, points: Array, slips: Array, limit: float, hardening: float, found: Array) -> None:
    """By station: three forces, the six entries of their tangent, the energy, and the part of it that is new slip's."""
    count = points.shape[1]
    share = (1 - hardening) / count
    for i in range(len(x)):
        x0, x1, x2 = x[at(i), 0], x[at(i), 1], x[at(i), 2]
        f0 = f1 = f2 = k00 = k01 = k02 = k11 = k12 = k22 = energy = slipped = 0.0
        for p in range(count):
            y, z = points[0, at(p)], points[1, at(p)]
            strain = x0 + y * x1 + z * x2 - slips[at(i), at(p)]
            stress = min(max(strain, -limit), limit)
            is_elastic = 1.0 * (abs(strain) <= limit * _AT_YIELD)
            f0, f1, f2 = f0 + stress, f1 + stress * y, f2 + stress * z
            k00, k01, k02 = k00 + is_elastic, k01 + is_elastic * y, k02 + is_elastic * z
            k11, k12, k22 = k11 + is_elastic * y * y, k12 + is_elastic * y * z, k22 + is_elastic * z * z
            energy += stress * stress / 2
            slipped += stress * (strain - stress)
        own = found[at(i)]
        own[0], own[1], own[2] = share * f0 + hardening * x0, share * f1 + hardening * x1, share * f2 + hardening * x2
        own[3], own[4], own[5] = share * k00 + hardening, share * k11 + hardening, share * k22 + hardening
        own[6], own[7], own[8] = share * k01, share * k02, share * k12
        own[9] = share * (energy + slipped) + hardening * (x0**2 + x1**2 + x2**2) / 2
        own[10] = share * slipped


@inner_kernel
def _invert(matrix: Array, size: int) -> None:
    """A positive definite one, in place."""
    for p in range(size):
        pivot = 1 / matrix[p, p]
        matrix[p, p] = 1.0
        for j in range(size):
            matrix[p, j] *= pivot
        for i in range(size):
            if i != p:
                factor, matrix[i, p] = matrix[i, p], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[p, j]


@inner_kernel
def _newton(x: Array, is_elastic: bool, weights: Array, room: Any, stiffness: Array, forces: Array) -> None:
    """The member's stiffness and forces, and the sections' step to them."""
    shapes, shears, modes, found, compliances, step, gaps, _ = room
    for a in range(5):
        gaps[a] = modes[a]
        for b in range(5):
            stiffness[a, b] = 0.0
    for station in range(len(x)):
        i, own = at(station), compliances[at(station)]
        for j in range(3):
            own[j, j] = 1.0 if is_elastic else found[i, 3 + j]
        own[0, 1] = own[1, 0] = 0.0 if is_elastic else found[i, 6]
        own[0, 2] = own[2, 0] = 0.0 if is_elastic else found[i, 7]
        own[1, 2] = own[2, 1] = 0.0 if is_elastic else found[i, 8]
        _invert(own, 3)
        for j in range(3):
            step[i, j] = -(own[j, 0] * found[i, 0] + own[j, 1] * found[i, 1] + own[j, 2] * found[i, 2])
        for a in range(5):
            share = weights[i] * shapes[i, a]
            gaps[a] -= share * (x[i, (a + 1) // 2] + step[i, (a + 1) // 2])
            for b in range(5):
                stiffness[a, b] += share * shapes[i, b] * own[(a + 1) // 2, (b + 1) // 2]
    for a in range(5):
        is_held = stiffness[a, a] > 0
        stiffness[a, a] += shears[a] if is_held else 1e300
    _invert(stiffness, 5)
    for a in range(5):
        forces[a] = 0.0
        for b in range(5):
            forces[a] += stiffness[a, b] * gaps[b]
    for station in range(len(x)):
        i = at(station)
        for a in range(5):
            for j in range(3):
                step[i, j] += compliances[i, j, (a + 1) // 2] * shapes[i, a] * forces[a]


@inner_kernel
def _unbalance(weights: Array, room: Any, forces: Array) -> tuple[float, float]:
    """Of the sections' forces less the member's: their work along the step, and their squares."""
    shapes, _, _, found, _, step, _, _ = room
    slope = squares = 0.0
    for station in range(len(weights)):
        i = at(station)
        axial = found[i, 0] - shapes[i, 0] * forces[0]
        first = found[i, 1] - shapes[i, 1] * forces[1] - shapes[i, 2] * forces[2]
        second = found[i, 2] - shapes[i, 3] * forces[3] - shapes[i, 4] * forces[4]
        slope += weights[i] * (axial * step[i, 0] + first * step[i, 1] + second * step[i, 2])
        squares += weights[i] * (axial**2 + first**2 + second**2)
    return slope, squares


@inner_kernel
def settle(
    x: Array,
    points: Array,
    slips: Array,
    limit: float,
    hardening: float,
    weights: Array,
    room: Any,
    stiffness: Array,
    forces: Array,
) -> tuple[float, float]:
    """Find the sections' deformations x of least energy that give the modes. Gives that, and what is newly spent."""
    _, shears, _, found, _, step, _, sheared = room
    for a in range(5):
        sheared[a] = 0.0
    _sections(x, points, slips, limit, hardening, found)
    for iteration in range(_MOST_ITERATIONS):
        is_elastic = iteration == 0 and hardening < _SOFT
        _newton(x, is_elastic, weights, room, stiffness, forces)
        in_shear, most = 0.0, 0.0
        for a in range(5):
            in_shear += shears[a] * (forces[a] - sheared[a]) ** 2
        for i in range(len(x)):
            most = max(most, found[at(i), 9])
        first, little = _unbalance(weights, room, forces)[0] - in_shear, _SETTLED * (limit**2 + most)
        if iteration and -first <= little:
            break
        share, taken, low, at_low, high, at_high, squares = 1.0, 0.0, 0.0, first, 1.0, 0.0, 0.0
        for trial in range(_MOST_TRIALS):
            for i in range(len(x)):
                for j in range(3):
                    x[at(i), j] += (share - taken) * step[at(i), j]
            taken = share
            _sections(x, points, slips, limit, hardening, found)
            slope, squares = _unbalance(weights, room, forces)
            slope -= (1 - share) * in_shear
            if iteration == 0 or (slope <= -1e-3 * first and (trial == 0 or slope >= first / 2)):
                break
            if slope > 0:
                high, at_high = share, slope
            else:
                low, at_low = share, slope
            # The slope may rise in a step, and at any scale.
            share = low + (high - low) * at_low / (at_low - at_high)
            if trial % 2:
                share = np.sqrt(low * high) if low > 0 else high / 30
        for a in range(5):
            sheared[a] += taken * (forces[a] - sheared[a])
        if taken == 1 and not is_elastic and squares <= hardening * little and _is_as_stiff(room):
            break
    energy = spent = 0.0
    for a in range(5):
        energy += shears[a] * sheared[a] ** 2 / 2
    for i in range(len(x)):
        energy, spent = energy + weights[at(i)] * found[at(i), 9], spent + weights[at(i)] * found[at(i), 10]
    return energy, spent


@inner_kernel
def _is_as_stiff(room: Any) -> bool:
    """Whether the sections' compliances, which are from before the last step, still hold."""
    _, _, _, found, compliances, _, _, _ = room
    for station in range(len(found)):
        i = at(station)
        one = (
            found[i, 3] * compliances[i, 0, 0] + found[i, 6] * compliances[i, 0, 1] + found[i, 7] * compliances[i, 0, 2]
        )
        if abs(one - 1) > 1e-6:
            return False
    return True


@Kernel
def new_room(stations: int) -> Any:
    """The shapes, the shear compliances and the modes, which are to be set; and then room to work in."""
    by_station = np.empty((stations, 11)), np.empty((stations, 3, 3)), np.empty((stations, 3))
    return np.empty((stations, 5)), np.zeros(5), np.empty(5), *by_station, np.empty(5), np.empty(5)
