"""The one driver: it takes a stepper's steps, keeps them safe, and lets a run be interrupted between them."""

import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Protocol

import numpy as np
from xxhash import xxh3_64

from fibermech._core.arrays import Array
from fibermech._core.interrupts import held_interrupts
from fibermech._core.progress import counted, log, track
from fibermech._core.version import __version__
from fibermech.analysis.methods import Method
from fibermech.errors import InputError, StabilityError, located, warn
from fibermech.part.part import Part, body_of
from fibermech.physics.inelastic.constants import Constants
from fibermech.physics.material import laws_of
from fibermech.problem.cases import LoadCase, Loading
from fibermech.problem.checking import CaseChecker
from fibermech.problem.problem import Problem, fibers_in
from fibermech.problem.results import Result
from fibermech.solvers.cost import bodies_of, direct_cost, iterative_cost
from fibermech.solvers.spins import Spins
from fibermech.solvers.weakening import iteration_tolerance, updates_between_factors

from .freedom import require_members
from .gauge import gauge_of
from .limits import warn_of_linear_limits
from .plates import PlateStepping, require_plate
from .record import STOPPED, UNBREAKABLE, Frame, Record
from .scaling import Scaling
from .settings import Settings
from .stepping import Stepping
from .windows import WindowScaling, WindowStepping, with_a_window

_SECONDS_BETWEEN_SAVES = 20.0
_SAVING = 0.05  # the share of the time that may go into saving
_USUAL_BATCH = 10  # edges that are nearly as loaded as the first
SOLVES_A_TANGENT = 6
_SOLVES_IF_KEPT = 100  # with softening bonds, a factor serves many tangents


class Stepper(Protocol):
    def fingerprint(self) -> Iterator[Array]:
        """All that its answers depend on."""

    def advance(self, record: Record) -> None:
        """Take one step from the record's end. An error or an interrupt leaves the record as it was."""

    def result(self, frame: Frame, broken: Array) -> Result:
        """Of a frame, before which these edges broke."""

    def warn_of_limits(self, record: Record) -> None: ...


class Driver:
    """One case's path. Whatever can be refused with no long work is refused when it is made."""

    def __init__(self, problem: Problem, case: LoadCase, settings: Settings, checkpoint: Path | None = None) -> None:
        if isinstance(problem, Part):
            problem = _ready(problem, case, settings)
        self.problem, self.checkpoint = problem, checkpoint
        self.loading = _checked(problem, case, settings)
        self._is_scaled = settings.breaks and not settings.is_large and not self.loading.history
        self._is_scaled &= not laws_of(problem.material)
        self.settings = replace(settings, method=self._method(settings))
        self.gauge = gauge_of(problem, self.loading, settings.breaks)
        self.record = Record(keeps_all=not settings.breaks)
        self.was_finished = False
        """Whether its checkpoint had all of it."""
        self._stepper: Stepper | None = None

    def steps(self) -> Iterator[Frame]:
        """The last frame after each step. A path that cannot go on ends as `STOPPED`."""
        name = self.loading.name
        with located(f'case "{name}"' if name else "the case"):
            stepper = self._stepper = self._made_stepper()
            digest = self._digest(stepper)
            self._resume(digest)
            try:
                yield from self._advance(stepper, digest)
            finally:
                if self.checkpoint and self.record.frames and not self.was_finished:
                    with held_interrupts():
                        self.record.save(self.checkpoint, digest)
        self._warn(stepper)

    def run(self) -> None:
        for _ in self.steps():
            pass

    def forget(self) -> None:
        """Remove the checkpoint, once all that is wanted of it has been saved."""
        if self.checkpoint:
            self.checkpoint.unlink(missing_ok=True)

    def result(self, frame: Frame) -> Result:
        assert self._stepper
        return self._stepper.result(frame, np.array(self.record.broken[: frame.point.breaks], int))

    def _made_stepper(self) -> Stepper:
        arguments = (self.loading, self.settings, self.gauge)
        if isinstance(self.problem, Part) and self.settings.is_large:
            return PlateStepping(self.problem, *arguments)
        if isinstance(self.problem, Part):
            return (WindowScaling if self._is_scaled else WindowStepping)(self.problem, *arguments)
        return (Scaling if self._is_scaled else Stepping)(self.problem, *arguments)

    def _advance(self, stepper: Stepper, digest: str) -> Iterator[Frame]:
        record = self.record
        due = time.monotonic() + _SECONDS_BETWEEN_SAVES
        label = "Breaking" if self.settings.breaks else "Load steps"
        for _ in track(iter(lambda: bool(record.ended), True), label, None, self._status):
            with held_interrupts():
                try:
                    stepper.advance(record)
                except StabilityError as error:
                    record.ended, record.stopped = STOPPED, str(error)
                    return
                record.notes["stop"] = self.settings.stop
                if self.checkpoint and (start := time.monotonic()) > due:
                    record.save(self.checkpoint, digest)
                    due = time.monotonic() + max(_SECONDS_BETWEEN_SAVES, (time.monotonic() - start) / _SAVING)
            yield record.last

    def _resume(self, digest: str) -> None:
        saved = Record.saved(self.checkpoint, digest) if self.checkpoint else None
        if saved is None or (saved.ended and saved.notes["stop"] != self.settings.stop):
            return
        self.record, self.was_finished = saved, bool(saved.ended)
        done = counted(len(saved.broken), "break") if self.settings.breaks else counted(saved.count, "step")
        log.info("%s %s", "an earlier run finished this case, after" if saved.ended else "resuming after", done)

    def _warn(self, stepper: Stepper) -> None:
        record = self.record
        stepper.warn_of_limits(record)
        if record.ended == UNBREAKABLE:
            warn(
                "the network still carries load through edges that have no strength, so it has no peak. Give them one."
            )
        if record.frames and not self.settings.is_large:
            warn_of_linear_limits(self.result(record.frames[record.peak_frame]), self.loading, record)

    def _status(self) -> str:
        point, peak = self.record.points[-1], self.record.peak
        if self.settings.breaks:
            return f"{len(self.record.broken)} broken, the force is {point.force:.4g} and its peak {peak.force:.4g}"
        return f"{self.record.count} taken, at {point.load_factor:.4g} times the load"

    def _digest(self, stepper: Stepper) -> str:
        if not self.checkpoint:
            return ""
        settings = {name: value for name, value in asdict(self.settings).items() if name != "stop"}
        digest = xxh3_64(repr((__version__, settings, self.loading.history)).encode())
        strengths = fibers_in(self.problem).strengths.given if self.settings.breaks else []
        for array in (*stepper.fingerprint(), *strengths):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def _method(self, settings: Settings) -> str:
        problem = self.problem
        if isinstance(problem, Part):
            return "direct"
        if not self._is_scaled or settings.method not in ("lod", "auto"):
            bonds = problem.material.bonds
            is_kept = bonds and bonds.toughness is not None and not settings.is_large
            return Method(settings.method).of_whole(problem.structure, _SOLVES_IF_KEPT if is_kept else SOLVES_A_TANGENT)
        bodies = bodies_of(problem, Method().for_cases(problem, [self.loading]).acting) or bodies_of(problem)
        direct, usual = direct_cost(bodies[0]), min(settings.batch, _USUAL_BATCH)
        renewals = min(1.0, 6 * usual / updates_between_factors(bodies[0].dissected()[0]))
        a_step = renewals * direct.seconds + (1 + usual / 2) * direct.case_seconds
        is_quicker = a_step < iterative_cost(bodies[0], iteration_tolerance(settings.batch)).seconds
        return "direct" if direct.fits and is_quicker else "iterative"


def _ready(part: Part, case: LoadCase, settings: Settings) -> Part:
    if settings.method in ("iterative", "fem"):
        raise InputError(f"a part's path is solved directly. Leave out --method {settings.method}.")
    if settings.is_large and settings.breaks:
        raise InputError("a part's fibers break with small displacements. For --nonlinear, solve the whole network.")
    if settings.is_large:
        require_plate(part)
    elif not settings.breaks and not body_of(part).windows:
        raise InputError("a part with no window is linear, so it needs no steps. Solve it directly, or add a window.")
    return with_a_window(part, case) if settings.breaks else part


def _checked(problem: Problem, case: LoadCase, settings: Settings) -> Loading:
    if settings.breaks and problem.material.model == "fiber":
        raise InputError(
            'the fiber model shares its bending among edges, which cannot break one by one. Use model = "beam".'
        )
    is_plate = isinstance(problem, Part) and settings.is_large
    if not is_plate and (settings.is_large or case.history is not None or not settings.breaks):
        require_members(problem, "a nonlinear solve" if settings.is_large else "a path in steps")
    if settings.breaks and not fibers_in(problem).has_strength:
        raise InputError("nothing has a strength, so nothing can break. Give the fibers or the bonds one.")
    if laws_of(problem.material):
        Constants.of(fibers_in(problem))
    loading = CaseChecker(problem, nonlinear=settings.is_large)(case)
    Spins(problem).refuse_idle_moments(loading)
    return loading
