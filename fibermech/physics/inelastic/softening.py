"""Bonds that let go gradually.

A bond bears the share r of its strengths f, where the squares of its forces over them add up to r². Each spring's
compliance has grown by 2 G (1/r − 1)/f² by then, and G (1 − r) of the toughness G is spent. So in any one direction the
force falls linearly, to nothing at 2 G/f; and it unloads towards the origin. Closing it costs as much as ever.
"""

from copy import copy

import numpy as np

from fibermech._core.arrays import Array, dot, ratio
from fibermech._core.compiled import Kernel
from fibermech.physics.elements import Elements

from .constants import Constants
from .piece import Answer

_TRACE = 1e-10  # of its stiffness: what a bond that has parted keeps, to hold any piece that it sets loose
_FAINT = 0.01  # of the slope of its fall: the least stiffness that a bond has with its props
_NEARLY_SHUT = 0.3  # of the opening that parts it: with this gap, a bond's prop against closing has that slope
_STIFFEST = 3.0  # times that slope: the prop at no gap
_MOST_ITERATIONS = 50
_AT_STRENGTH = 1 + 1e-9


class Softening:
    """For the elements `rows`."""

    def __init__(self, elements: Elements, rows: Array, constants: Constants) -> None:
        self.rows, self._stiffness = rows, elements.stiffness[rows]
        self._toughness, self._strengths = (a[elements.edges[rows]] for a in (constants.toughness, constants.strengths))
        self._spare = np.maximum(2 * self._toughness[:, None] - ratio(self._strengths**2, self._stiffness), 0)
        self._spare[self._stiffness == 0] = 0
        self._left = np.ones(len(rows))

    def at(self, some: Array) -> "Softening":
        """For `some` of its bonds, as they are now."""
        part = copy(self)
        vars(part).update({name: array[some] for name, array in vars(self).items()})
        return part

    def answer(self, strains: Array, tensions: Array | None = None) -> Answer:
        left, secants = self._damaged(strains)
        stresses = secants * strains

        def tangents() -> Array:
            found, falls = secants[:, :, None] * np.eye(6), self._falls(left)
            losses = self._losses(strains[falls], left[falls], falls)
            found[falls] -= losses[:, :, None] * losses[:, None]
            return found

        return Answer(dot(stresses, strains) / 2 + self._toughness * (1 - left), stresses, tangents)

    def props(self, strains: Array) -> tuple[Array, Array]:
        """The bonds whose tangents cannot be trusted far; and what makes them definite and cautious, if it is added.

        A falling bond's is levelled, and then rises as steeply as it falls. One that is nearly shut resists closing.
        """
        left, secants = self._damaged(strains)
        some = np.flatnonzero(left < 1)
        strains, left, secants, strengths = strains[some], left[some], secants[some], self._strengths[some]
        slopes, falls = strengths**2 / (2 * self._toughness[some, None]), self._falls(left, some)
        # With no normal strength, that slope would be the bond's whole stiffness: far more than any prop needs.
        slopes[:, 0] = np.where(slopes[:, 1] > 0, slopes[:, :2].min(axis=1), slopes[:, 0])
        gaps = strains[:, 0] * strengths[:, 0] / (2 * self._toughness[some])
        least = _FAINT * slopes
        least[:, 0] += slopes[:, 0] * _NEARLY_SHUT / np.maximum(gaps, _NEARLY_SHUT / _STIFFEST)
        props = (np.maximum(least - secants, 0) + slopes * falls[:, None])[:, :, None] * np.eye(6)

        losses = self._losses(strains[falls], left[falls], some[falls])
        lost = ratio(losses**2, secants[falls]).sum(axis=1)
        excess = 1 - 1 / np.maximum(lost, 1)
        props[falls] += excess[:, None, None] * losses[:, :, None] * losses[:, None]
        is_propped = props.any(axis=(1, 2))
        return some[is_propped], props[is_propped]

    def commit(self, strains: Array, is_active: Array) -> None:
        self._left = self._damaged(strains * is_active[:, None])[0]

    def results(self) -> dict[str, Array]:
        return {"damage": 1 - self._left, "dissipated": self._toughness * (1 - self._left)}

    def state(self) -> dict[str, Array]:
        return {"left": self._left}

    def restore(self, state: dict[str, Array], places: Array) -> None:
        self._left = state["left"]

    def _damaged(self, strains: Array) -> tuple[Array, Array]:
        """The share of its strengths that each bond has left at these strains, and its six secants."""
        left, secants = self._left.copy(), np.empty(strains.shape)
        constants = (self._stiffness, self._strengths, self._toughness, self._spare)
        _damage(np.ascontiguousarray(strains), *constants, left, secants)
        return left, secants

    def _falls(self, left: Array, some: Array | slice = np.s_[:]) -> Array:
        return (left < self._left[some]) & (left > 0)

    def _losses(self, strains: Array, left: Array, some: Array) -> Array:
        """For `some` bonds that fall. The tangent of each is its secants, less this vector times itself."""
        opened = np.column_stack([np.maximum(strains[:, 0], 0), strains[:, 1:]])
        whole, spare = 2 * self._toughness[some], self._spare[some]
        spans = whole[:, None] - left[:, None] * spare
        pulls = opened * self._strengths[some] ** 2 / spans**2
        rates = np.sum(pulls * opened * spare / spans, axis=1)
        return np.sqrt(ratio(whole, rates))[:, None] * pulls


@Kernel
def _damage(
    strains: Array, stiffness: Array, strengths: Array, toughness: Array, spare: Array, left: Array, secants: Array
) -> None:
    """Lower what is `left` by Newton's method, on a concave function that is linear in any one mode."""
    works = np.empty(6)
    for e in range(len(strains)):
        whole, total = 2 * toughness[e], 0.0
        is_closed = strains[e, 0] < 0
        for i in range(6):
            works[i] = 0.0 if i == 0 and is_closed else (strains[e, i] * strengths[e, i]) ** 2
            total += works[i]
        share = 0.0 if total >= whole**2 else left[e]
        for iteration in range(_MOST_ITERATIONS):
            load = rate = 0.0
            for i in range(6):
                per_span = 1 / (whole - share * spare[e, i])
                load += works[i] * per_span**2
                rate += works[i] * per_span**3 * spare[e, i]
            if share == 0 or not load > (1 + 1e-13 if iteration else _AT_STRENGTH):
                break
            share = max(share - load * (np.sqrt(load) - 1) / rate, 0.0) if rate > 0 else share
        left[e] = share
        for i in range(6):
            secant = share * strengths[e, i] ** 2 / (whole - share * spare[e, i])
            secants[e, i] = stiffness[e, 0] if i == 0 and is_closed else max(secant, _TRACE * stiffness[e, i])
