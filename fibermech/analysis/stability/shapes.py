"""Buckling loads and natural frequencies of the whole network, with their shapes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fibermech._core.arrays import Array, ratio
from fibermech._core.progress import log
from fibermech.analysis.methods import Method
from fibermech.analysis.path.freedom import is_slack, require_members
from fibermech.errors import AccuracyError, InputError, StabilityError, warn
from fibermech.part.part import Part, body_of
from fibermech.part.results import continuum_arrays, mesh_field
from fibermech.physics.beam_column import BeamColumn
from fibermech.physics.elements import Elements, by_element
from fibermech.physics.kinematics import Corotational, Shape
from fibermech.physics.mass import mass_rows
from fibermech.physics.material import at_first
from fibermech.physics.rows import stacked
from fibermech.physics.structure import Structure
from fibermech.problem.cases import LoadCase, Loading
from fibermech.problem.checking import CaseChecker
from fibermech.problem.problem import Problem, elastic_strains, refuse_cell
from fibermech.problem.results import field_network
from fibermech.problem.supports import holders_of, prescribed_values
from fibermech.solvers.blocks import BlockMatrix
from fibermech.solvers.eigen import Pairs, largest_pairs
from fibermech.solvers.mechanisms import refuse_mechanisms
from fibermech.solvers.supernodal.factor import NotDefiniteError
from fibermech.solvers.tangent import Tangents

from .members import bending_rigidities, euler_loads, shear_ratios, spread_loads, subdivided, twisting_waves
from .parts import Pencil

MOST_SHAPES = 200
_DOUBTFUL = 0.05
_COARSE, _FINE = 1.0, 0.55  # a wave's radians along an edge: that make it be split, and that its pieces then have
_MOST_ROUNDS = 4
_SLOWER = 3.0  # times as many edges as a cubic's wave needs, where an edge has only a straight line for it
_ROUNDING = 1e-24  # of the energy that the motions would have if nothing cancelled


class _Waves(NamedTuple):
    """The radians along each edge of the highest shape's waves, by the polynomial that the edge follows them with."""

    cubic: Array
    straight: Array

    @property
    def both(self) -> Array:
        return np.maximum(self.cubic, _SLOWER * self.straight)

    @property
    def error(self) -> float:
        """In that shape's value."""
        return float((self.cubic**4 / 720 + self.straight**2 / 10).max())


@dataclass(frozen=True, eq=False, repr=False)
class Shapes:
    """Shapes on the network of `problem`, whose members may have been split to show their own."""

    problem: Problem
    method: str
    errors: Array
    """The estimated relative error of each value."""
    _make: Callable[[], Array]

    @cached_property
    def shapes(self) -> Array:
        """By shape, node and component. The largest displacement of each is 1."""
        shapes = self._make()
        for shape in shapes:
            moves = np.linalg.norm(shape[:, :3], axis=1).max()
            turns = np.abs(shape[:, 3:]).max(initial=0) * self.problem.network.diagonal
            shape *= np.sign(shape.flat[np.abs(shape).argmax()]) / (moves if moves > 1e-6 * turns else turns)
        return shapes

    def networks(self) -> Iterator[Any]:
        """Each shape as the arrays `displacement` and `rotation` on the network, with its members' energies."""
        structure = self.problem.structure
        for shape in self.shapes:
            if isinstance(part := self.problem, Part):
                yield mesh_field(part, body_of(part), continuum_arrays(body_of(part), shape))
                continue
            members = structure.members(structure.strains(shape), np.zeros(structure.fibers.vectors.shape))
            yield field_network(self.problem, shape, members)


@dataclass(frozen=True, eq=False)
class Buckling(Shapes):
    """Made by `buckle`."""

    load_factors: Array
    """Rising. There are none if the case only stretches."""


@dataclass(frozen=True, eq=False)
class Modes(Shapes):
    """Made by `modes`."""

    frequencies: Array
    """Rising, in cycles per time."""


class _Linearized:
    """The stiffness at rest, and the geometric stiffness of a case."""

    def __init__(self, problem: Problem, method: str, loading: Loading | None, is_slack: bool) -> None:
        self.problem = problem
        self._method = method
        self._elements = elements = Elements.of(problem.structure)
        self._holders = holders_of(problem.structure, problem.supports)
        self._stresses = np.zeros((len(elements), 6))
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
        matrix = self.matrix(elastic=1.0, geometric=float(is_stressed))
        self.tangents.steady(matrix, is_slack)
        self.tangents.use(matrix)
        self.tangents.require_definite()

    def matrix(self, elastic: float, geometric: float) -> BlockMatrix:
        """So much of each of the two."""
        elements, stresses = self._elements, geometric * self._stresses
        slopes, turning = Corotational(elements).linearized(Shape.at_rest(elements.node_count), stresses)
        bowing = BeamColumn(elements).tangent(0 * stresses, 0 * stresses).bowing
        stiffness = elastic * elements.stiffness + stresses[:, :1] * bowing
        return self.tangents.assembled(turning, slopes, stiffness[:, :, None] * np.eye(6))

    def pairs(self, matrix: BlockMatrix, count: int) -> Pairs:
        tangents = self.tangents
        return largest_pairs(matrix.__matmul__, tangents.matrix.__matmul__, tangents.roughly, ~tangents.fixed, count)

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


def buckle(problem: Problem, case: LoadCase, count: int = 3, *, method: str = "auto") -> Buckling:
    """The lowest factors on a case at which the network buckles, by linear stability theory.

    Members are split inside where they would buckle between their ends.

    Examples
    --------
    >>> import fibermech as fm
    >>> beam = fm.Beam(rigidities=fm.Rigidities(axial=1e6, bending=1, torsion=1), shear=False)
    >>> rod = fm.Network([[0, 0], [1, 0]], [[0, 1]])
    >>> column = fm.Problem(rod, beam, {"foot": fm.Face("xmin")}, regions={"top": fm.Face("xmax")})
    >>> buckle(column, fm.LoadCase(force={"top": {"fx": -1}}), 1).load_factors.round(2).tolist()
    [2.47]
    """
    if isinstance(problem, Part):
        return _buckled_part(problem, case, count)
    name, loading = _prepared(problem, count, method, "buckling"), CaseChecker(problem)(case)
    refuse_mechanisms(problem.subsystems, problem.material, name == "direct")
    if problem.material.is_pin_jointed:
        warn('springs stay straight, so no member buckles on its own. For that, use model = "beam" with hinges = 3.')

    def solve(some: Problem) -> tuple[_Linearized, Pairs, _Waves]:
        linear = _stable(some, name, loading)
        found = linear.pairs(linear.matrix(elastic=0.0, geometric=-1.0), count)
        structure, line_load = some.structure, some.loads.on_fibers(loading)
        along = spread_loads(structure, line_load)[0]
        pushed = along / 2 - linear.tensions
        pushed = np.where(pushed > 1e-9 * np.abs(linear.tensions).max(), pushed, 0)
        forces = np.maximum(pushed, linear.tensions)
        bowing = some.network.lengths**2 * forces / bending_rigidities(structure)
        twisting = twisting_waves(structure, structure.members(linear.strains, line_load))
        twisting *= twisting > 1e-9 * bowing.max()
        # The edges' own loads, with their nodes held, bound the network's from above.
        own = np.outer(pushed / euler_loads(structure)[0], 1 / np.arange(1, count + 1) ** 2)
        highest = max(found.values[-1] if len(found.values) == count else 0, np.sort(own, axis=None)[-count:][0])
        if len(found.values) < count and some is problem:
            highest = max(highest, twisting.max() / (np.pi * (count + 1)))
        waves = np.sqrt(bowing / (highest or np.inf))
        waves = np.where(pushed > 0, waves, np.minimum(waves, 4 * _FINE) * (some is problem))
        varying = np.cbrt(waves**2 * ratio(along, forces)) * (pushed > 0)  # an edge has one axial force
        straight = np.maximum.reduce([twisting / (highest or np.inf), _in_shear(structure, waves), varying])
        return linear, found, _Waves(waves, straight)

    linear, found = _resolved(problem, solve)
    if not len(found.values):
        log.info("the case compresses nothing that can buckle")
    return Buckling(linear.problem, name, found.errors, lambda: linear.whole(found.vectors), 1 / found.values)


def _buckled_part(part: Part, case: LoadCase, count: int) -> Buckling:
    check_count(count)
    pencil = Pencil(part, "buckling")
    found = pencil.buckling(case, count)
    text = "these are the loads of the part as a whole. Single fibers may buckle earlier: try `buckle` on a few cells"
    warn(f"{text}.") if body_of(part).law.kind != "plate" else log.info("%s", text)
    _warn_of_errors(found.errors)
    return Buckling(pencil.part, "direct", found.errors, lambda: pencil.whole(found.vectors), 1 / found.values)


def modes_of_part(part: Part, count: int, case: LoadCase | None) -> Modes:
    check_count(count)
    pencil = Pencil(part, "vibration")
    found = pencil.vibration(case, count)
    _warn_of_errors(found.errors / 2)
    frequencies = 1 / (2 * np.pi * np.sqrt(found.values))
    return Modes(pencil.part, "direct", found.errors / 2, lambda: pencil.whole(found.vectors), frequencies)


def _warn_of_errors(errors: Array) -> None:
    if (is_poor := errors > _DOUBTFUL).any():
        warn(
            f"from shape {is_poor.argmax() + 1} on, the values may be off by {errors.max():.0%}: the waves are short "
            "for the mesh or for the fibers. Set refine = 1 under [part], or solve the whole network."
        )


def modes_of_network(problem: Problem, count: int, case: LoadCase | None, method: str) -> Modes:
    name, loading = _prepared(problem, count, method, "vibration"), CaseChecker(problem)(case) if case else None
    if problem.structure.masses is None or not problem.structure.section:
        raise InputError("vibration needs a mass. Give the material a density, and a radius or a section.")
    if not (slack := bool(loading) and is_slack(problem, name)):
        refuse_mechanisms(problem.subsystems, problem.material, name == "direct")

    def solve(some: Problem) -> tuple[_Linearized, Pairs, _Waves]:
        linear, structure = _stable(some, name, loading, slack), some.structure
        if loading:
            try:
                linear.use(np.flatnonzero(np.isin(some.material.components, some.material.active)), is_stressed=True)
                if (-linear.tensions > euler_loads(structure)[0]).any():
                    raise NotDefiniteError
            except NotDefiniteError:
                raise StabilityError(
                    "the case buckles the network or leaves it slack, and it then has no frequencies. `buckle` gives "
                    "the load that it bears."
                ) from None
        group, lengths = linear.tangents.components, some.network.lengths
        found = linear.pairs(
            BlockMatrix.of_rows(stacked(mass_rows(structure), group, len(some.network.points))[0], len(group)), count
        )
        masses, rigidities, axial = structure.masses, bending_rigidities(structure), np.full(len(lengths), np.inf)
        axial[structure.is_fiber] = structure.rows["stretch"].stiffness
        slowness = masses * lengths**3 / rigidities  # an edge's own 1/ω², but for a factor
        own = np.outer(slowness, 1 / (np.pi * (np.arange(1, count + 1) + 0.5)) ** 4)
        highest = max(found.values[-1] if len(found.values) == count else 0, np.sort(own, axis=None)[-count:][0])
        bending, stretching = (slowness / (highest or np.inf)) ** 0.25, np.sqrt(masses / axial / (highest or np.inf))
        return linear, found, _Waves(np.maximum(bending, 1.5 * stretching), _in_shear(structure, bending))

    linear, found = _resolved(problem, solve)
    frequencies = 1 / (2 * np.pi * np.sqrt(found.values))
    return Modes(linear.problem, name, found.errors / 2, lambda: linear.whole(found.vectors), frequencies)


def _in_shear(structure: Structure, waves: Array) -> Array:
    """The part of bending waves that is shear, which is the same all along an edge."""
    sheared = shear_ratios(structure) * waves**2 / 12
    return waves * np.sqrt(sheared / (1 + sheared))


def check_count(count: int) -> None:
    if not 1 <= count <= MOST_SHAPES or count % 1:
        raise InputError(f"the count is {count}. Give a whole number from 1 to {MOST_SHAPES}.")


def _prepared(problem: Problem, count: int, method: str, work: str) -> str:
    require_members(problem, work)
    refuse_cell(problem, work)
    check_count(count)
    at_first(problem.material, work)
    if problem.is_free:
        raise InputError(f"{work} needs a support. Add one.")
    name = Method(method).of_whole(problem.structure, 3 * count)
    if name != method:
        log.info("%s is found by the %s solver", work, name)
    return name


def _stable(problem: Problem, method: str, loading: Loading | None, is_slack: bool = False) -> _Linearized:
    try:
        return _Linearized(problem, method, loading, is_slack)
    except NotDefiniteError:
        raise AccuracyError(
            "the stiffness is not positive definite in double precision. Weld the shortest edges away."
        ) from None


def _resolved(
    problem: Problem, solve: Callable[[Problem], tuple[_Linearized, Pairs, _Waves]]
) -> tuple[_Linearized, Pairs]:
    """Solve, and split the edges that the highest shape's waves are too short for, until none is left."""
    for attempt in range(_MOST_ROUNDS):
        linear, found, waves = solve(problem)
        if waves.both.max() <= _COARSE or problem.material.is_pin_jointed or attempt == _MOST_ROUNDS - 1:
            break
        log.info("splitting %d edges, which bend between their ends", (waves.both > _FINE).sum())
        problem = subdivided(problem, np.ceil(waves.both / _FINE))
    if found.errors.max(initial=0) > 1e-3:
        warn(f"the shapes have not converged: their values may be off by {found.errors.max():.1g}.")
    return linear, found._replace(errors=found.errors + waves.error * found.values[-1:] / found.values)
