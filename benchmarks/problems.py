"""The benchmark's problems, each a study file and the network that it names."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import fibermech as fm

_STUDY = """\
[network]
file = "network.vtp"
[material]
youngs_modulus = 210e9
{material}
[supports.left]
face = "xmin"
[supports.right]
face = "xmax"
[probes]
centre = [0.5, 0.5]
[coarse]
{coarse}
[cases.test]
{case}
"""
_FIBER = 'model = "fiber"\nplanar = true\nradius = 2.5e-3'
_PULL = "prescribe.right = { ux = 0.5 }"
_EVERYTHING = ("bytes", "superlu", "pyamg", "build", "one_worker", "checked", "batch", "fields", "cold")


@dataclass(frozen=True)
class Benchmark:
    network: Callable[[], fm.Network]
    material: str
    coarse: str
    case: str
    work: tuple[str, ...]
    """The measurements that fit in the machine, and in an hour."""
    repeats: int = 3
    cholmod_settings: tuple[tuple[str, int], ...] = (("amd", 1), ("amd", 2), ("metis", 1), ("metis", 2))
    """The orderings and BLAS threads to try."""

    def write(self, folder: Path) -> None:
        self.network().write(folder / "network.vtp")
        (folder / "study.toml").write_text(_STUDY.format(material=self.material, coarse=self.coarse, case=self.case))


BENCHMARKS = {
    "reference": Benchmark(
        fm.random_sheet, _FIBER, "cells = 32\nlayers = 2", _PULL, (*_EVERYTHING, "cvxopt", "service")
    ),
    "beam": Benchmark(
        fm.random_sheet, "radius = 2.5e-3", "cells = 32\nlayers = 2", "line_load = { fz = -1e5 }", _EVERYTHING, 1
    ),
    "solid": Benchmark(
        lambda: fm.voronoi(25_000),
        "radius = 2e-3",
        "",
        _PULL,
        ("bytes", "pyamg", "build", "batch", "fields", "cold"),
        1,
        (("metis", 2),),
    ),
    "large": Benchmark(
        lambda: fm.random_sheet(size=101 / 32),
        _FIBER,
        "cells = 101\nlayers = 2",
        _PULL,
        ("build",),
        1,
        (("amd", 2), ("metis", 2)),
    ),
    "tiny": Benchmark(
        lambda: fm.random_sheet(100, 0.2), _FIBER, "cells = 8\nlayers = 2", _PULL, (*_EVERYTHING, "service"), 1
    ),
}
