"""Refusing work that cannot fit, before it starts."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from fibermech.errors import InputError


def usable_memory() -> float:
    """The machine's bytes, or fewer if this process or its container has a limit."""
    limits = [float(psutil.virtual_memory().total)]
    with suppress(AttributeError):  # not on every system
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit if limit > 0 else math.inf for limit in [*limits, *cgroup_limits(Path("/"))])


def cgroup_limits(root: Path) -> Iterator[float]:
    """Those of this process's groups and of all that they lie in, of either version."""
    groups = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(groups.keys() & set(controllers.split(",")), group)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[controller].lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):
                yield float((root / "sys/fs/cgroup" / controller / folder / name).read_text())


def require_memory(size: float, work: str, remedy: str) -> None:
    """Refuse `work` if it needs more bytes than the machine has."""
    if not size <= (usable := usable_memory()):
        raise InputError(
            f"{work} needs about {size / 1e9:.3g} GB of memory, and this machine has {usable / 1e9:.3g} GB. {remedy}"
        )
