"""Members that yield in stretch and bending together. Their shear and their twist stay elastic."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from fibermech._core.arrays import Array, dot
from fibermech._core.compiled import in_spans
from fibermech.physics.elements import Elements
from fibermech.physics.members import BEND_Y, BEND_Z, STRETCH, SWAY_Y, SWAY_Z

from . import member
from .constants import Constants
from .piece import Answer

_MODES = np.array([STRETCH, SWAY_Y, BEND_Z, SWAY_Z, BEND_Y])
_STUBBY = 10.0  # radii of gyration: where most members are shorter, three stations serve
_SLACK = 1e-8  # of its axial stiffness: what a slack member keeps
_A_THREAD = 100  # members
_AT_ONCE = 2000


class _Straight(NamedTuple):
    """The members' answer to these `strains`, by the stretch along each one as it is bowed."""

    strains: Array
    energies: Array
    stresses: Array
    chosen: Array
    """Those that are not elastic."""
    stiffness: Array | None
    """Of their modes. It has no meaning once the answer is committed."""
    spent: Array
    """What they newly dissipate."""


class Yielding:
    """For the elements `rows`. The `bowing` of each strain is that of `Tangent`, and is zero in linear theory."""

    def __init__(self, elements: Elements, rows: Array, constants: Constants, bowing: Array) -> None:
        edges, flexure, lengths = elements.edges[rows], elements.flexure.at(rows), elements.lengths[rows]
        self.rows, self._bowing, self._stiffness = rows, bowing[rows], elements.stiffness[rows]
        self._lengths, self._points, self._layouts = lengths, constants.points, constants.layouts[edges]
        gyrations = np.sqrt(flexure.bending / (self._stiffness[:, 0] * lengths)[:, None])
        sways, bends = flexure.held.any(axis=1), flexure.held.all(axis=1)
        in_y, in_z = gyrations.T
        self._scales = np.column_stack([lengths**0, -in_y / lengths, in_y, in_z / lengths, in_z])
        shears = flexure.bending / (flexure.shear * lengths[:, None] ** 2)
        self._limits, self._hardenings = constants.yield_strains[edges] * lengths, constants.hardenings[edges]
        self._goes_slack, self._pivots = constants.goes_slack[edges], flexure.pivots
        given = (self._limits, self._hardenings, self._pivots, shears, sways, bends, self._goes_slack)
        self._constants = np.column_stack(given)

        whole = (lengths / elements.fractions[rows])[:, None]
        count = 1 if not elements.can_bend[rows].any() else 3 if np.median(whole / gyrations) < _STUBBY else 7
        self._stations = _lobatto(count)
        self._slips = np.zeros((len(rows), count, self._points.shape[2]))
        self._deformations = np.zeros((len(rows), count, 3))
        self._dissipated = np.zeros(len(rows))
        self._reach = np.abs(self._points).max(axis=2)[self._layouts]
        self._to_modes = 1 / (self._scales * self._stiffness[:, :1])
        self._bows = bool(self._bowing.any())
        self._latest: _Straight | None = None

    def answer(self, strains: Array, tensions: Array) -> Answer:
        found = self._straight(strains)
        stresses = found.stresses
        if self._bows:
            stresses = stresses + stresses[:, :1] * self._bowing * strains
        return Answer(found.energies, stresses, partial(self._tangents, found, tensions))

    def commit(self, strains: Array, is_active: Array) -> None:
        found = self._straight(strains * is_active[:, None])
        spent = found.spent * is_active[found.chosen]
        self._dissipated[found.chosen] += spent
        for some in _batches(found.chosen[spent > 0]):
            self._slips[some] = self._new_slips(some)
        self._latest = found._replace(stiffness=None, spent=found.spent - spent)

    def peak_stresses(self, strains: Array) -> Array:
        """The largest normal stress over the modulus, in each member that has yielded by then; and else zero."""
        found, stresses = self._straight(strains), np.zeros(len(self.rows))
        for some in _batches(found.chosen[found.spent + self._dissipated[found.chosen] > 0]):
            total, limits = self._point_strains(some), self._limits[some, None, None]
            plastic = np.clip(self._slips[some], total - limits, total + limits)
            plastic *= 1 - self._hardenings[some, None, None]
            stresses[some] = np.abs(total - plastic).max(axis=(1, 2))
        return stresses / self._lengths

    def results(self) -> dict[str, Array]:
        slips = np.zeros(len(self.rows))
        for some in _batches(np.flatnonzero(self._dissipated)):
            slips[some] = np.abs(self._slips[some]).max(axis=(1, 2))
        return {"plastic_strain": slips * (1 - self._hardenings) / self._lengths, "dissipated": self._dissipated.copy()}

    def state(self) -> dict[str, Array]:
        some = np.flatnonzero(self._dissipated)
        arrays = (some, self._slips[some], self._deformations[some], self._dissipated[some])
        return dict(zip(("yielded", "slips", "deformations", "spent"), arrays, strict=True))

    def restore(self, state: dict[str, Array], places: Array) -> None:
        """`places` has the row here of each row there."""
        some = places[state["yielded"]]
        self._slips[some], self._deformations[some] = state["slips"], state["deformations"]
        self._dissipated[some], self._latest = state["spent"], None

    def _new_slips(self, some: Array) -> Array:
        total, limits = self._point_strains(some), self._limits[some, None, None]
        return np.clip(self._slips[some], total - limits, total + limits)

    def _point_strains(self, some: Array) -> Array:
        deformations = self._deformations[some]
        return deformations[:, :, :1] + deformations[:, :, 1:] @ self._points[self._layouts[some]]

    def _tangents(self, found: _Straight, tensions: Array) -> Array:
        if found.stiffness is None:
            found = self._solved(found.strains)
        assert found.stiffness is not None
        scales, tangents = self._scales[found.chosen], self._stiffness[:, :, None] * np.eye(6)
        scaled = found.stiffness * scales[:, :, None] * (scales * self._stiffness[found.chosen, :1])[:, None]
        tangents[np.ix_(found.chosen, _MODES, _MODES)] = scaled
        if self._bows:
            turning = self._bowing * found.strains
            tangents += turning[:, :, None] * tangents[:, None, 0]
            tangents += tangents[:, :, :1] * turning[:, None]
            np.einsum("nii->ni", tangents)[...] += tensions[:, None] * self._bowing
        return tangents

    def _straight(self, strains: Array) -> _Straight:
        if self._latest is not None and np.array_equal(self._latest.strains, strains):
            return self._latest
        return self._solved(strains)

    def _solved(self, given: Array) -> _Straight:
        strains = given
        if self._bows:
            strains = np.column_stack([given[:, 0] + dot(self._bowing, given**2) / 2, given[:, 1:]])
        axial, stresses = self._stiffness[:, 0], self._stiffness * strains
        energies = dot(stresses, strains) / 2
        is_slack = self._goes_slack & (strains[:, 0] < 0)
        chosen = np.flatnonzero((self._dissipated > 0) | self._may_yield(stresses) | is_slack)
        count, scales = len(chosen), self._scales[chosen]
        found = np.empty((count, 2)), np.empty((count, 5)), np.empty((count, 5, 5))
        fixed = (self._stations, self._points, self._layouts, self._constants)
        modes = np.ascontiguousarray(strains[chosen][:, _MODES] * scales)
        in_spans(member.respond, count, chosen, *fixed, modes, self._slips, self._deformations, *found, least=_A_THREAD)
        works, forces, stiffness = found
        is_slack = stiffness[:, 0, 0] < 1e-200
        stiffness[is_slack, 0, 0], forces[is_slack, 0] = _SLACK, 0.0
        works *= axial[chosen, None]
        twisted = stresses[chosen, 3] * strains[chosen, 3] / 2
        energies[chosen] = works[:, 0] + twisted + self._dissipated[chosen]
        stresses[np.ix_(chosen, _MODES)] = forces * scales * axial[chosen, None]
        self._latest = _Straight(given, energies, stresses, chosen, stiffness, works[:, 1])
        return self._latest

    def _may_yield(self, stresses: Array) -> Array:
        forces = stresses[:, _MODES] * self._to_modes
        moments = (forces[:, 2::2] + forces[:, 1::2] * (end - self._pivots[:, None]) for end in (-0.5, 0.5))
        return np.abs(forces[:, 0]) + np.maximum(*(dot(np.abs(m), self._reach) for m in moments)) > self._limits


def _lobatto(count: int) -> Array:
    """The stations from −1/2 to 1/2, and their weights."""
    if count == 1:
        return np.array([[0.0], [1.0]])
    polynomial = Legendre.basis(count - 1)
    places = np.concatenate([[-1], polynomial.deriv().roots().real, [1]])
    return np.array([places / 2, 1 / (count * (count - 1) * polynomial(places) ** 2)])


def _batches(rows: Array) -> list[Array]:
    return np.array_split(rows, 1 + len(rows) // _AT_ONCE) if len(rows) else []
