"""The general stepper: any kinematics, any law, any program. It takes the steps, and finds the events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech._core.compiled import one_blas_thread
from fibermech.errors import StabilityError, warn
from fibermech.problem.cases import Loading
from fibermech.problem.problem import Problem
from fibermech.problem.results import Result
from fibermech.solvers.mechanisms import refuse_mechanisms

from .breaks import Breaks
from .equilibrium import FallenError, State, Tolerances, UnsettledError
from .frames import MEMORY, PAST, arrays_of, forget_memory, restored, under
from .freedom import Freedom, is_slack, large_freedom, small_freedom
from .gauge import CellGauge, Gauge, Seen
from .judging import Judgement, judged
from .linearization import Trial
from .mesh import Mesh, Setup
from .pace import Pace
from .program import Program
from .record import COMPLETE, Frame, Point, Record
from .refining import Refining
from .settings import Settings
from .states import mesh_result

_TOLERANCE, _LOOSEST = 1e-6, 1e-3
_AT_A_CORNER = 10  # tolerances: that near, a search may go round a law's corner with no change of energy
_FIRST_STRAIN = 1e-7  # a slack network falls into place under a load that strains it by about this
_FIRST_MOTION = 0.1  # of the network's size: the furthest that a first break is looked for, in the usual steps
_AFTER_A_BREAK = 0.1  # of the energy at the peak: the least that errors are measured against from then on
_LARGE_STRAIN = 0.2
_COLLAPSED = 0.5  # of the network's size: in linear theory, one that deforms further under its loads has collapsed
_PACE = ("step", "energy", "highest", "fallen")  # what a run resumes with
_BIFURCATION = "a bifurcation, where it buckles"
_LIMIT = "a limit point, where it snaps through or collapses"


class Stepping:
    _breaks_type: type[Breaks] = Breaks
    _refining_type: type[Refining] = Refining

    def __init__(self, problem: Problem, loading: Loading, settings: Settings, gauge: Gauge) -> None:
        self._settings, self._gauge = settings, gauge
        self._setup = self._made_setup(problem, loading)
        self._tolerance = min(settings.tolerance or _TOLERANCE, _LOOSEST)
        self._pace = Pace(self._setup.softens, goes_on=settings.past_buckling or self._setup.softens)
        enough = self._tolerance * (_AT_A_CORNER if self._setup.constants else 1)
        if self._pace.goes_on and not settings.tolerance:
            enough = _LOOSEST
        if_costly = self._tolerance if settings.tolerance else _LOOSEST
        self._meshes = self._refining_type(settings, Tolerances(self._tolerance, enough, if_costly))
        self._freedom = self._found_freedom()
        self._breaks = self._breaks_type(problem, gauge, settings) if settings.breaks else None
        self._state: State | None = None
        self._iterations = 0
        self._direction = 1.0
        """Of the last step."""

    def fingerprint(self) -> Iterator[Array]:
        setup, elements = self._setup, self._setup.elements
        yield from (elements.nodes, elements.vectors, elements.axes, elements.stiffness, *elements.flexure)
        yield from (setup.holders, setup.values, setup.nodal_loads, setup.line_loads, setup.free_strains)
        if setup.constants:
            yield from (array for array in vars(setup.constants).values() if array is not None)

    def advance(self, record: Record) -> None:
        with one_blas_thread():  # after each dot product, its idle threads would spin on the cores that ours need
            self._advance(record)

    def _advance(self, record: Record) -> None:
        if self._state is None:
            (self._resume if record.frames else self._start)(record)
        assert self._state
        if self._breaks and len(edges := self._breaks.due(self._mesh, self._state)):
            self._break(record, edges)
        else:
            self._go_on(record)
        if self._breaks:
            self._let_go(record)
            record.ended = self._breaks.ending(record, self._mesh, self._state, bool(self._program.stops))
        is_due = self._breaks and len(self._breaks.due(self._mesh, self._state))
        if self._program.is_done and not is_due:
            record.ended = record.ended or COMPLETE

    def result(self, frame: Frame, broken: Array) -> Result:
        mesh, trial = self._restored(frame)
        error, iterations = frame.arrays["effort"].tolist()
        return mesh_result(
            mesh, trial, frame.point, frame.arrays["reactions"], error, int(iterations), under(frame, PAST)
        )

    def warn_of_limits(self, record: Record) -> None:
        if not record.frames or not self._settings.is_large:
            return
        strains = [self._largest_strain(frame) for frame in (record.last, record.frames[record.peak_frame])]
        if max(strains) > _LARGE_STRAIN:
            warn(
                f"a member is strained by {max(strains):.0%}, and the theory takes strains to be small. Lower the "
                "load, or give the fibers a `curve` that holds so far."
            )
        if self._meshes.is_rough:
            warn("some members could not be split finely enough, so the force may be off by more than 1%.")
        if self._meshes.latest and self._meshes.latest.was_steadied:
            warn(
                "a moment that keeps its direction has no potential, so the network's stability under it is only "
                "roughly checked."
            )

    @property
    def _mesh(self) -> Mesh:
        return self._meshes.equilibrium.mesh

    def _made_setup(self, problem: Problem, loading: Loading) -> Setup:
        return Setup(problem, loading, self._settings.is_large)

    def _first_mesh(self) -> Mesh:
        return Mesh.of(self._setup, self._freedom)

    def _largest_strain(self, frame: Frame) -> float:
        if self._setup.constants:  # a curve or a yield may be given for any strain
            return 0.0
        whole, edges = self._setup.elements, frame.arrays["edges"]
        is_fiber = self._setup.problem.structure.is_fiber[edges]
        rigidities = (whole.stiffness[:, 0] * whole.lengths)[edges[is_fiber]]
        return float(np.abs(frame.arrays["tensions"][is_fiber] / rigidities).max())

    def _found_freedom(self) -> Freedom:
        setup, problem, method = self._setup, self._setup.problem, self._settings.method
        if not setup.is_large:
            if not problem.ties:
                refuse_mechanisms(problem.subsystems, problem.material, method == "direct")
            return small_freedom(problem)._replace(is_slack=bool(problem.ties or setup.constants))
        spread = np.pad(setup.line_loads.reshape(-1, 3), ((0, 0), (0, 3)))
        actions = [array / (np.abs(array).max() or 1) for array in (setup.values, setup.nodal_loads, spread)]
        return large_freedom(problem, setup.elements, np.vstack(actions), setup.holders >= 0, is_slack(problem, method))

    def _start(self, record: Record) -> None:
        stops, steps = self._setup.loading.history, self._settings.steps
        mesh = self._first_mesh()
        rigidities = mesh.elements.stiffness[:, 0] * mesh.elements.lengths
        self._meshes.use(mesh)
        try:
            self._state = self._meshes.at_rest()
        except UnsettledError:
            raise StabilityError(
                "the unloaded network is not stable in double precision. Weld its shortest edges away."
            ) from None
        if self._breaks and not stops:
            far = _FIRST_MOTION * mesh.network.diagonal / (norm(self._state.rate[:, :3]).max() or 1e-300)
            self._program = Program.endless(min(self._breaks.first(mesh, self._state), far), steps)
        else:
            self._program = Program.through(stops or [1.0], steps)
        self._pace.step = self._program.usual
        if self._is_falling_into_place:
            load = norm(mesh.loads[:, :3]).sum() or np.inf
            self._pace.step = min(
                self._pace.step, _FIRST_STRAIN * np.median(rigidities[rigidities > 0]) / load or np.inf
            )
        if isinstance(self._gauge, CellGauge):  # its first modulus is that with no tension at all
            rest = self._meshes.equilibrium.at_rest(Trial.of(mesh, 0.0, self._state.trial.shape, None))
            record.points[0] = Point(slope=self._gauge.slope(rest.reaction_rates[self._gauge.nodes]))

    def _resume(self, record: Record) -> None:
        mesh, trial = self._restored(record.last)
        if mesh.inelastic:
            mesh.inelastic.restore(under(record.last, MEMORY))
            trial = Trial.of(mesh, trial.factor, trial.shape, trial.stresses)
        self._state = self._meshes.use(mesh).settled(trial)
        notes, stops = record.notes, self._setup.loading.history or ([] if self._breaks else [1.0])
        self._program = Program(stops, self._settings.steps, notes["usual"], int(notes["leg"]))
        vars(self._pace).update({name: notes[name] for name in _PACE if name in notes})
        self._iterations = int(record.last.arrays["effort"][1])
        if self._breaks:
            self._breaks.damage.remove(np.array(record.broken, int))

    @property
    def _is_falling_into_place(self) -> bool:
        """Under its first load, a slack network moves as a mechanism. That is no snap."""
        is_at_rest = self._state is not None and self._pace.energy == 0 and self._state.factor == 0
        return is_at_rest and self._freedom.is_slack and self._settings.is_large and self._setup.loading.has_loads

    def _go_on(self, record: Record) -> None:
        """One step, which is made shorter until it is smooth, or has found its event."""
        assert self._state
        program, pace = self._program, self._pace
        reach = max(abs(point.load_factor) for point in record.points)
        least = pace.least(self._state, reach, program.usual)
        step = pace.longest(self._state, least)
        if self._breaks:
            step = min(step, max(self._breaks.distance(self._mesh, self._state, program), least / 2))
        if self._mesh.inelastic and program.direction(self._state.factor) != self._direction:
            self._state = self._turned_back()
        self._direction = program.direction(self._state.factor)
        is_falling, is_retry = self._is_falling_into_place, False
        while True:
            factor = program.towards(self._state.factor, step)
            step = abs(factor - self._state.factor)
            try:
                state = self._tried(factor, is_least=step <= least)
            except UnsettledError as error:
                if step <= least:
                    raise self._stopped(None) from None
                pace.fallen = factor if isinstance(error, FallenError) else pace.fallen
                step, is_retry = step / (2 if self._state.factor else 8), True
                continue
            energy = max(abs(state.trial.energy), abs(state.trial.energy - state.trial.potential), self._noise(state))
            pace.energy = max(pace.energy, energy * max(1.0, program.usual / max(abs(factor), reach)))
            verdict = Judgement(0.0, 0.0, False, False, False) if is_falling else self._judged(state)
            share = 1.0 if step <= least else self._share_to_take(state, verdict)
            if share == 1:
                break
            step, is_retry = max(step * share, 0.7 * least), True
        if not pace.goes_on and (state.has_buckled or verdict.is_jump):
            raise self._stopped(_BIFURCATION if state.has_buckled else _LIMIT)

        pace.plan(step, verdict, is_retry, least, factor, program.usual)
        program.reach(factor)
        work = (self._state.drive + state.drive) * (factor - self._state.factor) / 2
        work += (state.trial.energy - state.trial.potential) - (self._state.trial.energy - self._state.trial.potential)
        self._accept(record, state, work, verdict.lost if verdict.is_jump else 0.0, verdict.is_jump)

    def _tried(self, factor: float, is_least: bool) -> State:
        """Raises UnsettledError, where a shorter step may do."""
        assert self._state
        may_drag = self._settings.past_buckling or is_least or self._may_be_slack() or bool(self._mesh.inelastic)
        self._state = self._meshes.caught_up(self._state)
        floor = 0.0 if is_least else self._pace.floor(self._mesh, self._state, factor)
        state = self._meshes.equilibrium.advanced(self._state, factor, may_drag, floor)
        state = self._meshes.fine_enough(state, may_drag)
        self._require_bounds(state)
        return state

    def _judged(self, state: State) -> Judgement:
        assert self._state
        noise = self._noise(state) + self._meshes.error(self._state)
        verdict = judged(self._state, state, noise, self._setup.elements.node_count)
        if not self._mesh.inelastic:
            return verdict
        softens = self._setup.softens
        is_jump = verdict.is_jump and (state.was_unstable or softens)  # a law's corner is no jump
        return verdict._replace(is_jump=is_jump, is_abrupt=False, is_suspect=verdict.is_suspect and softens)

    def _turned_back(self) -> State:
        """The same state, with the elastic tangent with which it unloads."""
        assert self._state
        trial = self._state.trial
        try:
            return self._meshes.equilibrium.settled(Trial.of(self._mesh, trial.factor, trial.shape, trial.stresses))
        except UnsettledError:
            raise self._stopped(None) from None

    def _require_bounds(self, state: State) -> None:
        """Under loads, only the trace of stiffness that is left to it holds a network that has collapsed."""
        mesh = self._mesh
        if mesh.inelastic and mesh.loads.any():
            motions = state.trial.shape.motions[:, :3]
            if np.ptp(motions, axis=0).max() > _COLLAPSED * (1 + 9 * self._settings.is_large) * mesh.network.diagonal:
                raise UnsettledError

    def _let_go(self, record: Record) -> None:
        """Count the bonds that have softened to nothing as broken. They bear nothing, so the state stays."""
        assert self._breaks
        if not len(edges := self._breaks.let_go(self._mesh)):
            return
        record.broken += edges.tolist()
        record.points[-1] = record.points[-1]._replace(breaks=len(record.broken))
        record.frames[record.count - 1] = record.last._replace(point=record.points[-1])
        is_there = self._breaks.without(edges)
        if self._mesh.loads.any() and (is_there != self._mesh.is_there).any() and not self._breaks.damage.is_parted:
            self._break(record, edges[:0])

    def _may_be_slack(self) -> bool:
        assert self._state
        return self._freedom.is_slack or self._state.is_neutral or not self._mesh.is_there.all()

    def _share_to_take(self, state: State, verdict: Judgement) -> float:
        """Of the step to this state."""
        assert self._state
        share = self._pace.share_to_take(self._mesh, self._state, state, verdict)
        return self._breaks.share_before(self._mesh, state) if self._breaks and share == 1 else share

    def _noise(self, state: State) -> float:
        """An energy that the iterations and their rounding leave in doubt."""
        trial, stiffness = state.trial, self._mesh.elements.stiffness[:, 0]
        rounding = 1e-13 * np.median(stiffness) * np.abs(trial.shape.motions[:, :3]).max() ** 2
        return float(10 * max(self._tolerance, 10 * state.error**2) * abs(trial.energy) + rounding) + 1e-290

    def _break(self, record: Record, edges: Array) -> None:
        """Take the edges away, and find the next stable state under the same factor."""
        assert self._breaks and self._state
        last, was_there = self._state.trial, self._mesh.is_there
        mesh = replace(self._mesh, is_there=self._breaks.without(edges))
        trial = Trial.of(mesh, last.factor, last.shape, last.stresses * mesh.is_active[:, None])
        try:
            state = self._meshes.fine_enough(self._meshes.use(mesh).settled(trial), True)
        except UnsettledError:
            raise self._stopped(None) from None
        work = (state.trial.energy - state.trial.potential) - (trial.energy - trial.potential)
        record.broken += edges.tolist()
        self._pace.energy = max(state.trial.energy, _AFTER_A_BREAK * record.peak.stored_energy)
        gone = self._spent(mesh, ~mesh.is_active) - self._spent(mesh, ~was_there[mesh.elements.edges])
        self._accept(record, state, work, last.energy - gone + work - state.trial.energy, False)

    @staticmethod
    def _spent(mesh: Mesh, among: Array | slice) -> float:
        return float(mesh.inelastic.results["dissipated"][among].sum()) if mesh.inelastic else 0.0

    def _accept(self, record: Record, state: State, work: float, released: float, is_jump: bool) -> None:
        mesh, trial, nodes, last = self._mesh, state.trial, self._gauge.nodes, record.points[-1]
        if mesh.inelastic:
            mesh.inelastic.commit(trial.strains, mesh.is_active)
        self._pace.highest = max(self._pace.highest, abs(state.drive))
        displacements = trial.shape.motions[nodes, :3] if self._settings.is_large else None
        seen = Seen(trial.factor, state.reactions[nodes], displacements, trial.energy, mesh.loads, trial.shape.motions)
        point = Point(
            trial.factor,
            *self._gauge.read(seen),
            slope=self._gauge.slope(state.reaction_rates[nodes]),
            work=last.work + work,
            stored_energy=trial.energy - self._spent(mesh, mesh.is_active) if mesh.inelastic else trial.energy,
            dissipated=self._spent(mesh, np.s_[:]),
            released=last.released + released,
            breaks=len(record.broken),
            jump=int(is_jump),
        )
        self._state = state
        self._meshes.accept()
        self._iterations += state.iterations
        arrays = arrays_of(mesh, state, self._iterations)
        if record.frames:
            forget_memory(record.last)
        record.points.append(point)
        record.keep(Frame(point, arrays))
        pace = {name: getattr(self._pace, name) for name in _PACE}
        record.notes = {"usual": self._program.usual, "leg": self._program.leg} | pace

    def _restored(self, frame: Frame) -> tuple[Mesh, Trial]:
        arrays = frame.arrays
        if self._meshes.latest and arrays["edges"] is self._mesh.elements.edges:
            return restored(self._mesh, frame)
        return restored(self._first_mesh().cut(arrays["edges"], arrays["starts"]), frame)

    def _stopped(self, event: str | None) -> StabilityError:
        assert self._state
        name, factor = self._setup.loading.name, self._state.factor
        label = f'case "{name}": ' if name else ""
        if event is None:
            return StabilityError(
                f"{label}beyond {factor:.4g} times the load no stable equilibrium is found: the network may collapse. "
                "Only the steps up to there are stable. Lower the load, or move a support in its place.",
                factor,
            )
        return StabilityError(
            f"{label}at {factor:.4g} times the load the network reaches {event}. Only the steps up to there are "
            "stable. Lower the load, or give --past-buckling to go on to the next stable state.",
            factor,
        )
