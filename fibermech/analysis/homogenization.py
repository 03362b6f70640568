"""Effective properties: of a periodic cell, or between an upper and a lower estimate for any specimen."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.progress import log
from fibermech.errors import AccuracyError, InputError, MechanismError, unknown, warn
from fibermech.lod.space.settings import Options
from fibermech.network.graph import Network
from fibermech.network.periodic import as_specimen, checked_period, looks_periodic
from fibermech.network.regions import Grip, loose_grip
from fibermech.physics.material import Elastic, Material, at_first, with_named_arrays, with_stated_joints
from fibermech.physics.structure import Structure
from fibermech.problem.problem import Problem
from fibermech.solvers.base import described, unit_responses

from . import borders
from .bending import single_layer_note
from .methods import Method
from .moduli import Motion, anisotropy, curvature, elastic_constants, strain, voigt_pairs
from .properties import Properties
from .specimen import Specimen, mass_per_size
from .thickness import energy_shares, through_the_thickness

_BOUND = (
    "Affine values on the whole border give an upper bound, which falls towards the bulk value as the specimen grows."
)
_RAGGED = "The border is ragged and is not held all along, so these values are too low, and are no upper bound."
_PERIODIC = "These are the values of the cell repeated without end. Where it is random, they scatter from cell to cell."


def homogenize(
    network: Network,
    material: Material,
    *,
    depth: float = 0.0,
    keep: Literal["supported", "largest"] = "supported",
    method: str = "lod",
    period: Sequence[float] | None = None,
    boundary: Literal["affine", "periodic"] | None = None,
    **coarse: Any,
) -> Properties:
    """The effective stiffness or conductivity of a sheet or a solid, as `homogenize --json` gives it.

    Parameters
    ----------
    depth
        The nodes within this distance of a face are the border.
    method
        "lod", "direct", "iterative" or "auto". Further arguments go to `upscale`. A periodic cell is never upscaled.
    period
        The sides of a periodic cell. Its edges may wrap around, or its opposite faces have matching nodes.
    boundary
        By default "periodic" where there is a period, and "affine" otherwise.
    """
    chosen = Method(method, Options(**coarse))
    return Properties(effective_properties(network, material, depth, keep, chosen, period, boundary))


def effective_properties(
    network: Network,
    material: Material,
    depth: float,
    keep: str,
    method: Method,
    period: Sequence[float] | None = None,
    boundary: str | None = None,
) -> dict[str, Any]:
    if boundary not in (None, "affine", "periodic"):
        raise unknown("boundary", boundary, ["affine", "periodic"])
    network, material = with_named_arrays(network, at_first(material, "homogenization"))
    if period is None:
        if boundary == "periodic":
            raise InputError("a periodic boundary needs the cell's sides. Give period under [network].")
        return _of_specimen(network, material, depth, keep, method, with_lower=True)
    material, sides = with_stated_joints(network, material), checked_period(network, period)
    if boundary == "affine":
        specimen = as_specimen(network, sides, material.bonds.array if material.bonds else None)
        return _of_specimen(specimen, material, depth, keep, method, with_lower=False)
    cell = cell_problem(network, sides, material, method)
    return cell_properties(cell, borders.periodic(cell.problem.structure, cell.centre, cell.motions, cell.method))


class CellProblem(NamedTuple):
    problem: Problem
    motions: list[Motion]
    centre: Array
    method: str


def cell_problem(network: Network, sides: Array, material: Material, method: Method) -> CellProblem:
    axes = np.flatnonzero(sides).tolist()
    if len(axes) < 2:
        raise InputError("homogenize needs a period along two axes for a sheet, or three for a solid. Give them all.")
    motions, material = _motions(network, material, axes)
    problem = Problem(network, material, {}, period=sides.tolist())
    assert problem.ties
    name = method.of_whole(problem.structure, len(motions))
    log.debug("the periodic cell is solved by the %s solver", name)
    return CellProblem(problem, motions, problem.ties.cell.bounds.mean(axis=0), name)


def cell_properties(stated: CellProblem, energies: borders.Energies) -> dict[str, Any]:
    problem, ties = stated.problem, stated.problem.ties
    assert ties
    axes, size = ties.axes.tolist(), np.where(ties.period > 0, ties.period, ties.cell.size)
    found = described(problem, stated.method) | {"period": ties.period[axes].tolist()}
    found |= _head(axes, size, "periodic", 0.0, _PERIODIC)
    found |= _properties(problem.structure, energies, ties.volume, axes)
    found |= through_the_thickness(problem.structure, axes, ties.volume, stated.method)
    return found | _by_mass(ties.cell, problem.material, ties.volume, found)


def _of_specimen(
    network: Network, material: Material, depth: float, keep: str, method: Method, with_lower: bool
) -> dict[str, Any]:
    network = network.largest_piece() if keep == "largest" else network
    axes = wide_axes(network)
    if not 2 * depth < network.size[axes].min():
        raise InputError(f"a border depth of {depth:g} leaves no inside. Make it smaller.")
    border = Grip([f"{'xyz'[axis]}{side}" for axis in axes for side in ("min", "max")], depth, option="--depth")
    motions, solved = _motions(network, material, axes)
    problem, volume = Problem(network, solved, {"border": border}), float(network.size[axes].prod())
    solver = replace(method, cases=len(motions), tolerance=borders.TOLERANCE).solver(problem)
    found = solver.describe() | _head(
        axes, network.size, "affine", depth, _RAGGED if loose_grip(network, border) else _BOUND
    )
    found |= _properties(problem.structure, borders.affine(solver, motions), volume, axes)
    if isinstance(material, Elastic):
        in_plane = replace(problem.material, planar=material.planar or bool(network.flat_axes[2]))  # type: ignore[call-arg]
        found["free_sided"] = {
            name: _free_sided(Specimen(network, in_plane, name, depth), volume, method) for name in found["axes"]
        }
    if with_lower:
        body = Structure(problem.network.largest_piece(), problem.material)
        found |= through_the_thickness(body, axes, volume, method.of_whole(body, 3))
        found |= _lower(body, axes, depth, volume, method)
        if looks_periodic(network):
            log.info(
                "the opposite faces have matching nodes. If this is a periodic cell, give its period for the "
                "true values"
            )
    return found | _by_mass(network, material, volume, found)


def _head(axes: list[int], size: Array, boundary: str, depth: float, note: str) -> dict[str, Any]:
    kind, names = "sheet" if len(axes) == 2 else "solid", ["xyz"[axis] for axis in axes]
    return {"kind": kind, "axes": names, "boundary": boundary, "depth": depth, "size": size.tolist(), "note": note}


def _motions(network: Network, material: Material, axes: list[int]) -> tuple[list[Motion], Material]:
    """The unit gradients, or the unit strains and then a sheet's curvatures; and the material that they need."""
    if not isinstance(material, Elastic):
        return [lambda points, axis=axis: points[:, [axis]] for axis in axes], material  # type: ignore[misc]
    if material.planar and axes != [0, 1]:
        raise InputError("planar = true suits only a sheet in the xy plane. Set it to false.")
    pairs = [(axes[i], axes[j]) for i, j in voigt_pairs(len(axes))]
    motions = [strain(*pair) for pair in pairs]
    if material.model == "beam" and len(axes) == 2 and not material.planar:
        return motions + [curvature(*pair, 3 - sum(axes)) for pair in pairs], material
    return motions, replace(material, planar=True) if network.flat_axes[2] else material


def _properties(structure: Structure, energies: borders.Energies, volume: float, axes: list[int]) -> dict[str, Any]:
    matrix, count = energies.matrix / volume, len(voigt_pairs(len(axes)))
    if not isinstance(structure.material, Elastic):
        return {"conductivity": matrix.tolist(), "anisotropy_ratio": anisotropy(matrix)}
    found = elastic_constants(matrix[:count, :count], ["xyz"[axis] for axis in axes])
    if energies.strains and structure.material.model == "beam":  # under a pull along the first axis
        pulled = np.linalg.lstsq(matrix[:count, :count], np.eye(count)[0], 1e-14)[0]
        found["energy_shares"] = energy_shares(energies.strains(np.pad(pulled, (0, len(matrix) - count))))
    if bends := len(matrix) > count:
        found |= single_layer_note(structure)
        found |= {
            "bending_stiffness": matrix[count:, count:].tolist(),
            "coupling_stiffness": matrix[:count, count:].tolist(),
        }
    if structure.material.swells:
        scale = 1 / np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), np.inf))
        free = scale * np.linalg.lstsq(matrix * np.outer(scale, scale), scale * energies.swelling / volume, 1e-12)[0]
        found |= {"expansion": free[:count].tolist()} | ({"curl": free[count:].tolist()} if bends else {})
    return found


def _lower(body: Structure, axes: list[int], depth: float, volume: float, method: Method) -> dict[str, Any]:
    try:
        matrix = borders.under_traction(body, axes, depth, method.of_whole(body, 6)) / volume
    except (AccuracyError, np.linalg.LinAlgError):
        warn("there is no lower estimate: under a uniform traction this specimen is all but a mechanism.")
        return {}
    if not isinstance(body.material, Elastic):
        return {"lower_conductivity": matrix.tolist()}
    moduli = 1 / np.diag(np.linalg.pinv(matrix, 1e-16))
    return {
        "lower_stiffness": matrix.tolist(),
        "lower_youngs_moduli": {"xyz"[axis]: moduli[k] for k, axis in enumerate(axes)},
    }


def wide_axes(network: Network) -> list[int]:
    frame = network.frame
    wide = frame.axes[frame.wide_axes]
    if len(wide) < 2 or not np.isin(wide, (0, 1)).all():
        raise InputError("homogenize needs a sheet or a solid whose sides follow x, y and z. Turn the network first.")
    return wide.argmax(axis=1).tolist()


def _free_sided(specimen: Specimen, volume: float, method: Method) -> float | None:
    """The modulus in a tensile test with free sides, or None where that is a mechanism."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            solver = method.solver(specimen.problem)
    except MechanismError:
        return None
    for item in caught:
        warn(f"in the free-sided test along {specimen.axis}, {item.message}")
    force = unit_responses(solver, [specimen.stretched(1.0, "")], borders.TOLERANCE)[0].reactions["right"][
        f"f{specimen.axis}"
    ]
    return force * float(specimen.network.size["xyz".index(specimen.axis)]) / volume


def _by_mass(network: Network, material: Material, volume: float, found: Mapping[str, Any]) -> dict[str, Any]:
    """The mass of every fiber counts, of loose pieces too, as it would on a balance."""
    mass = mass_per_size(network, material, volume)
    if mass is None:
        return {}
    values: dict[str, Any] = {"grammage" if found["kind"] == "sheet" else "density": mass}
    if Structure(network, material).has_paper_units:
        values["density_unit"] = "kg/m³"
    if "youngs_moduli" in found:
        values["tensile_stiffness_index"] = {name: value / mass for name, value in found["youngs_moduli"].items()}
    return values
