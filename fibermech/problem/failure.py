"""Which fibers and bonds are closest to their strength."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech.network.graph import middles
from fibermech.physics.structure import Structure

_LISTED = 10


def most_loaded(structure: Structure, members: Mapping[str, Array]) -> dict[str, list[dict[str, Any]]]:
    """The first fibers and bonds to fail as the case is scaled. A fiber stands once, by its most loaded edge."""
    network, usage = structure.network, structure.usage(members)
    order = np.argsort(-usage, kind="stable")[: np.count_nonzero(usage)]
    fibers, bonds = order[structure.is_fiber[order]], order[structure.is_bond[order]]
    places = middles(network)
    labels = network.edge_data.get("fiber")
    if labels is not None and labels.ndim == 1:
        fibers = fibers[np.sort(np.unique(labels[fibers], return_index=True)[1])]

    def entry(edge: int) -> dict[str, Any]:
        found: dict[str, Any] = {"load_factor": float(1 / usage[edge])}
        if "flux" in members:
            found["flux"] = float(members["flux"][edge])
        elif structure.is_bond[edge]:
            found |= {f"{way}_force": float(members[f"bond_{way}_force"][edge]) for way in ("normal", "shear")}
        else:
            found["stress"] = float(abs(members.get("peak_stress", members["axial_stress"])[edge]))
            found |= {"fiber": labels[edge].tolist()} if labels is not None else {}
        return found | {
            "edge": edge,
            "source_ids": network.source_ids[network.edges[edge]].tolist(),
            "position": places[edge].tolist(),
            "kind": "bond" if structure.is_bond[edge] else "fiber",
        }

    return {name: list(map(entry, edges[:_LISTED].tolist())) for name, edges in (("fibers", fibers), ("bonds", bonds))}
