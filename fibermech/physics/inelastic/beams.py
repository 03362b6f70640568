"""The loops over members that may yield. Those that have not, and do not now, have Hooke's law."""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, at, inner_kernel
from fibermech.physics.members import BEND_Y, BEND_Z, STRETCH, SWAY_Y, SWAY_Z, TWIST

from .member import new_room, settle

_MODES = (STRETCH, SWAY_Y, BEND_Z, SWAY_Z, BEND_Y)
_SLACK = 1e-8  # of its axial stiffness: what a slack member keeps


class Beams(NamedTuple):
    """All but the first two have a row a member."""

    stations: Array
    """Their places, and their weights."""
    points: Array
    layouts: Array
    stiffness: Array
    scales: Array
    """From the strains to the five modes."""
    constants: Array
    """The yield, the hardening, the pivot, each plane's shear compliance; whether it sways, bends and goes slack."""
    reach: Array
    """Of its section's points, in each plane."""


class Answers(NamedTuple):
    energies: Array
    """With all that has been dissipated."""
    stresses: Array
    is_worked: Array
    """Whether it is not elastic."""
    stiffness: Array
    """Of the modes of those."""
    spent: Array
    """What is newly dissipated."""


@inner_kernel
def _may_yield(stresses: Array, e: int, scales: Array, reach: Array, axial: float, pivot: float, limit: float) -> bool:
    for end in (-0.5, 0.5):
        total = abs(stresses[e, STRETCH])
        for plane in range(2):
            sway = stresses[e, _MODES[1 + 2 * plane]] / scales[e, 1 + 2 * plane]
            bend = stresses[e, _MODES[2 + 2 * plane]] / scales[e, 2 + 2 * plane]
            total += abs(bend + sway * (end - pivot)) * reach[e, plane]
        if total > limit * axial:
            return True
    return False


@Kernel
def respond(
    start: int,
    stop: int,
    beams: Beams,
    strains: Array,
    slips: Array,
    deformations: Array,
    dissipated: Array,
    found: Answers,
) -> None:
    """The sections' `deformations` are a guess, and become the answer."""
    stations, points, layouts, stiffness, scales, constants, reach = beams
    energies, stresses, is_worked, tangents, spent = found
    places, weights, forces = stations[0], stations[1], np.empty(5)
    room = new_room(len(weights))
    shapes, shears, modes = room[:3]
    for member in range(start, stop):
        e, energy = at(member), 0.0
        for i in range(6):
            stresses[e, i] = stiffness[e, i] * strains[e, i]
            energy += stresses[e, i] * strains[e, i] / 2
        axial, limit, hardening, pivot = stiffness[e, 0], constants[e, 0], constants[e, 1], constants[e, 2]
        goes_slack = constants[e, 7] != 0
        is_worked[e] = (
            dissipated[e] > 0
            or (goes_slack and strains[e, 0] < 0)
            or _may_yield(stresses, e, scales, reach, axial, pivot, limit)
        )
        energies[e], spent[e] = energy, 0.0
        if not is_worked[e]:
            continue

        shears[1], shears[3] = constants[e, 3], constants[e, 4]
        for a in range(5):
            modes[a] = strains[e, _MODES[a]] * scales[e, a]
        for i in range(len(weights)):
            shapes[at(i), 1] = shapes[at(i), 3] = constants[e, 5] * (places[at(i)] - pivot)
            shapes[at(i), 2] = shapes[at(i), 4] = constants[e, 6]
        for is_taut in (True, False):
            for i in range(len(weights)):
                shapes[at(i), 0] = is_taut
            own = points[at(layouts[e])]
            energy, newly = settle(deformations[e], own, slips[e], limit, hardening, weights, room, tangents[e], forces)
            if not goes_slack or forces[0] >= 0:
                break
        if tangents[e, 0, 0] < 1e-200:
            tangents[e, 0, 0], forces[0] = _SLACK, 0.0
        energies[e] = axial * energy + stresses[e, TWIST] * strains[e, TWIST] / 2 + dissipated[e]
        spent[e] = axial * newly
        for a in range(5):
            stresses[e, _MODES[a]] = axial * forces[a] * scales[e, a]


@Kernel
def slip(
    some: Array, beams: Beams, deformations: Array, slips: Array, keeps: bool, largest_slips: Array, peaks: Array
) -> None:
    """Let the points of `some` members slip as far as their deformations make them; and if it `keeps` that, for good.

    Gives each one's largest slip, and its largest strain that is not plastic.
    """
    for n in range(len(some)):
        e = at(some[n])
        points, limit, share = beams.points[at(beams.layouts[e])], beams.constants[e, 0], 1 - beams.constants[e, 1]
        largest = peak = 0.0
        for i in range(slips.shape[1]):
            x0, x1, x2 = deformations[e, at(i), 0], deformations[e, at(i), 1], deformations[e, at(i), 2]
            for p in range(slips.shape[2]):
                strain = x0 + points[0, at(p)] * x1 + points[1, at(p)] * x2
                slipped = min(max(slips[e, at(i), at(p)], strain - limit), strain + limit)
                largest, peak = max(largest, abs(slipped)), max(peak, abs(strain - share * slipped))
                if keeps:
                    slips[e, at(i), at(p)] = slipped
        largest_slips[n], peaks[n] = largest, peak


@Kernel
def put_tangents(stiffness: Array, scales: Array, is_worked: Array, of_modes: Array, tangents: Array) -> None:
    """Each member's 6 × 6, into zeros."""
    for member in range(len(stiffness)):
        e = at(member)
        for i in range(6):
            tangents[e, i, i] = stiffness[e, i]
        for a in range(5 if is_worked[e] else 0):
            for b in range(5):
                tangents[e, _MODES[a], _MODES[b]] = stiffness[e, 0] * scales[e, a] * of_modes[e, a, b] * scales[e, b]
