"""Dirichlet data as a combination of the hats' fixed parts."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from fibermech._core.arrays import Array
from fibermech.lod.space.hats import Columns
from fibermech.network.grid import Grid
from fibermech.problem.cases import Affine, Field, Loading, sample
from fibermech.problem.supports import Support

_ROUNDING = 1e-12
_DEPENDENT = 1e-6  # a singular value under this share of the largest comes from hats that are dependent
_MOST_CANCELLED = 100  # times the data: larger coefficients that cancel would cost the energy its digits


class _Grip:
    """One component of one support: the nodes that it holds, and its columns."""

    def __init__(self, points: Array, supports: list[Support], grid: Grid, columns: Columns, component: int) -> None:
        """The support is the last of `supports`."""
        self._all_points = points
        self._supports = supports
        self._grid = grid
        self._component = component
        self.columns = np.flatnonzero((columns.supports == len(supports) - 1) & (columns.components == component))
        self._vertices = columns.vertices[self.columns]
        self.corners = grid.vertices[self._vertices]

    @cached_property
    def nodes(self) -> Array:
        """Where supports overlap, a node belongs to the first."""
        nodes = self._supports[-1].nodes
        for earlier in self._supports[:-1]:
            if self._component in earlier.components:
                nodes = np.setdiff1d(nodes, earlier.nodes, assume_unique=True)
        return nodes

    @cached_property
    def _points(self) -> Array:
        return self._all_points[self.nodes]

    @cached_property
    def _hats(self) -> Array:
        return self._grid.hats(self._points)[:, self._vertices].toarray()

    @cached_property
    def _inverse(self) -> Array:
        scale = 1 / np.linalg.norm(self._hats, axis=0)
        return scale[:, None] * np.linalg.pinv(self._hats * scale, rtol=_DEPENDENT)

    def fit(self, value: Field) -> tuple[Array | None, Array]:
        """The coefficients that give the data to rounding, if there are any; and the data at the nodes."""
        data = sample(value, self._points)
        coefficients = self._inverse @ data
        coefficients += self._inverse @ (data - self._hats @ coefficients)
        size = np.abs(data).max()
        exact = np.abs(self._hats @ coefficients - data).max() <= _ROUNDING * size
        modest = (np.abs(coefficients) * self._hats.max(axis=0)).max() <= _MOST_CANCELLED * size
        return coefficients if exact and modest else None, data


class Lift:
    """Splits a case's Dirichlet data into what the stored functions give exactly, and the rest."""

    def __init__(
        self, points: Array, supports: Mapping[str, Support], components: Array, grid: Grid, columns: Columns
    ) -> None:
        self._components = components.tolist()
        self._grips = {
            (name, component): _Grip(points, list(supports.values())[: number + 1], grid, columns, component)
            for number, (name, support) in enumerate(supports.items())
            for component in support.components
            if component in self._components
        }

    def expand(self, loading: Loading, coefficients: Array) -> list[tuple[Array, Array]]:
        """Fill in a case's coefficients. Gives the unknowns and values that need a lift of their own."""
        rest = []
        for key, value in loading.prescribed.items():
            grip = self._grips.get(key)
            if grip is None or not len(grip.columns):
                continue
            if not callable(value):
                coefficients[grip.columns] = value
                continue
            if isinstance(value, Affine):
                coefficients[grip.columns] = value(grip.corners)
                continue
            fitted, data = grip.fit(value)
            if fitted is None:
                _, component = key
                dofs = grip.nodes * len(self._components) + self._components.index(component)
                rest.append((dofs, data))
            else:
                coefficients[grip.columns] = fitted
        return rest
