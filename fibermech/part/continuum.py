"""The strain rows of a plate or a solid.

A plate is Reissner and Mindlin's. Its shear strain is interpolated from the elements' edges, as in the MITC6 element,
so that a thin one does not lock. The rotation about its normal follows its spin in the plane.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse

from .borders import Layers
from .law import CellLaw, voigt_pairs
from .space import Places, Space

_GHOST = 1e-6  # the share of its stiffness that an element keeps inside a window
_DRILLING = 1e-3  # of the shear stiffness in the plane: it ties the rotation about the normal to the spin
_SOFTER = 2e-3  # times an element's area over the bending stiffness: the least shear compliance that it has


@dataclass(frozen=True, eq=False)
class Continuum:
    """The `law` is in the part's axes. A node has `width` components. The `is_ghost` cells lie in windows."""

    space: Space
    law: CellLaw
    width: int
    layers: Layers
    is_ghost: Array
    with_shear: bool = True
    """Whether a plate's field tells its shear forces. One that has been interpolated does not."""

    def strains(self, places: Places) -> Array:
        """By place, strain, node of its cell, and component."""
        slopes, law = self.space.slopes(places), self.law
        if law.kind == "conduction":
            return slopes.transpose(0, 2, 1)[..., None]
        found = np.zeros((len(slopes), law.strain_count, slopes.shape[1], len(law.components)))
        for row, (i, j) in enumerate(voigt_pairs(law.dimension)):
            found[:, row, :, i], found[:, row, :, j] = slopes[:, :, j], slopes[:, :, i]
        if law.kind == "plate":  # a fiber at the height z moves by z ry along x, and by −z rx along y
            found[:, 3:, :, 4], found[:, 3:, :, 3] = found[:, :3, :, 0], -found[:, :3, :, 1]
        return found

    def shear_strains(self, places: Places) -> Array:
        """A plate's two, in the same form."""
        space = self.space
        found = np.zeros((len(places.cells), 2, 6, 6))
        found[..., 2] = space.slopes(places).transpose(0, 2, 1)
        own = np.einsum("pam,mbn->pabn", _nedelec(places.local), _tying(tuple(map(tuple, space.shapes(_TIED)))))
        cells = places.cells
        tilts = np.einsum("pai,pabn,pjb->pinj", space.inverses[cells], own, space.jacobians[cells], optimize=True)
        found[..., 4], found[..., 3] = tilts[..., 0], -tilts[..., 1]
        return found

    @cached_property
    def shear_stiffness(self) -> Array:
        """By cell."""
        softer = _SOFTER * self.space.volumes / np.trace(self.law.stiffness[3:5, 3:5]) * 2
        return np.linalg.inv(self.law.shear_compliance + softer[:, None, None] * np.eye(2))

    def states(self, places: Places) -> Sparse:
        """From the nodes' values to the strains at the places, and a plate's shear forces after them."""
        values = self.strains(places)
        if self.law.kind == "plate":
            middles = Places(places.cells, np.full(places.local.shape, 1 / 3))
            forces = np.einsum("pij,pjnc->pinc", self.shear_stiffness[places.cells], self.shear_strains(middles))
            values = np.concatenate([values, forces * self.with_shear], axis=1)
        return self.space.spread(places, values, self.width)

    def states_in_cells(self, values: Array, is_large: bool = False) -> Array:
        """Those at each node of each cell, of a field. If it `is_large`, a plate's slopes stretch it too."""
        space = self.space
        found = (self._states_in_cells @ values[: len(space.points)].ravel()).reshape(space.cells.size, -1)
        if is_large:
            places = space.at_nodes
            x, y = np.einsum("pna,pn->ap", space.slopes(places), values[space.cells[places.cells], 2])
            found[:, :3] += np.column_stack([x**2 / 2, y**2 / 2, x * y])
        return found

    @cached_property
    def _states_in_cells(self) -> Sparse:
        return self.states(self.space.at_nodes)

    @cached_property
    def quadrature(self) -> tuple[Places, Array]:
        """The places, and at each the matrix that weights its strains."""
        places, volumes = self.space.rule(2)
        return places, self.weighting(places, volumes)

    def weighting(self, places: Places, volumes: Array) -> Array:
        """By place, a matrix W for which half the square of W times the strains is the energy."""
        factors = (self.space.linear(places) @ self.layers.factors)[:, self.law.layer_kinds]
        scales = np.sqrt((volumes * self.shares[places.cells])[:, None] * factors)
        return np.linalg.cholesky(self.law.stiffness).T * scales[:, None, :]

    def energy(self, strains: Array) -> float:
        """Of these at each node of each cell, with nothing for a plate's shear."""
        places, weighting = self.quadrature
        by_cell = strains.reshape(*self.space.cells.shape, -1)[places.cells]
        return float(np.sum(np.einsum("pij,pn,pnj->pi", weighting, self.space.shapes(places.local), by_cell) ** 2) / 2)

    @cached_property
    def shares(self) -> Array:
        return np.where(self.is_ghost, _GHOST, 1.0)

    def stretching_rows(self) -> Array:
        """By place of the `quadrature`, row, node and component."""
        places, weighting = self.quadrature
        strains = self.strains(places)
        return (weighting @ strains.reshape(*strains.shape[:2], -1)).reshape(strains.shape)

    def other_rows(self) -> tuple[Places, Array]:
        """A plate's two of shear and one of spin at each of these places, in the same form."""
        space = self.space
        places, volumes = space.rule(4)
        roots = np.linalg.cholesky(self.shear_stiffness).transpose(0, 2, 1)[places.cells]
        rows = np.zeros((len(volumes), 3, 6, 6))
        rows[:, :2] = (roots @ self.shear_strains(places).reshape(-1, 2, 36)).reshape(-1, 2, 6, 6)
        slopes = space.slopes(places)
        rows[:, 2, :, 0], rows[:, 2, :, 1] = slopes[:, :, 1] / 2, -slopes[:, :, 0] / 2
        rows[:, 2, :, 5] = space.shapes(places.local)
        rows[:, 2] *= np.sqrt(_DRILLING * self.law.stiffness[2, 2])
        return places, rows * np.sqrt(volumes * self.shares[places.cells])[:, None, None, None]

    def rows(self) -> Sparse:
        """B. The `stretching_rows` come first."""
        parts = [self.space.spread(self.quadrature[0], self.stretching_rows(), self.width)]
        if self.law.kind == "plate":
            parts.append(self.space.spread(*self.other_rows(), self.width))
        return sp.vstack(parts, format="csr")

    def free_rows(self) -> Sparse:
        """From each swelling at each node to the free strains of the `stretching_rows`."""
        places, weighting = self.quadrature
        return self._of_swellings(places, weighting @ self.law.free_strains)

    def locked_rows(self) -> Sparse:
        """The same for rows that no motion strains: they have the energy that a swelling locks into the fibers."""
        places, volumes = self.space.rule(2)
        values, vectors = np.linalg.eigh(self.law.locked_energies)
        roots = np.sqrt(volumes * self.shares[places.cells])
        return self._of_swellings(places, roots[:, None, None] * (vectors * np.sqrt(np.maximum(values, 0))).T)

    def _of_swellings(self, places: Places, matrices: Array) -> Sparse:
        values = matrices[:, :, None, :] * self.space.shapes(places.local)[:, None, :, None]
        return self.space.spread(places, values, self.law.swelling_count)

    @cached_property
    def mass(self) -> Sparse:
        """For a unit density, outside the windows: a row and a column a node."""
        return self.spreading(np.zeros(3))

    def spreading(self, offset: Array) -> Sparse:
        """The same, for a load that acts this far from where it is given."""
        space = self.space
        places, volumes = space.rule(4)
        moved = space.shapes(places.local) + space.slopes(places) @ offset[: space.dimension]
        sampling = space.sampling(places) * (volumes * ~self.is_ghost[places.cells])[:, None]
        return sp.csr_array(space.spread(places, moved[:, None, :, None], 1).T @ sampling)


_GAUSS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
_TIED = np.vstack(
    [
        np.outer(_GAUSS, [1, 0]),
        np.outer(_GAUSS, [0, 1]),
        np.column_stack([_GAUSS, 1 - _GAUSS]),
        [[0.5, 0], [0, 0.5], [0.5, 0.5]],
    ]
)
"""Two points on each edge of the unit triangle; and three that give a quadratic's mean over it."""


def _nedelec(local: Array) -> Array:
    """The eight vector functions of Nédélec's second triangle, by point and axis."""
    x, y = local.T
    one, zero = np.ones(len(x)), np.zeros(len(x))
    along_x = [one, x, y, zero, zero, zero, -x * y, -y * y]
    along_y = [zero, zero, zero, one, x, y, x * x, x * y]
    return np.array([along_x, along_y]).transpose(2, 0, 1)


@cache
def _tying(shapes: tuple[tuple[float, ...], ...]) -> Array:
    """The weights of those for a vector field that is one shape function along one axis: by function, axis and node.

    They give it the same part along each edge at two points, and the same mean.
    """
    measures = np.zeros((8, len(_TIED), 2))
    measures[np.arange(6), np.arange(6)] = np.repeat([[1, 0], [0, 1], [1, -1]], 2, axis=0)
    measures[6, 6:, 0] = measures[7, 6:, 1] = 1
    of_functions = np.einsum("kpa,pam->km", measures, _nedelec(_TIED))
    of_shapes = np.einsum("kpb,pn->kbn", measures, np.array(shapes))
    return np.linalg.solve(of_functions, of_shapes.reshape(8, -1)).reshape(of_shapes.shape)
