"""The fibers in a part's windows as elements. The continuum, and the edges that are tied to it, surround them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fibermech._core.arrays import Array
from fibermech.network.graph import Network
from fibermech.part.part import Part, body_of
from fibermech.part.windows import Windows
from fibermech.physics.elements import Elements, by_element
from fibermech.physics.inelastic.constants import Constants
from fibermech.problem.problem import system_of

from .freedom import Freedom, small_freedom
from .mesh import Mesh, Setup
from .surroundings import StrainedRows


@dataclass(frozen=True, eq=False)
class WindowSetup(Setup):
    """Its elements lie in the part's axes."""

    problem: Part

    @cached_property
    def windows(self) -> Windows:
        windows = body_of(self.problem).windows
        assert windows
        return windows

    @cached_property
    def elements(self) -> Elements:
        own, windows = Elements.of(self.structure), self.windows
        return replace(
            own,
            node_count=len(self.problem.network.points),
            nodes=windows.numbers[own.nodes],
            vectors=self._in_part(own.vectors),
            axes=self._in_part(own.axes),
        )

    @cached_property
    def constants(self) -> Constants | None:
        """A bond near the ties does not soften: a crack would run along them."""
        found = super().constants
        return found and replace(found, toughness=found.toughness * self.windows.fibers.is_inner)

    @cached_property
    def nodal_loads(self) -> Array:
        """With those of the line loads."""
        loads = self.problem.loads.nodal(replace(self.loading, swelling=0.0))
        return np.pad(loads, ((0, 0), (0, 6 - loads.shape[1])))

    @cached_property
    def line_loads(self) -> Array:
        loads = np.zeros((len(self.elements), 2, 3))
        loads[self.structure.is_fiber] = self._in_part(self.problem.loads.on_fibers(self.loading))[:, None]
        return loads

    @cached_property
    def free_strains(self) -> Array:
        structure = self.structure
        if self.loading.swelling == 0:
            return by_element(structure, {})
        swellings = self.problem.loads.swelling(self.loading)[-len(structure.network.points) :]
        return by_element(structure, structure.swollen(swellings))

    @cached_property
    def surroundings(self) -> StrainedRows:
        components = small_freedom(self.problem).components
        system, is_kept = system_of(self.problem, components)
        owners = np.concatenate([kind.owners[:, 0] for kind in self.structure.rows.values()])[is_kept]
        is_outside = np.ones(system.rows.shape[0], bool)
        is_outside[: len(owners)] = self.windows.fibers.has_tie[owners]
        free = np.zeros(len(is_outside))
        if self.loading.swelling != 0 and system.swelling is not None:
            free = system.swelling @ self.problem.loads.swelling(self.loading)
        return StrainedRows(system.rows[is_outside], free[is_outside], components)

    def _in_part(self, vectors: Array) -> Array:
        return vectors @ self.windows.placement.turning(3).T


@dataclass(frozen=True, eq=False)
class WindowMesh(Mesh):
    """No edge is split. `is_there` goes on past the fibers, to the links of the continuum."""

    setup: WindowSetup

    @classmethod
    def of(cls, setup: Setup, freedom: Freedom) -> Mesh:
        assert isinstance(setup, WindowSetup)
        elements = setup.elements
        mesh = cls(setup, freedom, elements, np.ones(len(setup.problem.network.edges), bool))
        return mesh.cut(elements.edges, elements.starts)

    @cached_property
    def is_active(self) -> Array:
        return self.is_there[: len(self.elements)] & ~self.setup.windows.fibers.has_tie

    @cached_property
    def fixed(self) -> Array:
        return (self.setup.holders >= 0) | ~self._is_joined[:, None]

    @cached_property
    def loads(self) -> Array:
        return self.setup.nodal_loads * self._is_joined[:, None]

    @cached_property
    def network(self) -> Network:
        return self.setup.problem.network

    @cached_property
    def _is_joined(self) -> Array:
        return np.bincount(self.network.edges[self.is_there].ravel(), minlength=self.elements.node_count) > 0
