"""The laboratory's two-point bending test: a strip clamped at one end, with a force across it at the other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.progress import log
from fibermech.errors import InputError, MechanismError, warn
from fibermech.physics.ground import with_ground
from fibermech.physics.structure import Structure
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem, is_network, restored_problem
from fibermech.problem.results import Result
from fibermech.problem.supports import Support
from fibermech.solvers.base import Solver, unit_responses

from .specimen import Specimen

_SHEAR_COUNTS = 0.1  # of the deflection. The scatter of a random strip alone can give half of this
_HINGED = 1e-8  # of the stiffest motion of the loaded end: one that costs less is free
_RIGID = 100.0  # times the stiffest member
_SHORT, _LONG = 10, 100  # spans, in thicknesses: between these the measured share of shear decides
_SINGLE_LAYER = (
    "This network is flat, so its bending stiffness is that of a single layer of fibers, and far under that of "
    "real paper. `generate paper` makes a sheet with a thickness."
)


def single_layer_note(structure: Structure) -> dict[str, str]:
    """Say so where a sheet has no thickness to bend."""
    if structure.network.frame.dimension != 2:
        return {}
    log.info("%s", _SINGLE_LAYER)
    return {"bending_note": _SINGLE_LAYER}


@dataclass
class BendingTest:
    """The grip "right" is a rigid end that is free to turn and to slide. The force acts at its inner edge."""

    specimen: Specimen
    deflection: float
    """Over the free length."""
    _shear_share = 0.0

    @property
    def lifted(self) -> LoadCase:
        """The end is moved but not turned: all that a check needs to know before there is a solver."""
        return self._case(self._motions[0], "bending")

    def balanced(self, solver: Solver, tolerance: float | None) -> LoadCase:
        """The motion of the end under a force alone, from its stiffness against each motion that is free."""
        motions, length, problem = self._motions, self.specimen.gauge_length, self.specimen.problem
        results = unit_responses(solver, [self._case(motion, "") for motion in motions], tolerance)
        stiffness = np.array([_resultant(result) for result in results]) @ motions.T
        stiffness = (stiffness + stiffness.T) / 2
        if not self.specimen.is_joined:
            raise InputError("nothing joins the two grips, so there is nothing to bend. Give --grip-depth.")
        levers = np.array([1, 1 / length])
        lift_and_turn = np.linalg.eigvalsh(stiffness[:2, :2] * np.outer(levers, levers))
        if not lift_and_turn[0] > _HINGED * lift_and_turn[1]:
            raise MechanismError(
                "the strip is a mechanism once its loaded end is let go: hinges across it leave that end free to lift "
                "or to turn. Release fewer ends."
            )
        compliance = np.linalg.inv(stiffness)
        positions = problem.network.points[problem.supports["right"].nodes, self.specimen.along]
        force = np.array([1, positions.min() - problem.centres[1, self.specimen.along], 0])[: len(motions)]
        response = compliance @ force
        # A moment alone bends with no shear, and so shows how far the force would bend a slender strip.
        self._shear_share = float(1 - compliance[1, 1] * length**2 / 3 / (force @ response))
        return self._case(response @ motions * self.deflection * length / (force @ response), "bending")

    def pivoted(self) -> tuple[Problem, LoadCase]:
        """For large deflections: the loaded grip hangs on one node, which is lifted, and is free to turn and to
        slide."""
        specimen, problem = self.specimen, self.specimen.problem
        if not is_network(problem):
            raise InputError("von Kármán's plate adds nothing to a strip with a free end. Leave out --nonlinear.")
        normal, rows, nodes = specimen.across[1], problem.structure.rows, problem.supports["right"].nodes
        if problem.material.model != "beam" or np.abs(normal).max() < 1 - 1e-9:
            raise InputError(
                "a nonlinear bending test needs the beam model, and a strip that lies along two of x, y and z."
            )
        across, pivot = int(np.abs(normal).argmax()), problem.network.points[nodes].mean(axis=0)
        pivot[specimen.along] = problem.network.points[nodes, specimen.along].min()
        moving, turning = (_RIGID * float(rows[name].stiffness.max()) for name in ("stretch", "bend_z"))
        stiffness = dict(
            zip(
                problem.material.components,
                [moving] * 3 + [turning or moving * specimen.gauge_length**2] * 3,
                strict=True,
            )
        )
        network = with_ground(problem.network, pivot[None], np.column_stack([0 * nodes, nodes]), stiffness)
        held = tuple(sorted(set(range(6)) - {specimen.along, 6 - specimen.along - across}))
        supports = problem.supports | {"right": Support(np.array([len(problem.network.points)]), held)}
        hung = restored_problem(
            network=network, material=problem.material, supports=supports, regions={}, probes={}, is_free=False
        )
        return hung, LoadCase(
            prescribe={"right": {f"u{'xyz'[across]}": self.deflection * specimen.gauge_length}}, name="bending"
        )

    def values(self, result: Result) -> dict[str, Any]:
        specimen = self.specimen
        length, width = specimen.gauge_length, specimen.sides[0]
        deflection = self.deflection * length
        force = 2 * result.energy / deflection
        rigidity = force * length**3 / (3 * deflection)
        structure = specimen.problem.structure
        stiffness = None if structure.network.frame.dimension == 1 else rigidity / width
        found: dict[str, Any] = {"gauge_length": length, "width": width, "deflection": deflection, "force": force}
        if depth := specimen.depth:
            self._warn_of_shear(length / depth)
        found["pure_bending_stiffness"] = stiffness and stiffness / (1 - self._shear_share)
        return (
            found
            | {"bending_stiffness": stiffness, "bending_rigidity": rigidity, "shear_share": max(self._shear_share, 0.0)}
            | specimen.by_mass(stiffness if specimen.is_sheet else None, "bending_stiffness_index", 3)
            | (single_layer_note(structure) if specimen.is_single_layer else {})
        )

    def force(self, result: Result) -> dict[str, Any]:
        """In the `pivoted` test."""
        return {"force": float(_resultant(result)[:3] @ self.specimen.across[1])}

    def _warn_of_shear(self, span: float) -> None:
        share = self._shear_share
        if span < _SHORT or (span < _LONG and share > _SHEAR_COUNTS):
            amount = f", here about {share:.0%} of the deflection" if share > 0.01 else ""
            enough = max(3 * _SHORT / span, 2 * np.sqrt(max(share, 0) / _SHEAR_COUNTS)) * self.specimen.gauge_length
            warn(
                f"the span is only {span:.3g} times the thickness, which is too short: the test measures transverse "
                f"shear too{amount}, and the bending stiffness comes out too low. Use a length of {enough:.2g} or more."
            )

    @property
    def _motions(self) -> Array:
        """Lifting, turning and sliding, each as a translation and a rotation. A flat strip does not slide."""
        along, normal, zero = np.eye(3)[self.specimen.along], self.specimen.across[1], np.zeros(3)
        motions = np.array([[*normal, *zero], [*zero, *np.cross(along, normal)], [*along, *zero]])
        return motions[: 3 if self.specimen.sides[1] > 1e-6 * self.specimen.gauge_length else 2]

    @staticmethod
    def _case(motion: Array, name: str) -> LoadCase:
        moved = zip(("ux", "uy", "uz", "rx", "ry", "rz"), motion.tolist(), strict=True)
        return LoadCase(move={"right": {key: value for key, value in moved if value}}, name=name)


def _resultant(result: Result) -> list[float]:
    forces, moments = result.reactions["right"], result.moments["right"]
    return [*(forces[f"f{axis}"] for axis in "xyz"), *(moments[f"m{axis}"] for axis in "xyz")]
