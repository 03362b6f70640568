"""Finding motions that cost no energy, before they turn into a singular matrix or a wrong number."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, point_text, ratio
from fibermech.errors import AccuracyError, MechanismError, warn
from fibermech.network.graph import GROUND
from fibermech.physics.material import Material
from fibermech.problem.problem import Problem, supported
from fibermech.problem.subsystem import Subsystem

from .blocks import BlockMatrix
from .conjugate import ConjugateGradients
from .two_level import TwoLevel
from .whole import factorized

_NO_STIFFNESS = 1e-13  # a Rayleigh quotient, with every row and every node scaled to one
_MOST_STEPS = 600
_RANK = 1e-12
_SLACK_ANGLE = 0.01


def refuse_mechanisms(
    systems: Iterable[Subsystem], material: Material, may_factor: bool = True, warns: bool = True
) -> None:
    """Raise a MechanismError, with where it is and what would hold it, if there is one.

    Unless it `may_factor` the whole network, the search is by conjugate gradients. It `warns` of joints that are
    all but free, which only linear theory cannot follow.
    """
    for system in systems:
        names = tuple(material.components[c] for c in system.components)
        held = rigid_motions_are_held(system, names)
        if held and system.hinged is None and material.has_rigid_joints(system.network, names):
            continue
        if (motion := _free_motion(system, may_factor)) is not None:
            error = MechanismError(_describe(system, motion, names, held))
            error.is_rigid = not held
            raise error
        if material.is_pin_jointed and warns:
            _warn_of_slack_joints(system)


def refuse_mechanisms_of(problem: Problem, may_factor: bool = True) -> None:
    """The same, with no assembly where the joints are rigid and the supports hold."""
    material, network = problem.material, problem.network
    if not problem.structure.is_hinged.any() and not problem.structure.is_ground.any():
        named = [(group, tuple(material.components[c] for c in group)) for group in problem.groups]
        if all(
            material.has_rigid_joints(network, names) and rigid_motions_are_held(supported(problem, group), names)
            for group, names in named
        ):
            return
    refuse_mechanisms(problem.subsystems, material, may_factor)


def _warn_of_slack_joints(system: Subsystem) -> None:
    """Bars that meet almost in a line, or in a plane, are a mechanism but for the rounding of their coordinates."""
    network, width = system.network, len(system.components)
    tangents = network.tangents[:, system.components]
    spread = np.eye(width) * system.fixed.reshape(-1, width, 1)
    np.add.at(spread, network.edges, (tangents[:, :, None] * tangents[:, None, :])[:, None])
    if (slack := np.linalg.eigvalsh(spread)[:, 0] < _SLACK_ANGLE**2).any():
        warn(
            f"{slack.sum()} pin joints, the first at {point_text(network.points[slack.argmax()])}, are all but free to "
            'move across their bars, which then carry no load. Remove such nodes, or use model = "beam".'
        )


def rigid_motions_are_held(system: Subsystem, names: tuple[str, ...]) -> bool:
    """Whether, on every piece, the fixed unknowns tell apart all the rigid motions that its nodes do."""
    network, width = system.network, len(names)
    pieces = network.pieces
    count = pieces.max() + 1
    sizes = np.bincount(pieces)[:, None]
    centres = np.column_stack([np.bincount(pieces, axis) for axis in network.points.T]) / sizes
    arms = network.points - centres[pieces]
    arms /= np.sqrt(np.bincount(pieces, (arms**2).sum(axis=1))[:, None] / sizes)[pieces]
    is_held = system.fixed.copy()
    if any(name.startswith(f"{GROUND}_") for name in network.edge_data):  # a base holds only by its springs
        is_held[system.diagonal == 0] = False
    everywhere, on_supports = np.zeros((2, count, 6, 6))
    for column, (component, name) in enumerate(zip(system.components, names, strict=True)):
        modes = np.zeros((len(arms), 6))
        modes[:, component] = 1
        if name.startswith("u"):
            modes[:, 3:] = np.cross(arms, np.eye(3)[component])
        used = np.flatnonzero(modes.any(axis=0))
        for gram, nodes in ((everywhere, slice(None)), (on_supports, is_held[column::width])):
            piece, values = pieces[nodes], modes[nodes]
            for i in used:
                for j in used:
                    gram[:, i, j] += np.bincount(piece, values[:, i] * values[:, j], count)
    ranks = [np.linalg.matrix_rank(gram, rtol=_RANK, hermitian=True) for gram in (everywhere, on_supports)]
    return bool((ranks[1] >= ranks[0]).all())


def idle_spin(system: Subsystem) -> Array:
    """A random one of the ways in which hinges let nodes spin, with no strain and no other motion."""
    turning = np.tile(system.components >= 3, len(system.network.points)) & ~system.fixed
    found = _least_strained(system, np.flatnonzero(turning), np.ones(system.size, bool), True)
    return np.zeros(system.size) if found is None else found


def _free_motion(system: Subsystem, may_factor: bool) -> Array | None:
    """A motion with no strain. Where there are hinges, a node that only spins is none."""
    network, counts = system.network, np.ones((len(system.network.points), len(system.components)), bool)
    if system.hinged is not None:
        has_hinges = np.isin(network.pieces, network.pieces[network.edges[system.hinged]])
        counts[np.ix_(has_hinges, system.components >= 3)] = False
    motion = _least_strained(system, system.free, counts.ravel(), may_factor)
    if motion is None:
        return None
    motion = np.abs(motion).reshape(counts.shape) * counts
    return motion * np.where(system.components >= 3, network.lengths.mean(), 1.0)


def _least_strained(system: Subsystem, dofs: Array, counts: Array, may_factor: bool) -> Array | None:
    """A motion of the `dofs` with no strain that moves some that count, by inverse iteration.

    Stiffnesses are scaled away: this is geometry.
    """
    network, width = system.network, len(system.components)
    holder = np.zeros(system.size, np.int32)
    holder[dofs] = -1
    if not (counts := counts & (holder < 0)).any():
        return None
    levers = np.tile(np.where(system.components >= 3, 1 / network.lengths.mean(), 1.0), len(network.points))
    rows = system.rows[: system.rows.shape[0] - system.idle_rows]
    rows = sp.csr_array(sp.diags_array(1 / np.sqrt(rows.power(2) @ levers**2)) @ rows)
    by_node = (rows.power(2).sum(axis=0) * levers**2).reshape(-1, width).sum(axis=1)
    sizes = (np.repeat(np.sqrt(np.where(by_node > 1e-30, by_node, 1.0)), width) / levers)[:, None]
    shift = sp.diags_array(np.sqrt(_NO_STIFFNESS / 10) * sizes[:, 0], format="csr")
    shifted = replace(system, rows=sp.vstack([rows, shift], format="csr"), holder=holder)
    weights = sizes * counts[:, None]

    def is_free(motion: Array) -> bool:
        return bool(np.linalg.norm(rows @ motion) ** 2 <= _NO_STIFFNESS * np.linalg.norm(weights * motion) ** 2)

    motion = np.random.default_rng(0).standard_normal(sizes.shape) / sizes
    if may_factor:
        solve = factorized(shifted)
        for _ in range(5):
            motion = solve(weights**2 * motion / np.linalg.norm(weights * motion))
    else:
        motion = _response(shifted, weights**2 * motion, sizes, is_free)
    return motion[:, 0] if is_free(motion) else None


def _response(system: Subsystem, loads: Array, sizes: Array, is_free: Callable[[Array], bool]) -> Array:
    """One step of inverse iteration, by conjugate gradients.

    The random loads have a part of about one along any free motion. So a far smaller residual shows that there is none.
    """
    levels = TwoLevel(system, BlockMatrix.of_rows(system.rows, len(system.components)), _NO_STIFFNESS / 10)
    motion = np.zeros(loads.shape)
    while True:
        iteration = ConjugateGradients(system, levels, levels.start(motion, loads), loads, levels.matrix.__matmul__)
        motion = iteration.fields
        for step in range(_MOST_STEPS // 4 if levels.can_grow else _MOST_STEPS):
            iteration.look(anew=not step)
            if np.linalg.norm(iteration.residual / sizes) < 1e-3 or (motion.any() and is_free(motion)):
                return motion
            iteration.step()
        if not levels.can_grow:
            raise AccuracyError(
                "the iteration cannot tell whether this network is a mechanism: it is all but one. "
                "Brace it, or use --method direct."
            )
        levels.grow()


def _describe(system: Subsystem, motion: Array, names: tuple[str, ...], rigid_motions_held: bool) -> str:
    network = system.network
    relative = ratio(motion, motion.max())
    moving = relative.max(axis=1) > 1e-3
    where = point_text(network.points[relative.max(axis=1).argmax()])
    along = ", ".join(name for name, size in zip(names, relative.max(axis=0), strict=True) if size > 1e-2)
    found = f"the network is a mechanism: {moving.sum()} nodes, most of all the one at {where}, move freely in {along}."
    planar = ", or set planar = true" if network.flat_axes[2] and "uz" in names else ""
    if rigid_motions_held and system.hinged is not None:
        return f"{found} Brace or support them, or release fewer ends{planar}."
    if rigid_motions_held:
        if network.frame.dimension == 2 and not network.flat_axes.any():
            found += " A flat network in a tilted plane has no stiffness across it."
        return f'{found} Brace or support them, or use model = "beam", whose joints are rigid.'
    pieces = ', or set keep = "largest"' if network.pieces.max() else ""
    remedy = f"fix {along} at more nodes (a deeper grip holds more){planar}{pieces}"
    return f"{found} Their supports allow a rigid motion: {remedy}."
