"""A plate's transverse shear, from the cell under a moment that grows along it.

The field is then a cubic, plus the position times the bending corrector, plus one more periodic field. The energy of
what is periodic in its strain is that of the shear force.
"""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array
from fibermech.analysis.cell import Cell, Relaxed
from fibermech.physics.rows import StrainRows


class Shear(NamedTuple):
    compliance: Array
    unit: Relaxed
    """For each unit shear force, beyond what the plate's own shear strain gives."""


def transverse_shear(cell: Cell, bent: Relaxed, stiffness: Array, area: float, tolerance: float) -> Shear:
    """`bent` has the answers to a plate's six unit strains."""
    rates = np.column_stack([_cylindrical(stiffness, axis) for axis in (0, 1)])
    moments = stiffness[3:] @ rates
    forces = np.array([[moments[0, 0], moments[2, 1]], [moments[2, 0], moments[1, 1]]])
    growing, correctors = bent.strains @ rates, bent.fields @ rates
    strains, loads, spreads = [], [], []
    for axis in (0, 1):
        strains.append(_remainder(cell, axis, rates[:, axis], correctors[..., axis]))
        loads.append(_unbalance(cell, axis, growing[:, axis]))
        spans = np.concatenate([np.ptp(cell.places(kind), axis=0)[:, axis] for kind in cell.structure.rows.values()])
        spreads.append(np.sum((growing[:, axis] * spans) ** 2) / 12)
    found = cell.relaxed(np.column_stack(strains), np.stack(loads, axis=2), tolerance)

    # A constant strain may be added at will. The least energy is that with none of its stress.
    constant = np.linalg.solve(stiffness * area, bent.strains.T @ found.strains)
    periodic = found.strains - bent.strains @ constant
    # A member's shear row has the energy of its moment's growth along it, which the plate's bending has already.
    energies = (periodic.T @ periodic - np.diag(spreads)) / area
    per_force = np.linalg.inv(forces)
    values, vectors = np.linalg.eigh(per_force.T @ energies @ per_force)
    compliance = vectors * np.maximum(values, 0) @ vectors.T

    fields = (found.fields - bent.fields @ constant) @ per_force
    fields[:, :2] -= cell.points[:, 2, None, None] * compliance
    fields[:, 3] += compliance[1]
    fields[:, 4] -= compliance[0]
    return Shear(compliance, Relaxed(periodic @ per_force, fields))


def _cylindrical(stiffness: Array, axis: int) -> Array:
    """The strains of a unit curvature along the axis alone, with no force in the plane."""
    rates = np.eye(6)[3 + axis]
    rates[:3] = -np.linalg.solve(stiffness[:3, :3], stiffness[:3, 3 + axis])
    return rates


def _cubic(axis: int, rates: Array, places: Array) -> Array:
    """The motion whose strains are the `rates` times the position along the axis."""
    other = 1 - axis
    s, t, z = places[:, axis], places[:, other], places[:, 2]
    values = np.zeros((len(places), 6))
    values[:, axis] = (rates[axis] + z) * s**2 / 2 - rates[other] * t**2 / 2
    values[:, other] = rates[other] * s * t + rates[2] * s**2 / 2
    values[:, 2] = -(s**3) / 6
    handed = 1 if axis == 0 else -1
    values[:, 3 + other] = handed * s**2 / 2
    values[:, 5] = handed * (rates[other] * t + rates[2] * s / 2)
    return values


def _middles(cell: Cell, kind: StrainRows) -> Array:
    return np.mean(cell.places(kind), axis=0) * [1, 1, 0]


def _remainder(cell: Cell, axis: int, rates: Array, corrector: Array) -> Array:
    """What is left of each row's strain, beyond the position of its middle times its strain in plain bending."""

    def values(kind: StrainRows, node: int, places: Array) -> Array:
        near = places - _middles(cell, kind)
        return _cubic(axis, rates, near) + near[:, [axis]] * corrector[kind.nodes[:, node]]

    return cell.strains(values)


def _unbalance(cell: Cell, axis: int, growing: Array) -> Array:
    """The loads on the nodes from the strains that grow, which balance only where they are the same on all sides."""
    loads = np.zeros((len(cell.points), cell.width))
    for kind, strains in zip(cell.structure.rows.values(), cell.by_kind(growing).values(), strict=True):
        middles = _middles(cell, kind)[:, axis]
        for nodes, coefficients, places in zip(kind.nodes.T, kind.coefficients, cell.places(kind), strict=True):
            forces = np.sqrt(kind.stiffness) * strains * (places[:, axis] - middles)
            loads += np.column_stack([np.bincount(nodes, forces * column, len(loads)) for column in coefficients.T])
    return loads
