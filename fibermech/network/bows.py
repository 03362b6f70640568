"""The bent shapes of a result's edges, between their nodes."""

import numpy as np

from fibermech._core.arrays import Array

from .graph import Network
from .splitting import split

BOW = "bow"
"""The edge array with the displacement at each of the `STATIONS`, less that of a straight edge: x, y and z in turn."""
STATIONS = (1 - np.cos(np.pi * np.arange(1, 10) / 10)) / 2
"""From an edge's first end to its second. They crowd towards the joints, where a taut fiber bends."""
_STRAIGHT = 2e-3  # of its length: an edge that bows by less is drawn straight


def has_bows(network: Network) -> bool:
    shape = network.edge_data[BOW].shape if BOW in network.edge_data else ()
    return shape[1:] == (3 * len(STATIONS),) and "displacement" in network.point_data


def bent(result: Network) -> Network:
    """The result with more nodes along each edge that bows, so that its displacement draws the bent shapes."""
    bows: Array = result.edge_data[BOW].reshape(len(result.edges), -1, 3)
    edges = np.flatnonzero(np.abs(bows).max(axis=(1, 2)) > _STRAIGHT * result.lengths)
    on_edges = {name: array for name, array in result.edge_data.items() if name != BOW}
    numbered = Network(result.points, result.edges, result.point_data, on_edges | {"edge": np.arange(len(bows))})
    finer, nodes, _ = split(numbered, np.repeat(edges, len(STATIONS)), np.tile(STATIONS, len(edges)))
    finer.point_data["displacement"][nodes] += bows[edges].reshape(-1, 3)
    for label, none in (("support", 0), ("source_id", -1)):
        if label in finer.point_data:
            finer.point_data[label][nodes] = none
    return finer
