"""The real fibers in a part's windows, and how they are tied to the continuum around them.

Both ends of an edge that crosses a window's border are *tied*: they move as the continuum does there, plus the cell's
correctors for its state. That edge counts by its share inside. Every other node is free, and has all its edges whole.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag

from fibermech._core.arrays import Array, Sparse
from fibermech.errors import InputError
from fibermech.network.graph import Network, in_frame
from fibermech.network.tiling import tiled
from fibermech.physics.rows import stacked
from fibermech.physics.structure import Structure

from .continuum import Continuum
from .law import rotation
from .material import CORRECTORS, MaterialData
from .shapes import Shape, crossings
from .space import Places, Space

_GROWN = {2: 1.5, 3: 1.3}  # the most that a side grows by, to reach the faces of the cell
_ASIDE = 1e-7 * np.array([1, 0.7, 0.4])  # of the cell: nodes that lie in a border are judged this far from it


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the cell lies in the part: its origin is at the `corner`, and it is turned by the `angle`."""

    material: MaterialData
    corner: Array
    angle: float

    def in_part(self, points: Array) -> Array:
        return (points - self.material.law.origin) @ rotation(self.angle).T + self.corner

    def in_cell(self, points: Array) -> Array:
        return (points - self.corner) @ rotation(self.angle) + self.material.law.origin

    def on_faces(self, box: Array, slack: float) -> Array:
        """Grown to whole cells along each axis where that costs little, so that it has just the mean stiffness.

        It may also shrink by the `slack`.
        """
        if self.angle % 90:
            return box
        count = box.shape[1]
        periods = np.abs(rotation(self.angle) @ self.material.law.period)[:count]
        cells = (box + slack * np.array([[1], [-1]]) - self.corner[:count]) / periods
        whole = np.array([np.floor(cells[0]), np.ceil(cells[1])]) * periods + self.corner[:count]
        return np.where(np.ptp(whole, axis=0) <= _GROWN[count] * np.ptp(box, axis=0), whole, box)

    def turning(self, width: int) -> Array:
        """From a node's components in the cell's axes to those in the part's."""
        return np.eye(1) if width == 1 else block_diag(*[rotation(self.angle)] * (width // 3))


@dataclass(frozen=True, eq=False)
class Fibers:
    """All the windows' fibers, in the part's axes."""

    network: Network
    shares: Array
    """Of each edge, inside a window."""
    is_tied: Array
    anchors: Array
    """For each node, the point of the continuum that it is tied to: its own, or one on the border."""
    windows: Array
    """The number of each edge's window, or -1 in the margin round them."""
    is_inner: Array
    """By edge: whether it is far enough from the ties for its stress to be trusted."""

    @cached_property
    def has_tie(self) -> Array:
        """By edge."""
        return np.asarray(self.is_tied[self.network.edges].any(axis=1))

    def sorted_into(self, boxes: Mapping[str, Array], reach: float) -> "Fibers":
        """The edges within that reach of a window are inner ones."""
        windows, is_inner = np.full(len(self.shares), -1), np.zeros(len(self.shares), bool)
        for number, (name, box) in enumerate(boxes.items()):
            places = self.network.points[self.network.edges, : box.shape[1]].mean(axis=1)
            distances = np.maximum(box[0] - places, places - box[1]).max(axis=1)
            if not (distances <= 0).any():
                raise InputError(f'window "{name}" holds no fiber. Make it larger.')
            windows[distances <= 0] = number
            is_inner |= distances <= reach
        return replace(self, windows=windows, is_inner=is_inner & self.is_inner)

    def kept(self, is_held: Array) -> tuple["Fibers", Array]:
        """Those pieces that are tied or held; and which nodes they have."""
        pieces = self.network.pieces
        is_kept = np.isin(pieces, pieces[self.is_tied | is_held])
        edges = is_kept[self.network.edges[:, 0]]
        if not edges.any():
            raise InputError("nothing holds the windows' fibers. Give the part a support, or make the windows smaller.")
        network = self.network.with_edges(edges)
        return Fibers(
            network,
            self.shares[edges],
            self.is_tied[is_kept],
            self.anchors[is_kept],
            self.windows[edges],
            self.is_inner[edges],
        ), is_kept


def fibers_in(placement: Placement, shape: Shape, space: Space, windows: Array) -> Fibers:
    """`windows` has the number of the window that each cell lies in, or -1."""
    material, law = placement.material, placement.material.law
    spans = []
    for number in np.unique(windows[windows >= 0]):
        points = placement.in_cell(space.points[space.corners[windows == number].ravel()])
        spans.append([points.min(axis=0), points.max(axis=0)])
    network = tiled(material.cell, law.period, np.array(spans))
    network = shape.trimmed(replace(network, points=placement.in_part(network.points)), material.fibers)

    def window_at(points: Array) -> Array:
        return windows[space.locate(points + _ASIDE * law.cell_size).cells]

    numbers = window_at(network.points)
    is_in = numbers >= 0
    edges = np.flatnonzero(is_in[network.edges].sum(axis=1) == 1)
    inner, outer = crossings(network, edges, is_in, lambda points: window_at(points) >= 0)
    shares = is_in[network.edges].all(axis=1).astype(float)
    shares[edges] = np.maximum(np.where(is_in[network.edges[edges, 0]], inner, 1 - inner), 1e-6)
    if not shares.any():
        raise InputError("the windows hold no fiber. Make them larger.")
    is_tied, anchors = np.zeros(len(is_in), bool), network.points.copy()
    ends = network.edges[edges]
    is_tied[ends] = True
    anchors[ends[is_in[ends]]] = network.points[ends[:, 0]] + outer[:, None] * network.vectors[edges]
    is_kept, is_used = shares > 0, np.bincount(network.edges[shares > 0].ravel(), minlength=len(is_in)) > 0
    numbers, is_inner = numbers[network.edges[is_kept]].max(axis=1), is_tied[network.edges[is_kept]].sum(axis=1) == 0
    return Fibers(network.with_edges(is_kept), shares[is_kept], is_tied[is_used], anchors[is_used], numbers, is_inner)


@dataclass(frozen=True, eq=False)
class Windows:
    """Their free nodes follow the continuum's among the part's `node_count` nodes.

    The `structure` lies in the cell's axes, so that its sections keep their directions. The part's swellings are those
    of the continuum's nodes, and then one for each of the fibers' nodes.
    """

    fibers: Fibers
    placement: Placement
    continuum: Continuum
    node_count: int

    @cached_property
    def structure(self) -> Structure:
        network, material = self.fibers.network, self.placement.material
        on_points = {name: array for name, array in network.point_data.items() if name != CORRECTORS}
        own = replace(network, points=self.placement.in_cell(network.points), point_data=on_points)
        return Structure(in_frame(own, material.cell.frame), material.fibers)

    @cached_property
    def numbers(self) -> Array:
        """Each free node's among the part's. A tied node has that of a corner of the continuum near it."""
        space, is_tied = self.continuum.space, self.fibers.is_tied
        numbers = len(space.points) + np.cumsum(~is_tied) - 1
        places = self._anchored
        numbers[is_tied] = space.corners[places.cells, places.barycentric.argmax(axis=1)]
        return numbers

    @cached_property
    def following(self) -> tuple[Sparse, Sparse]:
        """To the fibers' nodal values in the cell's axes: from the part's values, and from its swellings."""
        fibers, continuum, width = self.fibers, self.continuum, self.continuum.width
        space, law, count = continuum.space, continuum.law, len(fibers.is_tied)
        tied, free = np.flatnonzero(fibers.is_tied), np.flatnonzero(~fibers.is_tied)
        back = self.placement.turning(width).T
        own = sp.kron(sp.csr_array((np.ones(len(free)), (free, self.numbers[free])), (count, self.node_count)), back)
        swollen = sp.csr_array((count * width, len(space.points) * law.swelling_count + count))
        if not len(tied):
            return sp.csr_array(own), swollen

        # The correctors of each tied node, for a state in the part's axes: by node, component and state.
        correctors = fibers.network.point_data[CORRECTORS][tied].reshape(len(tied), -1, width).transpose(0, 2, 1)
        correctors = correctors @ self.placement.material.law.into_cell(self.placement.angle)
        strains = correctors.shape[2] - law.swelling_count
        at_corners = space.averaging(space.volumes * ~continuum.is_ghost, corners_only=True)
        near = space.linear(self._anchored) @ at_corners
        # The fibers pull unevenly on the border. The wider the mean, the less the continuum can give way to that.
        wide = near @ space.linear(space.at_centres) @ at_corners if space.dimension == 2 else near
        states = sp.kron(wide, sp.eye_array(strains), "csr") @ continuum.states(space.at_centres)
        moved = sp.kron(sp.eye_array(len(tied)), back, "csr") @ self._smooth(tied, near)
        moved += _blocks(correctors[:, :, :strains]) @ states
        moved.resize(moved.shape[0], self.node_count * width)
        placing = sp.kron(
            sp.csr_array((np.ones(len(tied)), (tied, np.arange(len(tied)))), (count, len(tied))), np.eye(width), "csr"
        )
        if law.swelling_count:
            sampled = sp.kron(space.sampling(self._anchored), sp.eye_array(law.swelling_count), "csr")
            swollen = placing @ _blocks(correctors[:, :, strains:]) @ sampled
            swollen.resize(count * width, swollen.shape[1] + count)
        return sp.csr_array(own + placing @ moved), sp.csr_array(swollen)

    def rows(self) -> tuple[Sparse, Sparse | None, Array]:
        """B on the part's unknowns; the free strains of its swellings; and which of the kinds' rows these are."""
        structure, (moved, swollen) = self.structure, self.following
        kinds = list(structure.rows.values())
        rows, is_kept = stacked(kinds, np.arange(self.continuum.width), len(structure.network.points))
        shares = np.concatenate([self.fibers.shares[kind.owners].min(axis=1) for kind in kinds])
        weights = sp.diags_array(np.sqrt(shares[is_kept]))
        rows = sp.csr_array(weights @ rows)
        if not structure.material.swells:
            return rows @ moved, None, is_kept
        free = weights @ structure.swelling_matrix()[is_kept]
        free = sp.hstack([sp.csr_array((free.shape[0], swollen.shape[1] - free.shape[1])), free], format="csr")
        return rows @ moved, free - rows @ swollen, is_kept

    def values(self, values: Array, swellings: Array | None) -> Array:
        """The fibers' own, in the cell's axes, with a row a node."""
        moved, swollen = self.following
        found = moved @ values.ravel()
        return (found if swellings is None else found + swollen @ swellings).reshape(-1, self.continuum.width)

    @cached_property
    def _anchored(self) -> Places:
        anchors = self.fibers.anchors[self.fibers.is_tied]
        space = self.continuum.space
        places = space.locate(anchors + _ASIDE * self.continuum.law.cell_size)
        offsets = anchors[:, : space.dimension] - space.points[space.cells[places.cells, 0], : space.dimension]
        return Places(places.cells, np.einsum("pij,pj->pi", space.inverses[places.cells], offsets))

    def _smooth(self, tied: Array, near: Sparse) -> Sparse:
        """The continuum's motion at the tied nodes, in the part's axes. `near` takes a mean over the cells there."""
        continuum, space, width = self.continuum, self.continuum.space, self.continuum.width
        dimension, kind = space.dimension, continuum.law.kind
        points = self.fibers.network.points[tied]
        arms = (points - self.fibers.anchors[tied])[:, :dimension]
        centres = space.at_centres
        slopes = [
            near @ space.spread(centres, own[:, None, :, None], 1) for own in space.slopes(centres).transpose(2, 0, 1)
        ]
        sampled = space.sampling(self._anchored) + sum(slope * arms[:, [axis]] for axis, slope in enumerate(slopes))

        def term(matrix: Sparse, *entries: tuple[int, int, float]) -> Sparse:
            """The matrix from one component to another, times a factor, for each of the entries."""
            block = np.zeros((width, width))
            for target, source, factor in entries:
                if target < width:
                    block[target, source] = factor
            return sp.kron(matrix, sp.csr_array(block), "csr")

        found = term(sampled, *((c, c, 1.0) for c in continuum.law.components[:5].tolist()))
        if kind == "plate":
            found += term(sampled * (points[:, [2]] - space.points[0, 2]), (0, 4, 1.0), (1, 3, -1.0))
        for about in () if kind == "conduction" else range(3) if kind == "solid" else (2,):
            i, j = (about + 1) % 3, (about + 2) % 3
            found += term(slopes[i], (3 + about, j, 0.5)) + term(slopes[j], (3 + about, i, -0.5))
        return found


def _blocks(blocks: Array) -> Sparse:
    count = len(blocks)
    found = sp.csr_array(sp.bsr_array((blocks.astype(float), np.arange(count), np.arange(count + 1))))
    found.eliminate_zeros()
    return found
