"""What every command shares: notes on standard error, and exit statuses in place of tracebacks."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import typer

from ..errors import FibermechError, FibermechWarning, InputError
from ..support.progress import log

_MOST_WARNINGS = 12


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
def _notes() -> Iterator[None]:
    handler, level = _Notes(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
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


def command(function: Callable[..., None]) -> Callable[..., None]:
    @wraps(function)
    def guarded(*args: Any, **kwargs: Any) -> None:
        try:
            with _notes(), _orderly_termination():
                return function(*args, **kwargs)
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

    return guarded
