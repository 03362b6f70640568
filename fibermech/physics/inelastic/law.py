"""The law of all the elements of a material that is not just elastic and brittle. It remembers its past."""

from collections.abc import Mapping

import numpy as np

from fibermech._core.arrays import Array
from fibermech.physics.beam_column import BeamColumn
from fibermech.physics.elements import Elements
from fibermech.physics.laws import Hooke, Law, Response, Tangent

from .constants import Constants
from .curves import Curved
from .piece import Answer
from .softening import Softening
from .yielding import Yielding


class Inelastic:
    """Each answer starts from the state that was committed last. `large` is given with large displacements."""

    def __init__(self, elements: Elements, constants: Constants, large: BeamColumn | None) -> None:
        self._elements, self._constants, self._is_large = elements, constants, large is not None
        self._elastic: Law = large or Hooke(elements.stiffness)
        if constants.curve is not None or constants.goes_slack.any():
            self._elastic = Curved(elements, constants, (large or Hooke(elements.stiffness)).with_axial)
        self.yields = np.isfinite(constants.yield_strains[elements.edges])
        self.softens = constants.toughness[elements.edges] > 0
        nothing = np.zeros(elements.stiffness.shape)
        self._bowing = large.tangent(nothing, nothing).bowing if large else nothing
        self._pieces: list[Yielding | Softening] = []
        if self.yields.any():
            self._pieces.append(Yielding(elements, np.flatnonzero(self.yields), constants, self._bowing))
        self.softening = Softening(elements, np.flatnonzero(self.softens), constants) if self.softens.any() else None
        if self.softening:
            self._pieces.append(self.softening)
        self._rows = [_as_slice(piece.rows) for piece in self._pieces]
        self._has_elastic = not (self.yields | self.softens).all()
        self.least_tensions = np.where(self.yields, -np.inf, self._elastic.least_tensions)
        self._latest: tuple[Array, Array, list[Answer]] | None = None
        self.results = self._results()
        """By element, of that state."""

    def respond(self, strains: Array, guide: Array) -> Response:
        if self._has_elastic:
            energies, stresses = self._elastic.respond(strains * ~self.yields[:, None], guide)
        else:
            energies, stresses = np.empty(len(strains)), np.empty(strains.shape)
        for rows, answer in zip(self._rows, self._answers(strains, guide), strict=True):
            energies[rows], stresses[rows] = answer.energies, answer.stresses
        return Response(energies, stresses)

    def tangent(self, strains: Array, guide: Array) -> Tangent:
        if self._has_elastic or self._is_large:
            stresses, tangents, bowing = self._elastic.tangent(strains * ~self.yields[:, None], guide)
            bowing[self.yields] = self._bowing[self.yields]
        else:
            stresses, tangents, bowing = np.empty(strains.shape), np.empty((len(strains), 6, 6)), self._bowing
        for rows, answer in zip(self._rows, self._answers(strains, guide), strict=True):
            stresses[rows], tangents[rows] = answer.stresses, answer.tangents()
        return Tangent(stresses, tangents, bowing)

    def commit(self, strains: Array, is_active: Array) -> None:
        for piece in self._pieces:
            piece.commit(strains[piece.rows], is_active[piece.rows])
        self._latest, self.results = None, self._results()

    def peak_stresses(self, strains: Array) -> Array:
        """Those of `Yielding`, by element."""
        found = np.zeros(len(strains))
        for piece in self._pieces:
            if isinstance(piece, Yielding):
                found[piece.rows] = piece.peak_stresses(strains[piece.rows])
        return found

    def state(self) -> dict[str, Array]:
        return {name: array for piece in self._pieces for name, array in piece.state().items()}

    def restore(self, state: Mapping[str, Array], before: Elements | None = None) -> None:
        """From that of the same elements, or of those `before` some that have no past were split."""
        before = before or self._elements
        places = np.searchsorted(self._elements.edges + self._elements.starts, before.edges + before.starts - 1e-9)
        was_yielding = np.isfinite(self._constants.yield_strains[before.edges])
        for piece in self._pieces:
            piece.restore(dict(state), np.searchsorted(piece.rows, places[was_yielding]))
        self._latest, self.results = None, self._results()

    def _answers(self, strains: Array, guide: Array) -> list[Answer]:
        latest = self._latest
        tensions = guide[:, 0].copy() if self._is_large else np.zeros(len(strains))  # only bowing feels them
        if latest is None or not (np.array_equal(latest[0], strains) and np.array_equal(latest[1], tensions)):
            strains = strains.copy()
            pairs = zip(self._pieces, self._rows, strict=True)
            answers = [piece.answer(strains[rows], tensions[rows]) for piece, rows in pairs]
            latest = self._latest = strains, tensions, answers
        return latest[2]

    def _results(self) -> dict[str, Array]:
        found = {"dissipated": np.zeros(len(self._elements))}
        for piece in self._pieces:
            for name, values in piece.results().items():
                found.setdefault(name, np.zeros(len(self._elements)))[piece.rows] = values
        return found


def _as_slice(rows: Array) -> Array | slice:
    """If they follow each other, so that taking them needs no copy."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows
