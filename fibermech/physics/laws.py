"""Laws: from the elements' six strains to their stresses and tangents. A law knows nothing of how it is solved."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from fibermech._core.arrays import Array, dot


class Response(NamedTuple):
    energies: Array
    stresses: Array


class Law(Protocol):
    """A `guide` is a guess of the stresses, which may be far better than the strains of an unfinished iteration."""

    def respond(self, strains: Array, guide: Array) -> Response:
        """The guide only saves work here."""

    def estimated(self, strains: Array, guide: Array) -> Array:
        """The stresses to first order about the guide."""

    def tangents(self, strains: Array, guide: Array) -> Array:
        """The 6 × 6 derivative of those."""


@dataclass(frozen=True, eq=False)
class Hooke:
    """Each stress is its strain times its stiffness."""

    stiffness: Array

    def respond(self, strains: Array, guide: Array) -> Response:
        stresses = self.stiffness * strains
        return Response(dot(stresses, strains) / 2, stresses)

    def estimated(self, strains: Array, guide: Array) -> Array:
        return self.stiffness * strains

    def tangents(self, strains: Array, guide: Array) -> Array:
        return self.stiffness[:, :, None] * np.eye(6)


@dataclass(frozen=True, eq=False)
class Brittle:
    """An elastic law while an element is whole, and no stress ever after. `Strengths` says when it breaks."""

    elastic: Law
    is_whole: Array

    def respond(self, strains: Array, guide: Array) -> Response:
        return Response(*map(self._masked, self.elastic.respond(self._masked(strains), guide)))

    def estimated(self, strains: Array, guide: Array) -> Array:
        return self._masked(self.elastic.estimated(self._masked(strains), guide))

    def tangents(self, strains: Array, guide: Array) -> Array:
        return self._masked(self.elastic.tangents(self._masked(strains), guide))

    def _masked(self, values: Array) -> Array:
        return np.where(self.is_whole.reshape(-1, *[1] * (values.ndim - 1)), values, 0.0)
