"""Conduction of heat, current or fluid along the edges: the article's example 2.2."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fibermech._core.arrays import Array
from fibermech.errors import InputError
from fibermech.network.graph import Network

from .bonds import Contacts
from .material import Material
from .properties import Property, by_edge
from .rows import StrainRows
from .sections import block_sizes


@dataclass(frozen=True, kw_only=True, eq=False)
class Conduction(Material):
    """An edge conducts γ/l, where γ is `conductivity`, times the area if a radius or a section is given."""

    model: ClassVar[str] = "conduction"
    components: ClassVar[tuple[str, ...]] = ("temperature",)
    takes_bonds: ClassVar[bool] = True

    conductivity: Property = 1.0

    def strain_rows(self, network: Network) -> dict[str, StrainRows]:
        section = self.section_values(network)
        gamma = by_edge(network, "conductivity", self.conductivity) * (section.area if section else 1.0)
        ones = np.ones((len(gamma), 1))
        return {"drop": StrainRows.on_edges(network, gamma / network.lengths, start=ones, end=-ones)}

    def bond_rows(self, contacts: Contacts) -> dict[str, StrainRows]:
        """By default a bond conducts as a block of the fibers' material does, or as a fiber of its length."""
        links, fibers, conductance = contacts.links, contacts.fibers, contacts.given("conductance", low=0.0)
        if conductance is None:
            conductivity = 2 / (1 / contacts.of_fibers(by_edge(fibers, "conductivity", self.conductivity))).sum(axis=1)
            if section := self.section_values(fibers):
                width, height = (
                    contacts.of_fibers(size) for size in block_sizes(section.area, section.inertia_y, section.inertia_z)
                )
                conductance = conductivity * width.prod(axis=1) / height.mean(axis=1)
            elif links.lengths.all():
                conductance = conductivity / links.lengths
            else:
                raise InputError("a bond of no length needs a conductance, or fibers with a section. Give one.")
        ones = np.ones((len(links.edges), 1))
        return {"bond_drop": StrainRows.on_edges(links, conductance, start=ones, end=-ones)}

    def _fiber_results(self, network: Network, forces: Mapping[str, Array], line_load: Array) -> dict[str, Array]:
        return {"flux": forces["drop"]}

    def _bond_results(self, forces: Mapping[str, Array]) -> dict[str, Array]:
        return {"flux": forces["bond_drop"]}
