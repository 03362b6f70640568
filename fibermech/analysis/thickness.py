"""A thick sheet's moduli through its thickness, and where its energy is."""

from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech.physics.members import STRAINS
from fibermech.physics.structure import Structure

from .cell import Cell

_GLUED = 0.15  # of the thickness, at each face: the nodes that move with a platen
_TOLERANCE = 0.02  # in the energy norm, so that a modulus has its square


def through_the_thickness(structure: Structure, axes: list[int], area: float, method: str) -> dict[str, Any]:
    """Its two faces are glued to platens, of which one moves. A flat network or a solid has none of these."""
    if len(axes) != 2 or structure.material.model != "beam" or len(structure.material.active) < 6:
        return {}
    normal, network = 3 - sum(axes), structure.network
    if network.flat_axes[normal]:
        return {}
    thickness, heights = network.size[normal], network.points[:, normal] - network.bounds[0, normal]
    is_low, is_high = heights <= _GLUED * thickness, heights >= (1 - _GLUED) * thickness
    # A lattice has no nodes near its faces, and so its gap is the whole of it.
    low, high = heights[is_low].max(), heights[is_high].min()
    cell = Cell(structure, network.bounds[0], method, np.flatnonzero(is_low | is_high))

    def moved(axis: int) -> Any:
        return lambda places: np.outer(np.clip(places[:, normal], low, high), np.eye(6)[axis])

    strains = cell.uniform([moved(axis) for axis in (normal, *axes)])
    for _ in range(2 if method == "iterative" else 1):  # the answer has far less energy than this start
        strains = cell.relaxed(strains, tolerance=_TOLERANCE).strains
    moduli = (np.sum(strains**2, axis=0) / (area * (high - low))).tolist()
    names = ["".join(sorted("xyz"[axis] + "xyz"[normal])) for axis in axes]
    return {"thickness_modulus": moduli[0], "transverse_shear_moduli": dict(zip(names, moduli[1:], strict=True))}


def energy_shares(strains: dict[str, Array]) -> dict[str, float]:
    """From the weighted strains by kind. Bending counts the fibers' shear and twist too."""
    energies = dict.fromkeys(("stretch", "bending", "bonds"), 0.0)
    for name, values in strains.items():
        kind = "bonds" if name.startswith("bond_") else "stretch" if name == STRAINS[0] else "bending"
        energies[kind] += float(values @ values)
    return {name: energy / (sum(energies.values()) or 1) for name, energy in energies.items()}
