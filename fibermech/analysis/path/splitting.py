"""Splitting beams where one element cannot follow them, until the energy and so the force are right."""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, norm, ranges, ratio
from fibermech.physics.interior import Interior
from fibermech.physics.kinematics import Shape
from fibermech.physics.members import BEND_Y, BEND_Z, SWAY_Y, SWAY_Z, TWIST

from .linearization import Trial
from .mesh import Mesh

ALLOWED = 1.5e-3
"""The estimated error, as a share of the energy. The force's can be five times as large, as a network stiffens."""
_AIM = 0.35  # of what is allowed: a new mesh has this much, so that it serves for a while
_ARC = 1 / 60  # an element's relative error over the square of its ends' angle
_SCREW = 1 / 60  # and over the square of the wave in which its moments would tip it, sideways or as a screw
_CUBIC = 1 / 100  # and over the square of its tautness, where its shape does not follow that
_LARGEST_ANGLE = 0.9  # radians, between an end and the chord
_PUSHED = 0.9  # of the compression at which an element gives way
_BUCKLED = 15.0  # times the root of the strain by which it has: its `excess`
_SOON = 0.5  # of a limit: once there is to be a new mesh, an element that is this near it is split too
_TAUT = 2.5  # of tautness: from here on a beam bends near its ends alone, and is cut there
_LAYER = 0.7  # of √(EI/N): over this length an end's angle halves
_MOST_PIECES = 6  # of one element, at a time
_SHORTEST = 1e-4  # of an edge


class Roughness(NamedTuple):
    """By element."""

    errors: Array
    """Estimated, in the energy."""
    load_errors: Array
    """The part of those that comes of a line load."""
    excess: Array
    """Over the limits within which that estimate holds. It is 1 at them."""
    angles: Array
    """Between each end and the chord."""
    tautness: Array
    energy: float

    @property
    def share(self) -> float:
        return float(self.errors.sum() / (self.energy + self.errors.sum() or 1))

    @property
    def is_fine(self) -> bool:
        return self.share <= ALLOWED and self.excess.max() <= 1


def roughness(mesh: Mesh, trial: Trial) -> Roughness:
    elements, strains, flexure = mesh.elements, trial.strains, mesh.elements.flexure
    counts = elements.can_bend & mesh.is_active & (elements.fractions > _SHORTEST)
    if mesh.inelastic:
        counts &= mesh.inelastic.results["dissipated"] == 0
    lengths = np.where(elements.can_bend, elements.lengths, 1.0)
    planes = np.asarray(mesh.beam_column.planes)
    bending = np.where(planes, flexure.bending, np.inf).min(axis=1)
    tensions = trial.stresses[:, 0]

    sways = strains[:, [SWAY_Y, SWAY_Z]] * mesh.beam_column.bent_shares / lengths[:, None]
    bends = strains[:, [BEND_Z, BEND_Y]] * [1, -1] * flexure.held.all(axis=1, keepdims=True)
    angles = np.column_stack([norm(sways + bends / 2), norm(sways - bends / 2)]) * flexure.held
    straight = elements.stiffness[:, 1:] * strains[:, 1:]
    energies = np.maximum(straight * strains[:, 1:], trial.stresses[:, 1:] * strains[:, 1:]).sum(axis=1) / 2
    shares = _ARC * angles.max(axis=1) ** 2
    if planes.all():
        moments = norm(straight[:, 3:]) + norm(straight[:, :2]) * lengths / 2
        # A round beam has no weak side to tip towards.
        sideways = ratio(moments**2, bending * flexure.torsion) * (1 - bending / flexure.bending.max(axis=1))
        shares += _SCREW * lengths**2 * (sideways + (straight[:, TWIST - 1] / bending) ** 2)

    tautness = tensions * lengths**2 / (4 * bending)
    if mesh.inelastic:  # a member that may yield has a cubic's shape, however taut it is
        shares += np.minimum(tautness**2 * _CUBIC, 0.3) * mesh.inelastic.yields
        energies = np.where(mesh.inelastic.yields, np.abs(trial.stresses * strains)[:, 1:].sum(axis=1) / 2, energies)
    pushed = tensions / (_PUSHED * mesh.beam_column.least_tensions)
    pushed = np.maximum(pushed, np.sqrt(mesh.beam_column.given_way(tensions) / lengths) * _BUCKLED)
    load_errors, varying = _of_line_loads(mesh, trial, bending, tautness, norm(bends))
    excess = np.maximum.reduce([angles.max(axis=1) / _LARGEST_ANGLE, pushed, varying])
    errors = (energies * shares + load_errors) * counts
    return Roughness(errors, load_errors * counts, excess * counts, angles, tautness, abs(trial.energy))


def _of_line_loads(mesh: Mesh, trial: Trial, bending: Array, tautness: Array, bends: Array) -> tuple[Array, Array]:
    """The errors that they give, and how far the change of the axial force along each element is over its limit."""
    elements = mesh.elements
    if not mesh.setup.line_loads.any():
        return np.zeros((2, len(elements)))  # type: ignore[return-value]
    lengths = np.where(elements.can_bend, elements.lengths, 1.0)
    totals = trial.factor * mesh.spread_loads.sum(axis=1)
    chords = elements.vectors + elements.vector_changes(trial.shape.motions[:, :3])
    chords = ratio(chords, norm(chords)[:, None])
    along = np.abs(np.sum(totals * chords, axis=1))
    across = norm(np.cross(totals, chords))
    taut = np.maximum(tautness, 0)
    hinges = 2 - elements.flexure.held.sum(axis=1)
    sags = across * lengths**3 / (bending * (384 / np.array([1, 2, 5])[hinges] + 32 * taut))
    errors = across * sags / 3 * (1 + np.sqrt(taut)) + across * lengths * bends / 12

    # A whole edge has the moments of its load on its ends, and is exact for as long as linear theory holds.
    stretching = elements.stiffness[:, 0] * lengths * sags**2 / bending
    turned = norm(chords - elements.axes[:, 0])
    nonlinear = np.minimum(np.abs(tautness) / 2 + stretching / 8 + turned**2 + turned * ratio(along, across), 1)
    errors *= np.where(elements.fractions == 1, nonlinear, 1)
    return errors, along * lengths**2 / bending / (0.3 + 4 * taut)


def finer_cuts(mesh: Mesh, found: Roughness) -> tuple[Array, Array]:
    """The element that each new piece is of, and how far along that it starts."""
    errors = found.errors
    aim = _AIM * ALLOWED * (found.energy + errors.sum())
    counts = np.ones(len(errors), int)
    if errors.sum() > aim:
        # An error falls as the square of the count, so the fewest pieces go as its cube root.
        wanted = np.cbrt(errors / errors.max())
        for scale in np.geomspace(1.5, 1e3, 60):
            counts = np.clip(np.round(scale * wanted), 1, _MOST_PIECES).astype(int)
            if np.sum(errors / counts**2) <= aim:
                break
    is_over = found.excess > _SOON
    counts[is_over] = np.maximum(counts, np.clip(np.ceil(2.5 * np.sqrt(found.excess)), 2, _MOST_PIECES))[is_over]

    is_layered = (counts > 1) & (found.tautness > _TAUT) & (2 * found.load_errors < errors)
    is_cut = is_layered[:, None] & (found.angles > 0.4 * found.angles.max(axis=1, keepdims=True))
    counts[is_cut.any(axis=1)] = 1
    depths = _LAYER / (2 * np.sqrt(np.maximum(found.tautness, _TAUT)))
    even = np.repeat(np.arange(len(counts)), counts)
    pieces = np.concatenate([even, *map(np.flatnonzero, is_cut.T)])
    places = np.concatenate([ranges(0 * counts, counts) / counts[even], depths[is_cut[:, 0]], 1 - depths[is_cut[:, 1]]])
    order = np.lexsort((places, pieces))
    return pieces[order], places[order]


def refined(mesh: Mesh, pieces: Array, places: Array) -> Mesh:
    elements = mesh.elements
    return mesh.cut(elements.edges[pieces], elements.starts[pieces] + places * elements.fractions[pieces])


def carried_over(trial: Trial, mesh: Mesh, finer: Mesh, pieces: Array, places: Array, buckles: bool = False) -> Trial:
    """The same shape on the `finer` mesh."""
    is_inner = finer.elements.starts > 0
    interior = Interior(mesh.elements, mesh.beam_column, trial.shape, trial.strains, trial.stresses[:, 0])
    inside = interior.at(pieces[is_inner], places[is_inner], buckles)
    is_old = (places == 0)[is_inner, None]
    firsts, count = mesh.elements.nodes[pieces[is_inner], 0], mesh.setup.elements.node_count
    arrays = zip(trial.shape, inside, strict=True)
    shape = Shape(*(np.vstack([old[:count], np.where(is_old, old[firsts], new)]) for old, new in arrays))
    guide = trial.stresses[pieces]
    strains = finer.kinematics.strains(shape) - trial.factor * finer.free_strains
    return Trial.of(finer, trial.factor, shape, guide, strains)
