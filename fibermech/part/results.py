"""A part's answer: its field, the map of its fibers' stress, its windows, and its error."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, norm, point_text
from fibermech._core.files import PathLike
from fibermech._core.progress import log
from fibermech.errors import InputError, warn
from fibermech.formats.meshes import MeshField
from fibermech.network.graph import MIDDLE, Network
from fibermech.physics.material import laws_of
from fibermech.problem.failure import most_loaded
from fibermech.problem.results import Result, acts_across, named_values

from .body import Body
from .estimate import Estimate, estimated

MARGINS = "margins"
"""Stands for the fibers round the windows, which are solved with them."""
OVER = 1.5
"""Of a strength or a yield stress: with this much outside the windows, more than the odd fiber would give way."""
_DOUBTFUL = 0.05
_MOSTLY_BOW = 3.0  # times the motion in the plane
_BOWED = 0.03  # of the energy: with more in bending, the coupling is no longer a trace
_REMEDIES = {
    "mesh": "Most of it is the mesh's: set refine = 1 under [part].",
    "edges": "Most of it is the edges': the part is narrow for its fibers. Solve the whole network, or use a window.",
    "cell": "The strain changes too quickly for the cell. Solve the whole network, or put a window there.",
}
_WINDOW_NODES, _WINDOW_LENGTHS = 30_000, 30  # a window that is offered has at most these, in nodes and inner lengths


class PartResult(Result):
    """One solved case of a `Part`. Its fields have a row for each node of `problem.network`."""

    @property
    def _body(self) -> Body:
        return self.problem._body  # type: ignore[attr-defined]  # noqa: SLF001

    @cached_property
    def members(self) -> dict[str, Array]:
        """The energy, forces and stresses of the edges in all the windows."""
        windows = self._body.windows
        if not windows:
            raise AttributeError("a part has members only in its windows, and this one has none")
        structure = windows.structure
        strains = structure.strains(self._on_fibers)
        if self._swellings is not None:
            free = structure.swollen(self._swellings[-len(structure.network.points) :])
            strains = {name: strain - free.get(name, 0.0) for name, strain in strains.items()}
        linear = structure.members(strains, self.problem.loads.on_fibers(self._loading))
        if not self._deformation:
            return linear
        stepped, has_tie = self._deformation.members(), windows.fibers.has_tie  # those edges stay linear
        return {name: np.where(has_tie, linear.get(name, 0.0), values) for name, values in stepped.items()}

    @property
    def map(self) -> dict[str, Array]:
        """At each node of the continuum, the most that any fiber or bond of the cell bears there.

        `failure_index` is the largest share of a strength. In a window, the values are zero.
        """
        return self._map

    @property
    def windows(self) -> dict[str, Network]:
        """Each window's fibers, with the arrays of a network's result."""
        return {name: network for name, network in self._by_window({}).items() if name != MARGINS}

    @cached_property
    def error_estimate(self) -> float:
        """The estimated relative error of the force or the deflection, against the cell tiled and solved whole."""
        estimate = self._estimate
        if estimate.total > _DOUBTFUL:
            label = f'case "{self.name}": ' if self.name else ""
            largest = estimate._fields[int(np.argmax(estimate))]
            warn(f"{label}the estimated error is {estimate.total:.0%}. {_REMEDIES[largest]}")
        return estimate.total

    def _first_failures(self) -> list[dict[str, Any]]:
        if "failure_index" not in self.map:
            raise InputError("the material has no strength. Give it one, and save it again.")
        found = super()._first_failures() if self._body.windows else []
        usage = self.map["failure_index"]
        if usage.max() > 0:
            place = self._body.space.points[usage.argmax()].tolist()
            found.append({"load_factor": float(1 / usage.max()), "position": place, "kind": "map"})
        return found

    def summary(self, fields: bool = True) -> dict[str, Any]:
        """This case's entry in `summary.json`. Without `fields`, it has nothing of the fibers."""
        body = self._body
        entry = super().summary(fields=False) | {"error_parts": self._estimate._asdict()}
        if not fields:
            return entry
        values = self.values[body.is_real]
        if self._is_conduction:
            entry["temperature_range"] = [float(values.min()), float(values.max())]
        else:
            entry["max_displacement"] = float(norm(values[:, :3]).max())
        self._note_bow(values)
        entry["map"] = {name: float(array.max()) for name, array in self.map.items()}
        if "failure_index" in self.map:
            entry["failure"] = self.first_failure()
        if body.windows:
            is_whole, members = body.windows.fibers.is_inner, dict(self.members)
            if "failure_index" in self.map:
                members["failure_index"] = body.windows.structure.usage(members)
            names = [name for name in self.map if name in members]
            entry["windows"] = {
                window: {name: float((members[name] * is_whole)[own].max(initial=0)) for name in names}
                for window, own in zip(
                    body.boxes, body.windows.fibers.windows == np.arange(len(body.boxes))[:, None], strict=True
                )
            }
        elif (box := offered_window(self)) is not None:
            entry["offered_window"] = box.tolist()
        return entry

    def write(self, path: PathLike) -> None:
        """Save the continuum with its fields, as `.vtu` or `.xdmf`. Each window goes beside it, as `STEM_NAME`."""
        path = Path(path)
        for suffix, field in self._files({}).items():
            field.write(path.with_stem(path.stem + suffix))

    def _files(self, more: Mapping[str, Array]) -> dict[str, Any]:
        return {"": self._continuum_field()} | {f"_{name}": net for name, net in self._by_window(more).items()}

    def _drawn(self, more: Mapping[str, Array]) -> Any:
        return fiber_network(self, more) if self._body.windows else self._continuum_field()

    def _by_window(self, more: Mapping[str, Array]) -> dict[str, Network]:
        if not self._body.windows:
            return {}
        network, numbers = fiber_network(self, more), self._body.windows.fibers.windows
        names = enumerate([MARGINS, *self._body.boxes], start=-1)
        return {name: network.with_edges(numbers == n) for n, name in names if n in numbers}

    def _continuum_field(self) -> MeshField:
        body, law = self._body, self._body.law
        arrays = continuum_arrays(body, self.values) | self.map
        states = self._states[:, : law.strain_count]
        elastic = states - self._nodal_swellings @ body.continuum.law.free_strains.T
        stresses = elastic @ body.continuum.law.stiffness
        if law.kind == "conduction":
            arrays["heat_flux"] = np.pad(-stresses, ((0, 0), (0, 3 - law.dimension)))
        elif law.kind == "solid":  # ParaView's order for a symmetric tensor
            arrays |= {"strain": states[:, [0, 1, 2, 5, 3, 4]] * [1, 1, 1, 0.5, 0.5, 0.5]}
            arrays["stress"] = stresses[:, [0, 1, 2, 5, 3, 4]]
        else:
            arrays |= {"strain": states[:, :3], "membrane_force": stresses[:, :3]}
        if law.kind == "plate":
            arrays |= {"curvature": states[:, 3:], "moment": stresses[:, 3:], "shear_force": self._states[:, 6:8]}
        return mesh_field(self.problem, body, arrays)

    def _may_sag(self) -> bool:
        """A random cell is never quite symmetric, and so bows a little under a pull. Its force hardly feels that."""
        body, loading = self._body, self._loading
        if body.law.kind != "plate" or self.problem.is_free:
            return False
        if acts_across(loading):
            return True
        return body.continuum.energy(self._in_cells[:, :6] * body.law.layer_kinds) > _BOWED * self.energy

    def _note_bow(self, values: Array) -> None:
        law = self._body.law
        if law.kind != "plate" or self.problem.is_free or self._may_sag():
            return
        bow = np.abs(values[:, 2]).max()
        if bow > max(_MOSTLY_BOW * np.abs(values[:, :2]).max(), law.thickness + law.fiber_depth):
            log.info(
                "the cell is not quite symmetric, so in linear theory the sheet bows by %.2g. That is nearly all of "
                "its displacement, and hardly changes its force. A taut sheet stays flat, as --nonlinear shows",
                bow,
            )

    def _check_members(self) -> None:
        """Warn where a law would act outside the windows."""
        material = self._body.placement.material
        if not laws_of(material.fibers) or not self._body.is_live.any():
            return
        where = "outside the windows" if self._body.windows else "in a part with no window"
        for name in ("tension_only", "curve"):
            if getattr(material.fibers, name) is not None:
                warn(f"{where} the material has its first slope both ways, and its {name} is left out.")
        bonds, usage = material.fibers.bonds, self.map.get("failure_index", np.zeros(1)).max()
        if bonds and bonds.toughness is not None and usage > OVER:
            warn(f"{where} members bear {usage:.2g} times their strength, and no bond softens. The part is too stiff.")
        stresses = self.map.get("peak_stress", np.zeros(1))
        if stresses.max() > OVER * material.yield_stress:
            place = point_text(self._body.space.points[stresses.argmax()])
            times = stresses.max() / material.yield_stress
            warn(
                f"{where} fibers bear {times:.2g} times their yield stress, at {place}. "
                "They do not yield, so the part is too stiff. Put a window there, or test a periodic cell."
            )

    @cached_property
    def _most_loaded(self) -> dict[str, list[dict[str, Any]]]:
        windows = self._body.windows
        assert windows
        is_whole = windows.fibers.is_inner
        found = most_loaded(windows.structure, {name: values * is_whole for name, values in self.members.items()})
        for entry in (entry for entries in found.values() for entry in entries):
            entry["position"] = windows.placement.in_part(np.array(entry["position"])).tolist()
            entry["window"] = [*self._body.boxes, MARGINS][windows.fibers.windows[entry.pop("edge")]]
        return found

    @cached_property
    def _swellings(self) -> Array | None:
        return self.problem.loads.swelling(self._loading) if self._loading.swelling != 0 else None

    @property
    def _nodal_swellings(self) -> Array:
        shape = (len(self._body.space.points), self._body.law.swelling_count)
        return np.zeros(shape) if self._swellings is None else self._swellings[: np.prod(shape)].reshape(shape)

    @cached_property
    def _on_fibers(self) -> Array:
        assert self._body.windows
        return self._body.windows.values(self.values, self._swellings)

    @cached_property
    def _in_cells(self) -> Array:
        """The strains and the shear forces at each node of each cell."""
        is_large = bool(self._deformation and self._deformation.is_large)
        return self._body.continuum.states_in_cells(self.values, is_large)

    @cached_property
    def _states(self) -> Array:
        body = self._body
        return body.space.averaging(body.space.volumes * body.is_live) @ self._in_cells

    @cached_property
    def _map(self) -> dict[str, Array]:
        body = self._body
        is_live = np.bincount(body.space.cells[body.is_live].ravel(), minlength=len(body.space.points)) > 0
        states = np.hstack([self._states, self._nodal_swellings]) * is_live[:, None]
        return body.placement.material.peaks(states @ body.law.into_cell(body.placement.angle).T)

    @cached_property
    def _estimate(self) -> Estimate:
        body, law = self._body, self._body.continuum.law
        free = (self._nodal_swellings @ law.free_strains.T)[body.space.cells.ravel()]
        strains = self._in_cells[:, : law.strain_count]
        # A part that swells freely has no stress, so its error is measured against its free strain.
        swollen = np.sum(free @ law.stiffness * free, axis=1).reshape(body.space.cells.shape).mean(axis=1)
        found = estimated(body, strains - free, max(self.energy, 1e-3 * float(swollen @ body.space.volumes)))
        return found if self._swellings is None else found._replace(edges=max(found.edges, _in_swelling(body)))


def _in_swelling(body: Body) -> float:
    """The layers along the edges swell otherwise than the rest, which no factor on the stiffness shows."""
    softness = np.abs(1 - body.continuum.layers.factors).max(axis=1)[body.space.corners].mean(axis=1)
    return float(np.average(softness, weights=body.space.volumes)) / 2


def warn_of_laws(result: Result) -> None:
    """Where a part's continuum has left out what its fibers would do."""
    result._check_members()  # noqa: SLF001


def continuum_arrays(body: Body, values: Array) -> dict[str, Array]:
    width = body.width if body.law.kind == "plate" else min(body.width, 3)
    return named_values(values[: len(body.space.points), :width])


def mesh_field(problem: Any, body: Body, arrays: dict[str, Array]) -> MeshField:
    """Without the cells in the windows, unless those are all."""
    space, is_ghost = body.space, body.continuum.is_ghost
    cells = space.cells.copy()
    mirrored = [0, 2, 1, 5, 4, 3] if space.dimension == 2 else [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]
    is_inverted = np.linalg.det(space.jacobians) < 0
    cells[is_inverted] = cells[is_inverted][:, mirrored]
    used, cells = np.unique(cells[~is_ghost | is_ghost.all()], return_inverse=True)
    arrays = arrays | {"support": _support_numbers(problem, body)}
    return MeshField(space.points[used], cells.reshape(-1, len(mirrored)), {k: a[used] for k, a in arrays.items()})


def _support_numbers(problem: Any, body: Body) -> Array:
    numbers = np.zeros(len(body.points), np.int32)
    for number, name in reversed(list(enumerate(() if problem.is_free else problem.supports, start=1))):
        numbers[problem.places[name]] = number
    return numbers


def fiber_network(result: PartResult, more: Mapping[str, Array]) -> Network:
    """All the windows' fibers with their results. `inside` is each edge's share in its window."""
    body = result._body  # noqa: SLF001
    windows = body.windows
    assert windows
    network, fibers = windows.fibers.network, windows.fibers
    on_points = named_values(result._on_fibers @ body.placement.turning(body.width).T)  # noqa: SLF001
    supports = _support_numbers(result.problem, body)[windows.numbers] * ~fibers.is_tied
    on_points |= {"source_id": network.source_ids, "support": supports, "tied": fibers.is_tied}
    on_edges = {**result.members, **more, "inside": fibers.shares}
    taken = {name.casefold() for name in (*on_edges, MIDDLE)}
    for name, array in network.edge_data.items():
        if name.casefold() not in taken and not name.startswith("material."):
            on_edges[name] = array @ body.placement.turning(3).T if array.shape[1:] == (3,) else array
    return Network(network.points, network.edges, on_points, on_edges)


def offered_window(result: PartResult) -> Array | None:
    """The two corners of a window round the most loaded place, if any place is loaded."""
    body = result._body  # noqa: SLF001
    loads = result.map.get("failure_index", next(iter(result.map.values())))
    if not loads.max() > 0:
        return None
    law, bounds = body.law, body.shape.bounds
    nodes = body.placement.material.properties["nodes"]
    side = min(law.cell_size * (_WINDOW_NODES / nodes) ** (1 / law.dimension), _WINDOW_LENGTHS * law.inner_length)
    sides = np.minimum(side, bounds[1] - bounds[0])
    lower = np.clip(body.space.points[loads.argmax(), : law.dimension] - sides / 2, bounds[0], bounds[1] - sides)
    digits = 2 - int(np.floor(np.log10(side)))
    box = np.round([lower, lower + sides], digits)
    return np.where(np.abs(box - bounds) < 10.0**-digits, bounds, box)
