"""One member that yields: its axial force is even, and its moments are linear, whatever its sections do.

So a hinge forms in it with no splitting. All is scaled to lengths, and to its axial stiffness. A section's three
deformations x are its strain, and its two curvatures times the radii of gyration, each times the length. The five modes
are the stretch, and each plane's sway and bend. Each point of a section is a spring beside one that slips, which is
linear kinematic hardening.
"""

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel

_MOST_ITERATIONS, _MOST_TRIALS = 60, 30
_SETTLED = 1e-15  # of the energy
_AT_YIELD = 1 + 1e-9


@Kernel
def _sections(x: Array, points: Array, slips: Array, limit: float, hardening: float, found: Array) -> None:
    """By station: three forces, the six entries of their tangent, the energy, and the part of it that is new slip's."""
    count = points.shape[1]
    share = (1 - hardening) / count
    for i in range(len(x)):
        f0 = f1 = f2 = k00 = k01 = k02 = k11 = k12 = k22 = energy = slipped = 0.0
        for p in range(count):
            y, z = points[0, p], points[1, p]
            strain = x[i, 0] + y * x[i, 1] + z * x[i, 2] - slips[i, p]
            stress = min(max(strain, -limit), limit)
            is_elastic = 1.0 * (abs(strain) <= limit * _AT_YIELD)
            f0, f1, f2 = f0 + stress, f1 + stress * y, f2 + stress * z
            k00, k01, k02 = k00 + is_elastic, k01 + is_elastic * y, k02 + is_elastic * z
            k11, k12, k22 = k11 + is_elastic * y * y, k12 + is_elastic * y * z, k22 + is_elastic * z * z
            energy += stress * stress / 2
            slipped += stress * (strain - stress)
        for j, value in enumerate((f0, f1, f2, k00, k11, k22, k01, k02, k12, energy + slipped, slipped)):
            found[i, j] = share * value
        for j in range(3):
            found[i, j] += hardening * x[i, j]
            found[i, 3 + j] += hardening
            found[i, 9] += hardening * x[i, j] ** 2 / 2


@Kernel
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


@Kernel
def _newton(
    x: Array,
    found: Array,
    is_first: bool,
    weights: Array,
    shapes: Array,
    shears: Array,
    modes: Array,
    compliances: Array,
    stiffness: Array,
    forces: Array,
    step: Array,
) -> None:
    """The member's stiffness and forces, and the sections' step to them. The first is an elastic one."""
    stiffness[:] = 0
    gaps = modes.copy()
    for i in range(len(x)):
        own = compliances[i]
        for j in range(3):
            own[j, j] = 1.0 if is_first else found[i, 3 + j]
        for j, (a, b) in enumerate(((0, 1), (0, 2), (1, 2))):
            own[a, b] = own[b, a] = 0.0 if is_first else found[i, 6 + j]
        _invert(own, 3)
        for j in range(3):
            step[i, j] = -(own[j, 0] * found[i, 0] + own[j, 1] * found[i, 1] + own[j, 2] * found[i, 2])
        for a in range(5):
            gaps[a] -= weights[i] * shapes[i, a] * (x[i, (a + 1) // 2] + step[i, (a + 1) // 2])
            for b in range(5):
                stiffness[a, b] += weights[i] * shapes[i, a] * shapes[i, b] * own[(a + 1) // 2, (b + 1) // 2]
    for a in range(5):
        is_held = stiffness[a, a] > 0
        stiffness[a, a] += shears[a] if is_held else 1e300
    _invert(stiffness, 5)
    for a in range(5):
        forces[a] = 0.0
        for b in range(5):
            forces[a] += stiffness[a, b] * gaps[b]
    for i in range(len(x)):
        for a in range(5):
            for j in range(3):
                step[i, j] += compliances[i, j, (a + 1) // 2] * shapes[i, a] * forces[a]


@Kernel
def _slope(found: Array, step: Array, weights: Array, shapes: Array, forces: Array) -> float:
    """Of the sections' energy less the forces' work, along the step."""
    total = 0.0
    for i in range(len(step)):
        for j in range(3):
            total += weights[i] * found[i, j] * step[i, j]
        for a in range(5):
            total -= weights[i] * shapes[i, a] * forces[a] * step[i, (a + 1) // 2]
    return total


@Kernel
def _settle(
    x: Array,
    points: Array,
    slips: Array,
    limit: float,
    hardening: float,
    weights: Array,
    shapes: Array,
    shears: Array,
    modes: Array,
    found: Array,
    stiffness: Array,
    forces: Array,
) -> float:
    """Find the sections' deformations of least energy that give these modes. Gives the energy of shear."""
    compliances, step, sheared = np.empty((len(x), 3, 3)), np.empty(x.shape), np.zeros(5)
    _sections(x, points, slips, limit, hardening, found)
    for iteration in range(_MOST_ITERATIONS):
        _newton(x, found, iteration == 0, weights, shapes, shears, modes, compliances, stiffness, forces, step)
        in_shear = np.sum(shears * (forces - sheared) ** 2)
        first = _slope(found, step, weights, shapes, forces) - in_shear
        if iteration and -first <= _SETTLED * (limit**2 + found[:, 9].max()):
            break
        share, taken, low, at_low, high, at_high = 1.0, 0.0, 0.0, first, 1.0, 0.0
        for trial in range(_MOST_TRIALS):
            x += (share - taken) * step
            taken = share
            _sections(x, points, slips, limit, hardening, found)
            slope = _slope(found, step, weights, shapes, forces) - (1 - share) * in_shear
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
        sheared += taken * (forces - sheared)
    return float(np.sum(shears * sheared**2)) / 2


@Kernel
def respond(
    start: int,
    stop: int,
    chosen: Array,
    stations: Array,
    points: Array,
    layouts: Array,
    constants: Array,
    modes: Array,
    slips: Array,
    deformations: Array,
    energies: Array,
    forces: Array,
    stiffnesses: Array,
) -> None:
    """For the `chosen` members. Their `deformations` are a guess, and become the answer.

    A member's constants are its yield, its hardening, its pivot, each plane's shear compliance, whether it sways,
    whether it bends, and whether it goes slack. Its two energies are the whole, and what is newly spent.
    """
    weights = stations[1]
    shapes, shears, found = np.empty((len(weights), 5)), np.zeros(5), np.empty((len(weights), 11))
    for n in range(start, stop):
        e = chosen[n]
        limit, hardening, pivot, shears[1], shears[3], sways, bends, goes_slack = constants[e]
        shapes[:, 0] = 1.0
        for plane in range(2):
            shapes[:, 1 + 2 * plane], shapes[:, 2 + 2 * plane] = sways * (stations[0] - pivot), bends
        for _ in range(2):
            given = (points[layouts[e]], slips[e], limit, hardening, weights, shapes, shears, modes[n])
            in_shear = _settle(deformations[e], *given, found, stiffnesses[n], forces[n])
            if not goes_slack or forces[n, 0] >= 0:
                break
            shapes[:, 0] = 0.0
        energies[n, 0] = in_shear + np.sum(weights * found[:, 9])
        energies[n, 1] = np.sum(weights * found[:, 10])
