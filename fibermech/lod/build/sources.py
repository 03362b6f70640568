"""What a build is to correct, and how."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech._core.records import Record
from fibermech.lod.space.hats import CoarseSpace
from fibermech.lod.space.loads import LoadSpace
from fibermech.problem.subsystem import Subsystem, dofs_of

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
    names = load_names(spread)
    loads = sp.hstack([spread.matrix(with_swellings=not is_light), *(_on_spot(system, s) for s in spots)], "csr")
    of_spots = [spot.name + np.arange(len(system.components)) for spot in spots]
    names = np.concatenate([names[: loads.shape[1] - sum(map(len, of_spots))], *of_spots])
    is_corrected = (names < naming.SWELLINGS) & corrects_loads
    is_tested = ~is_corrected if is_light else names < naming.PROBES

    strains = none_named(system.rows.shape[0])
    if system.swelling is not None:
        strains = named(system.swelling @ spread.hats, load_names(spread)[spread.swelling_columns])
    return Sources(
        lifts=named(space.hats, space.keys),
        loads=named(loads[:, is_corrected], names[is_corrected]),
        strains=strains,
        tested_loads=named(loads[:, is_tested], names[is_tested]),
        constraints=named(space.constraints, space.keys),
        local=space.keys[: len(space.is_local)][space.is_local],
    )


def _on_spot(system: Subsystem, spot: Spot) -> Sparse:
    width = len(system.components)
    entries = (dofs_of(spot.nodes, width), np.tile(np.arange(width), len(spot.nodes)))
    return sp.coo_array((np.full(len(entries[0]), spot.share), entries), (system.size, width))
