"""Finding the few edges of a cell that can be its most loaded, whatever its state."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from fibermech._core.arrays import Array
from fibermech.analysis.cell import Cell
from fibermech.part.law import CellLaw
from fibermech.part.peaks import Peaks, all_edges

_CANDIDATES = 600  # for each measure, and each group of states
_STATES = 500  # random ones for each group, in which the most loaded candidate is kept


def hot_spots(cell: Cell, strains: Array, law: CellLaw) -> Peaks:
    """`strains` are the weighted ones of each unit state."""
    structure, fibers = cell.structure, cell.structure.fibers
    forces = {name: (np.sqrt(structure.rows[name].stiffness) * own.T) for name, own in cell.by_kind(strains).items()}
    held = ~structure.material.released_ends(fibers) if structure.material.model == "beam" else None
    peaks = all_edges(forces, fibers.lengths, held, structure.section, structure.strengths)
    groups = list(_groups(law))

    def measures(states: Array) -> list[list[Array]]:
        return [list(found.values()) for found in peaks.by_edge(states)]

    chosen: list[list[Array]] = [[np.zeros(0, int)], [np.zeros(0, int)]]
    for group in groups[:-1] or groups:
        for kept, found in zip(chosen, measures(group.T), strict=True):
            kept += [np.argsort(-np.sum(values**2, axis=0))[:_CANDIDATES] for values in found]
    peaks = peaks.some(*(np.unique(np.concatenate(kept)) for kept in chosen))

    chosen, draws = [[np.zeros(0, int)], [np.zeros(0, int)]], np.random.default_rng(0)
    for group in groups:
        for kept, found in zip(
            chosen, measures(draws.standard_normal((_STATES, group.shape[1])) @ group.T), strict=True
        ):
            kept += [values.argmax(axis=1) for values in found]
    return peaks.some(*(np.unique(np.concatenate(kept)) for kept in chosen))


def _groups(law: CellLaw) -> Iterator[Array]:
    """States of about the same energy, with a column each: by their kind, and last all together."""
    count, shears = law.strain_count, len(law.shear_compliance)
    energies = np.diag(law.locked_energies) + np.einsum(
        "is,ij,js->s", law.free_strains, law.stiffness, law.free_strains
    )
    swelling = np.diag(1 / np.sqrt(np.where(energies > 0, energies, np.inf)))
    # A shear force goes with the moment that it makes over a cell or so.
    shear = np.eye(shears) * np.sqrt(law.stiffness[-1, -1]) / law.cell_size
    units = block_diag(np.linalg.inv(np.linalg.cholesky(law.stiffness)).T, shear, swelling)
    units[:count, count + shears :] = law.free_strains @ swelling
    starts = [3, 6, 8] if law.kind == "plate" else [count]
    groups = [group for group in np.split(units, starts, axis=1) if group.size]
    yield from groups
    if len(groups) > 1:
        yield units
