"""Runners for local worker processes, and the choice among the runners.

Results go to files, which keeps memory flat and lets a killed build resume. Local workers map those files themselves.
"""

import concurrent.futures
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import psutil

from fibermech.errors import FibermechError

from .cluster import cluster
from .compiled import become_worker, load_numba
from .jobs import Job, Runner, in_window

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_THREAD_LIMIT")
_ONE_THREAD = dict.fromkeys(_THREAD_VARIABLES, "1")
# glibc would hand each freed block back to the system, and fault it in again for the next cell.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
_KEEP_MEMORY["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"  # and loky would take what is kept for a leak
_JOBS_A_WORKER = 3  # in flight: enough that no worker waits for its next one


@contextmanager
def runner(workers: int, scheduler: str | None = None) -> Iterator[Runner]:
    """A runner whose workers stop when the block is left, by Ctrl-C too."""
    if scheduler is not None:
        with cluster(scheduler) as run:
            yield run
    elif workers > 1:
        with _processes(workers) as run:
            yield run
    else:
        yield Runner()


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, however it dies."""
    import scipy.linalg
    import scipy.sparse  # noqa: F401

    load_numba()  # while the parent is still preparing the first jobs

    def watch() -> None:
        try:
            psutil.Process(parent).wait()
        finally:
            os._exit(1)

    become_worker()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _processes(workers: int) -> Iterator[Runner]:
    import loky

    environment = _ONE_THREAD | _KEEP_MEMORY
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    pool = loky.ProcessPoolExecutor(workers, env=environment, initializer=_start_worker, initargs=(os.getpid(),))
    pool.submit(int)  # starts the workers

    try:
        yield _Processes(pool, workers)
    finally:
        pool.shutdown(kill_workers=True)


class _Processes(Runner):
    def __init__(self, pool: Any, workers: int) -> None:
        self._pool, self._window = pool, _JOBS_A_WORKER * workers

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Job]:
        try:
            for job, future in in_window(jobs, lambda: self._window, self._submit, concurrent.futures.wait):
                future.result()
                yield job
        except concurrent.futures.BrokenExecutor as error:
            raise FibermechError(
                "a worker process died, perhaps for lack of memory. Run again, with fewer workers."
            ) from error

    def _submit(self, job: Job) -> concurrent.futures.Future[None]:
        if not job.alone:
            return self._pool.submit(job.run)
        done: concurrent.futures.Future[None] = concurrent.futures.Future()
        job.run()
        done.set_result(None)
        return done
