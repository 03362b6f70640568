"""Pin-jointed bars: the article's example 2.3."""

from dataclasses import dataclass
from typing import ClassVar

from fibermech.network.graph import Network

from .material import Elastic
from .members import STRAINS, STRETCH, Members
from .rows import StrainRows
from .sections import local_axes


@dataclass(frozen=True, kw_only=True, eq=False)
class Spring(Elastic):
    """Edges that resist stretch alone. The network must be rigid by its triangles."""

    model: ClassVar[str] = "spring"
    is_pin_jointed: ClassVar[bool] = True

    def strain_rows(self, network: Network) -> dict[str, StrainRows]:
        return {"stretch": self._stretch(network)}

    def _members(self, network: Network) -> Members:
        axes = (network.tangents, *local_axes(network, None))
        return Members(network, STRAINS, axes, {STRETCH: self._axial_stiffness(network)}, shares=0.0)
