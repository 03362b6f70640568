"""What slopes add to a continuum's strains: von Kármán's plate, and the geometric stiffness of any part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse

from .body import Body
from .law import voigt_pairs


@dataclass(frozen=True, eq=False)
class Slopes:
    """At the quadrature points of a body with no windows, whose rows start with those points' weighted strains."""

    body: Body

    @cached_property
    def along(self) -> list[Sparse]:
        """By axis: from one value at each node to its slope at each point."""
        space, places = self.body.space, self.body.continuum.quadrature[0]
        found = [space.spread(places, own[:, None, :, None], 1) for own in space.slopes(places).transpose(2, 0, 1)]
        for matrix in found:
            matrix.resize(matrix.shape[0], len(self.body.points))
        return found

    @cached_property
    def weighting(self) -> Array:
        """From each point's strains in the plane, or a solid's, to its rows."""
        return self.body.continuum.quadrature[1][:, :, : len(voigt_pairs(self.body.law.dimension))]

    def stretches(self, deflections: Array) -> Array:
        """What they add to the rows, by point."""
        x, y = (slope @ deflections for slope in self.along)
        return np.einsum("pij,jp->pi", self.weighting, [x**2 / 2, y**2 / 2, x * y])

    def stretching(self, deflections: Array) -> Sparse:
        """The derivative of those."""
        x, y = (slope @ deflections for slope in self.along)
        weighting = self.weighting
        points = np.repeat(np.arange(len(x)), weighting.shape[1])
        by_x = weighting[..., 0] * x[:, None] + weighting[..., 2] * y[:, None]
        by_y = weighting[..., 1] * y[:, None] + weighting[..., 2] * x[:, None]
        return self.along[0][points] * by_x.reshape(-1, 1) + self.along[1][points] * by_y.reshape(-1, 1)

    def forces(self, rows: Array) -> Array:
        """Each point's stresses times its volume, from the elastic values of all the body's rows."""
        count, strains = self.weighting.shape[:2]
        return np.einsum("pij,pi->pj", self.weighting, rows[: count * strains].reshape(count, strains))

    def geometric(self, forces: Array) -> Sparse:
        """The stiffness that these give to one component of the displacement."""
        found = sp.csr_array((len(self.body.points),) * 2)
        for force, (i, j) in zip(forces.T, voigt_pairs(self.body.law.dimension), strict=True):
            term = self.along[i].T @ (self.along[j] * force[:, None])
            found += term if i == j else term + term.T
        return found
