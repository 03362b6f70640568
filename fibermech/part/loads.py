"""From a case's loads to forces at a part's nodes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fibermech._core.arrays import Array, Sparse
from fibermech.errors import InputError, located
from fibermech.problem.cases import Loading, sample

from .body import Body


@dataclass(frozen=True, eq=False)
class PartLoads:
    """A line load and a weight act on the fibers that bear load, as they do in a network."""

    body: Body
    places: Mapping[str, Array]

    @cached_property
    def areas(self) -> Array:
        """The area that a pressure acts on at each node. A window's is shared among its fibers by their lengths."""
        body, continuum = self.body, self.body.continuum
        if body.law.dimension == 3:
            raise InputError("a pressure needs a sheet, and this part is a solid. Put a force on a region.")
        areas = np.pad(continuum.mass.sum(axis=1), (0, len(body.points) - len(body.space.points)))
        if body.windows:
            structure, fibers = body.windows.structure, body.windows.fibers
            lengths = structure.network.lengths * structure.is_fiber * fibers.shares
            own = np.bincount(body.windows.numbers[fibers.network.edges].ravel(), np.repeat(lengths, 2), len(areas))
            areas += own * body.space.volumes[continuum.is_ghost].sum() / own.sum()
        return areas

    def nodal(self, loading: Loading) -> Array:
        """The load vector f, with a row a node."""
        body, law, points = self.body, self.body.law, self.body.space.points
        loads = np.zeros((len(body.points), body.width))
        for axis, value in loading.line.items():
            loads[: len(points), axis] += law.fiber_length * (self._spreading[0] @ sample(value, points))
        for axis, acceleration in loading.gravity.items():
            loads[: len(points), axis] += law.bearing_mass * acceleration * self._spreading[1].sum(axis=1)
        if body.windows and (loading.line or loading.gravity):
            loads += self._on_windows(loading).reshape(loads.shape)
        for (place, component), total in loading.forces.items():
            with located(f'"{place}"'):
                loads[self.places[place], component] += total * body.shares(self.places[place])
        if loading.pressure:
            loads[:, 2] -= loading.pressure * self.areas
        if loading.swelling != 0:
            rows = body.rows
            assert rows.swelling is not None
            loads += (rows.matrix.T @ (rows.swelling @ self.swelling(loading))).reshape(loads.shape)
        return loads

    def swelling(self, loading: Loading) -> Array:
        """Each of the law's swellings at each node of the continuum, and then the swelling at each of the fibers'."""
        body, points = self.body, self.body.space.points
        found = sample(loading.swelling, points)
        if body.law.swelling_count == 2:
            # Two points through the thickness give the mean and the gradient of anything up to a parabola.
            step = np.array([0, 0, (body.law.thickness or 1e-6 * body.law.cell_size) / np.sqrt(12)])
            above, below = sample(loading.swelling, points + step), sample(loading.swelling, points - step)
            found = np.column_stack([(above + below) / 2, (above - below) / (2 * step[2])]).ravel()
        return np.append(found, sample(loading.swelling, body.windows.fibers.network.points)) if body.windows else found

    def on_fibers(self, loading: Loading) -> Array:
        """The mean load per length on each of the windows' fibers, in the cell's axes."""
        assert self.body.windows
        structure = self.body.windows.structure
        line = self._line_loads(loading)[structure.fibers.edges].mean(axis=1)
        return line + np.outer(structure.weights, self._gravity(loading)) if loading.gravity else line

    @cached_property
    def _spreading(self) -> list[Sparse]:
        """From a load per volume at the nodes to their forces: for one on the fibers' length, and on their mass."""
        offsets = self.body.law.load_offsets @ self.body.placement.turning(3).T
        return [self.body.continuum.spreading(offset) for offset in offsets]

    def _line_loads(self, loading: Loading) -> Array:
        assert self.body.windows
        points = self.body.windows.fibers.network.points
        return self._in_cell(np.column_stack([sample(loading.line.get(axis, 0.0), points) for axis in range(3)]))

    def _gravity(self, loading: Loading) -> Array:
        return self._in_cell(np.array([loading.gravity.get(axis, 0.0) for axis in range(3)]))

    def _in_cell(self, vectors: Array) -> Array:
        return vectors if self.body.width == 1 else vectors @ self.body.placement.turning(3)

    def _on_windows(self, loading: Loading) -> Array:
        windows = self.body.windows
        assert windows
        structure = windows.structure
        shares, line, gravity = (
            windows.fibers.shares[structure.is_fiber],
            self._line_loads(loading),
            self._gravity(loading),
        )
        loads = np.zeros(len(line) * self.body.width)
        for axis in range(3):
            if line[:, axis].any():
                loads += structure.line_load_matrix(axis, shares) @ line[:, axis]
            if gravity[axis]:
                loads += gravity[axis] * structure.line_load_matrix(axis, shares * structure.weights).sum(axis=1)
        return windows.following[0].T @ loads
