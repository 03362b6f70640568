"""Checking a load case against a problem, before any long work."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, point_text
from fibermech.errors import InputError, MechanismError, located, unknown, warn
from fibermech.network.frame import FLAT
from fibermech.physics.mass import warn_of_paper_units
from fibermech.physics.material import LOAD_OF, ROTATIONS, TRANSLATIONS

from .cases import Affine, Field, LoadCase, Loading, added, number, parsed, sample
from .problem import Problem, is_network

_BODY = TRANSLATIONS + ROTATIONS
_LONGEST_HISTORY = 10_000
_USE_BEAMS = 'Use model = "beam".'


def _history(case: LoadCase) -> tuple[float, ...]:
    if case.history is None:
        return ()
    with located("history"):
        if not isinstance(case.history, Sequence | np.ndarray) or isinstance(case.history, str):
            raise InputError("needs a list of factors, such as [1, 0, 1.5].")
        factors = tuple(map(number, case.history))
        if not any(factors) or len(factors) > _LONGEST_HISTORY:
            raise InputError(f"needs from 1 to {_LONGEST_HISTORY} factors that are not all zero, such as [1, 0, 1.5].")
    return factors


class CaseChecker:
    """Checks cases against a problem, with no work on its network."""

    def __init__(self, problem: Problem, nonlinear: bool = False) -> None:
        """In a `nonlinear` solve, tension stiffens a direction that has no stiffness of its own."""
        self._problem = problem
        self._motions = problem.material.components
        self._loads = [LOAD_OF[name] for name in self._motions]
        self._stiff = problem._stiff_components()  # noqa: SLF001
        self._stiff |= {self._motions.index(name) for name in problem.material.active if nonlinear and name[0] == "u"}
        frame = problem.network.frame
        self._lateral = set(np.flatnonzero(np.abs(frame.normal) > 1e-3).tolist()) if frame.is_sheet else set()

    def __call__(self, case: LoadCase) -> Loading:
        if not case.name:
            return self._checked(case)
        with located(f'case "{case.name}"'):
            return self._checked(case)

    def _checked(self, case: LoadCase) -> Loading:
        problem = self._problem
        prescribed: dict[tuple[str, int], float | Field] = {}
        forces: dict[tuple[str, int], float] = {}
        for support, values in case.prescribe.items():
            if support not in problem.supports:
                raise unknown("support", support, problem.supports)
            for component, value in self._entries(f"prescribe.{support}", values, self._motions, parsed):
                active = self._motions[component] in problem.material.active
                if active and component not in problem.supports[support].components:
                    raise InputError(
                        f'prescribes {self._motions[component]} on "{support}", which leaves it free. '
                        "Add it to that support's fix and build again, or apply a force."
                    )
                if value != 0:
                    prescribed[support, component] = value
            self._warn_of_turning_in_place(support, prescribed)
        for support, values in case.move.items():
            if support not in problem.supports:
                raise unknown("support", support, problem.supports)
            for component, value in self._moved(support, values).items():
                prescribed[support, component] = added(prescribed.get((support, component), 0.0), value)
        for place, totals in case.force.items():
            if place not in problem.places:
                raise unknown("region", place, problem.places)
            entries = self._entries(f"force.{place}", totals, self._loads, number)
            forces |= {(place, component): total for component, total in entries if total}
        entries = self._entries("line_load", case.line_load, self._loads[:3], parsed)
        line = {component: value for component, value in entries if value != 0}
        turns = {name: np.array([number(move.get(way, 0.0)) for way in ROTATIONS]) for name, move in case.move.items()}
        loading = Loading(
            case.name,
            prescribed,
            line,
            forces,
            number(case.pressure),
            self._swelling(case),
            self._gravity(case),
            {name: turn for name, turn in turns.items() if turn.any()},
            _history(case),
            self._strain(case),
        )
        if problem.ties and loading.has_loads:
            raise InputError("a periodic cell has no support to bear a load. It takes only a strain and a swelling.")
        if problem.is_free and (prescribed or loading.has_loads):
            raise InputError("the network has no support, so it can only swell. Add one to load it.")

        loaded = {*line, *loading.gravity, *(component for _, component in forces), *self._pressed(loading.pressure)}
        for component in {*loaded, *(component for _, component in prescribed)} - self._stiff:
            raise self._no_stiffness(self._motions[component])
        if problem.material.model == "fiber":
            self._warn_of_lateral_load(loaded, {component for _, component in prescribed})
        self._check_overlaps(loading)
        return loading

    def _strain(self, case: LoadCase) -> dict[tuple[int, int], float]:
        ties = self._problem.ties
        if case.strain is None:
            return {}
        if not ties:
            raise InputError(
                "has a strain, which is for a periodic cell with no supports. Give the network its period, and remove "
                "the supports; or move them with prescribe."
            )
        if len(self._motions) == 1:
            raise InputError("a strain has no meaning for conduction. `homogenize` gives a cell's conductivity.")
        pairs = list(ties.names.values())
        strain = {pairs[n]: value for n, value in self._entries("strain", case.strain, list(ties.names), number)}
        for name, (i, j) in ties.names.items():
            if strain.get((i, j)) and not {self._motions[i], self._motions[j]} <= set(self._problem.material.active):
                raise self._no_stiffness("uz")
            if strain.get((i, j)) and (j, i) not in strain:
                warn(
                    f"strain.{name} is given and {name[::-1]} is left free, so the cell turns and is not sheared. "
                    f"For a simple shear, add {name[::-1]} = 0."
                )
        return strain

    def _swelling(self, case: LoadCase) -> float | Field:
        if not isinstance(case.swelling, str) and case.swelling == 0:
            return 0.0
        with located("swelling"):
            swelling = parsed(case.swelling)
        if swelling != 0 and not self._problem.material.swells:
            raise InputError("has a swelling, and the material has no expansion. Give it one, and build again.")
        return swelling

    def _gravity(self, case: LoadCase) -> dict[int, float]:
        if not isinstance(case.gravity, Sequence | np.ndarray) or len(case.gravity) not in (2, 3):
            raise InputError("gravity needs its components, as [0, 0, -9.81].")
        gravity = {axis: value for axis, given in enumerate(case.gravity) if given and (value := number(given))}
        if gravity and (len(self._motions) == 1 or self._problem.material.density is None):
            raise InputError(
                "has gravity, which needs a mechanical material with a density. Give it one, and build again."
            )
        if any(abs(value) > 1 for value in gravity.values()):
            warn_of_paper_units(self._problem.structure, "For a gravity in mm/s²")
        return gravity

    def _moved(self, support: str, values: Any) -> dict[int, float | Field]:
        """What a support's fixed components do when it moves as one body."""
        if len(self._motions) == 1:
            raise InputError(f"move.{support} has no meaning for conduction. Use prescribe.{support}.")
        found: dict[int, float | Field] = {}
        held, material = self._problem.supports[support].components, self._problem.material
        for way, amount in self._entries(f"move.{support}", values, _BODY, number):
            if amount and "uz" not in material.active and _BODY[way] in ("uz", "rx", "ry"):
                raise self._no_stiffness(_BODY[way])
            parts = {way: amount, **(self._swept(support, way - 3, amount) if way >= 3 else {})}
            if amount and not set(parts) & set(held):
                raise InputError(
                    f'moves "{support}" in {_BODY[way]}, which it leaves free. '
                    "Add that to the support's fix and build again, or apply a force."
                )
            # Pin-ended bars follow their nodes, and have no stiffness to turn them by.
            turned = {way} if len(parts) > 1 and way not in self._stiff else set()
            for component in (parts.keys() & held) - turned if amount else ():
                found[component] = added(found.get(component, 0.0), parts[component])
        return found

    def _swept(self, support: str, axis: int, angle: float) -> dict[int, Field]:
        """The translations of a support's nodes as it turns about its centre, less those that are zero on all."""
        centre, spans = self._reaches[support]
        gradients = np.cross(np.eye(3), np.eye(3)[axis]) * spans
        return {c: Affine(0.0, angle * gradients[c], centre) for c in range(3) if gradients[c].any()}

    @cached_property
    def _reaches(self) -> dict[str, tuple[Array, Array]]:
        """Each support's centre, and along which axes it has any extent."""
        network, supports = self._problem.network, self._problem.supports
        return {
            name: (centre, np.ptp(network.points[support.nodes], axis=0) > FLAT * network.diagonal)
            for (name, support), centre in zip(supports.items(), self._problem.centres, strict=True)
        }

    def _warn_of_turning_in_place(self, support: str, prescribed: Mapping[tuple[str, int], Any]) -> None:
        for axis in range(3):
            if isinstance(prescribed.get((support, 3 + axis)), float):
                swept = self._swept(support, axis, 1.0).keys() & self._problem.supports[support].components
                if swept and not any(callable(prescribed.get((support, component))) for component in swept):
                    name = _BODY[3 + axis]
                    warn(
                        f"prescribe.{support} turns each node in place by {name}, and holds their positions. "
                        f"To turn the support as one body, use move.{support} = {{ {name} = ... }}."
                    )

    def _entries(self, label: str, values: Any, known: Sequence[str], parse: Any) -> list[tuple[int, Any]]:
        try:
            if not isinstance(values, Mapping):
                raise InputError(f"needs values by component, such as {{{known[0]} = 1}}.")
            for name in values:
                if name not in known:
                    raise unknown("component", name, known)
            return [(known.index(name), parse(value)) for name, value in values.items()]
        except InputError as error:
            raise InputError(f"{label}: {error}") from None

    def _pressed(self, pressure: float) -> list[int]:
        if not pressure:
            return []
        if len(self._motions) == 1:
            raise InputError("a pressure has no meaning for conduction. Use line_load = { heat = ... }.")
        area, frame = self._problem.areas.sum(), self._problem.network.frame
        if (share := area / frame.extent[frame.wide_axes].prod()) < 1 - 1e-9 and is_network(self._problem):
            warn(
                f"the pressure acts on an area of {area:.4g}, {share:.1%} of the bounding rectangle. The rest is taken "
                "for holes and cut-outs. If that is wrong, use a line_load."
            )
        return np.flatnonzero(frame.normal).tolist()

    def _no_stiffness(self, name: str) -> InputError:
        material = self._problem.material
        if name not in material.active:
            return InputError(f"acts along {name}, which planar = true leaves out. Set planar = false.")
        if not is_network(self._problem):
            return InputError(f"acts along {name}, in which this part's material has no stiffness.")
        return MechanismError(
            f"acts along {name}, where this {material.model} network is a mechanism: no member has "
            f"stiffness out of its plane or line. {'Release fewer ends.' if material.model == 'beam' else _USE_BEAMS}"
        )

    def _warn_of_lateral_load(self, loaded: set[int], moved: set[int]) -> None:
        if (loaded | moved) & self._lateral if self._lateral else loaded:
            warn(
                "the fiber model is far too stiff under an out-of-plane load, by a factor of thousands on a "
                'sheet. Use model = "beam" for real deflections.'
            )

    def _check_overlaps(self, loading: Loading) -> None:
        for first, second, component, nodes in self._problem.overlaps:
            points = self._problem.network.points
            values = [loading.prescribed.get((name, component), 0.0) for name in (first, second)]
            if values[0] == values[1]:
                continue
            a, b = (sample(value, points[nodes]) for value in values)
            scale = max(
                np.abs(sample(value, points[self._problem.supports[name].nodes])).max()
                for name, value in zip((first, second), values, strict=True)
            )
            if (gap := np.abs(a - b)).max() > 1e-9 * scale:
                worst = gap.argmax()
                raise InputError(
                    f'supports "{first}" and "{second}" both fix {self._motions[component]} at '
                    f"{point_text(points[nodes[worst]])}, to {a[worst]:g} and to {b[worst]:g}. "
                    "Give them the same value there, or keep them apart."
                )
