"""Cutting a piece of a material's fibers."""

from collections.abc import Sequence

from fibermech._core.arrays import Array
from fibermech.network.cutting import trimmed
from fibermech.network.graph import BOND, HINGES, Network, has_array
from fibermech.physics.material import Material


def trimmed_for(
    network: Network,
    fibers: Material,
    box: Array | None,
    holes: Sequence[Sequence[float]] = (),
    notches: Sequence[Sequence[float]] = (),
) -> Network:
    """With the bonds and the hinges in the arrays that the material names."""
    hinges = getattr(fibers, "hinges", None)
    is_named = isinstance(hinges, str) and has_array(network, hinges) and hinges not in network.point_data
    bonds = fibers.bonds.array if fibers.bonds else BOND
    return trimmed(
        network, None if box is None else box.tolist(), holes, notches, bonds, str(hinges) if is_named else HINGES
    )
