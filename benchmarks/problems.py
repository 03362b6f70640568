"""The benchmark's problems, each a study file and the network that it names."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import fibermech as fm

_STUDY = """\
[network]
file = "network.vtp"
[material]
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
_STEEL = "youngs_modulus = 210e9\nradius = "
_FIBER = f'model = "fiber"\nplanar = true\n{_STEEL}2.5e-3'
_RIBBONS = 'youngs_modulus = 30e3\nsection = { shape = "rectangle", width = "width", height = "height" }'
_PULL = "prescribe.right = { ux = 0.005 }"
_BEND = "\n[cases.bend]\nmove.right = { uz = -0.015, ry = 0.01 }"
_MODEL = ("direct", "iterative", "build", "light", "reuse", "cold")
_SHEET, _SOLID = (("amd", 1), ("amd", 2), ("metis", 2)), (("metis", 2),)


@dataclass(frozen=True)
class Benchmark:
    network: Callable[[], fm.Network]
    material: str
    case: str
    work: tuple[str, ...]
    cholmod_settings: tuple[tuple[str, int], ...]
    """The orderings and BLAS threads to try."""
    coarse: str = ""

    def write(self, folder: Path) -> None:
        self.network().write(folder / "network.vtp")
        (folder / "study.toml").write_text(_STUDY.format(material=self.material, coarse=self.coarse, case=self.case))


def benchmark_paper(size: float) -> Callable[[], fm.Network]:
    return lambda: fm.paper(90, size, thickness=0.1, fiber_length=1, fiber_width=0.0173)


_GRID = "cells = 32\nlayers = 2"
BENCHMARKS = {
    "reference": Benchmark(fm.random_sheet, _FIBER, _PULL, (*_MODEL, "service"), _SHEET, _GRID),
    "beam": Benchmark(fm.random_sheet, f"{_STEEL}2.5e-3", "line_load = { fz = -1e2 }", _MODEL, _SHEET, _GRID),
    "paper": Benchmark(benchmark_paper(3), _RIBBONS, _PULL + _BEND, (*_MODEL, "pyamg"), _SOLID),
    "large": Benchmark(benchmark_paper(3 * 10**0.5), _RIBBONS, _PULL, ("iterative", "light", "notched"), ()),
    "foam": Benchmark(lambda: fm.voronoi(25_000), f"{_STEEL}2e-3", _PULL, (*_MODEL, "pyamg"), _SOLID),
    "small": Benchmark(lambda: fm.random_sheet(size=0.23), f"{_STEEL}2.5e-3", _PULL, ("laboratory",), ()),
    "tiny": Benchmark(
        lambda: fm.random_sheet(100, 0.2), _FIBER, _PULL, (*_MODEL, "pyamg", "service"), _SOLID, "cells = 8\nlayers = 2"
    ),
}
