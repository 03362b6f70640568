"""A tile as a piece of the network, which its job assembles for itself.

A piece is a tenth of the size of its tile. So it is quick to send and to compare with an earlier build's, and the
process that plans the build never holds the operator.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, distinct
from fibermech._core.records import Record
from fibermech.lod.space.hats import coarse_space
from fibermech.lod.space.interpolation import DualChoice
from fibermech.lod.space.loads import LoadSpace
from fibermech.network.frame import Frame
from fibermech.network.graph import Network, in_frame
from fibermech.network.grid import Grid
from fibermech.physics.saving import restored
from fibermech.physics.structure import Structure
from fibermech.problem.assembly import assembled
from fibermech.problem.loads import Loads

from .records import Order, Tile
from .sources import Spot, sources_of
from .tiles import Assembled


@dataclass(frozen=True)
class Whole(Record):
    """What a piece must know of the whole problem."""

    text: str
    """JSON, with the `material`, the names of the arrays, and some of the `Settings`."""
    frame: list[Array]
    bounds: Array
    components: Array


@dataclass(frozen=True)
class Piece(Record):
    """The tile's nodes, and enough round them for all its rows to come out as they do in the whole network."""

    whole: Whole
    order: Order
    edges: Array
    edge_arrays: list[Array]
    spots: list[Spot]
    duals: list[DualChoice]

    # These have a row a node.
    points: Array
    point_arrays: list[Array]
    holders: Array
    areas: Array | None
    homes: Array
    names: Array

    def tile(self) -> Tile:
        whole, told = self.whole, json.loads(self.whole.text)
        on_points = dict(zip(told["point_arrays"], self.point_arrays, strict=True))
        on_edges = dict(zip(told["edge_arrays"], self.edge_arrays, strict=True))
        frame = Frame(*whole.frame)
        network = in_frame(Network(self.points, self.edges, on_points, on_edges), frame, whole.bounds)
        structure = Structure(network, restored(told["material"]))
        system = assembled(structure, whole.components, self.holders)[0]
        space = coarse_space(system, Grid(frame, tuple(told["cells"])), told["plate"], self.duals)
        load_grid = Grid(frame, tuple(told["load_cells"]))
        spread = LoadSpace(Loads(structure, {}, self.areas), whole.components, load_grid, told["has_weight"])
        sources = sources_of(system, space, spread, self.spots, told["load_correctors"], self.order.is_light)
        return Assembled(system, sources, self.homes, self.names).tile(self.order)


def can_be_cut(structure: Structure) -> bool:
    """Whether each row, and each load, follows from the edges near it alone.

    These do not: the axes of a board's sections, the springs that hold spins, a rigid bond's stiffness, and the
    swelling of bonded fibers.
    """
    frame, contacts = structure.network.frame, structure.contacts
    given = (structure.material, structure.material.section, structure.material.bonds)
    if any(is_dataclass(item) and not type(item).__module__.startswith("fibermech.") for item in given):
        return False  # a worker could not make a user's subclass from its description
    if (frame.dimension == 3 and not frame.is_sheet) or structure.is_hinged.any():
        return False
    if not contacts:
        return True
    springs = (contacts.given(f"{name}_stiffness") for name in ("normal", "shear", "bending", "twist"))
    is_rigid = any(values is not None and np.isinf(values).any() for values in springs)
    is_on_fibers = contacts.at_ends(np.ones(len(structure.fibers.edges))).all()
    return bool(is_on_fibers and not is_rigid and not structure.material.swells)


@dataclass(frozen=True)
class Cutter:
    """Its arrays have a row a node. The cells of `duals` are those of the grid, before any are merged."""

    network: Network
    is_fiber: Array
    whole: Whole
    by_node: Mapping[str, Array | None]
    """The `holders`, `areas`, `homes` and `names` of a piece."""
    spots: list[Spot]
    duals: list[DualChoice]
    cells: Array

    def pieces(self, orders: list[Order], reach: int) -> list[Piece]:
        """With `reach` 2, a row may span two edges."""
        edges, homes = self.network.edges, self.by_node["homes"]
        assert homes is not None
        ends = (edges.ravel(), np.repeat(np.arange(len(edges)), 2))
        incidence = sp.csr_array((np.ones(edges.size, bool), ends), (len(homes), len(edges)))
        tiles = np.zeros(homes.max() + 1, int)
        for number, order in enumerate(orders):
            tiles[order.cells] = number
        own = sp.csr_array((np.ones(len(homes), bool), (tiles[homes], np.arange(len(homes)))))
        reached, ends_of = own @ incidence, incidence.T.tocsr()
        for _ in range(2 * reach - 1):
            reached = reached @ ends_of @ incidence
        # The last ring is there for the bonds inside it, which take their axes and their stiffness from its fibers.
        reached = reached + (reached @ ends_of @ incidence).multiply(self.is_fiber[None]).tocsr()
        reached.eliminate_zeros()
        return [
            self._piece(order, own.indices[own.indptr[n] : own.indptr[n + 1]], np.sort(chosen))
            for n, (order, chosen) in enumerate(
                zip(orders, np.split(reached.indices, reached.indptr[1:-1]), strict=True)
            )
        ]

    def _piece(self, order: Order, own: Array, edges: Array) -> Piece:
        network = self.network
        nodes = distinct(network.edges[edges])
        is_own = np.zeros(len(network.points), bool)
        is_own[own] = True
        spots = [
            Spot(np.searchsorted(nodes, inside), spot.share, spot.name)
            for spot in self.spots
            if len(inside := spot.nodes[is_own[spot.nodes]])
        ]
        cells = distinct(self.cells[own])
        return Piece(
            self.whole,
            order,
            edges=np.searchsorted(nodes, network.edges[edges]).astype(np.int32),
            edge_arrays=[array[edges] for array in network.edge_data.values()],
            spots=spots,
            duals=[choice.on(cells) for choice in self.duals],
            points=network.points[nodes],
            point_arrays=[array[nodes] for array in network.point_data.values()],
            **{name: None if array is None else array[nodes] for name, array in self.by_node.items()},  # type: ignore[arg-type]
        )
