"""A job is a function from records to a record (see records.py). A runner runs those that are independent."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from .compiled import one_thread
from .records import Record, Stored, write_record


@dataclass(frozen=True)
class Job:
    function: Callable[..., Record]
    inputs: Sequence[Record | Stored[Any, Any]]
    output: Path
    alone: bool = False
    """The only job of its round: it does best in this process, with every core for its BLAS."""
    stays_here: bool = False
    """Its function holds more than can be sent."""
    is_passed_on: bool = False
    """Only other jobs read its result, so a cluster need not send that back."""

    @property
    def sources(self) -> list[Path]:
        return [item.path for item in self.inputs if isinstance(item, Stored)]

    def run(self) -> None:
        arguments = [item.load() if isinstance(item, Stored) else item for item in self.inputs]
        write_record(self.output, self.function(*arguments))


class Runner:
    """This one runs jobs in this process."""

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Job]:
        """Yields each when it is done."""
        for job in jobs:
            with nullcontext() if job.alone else one_thread():
                job.run()
            yield job

    def forget(self, paths: Iterable[Path]) -> None:
        """No later job reads these."""


def in_window(
    jobs: Iterable[Job], size: Callable[[], int], submit: Callable[[Job], Any], wait: Callable[..., Any]
) -> Iterator[tuple[Job, Any]]:
    """Keep a few jobs in flight, so that their inputs are not all in memory twice. Yields each with its future."""
    waiting = iter(jobs)
    running: dict[Any, Job] = {}
    while True:
        room = max(0, size() - len(running))
        running |= {submit(job): job for job in islice(waiting, room)}
        if not running:
            return
        for future in wait(list(running), return_when="FIRST_COMPLETED").done:
            yield running.pop(future), future
