"""A network made of a material: its fibers, its bonds and its springs to the ground, together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech._core.sparse import from_rows
from fibermech.errors import InputError, located, spelled, unknown
from fibermech.network.graph import Network, bond_mask, some_edges

from .bonds import Contacts
from .ground import ground_members, ground_stiffness
from .material import Material
from .members import Members
from .properties import by_edge
from .rows import StrainRows, forces_of, strains_of
from .sections import SectionValues
from .spans import Spans
from .strength import Strengths
from .swelling import free_strains


@dataclass(frozen=True, eq=False)
class Structure:
    """The material knows fibers and bonds apart. Every array here has a row for each edge of the whole network."""

    network: Network
    material: Material

    @cached_property
    def is_bond(self) -> Array:
        bonds, arrays = self.material.bonds, self.network.edge_data
        if bonds and spelled(bonds.array, arrays) not in arrays:
            with located("bonds"):
                raise unknown("edge array", bonds.array, arrays)
        return bond_mask(self.network, bonds.array if bonds else None)

    @cached_property
    def is_ground(self) -> Array:
        return np.asarray(ground_stiffness(self.network, self.material.components).any(axis=1))

    @cached_property
    def is_fiber(self) -> Array:
        return ~(self.is_bond | self.is_ground)

    @cached_property
    def fibers(self) -> Network:
        """On all the points."""
        if self.is_bond.all():
            raise InputError("every edge is a bond. Mark the fibers with 0 in the bonds' array.")
        return some_edges(self.network, self.is_fiber)

    @cached_property
    def contacts(self) -> Contacts | None:
        if not self.material.bonds or not self.is_bond.any():
            return None
        return Contacts(self.material.bonds, some_edges(self.network, self.is_bond), self.fibers)

    @cached_property
    def section(self) -> SectionValues | None:
        """By edge of `fibers`."""
        return self.material.section_values(self.fibers)

    @cached_property
    def rows(self) -> dict[str, StrainRows]:
        rows = self.material.strain_rows(self.fibers)
        if self.is_fiber.all():
            return rows
        parts = [(rows, np.flatnonzero(self.is_fiber))]
        if self.contacts:
            parts.append((self.material.bond_rows(self.contacts), np.flatnonzero(self.is_bond)))
        if self.is_ground.any():
            parts.append((self._ground().rows(len(self.material.components)), np.flatnonzero(self.is_ground)))
        return {
            name: replace(kind, owners=edges[kind.owners]) for kinds, edges in parts for name, kind in kinds.items()
        }

    def release_rows(self) -> None:
        """Free their memory. They are as large as B, and quick to make again."""
        self.contrast, self.traces  # noqa: B018  (a build asks for them, and they need the rows)
        vars(self).pop("rows", None)

    def parts(self) -> Iterator[tuple[Array, Members]]:
        """The fibers, the bonds and the springs to the ground, each with the numbers of its edges."""
        yield np.flatnonzero(self.is_fiber), self.fiber_members()
        if self.contacts:
            yield np.flatnonzero(self.is_bond), self.material._bond_members(self.contacts)
        if self.is_ground.any():
            yield np.flatnonzero(self.is_ground), self._ground()

    @cached_property
    def strain_numbers(self) -> dict[str, int]:
        """Which of an edge's six strains each kind of row is."""
        return {name: number for _, members in self.parts() for number, name in enumerate(members.names)}

    def fiber_members(self) -> Members:
        return self.material._members(self.fibers)

    @cached_property
    def contrast(self) -> float:
        """The stiffest fiber's rigidity over the softest's, or the same of the bonds if that is more."""
        ratios = [1.0]
        for name in self.rows.keys() & {"stretch", "drop", "bond_slip_1", "bond_drop"}:
            kind = self.rows[name]
            values = kind.stiffness * (1.0 if name.startswith("bond_") else self.network.lengths[kind.owners[:, 0]])
            if len(values := values[values > 0]):
                ratios.append(float(values.max() / values.min()))
        return max(ratios)

    @cached_property
    def traces(self) -> Array:
        """The sum of K's diagonal, by component."""
        terms = [(kind.stiffness, part) for kind in self.rows.values() for part in kind.coefficients]
        return np.sum([np.einsum("r,rc,rc->c", stiffness, part, part) for stiffness, part in terms], axis=0)

    @cached_property
    def is_hinged(self) -> Array:
        """For each edge, which of its ends may turn or slide against their nodes at no cost."""
        is_hinged = np.zeros(self.network.edges.shape, bool)
        is_hinged[self.is_fiber] = self.material.released_ends(self.fibers)
        for kind in (kind for name, kind in self.rows.items() if name.startswith(("bond_", "twist"))):
            is_hinged[kind.owners[kind.stiffness == 0, 0]] = True
        return is_hinged

    @cached_property
    def masses(self) -> Array | None:
        """Each edge's mass, if the material has a density."""
        if self.material.density is None:
            return None
        if self.section is None:
            raise InputError("a density needs a radius or a section, to give a mass.")
        return self._whole(
            by_edge(self.fibers, "density", self.material.density) * self.section.area * self.fibers.lengths
        )

    @property
    def has_paper_units(self) -> bool:
        """A generated paper has its density in kg/m³, which does not go with its mm, N and MPa."""
        return self.material.density == "density" and {"ply", "bond"} <= self.network.edge_data.keys()

    @property
    def has_strength(self) -> bool:
        bonds = self.material.bonds
        stated = [self.material.strength, *((bonds.normal_strength, bonds.shear_strength) if bonds else ())]
        return any(value is not None for value in stated) and bool(self.strengths.given)

    @cached_property
    def strengths(self) -> Strengths:
        return Strengths.of(self.material, self.fibers, self.contacts)

    @cached_property
    def free_strains(self) -> dict[str, Array]:
        """Those of a unit of swelling."""
        if not self.material.swells:
            return {}
        return free_strains(self.material, self.fibers, self.contacts, self.section, self.rows)

    def swollen(self, swelling: Array) -> dict[str, Array]:
        """The free strains of a swelling at the nodes."""
        return {name: unit * swelling[self.rows[name].nodes].mean(axis=1) for name, unit in self.free_strains.items()}

    def swelling_matrix(self) -> Sparse:
        """From a swelling at the nodes to the weighted free strains of all the kinds' rows."""
        parts = []
        for name, kind in self.rows.items():
            shares = np.sqrt(kind.stiffness) * self.free_strains.get(name, 0.0) / kind.nodes.shape[1]
            by_node = np.broadcast_to(shares[:, None], kind.nodes.shape)
            parts.append(from_rows(by_node, kind.nodes, len(self.network.points)))
        return sp.vstack(parts, format="csr")

    @property
    def weights(self) -> Array:
        """Mass per length, by edge of `fibers`."""
        if self.masses is None:
            raise InputError("the material has no density, and so no mass. Give it one.")
        return self.masses[self.is_fiber] / self.fibers.lengths

    def line_load_matrix(self, axis: int, weights: Array | float = 1.0) -> Sparse:
        return self.material.line_load_matrix(self.fibers, axis, weights)

    def strains(self, values: Array) -> dict[str, Array]:
        return strains_of(self.rows, values)

    def members(self, strains: Mapping[str, Array], line_load: Array) -> dict[str, Array]:
        """The radius, energy, forces and stresses of every edge. What an edge's kind lacks is zero there.

        The strains are the elastic ones, and the line load is by edge of `fibers`.
        """
        energy = np.zeros(len(self.is_bond))
        for name, kind in self.rows.items():
            share = kind.stiffness * strains[name] ** 2 / (2 * kind.owners.shape[1])
            energy += np.bincount(kind.owners.ravel(), np.repeat(share, kind.owners.shape[1]), len(energy))
        forces = forces_of(self.rows, strains)
        return self.edge_results(energy, self.material._fiber_results(self.fibers, forces, line_load), forces)

    def edge_results(
        self, energy: Array, on_fibers: Mapping[str, Array], forces: Mapping[str, Array]
    ) -> dict[str, Array]:
        """The `members`, from the fibers' results and the forces of the bonds' springs."""
        on_bonds = self.material._bond_results(forces) if self.contacts else {}
        results = {"energy": energy}
        for name in {**on_fibers, **on_bonds}:
            results[name] = self._whole(on_fibers.get(name, 0), on_bonds.get(name, 0))
        if not self.section:
            return results
        # A bond is drawn half as thick as the fibers are.
        return {"radius": self._whole(self.section.radius, np.median(self.section.radius) / 2)} | results

    def usage(self, members: Mapping[str, Array]) -> Array:
        """The share of its strength that each edge uses, from its `members` results."""
        stresses = None
        if "peak_stress" in members:
            stresses = members["peak_stress"][self.is_fiber]
        elif self.strengths.fiber is not None:
            stresses = self._even_stresses(members["flux" if "flux" in members else "axial_force"][self.is_fiber])
        on_bonds = {name: values[self.is_bond] for name, values in members.items()}
        return self._whole(*self.strengths.usage(stresses, on_bonds))

    def usage_under(self, forces: Mapping[str, Array], line_load: Array) -> Array:
        """The same with no other result, from the forces by kind of strain. Kinds that are left out have none."""
        stresses = None
        if self.strengths.fiber is not None and self._spans:
            stresses = self._spans.peak_stresses(forces, self.material._local_loads(self.fibers, line_load))
        elif self.strengths.fiber is not None:
            stresses = self._even_stresses(forces.get("drop", forces.get("stretch", np.zeros(1))))
        on_bonds = self.material._bond_results(forces) if self.contacts else {}
        return self._whole(*self.strengths.usage(stresses, on_bonds))

    @cached_property
    def _spans(self) -> Spans | None:
        return self.material._spans(self.fibers)

    def _even_stresses(self, forces: Array) -> Array:
        return np.abs(forces) / (self.section.area if self.section else 1.0)

    def _ground(self) -> Members:
        return ground_members(some_edges(self.network, self.is_ground), self.material.components)

    def _whole(self, on_fibers: Array | float, on_bonds: Array | float = 0.0) -> Array:
        values = np.zeros(len(self.is_bond))
        values[self.is_fiber] = on_fibers
        values[self.is_bond] = on_bonds
        return values
