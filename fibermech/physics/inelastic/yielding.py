"""Members that yield in stretch and bending together. Their shear and their twist stay elastic."""

from functools import partial

import numpy as np
from numpy.polynomial import Legendre

from fibermech._core.arrays import Array, dot
from fibermech._core.compiled import in_spans
from fibermech.physics.elements import Elements

from .beams import Answers, Beams, put_tangents, respond, slip
from .constants import Constants
from .piece import Answer

_STUBBY = 10.0  # radii of gyration: where most members are shorter, three stations serve
_A_THREAD = 300  # members


class Yielding:
    """For the elements `rows`. The `bowing` of each strain is that of `Tangent`, and is zero in linear theory."""

    def __init__(self, elements: Elements, rows: Array, constants: Constants, bowing: Array) -> None:
        edges, flexure, lengths = elements.edges[rows], elements.flexure.at(rows), elements.lengths[rows]
        self.rows, self._bowing, stiffness = rows, bowing[rows], elements.stiffness[rows]
        self._lengths, self._hardenings = lengths, constants.hardenings[edges]
        points, layouts, limits = constants.points, constants.layouts[edges], constants.yield_strains[edges] * lengths

        gyrations = np.sqrt(flexure.bending / (stiffness[:, 0] * lengths)[:, None])
        in_y, in_z = gyrations.T
        scales = np.column_stack([lengths**0, -in_y / lengths, in_y, in_z / lengths, in_z])
        shears = flexure.bending / (flexure.shear * lengths[:, None] ** 2)
        sways, bends = flexure.held.any(axis=1), flexure.held.all(axis=1)
        given = (limits, self._hardenings, flexure.pivots, shears, sways, bends, constants.goes_slack[edges])
        whole = (lengths / elements.fractions[rows])[:, None]
        count = 1 if not elements.can_bend[rows].any() else 3 if np.median(whole / gyrations) < _STUBBY else 7
        reach = np.abs(points).max(axis=2)[layouts]
        arrays = (_lobatto(count), points, layouts, stiffness, scales, np.column_stack(given), reach)
        self._beams = Beams(*map(np.ascontiguousarray, arrays))

        self._slips = np.zeros((len(rows), count, points.shape[2]))
        self._deformations = np.zeros((len(rows), count, 3))
        self._dissipated = np.zeros(len(rows))
        self._largest_slips = np.zeros(len(rows))
        self._bows = bool(self._bowing.any())
        self._latest: tuple[Array, Answers] | None = None
        self._committed: Answers | None = None

    def answer(self, strains: Array, tensions: Array) -> Answer:
        found = self._straight(strains)
        stresses = found.stresses
        if self._bows:
            stresses = stresses + stresses[:, :1] * self._bowing * strains
        return Answer(found.energies, stresses, partial(self._tangents, strains, found, tensions))

    def commit(self, strains: Array, is_active: Array) -> None:
        strains = strains * is_active[:, None]
        found = self._straight(strains)
        spent = found.spent * is_active
        self._dissipated += spent
        some = np.flatnonzero(spent > 0)
        self._largest_slips[some] = self._slip(some, keeps=True)[0]
        self._committed = found._replace(spent=found.spent - spent)
        self._latest = strains, self._committed

    def peak_stresses(self, strains: Array) -> Array:
        """The largest normal stress over the modulus, in each member that has yielded by then; and else zero."""
        found, stresses = self._straight(strains), np.zeros(len(self.rows))
        some = np.flatnonzero(found.spent + self._dissipated > 0)
        stresses[some] = self._slip(some, keeps=False)[1]
        return stresses / self._lengths

    def results(self) -> dict[str, Array]:
        strains = self._largest_slips * (1 - self._hardenings) / self._lengths
        return {"plastic_strain": strains, "dissipated": self._dissipated.copy()}

    def state(self) -> dict[str, Array]:
        some = np.flatnonzero(self._dissipated)
        arrays = (some, self._slips[some], self._deformations[some], self._dissipated[some])
        return dict(zip(("yielded", "slips", "deformations", "spent"), arrays, strict=True))

    def restore(self, state: dict[str, Array], places: Array) -> None:
        """`places` has the row here of each row there."""
        some = places[state["yielded"]]
        self._slips[some], self._deformations[some] = state["slips"], state["deformations"]
        self._largest_slips[some] = np.abs(state["slips"]).max(axis=(1, 2))
        self._dissipated[some], self._latest = state["spent"], None

    def _slip(self, some: Array, keeps: bool) -> Array:
        found = np.empty((2, len(some)))
        slip(some, self._beams, self._deformations, self._slips, keeps, *found)
        return found

    def _tangents(self, strains: Array, found: Answers, tensions: Array) -> Array:
        if found is self._committed:  # its stiffness is that of going on, which has no meaning now
            found = self._solved(strains)
        tangents = np.zeros((len(strains), 6, 6))
        put_tangents(self._beams.stiffness, self._beams.scales, found.is_worked, found.stiffness, tangents)
        if self._bows:
            turning = self._bowing * strains
            tangents += turning[:, :, None] * tangents[:, None, 0]
            tangents += tangents[:, :, :1] * turning[:, None]
            np.einsum("nii->ni", tangents)[...] += tensions[:, None] * self._bowing
        return tangents

    def _straight(self, strains: Array) -> Answers:
        """The members' answer, by the stretch along each one as it is bowed."""
        if self._latest is not None and np.array_equal(self._latest[0], strains):
            return self._latest[1]
        return self._solved(strains)

    def _solved(self, given: Array) -> Answers:
        strains, count = given, len(given)
        if self._bows:
            strains = np.column_stack([given[:, 0] + dot(self._bowing, given**2) / 2, given[:, 1:]])
        found = Answers(
            np.empty(count), np.empty((count, 6)), np.empty(count, bool), np.empty((count, 5, 5)), np.empty(count)
        )
        past = (self._slips, self._deformations, self._dissipated)
        in_spans(respond, count, self._beams, np.ascontiguousarray(strains), *past, found, least=_A_THREAD)
        self._latest = given, found
        return found


def _lobatto(count: int) -> Array:
    """The stations from −1/2 to 1/2, and their weights."""
    if count == 1:
        return np.array([[0.0], [1.0]])
    polynomial = Legendre.basis(count - 1)
    places = np.concatenate([[-1], polynomial.deriv().roots().real, [1]])
    return np.array([places / 2, 1 / (count * (count - 1) * polynomial(places) ** 2)])
