"""What fibermech raises and warns of."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class FibermechError(Exception):
    """The base of every error that fibermech raises."""


class InputError(FibermechError, ValueError):
    """Input that is refused. The message names the cause and the remedy."""


class MechanismError(InputError):
    """Part of the network can move at no cost in energy, so that there is no unique answer."""

    is_rigid = False
    """Whether the supports allow a whole piece to move as a body."""


class AccuracyError(FibermechError):
    """The accuracy that was asked for could not be reached."""

    def __init__(self, message: str, reached: float = float("nan")) -> None:
        super().__init__(message)
        self.reached = reached


class StabilityError(FibermechError):
    """A nonlinear solve cannot go on to the full load. `load_factor` is the share of it that was reached."""

    path: Any = None
    """The `LoadPath` up to there."""

    def __init__(self, message: str, load_factor: float = 0.0) -> None:
        super().__init__(message)
        self.load_factor = load_factor


class FibermechWarning(UserWarning):
    """An answer was given, but may not mean what it seems to."""


def warn(message: str) -> None:
    warnings.warn(message, FibermechWarning, stacklevel=3)


def spelled(name: str, known: Iterable[str]) -> str:
    """The one known name that differs from `name` in letter case at most, or else `name` itself."""
    alike = [other for other in known if other.casefold() == name.casefold()]
    return alike[0] if len(set(alike)) == 1 else name


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The refusal of a name, with the nearest known one."""
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f' Did you mean "{close[0]}"?' if close else ""
    listed = ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
    return InputError(f'unknown {kind} "{name}".{hint} ' + (f"Known: {listed}." if names else "There are none."))


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file's or a table's name in front of any refusal from inside."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith(f"{place}: "):
            error.args = (f"{place}: {error}",)
        raise
