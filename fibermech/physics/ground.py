"""Springs to the ground: edges from a base, which a support holds, to the nodes that rest on it."""

from collections.abc import Mapping, Sequence

import numpy as np

from fibermech._core.arrays import Array
from fibermech.network.graph import GROUND, Network, in_frame

from .members import Members


def with_ground(network: Network, bases: Array, links: Array, stiffness: Mapping[str, float]) -> Network:
    """Add the points `bases`, and an edge for each of the `links`: a base's number among those, and a node."""

    def extended(arrays: Mapping[str, Array], count: int) -> dict[str, Array]:
        return {name: np.concatenate([a, np.zeros((count, *a.shape[1:]), a.dtype)]) for name, a in arrays.items()}

    on_edges, old = extended(network.edge_data, len(links)), len(network.edges)
    for name, value in stiffness.items():
        on_edges.setdefault(f"{GROUND}_{name}", np.zeros(old + len(links)))[old:] = value
    grounded = Network(
        np.vstack([network.points, bases]),
        np.vstack([network.edges, links + np.array([len(network.points), 0])]),
        extended(network.point_data, len(bases)),
        on_edges,
        np.append(network.source_ids, np.full(len(bases), -1)),
    )
    return in_frame(grounded, network.frame)


def ground_stiffness(network: Network, components: Sequence[str]) -> Array:
    """By edge and component. It has no columns if the network has no such springs."""
    if not any(f"{GROUND}_{name}" in network.edge_data for name in components):
        return np.zeros((len(network.edges), 0))
    return np.column_stack(
        [network.edge_data.get(f"{GROUND}_{name}", np.zeros(len(network.edges))) for name in components]
    )


def ground_members(links: Network, components: Sequence[str]) -> Members:
    """Each node's motion against its base, which carries it on a rigid arm."""
    names = [f"{GROUND}_{name}" for name in components]
    axes = [np.tile(axis, (len(links.edges), 1)) for axis in np.eye(3)]
    stiffness = dict(enumerate(ground_stiffness(links, components).T))
    return Members(links, names, axes, stiffness, shares=0.0, is_joint=True)
