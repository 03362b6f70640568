"""A case on finite elements: its kinematics, its law, its loads and its constraints."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fibermech._core.arrays import Array
from fibermech.network.graph import SHIFT, Network
from fibermech.physics.beam_column import BeamColumn
from fibermech.physics.elements import Elements, by_element
from fibermech.physics.inelastic.constants import Constants
from fibermech.physics.inelastic.cuts import first_cuts
from fibermech.physics.inelastic.law import Inelastic
from fibermech.physics.kinematics import Corotational, Kinematics, Linear
from fibermech.physics.laws import Brittle, Hooke, Law
from fibermech.physics.material import laws_of
from fibermech.physics.rotations import quaternion, turn
from fibermech.physics.spans import Spans
from fibermech.physics.structure import Structure
from fibermech.problem.cases import Loading
from fibermech.problem.problem import Problem, fibers_in, holders_in
from fibermech.problem.supports import prescribed_values

from .freedom import Freedom
from .surroundings import Surroundings


@dataclass(frozen=True, eq=False)
class Setup:
    """What no splitting and no break changes. Its arrays have six columns, and a row for each node and each tie."""

    problem: Problem
    loading: Loading
    is_large: bool

    @property
    def structure(self) -> Structure:
        return fibers_in(self.problem)

    @cached_property
    def surroundings(self) -> Surroundings:
        return Surroundings()

    @cached_property
    def elements(self) -> Elements:
        ties, network = self.problem.ties, self.problem.network
        return Elements.of(self.structure, ties.wraps(network.edge_data[SHIFT]) if ties else None)

    @cached_property
    def constants(self) -> Constants | None:
        """If its material is more than elastic and brittle."""
        return Constants.of(self.structure) if laws_of(self.problem.material) else None

    @property
    def softens(self) -> bool:
        return bool(self.constants and self.constants.toughness.any())

    @cached_property
    def holders(self) -> Array:
        problem = self.problem
        if problem.ties:
            return problem.ties.holders(problem.network, self.loading.strain, self.is_large)
        holders = holders_in(problem)
        return np.pad(holders, ((0, 0), (0, 6 - holders.shape[1])), constant_values=-1)

    @cached_property
    def values(self) -> Array:
        """What the case prescribes, to first order."""
        problem = self.problem
        values = prescribed_values(problem.network.points, problem.supports, 6, self.loading)
        return np.vstack([values, problem.ties.conditions(self.loading.strain)[1]]) if problem.ties else values

    @cached_property
    def nodal_loads(self) -> Array:
        loads = self.problem.loads.nodal(replace(self.loading, swelling=0.0, line={}, gravity={}))
        for axis, acceleration in self.loading.gravity.items():
            loads += acceleration * self.problem.loads.of_points(axis)
        return np.pad(loads, ((0, self.elements.node_count - len(loads)), (0, 6 - loads.shape[1])))

    @cached_property
    def line_loads(self) -> Array:
        """By edge, end and axis."""
        loads = np.zeros((len(self.elements), 2, 3))
        loads[self.problem.structure.is_fiber] = self.problem.loads.at_fiber_ends(self.loading)
        return loads

    @cached_property
    def free_strains(self) -> Array:
        return by_element(self.problem.structure, self.problem.loads.free_strains(self.loading))

    def prescribed(self, factor: float, derivative: int = 0) -> Array:
        """Or a derivative of it by the factor. A support that moves as a body turns through its whole angle."""
        weight = (factor, 1.0, 0.0)[derivative]
        values = self.values * weight
        for name, angle in self.loading.turns.items() if self.is_large else ():
            nodes = self.problem.supports[name].nodes
            arms = self.problem.network.points[nodes] - self.problem.network.points[nodes].mean(axis=0)
            swept = turn(quaternion(factor * angle[None]), arms)
            for order in range(derivative):
                swept = np.cross(angle, swept if order else arms + swept)
            values[nodes, :3] += swept - weight * np.cross(angle, arms)
        return values * (self.holders >= 0)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Its arrays by node go on past those of the `setup`, to the nodes inside edges."""

    setup: Setup
    freedom: Freedom
    elements: Elements
    is_there: Array
    """By edge: whether it is whole, and has not come loose."""
    inelastic: Inelastic | None = None

    @classmethod
    def of(cls, setup: Setup, freedom: Freedom) -> "Mesh":
        mesh = cls(setup, freedom, setup.elements, np.ones(len(setup.elements), bool))
        return (
            mesh.cut(*first_cuts(setup.elements, setup.constants, setup.line_loads, setup.is_large))
            if setup.constants
            else mesh
        )

    def cut(self, edges: Array, starts: Array) -> "Mesh":
        """An element that has a past must stay whole."""
        mesh = replace(self, elements=self.setup.elements.cut(edges, starts))
        if not self.setup.constants:
            return mesh
        inelastic = Inelastic(mesh.elements, self.setup.constants, mesh.beam_column if self.setup.is_large else None)
        if self.inelastic:
            inelastic.restore(self.inelastic.state(), self.elements)
        return replace(mesh, inelastic=inelastic)

    @cached_property
    def is_active(self) -> Array:
        return self.is_there[self.elements.edges]

    @cached_property
    def kinematics(self) -> Kinematics:
        return Corotational(self.elements) if self.setup.is_large else Linear(self.elements)

    @cached_property
    def beam_column(self) -> BeamColumn:
        return BeamColumn(self.elements, self.freedom.bending_planes(self.elements))

    @cached_property
    def law(self) -> Law:
        law: Law = self.inelastic or (self.beam_column if self.setup.is_large else Hooke(self.elements.stiffness))
        return law if self.is_active.all() else Brittle(law, self.is_active)

    @cached_property
    def free_strains(self) -> Array:
        return self.setup.free_strains[self.elements.edges] * self.elements.fractions[:, None]

    @cached_property
    def fixed(self) -> Array:
        """A node with no element left stays where it is."""
        elements = self.elements
        used = elements.nodes[self.is_active][elements.weights[self.is_active] != 0]
        return self.padded(self.setup.holders >= 0) | (np.bincount(used, minlength=elements.node_count) == 0)[:, None]

    @cached_property
    def spread_loads(self) -> Array:
        """What each element's line load puts on each of its ends."""
        elements = self.elements
        places = np.column_stack([elements.starts, elements.starts + elements.fractions])[:, :, None]
        ends = self.setup.line_loads[elements.edges]
        along = ends[:, :1] + places * (ends[:, 1:] - ends[:, :1])
        return along * (elements.lengths * self.is_active / 2)[:, None, None]

    @cached_property
    def local_loads(self) -> Array:
        """The total line load along its own axes, on each element that is a whole edge.

        Pieces have their load on their nodes alone. The moments that would hold their ends depend on their tension.
        """
        totals = np.einsum("eij,ej->ei", self.elements.axes, self.spread_loads.sum(axis=1))
        return totals * (self.elements.can_bend & (self.elements.fractions == 1))[:, None]

    @cached_property
    def loads(self) -> Array:
        """At the whole case."""
        elements = self.elements
        is_left = ~self.fixed.all(axis=1) | self.padded(self.setup.holders.max(axis=1) >= 0)
        loads = self.padded(self.setup.nodal_loads) * is_left[:, None]
        if not self.setup.line_loads.any():
            return loads
        on_ends = np.pad(self.spread_loads, ((0, 0), (0, 0), (0, 3)))
        spans = Spans(np.where(elements.can_bend, elements.lengths, 1.0), elements.flexure, None)
        for plane, moments in enumerate(spans.end_moments):
            across = elements.axes[:, 1 + plane] * self.local_loads[:, [1 + plane]] / 12
            on_ends[:, :, :3] += across[:, None] * (moments - moments[:, ::-1])[:, :, None]
            on_ends[:, :, 3:] += np.cross(elements.vectors, across)[:, None] * (moments * [1, -1])[:, :, None]
        np.add.at(loads, elements.nodes[:, :2], on_ends)
        return loads

    @cached_property
    def network(self) -> Network:
        """The elements as edges, for a preconditioner to lay its boxes over."""
        points, elements = self.setup.problem.network.points, self.elements
        ties = np.tile(points.mean(axis=0), (self.setup.elements.node_count - len(points), 1))
        whole, is_inner = self.setup.elements, elements.starts > 0
        edges, places = elements.edges[is_inner], elements.starts[is_inner, None]
        points = np.vstack([points, ties, points[whole.nodes[edges, 0]] + places * whole.vectors[edges]])
        ends = elements.nodes[:, :2]
        shifts = {SHIFT: points[ends[:, 0]] + elements.vectors - points[ends[:, 1]]} if len(ties) else {}
        return Network(points, ends, edge_data=shifts)

    def prescribed(self, factor: float, derivative: int = 0) -> Array:
        return self.padded(self.setup.prescribed(factor, derivative))

    def padded(self, array: Array) -> Array:
        """With zeros for the nodes inside edges."""
        return np.pad(array, [(0, self.elements.node_count - len(array))] + [(0, 0)] * (array.ndim - 1))
