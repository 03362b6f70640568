"""What a path has found so far. It is all that a run needs to go on from there."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fibermech._core.archive import Archive, write_archive
from fibermech._core.arrays import Array
from fibermech._core.progress import log
from fibermech.errors import InputError

COMPLETE = "the whole load is on"
STOPPED = "no stable state follows"
PARTED = "the supports are parted"
FALLEN = "the load has fallen"
COLLAPSED = "the network is a mechanism under its loads"
AT_THE_BORDER = "the damage has reached a window's border"
UNBREAKABLE = "what is left has no strength given"

_FEWEST_FRAMES = 12
_FRAME_BYTES = 2e9  # beyond this, only every other frame is kept
_HIGHER = 1 + 1e-9  # a force is a new peak only by more than rounding


class Point(NamedTuple):
    """On the curve. `work`, `released` and `breaks` are sums from the start."""

    load_factor: float = 0.0
    displacement: float = 0.0
    force: float = 0.0
    force_along: float = 0.0
    moment: float = 0.0
    slope: float = 0.0
    """Of the force against the displacement."""
    work: float = 0.0
    stored_energy: float = 0.0
    released: float = 0.0
    breaks: int = 0
    jump: int = 0
    """1 where the network has snapped since the point before."""
    dissipated: float = 0.0
    """By yield and by softening."""


class Frame(NamedTuple):
    """A point with the arrays that its stepper makes a result of."""

    point: Point
    arrays: dict[str, Array]


@dataclass
class Record:
    keeps_all: bool
    """Whether every frame is wanted, or only a few that are evenly spread, with that of the peak and the last."""
    points: list[Point] = field(default_factory=lambda: [Point()])
    broken: list[int] = field(default_factory=list)
    frames: dict[int, Frame] = field(default_factory=dict)
    count: int = 0
    """Of all the frames that there have been."""
    peak_frame: int = 0
    peak_moment: float = 0.0
    ended: str = ""
    stopped: str = ""
    """The message, if it has ended as `STOPPED`."""
    notes: dict[str, float] = field(default_factory=dict)
    """The stepper's own."""

    @property
    def last(self) -> Frame:
        return self.frames[self.count - 1]

    @property
    def peak(self) -> Point:
        return self.frames[self.peak_frame].point if self.frames else Point()

    def keep(self, frame: Frame) -> None:
        """Its point need not be on the curve."""
        if abs(frame.point.force) > abs(self.peak.force) * _HIGHER:
            self.peak_frame = self.count
        self.peak_moment = max(self.peak_moment, frame.point.moment)
        fewest: float = _FEWEST_FRAMES
        if self.keeps_all:
            fewest = max(fewest, _FRAME_BYTES / 2 / sum(array.nbytes for array in frame.arrays.values()))
        stride = 1 << max(0, int(self.count // fewest).bit_length() - 1)
        self.frames = {n: kept for n, kept in self.frames.items() if n % stride == 0 or n == self.peak_frame}
        self.frames[self.count] = frame
        self.count += 1

    def save(self, path: Path, digest: str) -> None:
        plain = {name: value for name, value in vars(self).items() if name != "frames"}
        frames = {n: [frame.point, list(frame.arrays)] for n, frame in self.frames.items()}
        write_archive(path, self._arrays(), {"digest": digest, "record": plain, "frames": frames})

    @classmethod
    def saved(cls, path: Path, digest: str) -> "Record | None":
        """What an earlier run of the same problem has left, if any has."""
        if not path.exists():
            return None
        try:
            archive = Archive(path)
            archive.verify()
        except InputError:
            log.info("%s is damaged: starting afresh", path)
            return None
        if archive.header.get("digest") != digest:
            log.info("%s is of another problem or other options: starting afresh", path)
            return None
        record = cls(**archive.header["record"])
        record.points = [Point(*point) for point in record.points]
        for number, (point, names) in archive.header["frames"].items():
            arrays = {name: np.array(archive[f"frames/{number}/{name}"]) for name in names}
            record.frames[int(number)] = Frame(Point(*point), arrays)
        return record

    def _arrays(self) -> Iterator[tuple[str, Array]]:
        for number, frame in self.frames.items():
            yield from ((f"frames/{number}/{name}", array) for name, array in frame.arrays.items())
