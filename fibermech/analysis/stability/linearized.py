"""A network's stiffness at rest, the geometric stiffness of a case, and their eigenproblems."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, column_dot, dot, ratio
from fibermech.analysis.path.calls import follow
from fibermech.physics.beam_column import BeamColumn
from fibermech.physics.elements import Elements, by_element
from fibermech.physics.kinematics import Corotational, Shape
from fibermech.physics.mass import mass_matrix
from fibermech.physics.members import TWIST
from fibermech.physics.rows import stacked
from fibermech.problem.cases import LoadCase, Loading
from fibermech.problem.problem import Problem, elastic_strains, holders_in, restored_problem
from fibermech.problem.supports import prescribed_values
from fibermech.solvers.blocks import BlockMatrix
from fibermech.solvers.eigen import Pairs, Product, largest_pairs
from fibermech.solvers.spins import Spins
from fibermech.solvers.supernodal.factor import NotDefiniteError
from fibermech.solvers.tangent import Tangents

_TENSION = "material.tension"  # the edge array of a network that is taut as it lies
_ROUNDING = 1e-24  # of the energy that the motions would have if nothing cancelled
_AGAINST_SPIN = 1e-9  # of a node's stiffness: the spring on one that hinges leave free to spin
_SPINS = 1e-6  # of the largest rotation in such a spin
_LOWER = 4.0  # the step of a search for a factor under the lowest
_MOST_STEPS = 40
_RIGID = 1e-5  # of the shift: a mode with less is a rigid one


def made_taut(problem: Problem, case: LoadCase, method: str) -> Problem:
    """A slack network as it hangs under a case, with its tensions."""
    result = follow(problem, case, method=method, past_buckling=True).result
    network = replace(problem.network, points=problem.network.points + result.displacement)
    network = network.with_arrays(**{_TENSION: result.members["axial_force"] * problem.structure.is_fiber})
    return restored_problem(network, problem.material, problem.supports, problem.regions, problem.probes, False)


class Linearized:
    """The stiffness at rest, and the geometric stiffness of a case."""

    def __init__(self, problem: Problem, method: str, loading: Loading | None, is_slack: bool) -> None:
        self.problem = problem
        self._method = method
        self._elements = elements = Elements.of(problem.structure)
        self._holders = holders_in(problem)
        self._stresses = np.zeros((len(elements), 6))
        self._is_stressed = False
        if _TENSION in problem.network.edge_data:
            self._stresses[:, 0] = problem.network.edge_data[_TENSION]
        else:
            self.use(np.sort(np.concatenate(problem.groups)), is_slack=is_slack)
        if loading:
            field = self._solved(loading)
            self.strains = elastic_strains(problem, loading, field)
            own = by_element(problem.structure, self.strains)
            size = np.abs(self.tangents.matrix.diagonal) @ field[:, self.tangents.components].ravel() ** 2
            if np.sum(own**2 * elements.stiffness) < _ROUNDING * size:
                self.strains = {name: 0 * strain for name, strain in self.strains.items()}
            else:
                self._stresses = own * elements.stiffness
        self.tensions = self._stresses[:, 0] * problem.structure.is_fiber

    def use(self, group: Array, is_stressed: bool = False, is_slack: bool = False) -> None:
        fixed = np.pad(self._holders >= 0, ((0, 0), (0, 6 - self._holders.shape[1])))
        self.tangents = Tangents(self._elements, self.problem.network, group, fixed, self._method)
        self._is_stressed = is_stressed
        self._factor(self.matrix(elastic=1.0, geometric=float(is_stressed)), is_slack)

    def buckling(self, count: int, bound: float | None) -> Pairs:
        """One over the factors. With a `bound` above the lowest, they are sought from just under that one."""
        shift = 0.0
        for step in range(_MOST_STEPS if bound else 0):
            with suppress(NotDefiniteError):
                self._factor(self.matrix(elastic=1.0, geometric=(bound or 0.0) / _LOWER ** (step + 1)))
                shift, self._is_stressed = (bound or 0.0) / _LOWER ** (step + 1), True
                break
        if bound and not shift:
            self._factor(self.matrix(elastic=1.0, geometric=0.0))
        found = self._pairs(self.matrix(elastic=0.0, geometric=-1.0).__matmul__, count)
        return found._replace(values=1 / (shift + 1 / found.values))

    def vibration(self, count: int) -> Pairs:
        """One over the squares of the angular frequencies."""
        if not self.problem.is_free:
            return self._pairs(self._mass.__matmul__, count)
        shift = 1 / self._pairs(self._mass.__matmul__, 1).values[0]  # that of the network on its anchors
        self.tangents.hold(np.zeros((self._elements.node_count, 6), bool))
        stiffness, width = self.matrix(elastic=1.0, geometric=0.0), len(self.tangents.components)
        own = sp.bsr_array(shift * self._mass, blocksize=(width, width))
        places = sp.csr_array((np.arange(len(stiffness.neighbours)), stiffness.neighbours, stiffness.starts))
        stiffness.blocks[places[np.repeat(np.arange(places.shape[0]), np.diff(own.indptr)), own.indices]] += own.data
        self._is_stressed = True
        try:
            self._factor(stiffness)
        except NotDefiniteError:  # a bar's spin, which an anchor held, has no mass either
            self._factor(stiffness, is_slack=True)
        found = self._pairs(self._mass.__matmul__, count)
        # By the strains, which the springs against a spin have no part in.
        squares = self._energies(found.vectors) / column_dot(found.vectors, self._mass @ found.vectors)
        return found._replace(
            values=np.where(squares > _RIGID * shift, 1 / np.maximum(squares, _RIGID * shift), np.inf)
        )

    def effective_masses(self, vectors: Array) -> Array:
        components, inertia = self.tangents.components, self._mass @ vectors
        along = np.tile(components[:, None] == np.arange(3), (self._elements.node_count, 1))
        return (inertia.T @ along) ** 2 / column_dot(vectors, inertia)[:, None]

    def rounding(self, vectors: Array) -> Array:
        """How far each shape's energy by the matrix is from that by its strains, which lose no digits."""
        matrix, exact = self.matrix(elastic=1.0, geometric=0.0), self._energies(vectors)
        whole = column_dot(vectors, self.tangents.matrix @ vectors)
        return np.abs((column_dot(vectors, matrix @ vectors) if self._is_stressed else whole) - exact) / whole

    def _energies(self, vectors: Array) -> Array:
        """Twice those."""
        structure = self.problem.structure
        strains = (by_element(structure, structure.strains(shape)) for shape in self.whole(vectors))
        return np.array([np.sum(own**2 * self._elements.stiffness) for own in strains])

    @cached_property
    def _spins(self) -> Array:
        """A rotation at each node that strains nothing. Hinges may leave some."""
        found, count = Spins(self.problem).idle, self._elements.node_count
        return np.zeros((count, 3)) if found is None else ratio(found[:, 3:], np.abs(found).max())

    @cached_property
    def _is_unheld(self) -> Array:
        """By node and component: the rotations that no member has any stiffness in."""
        structure = self.problem.structure
        rows = stacked(list(structure.rows.values()), np.arange(self._holders.shape[1]), self._elements.node_count)[0]
        is_unheld = (rows.power(2).sum(axis=0) == 0).reshape(self._holders.shape)
        return is_unheld & (np.arange(self._holders.shape[1]) >= 3)

    @cached_property
    def _mass(self) -> Sparse:
        """A member that is free to spin has no inertia against it: that is no mode."""
        fibers = self.problem.structure.fibers
        spins = np.abs([dot(self._spins[nodes], fibers.tangents) for nodes in fibers.edges.T]).max(axis=0)
        return mass_matrix(self.problem.structure, self.tangents.components, spins > _SPINS)

    def _factor(self, matrix: BlockMatrix, is_slack: bool = False) -> None:
        tangents = self.tangents
        if is_slack:
            tangents.steady(matrix, is_slack)
        is_spinning = (np.abs(self._spins).max(axis=1, keepdims=True) > _SPINS) & (tangents.components >= 3)
        is_idle = is_spinning | self._is_unheld[:, tangents.components]
        np.einsum("nii->ni", matrix.blocks)[matrix.starts[:-1]] += (
            _AGAINST_SPIN * tangents.node_scales(matrix) * is_idle
        )
        tangents.use(matrix)
        tangents.require_definite()

    def matrix(self, elastic: float, geometric: float) -> BlockMatrix:
        """So much of each of the two."""
        elements, stresses = self._elements, geometric * self._stresses
        slopes, turning = Corotational(elements).linearized(Shape.at_rest(elements.node_count), stresses)
        bowing = BeamColumn(elements).tangent(0 * stresses, 0 * stresses).bowing
        stiffness = elastic * elements.stiffness + stresses[:, :1] * bowing
        # Wagner's term: a twist draws a member's outer fibers into a helix.
        twists = elements.can_bend & (elements.stiffness[:, TWIST] > 0)
        gyrations = ratio(elements.flexure.bending.sum(axis=1), elements.stiffness[:, 0] * elements.lengths**2)
        stiffness[:, TWIST] += stresses[:, 0] * gyrations * twists
        return self.tangents.assembled(turning, slopes, stiffness[:, :, None] * np.eye(6))

    def _pairs(self, product: Product, count: int) -> Pairs:
        tangents = self.tangents
        return largest_pairs(product, tangents.matrix.__matmul__, tangents.roughly, ~tangents.fixed, count)

    def whole(self, vectors: Array) -> Array:
        values = np.zeros((vectors.shape[1], *self._holders.shape))
        values[:, :, self.tangents.components] = vectors.T.reshape(*values.shape[:2], len(self.tangents.components))
        return values

    def _solved(self, loading: Loading) -> Array:
        problem, group = self.problem, self.tangents.components
        values = prescribed_values(problem.network.points, problem.supports, self._holders.shape[1], loading)
        field, loads = (whole[:, group].reshape(-1, 1) for whole in (values, problem.loads.nodal(loading)))
        for _ in range(2):
            field = field + self.tangents.solve(loads - self.tangents.matrix @ field)
        self.tangents.use(self.tangents.matrix)
        return self.whole(field)[0]
