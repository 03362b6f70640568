"""Buckling loads and natural frequencies of the whole network, with their shapes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fibermech._core.arrays import Array, ratio
from fibermech._core.display import Shown
from fibermech._core.progress import log
from fibermech.analysis.methods import Method
from fibermech.analysis.path.freedom import is_slack, require_members
from fibermech.errors import AccuracyError, InputError, StabilityError, warn
from fibermech.part.part import Part, body_of
from fibermech.part.results import continuum_arrays, mesh_field
from fibermech.physics.material import at_first
from fibermech.physics.structure import Structure
from fibermech.problem.cases import LoadCase, Loading
from fibermech.problem.checking import CaseChecker
from fibermech.problem.problem import Problem, refuse_cell
from fibermech.problem.results import field_network
from fibermech.solvers.eigen import Pairs
from fibermech.solvers.mechanisms import refuse_mechanisms
from fibermech.solvers.supernodal.factor import NotDefiniteError

from .linearized import Linearized, made_taut
from .members import (
    bending_rigidities,
    euler_loads,
    shear_ratios,
    spread_loads,
    subdivided,
    torsional_loads,
    twisting_waves,
)
from .parts import Pencil

MOST_SHAPES = 200
_DOUBTFUL = 0.05
_COARSE, _FINE = 1.0, 0.55  # a wave's radians along an edge: that make it be split, and that its pieces then have
_MOST_ROUNDS = 4
_SLOWER = 3.0  # times as many edges as a cubic's wave needs, where an edge has only a straight line for it
_GRADED = 5e-4  # the most that cutting taut edges near their ends leaves
_DOMINANT = 10.0  # times the compression, each over its edge's buckling load: a tension that would hide it
_FAR = 1e3  # a strain of springs, beyond which no buckling is sought
_MOST_ROUNDING = 0.01
_TOO_SHORT = "some edges are so short and stiff that double precision cannot tell the rest: weld them away."


class _TooShortError(AccuracyError, InputError):
    """It is the network that must change."""


class _Waves(NamedTuple):
    """The radians along each edge of the highest shape's waves, by the polynomial that the edge follows them with."""

    cubic: Array
    straight: Array
    layers: Array | float = 0.0
    """The length of each edge that is in tension, over that within which its bending dies away."""

    @property
    def both(self) -> Array:
        return np.maximum(self.cubic, _SLOWER * self.straight)

    @property
    def error(self) -> float:
        """In that shape's value."""
        return float((np.maximum(self.cubic, self.layers) ** 4 / 720 + self.straight**2 / 10).max())


@dataclass(frozen=True, eq=False, repr=False)
class Shapes(Shown):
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

    def _facts(self) -> Mapping[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("problem", "shapes", "_make")}


@dataclass(frozen=True, eq=False)
class Buckling(Shapes):
    """Made by `buckle`."""

    load_factors: Array
    """Rising. There are none if the case only stretches."""


@dataclass(frozen=True, eq=False)
class Modes(Shapes):
    """Made by `modes`."""

    frequencies: Array
    """Rising, in cycles per time. With no support, the rigid modes come first, as zeros."""
    effective_masses: Array | None = None
    """By mode: the mass that it moves along x, y and z when the supports shake. A model and a part give none."""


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

    def solve(some: Problem) -> tuple[Linearized, Pairs, _Waves]:
        linear = _stable(some, name, loading)
        structure, line_load = some.structure, some.loads.on_fibers(loading)
        along = spread_loads(structure, line_load)[0]
        pushed = along / 2 - linear.tensions
        pushed = np.where(pushed > 1e-9 * np.abs(linear.tensions).max(), pushed, 0)
        forces = np.maximum(pushed, linear.tensions)
        bowing = some.network.lengths**2 * forces / bending_rigidities(structure)
        twisting = twisting_waves(structure, structure.members(linear.strains, line_load))
        twisting *= twisting > 1e-9 * bowing.max()
        # The edges' own loads, with their nodes held, bound the network's from above.
        euler, twisted = euler_loads(structure)[0], pushed / torsional_loads(structure)
        own = np.outer(pushed / euler, 1 / np.arange(1, count + 1) ** 2)
        found = linear.buckling(
            count, _bound(structure, pushed, linear.tensions / euler, max(own.max(), twisted.max()))
        )
        highest = max(found.values[-1] if len(found.values) == count else 0, np.sort(own, axis=None)[-count:][0])
        if len(found.values) < count and some is problem:
            highest = max(highest, twisting.max() / (np.pi * (count + 1)))
        waves = np.sqrt(bowing / (highest or np.inf))
        # A taut edge bends near its ends alone. It is cut there once, for the highest load that there can be.
        layers = waves * (pushed == 0) * (some is problem)
        waves = waves * (pushed > 0)
        varying = np.cbrt(waves**2 * ratio(along, forces)) * (pushed > 0)  # an edge has one axial force
        straight = np.maximum.reduce([twisting / (highest or np.inf), _in_shear(structure, waves), varying])
        if some is problem:  # an edge can twist on its own only about nodes inside it
            straight = np.maximum(straight, (twisted >= highest) * (twisted > 0) * _FINE * (count + 1) / _SLOWER + 0.0)
            waves = np.maximum(waves, (twisted >= highest) * (twisted > 0) * 1.01 * _COARSE)
        return linear, found, _Waves(waves, straight, layers)

    linear, found = _resolved(problem, solve)
    if not len(found.values):
        log.info("the case compresses nothing that can buckle")
    return Buckling(linear.problem, name, found.errors, lambda: linear.whole(found.vectors), 1 / found.values)


def _bound(structure: Structure, pushed: Array, taut: Array, own: float) -> float | None:
    """Where tension dominates, a factor above the lowest. `taut` and `own` are forces over edges' buckling loads."""
    if not pushed.any():
        return None
    if own > 0:
        return 1 / own if taut.max() > _DOMINANT * own else None
    strains = pushed[structure.is_fiber] / (structure.rows["stretch"].stiffness * structure.fibers.lengths)
    return float(_FAR / strains.max()) if strains.any() else None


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
    name = _prepared(problem, count, method, "vibration")
    loading = CaseChecker(problem, nonlinear=True)(case) if case else None
    if loading and problem.is_free:
        raise InputError("a network with no support cannot be prestressed. Leave out the case.")
    if problem.structure.masses is None or not problem.structure.section:
        raise InputError("vibration needs a mass. Give the material a density, and a radius or a section.")
    if not (slack := bool(loading) and _is_slack(problem, name)):
        refuse_mechanisms(problem.subsystems, problem.material, name == "direct")
    elif case and loading and loading.has_loads:
        problem, loading = made_taut(problem, case, name), None

    def solve(some: Problem) -> tuple[Linearized, Pairs, _Waves]:
        linear, structure = _stable(some, name, loading, slack), some.structure
        if case:
            try:
                linear.use(np.flatnonzero(np.isin(some.material.components, some.material.active)), is_stressed=True)
                if (-linear.tensions > euler_loads(structure)[0]).any():
                    raise NotDefiniteError
            except NotDefiniteError:
                raise StabilityError(
                    "the case buckles the network or leaves it slack, and it then has no frequencies. `buckle` gives "
                    "the load that it bears."
                ) from None
        found, lengths = linear.vibration(count), some.network.lengths
        masses, rigidities, axial = structure.masses, bending_rigidities(structure), np.full(len(lengths), np.inf)
        axial[structure.is_fiber] = structure.rows["stretch"].stiffness
        slowness = masses * lengths**3 / rigidities  # an edge's own 1/ω², but for a factor
        own = np.outer(slowness, 1 / (np.pi * (np.arange(1, count + 1) + 0.5)) ** 4)
        is_all = len(found.values) == count or (len(found.values) and some.material.is_pin_jointed)
        last = found.values[-1] if is_all else 0
        highest = max(last, np.sort(own, axis=None)[-count:][0])
        bending, stretching = (slowness / (highest or np.inf)) ** 0.25, np.sqrt(masses / axial / (highest or np.inf))
        layers = lengths * np.sqrt(np.maximum(linear.tensions, 0) / rigidities) * (some is problem)
        return linear, found, _Waves(np.maximum(bending, 1.5 * stretching), _in_shear(structure, bending), layers)

    linear, found = _resolved(problem, solve)
    if len(found.values) < count:
        warn(f"the network has only {len(found.values)} modes. Split its edges for more.")
    frequencies = 1 / (2 * np.pi * np.sqrt(found.values))
    return Modes(
        linear.problem,
        name,
        found.errors / 2,
        lambda: linear.whole(found.vectors),
        frequencies,
        linear.effective_masses(found.vectors),
    )


def _is_slack(problem: Problem, method: str) -> bool:
    """A string or a flat net of springs is too, across itself."""
    return is_slack(problem, method) or sum(map(len, problem.groups)) < min(3, len(problem.material.active))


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
    if problem.is_free and work != "vibration":
        raise InputError(f"{work} needs a support. Add one.")
    name = Method(method).of_whole(problem.structure, 3 * count)
    if name != method:
        log.debug("%s is found by the %s solver", work, name)
    return name


def _stable(problem: Problem, method: str, loading: Loading | None, is_slack: bool = False) -> Linearized:
    try:
        return Linearized(problem, method, loading, is_slack)
    except NotDefiniteError:
        raise _TooShortError(_TOO_SHORT) from None


def _resolved(
    problem: Problem, solve: Callable[[Problem], tuple[Linearized, Pairs, _Waves]]
) -> tuple[Linearized, Pairs]:
    """Solve, and split the edges that the highest shape's waves are too short for, until none is left."""
    graded = 0.0
    for attempt in range(_MOST_ROUNDS):
        linear, found, waves = solve(problem)
        is_fine = max(waves.both.max(), np.max(waves.layers)) <= _COARSE
        if is_fine or problem.material.is_pin_jointed or attempt == _MOST_ROUNDS - 1:
            break
        log.debug(
            "splitting %d edges, which bend between their ends", (np.maximum(waves.both, waves.layers) > _FINE).sum()
        )
        graded = max(graded, _GRADED * (np.max(waves.layers) > _FINE))
        problem = subdivided(problem, np.ceil(waves.both / _FINE), waves.layers / _FINE)
    if (rounding := linear.rounding(found.vectors)).max(initial=0) > _MOST_ROUNDING or found.errors.max(initial=0) > 1:
        raise _TooShortError(_TOO_SHORT)
    if found.errors.max(initial=0) > 1e-3:
        warn(f"the shapes have not converged: their values may be off by {found.errors.max():.1g}.")
    shares = np.divide(found.values[-1:], found.values, out=np.zeros(len(found.values)), where=found.values < np.inf)
    return linear, found._replace(errors=found.errors + rounding + graded + waves.error * shares)
