"""What a solver hands back for a batch of cases. A `Result` is a view of one case of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, by_columns, ratio
from fibermech.errors import InputError

from .ties import CellState


@dataclass(frozen=True)
class Errors:
    """Estimated errors and the solutions' sizes, in the energy norm: a row a subsystem, a column a case."""

    errors: Array
    norms: Array

    @cached_property
    def overall(self) -> Array:
        return ratio(np.linalg.norm(self.errors, axis=0), np.linalg.norm(self.norms, axis=0))

    @cached_property
    def by_subsystem(self) -> Array:
        return ratio(self.errors, self.norms)


@dataclass(frozen=True)
class Components:
    """How a node's `width` components are shared among the subsystems."""

    groups: Sequence[Array]
    width: int

    def joined(self, blocks: Sequence[Array]) -> Array:
        """From the subsystems' fields, with a column a case, to all the components: by case, then by node."""
        values = np.zeros((blocks[0].shape[1], len(blocks[0]) // len(self.groups[0]), self.width))
        for group, block in zip(self.groups, blocks, strict=True):
            values[:, :, group] = by_columns(block).T.reshape(len(values), -1, len(group))
        return values


@dataclass(frozen=True, eq=False)
class FineFields:
    """The fields of a few cases and their errors, which are found together because that is far cheaper."""

    rebuild: Callable[[], Any]
    estimate: Callable[[], Errors]
    remedy: str
    """What to advise if the error is large."""
    is_estimated: bool = True
    """Whether even a summary with no fields has an estimate."""

    @cached_property
    def values(self) -> Any:
        """Every component: by case, then by node. It may be any sequence of the cases' arrays."""
        return self.rebuild()

    @cached_property
    def errors(self) -> Errors:
        return self.estimate()


@dataclass(frozen=True)
class Deformation:
    """A state whose members' results do not follow from its field by linear theory."""

    members: Callable[[], dict[str, Array]]
    is_large: bool = False
    bows: Callable[[], Array] | None = None
    """How each edge bends between its ends, as `network/bows.py` has it."""
    cell: CellState | None = None


@dataclass(frozen=True)
class Answers:
    """What a solver found for several cases, with a row a case."""

    energies: Array
    resultants: Array
    """By support: its reactions, then its moment about its centre."""
    probes: Array
    fields: list[tuple[FineFields, int]]
    iterations: Array | None = None
    deformation: Deformation | None = None
    """Only where there is one case."""

    @classmethod
    def of_one(
        cls,
        values: Array,
        sampled: list[int],
        energy: float,
        resultants: Array,
        error: float,
        deformation: Deformation | None,
        iterations: int | None = None,
    ) -> "Answers":
        """From one field, with its relative error."""
        errors = Errors(np.array([[error]]), np.ones((1, 1)))
        fields = FineFields(partial(np.expand_dims, values, 0), partial(replace, errors), "")
        counts = None if iterations is None else np.array([iterations])
        return cls(np.array([energy]), resultants[None], values[None, sampled], [(fields, 0)], counts, deformation)

    @classmethod
    def of_parts(
        cls,
        components: Components,
        parts: list[tuple[Array, Array, Array]],
        fields: list[tuple[FineFields, int]],
        iterations: Array | None = None,
    ) -> "Answers":
        """Add up the subsystems' energies, resultants and probe values, each with a column a case."""
        count, width, places = len(fields), components.width, len(parts[0][2]) // len(components.groups[0])
        probes = np.zeros((count, places, width))
        for group, (_, _, values) in zip(components.groups, parts, strict=True):
            probes[:, :, group] = values.T.reshape(count, places, len(group))
        resultants = np.sum([part[1] for part in parts], axis=0).T.reshape(count, -1, width + 3)
        energies = np.sum([part[0] for part in parts], axis=0)
        if not (np.isfinite(energies).all() and np.isfinite(resultants).all()):
            raise InputError("the answer overflows double precision. Use units that give moderate numbers.")
        return cls(energies, resultants, probes, fields, iterations)
