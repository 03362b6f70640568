"""The mesh along a path: it is made finer where a state needs that, and has its own search for equilibrium."""

import numpy as np

from fibermech._core.arrays import Array
from fibermech.physics.elements import BAR
from fibermech.physics.kinematics import Shape
from fibermech.solvers.definite import DefiniteTangents
from fibermech.solvers.tangent import Tangents

from .equilibrium import Equilibrium, State, Tolerances
from .linearization import Trial
from .mesh import Mesh
from .settings import Settings
from .splitting import carried_over, finer_cuts, refined, roughness

_TAUT = 1e-3  # the strain with which a slack network is taken to start
_MOST_SPLITTINGS = 12  # in one step


class Refining:
    def __init__(self, settings: Settings, tolerances: Tolerances) -> None:
        self._settings, self._tolerances = settings, tolerances
        self.latest: Equilibrium | None = None
        self.is_rough = False
        """Whether some state could not be given a mesh that is fine enough."""
        self._splittings: list[tuple[Mesh, Mesh, tuple[Array, Array]]] = []
        """Since the last state, which is still on the first of these meshes."""

    @property
    def equilibrium(self) -> Equilibrium:
        assert self.latest
        return self.latest

    def use(self, mesh: Mesh) -> Equilibrium:
        before = self.latest
        if before and before.mesh.elements is mesh.elements:
            tangents = before.tangents
            tangents.hold(mesh.fixed)
        else:
            is_definite = mesh.setup.softens and not mesh.setup.is_large
            arguments = (mesh.elements, mesh.network, mesh.freedom.components, mesh.fixed, self._settings.method)
            coarser, constant = before.tangents if before else None, mesh.setup.surroundings.matrix
            tangents = (DefiniteTangents if is_definite else Tangents)(*arguments, coarser, constant)
        self.latest = Equilibrium(mesh, tangents, self._tolerances)
        self.latest.was_steadied = bool(before and before.was_steadied)
        return self.latest

    def at_rest(self) -> State:
        """A slack network is taken to be a little taut, so that it has a direction to start in."""
        mesh = self.equilibrium.mesh
        elements = mesh.elements
        guide = np.zeros((len(elements), 6))
        if mesh.freedom.is_slack and self._settings.is_large:
            guide[:, 0] = _TAUT * elements.stiffness[:, 0] * elements.lengths * (elements.kinds == BAR)
        return self.equilibrium.at_rest(Trial.of(mesh, 0.0, Shape.at_rest(elements.node_count), guide))

    def fine_enough(self, state: State, may_drag: bool) -> State:
        """The same state on a mesh that is fine enough for it."""
        if not self._settings.is_large:
            return state
        buckles = self._settings.past_buckling or not self.equilibrium.mesh.is_there.all()
        for _ in range(_MOST_SPLITTINGS):
            mesh = self.equilibrium.mesh
            found = roughness(mesh, state.trial)
            if found.is_fine:
                return state
            cuts = finer_cuts(mesh, found)
            equilibrium = self.use(refined(mesh, *cuts))
            self._splittings.append((mesh, equilibrium.mesh, cuts))
            trial = carried_over(state.trial, mesh, equilibrium.mesh, *cuts, buckles)
            settled = equilibrium.settled(trial, may_drag, state.was_unstable)
            has_buckled = state.has_buckled or settled.has_buckled
            state = equilibrium.amended(settled, has_buckled, state.iterations + settled.iterations)
        self.is_rough = True
        return state

    def error(self, last: State) -> float:
        """The energy that the last state may have too much, against one on the finer mesh since."""
        return 3 * float(roughness(self._splittings[0][0], last.trial).errors.sum()) if self._splittings else 0.0

    def caught_up(self, last: State) -> State:
        """The last state, on the mesh that a longer step was found to need."""
        if not self._splittings:
            return last
        trial = last.trial
        for mesh, finer, cuts in self._splittings:
            trial = carried_over(trial, mesh, finer, *cuts)
        last = self.equilibrium.settled(trial) if trial.shape.motions.any() else self.at_rest()
        self.accept()
        return last

    def accept(self) -> None:
        """The last state is now one on the present mesh."""
        self._splittings = []
