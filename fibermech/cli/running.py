"""What every command shares: groups of options, notes on standard error, and exit statuses in place of tracebacks."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

from fibermech._core.files import sparing_inputs
from fibermech._core.progress import log
from fibermech.errors import FibermechError, FibermechWarning, InputError

from .options import option

_MOST_WARNINGS = 12
_VERBOSE = Parameter(
    "verbose",
    Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, option("Output", "Also say what was read, dropped and chosen.", "--verbose", "-v")],
)


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno < logging.WARNING:
            print(text, file=sys.stderr)
        elif text not in self._warned:
            self._warned.add(text)
            if len(self._warned) <= _MOST_WARNINGS:
                print(f"warning: {text}", file=sys.stderr)
            elif len(self._warned) == _MOST_WARNINGS + 1:
                print("warning: there are more warnings. See each case's error_estimate.", file=sys.stderr)


@contextmanager
def _notes(is_verbose: bool) -> Iterator[None]:
    handler, level = _Notes(), log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if is_verbose else logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FibermechWarning)
            warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def _orderly_termination() -> Iterator[None]:
    """Let SIGTERM unwind as Ctrl-C does, so that workers stop and temporary files go."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _is_group(annotation: Any) -> bool:
    return is_dataclass(annotation)


def _options(taker: Callable[..., Any]) -> Iterator[Parameter]:
    """The parameters of a command or of a group of options, with each group among them spread out."""
    for parameter in signature(taker).parameters.values():
        if _is_group(parameter.annotation):
            yield from _options(parameter.annotation)
        else:
            yield parameter.replace(kind=Parameter.KEYWORD_ONLY)


def _call(taker: Callable[..., Any], values: dict[str, Any]) -> Any:
    """Gather the options into their groups again."""
    kinds: dict[str, Any] = {name: parameter.annotation for name, parameter in signature(taker).parameters.items()}
    return taker(**{name: _call(kind, values) if _is_group(kind) else values[name] for name, kind in kinds.items()})


def command(function: Callable[..., None]) -> Callable[..., None]:
    @wraps(function)
    def guarded(**values: Any) -> None:
        try:
            with _notes(values["verbose"]), _orderly_termination(), sparing_inputs():
                return _call(function, values)
        except InputError as error:
            status, message = 2, str(error)
        except BrokenPipeError:
            raise
        except (FibermechError, OSError) as error:
            status, message = 1, str(error)
        except MemoryError:
            status, message = 1, "out of memory. Use fewer workers or layers, or a smaller network."
        except KeyboardInterrupt:
            status, message = 130, "interrupted."
        except Exception as error:
            if os.environ.get("FIBERMECH_TRACEBACK"):
                raise
            status, message = 1, f"a fault in fibermech: {error!r}. Set FIBERMECH_TRACEBACK=1 to see where."
        print(f"error: {message}", file=sys.stderr)
        raise typer.Exit(status)

    options = [*_options(function), _VERBOSE]
    guarded.__signature__ = Signature(options)  # type: ignore[attr-defined]
    guarded.__annotations__ = {option.name: option.annotation for option in options}
    return guarded
