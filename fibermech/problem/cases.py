"""Load cases as users give them, and as checked against a problem."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from fibermech._core.arrays import Array, point_text
from fibermech._core.formula import Formula
from fibermech.errors import InputError

Field: TypeAlias = Callable[[Array], Array]
"""A function from points, a row each, to a value for each."""
Value: TypeAlias = float | str | Field


@dataclass(frozen=True, kw_only=True)
class LoadCase:
    """What the supports do, and what loads act. A value is a number, a formula, or a function of points.

    Parameters
    ----------
    prescribe
        By support and component. A fixed component that is left out is zero.
    move
        By support: a small motion of it as one body, about the mean of its nodes. It adds to `prescribe`.
    line_load
        Force or heat per length of fiber, by "fx", "fy", "fz" or "heat".
    force
        By region or support: totals, which its nodes share equally.
    pressure
        Force per area of a sheet. A positive one pushes against the normal: towards −z on a sheet in xy.
    swelling
        A change of moisture or temperature, which the material's `expansion` turns into a free strain.
    gravity
        An acceleration, as x, y and z. It needs a `density`.
    history
        Factors on the case, which are visited in turn from 0. The result is that of the last.
    strain
        On a periodic cell: the mean displacement gradient, in which "xy" is dux/dy. A component that is left out has
        no stress.

    Examples
    --------
    >>> bent = LoadCase(prescribe={"right": {"ux": "0.005 + 0.001*y"}}, line_load={"fz": -1e5})
    """

    prescribe: Mapping[str, Mapping[str, Value]] = field(default_factory=dict)
    line_load: Mapping[str, Value] = field(default_factory=dict)
    force: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    pressure: float = 0.0
    move: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    swelling: Value = 0.0
    gravity: Sequence[float] = (0.0, 0.0, 0.0)
    name: str = ""
    time: float | None = None
    """Its place in a series of results."""
    history: Sequence[float] | None = None
    strain: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Loading:
    """A case that fits its problem. Components are numbers, formulas are parsed, and zeros are left out."""

    name: str
    prescribed: dict[tuple[str, int], float | Field]
    line: dict[int, float | Field]
    forces: dict[tuple[str, int], float]
    pressure: float
    swelling: float | Field = 0.0
    gravity: dict[int, float] = field(default_factory=dict)
    turns: dict[str, Array] = field(default_factory=dict)
    """The rotation vectors of the supports that move as bodies. `prescribed` has their motion to first order."""
    history: tuple[float, ...] = ()
    strain: dict[tuple[int, int], float] = field(default_factory=dict)
    """A periodic cell's. Here a zero counts."""

    @property
    def has_loads(self) -> bool:
        return bool(self.line or self.forces or self.pressure or self.gravity)


@dataclass(frozen=True, eq=False)
class Affine:
    """A value at `origin`, and its gradient."""

    value: float
    gradient: Array
    origin: Array

    def __call__(self, points: Array) -> Array:
        return self.value + (points - self.origin) @ self.gradient


def added(first: float | Field, second: float | Field) -> float | Field:
    if isinstance(first, Affine) and isinstance(second, Affine):
        return Affine(first.value + second(first.origin[None])[0], first.gradient + second.gradient, first.origin)
    if callable(first) and callable(second):
        return lambda points: sample(first, points) + sample(second, points)
    if callable(first):
        return added(second, first)
    if isinstance(second, Affine):
        return replace(second, value=second.value + first)
    if not callable(second):
        return first + second
    return (lambda points: first + sample(second, points)) if first else second


def scaled(loading: Loading, factor: float) -> Loading:
    """The whole case times a factor, with no history."""

    def times(value: Any) -> Any:
        if isinstance(value, Affine):
            return Affine(factor * value.value, factor * value.gradient, value.origin)
        return (lambda points: factor * sample(value, points)) if callable(value) else factor * value

    tables = ("prescribed", "line", "forces", "gravity", "turns", "strain")
    found: dict[str, Any] = {name: {key: times(v) for key, v in getattr(loading, name).items()} for name in tables}
    return replace(loading, pressure=times(loading.pressure), swelling=times(loading.swelling), history=(), **found)


def at_end(loading: Loading) -> Loading:
    return scaled(loading, loading.history[-1]) if loading.history else loading


def parsed(value: Value) -> float | Field:
    """A finite number where the value does not depend on position, and a function otherwise."""
    if isinstance(value, str):
        formula = Formula(value)
        return float(sample(formula, np.zeros((1, 3)))[0]) if formula.is_constant else formula
    if callable(value):
        return value
    return number(value)


def number(value: Value) -> float:
    result = parsed(value) if isinstance(value, str) else value
    if isinstance(result, bool) or not isinstance(result, float | int | Real) or not math.isfinite(result):
        raise InputError(f"{value!r} is not a finite number.")
    return float(result)


def sample(value: float | Field, points: Array) -> Array:
    """A value at each point."""
    if not callable(value):
        return np.full(len(points), value)
    values = np.asarray(value(points), float)
    if values.shape != (len(points),):
        raise InputError(f"{value!r} gave shape {values.shape}. It must give one value for each point.")
    if not np.isfinite(values).all():
        where = point_text(points[np.isfinite(values).argmin()])
        raise InputError(f"{value!r} is not finite at {where}. Change it so that it is, on every node.")
    return values


def components_of(loading: Loading) -> set[int]:
    """Those that its motions, forces, line loads and gravity name."""
    return {*loading.line, *loading.gravity, *(component for _, component in (*loading.prescribed, *loading.forces))}
