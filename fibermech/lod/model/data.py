"""All that an upscaled model holds: what a build gives, and what its file stores."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fibermech._core.archive import VERSION
from fibermech._core.arrays import Array, offsets
from fibermech._core.compiled import in_threads
from fibermech.lod.space.loads import LoadSpace
from fibermech.lod.space.settings import Settings
from fibermech.network.grid import Grid
from fibermech.problem.answers import Components, Errors
from fibermech.problem.cases import Loading
from fibermech.problem.problem import Problem
from fibermech.problem.subsystem import by_subsystem, dofs_of
from fibermech.problem.supports import resultant_matrix
from fibermech.solvers.cost import reach_of
from fibermech.solvers.refinement import estimate

from .coarse_system import CoarseSystem
from .lift import Lift
from .part import CoarseAnswer, Part


@dataclass(eq=False)
class ModelData:
    problem: Problem
    settings: Settings
    systems: list[CoarseSystem]
    """One for each of the problem's subsystems."""
    record: dict[str, Any] = field(default_factory=dict)
    """How it was built, and how accurate it was found to be."""
    origin: dict[str, Any] | None = None
    """What a study said of the network and the supports, if the model was built from one."""
    format_version: int = VERSION
    wider: dict[int, Array] = field(default_factory=dict)
    """By subsystem, the layers that were added to each block's patch. Only a light model's file keeps them."""
    _orders: dict[tuple[bool, ...], tuple[Array, Array]] = field(default_factory=dict, init=False)

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.problem.network.frame, self.settings.cells)

    @cached_property
    def load_grid(self) -> Grid:
        return Grid(self.problem.network.frame, self.settings.load_cells)

    @cached_property
    def parts(self) -> list[Part]:
        return [self._part(number) for number in range(len(self.systems))]

    @property
    def remedy(self) -> str:
        """What to advise where the error is large."""
        if not self.settings.layers:
            return "Plain coarse elements do not converge on a network: use the lod method."
        if self.settings.iterated:
            return "Ask for a tolerance, such as 0.01, or build with a smaller accuracy."
        if not self.settings.load_correctors:
            return "Ask for a tolerance, or build with load_correctors = true or more layers."
        return f"Ask for a tolerance, such as 0.01, or build with more layers than {self.settings.layers}."

    def drop_samples(self, number: int) -> None:
        """From now on, one subsystem's errors are estimated on the fine network."""
        self.systems[number] = replace(self.systems[number], estimator=None)
        self.parts[number] = self._part(number)

    def fields(self, answers: list[CoarseAnswer], cases: slice | Array = slice(None)) -> list[Array]:
        return [part.fields(answer, cases) for part, answer in zip(self.parts, answers, strict=True)]

    def values(self, answers: list[CoarseAnswer], cases: slice) -> Array:
        """Every component: by case, then by node. Each field is filled cell by cell, and then put in order."""
        components = Components(self.problem.groups, len(self.problem.material.components))
        if any(answer.fields is not None for answer in answers):
            return components.joined(self.fields(answers, cases))
        known = [answer.known[:, cases] for answer in answers]
        loaded = tuple(bool(block.any()) for block in known)
        starts, places = self._places(loaded)
        by_cells = np.zeros((known[0].shape[1], starts[-1] + 1))
        for number in np.flatnonzero(loaded).tolist():
            system = self.systems[number]
            own = by_cells[:, starts[number] : starts[number + 1]]
            system.basis.by_cells(system.coefficients(known[number]), own)
        values = np.empty((len(by_cells), *places.shape))
        # The default mode would copy.
        list(in_threads(lambda case: by_cells[case].take(places, out=values[case], mode="wrap"), range(len(values))))
        return values

    def errors(self, loadings: Sequence[Loading], answers: list[CoarseAnswer], cases: slice) -> Errors:
        """The stored estimate; or where that cannot be trusted, one by iterations on the fine network."""
        errors = np.array([answer.errors[cases] for answer in answers])
        norms = np.hypot([answer.norms[cases] for answer in answers], errors)
        for number, (part, answer) in enumerate(zip(self.parts, answers, strict=True)):
            doubtful = np.flatnonzero(~answer.is_trusted[cases])
            if not len(doubtful):
                continue
            columns = np.arange(len(loadings))[cases][doubtful]
            if answer.fields is None:
                errors[number, doubtful], norms[number, doubtful] = part.measured(answer.known[:, columns])
                continue
            nodal = [self.problem.loads.nodal(loadings[column]) for column in columns]
            (loads,) = by_subsystem([self.problem.groups[number]], nodal)
            found = estimate(part.system, part.precondition, part.fields(answer, columns), loads)
            errors[number, doubtful], norms[number, doubtful] = found
        return Errors(errors, norms)

    def _places(self, loaded: tuple[bool, ...]) -> tuple[Array, Array]:
        """Where each loaded subsystem begins in a field by cells, and where each component of each node is."""
        if loaded not in self._orders:
            sizes = [system.basis.shape[0] + 1 for system in self.systems]
            starts = offsets(np.where(loaded, sizes, 0))
            places = np.full((len(self.problem.network.points), len(self.problem.material.components)), starts[-1])
            for number in np.flatnonzero(loaded).tolist():
                own = self.systems[number].basis.places.reshape(len(places), -1)
                places[:, self.problem.groups[number]] = starts[number] + own
            self._orders[loaded] = starts, places
        return self._orders[loaded]

    def _part(self, number: int) -> Part:
        problem = self.problem
        coarse = self.systems[number]
        group = self.problem.groups[number]
        columns = coarse.columns
        lift = slice(coarse.free, None)
        # Hats reproduce rigid motions, so the vertices stand in for the supports' nodes.
        held = (self.grid.vertices[columns.vertices[lift]], columns.supports[lift], columns.components[lift])
        return Part(
            coarse,
            self.grid,
            self.settings,
            Lift(problem.network.points, problem.supports, group, self.grid, columns),
            LoadSpace(problem.loads, group, self.load_grid, self.settings.has_weight),
            resultant_matrix(problem.centres, len(problem.material.components), *held),
            dofs_of(problem.sampled, len(group)),
            reach_of(problem),
            lambda: problem.subsystems[number],
        )
