"""Supports: which unknowns they hold, the values that they prescribe, and their reactions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech.errors import InputError, located, unknown, warn
from fibermech.network.graph import Network
from fibermech.network.regions import Face, Grip, Region, loose_grip
from fibermech.physics.ground import ground_stiffness, with_ground
from fibermech.physics.material import ROTATIONS, Material
from fibermech.physics.structure import Structure

from .cases import Loading, sample
from .subsystem import rigid_motions

_RIGID = 1e8  # times a member's stiffness: that of a fixed component in an elastic support


@dataclass(frozen=True, eq=False)
class Support:
    nodes: Array
    components: tuple[int, ...]


def fixed_components(material: Material, support: str, region: Region) -> tuple[int, ...]:
    """Those that the support holds, rigidly or by springs."""
    known, names = material.components, [*_rigidly_fixed(material, region), *(region.stiffness or ())]
    with located(f'support "{support}"'):
        for name in names:
            # Rotations are let pass where the model has none, so that one study serves every model.
            if name not in known and not (name in ROTATIONS and "ux" in known):
                raise unknown("component", name, known)
        if not set(names) & set(material.active):
            raise InputError(f"fixes nothing. Name some of {', '.join(material.active)}.")
    return tuple(number for number, name in enumerate(known) if name in names and name in material.active)


def _rigidly_fixed(material: Material, region: Region) -> list[str]:
    if region.fix is None:
        return [] if region.stiffness else list(material.components)
    return [region.fix] if isinstance(region.fix, str) else list(region.fix)


def spring_totals(material: Material, name: str, region: Region) -> dict[str, float]:
    """An elastic support's stiffness by component. It is infinite in those that it fixes."""
    springs = dict(region.stiffness or {})
    for component, total in springs.items():
        if isinstance(total, bool) or not isinstance(total, Real) or not 0 < float(total) < np.inf:
            raise InputError(f'support "{name}": its stiffness in {component} is {total!r}. Give a positive number.')
    rigid = [component for component in _rigidly_fixed(material, region) if component in material.active]
    if both := set(rigid) & set(springs):
        raise InputError(f'support "{name}" both fixes {both.pop()} and has a stiffness in it. Choose one.')
    return {c: total for c, total in springs.items() if c in material.active} | dict.fromkeys(rigid, np.inf)


def on_springs(
    network: Network, material: Material, name: str, region: Region, support: Support
) -> tuple[Network, Support]:
    """The network with a base under each node of an elastic support; and the support, which holds those bases."""
    totals, count = spring_totals(material, name, region), len(support.nodes)
    stiffness = {component: total / count for component, total in totals.items()}
    if rigid := [component for component, total in totals.items() if total == np.inf]:
        rows = Structure(network, material).rows
        moving = float(np.median(next(iter(rows.values())).stiffness))
        turning = float(np.median(rows["bend_z"].stiffness)) if "bend_z" in rows else 0.0
        stiffness |= {
            c: _RIGID * ((turning or moving * network.lengths.mean() ** 2) if c in ROTATIONS else moving) for c in rigid
        }
    links = np.column_stack([np.arange(count), support.nodes])
    bases = Support(len(network.points) + np.arange(count), support.components)
    return with_ground(network, network.points[support.nodes], links, stiffness), bases


def anchors(network: Network, active: Array) -> dict[str, Support]:
    """Just enough of these components fixed, far apart, to stop the rigid motions. A balanced load leaves them idle."""
    from scipy.linalg import qr

    nodes = np.flatnonzero(np.bincount(network.edges.ravel()) >= min(3, np.median(np.bincount(network.edges.ravel()))))
    nodes = nodes[:: 1 + len(nodes) // 2000]
    arms = (network.points[nodes] - network.points.mean(axis=0)) / network.diagonal * ~network.flat_axes
    motions = rigid_motions(arms, active) * np.where(active < 3, 1, 1e-3)[:, None]
    triangle, order = qr(motions.reshape(-1, 6).T, mode="r", pivoting=True)
    chosen, components = np.divmod(order[: (np.abs(np.diag(triangle)) > 1e-6).sum()], len(active))
    return {
        f"anchor {number + 1}": Support(nodes[[node]], tuple(sorted(active[components[chosen == node]].tolist())))
        for number, node in enumerate(np.unique(chosen))
    }


def holders_of(structure: Structure, supports: Mapping[str, Support]) -> Array:
    """The number of the support that fixes each component of each node, or -1."""
    network, names = structure.network, structure.material.components
    holders = np.full((len(network.points), len(names)), -1, np.int32)
    for number, support in reversed(list(enumerate(supports.values()))):
        holders[support.nodes[:, None], support.components] = number
    if structure.is_ground.any():  # a base is held too where it has no spring
        bases, is_idle = (
            network.edges[structure.is_ground, 0],
            ground_stiffness(network, names)[structure.is_ground] == 0,
        )
        holders[bases] = np.where(is_idle, holders[bases].max(axis=1, keepdims=True), holders[bases])
    return holders


def nodes_of(label: str, region: Region, network: Network) -> Array:
    try:
        nodes = region.nodes(network)
    except InputError as error:
        raise InputError(f"{label} {error}") from None
    if isinstance(region, Face):
        _check_grip(label, region, len(nodes), network)
    return nodes


def _check_grip(label: str, face: Face, held: int, network: Network) -> None:
    """A face that grips far too little or too much gives a plausible, wrong answer."""
    if "all" in np.atleast_1d(face.face) and network.frame.dimension == 3 and network.frame.is_sheet:
        warn(f'{label}: "all" includes the two broad faces of this thin sheet. To hold its rim alone, list four faces.')
    elif loose := loose_grip(network, face):
        share, depth = loose
        remedy = f"Give {face.option}" if isinstance(face, Grip) else "Set depth ="
        warn(
            f"{label} holds {held} of the nodes, and only {share:.0%} of the cross-section behind it, so the network "
            f"seems too soft. {remedy} {depth:.2g} to hold it all."
        )
    elif held < 3 and len(network.points) > 500:
        remedy = face.option if isinstance(face, Grip) else "it a depth"
        warn(f"{label} holds only {held} of the nodes. If the border is ragged, give {remedy}.")


def with_supports(network: Network, supports: Mapping[str, Support]) -> Network:
    """The network with the point array `support`, which numbers the supports from 1."""
    support = np.zeros(len(network.points), np.int32)
    for number, held in reversed(list(enumerate(supports.values(), start=1))):
        support[held.nodes] = number
    return replace(network, point_data={**network.point_data, "support": support})


def prescribed_values(points: Array, supports: Mapping[str, Support], width: int, loading: Loading) -> Array:
    """The Dirichlet data, with a row a node and `width` components. It is zero on free unknowns."""
    values = np.zeros((len(points), width))
    for (support, component), value in loading.prescribed.items():
        nodes = supports[support].nodes
        values[nodes, component] = sample(value, points[nodes])
    return values


def moving_support(supports: Mapping[str, Support], values: Array) -> tuple[int | None, float]:
    """The number of the support that the prescribed `values` move the furthest, and how far; or else turn.

    Where there are two and both move, it is how far against the other.
    """
    for motions in (values[:, :3], values[:, 3:]):
        own = [motions[support.nodes] for support in supports.values()]
        if any(sizes := [float(np.linalg.norm(motion, axis=1).max()) for motion in own]):
            apart = float(np.linalg.norm(own[0].mean(axis=0) - own[-1].mean(axis=0))) * (len(own) == 2 and all(sizes))
            return len(sizes) - 1 - int(np.argmax(sizes[::-1])), apart if apart > 1e-6 * max(sizes) else max(sizes)
    return None, 0.0


def resultant_matrix(centres: Array, width: int, points: Array, supports: Array, components: Array) -> Sparse:
    """Sums forces on fixed unknowns into each support's reactions, and its moment about its centre.

    A node has `width` components. The unknowns are given by their positions, supports and components. The result
    has a row for each of a support's components and then 3 for its moment, support by support.
    """
    weights = np.zeros((len(points), width + 3))
    weights[np.arange(len(points)), components] = 1
    if width > 1:
        weights[:, width:] = np.cross(points - centres[supports], weights[:, :3])
    if width > 3:
        weights[:, width:] += weights[:, 3:6]
    unknowns, entries = np.nonzero(weights)
    rows = supports[unknowns] * (width + 3) + entries
    shape = (len(centres) * (width + 3), len(points))
    return sp.csr_array((weights[unknowns, entries], (rows, unknowns)), shape=shape)
