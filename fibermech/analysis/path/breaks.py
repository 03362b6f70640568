"""Breaks as the events of a stepped path: how far off the next is, which edges go, and when the test is over."""

import numpy as np

from fibermech._core.arrays import Array, norm, ratio
from fibermech.errors import InputError
from fibermech.problem.problem import Problem, fibers_in

from .damage import NEARLY_AS_LOADED, Damage
from .equilibrium import State
from .gauge import Gauge, SwellingGauge, WorkGauge
from .linearization import Trial
from .mesh import Mesh
from .program import Program
from .record import FALLEN, PARTED, UNBREAKABLE, Record
from .settings import Settings
from .states import member_results, past_of

_AT_STRENGTH = 1e-3  # an edge breaks within this of its strength
_PROBE = 1e-4  # of the factor: the step over which the usage's rate is taken
_RELIEVED = 1e-9  # of the energy at the peak
_FURTHEST = 10.0  # times its size: a network that moves further is not going to break
_TORN = 1.0  # a strain at which a fiber that has not broken never will


class Breaks:
    def __init__(self, problem: Problem, gauge: Gauge, settings: Settings) -> None:
        self.damage = Damage(problem, gauge)
        self._problem, self._gauge, self._settings = problem, gauge, settings
        self._structure = fibers_in(problem)
        self._known: tuple[State, Array] | None = None
        self._start = np.zeros(0)
        self._past: tuple[object, dict[str, Array]] = None, {}
        self._is_under_way = True
        self._whole_load: float | None = None

    def first(self, mesh: Mesh, rest: State) -> float:
        """The factor at which linear theory breaks an edge."""
        if not rest.rate.any() and not rest.stress_rates.any() and not mesh.local_loads.any():
            raise InputError("strains nothing, so nothing can break. Check that the network joins the supports.")
        scale = 1e-9 / max(
            np.abs(ratio(rest.stress_rates, mesh.elements.stiffness)).max() / mesh.network.diagonal, 1e-9
        )
        self._is_under_way = False
        usage = self._predicted(mesh, rest, scale).max()
        self._is_under_way = True
        return scale / usage if usage else np.inf

    def due(self, mesh: Mesh, state: State) -> Array:
        usage = self._usage(mesh, state)
        if usage.max() < 1 - _AT_STRENGTH:
            return np.zeros(0, int)
        return self.damage.next_to_break(usage, self._settings.batch)

    def distance(self, mesh: Mesh, state: State, program: Program) -> float:
        """To the next break, if the stresses go on as they do."""
        probe = _PROBE * max(abs(state.factor), program.usual)
        usage = self._start = self._usage(mesh, state)
        rates = (self._predicted(mesh, state, probe * program.direction(state.factor)) - usage) / probe
        return float(((1 - usage[rates > 0]) / rates[rates > 0]).min(initial=np.inf))

    def share_before(self, mesh: Mesh, state: State) -> float:
        """Of the step from where the `distance` was taken: what comes before a break, or 1 if it passes none."""
        before, after = self._start, self._usage(mesh, state)
        is_over = after > (NEARLY_AS_LOADED if self._settings.batch > 1 else 1 + _AT_STRENGTH)
        if not is_over.any():
            return 1.0
        return float(np.clip(ratio(1 - before, after - before)[is_over].min(), 0.02, 0.999))

    def without(self, edges: Array) -> Array:
        """Break these. Gives which edges are still there: a piece that comes loose goes with its loads."""
        self.damage.remove(edges)
        bonds = self._problem.material.bonds
        may_close = np.zeros(len(self.damage.is_whole), bool)
        may_close[np.flatnonzero(self._structure.is_bond)] = bool(bonds and bonds.toughness is not None)
        return (self.damage.is_whole | may_close) & ~self.damage.is_loose[self._problem.network.edges].any(axis=1)

    def let_go(self, mesh: Mesh) -> Array:
        """The softening bonds that have newly come to nothing."""
        if not mesh.inelastic or "damage" not in mesh.inelastic.results:
            return np.zeros(0, int)
        edges = mesh.elements.edges[mesh.inelastic.results["damage"] == 1]
        return edges[self.damage.is_whole[edges]]

    def ending(self, record: Record, mesh: Mesh, state: State, has_history: bool) -> str:
        point = record.points[-1]
        if self.damage.is_parted or self._has_lost_its_loads(mesh) or not mesh.is_there.any():
            return PARTED
        if has_history:
            return ""
        is_relieved = point.stored_energy < _RELIEVED * record.peak.stored_energy
        if isinstance(self._gauge, SwellingGauge) and is_relieved:
            return PARTED
        # After a break the force may be low only until slack fibers come taut. It counts where the next one is due.
        is_giving = bool(mesh.inelastic and mesh.inelastic.softens.any()) or len(self.due(mesh, state))
        if abs(point.force) < self._settings.stop * abs(record.peak.force) and is_giving:
            return FALLEN
        axial = np.abs(ratio(state.trial.stresses[:, 0], mesh.elements.stiffness[:, 0]))
        if mesh.inelastic:
            axial = np.maximum(state.trial.strains[:, 0], 0) * mesh.is_active
        strains = ratio(axial + 2 * np.abs(state.factor * mesh.free_strains[:, 0]), mesh.elements.lengths)
        is_torn = strains[self._structure.is_fiber[mesh.elements.edges]].max() > _TORN
        is_far = np.ptp(state.trial.shape.motions[:, :3], axis=0).max() > _FURTHEST * mesh.network.diagonal
        return UNBREAKABLE if is_torn or is_far else ""

    def _has_lost_its_loads(self, mesh: Mesh) -> bool:
        if not isinstance(self._gauge, WorkGauge):
            return False
        if self._whole_load is None:
            self._whole_load = float(norm(mesh.of(mesh.setup, mesh.freedom).loads).sum())
        return bool(norm(mesh.loads).sum() < self._whole_load / 2)

    def _usage(self, mesh: Mesh, state: State) -> Array:
        if self._known is None or self._known[0] is not state:
            self._known = state, self._of(mesh, state.trial, is_new=True)
        return self._known[1]

    def _predicted(self, mesh: Mesh, state: State, step: float) -> Array:
        stresses = state.trial.stresses + step * state.stress_rates
        trial = state.trial._replace(factor=state.factor + step, stresses=stresses)
        return self._of(mesh, trial, is_new=False)

    def _of(self, mesh: Mesh, trial: Trial, is_new: bool) -> Array:
        """A bond that softens never breaks at once, but its strength shows where the first damage comes."""
        if mesh.inelastic and (is_new or self._past[0] is not mesh.elements):
            self._past = mesh.elements, past_of(mesh, trial)
        usage = self._structure.usage(member_results(mesh, trial, self._past[1]))
        constants = mesh.setup.constants
        return usage * (constants.toughness == 0) if constants and self._is_under_way else usage
