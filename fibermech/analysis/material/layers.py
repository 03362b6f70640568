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


def layer_depths(
    cell: Network, fibers: Material, law: CellLaw, motions: Sequence[Motion], method: Method
) -> tuple[Array, Array]:
    """The law's `free_depths` and `held_depths`. The cell has its `CORRECTORS`."""
    free, held = np.zeros((2, law.dimension, 2))
    repeats = int(np.clip(_NODES // len(cell.points), 1, _MOST_CELLS))
    for axis in track(range(law.dimension), "Measuring the edges", law.dimension):
        sides = law.period * np.where(np.arange(3) == axis, repeats, 1)
        box = np.append(law.origin[: law.dimension], (law.origin + sides)[: law.dimension])
        piece = trimmed_for(tiled(cell, law.period, np.array([[law.origin, law.origin + sides]])), fibers, box=box)
        slab = Problem(piece, fibers, {}, period=(sides * (np.arange(3) != axis)).tolist()).structure
        name = method.of_whole(slab, 2)
        offsets = slab.network.points[:, axis] - law.origin[axis]
        on_faces = np.flatnonzero(np.abs(np.abs(offsets / sides[axis] - 0.5) - 0.5) < _ON_FACE)
        volume = float(sides[: law.dimension].prod())

        along = [other for other in range(law.dimension) if other != axis]
        states = np.column_stack([_uniaxial(law, mode) for other in along for mode in _modes(law, other)])
        kept = _kept(Cell(slab, law.origin, name), law, motions, states, volume)
        free[axis] = sides[axis] / 2 * (1 - kept.reshape(len(along), -1).mean(axis=0))
        states = np.eye(law.strain_count)[:, _modes(law, axis)]
        gained = _kept(Cell(slab, law.origin, name, on_faces), law, motions, states, volume, on_faces)
        held[axis] = sides[axis] / 2 * (1 - 1 / gained)
    return free, held


def _modes(law: CellLaw, axis: int) -> list[int]:
    """The stretch along an axis, and a plate's curvature along it."""
    return [axis, 3 + axis] if law.kind == "plate" else [axis]


def _uniaxial(law: CellLaw, mode: int) -> Array:
    """The strains under that one stress. A strip that repeats cannot twist."""
    count = 5 if law.kind == "plate" else law.strain_count
    return np.pad(np.linalg.solve(law.stiffness[:count, :count], np.eye(count)[mode]), (0, law.strain_count - count))


def _kept(
    slab: Cell, law: CellLaw, motions: Sequence[Motion], states: Array, volume: float, held: Array | None = None
) -> Array:
    """The slab's energy in each state, over that of the endless material. It starts from that one's field."""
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
    return np.sum(relaxed.strains**2, axis=0) / endless


def with_layers(law: CellLaw, cell: Network, fibers: Material, motions: Sequence[Motion], method: Method) -> CellLaw:
    free, held = layer_depths(cell, fibers, law, motions, method)
    return replace(law, free_depths=free, held_depths=held)
