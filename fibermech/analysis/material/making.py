"""From a network and its fibers' material to the upscaled material."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech._core.progress import log
from fibermech._core.version import __version__
from fibermech.analysis.borders import Energies
from fibermech.analysis.cell import Cell, Relaxed
from fibermech.analysis.homogenization import CellProblem, cell_problem, cell_properties, wide_axes
from fibermech.analysis.methods import Method
from fibermech.errors import InputError, warn
from fibermech.network.diagnostics import orientation_tensor
from fibermech.network.graph import Network
from fibermech.network.periodic import checked_period, lowest_corner
from fibermech.network.regions import Grip, loose_grip
from fibermech.network.tiling import mirrored
from fibermech.part.fibers import trimmed_for
from fibermech.part.law import CellLaw, Kind
from fibermech.part.material import CORRECTORS, MaterialData, UpscaledMaterial
from fibermech.physics.inelastic.constants import Constants
from fibermech.physics.material import (
    Elastic,
    Material,
    formulas_of,
    laws_of,
    with_named_arrays,
    with_stated_joints,
    without_laws,
)
from fibermech.physics.structure import Structure

from .hot_spots import hot_spots
from .layers import bending_offsets, with_layers
from .shear import transverse_shear

_TOLERANCE = 2e-3  # of a corrector, in the energy norm
_SHEAR_TOLERANCE = 1e-2
_ALONG = (np.arange(8) + 0.5) / 8  # of an edge
_ROUNDING = 1e-10
_SOFTEST = 1e-11  # of the stiffest strain's: under this a stiffness is that of the solver's faint springs


def upscale_material(
    network: Network,
    material: Material,
    *,
    period: Sequence[float] | None = None,
    depth: float = 0.0,
    method: str = "auto",
) -> UpscaledMaterial:
    """Solve a periodic cell once, for parts of any size and shape. A sheet must lie in the xy plane.

    Parameters
    ----------
    period
        The sides of the cell. With none, the network is mirrored into a cell that is twice as long each way.
    depth
        Before it is mirrored, this much is cut off each face, so that a ragged border becomes a clean one.
    method
        "direct", "iterative" or "auto".

    Examples
    --------
    >>> import fibermech as fm
    >>> wires = fm.Beam(youngs_modulus=210e3, radius=0.05)
    >>> upscale_material(fm.lattice("square", 1.0, periodic=True), wires, period=(1, 1))
    UpscaledMaterial(plate, a cell of 1 × 1)
    """
    return made_material(network, material, period, depth, Method(method))


def made_material(
    network: Network, material: Material, period: Sequence[float] | None, depth: float, method: Method
) -> UpscaledMaterial:
    network, material = with_named_arrays(network, material)
    material = with_stated_joints(network, material)
    fibers, material = material, without_laws(material)
    if names := laws_of(fibers):
        warn(f"the continuum takes the first slope of the material. Its {names} acts in a part's windows alone.")
        Constants.of(Structure(network, fibers))
    if is_mirrored := period is None:
        network, period = _mirrored(network, fibers, depth)
    sides = checked_period(network, period)  # type: ignore[arg-type]
    if sides[2] and not sides.all():
        raise InputError("a sheet's material must lie in the xy plane, and repeat along x and y. Turn the network.")
    stated = cell_problem(network, sides, material, method)
    problem, ties = stated.problem, stated.problem.ties
    assert ties
    cell = Cell(problem.structure, stated.centre, stated.method)
    log.debug("finding the correctors")
    units = cell.uniform(stated.motions)
    if material.swells:
        is_plate = len(stated.motions) == 6 and not sides[2]
        swellings = np.column_stack([np.ones(len(cell.points)), cell.points[:, 2]])
        units = np.hstack([units, cell.swollen(swellings[:, : 2 if is_plate else 1])])
    unit = _of_no_mean(cell.relaxed(units, tolerance=_TOLERANCE), problem.network)

    count, energies = len(stated.motions), unit.strains.T @ unit.strains
    work = -energies[:count, count] if material.swells else np.zeros(count)
    properties = cell_properties(
        stated, Energies(energies[:count, :count], work, partial(_by_kind, cell, unit.strains))
    )
    origin = lowest_corner(network, sides)
    origin[2] = origin[2] if sides[2] else stated.centre[2]
    law, states = _law(stated, origin, energies / ties.volume, unit.fields)
    unit = Relaxed(unit.strains[:, states], unit.fields[..., states])
    if law.kind == "plate":
        bent = Relaxed(unit.strains[:, :6], unit.fields[..., :6])
        shear = transverse_shear(cell, bent, law.stiffness, ties.volume, _SHEAR_TOLERANCE)
        law = replace(law, shear_compliance=shear.compliance)
        pairs = zip(unit, _of_no_mean(shear.unit, problem.network), strict=True)
        unit = Relaxed(*(np.concatenate([old[..., :6], new, old[..., 6:]], axis=-1) for old, new in pairs))
    law = replace(law, held_offsets=bending_offsets(cell, law, unit.strains, stated.centre))
    peaks = hot_spots(cell, unit.strains, law)
    correctors = unit.fields.transpose(0, 2, 1).reshape(len(cell.points), -1).astype(np.float32)
    del cell, unit
    corrected = replace(problem.network, point_data={**problem.network.point_data, CORRECTORS: correctors})
    law = with_layers(law, corrected, problem.material, stated.motions[: law.strain_count], method)
    properties |= _described(law) | {"mirrored": is_mirrored, "built_by": __version__}
    return UpscaledMaterial(MaterialData.of(law, fibers if names else problem.material, properties, corrected, peaks))


def _by_kind(cell: Cell, strains: Array, weights: Array) -> dict[str, Array]:
    return cell.by_kind(strains[:, : len(weights)] @ weights)


def _mirrored(network: Network, material: Material, depth: float) -> tuple[Network, list[float]]:
    axes = wide_axes(network)
    if axes not in ([0, 1], [0, 1, 2]):
        raise InputError("a sheet's material must lie in the xy plane. Turn the network.")
    if {"x", "y", "z"} & set("".join(c if c.isalnum() or c == "_" else " " for c in formulas_of(material)).split()):
        raise InputError("a property that is a formula of the position cannot be mirrored. Give it as an array.")
    if not 2 * depth < network.size[axes].min():
        raise InputError(f"a border depth of {depth:g} leaves no inside. Make it smaller.")
    if depth:
        network = trimmed_for(network, material, (network.bounds + np.array([[depth], [-depth]]))[:, axes].ravel())
    if loose := loose_grip(network, Grip([f"{'xyz'[axis]}{side}" for axis in axes for side in ("min", "max")])):
        raise InputError(
            f"only {loose[0]:.0%} of the fibers reach the ragged border, so mirror images would hardly be joined. "
            f"Give --depth {depth + loose[1]:.2g} to cut it clean."
        )
    tensor = orientation_tensor(network)
    lost = float(np.abs(tensor - np.diag(np.diag(tensor))).max())
    warn(
        "the network has no period, so it is mirrored into a cell. That makes it symmetric about x, y and z: its "
        "stiffness along them is kept, and any skew is lost. The largest skew term of its orientation tensor is "
        f"{lost:.2g}; if that is over about 0.02, first turn it to its own axes with `cut --angle`."
    )
    cell = mirrored(network, axes)
    return cell, (cell.size * np.isin(np.arange(3), axes)).tolist()


def _of_no_mean(unit: Relaxed, network: Network) -> Relaxed:
    fields = unit.fields
    fields[:, :3] -= np.average(fields[:, :3], axis=0, weights=network.masses)
    return unit


def _law(stated: CellProblem, origin: Array, energies: Array, fields: Array) -> tuple[CellLaw, Array]:
    """It has no shear and no layers yet. Gives too which of the unit states it has: a sheet may not bend."""
    problem, ties, count = stated.problem, stated.problem.ties, len(stated.motions)
    assert ties
    structure, is_sheet = problem.structure, len(ties.axes) == 2
    states = np.arange(len(energies))
    kind: Kind = "solid" if not is_sheet else "plate" if count == 6 else "membrane"
    if not isinstance(problem.material, Elastic):
        kind = "conduction"
    if kind == "plate" and not _is_stiff(
        energies[3:6, 3:6], energies[0, 0] * np.median(structure.fibers.lengths) ** 2 / 1e4
    ):
        log.info("the sheet has no stiffness against some bending, so its parts bear loads only in their plane")
        kind, count, states = "membrane", 3, np.delete(states[:7], [3, 4, 5])
        energies = energies[np.ix_(states, states)]
    stretched = 3 if kind == "plate" else count
    axial = structure.rows["drop" if kind == "conduction" else "stretch"].stiffness
    if not _is_stiff(energies[:stretched, :stretched], float(axial @ structure.fibers.lengths**2) / ties.volume):
        raise InputError(
            "the cell is a mechanism: it has no stiffness against some strain, so no part can be made of it. "
            "Release fewer ends, or use beams."
        )
    stiffness = energies[:count, :count]
    free = -np.linalg.solve(stiffness, energies[:count, count:])
    whole = Structure(ties.cell, problem.material).masses
    # A corrector is the length over which the fibers make up for a unit of strain.
    wander = np.average(norm(fields[:, : len(ties.axes), 0]), weights=problem.network.masses)
    member = np.average(structure.fibers.lengths, weights=structure.fibers.lengths)
    law = CellLaw(
        kind,
        stiffness,
        shear_compliance=np.zeros((0, 0)),
        free_strains=free,
        locked_energies=energies[count:, count:] - free.T @ stiffness @ free,
        free_depths=np.zeros(0),
        held_depths=np.zeros(0),
        free_offsets=np.zeros(0),
        held_offsets=np.zeros(0),
        load_offsets=_load_offsets(structure, origin, ties.period),
        period=ties.period,
        origin=origin,
        thickness=float(ties.cell.size[2]) if is_sheet else 0.0,
        fiber_depth=2 * float(np.median(structure.section.half_height)) if structure.section and is_sheet else 0.0,
        mass=0.0 if whole is None else float(whole.sum()) / ties.volume,
        bearing_mass=0.0 if structure.masses is None else float(structure.masses.sum()) / ties.volume,
        fiber_length=float(structure.fibers.lengths.sum()) / ties.volume,
        inner_length=float(np.hypot(wander, member / 2)),
    )
    return law, states


def _load_offsets(structure: Structure, origin: Array, period: Array) -> Array:
    fibers, axes = structure.fibers, period > 0
    places = fibers.points[fibers.edges[:, 0], None] + fibers.vectors[:, None] * _ALONG[:, None] - origin
    turns = np.zeros((len(places), 3))
    turns[:, axes] = np.mean((places[..., axes] / period[axes] + 1e-9) % 1 - 0.5, axis=1)
    masses = fibers.lengths if structure.masses is None else structure.masses[structure.is_fiber]
    return np.array([np.average(turns, axis=0, weights=weights) for weights in (fibers.lengths, masses)]) * period


def _is_stiff(matrix: Array, usual: float) -> bool:
    values = np.linalg.eigvalsh(matrix)
    return bool(values[0] > _SOFTEST * max(values[-1], usual))


def _described(law: CellLaw) -> dict[str, Any]:
    found: dict[str, Any] = {"law": law.kind}
    names = "xyz"[: law.dimension]
    for key, depths in (("soft_edge", law.free_depths), ("stiff_grip", law.held_depths)):
        depths = np.where(np.abs(depths) > _ROUNDING * law.cell_size, depths, 0.0)
        found[f"{key}_depths"] = dict(zip(names, depths[:, 0].tolist(), strict=True))
        if second := {"plate": "bending", "solid": "shear"}.get(law.kind):
            found[f"{key}_depths_in_{second}"] = dict(zip(names, depths[:, 1].tolist(), strict=True))
    if law.kind == "plate":
        found["transverse_shear_compliance"] = law.shear_compliance.tolist()
    return found
