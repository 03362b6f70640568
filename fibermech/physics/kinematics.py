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
    return times(slopes, elements.motions(changes))


def nodal_forces(elements: Elements, slopes: Array, stresses: Array) -> Array:
    return elements.on_nodes(times(slopes, stresses, transposed=True))


def times(matrices: Array, vectors: Array, transposed: bool = False) -> Array:
    """Each element's slopes or tangent times its own vector: three times as quick as `einsum`."""
    products = np.empty((len(matrices), matrices.shape[2 if transposed else 1]))
    in_spans(_multiply, len(matrices), matrices, np.ascontiguousarray(vectors), transposed, products, least=50_000)
    return products


@Kernel
def _multiply(start: int, stop: int, matrices: Array, vectors: Array, transposed: bool, products: Array) -> None:
    """They have six rows, and six or nine columns. With constant bounds, the inner loops are unrolled."""
    columns = matrices.shape[2]
    for e in range(start, stop):
        for i in range(columns if transposed else 0):
            total = 0.0
            for j in range(6):
                total += matrices[at(e), j, at(i)] * vectors[at(e), j]
            products[at(e), at(i)] = total
        for i in range(0 if transposed else 6):
            total = 0.0
            for j in range(6):
                total += matrices[at(e), at(i), j] * vectors[at(e), j]
            for j in range(6, 9 if columns == 9 else 6):
                total += matrices[at(e), at(i), j] * vectors[at(e), j]
            products[at(e), at(i)] = total
