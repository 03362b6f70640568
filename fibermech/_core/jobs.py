"""Independent jobs on this process, on local worker processes or on a Dask cluster.

A job is a function from records to a record (see records.py). Results go to files, which keeps memory
flat and lets a killed build resume. Local workers map those files themselves; a cluster shares no disk,
so it is sent just the parts that each job picks.
"""

import concurrent.futures
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import psutil
from threadpoolctl import threadpool_limits

from fibermech.errors import FibermechError, InputError

from .compiled import become_worker, load_numba, one_thread
from .records import Record, Stored, write_record

Runner: TypeAlias = Callable[[Iterable["Job"]], Iterator["Job"]]
"""Runs jobs, and yields each when its result is on disk."""

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_THREAD_LIMIT")
_ONE_THREAD = dict.fromkeys(_THREAD_VARIABLES, "1")
# glibc would hand each freed block back to the system, and fault it in again for the next cell.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
_KEEP_MEMORY["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"  # and loky would take what is kept for a leak
_CONNECT_SECONDS = 10
_IDLE_CLUSTER_SECONDS = 60
# Jobs in flight: enough that no worker waits for its next one.
_JOBS_A_WORKER = 3
_JOBS_A_CLUSTER_THREAD = 2


@dataclass(frozen=True)
class Job:
    function: Callable[..., Record]
    inputs: Sequence[Record | Stored[Any, Any]]
    output: Path
    alone: bool = False
    """The only job of its round: it does best in this process, with every core for its BLAS."""

    def arguments(self) -> list[Any]:
        return [item.load() if isinstance(item, Stored) else item for item in self.inputs]

    def run(self) -> None:
        write_record(self.output, self.function(*self.arguments()))


def run_here(jobs: Iterable[Job]) -> Iterator[Job]:
    for job in jobs:
        with nullcontext() if job.alone else one_thread():
            job.run()
        yield job


@contextmanager
def runner(workers: int, scheduler: str | None = None) -> Iterator[Runner]:
    """A runner whose workers stop when the block is left, by Ctrl-C too."""
    if scheduler is not None:
        with _cluster(scheduler) as run:
            yield run
    elif workers > 1:
        with _processes(workers) as run:
            yield run
    else:
        yield run_here


def _in_window(
    jobs: Iterable[Job], size: Callable[[], int], submit: Callable[[Job], Any], wait: Callable[..., Any]
) -> Iterator[tuple[Job, Any]]:
    """Keep a few jobs in flight, so that their inputs are not all in memory at once."""
    waiting = iter(jobs)
    running: dict[Any, Job] = {}
    while True:
        room = max(0, size() - len(running))
        running |= {submit(job): job for job in islice(waiting, room)}
        if not running:
            return
        for future in wait(list(running), return_when="FIRST_COMPLETED").done:
            yield running.pop(future), future.result()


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

    def submit(job: Job) -> concurrent.futures.Future[None]:
        if not job.alone:
            return pool.submit(job.run)
        done: concurrent.futures.Future[None] = concurrent.futures.Future()
        job.run()
        done.set_result(None)
        return done

    def run(jobs: Iterable[Job]) -> Iterator[Job]:
        finished = _in_window(jobs, lambda: _JOBS_A_WORKER * workers, submit, concurrent.futures.wait)
        try:
            yield from (job for job, _ in finished)
        except concurrent.futures.BrokenExecutor as error:
            raise FibermechError(
                "a worker process died, perhaps for lack of memory. Run again, with fewer workers."
            ) from error

    try:
        yield run
    finally:
        pool.shutdown(kill_workers=True)


def _run_remotely(function: Callable[..., Record], arguments: list[Any]) -> Record:
    become_worker()
    with threadpool_limits(1):
        return function(*arguments)


@contextmanager
def _cluster(address: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask. Install fibermech with its `dask` extra.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "or leave the scheduler out to use local workers."
        ) from None

    def submit(job: Job) -> Any:
        with warnings.catch_warnings():
            # Scattered data is lost with its worker; data in the task itself is sent again.
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(_run_remotely, job.function, job.arguments(), pure=False)

    def window() -> int:
        threads = sum(client.nthreads().values())
        return max(1, _JOBS_A_CLUSTER_THREAD * threads)

    def wait(futures: list[Any], return_when: str) -> Any:
        while True:
            try:
                return distributed.wait(futures, _IDLE_CLUSTER_SECONDS, return_when)
            except TimeoutError:
                if not client.nthreads():
                    raise FibermechError(
                        f"the scheduler at {address} has no workers. Start some with `dask worker`, and run again."
                    ) from None

    def run(jobs: Iterable[Job]) -> Iterator[Job]:
        try:
            for job, record in _in_window(jobs, window, submit, wait):
                write_record(job.output, record)
                yield job
        except (distributed.KilledWorker, concurrent.futures.CancelledError, OSError) as error:
            raise FibermechError(
                f"the cluster at {address} lost its workers or its scheduler ({error}). "
                "Check their logs and their memory, and run again."
            ) from error

    with client, client.as_current():
        yield run
