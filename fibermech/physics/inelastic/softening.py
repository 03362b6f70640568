"""Bonds that let go gradually.

A bond bears the share r of its strengths f, where the squares of its forces over them add up to r². Each spring's
compliance has grown by 2 G (1/r − 1)/f² by then, and G (1 − r) of the toughness G is spent. So in any one direction the
force falls linearly, to nothing at 2 G/f; and it unloads towards the origin. Closing it costs as much as ever.
"""

import numpy as np

from fibermech._core.arrays import Array, dot, ratio
from fibermech.physics.elements import Elements

from .constants import Constants
from .piece import Answer

_TRACE = 1e-10  # of its stiffness: what a bond that has parted keeps, to hold any piece that it sets loose
_MOST_ITERATIONS = 50
_AT_STRENGTH = 1 + 1e-9


class Softening:
    """For the elements `rows`."""

    def __init__(self, elements: Elements, rows: Array, constants: Constants) -> None:
        self.rows, self._stiffness = rows, elements.stiffness[rows]
        self._toughness, self._strengths = (a[elements.edges[rows]] for a in (constants.toughness, constants.strengths))
        self._spare = np.maximum(2 * self._toughness[:, None] - ratio(self._strengths**2, self._stiffness), 0)
        self._left = np.ones(len(rows))

    def answer(self, strains: Array, tensions: Array) -> Answer:
        opened, left = self._opened(strains), self._shares_left(strains)
        is_closed = opened != strains
        spans = 2 * self._toughness[:, None] - left[:, None] * self._spare
        secants = np.maximum(left[:, None] * self._strengths**2 / spans, _TRACE * self._stiffness)
        secants[is_closed] = self._stiffness[is_closed]
        stresses, falls = secants * strains, (left < self._left) & (left > 0)

        def tangents() -> Array:
            found = secants[:, :, None] * np.eye(6)
            pulls = (opened * self._strengths**2 / spans**2)[falls]
            rates = np.sum(pulls * (opened * self._spare / spans)[falls], axis=1)
            found[falls] -= ratio(2 * self._toughness[falls], rates)[:, None, None] * pulls[:, :, None] * pulls[:, None]
            return found

        return Answer(dot(stresses, strains) / 2 + self._toughness * (1 - left), stresses, tangents)

    def commit(self, strains: Array, is_active: Array) -> None:
        self._left = self._shares_left(strains * is_active[:, None])

    def results(self) -> dict[str, Array]:
        return {"damage": 1 - self._left, "dissipated": self._toughness * (1 - self._left)}

    def state(self) -> dict[str, Array]:
        return {"left": self._left}

    def restore(self, state: dict[str, Array], places: Array) -> None:
        self._left = state["left"]

    @staticmethod
    def _opened(strains: Array) -> Array:
        return np.column_stack([np.maximum(strains[:, 0], 0), strains[:, 1:]])

    def _shares_left(self, strains: Array) -> Array:
        works, whole = (self._opened(strains) * self._strengths) ** 2, 2 * self._toughness[:, None]
        left = np.where(works.sum(axis=1) >= whole[:, 0] ** 2, 0.0, self._left)
        some = np.flatnonzero(left)
        for iteration in range(_MOST_ITERATIONS):  # Newton's method, on a concave function that is linear in one mode
            spans = whole[some] - left[some, None] * self._spare[some]
            terms = works[some] / spans**2
            loads, rates = terms.sum(axis=1), np.sum(terms * self._spare[some] / spans, axis=1)
            goes_on = loads > (1 + 1e-13 if iteration else _AT_STRENGTH)
            some, loads, rates = some[goes_on], loads[goes_on], rates[goes_on]
            if not len(some):
                break
            left[some] = np.maximum(left[some] - ratio(loads * (np.sqrt(loads) - 1), rates), 0)
        return left
