"""The elastic law of a beam whose bending depends on its axial force.

Its shapes are exact under that force N. So one element follows a taut fiber, which bends only within √(EI/N) of its
joints. With the stretch e, and the other strains q whose stiffnesses are k(N), the energy is the most over N of

    N e − N² / (2 EA/l) + Σ k(N) q² / 2.

There, the length that bending takes up is Σ k′(N) q² / 2.

Near its own buckling load an element gives way, and shortens at hardly any more force. That stands for the buckling
that it has no shape for, until it is split.
"""

import math
from copy import copy
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, in_spans

from .elements import BEAM, Elements
from .laws import Response, Tangent

GIVES_WAY = -7.0
"""The tautness at which a beam does, short of the pole of k(N) at −π²."""
_GIVING = 2.0  # the strain by which an element that has given way shortens, if its force doubles
_SERIES = 0.1  # tautness, under which the closed forms lose digits
_MOST_SHEAR = 0.3  # of κGA: the compression at which a stocky beam gives way, well before Engesser's pole
_MOST_ITERATIONS = 80
_A_THREAD = 4000  # elements, from which on another thread pays


class BeamColumn:
    """A beam's tautness is N a²/EI, where a is half its length, or all of it if one end is hinged."""

    def __init__(self, elements: Elements, planes: Array | bool = True) -> None:
        """`planes` says, by element, in which of the two it is free to bend."""
        is_beam, flexure = elements.kinds == BEAM, elements.flexure
        lengths = np.where(is_beam, elements.lengths, 1.0)
        reaches = lengths * (0.5 + np.abs(flexure.pivots)) * is_beam
        self.planes = planes
        self._stiffness = elements.stiffness
        self._tautening = reaches[:, None] ** 2 / flexure.bending * planes
        self._shearing = 1 / flexure.shear
        self.bent_shares = flexure.bent_shares(lengths)
        euler = elements.lengths[:, None] ** 2 / (np.pi**2 * flexure.bending) * planes
        frailty = np.where(is_beam[:, None], self._tautening / -GIVES_WAY, euler * elements.can_bend[:, None])
        frailty = np.maximum(frailty + self._shearing, self._shearing / _MOST_SHEAR).max(axis=1)
        self.least_tensions = -1 / np.maximum(frailty, 1e-300)
        self._giving = _GIVING * elements.lengths * frailty

    def with_axial(self, stiffness: Array) -> "BeamColumn":
        other = copy(self)
        other._stiffness = np.column_stack([stiffness, self._stiffness[:, 1:]])  # noqa: SLF001
        return other

    def tautness(self, tensions: Array) -> Array:
        """By element and plane. Shear lowers it in tension, as Engesser has it."""
        sheared = np.maximum(tensions[:, None] * self._shearing, -_MOST_SHEAR)
        return self._tautening * tensions[:, None] / (1 + sheared)

    def given_way(self, tensions: Array) -> Array:
        """The length that each element has lost by that."""
        return np.maximum(self.least_tensions - tensions, 0) * self._giving

    def respond(self, strains: Array, guide: Array) -> Response:
        return Response(*self._evaluated(strains, guide, _MOST_ITERATIONS)[:2])

    def tangent(self, strains: Array, guide: Array) -> Tangent:
        return Tangent(*self._evaluated(strains, guide, 1)[1:])

    def _evaluated(self, strains: Array, guide: Array, iterations: int) -> tuple[Array, ...]:
        count = len(strains)
        tangents = count if iterations == 1 else 0
        found = (np.empty(count), np.empty((count, 6)), np.empty((tangents, 6, 6)), np.empty((tangents, 6)))
        bending = (self._tautening, self._shearing, self.bent_shares)
        constants = (self._stiffness, *bending, self.least_tensions, self._giving)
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
    return (sway, sway1, sway2), (bend, bend1, bend2)


@Kernel
def _evaluate(
    start: int,
    stop: int,
    iterations: int,
    stiffness: Array,
    tautening: Array,
    shearing: Array,
    bent: Array,
    least: Array,
    giving: Array,
    strains: Array,
    guides: Array,
    energies: Array,
    stresses: Array,
    tangents: Array,
    bowings: Array,
) -> None:
    """Newton's iterations for N, from the guide. What comes out is of first order about the last N."""
    own, bowing = np.empty(6), np.zeros(6)
    for e in range(start, stop):
        axial, stretch = stiffness[e, 0], strains[e, 0]
        for i in range(6):
            own[i], bowing[i] = stiffness[e, i], 0.0
        tautest = max(tautening[e, 0], tautening[e, 1])
        lowest = max(axial * stretch, least[e])  # bending only adds to the tension
        tension = max(guides[e], least[e] if iterations == 1 else lowest) if tautest > 0 else lowest
        step = beyond = coupled = gain = 0.0
        for iteration in range(iterations if axial > 0 else 0):
            gap, compliance = stretch - tension / axial, 1 / axial
            for plane in range(2 if tautest > 0 else 0):
                factors = _factors(tension, tautening[e, plane], shearing[e, plane], bent[e, plane])
                for way in range(2):
                    i = 5 - plane if way else 1 + plane
                    own[i] = stiffness[e, i] * factors[way][0]
                    bowing[i] = stiffness[e, i] * factors[way][1]
                    gap += bowing[i] * strains[e, i] ** 2 / 2
                    compliance -= stiffness[e, i] * factors[way][2] * strains[e, i] ** 2 / 2
            coupled, step = 1 / compliance, gap / compliance
            gain, beyond = step * gap / 2, 0.0
            if tension + step < least[e]:
                step = least[e] - tension
                left = gap - step * compliance
                coupled = 1 / (1 / axial + giving[e])
                beyond = coupled * left
                gain = (step * (gap + left) + beyond * left) / 2
                step += beyond
            moved = max(tension + step, lowest) - tension
            if iteration == iterations - 1 or abs(moved) * tautest < 1e-7 or abs(moved) < 1e-8 * abs(tension):
                break
            tension += moved

        energy = gain + (tension * (stretch - tension / (2 * axial)) if axial > 0 else 0.0)
        stresses[e, 0] = tension + step if axial > 0 else 0.0
        for i in range(1, 6):
            stresses[e, i] = (own[i] + bowing[i] * step) * strains[e, i]
            energy += own[i] * strains[e, i] ** 2 / 2
        energies[e] = energy
        if len(tangents):
            for i in range(6):
                bowings[e, i] = bowing[i]
                own[i] += bowing[i] * beyond
                bowing[i] *= strains[e, i]
            own[0], bowing[0] = 0.0, 1.0
            for i in range(6):
                for j in range(6):
                    tangents[e, i, j] = coupled * bowing[i] * bowing[j]
                tangents[e, i, i] += own[i]
