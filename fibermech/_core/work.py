"""Jobs whose results are kept under a digest of all that they depend on.

So a build that was killed resumes, and one of a changed network redoes only what the change reaches, in the same way.
"""

import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from xxhash import xxh3_64_hexdigest, xxh3_128

from .files import make_folder
from .jobs import Job, Runner
from .progress import log, track
from .records import Record, Stored, digest_of, is_whole
from .version import __version__

_RECORDS = 4  # raise it when a record or a job changes, so that no build takes up those of another form


class Work:
    """With no `workspace` the records go to a temporary folder, which lasts as long as this object."""

    def __init__(self, run: Runner, workspace: Path | None = None) -> None:
        self._run = run
        self._jobs: dict[Path, Job] = {}
        self._stages: dict[Path, tuple[int, str]] = {}
        self._done: set[Path] = set()
        self._is_temporary = workspace is None
        self._has_resumed = False
        if workspace is None:
            self.folder = Path(tempfile.mkdtemp(prefix="fibermech-"))
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        else:
            self.folder = workspace / xxh3_64_hexdigest(f"{__version__} {_RECORDS}".encode())
            make_folder(self.folder)

    def plan(
        self,
        kind: str,
        function: Callable[..., Record],
        inputs: Sequence[Record | Stored[Any, Any]],
        label: str,
        **options: bool,
    ) -> Path:
        """Where the job's record will be. Nothing runs yet. The `options` are those of a `Job`."""
        digest = xxh3_128()
        for item in inputs:
            digest.update(_named(item).encode() if isinstance(item, Stored) else digest_of(item))
        path = self.folder / f"{kind}-{digest.hexdigest()}"
        self._jobs[path] = job = Job(function, inputs, path, **options)
        self._stages[path] = 1 + max((self._stages[source][0] for source in job.sources), default=0), label
        return path

    def finish(self, paths: Iterable[Path]) -> None:
        """Run what these records still need."""
        stages: dict[tuple[int, str], list[Job]] = {}
        for path in self._missing(paths):
            stages.setdefault(self._stages[path], []).append(self._jobs[path])
        for (_, label), jobs in sorted(stages.items()):
            for job in track(self._run(jobs), label, len(jobs)):
                self._done.add(job.output)

    def keep_only(self, paths: Iterable[Path]) -> None:
        """Give up all other records. Those in a workspace stay there."""
        others = self._jobs.keys() - set(paths)
        self._run.forget(self._jobs)
        for path in others if self._is_temporary else ():
            path.unlink(missing_ok=True)
        self._jobs, self._stages, self._done = {}, {}, set()

    def _missing(self, paths: Iterable[Path]) -> list[Path]:
        waiting, missing, seen = list(paths), set(), set(self._done)
        while waiting:
            if (path := waiting.pop()) in seen:
                continue
            seen.add(path)
            if not is_whole(path):
                missing.add(path)
                waiting += self._jobs[path].sources
                continue
            self._done.add(path)
            if not self._has_resumed:
                log.info("resuming from the work that is kept in %s", self.folder.parent)
            self._has_resumed = True
        return [path for path in self._jobs if path in missing]


def _named(stored: Stored[Any, Any]) -> str:
    pick = stored.pick
    return f"{stored.path.name} {pick.func.__name__} {pick.args}" if isinstance(pick, partial) else stored.path.name


def clear_workspace(workspace: Path) -> None:
    """Remove what builds have left in a folder, and the folder if that is all it holds."""
    for child in workspace.glob("*"):
        if re.fullmatch("[0-9a-f]{16}", child.name):
            shutil.rmtree(child, ignore_errors=True)
    if workspace.is_dir() and not any(workspace.iterdir()):
        workspace.rmdir()
