"""The answer to a load case. Its numbers are there at once, and its fields when they are asked for."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, dot
from fibermech._core.display import Shown
from fibermech._core.files import PathLike
from fibermech.errors import InputError, warn
from fibermech.network.bows import BOW
from fibermech.network.graph import GROUND, SHIFT, Network
from fibermech.physics.material import LOAD_OF

from .answers import Answers
from .cases import Loading, components_of
from .failure import most_loaded
from .problem import Problem, elastic_strains
from .subsystem import less_rigid_motion, rigid_motions
from .supports import with_supports
from .ties import CellState, unwrapped

_DOUBTFUL = 0.1
_LEAST_ELASTIC = 1e-3  # of a swollen network's whole strain


class Result(Shown):
    """One solved case.

    `energy`, `reactions`, `moments` and `probes` cost no work on the fine network, and nor does `error_estimate` as
    a rule. The fields are computed when first used.
    """

    def __init__(
        self,
        problem: Problem,
        loading: Loading,
        answers: Answers,
        row: int,
        refine: Callable[[Loading], "Result"] | None = None,
    ) -> None:
        self.problem, self.name = problem, loading.name
        self.energy = float(answers.energies[row])
        """The elastic energy: u·Ku/2, where nothing swells."""
        self.iterations = None if answers.iterations is None else int(answers.iterations[row])
        """The steps of conjugate gradients, where a tolerance was asked for."""
        self._loading, self._refine = loading, refine
        self._deformation = answers.deformation
        self._is_checked = True  # until it is given to a user
        self._resultants, self._probes = answers.resultants[row], answers.probes[row]
        self._fields, self._column = answers.fields[row]

    def __repr__(self) -> str:
        return f"Result({self.name!r}, energy={self.energy:.6g}, reactions={self.reactions})"

    @property
    def reactions(self) -> dict[str, dict[str, float]]:
        """What each support applies to the network, summed over its nodes by component."""
        names = [LOAD_OF[name] for name in self.problem.material.components]
        rows = zip(self.problem.supports, self._resultants[:, :-3].tolist(), strict=True)
        return {support: dict(zip(names, row, strict=True)) for support, row in rows if not self.problem.is_free}

    @property
    def moments(self) -> dict[str, dict[str, Any]]:
        """The moment of all that each support applies, its forces included, about the mean of its nodes."""
        rows = zip(self.problem.supports, self._resultants[:, -3:].tolist(), self.problem.centres.tolist(), strict=True)
        if self._is_conduction or self.problem.is_free:
            return {}
        return {name: {"mx": x, "my": y, "mz": z, "about": centre} for name, (x, y, z), centre in rows}

    @property
    def probes(self) -> dict[str, dict[str, float]]:
        names = self.problem.material.components
        nodes = list(self.problem.probes.values())
        values = self.values[nodes] if self.problem.is_free and nodes else self._probes[: len(nodes)]
        rows = zip(self.problem.probes, values.tolist(), strict=True)
        return {probe: dict(zip(names, row, strict=True)) for probe, row in rows}

    @property
    def stress(self) -> dict[str, float]:
        """A periodic cell's mean nominal stress, per width for a sheet. "xy" is along x, on a face across y."""
        return self._of_cell("stress")

    @property
    def strain(self) -> dict[str, float]:
        """A periodic cell's mean displacement gradient, with the components that the case left free."""
        return self._of_cell("strain")

    @cached_property
    def values(self) -> Array:
        """Every component, with a row a node. A network with no support neither moves nor turns as a whole."""
        values = self._fields.values[self._column]
        is_anchored = self.problem.is_free and not self._deformation
        return less_rigid_motion(self.problem.network, values) if is_anchored else values

    @property
    def displacement(self) -> Array:
        return self._field("displacement")

    @property
    def rotation(self) -> Array:
        return self._field("rotation")

    @property
    def temperature(self) -> Array:
        return self._field("temperature")

    @property
    def point_arrays(self) -> dict[str, Array]:
        """The fields at the nodes, by their names in a result file."""
        return named_values(self.values)

    @cached_property
    def members(self) -> dict[str, Array]:
        """The energy, forces and stresses of every edge, by their names in a result file."""
        problem = self.problem
        self._check_members()
        if self._deformation:
            return self._deformation.members()
        strains = elastic_strains(problem, self._loading, self.values)
        return problem.structure.members(strains, problem.loads.on_fibers(self._loading))

    @cached_property
    def error_estimate(self) -> float:
        """The relative error in the energy norm, estimated with no direct solve. Warns above 10%."""
        errors = self._fields.errors
        overall, parts = float(errors.overall[self._column]), errors.by_subsystem[:, self._column]
        overall *= elastic_scale(self, float(np.linalg.norm(errors.norms[:, self._column])))
        label = f'case "{self.name}": ' if self.name else ""
        if overall > _DOUBTFUL:
            warn(f"{label}the estimated error is {overall:.0%} in the energy norm. {self._fields.remedy}")
        elif parts.max() > _DOUBTFUL:
            names = ", ".join(self.problem.material.components[c] for c in self.problem.groups[parts.argmax()])
            warn(f"{label}the estimated error in {names} alone is {parts.max():.0%}. {self._fields.remedy}")
        return overall

    def first_failure(self) -> dict[str, Any] | None:
        """The factor on this case at which a fiber or a bond first reaches its strength, and where.

        Local stress converges more slowly than energy, so an upscaled model refines the field first.
        None if nothing is stressed.
        """
        first = min(self._first_failures(), key=lambda entry: entry["load_factor"], default=None)
        if first and self._deformation and self._deformation.is_large and abs(first["load_factor"] - 1) > 0.03:
            warn(
                f"the failure's load factor, {first['load_factor']:.3g}, holds only if stresses grow in "
                f"proportion to the load, and in a nonlinear case they do not. Solve again at other loads, "
                f"until it is near 1."
            )
        return first

    def _first_failures(self) -> list[dict[str, Any]]:
        return [entries[0] for entries in self._most_loaded.values() if entries]

    @cached_property
    def _most_loaded(self) -> dict[str, list[dict[str, Any]]]:
        if not self.problem.structure.has_strength:
            raise InputError("the material has no strength. Give it one to find the first failure.")
        accurate = self._refine(self._loading) if self._refine else self
        return most_loaded(self.problem.structure, accurate.members)

    def summary(self, fields: bool = True) -> dict[str, Any]:
        """This case's entry in `summary.json`. Without `fields`, only what costs no fine work."""
        entry: dict[str, Any] = {"energy": self.energy, "reactions": self.reactions, "probes": self.probes}
        if self.problem.ties:
            entry |= {"strain": self.strain, "stress": self.stress}
        if self._loading.pressure:
            entry["pressure_area"] = float(self.problem.areas.sum())
        if moments := self.moments:
            entry["moments"] = moments
        entry["error_estimate"] = self.error_estimate if fields or self._fields.is_estimated else None
        if self.iterations is not None:
            entry["iterations"] = self.iterations
        if fields and self._is_conduction:
            entry["temperature_range"] = [float(self.values.min()), float(self.values.max())]
        elif fields:
            self._check_members()
            entry["max_displacement"] = float(np.linalg.norm(self.displacement, axis=1).max())
        if fields and self.problem.structure.has_strength:
            entry |= {"failure": self.first_failure(), "most_loaded": self._most_loaded}
        return entry

    def write(self, path: PathLike) -> None:
        """Save the undeformed network with this case's fields: `.vtu`, `.vtp`, `.vtk` or `.xdmf`."""
        result_network(self).write(path)

    def _facts(self) -> Mapping[str, Any]:
        found = {"case": self.name or None, "energy": self.energy, "error estimate": self.error_estimate}
        return found | {"reactions": self.reactions, "probes": self.probes}

    def _files(self, more: Mapping[str, Array]) -> dict[str, Any]:
        return {"": result_network(self, more)}

    def _drawn(self, more: Mapping[str, Array]) -> Any:
        return result_network(self, more)

    def _may_sag(self) -> bool:
        """A paper of one ply is never quite symmetric, and bows a little under a pull. Its force hardly feels it."""
        problem, loading = self.problem, self._loading
        plies = problem.network.edge_data.get("ply")
        if problem.is_free or plies is None or plies.any():
            return not problem.is_free
        return acts_across(loading)

    def _check_members(self) -> None:
        if not self._is_checked and not self._is_conduction:
            self._is_checked = True
            self.problem.validity.warn_of_buckling(self.name, self._axial_strains())

    def _axial_strains(self) -> Array:
        """By fiber, and far quicker than all the `members`."""
        structure, fibers = self.problem.structure, self.problem.structure.fibers
        if self._deformation:
            return self.members["axial_strain"][structure.is_fiber]
        starts, ends = (self.displacement.take(nodes, axis=0) for nodes in fibers.edges.T)
        free = self.problem.loads.free_strains(self._loading).get("stretch", 0.0)
        return (dot(ends - starts, fibers.tangents) - free) / fibers.lengths

    def _of_cell(self, name: str) -> dict[str, float]:
        if not self.problem.ties or not self._deformation:
            raise AttributeError(f"only a periodic cell's result has a mean {name}")
        return self.problem.ties.by_name(getattr(self._deformation.cell, name))

    @property
    def _is_conduction(self) -> bool:
        return len(self.problem.material.components) == 1

    def _field(self, name: str) -> Array:
        if name not in self.point_arrays:
            raise AttributeError(f"a {self.problem.material.model} result has no {name}")
        return self.point_arrays[name]


def elastic_scale(result: Result, whole: float) -> float:
    """From an error over the `whole` energy norm to one over that of the elastic strain, which the reactions go with.

    The two differ where a network swells between supports.
    """
    problem = result.problem
    if result._loading.swelling == 0 or len(problem.supports) < 2 or problem.is_free or result._deformation:  # noqa: SLF001
        return 1.0
    return whole / (max(float(np.sqrt(2 * max(result.energy, 0))), _LEAST_ELASTIC * whole) or 1)


def acts_across(loading: Loading) -> bool:
    """Whether it does anything but stretch or shear a sheet in the xy plane."""
    return bool(loading.pressure or loading.swelling != 0 or components_of(loading) & {2, 3, 4})


def result_on(
    problem: Problem, loading: Loading, answers: Answers, row: int, refine: Callable[[Loading], Result] | None = None
) -> Result:
    return (problem._result_type or Result)(problem, loading, answers, row, refine)  # noqa: SLF001


def result_files(result: Result, more: Mapping[str, Array] | None = None) -> dict[str, Any]:
    """What is written of it, by what each file's stem adds to the case's name. `more` are arrays on its fibers."""
    return result._files(more or {})  # noqa: SLF001


def result_field(result: Result, more: Mapping[str, Array] | None = None) -> Any:
    """All its fibers as one network; or the mesh of a part that has none."""
    return result._drawn(more or {})  # noqa: SLF001


def warn_of_limits(results: Sequence[Result], with_fields: bool) -> None:
    """Warn of what lies beyond linear theory. What needs a field is checked now, or else when that is first used."""
    if results:
        problem = results[0].problem
        motions = np.array([result._probes for result in results])[:, len(problem.probes) :, :3]  # noqa: SLF001
        if problem.is_free:  # its anchors make it turn
            points = problem.network.points[problem.watched] - problem.network.bounds[0]
            modes = np.linalg.qr(rigid_motions(points, np.arange(3)).reshape(-1, 6))[0]
            motions -= (motions.reshape(len(motions), -1) @ modes @ modes.T).reshape(motions.shape)
        may_sag = np.array([result._may_sag() for result in results])  # noqa: SLF001
        problem.validity.warn_of_deflections([result.name for result in results], motions, may_sag)
    for result in results:
        result._is_checked = False  # noqa: SLF001
        if with_fields:
            result._check_members()  # noqa: SLF001


def watched_motion(result: Result) -> float:
    """The largest translation or temperature, of a few nodes all over the network: it takes no field."""
    sampled = result._probes  # noqa: SLF001
    return float(np.abs((sampled if len(sampled) > len(result.problem.probes) else result.values)[:, :3]).max())


def named_values(values: Array) -> dict[str, Array]:
    if values.shape[1] == 1:
        return {"temperature": values[:, 0]}
    return {"displacement": values[:, :3]} | ({"rotation": values[:, 3:]} if values.shape[1] > 3 else {})


def result_network(result: Result, more: Mapping[str, Array] | None = None) -> Network:
    """With `more` arrays on its edges."""
    deformation = result._deformation  # noqa: SLF001
    members = {**result.members, **(more or {})}
    if deformation and deformation.bows:
        members[BOW] = deformation.bows()
    return field_network(result.problem, result.values, members, deformation.cell if deformation else None)


def field_network(
    problem: Problem, values: Array, members: Mapping[str, Array], cell: CellState | None = None
) -> Network:
    """The undeformed network with a field and its members' arrays, and those of its own that have other names."""
    network = with_supports(problem.network, {} if problem.is_free else problem.supports)
    labels = {"source_id": network.source_ids, "support": network.point_data["support"]}
    on_points, on_edges = named_values(values) | labels, dict(members)
    taken = {name.casefold() for name in (*on_points, *on_edges)}
    for arrays, given in ((on_points, network.point_data), (on_edges, network.edge_data)):
        arrays |= {
            k: array
            for k, array in given.items()
            if k.casefold() not in taken and not k.startswith(("material.", f"{GROUND}_"))
        }
    field = Network(network.points, network.edges, on_points, on_edges)
    return unwrapped(field, network.edge_data[SHIFT], cell.strain) if cell else field
