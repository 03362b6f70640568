"""Where a deformed element is between its nodes: to cut it there, or to draw it."""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array

from .beam_column import GIVES_WAY, BeamColumn
from .elements import BEAM, Elements
from .kinematics import Shape
from .members import BEND_Y, BEND_Z, SWAY_Y, SWAY_Z, TWIST
from .rotations import composed, no_rotations, normalized, quaternion, rotation_vector, turn

_LEAST_TAUTNESS = 1e-4  # it stands for none, and spares a division by zero
_AS_WEAK = 1.2  # times the lesser rigidity: a plane that is no stiffer may buckle too


class Interior(NamedTuple):
    elements: Elements
    law: BeamColumn
    shape: Shape
    strains: Array
    tensions: Array

    def at(self, chosen: Array, places: Array, buckles: bool = False) -> Shape:
        """In the `chosen` elements, at `places` from 0 to 1 along them.

        If it `buckles`, an element that has given way takes the shape that it would have buckled in.
        """
        elements, strains = self.elements, self.strains[chosen]
        first, second = elements.nodes[chosen, :2].T
        lengths, axes = elements.lengths[chosen, None], elements.axes[chosen]
        is_beam = (elements.kinds[chosen] == BEAM)[:, None]
        is_whole = elements.flexure.held[chosen].all(axis=1, keepdims=True)
        changes = elements.vector_changes(self.shape.motions[:, :3])[chosen]

        # Each has a column for each plane, and is a slope towards local y or z.
        chord = is_beam * strains[:, [SWAY_Y, SWAY_Z]] / np.where(is_beam, lengths, 1)
        bend = is_whole * strains[:, [BEND_Z, BEND_Y]] * [1, -1]
        bent = chord * self.law.bent_shares[chosen]
        pivots = elements.flexure.pivots[chosen, None]
        spans = 1 + 2 * np.abs(pivots)  # a beam with a hinge is half of one that is twice as long
        shapes = _shapes(self.law.tautness(self.tensions)[chosen], (places[:, None] - 0.5 - pivots) / spans)
        slopes = bend * shapes[0] + bent * (1 - shapes[2])
        offsets = lengths * spans * (bend * shapes[1] - bent * shapes[3])
        if buckles:
            more_slopes, more_offsets = self._buckled(chosen, places[:, None], bend + 4 * pivots * bent)
            slopes, offsets = slopes + more_slopes, offsets + more_offsets

        def about_axes(twist: Array | float, slope: Array) -> Array:
            local = np.column_stack([twist + np.zeros(len(slope)), -slope[:, 1], slope[:, 0]])
            return quaternion(np.einsum("ei,eij->ej", local, axes))

        shares = elements.shares[chosen, None]
        frames = normalized((1 - shares) * self.shape.rotations[first] + shares * self.shape.rotations[second])
        frames = np.where(is_beam, frames, _swings(elements.vectors[chosen], changes, self.shape.rotations[first]))
        offsets = np.einsum("ei,eij->ej", offsets, axes[:, 1:])
        offsets += turn(composed(frames, about_axes(0.0, chord)), offsets)
        rotations = composed(frames, about_axes(strains[:, TWIST] * (places - shares[:, 0]), slopes))
        displacements = self.shape.motions[first, :3] + places[:, None] * changes + offsets
        return Shape(np.hstack([displacements, rotation_vector(rotations)]), rotations)

    def _buckled(self, chosen: Array, places: Array, bend: Array) -> tuple[Array, Array]:
        """The slopes and the offsets of a bump that takes up the lost length, on the side that the beam bends to."""
        elements = self.elements
        lengths, held = elements.lengths[chosen, None], elements.flexure.held[chosen]
        bending = np.where(self.law.planes, elements.flexure.bending, np.inf)[chosen]
        is_weak = bending <= _AS_WEAK * bending.min(axis=1, keepdims=True)
        sides = -bend * is_weak
        sides = np.where(sides.any(axis=1, keepdims=True), sides, is_weak * [1.0, 0.5])
        sides /= np.linalg.norm(sides, axis=1, keepdims=True)

        # The bump is xᵃ (1 − x)ᵇ, with a power of 2 at a held end and of 1 at a hinge.
        a, b = 1 + held[:, :1], 1 + held[:, 1:]
        taken = np.array([1 / 6, 1 / 15, 1 / 105])[held.sum(axis=1), None]
        sizes = sides * np.sqrt(self.law.given_way(self.tensions)[chosen, None] / (np.maximum(lengths, 1e-300) * taken))
        bump = places ** (a - 1) * (1 - places) ** (b - 1)
        return sizes * bump * (a - (a + b) * places), lengths * sizes * bump * places * (1 - places)


def _swings(vectors: Array, changes: Array, rotations: Array) -> Array:
    """A pin-ended bar has its first node's rotation, and the least further turn that brings it to its chord."""
    before, after = vectors + turn(rotations, vectors), vectors + changes
    sizes = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
    swings = np.column_stack([sizes + np.sum(before * after, axis=1), np.cross(before, after)])
    swings = np.where(swings.any(axis=1, keepdims=True), swings, no_rotations(1))
    return composed(normalized(swings), rotations)


def _shapes(tautness: Array, places: Array) -> Array:
    """The slope and the deflection of a unit bend, and those of a unit slope at both ends, from −1/2 to 1/2."""
    tautness = np.where(np.abs(tautness) < _LEAST_TAUTNESS, _LEAST_TAUTNESS, np.maximum(tautness, GIVES_WAY))
    u = np.sqrt(tautness.astype(complex))
    rising, falling, whole = np.exp(u * (2 * places - 1)), np.exp(-u * (2 * places + 1)), 1 - np.exp(-2 * u)
    sinh, cosh, coth = (rising - falling) / whole, (rising + falling) / whole, (2 - whole) / whole
    even = [sinh / 2, (cosh - coth) / (4 * u)]
    odd = [(u * cosh - 1) / (u * coth - 1), (sinh / 2 - places) / (u * coth - 1)]
    return np.real([*even, *odd])
