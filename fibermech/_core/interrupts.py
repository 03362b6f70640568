"""Ctrl-C at a safe moment: never inside a compiled kernel, a record's update or a set of result files."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_asked = threading.Event()


@contextmanager
def held_interrupts() -> Iterator[None]:
    """Inside this, an interrupt waits for `allow_interrupt` or for the end. A second one does not wait."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _SIGNALS if is_main and signal.getsignal(number) is signal.default_int_handler]
    for number in taken:
        signal.signal(number, _note)
    try:
        yield
        if taken:
            allow_interrupt()
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)
        if taken:
            _asked.clear()


def allow_interrupt() -> None:
    if _asked.is_set() and threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt


def _note(*_: Any) -> None:
    if _asked.is_set():
        raise KeyboardInterrupt
    _asked.set()
