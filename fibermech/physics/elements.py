"""A structure's edges as finite elements, of which a beam may have several."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech._core.sparse import from_rows

from .members import PLANES, STRETCH, TWIST, Flexure
from .structure import Structure

JOINT, BAR, BEAM = range(3)
"""A joint's gap is taken as it is. A bar only stretches and twists, and a beam bends too."""


@dataclass(frozen=True, eq=False)
class Elements:
    """Every array has a row an element. The pieces of an edge follow each other, from its first end.

    An element has nine motions: the change of its vector, and each end's turn. Its six strains are those of `Members`.
    """

    node_count: int
    nodes: Array
    """Its two ends; and in a periodic cell the ties, whose motions are the changes of the cell's sides."""
    weights: Array
    """How each of those nodes' displacements counts in the change of its vector."""
    vectors: Array
    lengths: Array
    axes: Array
    shares: Array
    kinds: Array
    stiffness: Array
    flexure: Flexure
    can_bend: Array
    """Whether it is a piece of a beam, hinged or not. The `flexure` of any other element has no meaning."""
    edges: Array
    starts: Array
    """How far along its edge it begins."""

    @classmethod
    def of(cls, structure: Structure, wraps: Array | None = None) -> "Elements":
        """One an edge. `wraps` has the number of cells that each edge moves on by, along each periodic axis."""
        network, count = structure.network, len(structure.network.edges)
        axes, shares = np.zeros((count, 3, 3)), np.zeros(count)
        kinds, stiffness = np.zeros(count, np.int64), np.zeros((count, 6))
        can_bend = np.zeros(count, bool)
        flexure = Flexure(np.ones((count, 2)), np.full((count, 2), np.inf), np.zeros(count), np.zeros((count, 2), bool))
        for edges, members in structure.parts():
            axes[edges] = np.stack(list(members.axes), axis=1)
            shares[edges] = members.shares
            kinds[edges] = JOINT if members.is_joint else BAR
            for strain, values in members.stiffness.items():
                stiffness[edges, strain] = values
            if members.flexure:
                can_bend[edges] = True
                for whole, own in zip(flexure, members.flexure, strict=True):
                    whole[edges] = own
        kinds[flexure.held.any(axis=1)] = BEAM
        wraps = np.zeros((count, 0)) if wraps is None else wraps
        ties = len(network.points) + np.arange(wraps.shape[1])
        return cls(
            node_count=len(network.points) + len(ties),
            nodes=np.hstack([network.edges, np.tile(ties, (count, 1))]),
            weights=np.hstack([np.tile([-1.0, 1.0], (count, 1)), wraps]),
            vectors=np.ascontiguousarray(network.vectors),
            lengths=network.lengths,
            axes=axes,
            shares=shares,
            kinds=kinds,
            stiffness=stiffness,
            flexure=flexure,
            can_bend=can_bend,
            edges=np.arange(count),
            starts=np.zeros(count),
        )

    def __len__(self) -> int:
        return len(self.edges)

    @cached_property
    def is_last(self) -> Array:
        """Whether it is the last piece of its edge."""
        return np.append(self.starts[1:] == 0, True)

    @cached_property
    def fractions(self) -> Array:
        """Of its edge's length."""
        return np.where(self.is_last, 1.0, np.roll(self.starts, -1)) - self.starts

    def cut(self, edges: Array, starts: Array) -> "Elements":
        """From whole edges, the pieces that begin at these places. The new nodes come last, in the pieces' order."""
        is_first = starts == 0
        is_last = np.roll(is_first, -1)
        fractions = np.where(is_last, 1.0, np.roll(starts, -1)) - starts
        nodes, weights = self.nodes[edges], self.weights[edges]
        nodes[~is_first, 0] = nodes[~is_last, 1] = self.node_count + np.arange((~is_first).sum())
        weights[~is_last, 2:] = 0

        lengths = self.lengths[edges] * fractions
        flexure = self.flexure.at(edges)
        flexure = flexure._replace(held=flexure.held | ~np.column_stack([is_first, is_last]))
        is_beam = np.asarray(flexure.held.any(axis=1))
        stiffness = self.stiffness[edges]
        stiffness[:, [STRETCH, TWIST]] /= fractions[:, None]
        # A beam that carries no torque is released in its first piece alone, so that the others hold together.
        stiffness[~is_first, TWIST] = flexure.torsion[~is_first] / lengths[~is_first]
        beams, spans = flexure.at(is_beam), lengths[is_beam]
        sways, bends = np.transpose(PLANES)
        stiffness[np.ix_(is_beam, sways)] = beams.sway_stiffness(spans)
        stiffness[np.ix_(is_beam, bends)] = beams.bend_stiffness(spans)
        return replace(
            self,
            node_count=self.node_count + int((~is_first).sum()),
            nodes=nodes,
            weights=weights,
            vectors=self.vectors[edges] * fractions[:, None],
            lengths=lengths,
            axes=self.axes[edges],
            shares=np.where(is_beam, flexure.shares, self.shares[edges]),
            kinds=np.where(is_beam, BEAM, self.kinds[edges]),
            stiffness=stiffness,
            flexure=flexure,
            can_bend=self.can_bend[edges],
            edges=edges,
            starts=starts,
        )

    def near(self, some: Array, steps: int) -> Array:
        """By node: whether it is within so many elements of an end of `some`."""
        first, second = self.nodes[:, :2].T
        is_near = np.zeros(self.node_count, bool)
        is_near[self.nodes[some, :2]] = True
        for _ in range(steps):
            is_near[self.nodes[is_near[first] | is_near[second], :2]] = True
        return is_near

    def part(self, some: Array) -> tuple[Array, "Elements"]:
        """The nodes at the ends of `some` elements, and those elements on just these nodes. The ties are left out."""
        nodes, numbers = np.unique(self.nodes[some, :2], return_inverse=True)
        own = {item.name: getattr(self, item.name) for item in fields(self)}
        own = {name: array[some] for name, array in own.items() if isinstance(array, np.ndarray)}
        own |= {"nodes": numbers.reshape(-1, 2), "weights": own["weights"][:, :2].copy()}
        return nodes, replace(self, node_count=len(nodes), flexure=self.flexure.at(some), **own)

    def motions(self, changes: Array) -> Array:
        """Each element's nine, from each node's six."""
        return (self._gathering @ changes.reshape(-1)).reshape(-1, 9)

    def vector_changes(self, displacements: Array) -> Array:
        return self._chords @ displacements

    @cached_property
    def _chords(self) -> Sparse:
        return from_rows(self.weights, self.nodes, self.node_count)

    @cached_property
    def _gathering(self) -> Sparse:
        count, places = self.nodes.shape
        values, columns = np.zeros((count, 9, places)), np.zeros((count, 9, places), np.int64)
        values[:, :3] = self.weights[:, None]
        columns[:, :3] = 6 * self.nodes[:, None] + np.arange(3)[:, None]
        values[:, 3:, 0] = 1
        columns[:, 3:, 0] = (6 * self.nodes[:, :2, None] + np.arange(3, 6)).reshape(count, 6)
        return sp.csr_array(from_rows(values.reshape(-1, places), columns.reshape(-1, places), 6 * self.node_count))


def by_element(structure: Structure, kinds: Mapping[str, Array]) -> Array:
    """From strains or forces by kind, to six for each edge. Kinds that are left out are zero."""
    found = np.zeros((len(structure.is_bond), 6))
    for name, values in kinds.items():
        found[structure.rows[name].owners[:, 0], structure.strain_numbers[name]] = values
    return found


def by_kind(structure: Structure, values: Array) -> dict[str, Array]:
    return {name: values[kind.owners[:, 0], structure.strain_numbers[name]] for name, kind in structure.rows.items()}
