"""Warnings of answers that linear theory gives, and a real network would not."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from fibermech._core.arrays import Array, point_text
from fibermech._core.sparse import components
from fibermech.errors import warn
from fibermech.network.graph import Network, middles
from fibermech.network.grid import Grid
from fibermech.physics.material import Material
from fibermech.physics.structure import Structure

from .supports import Support

_WATCHED_CELLS = {1: 15, 2: 7, 3: 4}  # along each wide axis
_CANDIDATES = 20_000
_SMALL = 0.1  # of the network's size: the most that a displacement can be called small
_THINNEST, _THICKEST = 1e-4, 50.0  # a radius, in edge lengths
_FELT = 0.01  # of the energy in stretch
_NONLINEAR = "Use --nonlinear, or check the units."


def watched_nodes(network: Network, material: Material, supports: Mapping[str, Support]) -> list[int]:
    """A few well-joined nodes all over the network, and then the two ends of each support.

    Their motions come with every answer, so that a summary can be judged with no fine field.
    """
    if len(material.components) == 1:
        return []
    wide = network.frame.wide_axes
    shape = tuple(_WATCHED_CELLS[len(wide)] if axis in wide else 1 for axis in range(network.frame.dimension))
    # A few are chosen by their own coordinates, so that a cut elsewhere changes nothing.
    every = 2 ** int(np.log2(1 + len(network.points) // _CANDIDATES))
    digits = ((network.points - network.bounds[0]) @ [1.0, 0.7, 0.4] / network.diagonal * 1e9).astype(np.int64)
    some = np.flatnonzero(digits % (2 * every - 1) == 0)
    some = some if len(some) else np.arange(len(digits))
    cells, hats = Grid(network.frame, shape).locate(network.points[some])
    order = np.lexsort((-hats.min(axis=1), -np.minimum(np.bincount(network.edges.ravel())[some], 3), cells))
    inner = some[order[np.unique(cells[order], return_index=True)[1]]]
    ends = [
        s.nodes[pick(network.points[s.nodes].sum(axis=1))] for s in supports.values() for pick in (np.argmin, np.argmax)
    ]
    return [*inner.tolist(), *map(int, ends)]


def warn_of_scale(structure: Structure) -> None:
    if not structure.section:
        return
    radius, length = np.median(structure.section.radius), np.median(structure.fibers.lengths)
    size = structure.network.diagonal
    if radius > size / 2 or not _THINNEST * length <= radius <= max(_THICKEST * length, size / 20):
        warn(
            f"the fibers' radius, {radius:.3g}, is out of proportion to the network's size, {size:.3g}, and its edges, "
            f"of about {length:.3g}. Check the units: a radius that you give is not scaled."
        )


class Validity:
    def __init__(self, structure: Structure, supports: Mapping[str, Support], thickness: float | None = None) -> None:
        """A `thickness` is given where the network and its sections do not show it."""
        self._structure, self._supports, self._thickness = structure, supports, thickness

    def warn_of_deflections(self, names: Sequence[str], motions: Array, may_sag: Array) -> None:
        """From the translations of the watched nodes, by case. `may_sag` marks those whose sag would matter."""
        if not motions.shape[1]:
            return
        size, spread = self._structure.network.diagonal, np.linalg.norm(np.ptp(motions, axis=1), axis=1)
        if (is_large := spread > _SMALL * size * (1 + 1e-9)).any():
            warn(
                f"{_label(names, is_large)}the network deforms by {spread[is_large][0] / size:.3g} times its own size, "
                f"which is beyond linear theory. {_NONLINEAR}"
            )
        elif self._span is not None:
            directions, thickness = self._span
            across, held = motions @ directions.T, (motions @ directions.T)[:, -2 * len(self._supports) :]
            sag = np.maximum(across.max(axis=1) - held.max(axis=1), held.min(axis=1) - across.min(axis=1)).max(axis=1)
            if (is_large := (sag > thickness) & may_sag).any():
                warn(
                    f"{_label(names, is_large)}the network sags by {sag[is_large][0] / thickness:.3g} times its "
                    f"thickness between its supports, which stretches and stiffens it. Linear theory leaves that out. "
                    f"{_NONLINEAR}"
                )

    def warn_of_buckling(self, name: str, strains: Array) -> None:
        """From each fiber's elastic axial strain."""
        if (critical := self._critical_strains) is None:
            return
        fibers = self._structure.fibers
        usage = -strains / critical
        if usage.max() > 1 and self._structure.contacts:
            # Some edges of any paper are pushed as it is pulled. What those bear hardly counts.
            stiffness = self._structure.rows["stretch"].stiffness * fibers.lengths**2
            if stiffness @ (strains**2 * (usage > 1)) < _FELT * (stiffness @ strains**2):
                return
        if usage.max() > 1:
            where = point_text(middles(fibers)[usage.argmax()])
            warn(
                f"{_label([name], np.ones(1, bool))}{(usage > 1).sum()} edges are pushed past their members' own "
                f"buckling load, the one at {where} by {usage.max():.3g} times. `fibermech buckle` finds the load "
                f"that they bear."
            )

    @cached_property
    def _span(self) -> tuple[Array, float] | None:
        """For a sheet or a line that is held at two opposite borders: the directions across it, and its thickness."""
        network, frame, thickness = self._structure.network, self._structure.network.frame, self._thickness
        if thickness is None and (section := self._structure.section):
            depth = frame.extent.min() if len(frame.wide_axes) < frame.dimension else 0.0
            thickness = depth + 2 * float(np.median(section.half_height))
        if not thickness or len(frame.wide_axes) == 3:
            return None
        for axis in frame.wide_axes:
            along = int(np.abs(frame.axes[axis]).argmax())
            nodes = [support.nodes for support in self._supports.values() if along in support.components]
            held = frame.local(network.points[np.concatenate([np.zeros(0, int), *nodes])])
            if not len(held) or np.ptp(held[:, axis]) <= 0.7:
                continue
            # One clamped border is as long, but it has no gap, and it lets the sheet draw in.
            if np.diff(np.sort(held[:, axis])).max() > 0.6 or np.ptp(held[:, frame.wide_axes], axis=0).min() > 0.7:
                across = np.linalg.svd(frame.axes[frame.wide_axes])[2][len(frame.wide_axes) :]
                return across, thickness
        return None

    @cached_property
    def _critical_strains(self) -> Array | None:
        """Euler's, for the member that each edge is in: a chain between joints, with its ends clamped or hinged."""
        structure, fibers, section = self._structure, self._structure.fibers, self._structure.section
        if not section or len(structure.material.components) == 1:
            return None
        if getattr(structure.material, "tension_only", None) is not None:
            return None
        count = len(fibers.points)
        is_held, is_clamped = np.zeros((2, count), bool)
        for support in self._supports.values():
            is_held[support.nodes] = True
            is_clamped[support.nodes] |= max(support.components) >= 3
        degrees = np.bincount(structure.network.edges.ravel(), minlength=count)
        is_hinged = structure.material.released_ends(fibers) | structure.material.is_pin_jointed
        is_inner = ((degrees == 2) & ~is_held)[fibers.edges] & ~is_hinged
        edge, end = np.nonzero(is_inner)
        links = np.column_stack([edge, len(fibers.edges) + fibers.edges[edge, end]])
        chain = components(len(fibers.edges) + count, links)[: len(fibers.edges)]
        is_tip = ((degrees == 1) & ~is_held)[fibers.edges]
        is_hinged |= ((degrees == 1) & is_held & ~is_clamped)[fibers.edges]
        hinges, tips = (np.bincount(chain, ends.sum(axis=1))[chain] for ends in (is_hinged, is_tip))
        factor = np.where(tips > 0, 2.0, np.array([0.5, 0.7, 1.0])[np.minimum(hinges, 2).astype(int)])
        gyration = np.minimum(section.inertia_y, section.inertia_z) / section.area
        return np.pi**2 * gyration / (factor * np.bincount(chain, fibers.lengths)[chain]) ** 2


def _label(names: Sequence[str], which: Array) -> str:
    name, others = names[int(which.argmax())], int(which.sum()) - 1
    more = f" and {others} more" if others else ""
    return f'case "{name}"{more}: ' if name else ""
