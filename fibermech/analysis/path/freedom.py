"""In which ways a network may move along a path."""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech.errors import InputError, MechanismError, warn
from fibermech.network.frame import FLAT
from fibermech.physics.elements import BAR, Elements
from fibermech.physics.material import TRANSLATIONS
from fibermech.problem.problem import Problem, holders_in
from fibermech.solvers.mechanisms import refuse_mechanisms


class Freedom(NamedTuple):
    components: Array
    """Those that are solved for."""
    normal: Array | None
    """Of a tilted plane that it is kept in."""
    is_slack: bool
    """Whether it may be a mechanism until it is stretched."""

    def bending_planes(self, elements: Elements) -> Array:
        """By element: whether it can bend towards its local y, and its local z."""
        turning = np.isin([3, 4, 5], self.components).astype(float) if self.normal is None else self.normal
        if turning.all() and self.normal is None:
            return np.ones((len(elements), 2), bool)
        return np.abs(elements.axes[:, [2, 1]] @ turning) > FLAT


def require_members(problem: Problem, work: str) -> None:
    if problem.material.model not in ("beam", "spring"):
        raise InputError(
            f'{work} needs the beam or the spring model, and this is {problem.material.model}. Use model = "beam".'
        )


def is_slack(problem: Problem, method: str) -> bool:
    """Whether pin joints make a mechanism of it, which tension may stiffen. Any other mechanism is refused."""
    if problem.ties:
        return True
    try:
        refuse_mechanisms(problem.subsystems, problem.material, method == "direct", warns=False)
    except MechanismError as error:
        if error.is_rigid and not _can_only_swing(problem):
            raise
        return True
    return False


def _can_only_swing(problem: Problem) -> bool:
    """Whether it is of pin-ended bars, and each piece is held in every direction somewhere: as a cable between pins."""
    structure, pieces = problem.structure, problem.network.pieces
    if not (problem.material.is_pin_jointed or structure.is_hinged[structure.is_fiber].all()):
        return False
    is_held = np.zeros((pieces.max() + 1, 3), bool)
    np.logical_or.at(is_held, pieces, holders_in(problem)[:, :3] >= 0)
    return bool(is_held[:, np.isin(TRANSLATIONS, problem.material.active)].all())


def small_freedom(problem: Problem) -> Freedom:
    return Freedom(np.sort(np.concatenate(problem.groups)), None, False)


def large_freedom(problem: Problem, elements: Elements, actions: Array, fixed: Array, slack: bool) -> Freedom:
    """`actions` has a row for each load and each prescribed motion, with six columns.

    A flat truss, or a flat network under moments, is kept in its plane if the case acts only in that.
    """
    material = problem.material
    components = np.flatnonzero(np.isin(material.components, material.active))
    is_truss = bool((elements.kinds[problem.structure.is_fiber] == BAR).all())
    is_kept = (is_truss or actions[:, 3:].any()) and not problem.structure.is_bond.any()
    normal = _plane(problem, elements, actions, fixed) if is_kept and 2 in components else None
    if normal is not None and not is_truss:
        warn(
            "under moments the flat network is kept in its plane, and whether it would buckle out of it is not checked."
        )
    if normal is not None and np.count_nonzero(normal) == 1:
        axis = int(np.abs(normal).argmax())
        components, normal = np.setdiff1d(components, list({axis, 3, 4, 5} - {3 + axis})), None
    is_stiff = np.isin(components[components < 3], np.concatenate(problem.groups))
    return Freedom(components, normal, slack or normal is not None or not is_stiff.all())


def _plane(problem: Problem, elements: Elements, actions: Array, fixed: Array) -> Array | None:
    """The normal of a plane that the network, its sections, its supports and the case are all symmetric about."""
    forces, moments = _directions(actions[:, :3]), _directions(actions[:, 3:])
    within = np.vstack([problem.network.frame.axes, forces])
    # Every moment is along the normal, so that all that is across it lies in the plane.
    across = np.eye(3) * len(moments) - moments.T @ moments
    sizes, vectors = np.linalg.eigh(within.T @ within + across + np.diag([2e-14, 1e-14, 0]) * len(within))
    if sizes[0] > FLAT**2 * (len(within) + len(moments)):
        return None
    normal = np.where(np.abs(vectors[:, 0]) > FLAT, vectors[:, 0], 0.0)
    bending, is_beam = elements.flexure.bending, elements.can_bend
    is_round = np.isclose(bending[:, 0], bending[:, 1], rtol=FLAT, atol=0)
    is_upright = np.abs(elements.axes[:, 1:] @ normal).min(axis=1) < FLAT
    held = fixed.reshape(-1, 3)[:, normal != 0]
    is_symmetric = (is_round | is_upright)[is_beam].all() and (held.all(axis=1) == held.any(axis=1)).all()
    return normal if is_symmetric else None


def _directions(vectors: Array) -> Array:
    sizes = norm(vectors)
    counts = sizes > 1e-12 * sizes.max(initial=0)
    return vectors[counts] / sizes[counts, None]
