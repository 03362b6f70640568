"""From a case's loads to forces at the nodes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fibermech._core.arrays import Array, Sparse
from fibermech.network.area import tributary_areas
from fibermech.physics.mass import point_masses
from fibermech.physics.rows import stacked
from fibermech.physics.structure import Structure

from .cases import Loading, sample


@dataclass(frozen=True, eq=False)
class Loads:
    """Where loads can act on a network, and how each kind is shared out."""

    structure: Structure
    places: Mapping[str, Array]
    """The nodes of everything that can take a force."""
    saved_areas: Array | None = None
    """Those that a saved model was built with."""

    @cached_property
    def areas(self) -> Array:
        """The area that a pressure acts on at each node."""
        if self.saved_areas is not None:
            return self.saved_areas
        areas = tributary_areas(self.structure.network)
        bases, nodes = self.structure.network.edges[self.structure.is_ground].T
        np.add.at(areas, nodes, areas[bases])
        areas[bases] = 0
        return areas

    @cached_property
    def swelling_matrix(self) -> Sparse:
        """From a swelling at the nodes to the nodal loads that strain the network as much."""
        structure = self.structure
        components = np.arange(len(structure.material.components))
        rows, is_kept = stacked(list(structure.rows.values()), components, len(structure.network.points))
        return rows.T.tocsr() @ structure.swelling_matrix()[is_kept]

    def without_places(self) -> "Loads":
        return replace(self, places={}, saved_areas=vars(self).get("areas", self.saved_areas))

    def weight(self, axis: int) -> Array:
        """The nodal loads of a unit of gravity."""
        return self.structure.line_load_matrix(axis, self.structure.weights).sum(axis=1) + self.of_points(axis).ravel()

    def of_points(self, axis: int) -> Array:
        """The point masses' part of those, with a row a node."""
        return np.outer(point_masses(self.structure), np.arange(len(self.structure.material.components)) == axis)

    def nodal(self, loading: Loading) -> Array:
        """The load vector f, with a row a node."""
        network, material = self.structure.network, self.structure.material
        loads = np.zeros((len(network.points), len(material.components)))
        for axis, value in loading.line.items():
            loads += (self.structure.line_load_matrix(axis) @ sample(value, network.points)).reshape(loads.shape)
        for axis, acceleration in loading.gravity.items():
            loads += acceleration * self.weight(axis).reshape(loads.shape)
        for (place, component), total in loading.forces.items():
            loads[self.places[place], component] += total / len(self.places[place])
        if loading.pressure:
            loads[:, :3] -= loading.pressure * np.outer(self.areas, network.frame.normal)
        if loading.swelling != 0:
            loads += (self.swelling_matrix @ self.swelling(loading)).reshape(loads.shape)
        return loads

    def swelling(self, loading: Loading) -> Array:
        return sample(loading.swelling, self.structure.network.points)

    def on_fibers(self, loading: Loading) -> Array:
        """Each fiber's mean load per length, with a column an axis."""
        if not loading.line and not loading.gravity:
            return np.zeros(self.structure.fibers.vectors.shape)
        return self.at_fiber_ends(loading).mean(axis=1)

    def at_fiber_ends(self, loading: Loading) -> Array:
        """The load per length, by fiber, end and axis."""
        fibers = self.structure.fibers
        values = np.zeros((len(fibers.edges), 2, 3))
        for axis, value in loading.line.items():
            values[:, :, axis] = sample(value, fibers.points)[fibers.edges]
        for axis, acceleration in loading.gravity.items():
            values[:, :, axis] += acceleration * self.structure.weights[:, None]
        return values

    def free_strains(self, loading: Loading) -> dict[str, Array]:
        """For the kinds of strain that have any."""
        return self.structure.swollen(self.swelling(loading)) if loading.swelling != 0 else {}
