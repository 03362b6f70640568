"""Formulas in x, y and z, and in named arrays. They are parsed and walked, never executed."""

import ast
import warnings
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from fibermech._core.arrays import Array
from fibermech.errors import InputError, located, unknown

MAX_LENGTH = 1000
MAX_DEPTH = 50
_LONGEST_QUOTE = 60  # characters of a formula that a refusal repeats

_Node = Callable[[Array], Array | float]
_AXES = ("x", "y", "z")
_CONSTANTS = {"pi": np.pi, "e": np.e}
_OPERATORS: dict[type, Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_NAMED = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt abs sign hypot"
_FUNCTIONS: dict[str, np.ufunc] = {name: getattr(np, name) for name in _NAMED.split()}
_FUNCTIONS |= {"min": np.minimum, "max": np.maximum}


class Formula:
    """A function of position, from text.

    Examples
    --------
    >>> Formula("2*x + y^2")(np.array([[1.0, 3.0, 0.0]]))
    array([11.])
    """

    def __init__(self, text: str, arrays: Mapping[str, Callable[[], Array]] | None = None) -> None:
        """Each of the `arrays` gives a value for each of the points that the formula will be called with."""
        self._arrays = {name.lower(): values for name, values in (arrays or {}).items()}
        if len(text) > MAX_LENGTH:
            raise InputError(f"a formula of {len(text)} characters is too long. The limit is {MAX_LENGTH}.")
        self.text = text
        self.is_constant = True
        source = " ".join(text.lower().replace("^", "**").replace("−", "-").split())
        quoted = text if len(text) < _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
        with located(f'formula "{quoted}"'):
            try:
                with warnings.catch_warnings(action="ignore"):
                    tree = ast.parse(source, mode="eval")
                self._evaluate = self._compile(tree.body, 1)
            except InputError:
                raise
            except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
                raise InputError("cannot be read. Write it like 0.005 + 0.001*y, with few brackets.") from None

    def __call__(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._evaluate(points), len(points))

    def __repr__(self) -> str:
        return f'"{self.text}"'

    def _compile(self, node: ast.expr, depth: int) -> _Node:
        if depth > MAX_DEPTH:
            raise InputError(f"is too deep. The limit is {MAX_DEPTH} operations inside each other.")
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                constant = float(number)
                return lambda points: constant
            case ast.Name() | ast.Attribute() if ast.unparse(node) in self._arrays:
                self.is_constant = False
                array = self._arrays[ast.unparse(node)]
                return lambda points: np.asarray(array(), float)
            case ast.Name(id=name) if name in _AXES:
                self.is_constant = False
                return lambda points: points[:, _AXES.index(name)]
            case ast.Name(id=name):
                if name not in _CONSTANTS:
                    raise unknown("name", name, [*self._arrays, *_AXES, *_CONSTANTS])
                return lambda points: _CONSTANTS[name]
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [left, right]
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [operand]
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                function = _function(name, len(operands))
            case _:
                raise InputError("may hold only numbers, x, y, z, + - * / ^ and functions such as sin.")
        arguments = [self._compile(operand, depth + 1) for operand in operands]
        return lambda points: function(*(argument(points) for argument in arguments))


def _function(name: str, count: int) -> Callable[..., Array]:
    if name not in _FUNCTIONS:
        raise unknown("function", name, _FUNCTIONS)
    function = _FUNCTIONS[name]
    if name in ("min", "max") and count > 2:
        return lambda *values: reduce(function, values)
    if count != function.nin:
        raise InputError(f"{name} takes {function.nin} values, not {count}.")
    return function
