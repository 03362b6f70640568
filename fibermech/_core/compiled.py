"""Loops that Numba compiles when they are first run, and the threads that share them out.

Numba is imported only then, so work that needs no kernel starts quickly. The machine code is kept on disk.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, cached_property
from itertools import pairwise
from threading import RLock, local
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

from .arrays import Array
from .progress import log

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")
_LOADING = RLock()
_SHARING = local()

at = np.uintp
"""An index that is known not to be negative. Without that, no loop is vectorized."""


class Kernel:
    """As a decorator: a function of arrays and numbers that runs as machine code, outside Python's lock."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    @cached_property
    def _compiled(self) -> Any:
        with _LOADING:
            options = {"nogil": True, "fastmath": {"contract", "reassoc"}, "error_model": "numpy"} | self._options
            try:
                return _with_safe_cache(load_numba().njit(self._function, cache=True, **options))
            except RuntimeError:  # there is no folder that the machine code can be kept in
                return load_numba().njit(self._function, **options)

    @property
    def _numba_type_(self) -> Any:
        return load_numba().typeof(self._compiled)


def inner_kernel(function: Callable[..., Any]) -> Kernel:
    """One that a kernel calls for each item, and that makes no array. It is inlined, and counts no references."""
    return Kernel(function, forceinline=True, _nrt=False)


def _with_safe_cache(compiled: Any) -> Any:
    """A cache that is damaged or cannot be written then costs only a compilation."""
    kept = getattr(compiled, "_cache", None)
    if kept is None:
        return compiled
    load, save = kept.load_overload, kept.save_overload

    def loaded(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # whatever unpickling a damaged file meets
            with suppress(OSError):
                kept.flush()
            return None

    def saved(*arguments: Any) -> None:
        with suppress(Exception):
            save(*arguments)

    kept.load_overload, kept.save_overload = loaded, saved
    return compiled


class Routine:
    """A routine of SciPy's BLAS or LAPACK, for kernels to call with the addresses of its arguments."""

    known: list["Routine"] = []  # noqa: RUF012

    def __init__(self, name: str, arguments: int) -> None:
        self.name, self._arguments = name, arguments
        self.known.append(self)

    def __call__(self, *addresses: Any) -> None:
        raise TypeError("only a kernel can call this")

    @property
    def _numba_type_(self) -> Any:
        types = load_numba().types
        return types.ExternalFunction(f"fibermech_{self.name}", types.void(*[types.intp] * self._arguments))


ROUTINES = {
    name: (Routine(f"s{name}", count), Routine(f"d{name}", count))
    for name, count in (("gemm", 13), ("gemv", 11), ("trsm", 11), ("potrf", 5))
}
"""In single and in double precision."""


@cache
def load_numba() -> Any:
    import llvmlite.binding
    import numba
    from numba.core import event
    from numba.extending import get_cython_function_address

    for routine in Routine.known:
        module = "scipy.linalg.cython_" + ("lapack" if "potrf" in routine.name else "blas")
        llvmlite.binding.add_symbol(f"fibermech_{routine.name}", get_cython_function_address(module, routine.name))

    class Notice(event.Listener):
        on_start = staticmethod(lambda _: _say_compiling())
        on_end = staticmethod(lambda _: None)

    event.register("numba:compile", Notice())
    return numba


@cache
def _say_compiling() -> None:
    log.info("compiling the solver's inner loops for this machine. That takes up to 20 seconds, and only once")


@cache
def all_cores() -> int:
    import loky

    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(int(loky.cpu_count()), int(asked)) if asked.isdigit() and int(asked) else int(loky.cpu_count())


def threads() -> int:
    """How many threads this one may use: one, where it is itself one of several workers."""
    return 1 if getattr(_SHARING, "is_worker", False) else min(all_cores(), 32)


def become_worker() -> None:
    _SHARING.is_worker = True


@contextmanager
def one_thread() -> Iterator[None]:
    """Work as a worker does, and so get the same bits."""
    before = getattr(_SHARING, "is_worker", False)
    with threadpool_limits(1):
        _SHARING.is_worker = True
        try:
            yield
        finally:
            _SHARING.is_worker = before


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """A worker's is limited already."""
    return nullcontext() if threads() == 1 else _controller().limit(limits=1)


def in_threads(work: Callable[[_Item], _Value], items: Iterable[_Item]) -> Iterator[_Value]:
    """The result for each item, in order. Only a few are worked on ahead of the one that is taken."""
    items = list(items)
    if threads() == 1 or len(items) < 2:
        yield from map(work, items)
        return
    ahead = 4 * threads()
    with one_blas_thread():
        running = [_pool(os.getpid()).submit(work, item) for item in items[:ahead]]
        try:
            for number in range(len(items)):
                running += [
                    _pool(os.getpid()).submit(work, item) for item in items[number + ahead : number + ahead + 1]
                ]
                yield running.pop(0).result()
        finally:
            wait([future for future in running if not future.cancel()])


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not outlive a fork."""
    return ThreadPoolExecutor(threads(), initializer=become_worker)


def in_spans(kernel: Kernel, count: int, *arguments: Any, least: int = 20_000) -> list[Any]:
    """Call kernel(start, stop, *arguments) so that the spans, one a thread, cover range(count)."""
    cuts: Array = np.linspace(0, count, 1 + int(np.clip(count // max(least, 1), 1, threads()))).astype(int)
    return list(in_threads(lambda span: kernel(*span, *arguments), pairwise(cuts.tolist())))


@contextmanager
def in_background() -> Iterator[Callable[..., None]]:
    """A function that starts a call on another thread, once the call before it has ended."""
    running: list[Future[Any]] = []

    def later(work: Callable[..., Any], *arguments: Any) -> None:
        if running:
            running.pop().result()
        running.append(pool.submit(work, *arguments))

    with ThreadPoolExecutor(1) as pool:
        yield later
        if running:
            running.pop().result()
