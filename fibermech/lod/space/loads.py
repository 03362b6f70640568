"""The loads that a model knows in advance, and so can answer from its coarse matrices alone."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech.network.grid import Grid, GridField
from fibermech.problem.cases import Field, Loading, sample
from fibermech.problem.loads import Loads
from fibermech.problem.subsystem import dofs_of
from fibermech.solvers.cholmod import Solve, factor

_ROUNDING = 1e-10
_SHIFT = 1e-7  # of the largest mass: hats with few nodes depend on each other, and it keeps their coefficients small
_REFINEMENTS = 3  # of a fit, which take the shift's error away


class Rest(NamedTuple):
    """What the stored loads leave out of a case."""

    loads: Array | None
    share: float
    """Of the case's line load."""
    swelling: Array | None


def shared_load(nodes: Array, share: float, width: int, size: int) -> Sparse:
    """A column for each of the `width` components, with `share` on each of the nodes."""
    entries = (dofs_of(nodes, width), np.tile(np.arange(width), len(nodes)))
    return sp.coo_array((np.full(len(entries[0]), share), entries), (size, width))


class LoadSpace:
    """The load columns F of one subsystem.

    In order: line loads that are the hats of `grid`, axis by axis; a unit force on each region and
    support, component by component; a unit pressure, where one acts on these components; a unit of gravity along each
    axis, if the model has weight; and swellings that are the hats, if the material swells.
    """

    def __init__(self, loads: Loads, components: Array, grid: Grid, has_weight: bool) -> None:
        self.grid = grid
        self._loads = loads
        self._components = components
        axes = [int(component) for component in components if component < 3]
        self._line_starts = {axis: k * grid.vertex_count for k, axis in enumerate(axes)}
        forces = [(place, int(component)) for place in loads.places for component in components]
        self._force_columns = {key: len(axes) * grid.vertex_count + k for k, key in enumerate(forces)}
        mechanical = len(loads.structure.material.components) > 1
        self.has_pressure = bool(mechanical and grid.frame.is_sheet and grid.frame.normal[axes].any())
        self._pressure_column = len(axes) * grid.vertex_count + len(forces)
        first_weight = self._pressure_column + (1 if self.has_pressure else 0)
        self.weight_columns = {axis: first_weight + k for k, axis in enumerate(axes)} if has_weight else {}
        first_swelling = first_weight + len(self.weight_columns)
        self.size = first_swelling + (grid.vertex_count if loads.structure.material.swells else 0)
        self.swelling_columns = slice(first_swelling, self.size)
        swellings = self.size - first_swelling
        self.counts = (
            len(axes) * grid.vertex_count,
            len(forces),
            int(self.has_pressure),
            len(self.weight_columns),
            swellings,
        )
        """Of the columns of each kind."""

    def matrix(self, with_swellings: bool = True) -> Sparse:
        network = self._loads.structure.network
        width = len(self._components)
        size = len(network.points) * width
        columns = [sp.csr_array((size, 0)), *(self._line_matrix(axis) @ self.hats for axis in self._line_starts)]
        columns += [shared_load(nodes, 1 / len(nodes), width, size).tocsr() for nodes in self._loads.places.values()]
        if self.has_pressure:
            normal = np.append(network.frame.normal, np.zeros(3))[self._components]
            columns.append(sp.csr_array(-np.outer(self._loads.areas, normal).reshape(size, 1)))
        columns += [sp.csr_array(self._loads.weight(axis)[self._rows, None]) for axis in self.weight_columns]
        if with_swellings and self._loads.structure.material.swells:
            columns.append(self._loads.swelling_matrix[self._rows] @ self.hats)
        return sp.hstack(columns, format="csr")

    def needs_nodes(self, loading: Loading) -> bool:
        """Whether the case has a line load or a swelling that must be evaluated on the fine network."""
        return any(callable(value) and not self._is_own(value) for value in (*loading.line.values(), loading.swelling))

    def expand(self, loading: Loading, coefficients: Array) -> Rest:
        """Fill in a case's coefficients, and give what they leave out."""
        rest = None
        share = 0.0
        swelling = None
        for axis in loading.gravity.keys() & self._line_starts.keys() if loading.gravity else ():
            if axis in self.weight_columns:
                coefficients[self.weight_columns[axis]] = loading.gravity[axis]
            else:
                weight = loading.gravity[axis] * self._loads.weight(axis)[self._rows]
                rest = weight if rest is None else weight + rest
                share = 1.0
        if loading.swelling != 0:
            coefficients[self.swelling_columns], left, part = self._fitted(loading.swelling)
            swelling = left if part > _ROUNDING else None
        for key, total in loading.forces.items():
            if key in self._force_columns:
                coefficients[self._force_columns[key]] = total
        if self.has_pressure:
            coefficients[self._pressure_column] = loading.pressure
        for axis, value in loading.line.items():
            if axis not in self._line_starts:
                continue
            span = slice(self._line_starts[axis], self._line_starts[axis] + self.grid.vertex_count)
            coefficients[span], left, part = self._fitted(value)
            if part > _ROUNDING:
                line = self._line_matrix(axis) @ left
                rest = line if rest is None else line + rest
                share = max(share, part)
        return Rest(rest, share, swelling)

    def _fitted(self, value: float | Field) -> tuple[Array | float, Array | None, float]:
        if not callable(value):
            return value, None, 0.0
        if isinstance(value, GridField) and self._is_own(value):
            return value.values, None, 0.0
        return self._project(value)

    def _is_own(self, value: Field) -> bool:
        return isinstance(value, GridField) and value.grid is self.grid

    def _project(self, value: Field) -> tuple[Array, Array, float]:
        """The nearest load in the M norm, what it leaves at the nodes, and the relative size of that."""
        network = self._loads.structure.network
        given = left = sample(value, network.points)
        coefficients = np.zeros(self.grid.vertex_count)
        for _ in range(_REFINEMENTS):
            coefficients += self._mass_solve((self.hats.T @ (network.masses * left))[:, None])[:, 0]
            left = given - self.hats @ coefficients
        total = network.masses @ given**2
        return coefficients, left, float(np.sqrt(network.masses @ left**2 / total)) if total else 0.0

    @cached_property
    def hats(self) -> Sparse:
        return self.grid.hats(self._loads.structure.network.points)

    @cached_property
    def _mass_solve(self) -> Solve:
        mass = self.hats.T @ sp.diags_array(self._loads.structure.network.masses) @ self.hats
        return factor(sp.tril(mass) + _SHIFT * mass.max() * sp.eye_array(mass.shape[0]))

    def _line_matrix(self, axis: int) -> Sparse:
        return self._loads.structure.line_load_matrix(axis)[self._rows]

    @cached_property
    def _rows(self) -> Array:
        network = self._loads.structure.network
        material = self._loads.structure.material
        return (np.arange(len(network.points))[:, None] * len(material.components) + self._components).ravel()
