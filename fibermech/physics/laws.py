"""Laws: from the elements' six strains to their stresses and tangents. A law knows nothing of how it is solved."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from fibermech._core.arrays import Array, dot


class Response(NamedTuple):
    energies: Array
    stresses: Array


class Tangent(NamedTuple):
    """A law to first order, about a guide."""

    stresses: Array
    stiffness: Array
    """6 × 6."""
    bowing: Array
    """A change d of the strains takes up a length of Σ bowing d²/2, which acts as a stretch."""


class Law(Protocol):
    """A `guide` is a guess of the stresses, which may be far better than the strains of an unfinished iteration."""

    @property
    def least_tensions(self) -> Array | float:
        """No guide need go under these."""

    def respond(self, strains: Array, guide: Array) -> Response:
        """The guide only saves work here."""

    def tangent(self, strains: Array, guide: Array) -> Tangent: ...


@dataclass(frozen=True, eq=False)
class Hooke:
    """Each stress is its strain times its stiffness."""

    stiffness: Array
    least_tensions = -np.inf

    def with_axial(self, stiffness: Array) -> "Hooke":
        return Hooke(np.column_stack([stiffness, self.stiffness[:, 1:]]))

    def respond(self, strains: Array, guide: Array) -> Response:
        stresses = self.stiffness * strains
        return Response(dot(stresses, strains) / 2, stresses)

    def tangent(self, strains: Array, guide: Array) -> Tangent:
        return Tangent(self.stiffness * strains, self.stiffness[:, :, None] * np.eye(6), np.zeros(strains.shape))


@dataclass(frozen=True, eq=False)
class Brittle:
    """An elastic law while an element is whole, and no stress ever after. `Strengths` says when it breaks."""

    elastic: Law
    is_whole: Array

    @property
    def least_tensions(self) -> Array | float:
        return self.elastic.least_tensions

    def respond(self, strains: Array, guide: Array) -> Response:
        return Response(*map(self._masked, self.elastic.respond(self._masked(strains), guide)))

    def tangent(self, strains: Array, guide: Array) -> Tangent:
        return Tangent(*map(self._masked, self.elastic.tangent(self._masked(strains), guide)))

    def _masked(self, values: Array) -> Array:
        return np.where(self.is_whole.reshape(-1, *[1] * (values.ndim - 1)), values, 0.0)
