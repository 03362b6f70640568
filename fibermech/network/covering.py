"""How much of a sheet's fibers its bonds cover."""

import numpy as np

from fibermech._core.arrays import Array, dot, ratio

from .graph import Network, bond_mask

COVERED = "covered_share"
"""The edge array that has the share of a fiber's length that lies in a bond, and is stiffer for it."""
_LEAST_SINE = 0.2  # fibers that cross at a smaller angle overlap no further


def covered_shares(network: Network) -> Array:
    """By edge, on either face. Bonds have none."""
    return np.minimum(ratio(_covered_lengths(network), network.lengths), 1)


def bonded_area(network: Network) -> float:
    """The share of the fibers' two faces that is bonded."""
    is_fiber = ~bond_mask(network)
    labels = np.unique(network.edge_array("fiber")[is_fiber], return_inverse=True)[1]
    covered, faces = (
        np.bincount(labels, (lengths * network.edge_array("width"))[is_fiber])
        for lengths in (_covered_lengths(network), 2 * network.lengths)
    )
    return float(np.minimum(covered, faces).sum() / faces.sum())


def _covered_lengths(network: Network) -> Array:
    """Each bond covers the other fiber's width over the sine between them, shared by the edges at its end."""
    is_bond, count = bond_mask(network), len(network.points)
    fibers, ends = network.edges[~is_bond], network.edges[is_bond]
    tangents, widths = np.zeros((count, 3)), np.zeros(count)
    tangents[fibers], widths[fibers] = network.tangents[~is_bond, None], network.edge_array("width")[~is_bond, None]
    sines = np.sqrt(np.maximum(1 - dot(*tangents[ends.T]) ** 2, _LEAST_SINE**2))
    at_nodes = np.bincount(ends.ravel(), (widths[ends[:, ::-1]] / sines[:, None]).ravel(), count)
    return ratio(at_nodes, np.bincount(fibers.ravel(), minlength=count))[network.edges].sum(axis=1) * ~is_bond
