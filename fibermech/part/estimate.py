"""How far a part's answer may be from that of its cell, tiled and solved whole.

Each term is relative, in the energy. So it is that of the force under a motion, or of the deflection under a load.
"""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, dot

from .body import Body

_RECOVERY = 1.0  # the error of the strains, over their distance from their own means at the nodes
_GRADIENT = 0.3  # the energy that the continuum misses, over that of the strain's change across the inner length


class Estimate(NamedTuple):
    mesh: float
    edges: float
    cell: float

    @property
    def total(self) -> float:
        return float(np.linalg.norm(self))


def estimated(body: Body, strains: Array, energy: float) -> Estimate:
    """`strains` are the elastic ones at each node of each cell."""
    continuum, space, law = body.continuum, body.space, body.law
    if not energy > 0:
        return Estimate(0.0, 0.0, 0.0)
    places, volumes = space.rule(2)
    weighting = continuum.weighting(places, volumes * body.is_live[places.cells])
    by_cell = strains.reshape(*space.cells.shape, -1)
    own = np.einsum("pn,pns->ps", space.shapes(places.local), by_cell[places.cells])
    weighted = np.einsum("pij,pj->pi", weighting, own)
    recovered = space.sampling(places) @ (space.averaging(space.volumes * body.is_live) @ strains)
    mesh = _RECOVERY * np.sum(np.einsum("pij,pj->pi", weighting, recovered - own) ** 2)

    doubts = (space.linear(places) @ continuum.layers.doubts)[:, law.layer_kinds]
    edges = np.sum(doubts * np.abs(own * np.einsum("pij,pi->pj", weighting, weighted)))

    changes = weighting @ np.einsum("pna,pns->psa", space.slopes(places), by_cell[places.cells])
    missed = law.inner_length**2 * np.sum(changes**2, axis=(1, 2))
    cell = _GRADIENT * np.minimum(missed, dot(weighted, weighted)).sum()
    return Estimate(*(float(term / (2 * energy)) for term in (mesh, edges, cell)))
