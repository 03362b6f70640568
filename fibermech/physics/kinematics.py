"""From a deformed shape to the elements' strains: with small displacements, or with large ones."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, at, in_spans

from .corotational import GEOMETRIC, SLOPES, STRAINS, deform, turn_further
from .elements import Elements
from .rotations import no_rotations

_A_THREAD = 2000  # elements, from which on another thread pays
_MANY = 50_000  # the same, for linear work


class Shape(NamedTuple):
    """A deformed network, with a row a node."""

    motions: Array
    """The sum of all the changes: the displacement, and the small turns."""
    rotations: Array
    """Quaternions."""

    @classmethod
    def at_rest(cls, count: int) -> "Shape":
        return cls(np.zeros((count, 6)), no_rotations(count))

    def moved(self, change: Array) -> "Shape":
        """By a change whose rotations are further turns, about the fixed axes."""
        rotations = np.array(self.rotations)
        turn_further(np.ascontiguousarray(change), rotations)
        return Shape(self.motions + change, rotations)


class Kinematics(Protocol):
    def strains(self, shape: Shape) -> Array:
        """Six an element."""

    def slopes(self, shape: Shape) -> Array:
        """By element, the 6 × 9 derivative of its strains by its motions."""

    def linearized(self, shape: Shape, stresses: Array) -> tuple[Array, Array | None]:
        """The `slopes`, and the 9 × 9 geometric stiffness under these stresses, if there is any."""


class Corotational:
    """Displacements and rotations of any size."""

    def __init__(self, elements: Elements) -> None:
        self._elements = elements

    def strains(self, shape: Shape) -> Array:
        return self._deformed(shape, STRAINS)[0]

    def slopes(self, shape: Shape) -> Array:
        return self._deformed(shape, SLOPES)[1]

    def linearized(self, shape: Shape, stresses: Array) -> tuple[Array, Array]:
        return self._deformed(shape, GEOMETRIC, stresses)[1:]

    def _deformed(self, shape: Shape, wanted: int, stresses: Array | None = None) -> tuple[Array, Array, Array]:
        elements, count = self._elements, len(self._elements)
        strains = np.empty((count, 6))
        slopes = np.empty((count if wanted >= SLOPES else 0, 6, 9))
        geometric = np.empty((count if wanted >= GEOMETRIC else 0, 9, 9))
        constants = (elements.nodes, elements.vectors, elements.axes, elements.shares, elements.kinds)
        changes = elements.vector_changes(shape.motions[:, :3])
        given = (changes, np.array(shape.rotations), strains if stresses is None else np.ascontiguousarray(stresses))
        in_spans(deform, count, wanted, *constants, *given, strains, slopes, geometric, least=_A_THREAD)
        return strains, slopes, geometric


class Linear:
    """Small displacements and rotations."""

    def __init__(self, elements: Elements) -> None:
        self._elements = elements

    def strains(self, shape: Shape) -> Array:
        return strain_changes(self._elements, self._slopes, shape.motions)

    def slopes(self, shape: Shape) -> Array:
        return self._slopes

    def linearized(self, shape: Shape, stresses: Array) -> tuple[Array, None]:
        return self._slopes, None

    @cached_property
    def _slopes(self) -> Array:
        return Corotational(self._elements).slopes(Shape.at_rest(self._elements.node_count))


def strain_changes(elements: Elements, slopes: Array, changes: Array) -> Array:
    """To first order, of a change with a row a node."""
    strains = np.empty((len(elements), 6))
    in_spans(
        _strain,
        len(elements),
        elements.nodes,
        elements.weights,
        slopes,
        np.ascontiguousarray(changes),
        strains,
        least=_MANY,
    )
    return strains


def nodal_forces(elements: Elements, slopes: Array, stresses: Array) -> Array:
    forces = np.zeros((elements.node_count, 6))
    _add_forces(elements.nodes, elements.weights, slopes, np.ascontiguousarray(stresses), forces)
    return forces


def times(matrices: Array, vectors: Array) -> Array:
    """Each 6 × 6 matrix times its own vector: three times as quick as `einsum`."""
    products = np.empty(vectors.shape)
    _multiply(matrices, np.ascontiguousarray(vectors), products)
    return products


@Kernel
def _strain(start: int, stop: int, nodes: Array, weights: Array, slopes: Array, changes: Array, strains: Array) -> None:
    motions = np.empty(9)
    for element in range(start, stop):
        e = at(element)
        for i in range(3):
            motions[i], motions[3 + i], motions[6 + i] = (
                0.0,
                changes[at(nodes[e, 0]), 3 + i],
                changes[at(nodes[e, 1]), 3 + i],
            )
        for a in range(nodes.shape[1]):
            for i in range(3):
                motions[i] += weights[e, at(a)] * changes[at(nodes[e, at(a)]), i]
        for i in range(6):
            total = 0.0
            for j in range(9):
                total += slopes[e, i, j] * motions[j]
            strains[e, i] = total


@Kernel
def _add_forces(nodes: Array, weights: Array, slopes: Array, stresses: Array, forces: Array) -> None:
    own = np.empty(9)
    for element in range(len(nodes)):
        e = at(element)
        for j in range(9):
            total = 0.0
            for i in range(6):
                total += slopes[e, i, j] * stresses[e, i]
            own[j] = total
        for a in range(nodes.shape[1]):
            for i in range(3):
                forces[at(nodes[e, at(a)]), i] += weights[e, at(a)] * own[i]
        for i in range(3):
            forces[at(nodes[e, 0]), 3 + i] += own[3 + i]
            forces[at(nodes[e, 1]), 3 + i] += own[6 + i]


@Kernel
def _multiply(matrices: Array, vectors: Array, products: Array) -> None:
    for e in range(len(matrices)):
        for i in range(6):
            total = 0.0
            for j in range(6):
                total += matrices[at(e), i, j] * vectors[at(e), j]
            products[at(e), i] = total
