"""The elastic law of a beam whose bending depends on its axial force.

Its shapes are exact under that force N. So one element follows a taut fiber, which bends only within √(EI/N) of its
joints. With the stretch e, and the other strains q whose stiffnesses are k(N), the energy is the most over N of

    N e − N² / (2 EA/l) + Σ k(N) q² / 2.

There, the length that bending takes up is Σ k′(N) q² / 2.
"""

import math
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, in_spans

from .elements import BEAM, Elements
from .laws import Response

EXACT_TO = -7.0
"""The least tautness at which k(N) is exact. A parabola goes on from there, past the pole at −π²."""
_SERIES = 0.1  # tautness, under which the closed forms lose digits
_MOST_SHEAR = 0.3  # of κGA: the compression from which on the parabola stands in, well before Engesser's pole
_MOST_ITERATIONS = 80
_A_THREAD = 4000  # elements, from which on another thread pays


class BeamColumn:
    """A beam's tautness is N a²/EI, where a is half its length, or all of it if one end is hinged."""

    def __init__(self, elements: Elements) -> None:
        is_beam, flexure = elements.kinds == BEAM, elements.flexure
        lengths = np.where(is_beam, elements.lengths, 1.0)
        reaches = lengths * (0.5 + np.abs(flexure.pivots)) * is_beam
        self._stiffness = elements.stiffness
        self._tautening = reaches[:, None] ** 2 / flexure.bending
        self._shearing = 1 / flexure.shear
        self.bent_shares = flexure.bent_shares(lengths)

    def tautness(self, tensions: Array) -> Array:
        """By element and plane. Shear lowers it in tension, as Engesser has it."""
        sheared = np.maximum(tensions[:, None] * self._shearing, -_MOST_SHEAR)
        return self._tautening * tensions[:, None] / (1 + sheared)

    def stiffening(self) -> Array:
        """k′(0), by element and strain."""
        unit = np.ones(self._stiffness.shape)
        tangents = self.tangents(unit, np.zeros(unit.shape))
        slopes = tangents[:, 0] / np.where(tangents[:, 0, :1] > 0, tangents[:, 0, :1], 1.0)
        slopes[:, 0] = 0
        return slopes

    def respond(self, strains: Array, guide: Array) -> Response:
        return Response(*self._evaluated(strains, guide, _MOST_ITERATIONS, False)[:2])

    def estimated(self, strains: Array, guide: Array) -> Array:
        return self._evaluated(strains, guide, 1, False)[1]

    def tangents(self, strains: Array, guide: Array) -> Array:
        return self._evaluated(strains, guide, 1, True)[2]

    def _evaluated(self, strains: Array, guide: Array, iterations: int, with_tangents: bool) -> tuple[Array, ...]:
        count = len(strains)
        found = (np.empty(count), np.empty((count, 6)), np.empty((count if with_tangents else 0, 6, 6)))
        constants = (self._stiffness, self._tautening, self._shearing, self.bent_shares)
        given = (np.ascontiguousarray(strains), np.array(guide[:, 0]))
        in_spans(_evaluate, count, iterations, *constants, *given, *found, least=_A_THREAD)
        return found


@Kernel
def _langevin(z: float) -> tuple[float, float, float]:
    """(√z coth √z − 1)/z, and its first two derivatives."""
    if abs(z) < _SERIES:
        value, slope, curvature = 0.0, 0.0, 0.0
        for term in (4 / 18243225, -1382 / 638512875, 2 / 93555, -1 / 4725, 2 / 945, -1 / 45, 1 / 3):
            curvature = curvature * z + 2 * slope
            slope = slope * z + value
            value = value * z + term
        return value, slope, curvature
    root = math.sqrt(abs(z))
    value = (root / (math.tanh(root) if z > 0 else math.tan(root)) - 1) / z
    slope = (1 - 3 * value - z * value**2) / (2 * z)
    return value, slope, -(5 * slope + value**2 + 2 * z * value * slope) / (2 * z)


@Kernel
def _factors(tension: float, tautening: float, shearing: float, bent: float) -> Any:
    """k(N)/k(0) with its first two derivatives: of a plane's sway, and then of its bend."""
    least = -1 / max(tautening / -EXACT_TO + shearing, shearing / _MOST_SHEAR)
    beyond = min(tension - least, 0.0)
    tension = max(tension, least)
    sheared = 1 / (1 + tension * shearing)
    z = tautening * tension * sheared
    z1 = tautening * sheared**2
    z2 = -2 * z1 * shearing * sheared
    y, y1, y2 = _langevin(z)
    y1, y2 = y1 * z1, y2 * z1**2 + y1 * z2

    sway = 1 / (3 * bent * y + 1 - bent)
    sway1 = -3 * bent * y1 * sway**2
    sway2 = 2 * sway1**2 / sway - 3 * bent * y2 * sway**2
    bend, bend1, bend2 = 1 + z * y, z1 * y + z * y1, z2 * y + 2 * z1 * y1 + z * y2
    return (
        (sway + beyond * (sway1 + beyond * sway2 / 2), sway1 + beyond * sway2, sway2),
        (bend + beyond * (bend1 + beyond * bend2 / 2), bend1 + beyond * bend2, bend2),
    )


@Kernel
def _evaluate(
    start: int,
    stop: int,
    iterations: int,
    stiffness: Array,
    tautening: Array,
    shearing: Array,
    bent: Array,
    strains: Array,
    guides: Array,
    energies: Array,
    stresses: Array,
    tangents: Array,
) -> None:
    """Newton's iterations for N, from the guide. What comes out is of first order about the last N."""
    own, bowing = np.empty(6), np.empty(6)
    for e in range(start, stop):
        for i in range(6):
            own[i], bowing[i] = stiffness[e, i], 0.0
        coupled = step = 0.0
        tension = straight = own[0] * strains[e, 0]
        energy = straight * strains[e, 0] / 2
        if tautening[e, 0] > 0:
            tension = guides[e] if iterations == 1 else max(guides[e], straight)
            for iteration in range(iterations):
                taken = 0.0
                compliance = 1 / stiffness[e, 0]
                for plane in range(2):
                    factors = _factors(tension, tautening[e, plane], shearing[e, plane], bent[e, plane])
                    for way in range(2):
                        i = 5 - plane if way else 1 + plane
                        own[i] = stiffness[e, i] * factors[way][0]
                        bowing[i] = stiffness[e, i] * factors[way][1] * strains[e, i]
                        taken += bowing[i] * strains[e, i] / 2
                        compliance -= stiffness[e, i] * factors[way][2] * strains[e, i] ** 2 / 2
                coupled = 1 / compliance
                step = (strains[e, 0] + taken - tension / stiffness[e, 0]) * coupled
                if iteration == iterations - 1 or abs(step) * max(tautening[e, 0], tautening[e, 1]) < 1e-7:
                    break
                if abs(step) < 1e-8 * abs(tension):
                    break
                tension = max(tension + step, straight)
            energy = tension * (strains[e, 0] - tension / (2 * stiffness[e, 0])) + step**2 / (2 * coupled)
            own[0], bowing[0] = 0.0, 1.0
        stresses[e, 0] = tension + step
        for i in range(1, 6):
            stresses[e, i] = own[i] * strains[e, i] + bowing[i] * step
            energy += own[i] * strains[e, i] ** 2 / 2
        energies[e] = energy
        if len(tangents):
            for i in range(6):
                for j in range(6):
                    tangents[e, i, j] = coupled * bowing[i] * bowing[j]
                tangents[e, i, i] += own[i]
