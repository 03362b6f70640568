"""What a build is to correct, and how."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech._core.records import Record
from fibermech.lod.space.hats import CoarseSpace
from fibermech.lod.space.loads import LoadSpace, shared_load
from fibermech.problem.subsystem import Subsystem

from . import naming
from .naming import named, none_named


@dataclass(frozen=True)
class Sources:
    """Column j of the basis is lifts[:, j] + w, where K w = loads[:, j] − K lifts[:, j] on W. Columns are named."""

    lifts: Sparse
    loads: Sparse
    strains: Sparse
    """Free strains, by row of B: further loads. They are shared among the cells as the rows are, and so cancel
    against a hat that strains as much."""
    tested_loads: Sparse
    """F. In a light build, only what the two above leave out, and the probes."""
    constraints: Sparse
    """Cᵀ: W is the kernel of C."""
    local: Array
    """The constraints that live in one cell."""


@dataclass(frozen=True)
class Plan:
    samples: int = 0
    """Of the error, for each block."""
    threshold: float = 0.0
    """Of the compression."""
    is_light: bool = False
    """Whether the basis is never formed."""


@dataclass(frozen=True)
class Spot(Record):
    """Some nodes, each with this share of a unit load on each component. The first component's has the `name`."""

    nodes: Array
    share: float
    name: int


def load_names(stored: LoadSpace) -> Array:
    firsts = (naming.LINES, naming.FORCES, naming.PRESSURE, naming.WEIGHTS, naming.SWELLINGS)
    return np.concatenate([first + np.arange(count) for first, count in zip(firsts, stored.counts, strict=True)])


def forces_on(places: Mapping[str, Array], width: int) -> list[Spot]:
    return [Spot(nodes, 1 / len(nodes), naming.FORCES + n * width) for n, nodes in enumerate(places.values())]


def probes_at(nodes: list[int], first: int, width: int) -> list[Spot]:
    return [Spot(np.array([node]), 1.0, first + n * width) for n, node in enumerate(nodes)]


def sources_of(
    system: Subsystem, space: CoarseSpace, spread: LoadSpace, spots: list[Spot], corrects_loads: bool, is_light: bool
) -> Sources:
    """`spread` has the stored loads that are no `spots`."""
    width = len(system.components)
    spread_names = load_names(spread)
    spread_loads = spread.matrix(with_swellings=not is_light)
    spot_loads = [shared_load(spot.nodes, spot.share, width, system.size) for spot in spots]
    spot_names = [spot.name + np.arange(width) for spot in spots]
    loads = sp.hstack([spread_loads, *spot_loads], "csr")
    names = np.concatenate([spread_names[: spread_loads.shape[1]], *spot_names])
    is_corrected = (names < naming.SWELLINGS) & corrects_loads
    is_tested = ~is_corrected if is_light else names < naming.PROBES

    strains = none_named(system.rows.shape[0])
    if system.swelling is not None:
        strains = named(system.swelling @ spread.hats, spread_names[spread.swelling_columns])
    return Sources(
        lifts=named(space.hats, space.keys),
        loads=named(loads[:, is_corrected], names[is_corrected]),
        strains=strains,
        tested_loads=named(loads[:, is_tested], names[is_tested]),
        constraints=named(space.constraints, space.keys),
        local=space.keys[: len(space.is_local)][space.is_local],
    )
