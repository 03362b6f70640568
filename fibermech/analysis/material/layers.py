"""The layers at a part's border: a soft one where it is cut free, and mostly a stiff one where it is clamped.

Each is measured on a strip or a slab of the cell, which is cut at the cell's faces across one axis.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.progress import track
from fibermech.analysis.cell import Cell
from fibermech.analysis.methods import Method
from fibermech.analysis.moduli import Motion
from fibermech.network.graph import Network
from fibermech.network.tiling import tiled
from fibermech.part.fibers import trimmed_for
from fibermech.part.law import CellLaw
from fibermech.part.material import CORRECTORS
from fibermech.physics.material import Material
from fibermech.problem.problem import Problem

_NODES, _MOST_CELLS = 3000, 6  # a small cell is repeated up to these, so that the two faces do not feel each other
_ERROR = 0.02  # of the answer in the energy norm: the energy has its square
_FARTHEST = 0.03  # the loosest tolerance that an iteration is given
_ON_FACE = 1e-6  # of the period


def with_layers(law: CellLaw, cell: Network, fibers: Material, motions: Sequence[Motion], method: Method) -> CellLaw:
    """The cell has its `CORRECTORS`."""
    free, held, free_offsets = np.zeros((3, law.dimension, 2))
    held_offsets = law.held_offsets.copy()
    repeats = int(np.clip(_NODES // len(cell.points), 1, _MOST_CELLS))
    for axis in track(range(law.dimension), "Measuring the edges", law.dimension):
        sides = law.period * np.where(np.arange(3) == axis, repeats, 1)
        box = np.append(law.origin[: law.dimension], (law.origin + sides)[: law.dimension])
        piece = trimmed_for(tiled(cell, law.period, np.array([[law.origin, law.origin + sides]])), fibers, box=box)
        slab = Problem(piece, fibers, {}, period=(sides * (np.arange(3) != axis)).tolist()).structure
        name = method.of_whole(slab, 2)
        heights = slab.network.points[:, axis] - law.origin[axis]
        on_faces = np.flatnonzero(np.abs(np.abs(heights / sides[axis] - 0.5) - 0.5) < _ON_FACE)
        volume = float(sides[: law.dimension].prod())

        along = [other for other in range(law.dimension) if other != axis]
        states = np.column_stack(
            [_uniaxial(law, mode) for other in along for mode in _modes(law, other, sum(along) - other)]
        )
        kept, offsets = _kept(Cell(slab, law.origin, name), law, motions, states, volume)
        free[axis] = sides[axis] / 2 * (1 - kept.reshape(len(along), -1).mean(axis=0))
        free_offsets[axis] = offsets[axis].reshape(len(along), -1).mean(axis=0) - sides[axis] / 2
        states = np.eye(law.strain_count)[:, [mode for other in along for mode in _modes(law, axis, other)]]
        gained, offsets = _kept(Cell(slab, law.origin, name, on_faces), law, motions, states, volume, on_faces)
        held[axis] = sides[axis] / 2 * (1 - 1 / gained.reshape(len(along), -1).mean(axis=0))
        held_offsets[axis, 0] = offsets[axis, 0] - sides[axis] / 2
    return replace(law, free_depths=free, held_depths=held, free_offsets=free_offsets, held_offsets=held_offsets)


def bending_offsets(cell: Cell, law: CellLaw, strains: Array, centre: Array) -> Array:
    """The `held_offsets`, from the cell's unit `strains`. A clamped strip cannot tell these: a shear force evens it."""
    middles = np.vstack([np.mean(cell.places(kind), axis=0) for kind in cell.structure.rows.values()])
    offsets = np.zeros((law.dimension, 2))
    for axis in range(2) if law.kind == "plate" else ():
        turns = ((middles[:, axis] + centre[axis] - law.origin[axis]) / law.period[axis] + 1e-9) % 1 - 0.5
        turns[turns < _ON_FACE - 0.5] = 0  # a row in the face is on both sides
        energies = (strains[:, :6] @ _uniaxial(law, 3 + axis)) ** 2
        offsets[axis, 1] = np.average(turns, weights=energies) * law.period[axis]
    return offsets


def _modes(law: CellLaw, axis: int, other: int) -> list[int]:
    """The stretch along an axis; and a plate's curvature along it, or a solid's shear between it and the `other`."""
    if law.kind == "solid":
        return [axis, 6 - axis - other]
    return [axis, 3 + axis] if law.kind == "plate" else [axis]


def _uniaxial(law: CellLaw, mode: int) -> Array:
    """The strains under that one stress. A strip that repeats cannot twist."""
    count = 5 if law.kind == "plate" else law.strain_count
    return np.pad(np.linalg.solve(law.stiffness[:count, :count], np.eye(count)[mode]), (0, law.strain_count - count))


def _kept(
    slab: Cell, law: CellLaw, motions: Sequence[Motion], states: Array, volume: float, held: Array | None = None
) -> tuple[Array, Array]:
    """The slab's energy in each state, over that of the endless material; and that energy's centre, by axis."""
    correctors = slab.structure.network.point_data[CORRECTORS].reshape(len(slab.points), -1, slab.width)
    endless = volume * np.einsum("ik,ij,jk->k", states, law.stiffness, states)
    guesses = np.einsum("nmc,mk->knc", correctors[:, : law.strain_count], states)
    if held is not None:
        guesses[:, held] = 0
    strains = slab.uniform(motions) @ states
    strains += np.column_stack([slab.strains(lambda kind, n, _, g=guess: g[kind.nodes[:, n]]) for guess in guesses])  # type: ignore[misc]
    # The iteration measures its error against the change that it makes.
    changes = np.maximum(np.sum(strains**2, axis=0) / endless - 0.8, 0.1)
    relaxed = slab.relaxed(strains, tolerance=min(_ERROR / np.sqrt(changes.max()), _FARTHEST))
    energies = relaxed.strains**2
    middles = np.vstack([np.mean(slab.places(kind), axis=0) for kind in slab.structure.rows.values()])
    return energies.sum(axis=0) / endless, middles.T @ energies / energies.sum(axis=0)
