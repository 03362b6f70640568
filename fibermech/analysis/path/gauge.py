"""What a curve shows of a state: which displacement, and which force."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech.problem.cases import Loading
from fibermech.problem.problem import Problem
from fibermech.problem.supports import moving_support, prescribed_values

_CENTRED = 1e-6  # of a support's largest motion: if its centre moves by less, it only turns


class Seen(NamedTuple):
    """A state under `factor` times the case. Its arrays have six columns."""

    factor: float
    reactions: Array
    """At the gauge's `nodes`."""
    displacements: Array | None
    """Of those, if they are large."""
    energy: float
    loads: Array | None = None
    """At the full case, on all the nodes."""
    motions: Array | None = None
    """Of all the nodes. These two are given where the case has loads."""


class Reading(NamedTuple):
    displacement: float
    force: float
    force_along: float
    moment: float = 0.0


class Gauge(ABC):
    nodes: Array = np.zeros(0, int)
    """Those whose reactions it reads."""

    @abstractmethod
    def read(self, seen: Seen) -> Reading: ...

    def slope(self, reaction_rates: Array) -> float:
        """Of the force against the displacement, from the change of the reactions with the factor."""
        return 0.0


class SupportGauge(Gauge):
    """A support's reaction against its motion; or if it only turns, its moment against its angle."""

    def __init__(self, problem: Problem, loading: Loading, values: Array, is_signed: bool) -> None:
        number, self.stroke = moving_support(problem.supports, values)
        assert number is not None
        self.number, self._is_signed = number, is_signed
        name, support = list(problem.supports.items())[number]
        self.nodes, self._points = support.nodes, problem.network.points[support.nodes]
        motions = np.pad(values[support.nodes], ((0, 0), (0, 6 - values.shape[1])))
        angle = loading.turns.get(name, motions[:, 3:].mean(axis=0))
        shift = motions[:, :3].mean(axis=0)
        self.turns = bool(angle.any())
        self.only_turns = self.turns and np.linalg.norm(shift) <= _CENTRED * norm(motions[:, :3]).max()
        if self.only_turns:
            self.stroke = float(np.linalg.norm(angle))
        self._axis = angle / (np.linalg.norm(angle) or 1)
        self._direction = shift / (np.linalg.norm(shift) or 1)

    def read(self, seen: Seen) -> Reading:
        places = self._points if seen.displacements is None else self._points + seen.displacements
        force = seen.reactions[:, :3].sum(axis=0)
        moment = 0.0
        if self.turns:
            levered = np.cross(places - places.mean(axis=0), seen.reactions[:, :3])
            moment = float((levered + seen.reactions[:, 3:]).sum(axis=0) @ self._axis)
        along = moment if self.only_turns else float(force @ self._direction)
        size = abs(moment) if self.only_turns else float(np.linalg.norm(force))
        signed = -size if self._is_signed and along < 0 else size
        return Reading(seen.factor * self.stroke, signed, along, abs(moment))


class LoadGauge(Gauge):
    """The total load against the largest displacement."""

    def read(self, seen: Seen) -> Reading:
        assert seen.loads is not None and seen.motions is not None
        totals = seen.loads.sum(axis=0)
        sizes = norm(seen.loads[:, :3]).sum()
        if sizes and np.linalg.norm(totals[:3]) < 1e-9 * sizes:  # the loads balance each other
            total = sizes
        else:
            total = np.linalg.norm(totals[:3] if sizes else totals[3:])
        largest = np.copysign(norm(seen.motions[:, :3]).max(), np.sum(seen.loads * seen.motions))
        return Reading(float(largest), float(seen.factor * total), float(seen.factor * total))


class WorkGauge(Gauge):
    """The sum of the loads' sizes, against the displacement that it works on."""

    def read(self, seen: Seen) -> Reading:
        assert seen.loads is not None and seen.motions is not None
        total = float(norm(seen.loads[:, :3]).sum() or norm(seen.loads[:, 3:]).sum())
        work = float(np.vdot(seen.loads, seen.motions))
        return Reading(work / total if total else 0.0, seen.factor * total, seen.factor * total)


class CellGauge(Gauge):
    """A periodic cell's stress against its strain, in the component that the case makes the largest."""

    def __init__(self, problem: Problem, loading: Loading) -> None:
        assert problem.ties
        self._ties, self._strain = problem.ties, loading.strain
        self.nodes = len(problem.network.points) + np.arange(len(problem.ties.axes))
        self.component = max(loading.strain, key=lambda pair: abs(loading.strain[pair]))
        self.strain = loading.strain[self.component]

    def read(self, seen: Seen) -> Reading:
        stress = self._ties.state(seen.reactions, seen.reactions).stress
        along = sum(stress[pair] * value for pair, value in self._strain.items()) / abs(self.strain)
        force = stress[self.component] * np.sign(self.strain)
        return Reading(seen.factor * abs(self.strain), float(force), float(along))

    def slope(self, reaction_rates: Array) -> float:
        return float(self._ties.state(reaction_rates, reaction_rates).stress[self.component] / self.strain)


class SwellingGauge(Gauge):
    """The largest of the supports' reactions against the largest swelling. With none, the force that works on that."""

    def __init__(self, problem: Problem, loading: Loading) -> None:
        held = [] if problem.is_free else [support.nodes for support in problem.supports.values()]
        self.nodes = np.concatenate([np.zeros(0, int), *held])
        self._starts = np.cumsum([0, *map(len, held)])[:-1]
        self._swelling = float(np.abs(problem.loads.swelling(loading)).max())

    def read(self, seen: Seen) -> Reading:
        swelling = seen.factor * self._swelling
        force = 2 * seen.energy / swelling if swelling else 0.0
        if len(self._starts) > 1:
            force = float(norm(np.add.reduceat(seen.reactions[:, :3], self._starts)).max())
        return Reading(swelling, force, force)


def gauge_of(problem: Problem, loading: Loading, is_fracture: bool) -> Gauge:
    """Where a case both moves a support and has loads, a fracture shows the support, and any other path the loads."""
    values = prescribed_values(problem.network.points, problem.supports, len(problem.material.components), loading)
    if any(loading.strain.values()):
        return CellGauge(problem, loading)
    if values.any() and (is_fracture or not loading.has_loads):
        return SupportGauge(problem, loading, values, is_signed=bool(loading.history) or not is_fracture)
    if loading.has_loads:
        return WorkGauge() if is_fracture else LoadGauge()
    return SwellingGauge(problem, loading)
