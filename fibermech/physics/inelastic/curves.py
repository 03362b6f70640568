"""Fibers whose axial force follows a curve, or that go slack. They are elastic, and bend as ever."""

from collections.abc import Callable

import numpy as np

from fibermech._core.arrays import Array
from fibermech.physics.elements import JOINT, Elements
from fibermech.physics.laws import Law, Response, Tangent

from .constants import Constants

_SLACK = 1e-8  # of the modulus: the slope of a fiber that is slack, or of a level part of its curve


class Curved:
    """On each segment of its curve, a fiber has the `linear` law with another stiffness and another length.

    The first segment is that of all compression, if the curve leaves that out or a fiber goes slack.
    """

    def __init__(self, elements: Elements, constants: Constants, linear: Callable[[Array], Law]) -> None:
        curve = np.array([[0.0, 0.0], [1.0, 1.0]]) if constants.curve is None else constants.curve
        curve = np.vstack([[-1.0, -1.0], curve]) if curve[0, 0] == 0 else curve
        self._slopes = np.maximum(np.diff(curve[:, 1]) / np.diff(curve[:, 0]), _SLACK)
        self._zero = int(np.flatnonzero(curve[:, 0] == 0)[0])
        rises = np.append(0, np.cumsum(self._slopes * np.diff(curve[:, 0])))
        self._strains, self._stresses = curve[:, 0], rises - rises[self._zero]
        areas = np.append(0, np.cumsum(np.diff(self._strains) * (self._stresses[1:] + self._stresses[:-1]) / 2))
        self._areas = areas - areas[self._zero]
        self._linear, self._lengths, self._axial = linear, elements.lengths, elements.stiffness[:, 0]
        self._is_fiber, self._goes_slack = elements.kinds != JOINT, constants.goes_slack[elements.edges]
        self.least_tensions = linear(self._axial).least_tensions

    def respond(self, strains: Array, guide: Array) -> Response:
        return self._found(strains, guide)[0]

    def tangent(self, strains: Array, guide: Array) -> Tangent:
        response, law, shifted = self._found(strains, guide)
        # The guide's force may lie on another segment.
        is_beside = self._segments(guide[:, 0]) != self._segments(response.stresses[:, 0])
        return law.tangent(shifted, np.where(is_beside[:, None], response.stresses, guide))

    def _segments(self, tensions: Array) -> Array:
        stresses = tensions / np.where(self._is_fiber, self._axial * self._lengths, np.inf)
        segments = np.searchsorted(self._stresses[1:-1], stresses, "right")
        return np.where(self._goes_slack, np.maximum(segments, self._zero - 1), segments)

    def _found(self, strains: Array, guide: Array) -> tuple[Response, Law, Array]:
        segments = self._segments(guide[:, 0])
        for _ in range(len(self._slopes) + 1):
            is_slack = self._goes_slack & (segments < self._zero)
            slopes = np.where(is_slack, _SLACK, np.where(self._is_fiber, self._slopes[segments], 1.0))
            starts = np.where(segments < self._zero, segments + 1, segments)
            lengths, beyond = self._lengths * self._is_fiber, self._stresses[starts] / slopes
            shifted = strains.copy()
            shifted[:, 0] -= (self._strains[starts] - beyond) * lengths
            law = self._linear(self._axial * slopes)
            energies, stresses = law.respond(shifted, guide)
            moves = np.sign(self._segments(stresses[:, 0]) - segments)
            if not moves.any():
                break
            segments = segments + moves
        energies += self._axial * lengths**2 * (self._areas[starts] - self._stresses[starts] * beyond / 2)
        return Response(energies, stresses), law, shifted
