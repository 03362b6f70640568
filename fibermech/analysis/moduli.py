"""The unit deformations of a body, and the engineering constants of its stiffness or conductivity."""

from collections.abc import Callable, Mapping
from itertools import combinations, permutations
from typing import Any, TypeAlias

import numpy as np

from fibermech._core.arrays import Array
from fibermech.errors import warn
from fibermech.part.law import voigt_pairs

Motion: TypeAlias = Callable[[Array], Array]
"""From points, relative to the centre, to every component at them."""
_NONE = 1e-12  # of the largest stiffness or conductivity: one under this is rounding


def strain(i: int, j: int) -> Motion:
    """A unit Voigt strain. It is symmetric, and so turns nothing."""

    def motion(points: Array) -> Array:
        values = np.zeros((len(points), 6))
        values[:, i] += points[:, j] / 2
        values[:, j] += points[:, i] / 2
        return values

    return motion


def curvature(i: int, j: int, normal: int) -> Motion:
    """A unit Voigt curvature, −w,ij or −2w,ij, under which normals stay normal."""

    def motion(points: Array) -> Array:
        slope = -strain(i, j)(points)[:, :3]
        moved = -points[:, [normal]] * slope
        moved[:, normal] = -points[:, i] * points[:, j] / 2
        return np.hstack([moved, np.cross(slope, np.eye(3)[normal])])

    return motion


def polar_curves(found: Mapping[str, Any]) -> dict[str, Array]:
    """The modulus or conductivity by direction, all the way round each coordinate plane."""
    names = found["axes"]
    tensor = np.array(found.get("stiffness", found.get("conductivity")))
    angles = np.linspace(0, 2 * np.pi, 361)
    curves = {}
    for i, j in combinations(range(len(names)), 2):
        directions = np.zeros((len(angles), len(names)))
        directions[:, i], directions[:, j] = np.cos(angles), np.sin(angles)
        curves[names[i] + names[j]] = _along(tensor, directions)
    return curves


def elastic_constants(stiffness: Array, names: list[str]) -> dict[str, Any]:
    eigenvalues = np.linalg.eigvalsh(stiffness)
    if eigenvalues[0] <= _NONE * eigenvalues[-1]:
        warn("the network has no stiffness against some strain, so it has no moduli. Is it in one piece, and rigid?")
        return {"stiffness": stiffness.tolist()}
    compliance = np.linalg.inv(stiffness)
    count = len(names)
    shears = list(enumerate(voigt_pairs(count)))[count:]
    return {
        "stiffness": stiffness.tolist(),
        "youngs_moduli": {name: 1 / compliance[i, i] for i, name in enumerate(names)},
        "shear_moduli": {names[i] + names[j]: 1 / compliance[k, k] for k, (i, j) in shears},
        "poisson_ratios": {
            names[i] + names[j]: -compliance[i, j] / compliance[i, i] for i, j in permutations(range(count), 2)
        },
        "anisotropy_ratio": anisotropy(stiffness, count),
    }


def _along(tensor: Array, directions: Array) -> Array:
    """The conductivity, or Young's modulus, in each direction."""
    dimension = directions.shape[1]
    if len(tensor) == dimension:
        return np.einsum("ni,ij,nj->n", directions, tensor, directions)
    stress = np.column_stack([directions[:, i] * directions[:, j] for i, j in voigt_pairs(dimension)])
    regular = tensor + 1e-14 * tensor.max() * np.eye(len(tensor))
    return 1 / np.einsum("ni,in->n", stress, np.linalg.solve(regular, stress.T))


def anisotropy(tensor: Array, dimension: int | None = None) -> float | None:
    """The largest value over the smallest, over all directions."""
    if dimension is None:
        values = np.linalg.eigvalsh(tensor)
    else:
        half_circle = np.radians(np.arange(180))
        turn, tilt = np.meshgrid(half_circle, half_circle if dimension == 3 else [0.0])
        directions = np.stack([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)], axis=-1)
        values = _along(tensor, directions.reshape(-1, 3)[:, :dimension])
    return float(values.max() / values.min()) if values.min() > _NONE * values.max() else None
