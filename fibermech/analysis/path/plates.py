"""The stepper for a sheet's part with large deflections. Its material stays linear."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech.errors import InputError, warn
from fibermech.part.part import Part, body_of
from fibermech.part.results import warn_of_laws
from fibermech.problem.answers import Deformation
from fibermech.problem.cases import Loading
from fibermech.problem.results import Result
from fibermech.solvers.whole import SparseTangents

from .equilibrium import Equilibrium, State
from .freedom import Freedom
from .mesh import Mesh
from .plate_mesh import PlateEquilibrium, PlateMesh, PlateSetup
from .record import Frame, Record
from .refining import Refining
from .states import result_of
from .stepping import Stepping

_STEEP = 0.3  # radians: a slope's square stands for 2 (1 − cos), and there is 2% off its tangent's


def require_plate(part: Part) -> None:
    body = body_of(part)
    if body.law.kind != "plate":
        raise InputError(
            f"--nonlinear takes a part only as a plate that bends, and this one is a {body.law.kind} part. "
            "Follow the whole network, or its periodic cell."
        )
    if body.windows:
        raise InputError("--nonlinear cannot be combined with windows. Remove them: the map has the fibers' stress.")


class _OneMesh(Refining):
    def use(self, mesh: Mesh) -> Equilibrium:
        assert isinstance(mesh.setup, PlateSetup)
        tangents: Any = SparseTangents(mesh.setup.system)
        self.latest = PlateEquilibrium(mesh, tangents, self._tolerances)
        return self.latest

    def fine_enough(self, state: State, may_drag: bool) -> State:
        return state


class PlateStepping(Stepping):
    _setup: PlateSetup
    _refining_type = _OneMesh

    def fingerprint(self) -> Iterator[Array]:
        setup = self._setup
        yield from (setup.rows.data, setup.holders, setup.values, setup.nodal_loads, setup.free_strains)

    def result(self, frame: Frame, broken: Array) -> Result:
        setup, arrays = self._setup, frame.arrays
        error, iterations = arrays["effort"].tolist()
        fields = (arrays["motions"], arrays["reactions"])
        return result_of(
            setup.problem, setup.loading, frame.point, *fields, Deformation(dict, True), error, int(iterations)
        )

    def warn_of_limits(self, record: Record) -> None:
        if record.frames:
            warn_of_laws(self.result(record.frames[record.peak_frame], np.zeros(0, int)))
        slopes = (np.quantile(norm(frame.arrays["motions"][:, 3:]), 0.99) for frame in record.frames.values())
        if (steepest := max(slopes, default=0.0)) > _STEEP:
            warn(
                f"the sheet turns by {steepest:.2g} radians. Von Kármán's plate holds up to about {_STEEP}, so this "
                "answer is only rough."
            )

    def _made_setup(self, problem: Any, loading: Loading) -> PlateSetup:
        return PlateSetup(problem, loading, is_large=True)

    def _found_freedom(self) -> Freedom:
        return Freedom(np.arange(6), None, False)

    def _first_mesh(self) -> Mesh:
        return PlateMesh(self._setup, self._freedom, self._setup.elements, np.ones(0, bool))
