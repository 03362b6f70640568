"""The quick stepper for a linear, brittle network: scale the case until an edge breaks, take it away, and solve again.

The grip never moves back. So after a break the force drops at the same displacement, and then rises again.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, offsets
from fibermech._core.compiled import one_blas_thread
from fibermech.errors import InputError, warn
from fibermech.physics.rows import StrainRows
from fibermech.problem.answers import Deformation
from fibermech.problem.cases import Loading
from fibermech.problem.problem import Problem, fibers_in, is_network, system_of
from fibermech.problem.results import Result
from fibermech.problem.supports import prescribed_values
from fibermech.solvers.floating import faintly_held
from fibermech.solvers.mechanisms import refuse_mechanisms
from fibermech.solvers.weakening import TRACE, Iterated, Updated, Weakening, iteration_tolerance

from .damage import Damage
from .gauge import Gauge, Reading, Seen, SupportGauge, WorkGauge
from .record import COLLAPSED, FALLEN, PARTED, UNBREAKABLE, Frame, Point, Record
from .settings import Settings
from .states import result_of

_RISE = 1 + 1e-12  # a smaller one is rounding
_BORNE = 1e-2  # of the energy: if the traces of the broken edges have more, what is left is a mechanism
_UNSTRAINED = 1e-20  # of the energy that the prescribed motions would have if nothing gave way
_UNSTRESSED = 100 * TRACE  # of the usage at the start


class Scaling:
    """Its fields, strains and readings are those of the case as it is given."""

    def __init__(self, problem: Problem, loading: Loading, settings: Settings, gauge: Gauge) -> None:
        self._problem, self._loading, self._settings, self._gauge = problem, loading, settings, gauge
        structure = self._structure = fibers_in(problem)
        ties = problem.ties
        width = len(problem.material.components)
        values = prescribed_values(problem.network.points, problem.supports, width, loading)
        loads = problem.loads.nodal(replace(loading, swelling=0.0))
        if ties:
            values = np.vstack([values, ties.conditions(loading.strain)[1][:, :width]])
            loads = np.zeros(values.shape)
        elif is_network(problem):
            refuse_mechanisms(problem.subsystems, problem.material, settings.method == "direct")
        acting = np.asarray(values.any(axis=0) | loads.any(axis=0))
        if loading.swelling != 0:
            acting[:3] = True
        groups = [group for group in problem.groups if acting[group].any()]
        if not groups:
            raise InputError("moves no support and has no load, so nothing can break. Give it one.")
        self._group = np.sort(np.concatenate(groups))

        if ties:
            system, is_kept = ties.system(structure, self._group, loading.strain)
        else:
            system, is_kept = system_of(problem, self._group)
        self._free = np.zeros(system.rows.shape[0])
        if loading.swelling != 0 and system.swelling is not None:
            self._free = system.swelling @ problem.loads.swelling(loading)
        if ties:
            system = faintly_held(system)
            self._free = np.pad(self._free, (0, system.size))
        self._system = system
        self._prescribed = values[:, self._group].reshape(-1, 1)
        self._loads = self._all_loads = loads[:, self._group].reshape(-1, 1)
        self._line_loads = problem.loads.on_fibers(loading)
        self._solver: Weakening = Updated(system, self._prescribed, self._loads, self._free)
        if settings.method == "iterative":
            tolerance = iteration_tolerance(settings.batch)
            self._solver = Iterated(system, self._prescribed, self._loads, self._free, tolerance)
        self._number_rows(is_kept)
        self._gauged = (gauge.nodes[:, None] * len(self._group) + np.arange(len(self._group))).ravel()
        self._on_gauge = sp.csr_array(system.rows[:, self._gauged].T)
        self._damage = Damage(problem, gauge)
        self._is_started = False

    def fingerprint(self) -> Iterator[Array]:
        system = self._system
        yield from (system.rows.data, system.rows.indices, system.holder, self._prescribed, self._all_loads, self._free)

    def advance(self, record: Record) -> None:
        if not self._is_started and record.broken:
            self._remove(np.array(record.broken))
        self._is_started = True
        with one_blas_thread():
            field = self._solver.solve()
            strains = self._system.rows @ field[:, 0] - self._free
            in_traces = TRACE * float(np.sum(strains[self._solver.gone] ** 2)) / 2
            strains[self._solver.gone] = 0
            energy = float(strains @ strains / 2)
            usage = self._usage(strains)
            reading = self._read(field, strains, energy, record)
            if not record.frames:
                self._require_strain(energy)
                record.notes = {"force": reading.force, "usage": float(usage.max())}
            if self._is_parted(reading, record) or reading.displacement == np.inf or in_traces > _BORNE * energy:
                return self._part(record, field, in_traces > _BORNE * energy)
            record.notes["displacement"] = reading.displacement
            is_breakable = usage.max() > _UNSTRESSED * record.notes["usage"]
            point = self._add(record, field, reading, energy, 1 / usage.max() if is_breakable else 0.0)
            if not is_breakable or point.force < self._settings.stop * record.peak.force:
                record.ended = FALLEN if is_breakable else UNBREAKABLE
                return None
            edges = self._damage.next_to_break(usage * point.load_factor, self._settings.batch)
            self._remove(edges)
            record.broken += edges.tolist()
        return None

    def result(self, frame: Frame, broken: Array) -> Result:
        factor, field = frame.point.load_factor, frame.arrays["field"]
        is_whole = np.ones(len(self._damage.is_whole), bool)
        is_whole[broken] = False
        strains = factor * (self._system.rows @ field[:, 0] - self._free)
        strains[self._rows_of[broken].indices] = 0
        reactions = self._widened(self._system.rows.T @ strains - factor * self._all_loads[:, 0])
        members = partial(self._members, strains, factor * self._left(self._line_loads, is_whole))
        values = self._widened(factor * field[:, 0])
        return result_of(self._problem, self._loading, frame.point, values, reactions, Deformation(members))

    def warn_of_limits(self, record: Record) -> None:
        if record.ended == COLLAPSED:
            warn(
                "the run ends where the breaks leave a mechanism that the loads act on, which linear theory cannot "
                "follow. The network may bear more: use --nonlinear."
            )

    def _is_parted(self, reading: Reading, record: Record) -> bool:
        return self._damage.is_parted

    def _usage(self, strains: Array) -> Array:
        return self._structure.usage_under(self._forces(strains), self._left(self._line_loads))

    def _shares(self, kind: StrainRows) -> Array | float:
        """Of each row's stiffness, that the system has."""
        return 1.0

    def _number_rows(self, is_kept: Array) -> None:
        """Find which rows of the system each kind of strain has, and which each edge has."""
        kinds = self._structure.rows
        starts, kept = offsets(np.array([len(kind.stiffness) for kind in kinds.values()])), offsets(is_kept)
        self._kinds = {
            name: (slice(kept[start], kept[stop]), is_kept[start:stop], np.sqrt(kind.stiffness / self._shares(kind)))
            for (name, kind), start, stop in zip(kinds.items(), starts, starts[1:], strict=False)
            if kept[stop] > kept[start]
        }
        owners = np.concatenate([kind.owners[:, 0] for kind in kinds.values()])[is_kept]
        shape = (len(self._problem.network.edges), len(owners))
        self._rows_of = sp.csr_array((np.ones(len(owners), bool), (owners, np.arange(len(owners)))), shape)

    def _forces(self, strains: Array) -> dict[str, Array]:
        """From the weighted strains of the system's rows."""
        forces = {}
        for name, (span, is_kept, roots) in self._kinds.items():
            if span.stop - span.start == len(roots):
                forces[name] = strains[span] * roots
            else:
                forces[name] = np.zeros(len(roots))
                forces[name][is_kept] = strains[span] * roots[is_kept]
        return forces

    def _members(self, strains: Array, line_loads: Array) -> dict[str, Array]:
        structure, forces = self._structure, self._forces(strains)
        unweighted = {name: np.zeros(len(kind.stiffness)) for name, kind in structure.rows.items()}
        for name, force in forces.items():
            stiffness = structure.rows[name].stiffness
            np.divide(force, stiffness, out=unweighted[name], where=stiffness > 0)
        return structure.members(unweighted, line_loads)

    def _left(self, line_loads: Array, is_whole: Array | None = None) -> Array:
        """On the fibers that have neither broken nor come loose."""
        if not self._loading.line and not self._loading.gravity:
            return line_loads
        if is_whole is None:
            is_whole = self._damage.is_whole & ~self._damage.is_loose[self._problem.network.edges[:, 0]]
        return line_loads * is_whole[np.flatnonzero(self._structure.is_fiber), None]

    def _widened(self, column: Array) -> Array:
        values = np.zeros((len(column) // len(self._group), 6))
        values[:, self._group] = column.reshape(len(values), len(self._group))
        return values

    def _read(self, field: Array, strains: Array, energy: float, record: Record) -> Reading:
        reactions = (self._on_gauge @ strains - self._loads[self._gauged, 0]) * self._system.fixed[self._gauged]
        seen = Seen(1.0, self._widened(reactions), None, energy)
        if not isinstance(self._gauge, WorkGauge):
            return self._gauge.read(seen)
        reading = self._gauge.read(seen._replace(loads=self._widened(self._loads), motions=self._widened(field)))
        if not reading.displacement > 0 or reading.force < record.notes.get("force", 0.0) / 2:
            return reading._replace(displacement=np.inf)  # most of the load has come loose
        # Where a soft piece has dropped off, the rest must not be strained further for it.
        return reading._replace(displacement=max(reading.displacement, record.notes.get("displacement", 0.0)))

    def _require_strain(self, energy: float) -> None:
        held = self._system.diagonal @ self._prescribed[:, 0] ** 2 + self._free @ self._free
        if energy > _UNSTRAINED * held:
            return
        if self._loading.line or self._loading.gravity:
            raise InputError("moves no node, since each member lies between held ones. Split them into several edges.")
        raise InputError("strains nothing, so nothing can break. Check that the network joins the supports.")

    def _add(self, record: Record, field: Array, reading: Reading, energy: float, breaking: float) -> Point:
        """The drop from the last break, and the rise to the next, which is at the factor `breaking`."""

        def at(displacement: float, work: float, released: float) -> Point:
            factor = displacement / reading.displacement
            forces = (factor * reading.force, factor * reading.force_along, factor * reading.moment)
            slope = reading.force / reading.displacement
            return Point(factor, displacement, *forces, slope, work, energy * factor**2, released, len(record.broken))

        last = record.points[-1]
        point = at(last.displacement, last.work, last.released)
        if record.frames and isinstance(self._gauge, SupportGauge) and self._loads.any():  # the loads sink meanwhile
            sunk = float(np.vdot(self._loads, field - record.last.arrays["field"]))
            point = point._replace(work=last.work + point.load_factor**2 * sunk)
        self._drop(record, point)
        point = record.points[-1]
        if breaking * reading.displacement > last.displacement * _RISE:
            risen = at(breaking * reading.displacement, 0.0, point.released)
            point = risen._replace(work=point.work + risen.stored_energy - point.stored_energy)
            record.points.append(point)
        record.keep(Frame(point, {"field": field}))
        return point

    @staticmethod
    def _drop(record: Record, point: Point) -> None:
        """Drops with no rise between them are one."""
        points = record.points
        point = point._replace(released=point.work - point.stored_energy)
        if len(points) == 1 or points[-2].displacement == points[-1].displacement:
            points.pop()
        points.append(point)

    def _part(self, record: Record, field: Array, is_mechanism: bool) -> None:
        last = record.points[-1]
        if not record.frames:
            raise InputError("strains nothing, so nothing can break. Check that the network joins the supports.")
        is_loaded = bool(self._all_loads.any())
        point = Point(last.load_factor, last.displacement, work=last.work, breaks=len(record.broken))
        self._drop(record, point)
        is_shown = not is_loaded or (self._damage.is_parted and not is_mechanism)
        record.keep(Frame(record.points[-1], {"field": field if is_shown else 0 * field}))
        is_early = is_loaded and isinstance(self._gauge, SupportGauge) and not self._damage.is_parted
        record.ended = COLLAPSED if is_early else PARTED

    def _remove(self, edges: Array) -> None:
        self._damage.remove(edges)
        self._solver.remove(self._rows_of[edges].indices)
        if self._loads.any():  # a piece that comes loose takes its loads with it
            is_loose = np.repeat(self._damage.is_loose, len(self._group))
            if self._loads[is_loose].any():
                self._loads = self._loads * ~is_loose[:, None]
                self._solver.unload(self._loads)
