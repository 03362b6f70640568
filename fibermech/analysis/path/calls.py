"""The ways into the driver from Python."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from fibermech._core.files import PathLike
from fibermech.analysis.methods import Method
from fibermech.errors import StabilityError
from fibermech.problem.cases import LoadCase, Loading
from fibermech.problem.problem import Problem, is_network
from fibermech.problem.results import Result
from fibermech.solvers.base import Solver

from .driver import SOLVES_A_TANGENT, Driver
from .freedom import is_slack, require_members
from .outcome import Fracture, LoadPath, outcome_of
from .settings import DEFAULT_STEPS, DEFAULT_STOP, Settings


def follow(
    problem: Problem,
    case: LoadCase,
    *,
    nonlinear: bool = True,
    past_buckling: bool = False,
    steps: int = DEFAULT_STEPS,
    method: str = "auto",
    tolerance: float | None = None,
    checkpoint: PathLike | None = None,
) -> LoadPath:
    """Follow a case in steps, from no load through its `history`, for `beam` and `spring`. Loads keep their directions.

    Parameters
    ----------
    nonlinear
        Whether displacements and rotations may be large.
    past_buckling
        Go on through buckling and snaps. Without it, they raise a `StabilityError`, whose `path` has the steps so far.
    steps
        The least number of steps to the largest factor. More are taken where they are needed.
    method
        "direct", "iterative" or "auto".
    checkpoint
        A file in which a run that is interrupted keeps what it has, and from which it resumes.

    Examples
    --------
    >>> import fibermech as fm
    >>> arch = fm.Network([[0, 0], [1, 0.1], [2, 0]], [[0, 1], [1, 2]])
    >>> bars = fm.Spring(rigidities=fm.Rigidities(axial=1000))
    >>> ends = {"a": fm.Face("xmin"), "b": fm.Face("xmax")}
    >>> problem = fm.Problem(arch, bars, ends, regions={"top": fm.Face("ymax")})
    >>> curve = follow(problem, fm.LoadCase(force={"top": {"fy": -1}}), past_buckling=True).curve
    >>> curve["force"][curve["jump"] == 1].round(2).tolist()
    [0.38]
    """
    settings = Settings(
        is_large=nonlinear, past_buckling=past_buckling, steps=steps, method=method, tolerance=tolerance
    )
    return finished(Driver(problem, case, settings, None if checkpoint is None else Path(checkpoint)))


def fracture(
    problem: Problem,
    case: LoadCase,
    *,
    batch: int = 1,
    stop: float = DEFAULT_STOP,
    method: str = "auto",
    checkpoint: PathLike | None = None,
    nonlinear: bool = False,
    past_buckling: bool = False,
    steps: int = DEFAULT_STEPS,
) -> Fracture:
    """Scale a case, and break fibers and bonds as they reach their strengths, until the network fails.

    A case with a `history` follows that instead, and may end with the network still whole.

    Parameters
    ----------
    batch
        The most edges to break between two solves. More than one is quicker, and lowers the peak a little.
    stop
        The run ends when the force has fallen under this share of its peak.
    method, checkpoint, nonlinear, past_buckling, steps
        As for `follow`.

    Examples
    --------
    >>> import fibermech as fm
    >>> ends = {"a": fm.Face("xmin"), "b": fm.Face("xmax")}
    >>> fuses = fm.Problem(fm.lattice("square", 0.5), fm.Conduction(strength=2.0), ends)
    >>> round(fracture(fuses, fm.LoadCase(prescribe={"b": {"temperature": 1}})).peak_force, 6)
    6.0
    """
    settings = Settings(
        is_large=nonlinear, breaks=True, past_buckling=past_buckling, method=method, steps=steps, batch=batch, stop=stop
    )
    found = finished(Driver(problem, case, settings, None if checkpoint is None else Path(checkpoint)))
    assert isinstance(found, Fracture)
    return found


class NonlinearSolver(Solver):
    """A solver whose every case is followed with large displacements. Its arguments are those of `follow`.

    Examples
    --------
    >>> import fibermech as fm
    >>> rod = fm.Network([[x / 10, 0] for x in range(11)], [[n, n + 1] for n in range(10)])
    >>> beam = fm.Beam(rigidities=fm.Rigidities(axial=1e7, bending=1, torsion=1), shear=False)
    >>> problem = fm.Problem(rod, beam, {"root": fm.Face("xmin")}, regions={"tip": fm.Face("xmax")})
    >>> result = NonlinearSolver(problem).solve(fm.LoadCase(force={"tip": {"fy": 1}}))
    >>> result.displacement[-1, :2].round(5).tolist()
    [-0.05643, 0.30172]
    """

    _takes_cells = True
    _is_linear = False

    def __init__(
        self, problem: Problem, method: str = "auto", steps: int = DEFAULT_STEPS, *, past_buckling: bool = False
    ) -> None:
        require_members(problem, "a nonlinear solve")
        super().__init__(problem)
        self.method = Method(method).of_whole(problem.structure, SOLVES_A_TANGENT) if is_network(problem) else "direct"
        self._settings = Settings(is_large=True, past_buckling=past_buckling, method=self.method, steps=steps)
        if is_network(problem):
            is_slack(problem, self.method)  # refuses a rigid motion now

    def __repr__(self) -> str:
        return f"NonlinearSolver({self.problem!r})"

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"nonlinear": True}

    def solve_many(self, cases: Iterable[LoadCase], *, tolerance: float | None = None) -> list[Result]:
        drivers = [self._driver(case, tolerance) for case in cases]
        return [finished(driver).result for driver in drivers]

    def path(self, case: LoadCase, *, tolerance: float | None = None) -> Iterator[tuple[float, Result]]:
        """Each step as it converges: its factor on the case, and its result."""
        return _steps(self._driver(case, tolerance))

    def _driver(self, case: LoadCase, tolerance: float | None) -> Driver:
        return Driver(self.problem, case, replace(self._settings, tolerance=tolerance))

    def _solve(self, loadings: list[Loading], tolerance: float | None) -> list[Result]:
        raise NotImplementedError("a nonlinear answer cannot be scaled, so there are no unit responses")


def _steps(driver: Driver) -> Iterator[tuple[float, Result]]:
    for frame in driver.steps():
        yield frame.point.load_factor, driver.result(frame)
    _raise_if_stopped(driver)


def finished(driver: Driver) -> LoadPath:
    driver.run()
    driver.forget()
    _raise_if_stopped(driver)
    return outcome_of(driver)


def _raise_if_stopped(driver: Driver) -> None:
    if driver.record.stopped:
        error = StabilityError(driver.record.stopped, driver.record.points[-1].load_factor)
        error.path = outcome_of(driver)
        raise error
