"""Finding a stable equilibrium: by Newton's method, and where the tangent is not definite, by lowering the energy."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.interrupts import allow_interrupt
from fibermech._core.progress import counted, track
from fibermech.solvers.secants import Secants
from fibermech.solvers.supernodal.factor import NotDefiniteError
from fibermech.solvers.tangent import Tangents

from .linearization import Linearization, Trial
from .mesh import Mesh
from .propping import Propped

_MOST_ITERATIONS, _MOST_WITH_DRAG = 14, 600
_BONDS_AN_ITERATION = 20  # a crack that runs needs further ones
_LARGEST_TURN = 0.5  # radians, in one move
_WILD_TURN = 4.0  # radians: a move that asks for more says nothing, even of its direction
_NEAR = 3e-3  # an error from which on the tangent is kept, and stands for that of the equilibrium
_TELLING, _SURE = 0.1, 0.02  # errors under which the force on the supports says something, and can be taken as it is
_CONTRACTION = 0.4  # the least that a kept tangent must gain in each step
_LEARNING = 3  # steps, in which one that is being corrected must gain that
_MORE_DRAG = 4.0
_FIRST_DRAG, _NO_DRAG, _MOST_DRAG = 0.3, 0.02, 1e15
_LEAST_DRAG = 1e-9  # a tangent that needs no more than this is neutral
_CLOSING = 0.3  # of the last error: a search that gains this much may soon do without its drag
_FEW = 3  # iterations: a search with no more has not slowed down
_LEAST_SHARE = 0.02  # of a move
_FURTHER = 0.7  # of what its slope promises: a move that gains this much is tried twice as long
_FIRST_REACH, _LEAST_REACH, _FULL_REACH = 4.0, 1.5, 1e4
_MORE_REACH = 1.4
_ROUNDING = 1e-14
_SWELLING = 1e-6  # of the energy that a swelling would have if it were held: the least that counts as any


class UnsettledError(Exception):
    """No stable equilibrium was found from where the search began."""


class FallenError(UnsettledError):
    """The search was given up, since the drive fell under its floor."""


class Tolerances(NamedTuple):
    """Relative errors in the energy norm, at which a search ends."""

    wanted: float
    enough: float
    """If it has slowed down. What keeps it busy then is a law's corner, or slack members that whirl about their
    chords with next to no energy."""
    if_costly: float
    """If each solve is much work."""


@dataclass(frozen=True)
class State:
    """A stable equilibrium. Each rate is a derivative by the factor on the case."""

    trial: Trial
    reactions: Array
    rate: Array
    reaction_rates: Array
    stress_rates: Array
    drive: float
    """The rate of the potential."""
    drive_rate: float
    error: float
    iterations: int
    is_neutral: bool
    """Whether some motion has no stiffness at all."""
    has_buckled: bool
    """Whether the search came to rest on a saddle, and had to be pushed off."""
    was_unstable: bool
    """Whether the search went through shapes whose tangent is not definite."""

    @property
    def factor(self) -> float:
        return self.trial.factor


@dataclass
class _Search:
    may_drag: bool
    drag: float = 0.0
    refused: float = -1.0
    """The most drag that has been too little at the present shape."""
    reach: float = _FIRST_REACH
    errors: list[float] = field(default_factory=list)
    has_buckled: bool = False
    was_unstable: bool = False

    def status(self) -> str:
        error = f", and the error is {self.errors[-1]:.1g}" if self.errors else ""
        return f"{counted(len(self.errors), 'move')} in this step{error}"


class Equilibrium:
    """On one mesh. With `may_drag` a search goes downhill through anything; without, it gives up at once."""

    _linearization: type[Linearization] = Linearization

    def __init__(self, mesh: Mesh, tangents: Tangents, tolerances: Tolerances) -> None:
        self.mesh, self.tangents = mesh, tangents
        self._most_iterations = _MOST_WITH_DRAG
        if mesh.inelastic and mesh.inelastic.softening:
            self._linearization = Propped
            self._most_iterations += len(mesh.inelastic.softening.rows) // _BONDS_AN_ITERATION
        self.was_steadied = False
        self._tolerance, self._enough, self._if_costly = tolerances
        self._useful_drag = _FIRST_DRAG
        self._latest: tuple[State, Linearization] | None = None

    def at_rest(self, trial: Trial) -> State:
        search = _Search(may_drag=self.mesh.freedom.is_slack)
        while True:
            try:
                return self._state(trial, self._newton(trial, search)[0], search, np.zeros(trial.shape.motions.shape))
            except NotDefiniteError:
                self._refuse(search)

    def advanced(self, last: State, factor: float, may_drag: bool, floor: float = 0.0) -> State:
        """From the `last` state to another factor. The search gives up if the drive falls under the `floor`."""
        if self._latest is None or self._latest[0] is not last:
            self._latest = last, self._newton(last.trial, _Search(may_drag=True))[0]
        try:
            trial = self._predicted(self._latest[1], last, factor, may_drag)
        except NotDefiniteError:
            raise UnsettledError from None
        return self.settled(trial, may_drag, last.was_unstable, floor)

    def _predicted(self, linear: Linearization, last: State, factor: float, may_drag: bool) -> Trial:
        mesh = self.mesh
        change = np.where(mesh.fixed, 0, (factor - last.factor) * last.rate)
        if mesh.setup.is_large and (turn := linear.turns(change + self._moves(last.factor, factor)).max()) > 1:
            if not may_drag:
                raise UnsettledError
            # Only what the loads would do is held back. The supports drag the network along.
            held = self._moves(last.factor, factor)
            following = linear.solved(-linear.applied(held))
            change = following + (change - following) / turn
        change += self._moves(last.factor, factor) + last.trial.shape.motions - linear.trial.shape.motions
        return linear.moved(change, factor)

    def settled(self, trial: Trial, may_drag: bool = True, expects_trouble: bool = False, floor: float = 0.0) -> State:
        """From a trial that has the supports where they belong."""
        self._latest = None
        search = _Search(may_drag, _MORE_DRAG * _FIRST_DRAG if may_drag and expects_trouble else 0.0)
        linear = None
        most = self._most_iterations if may_drag else _MOST_ITERATIONS
        for _ in track(iter(lambda: len(search.errors) < most, False), "Settling", None, search.status):
            allow_interrupt()
            try:
                linear, change = self._newton(trial, search, linear if linear and linear.trial is trial else None)
                error = self._error(trial, change, linear.residual)
                search.errors.append(error)
                if floor and error < _TELLING and self._drive(linear) * (1 + max(error - _SURE, 0)) < floor:
                    raise FallenError
                if error <= self._tolerance and search.drag:
                    found = self._at_balance(linear, change, search)
                elif self._has_slowed(trial, search):
                    found = self._stable_or_pushed(linear, change, search, self._enough)
                else:
                    found = self._downhill(linear, change, search)
                if isinstance(found, State):
                    return found
                trial = found
            except NotDefiniteError:  # conjugate gradients can find that out in any solve
                self._refuse(search)
        raise UnsettledError

    def amended(self, state: State, has_buckled: bool, iterations: int) -> State:
        """The latest state, with what the search for it met on coarser meshes."""
        assert self._latest and self._latest[0] is state
        self._latest = replace(state, has_buckled=has_buckled, iterations=iterations), self._latest[1]
        return self._latest[0]

    def _drive(self, linear: Linearization) -> float:
        """The size of the supports' part in it."""
        return abs(float(np.vdot(linear.residual, self.mesh.prescribed(linear.trial.factor, 1))))

    def _moves(self, before: float, after: float) -> Array:
        return self.mesh.prescribed(after) - self.mesh.prescribed(before)

    def _newton(
        self, trial: Trial, search: _Search, linear: Linearization | None = None
    ) -> tuple[Linearization, Array]:
        """The tangent with as much drag as makes it definite and its move sensible; and that move."""
        if linear is None:
            linear = self._linearization(self.mesh, self.tangents, trial)
            search.refused = -1.0
        while True:
            try:
                linear.factor(search.drag)
                change = linear.move(linear.residual, search.reach)
            except NotDefiniteError:
                if linear.can_be_steadied:
                    linear.steady()
                else:
                    self._refuse(search)
                continue
            turn = linear.turns(change).max() if self.mesh.setup.is_large else 0.0
            if turn <= _LARGEST_TURN:
                return linear, change
            if not search.may_drag and not turn < 2 * _LARGEST_TURN:
                raise UnsettledError
            if turn < _WILD_TURN:
                return linear, change * _LARGEST_TURN / turn
            self._raise_drag(search, _MORE_DRAG if not search.drag else min(turn, 1e3))

    def _refuse(self, search: _Search) -> None:
        if not search.may_drag:
            raise UnsettledError
        search.refused, search.was_unstable = search.drag, True
        self._raise_drag(search)

    def _raise_drag(self, search: _Search, times: float = _MORE_DRAG) -> None:
        search.drag = search.drag * times if search.drag else self._useful_drag
        if not search.drag < _MOST_DRAG:
            raise UnsettledError

    def _downhill(self, linear: Linearization, change: Array, search: _Search) -> Trial | State:
        trial = linear.moved(change)
        is_near = search.errors[-1] < _NEAR and not (search.drag or self.tangents.is_costly)
        if is_near and self._is_guided_well(linear.trial):
            found = self._polished(linear, trial, search)
            if isinstance(found, State):
                return found
            trial = found
        return self._searched(linear, change, trial, search) if search.may_drag else trial

    def _searched(self, linear: Linearization, change: Array, trial: Trial, search: _Search) -> Trial:
        """Along the move that led to the trial, a shape with less energy than its start."""
        start, share = linear.trial, 1.0
        slope, noise = float(np.vdot(change, linear.residual)), self._noise(start)
        while not trial.potential < start.potential - 0.05 * share * slope + noise:
            if share < _LEAST_SHARE:
                if start.guide is start.stresses:
                    self._raise_drag(search, _MORE_DRAG**2)
                    return start
                return start._replace(guide=start.stresses)
            # What the tangent does not foresee grows as the fourth power.
            unforeseen = trial.potential - start.potential + share * slope * (1 - share / 2)
            share *= np.clip(np.nan_to_num(np.cbrt(share * slope / (5 * unforeseen))), 0.1, 0.6)
            trial = linear.moved(share * change)
        if share < 1:
            search.reach = max(search.reach / 2, _LEAST_REACH)
            return trial
        search.reach *= _MORE_REACH
        turn = linear.turns(change).max() if search.drag else 0.0
        gain = start.potential - trial.potential
        while search.drag and gain > _FURTHER * share * slope + noise and 2 * share * turn < _LARGEST_TURN:
            further = linear.moved(2 * share * change)
            if not further.potential < trial.potential:
                break
            trial, share, gain = further, 2 * share, start.potential - further.potential
        self._lower_drag(search)
        return trial

    def _lower_drag(self, search: _Search) -> None:
        if search.refused >= 0:
            self._useful_drag = min(search.drag, _FIRST_DRAG)
        search.drag /= _MORE_DRAG if search.refused < 0 else 2
        is_closing = len(search.errors) > 1 and search.errors[-1] < _CLOSING * search.errors[-2]
        if search.refused < 0 and search.drag < (_FIRST_DRAG if is_closing else _NO_DRAG):
            search.drag = 0.0

    def _polished(self, linear: Linearization, trial: Trial, search: _Search) -> Trial | State:
        """Further steps with the same tangent, on the true residual.

        A few members that begin or cease to yield would hold that up, so under such laws the steps correct the tangent.
        """
        mesh, inverse = self.mesh, partial(linear.move, reach=_FULL_REACH)
        step: Callable[[Array], Array] = inverse
        errors = [np.inf]
        if mesh.inelastic:
            step = Secants(inverse, linear.residual, trial.shape.motions - linear.trial.shape.motions)
            errors *= _LEARNING
        while True:
            residual = trial.factor * mesh.loads - linear.forces_at(trial)
            change = step(residual)
            errors.append(error := self._error(trial, change, residual))
            if error <= self._tolerance:
                search.errors.append(error)
                pushed = None if linear.is_surely_stable else self._pushed(linear, trial, error)
                search.has_buckled |= bool(pushed)
                return pushed or self._state(trial, linear, search, linear.applied(change) - residual)
            if not error < min(_CONTRACTION * errors.pop(0), _NEAR):
                return trial
            guide = trial.stresses + linear.stress_changes(change) if mesh.setup.is_large else None
            trial = Trial.of(mesh, trial.factor, trial.shape.moved(change), guide)

    def _at_balance(self, linear: Linearization, change: Array, search: _Search) -> Trial | State:
        """The forces balance under a drag. With less of it they may not; and if none less will do, it is a saddle."""
        trial = linear.trial
        if not self._is_guided_well(trial):
            return linear.moved(change)
        if search.refused < 0:
            self._useful_drag = max(search.drag / _MORE_DRAG**2, _LEAST_DRAG)
            search.drag = 0.0
            return trial
        if search.drag > 1.01 * max(_MORE_DRAG * search.refused, _LEAST_DRAG):
            search.drag = max(np.sqrt(search.drag * max(search.refused, _LEAST_DRAG**2 / search.drag)), _LEAST_DRAG)
            return trial
        self._useful_drag = search.drag
        return self._stable_or_pushed(linear, change, search, self._tolerance)

    def _has_slowed(self, trial: Trial, search: _Search) -> bool:
        errors = search.errors
        is_slow = len(errors) > _FEW and _CLOSING * errors[-2] < errors[-1] < self._enough
        is_slow |= self.tangents.is_costly and errors[-1] < self._if_costly
        return is_slow and search.drag <= 2 * _FIRST_DRAG and self._is_guided_well(trial)

    def _stable_or_pushed(self, linear: Linearization, change: Array, search: _Search, error: float) -> Trial | State:
        trial = linear.trial
        pushed = None if linear.is_surely_stable else self._pushed(linear, trial, error)
        if pushed is None:
            return self._state(trial, linear, search, linear.applied(change) - linear.residual)
        search.has_buckled = True
        return pushed

    def _pushed(self, linear: Linearization, start: Trial, error: float) -> Trial | None:
        """Along the softest shape, for as long as the energy falls by more than the error. None if it does not."""
        noise = 30 * self._noise(start, error)
        shape, curvature = linear.softest()
        if not curvature < 0:
            return None
        if np.vdot(shape, linear.residual) < 0:
            shape = -shape
        way = start.shape.motions - linear.trial.shape.motions
        best, turn = start, np.sqrt(10 * noise / -curvature)
        while turn < _LARGEST_TURN:
            trial = linear.moved(way + turn * shape)
            if not trial.potential < best.potential - noise:
                break
            best, turn = trial, 3 * turn
        return None if best is start else best

    def _state(self, trial: Trial, linear: Linearization, search: _Search, reactions: Array) -> State:
        mesh = self.mesh
        self.tangents.require_definite()
        self.was_steadied |= linear.is_steadied
        held = mesh.prescribed(trial.factor, 1)
        still, outside = np.zeros(held.shape), mesh.setup.surroundings
        loads = mesh.loads - linear.forces(linear.stress_changes(still, 1.0)) - outside.forces(still, 1.0)
        rate = linear.rate(held, loads)
        forces = linear.applied(rate) - loads
        if linear.drag:  # the rate itself keeps it, and so does not lead a whirling member astray
            forces -= linear.dragged(rate)
            forces -= linear.applied(linear.solved(forces, 1e-4))
        reactions = reactions * mesh.fixed
        reaction_rates = forces * mesh.fixed
        stress_rates = linear.stress_changes(rate, 1.0)
        drive = float(np.vdot(reactions, held)) - float(np.vdot(mesh.loads, trial.shape.motions))
        drive_rate = np.vdot(reaction_rates, held) + np.vdot(reactions, mesh.prescribed(trial.factor, 2))
        drive += outside.drive(trial.shape.motions, trial.factor)
        drive_rate += outside.drive(rate, 1.0)
        state = State(
            trial,
            reactions,
            rate,
            reaction_rates,
            stress_rates,
            drive=float(drive - np.vdot(trial.stresses, mesh.free_strains)),
            drive_rate=float(drive_rate - np.vdot(mesh.loads, rate) - np.vdot(stress_rates, mesh.free_strains)),
            error=search.errors[-1] if search.errors else 0.0,
            iterations=len(search.errors),
            is_neutral=linear.drag > 0,
            has_buckled=search.has_buckled,
            was_unstable=search.was_unstable,
        )
        self._latest = state, linear
        return state

    def _is_guided_well(self, trial: Trial) -> bool:
        """Whether the stresses in the geometric stiffness are near enough to the true ones to judge stability by."""
        if not self.mesh.setup.is_large:
            return True
        stiffness, mismatch = self.mesh.elements.stiffness, trial.stresses - trial.guide
        mismatch[trial.guide[:, 0] <= self.mesh.law.least_tensions] = 0
        work = np.sum(np.divide(mismatch**2, stiffness, out=np.zeros(mismatch.shape), where=stiffness > 0))
        return bool(work <= (3 * _NEAR) ** 2 * self._size(trial))

    def _error(self, trial: Trial, change: Array, residual: Array) -> float:
        """Relative, in the energy norm."""
        return float(np.sqrt(abs(np.vdot(change, residual)) / self._size(trial)))

    def _noise(self, trial: Trial, error: float = 0.0) -> float:
        """A change of the potential that means nothing."""
        return max(self._tolerance, error) ** 2 * self._size(trial) + 10 * _ROUNDING * (
            trial.energy + abs(trial.potential)
        )

    @cached_property
    def _scales(self) -> tuple[float, float, float]:
        """Twice the energy of the free strains if they were held; the sum of the stiffnesses; the longest length."""
        elements, free = self.mesh.elements, self.mesh.free_strains
        return float(np.vdot(free * elements.stiffness, free)), elements.stiffness[:, :3].sum(), elements.lengths.max()

    def _size(self, trial: Trial) -> float:
        """What work is measured against: twice the energy, unless that is lost in the rounding of the motions."""
        motions = trial.shape.motions
        swollen, stiffness, length = self._scales
        size = 2 * abs(trial.energy) + _SWELLING * trial.factor**2 * swollen
        moved, turned = np.abs(motions[:, :3]).max(), np.abs(motions[:, 3:]).max()
        floor = (_ROUNDING * (moved + turned * length) / self._tolerance) ** 2 * stiffness
        return max(size, floor, 1e-290)
