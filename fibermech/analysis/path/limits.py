"""Warnings for a linear path that goes where a real network would buckle or stiffen."""

import numpy as np

from fibermech.analysis.methods import Method
from fibermech.errors import warn
from fibermech.physics.beam_column import GIVES_WAY
from fibermech.physics.kinematics import Shape
from fibermech.physics.members import STRAINS
from fibermech.problem.cases import Loading
from fibermech.problem.problem import is_network
from fibermech.problem.results import Result, warn_of_limits
from fibermech.solvers.supernodal.factor import NotDefiniteError
from fibermech.solvers.tangent import Tangents

from .freedom import small_freedom
from .linearization import Linearization, Trial
from .mesh import Mesh, Setup
from .record import Record

_PULLED = 0.2  # of the tension in the fibers: with less compression than this, a network does not buckle as a whole


def warn_of_linear_limits(peak: Result, loading: Loading, record: Record) -> None:
    """From the result at the peak."""
    problem = peak.problem
    warn_of_limits([peak], with_fields=True)
    if (
        problem.material.model not in ("beam", "spring")
        or not is_network(problem)
        or getattr(problem.material, "tension_only", None) is not None
    ):
        return
    work = peak.members["axial_force"] * problem.network.lengths
    if -work[work < 0].sum() < _PULLED * work[work > 0].sum() and not record.peak_moment:
        return
    if not _is_stable(peak, loading, record):
        label = f'case "{loading.name}": ' if loading.name else ""
        warn(
            f"{label}the network buckles before it reaches its peak, which is therefore too high. `fibermech buckle` "
            "finds the load that it bears, and --nonlinear --past-buckling follows it."
        )


def _is_stable(peak: Result, loading: Loading, record: Record) -> bool:
    """Whether the stiffness at rest outweighs the geometric stiffness of the peak's stresses."""
    problem = peak.problem
    is_there = np.ones(len(problem.network.edges), bool)
    is_there[record.broken[: record.peak.breaks]] = False
    setup = Setup(problem, loading, is_large=True)
    freedom = small_freedom(problem)._replace(is_slack=True)
    mesh = Mesh(setup, freedom, setup.elements, is_there)
    guide = np.zeros((len(is_there), len(STRAINS)))
    guide[:, 0] = peak.members["axial_force"] * problem.structure.is_fiber
    if (guide[:, 0] < mesh.law.least_tensions * np.pi**2 / -GIVES_WAY).any():
        return False
    trial = Trial.of(mesh, 0.0, Shape.at_rest(mesh.elements.node_count), guide)
    method = Method("auto").of_whole(problem.structure)
    tangents = Tangents(mesh.elements, mesh.network, freedom.components, mesh.fixed, method)
    try:
        Linearization(mesh, tangents, trial).factor(0.0)
        tangents.require_definite()
    except NotDefiniteError:
        return False
    return True
