"""Cutting edges into pieces, with their arrays."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fibermech._core.arrays import Array
from fibermech.errors import spelled, unknown

from .graph import BOND, COINCIDENT, HINGES, Network, bond_mask


def with_joints_named(network: Network, bonds: str, hinges: str, work: Callable[[Network], Network]) -> Network:
    """Do work that knows bonds and hinges by their usual arrays, on a network that has other names for them."""
    swaps: dict[str, str] = {}
    for usual, given in ((BOND, bonds), (HINGES, hinges)):
        name = spelled(given, network.edge_data)
        if usual in (given, name):
            continue
        if name not in network.edge_data:
            raise unknown("edge array", given, network.edge_data)
        swaps |= {name: usual, usual: name}

    def swapped(some: Network) -> Network:
        return replace(some, edge_data={swaps.get(name, name): array for name, array in some.edge_data.items()})

    return swapped(work(swapped(network))) if swaps else work(network)


def split(network: Network, cut_edge: Array, along: Array) -> tuple[Network, Array, Array]:
    """Put a node on each `cut_edge`, at a fraction `along` it.

    Gives the network, the new nodes, and the pairs of nodes that no length parts, which the caller should merge.
    """
    count = len(network.edges)
    ends = network.edges[cut_edge]
    cut_nodes = len(network.points) + np.arange(len(along))

    def between(array: Array) -> Array:
        """A field is interpolated. A set or a label passes to a cut only if both ends have it."""
        start, end = array[ends[:, 0]], array[ends[:, 1]]
        is_label = array.ndim == 1 and not array.all() and (array % 1 == 0).all()
        if array.dtype.kind != "f" or is_label:
            new = np.where(start == end, start, 0)
        else:
            new = start + along.reshape(-1, *[1] * (array.ndim - 1)) * (end - start)
        return np.concatenate([array, new.astype(array.dtype)])

    edge = np.concatenate([np.arange(count), cut_edge, np.arange(count)])
    place = np.concatenate([np.zeros(count), along, np.ones(count)])
    order = np.lexsort((place, edge))
    edge, place = edge[order], place[order]
    nodes = np.concatenate([network.edges[:, 0], cut_nodes, network.edges[:, 1]])[order]
    inside = edge[1:] == edge[:-1]
    pieces = np.column_stack([nodes[:-1], nodes[1:]])[inside]
    parent = edge[1:][inside]
    slivers = np.diff(place)[inside] * network.lengths[parent] <= COINCIDENT * network.diagonal
    slivers &= ~bond_mask(network)[parent]
    arrays = {name: array[parent] for name, array in network.edge_data.items()}
    has_start, has_end = place[:-1][inside] == 0, place[1:][inside] == 1
    ends_kept = np.where(has_start, 1, 0) | np.where(has_end, 2, 0)  # the bits of a release
    for name in (name for name in arrays if name.casefold() in (HINGES, "released") and arrays[name].ndim == 1):
        # A release stays at the end that had it.
        arrays[name] = (np.nan_to_num(arrays[name]).astype(int) & ends_kept).astype(arrays[name].dtype)
    cut = Network(
        between(network.points),
        pieces,
        {name: between(array) for name, array in network.point_data.items()},
        arrays,
        np.concatenate([network.source_ids, np.full(len(along), -1)]),
    )
    return cut, cut_nodes, pieces[slivers]
