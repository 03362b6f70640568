"""A material card and a shell section for Abaqus and CalculiX."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import write_text
from fibermech.errors import warn

_CORES = (1 / 3, 0.1, 0.03, 0.01)  # a thin one serves a sheet that bends far more easily one way than another
_ABAQUS_ORDER = [0, 1, 2, 5, 4, 3]  # 11, 22, 33, 12, 13, 23, as positions in Voigt order
_VALUES_A_LINE = 8  # the most that a deck's data line may have


def write_material_card(properties: Mapping[str, Any], path: Path, thickness: float) -> None:
    """An Abaqus and CalculiX material named NETWORK, from what `homogenize` gives.

    A sheet's values are per width, so they are divided by the `thickness` that its section will have.
    Its in-plane and through-thickness terms are not coupled, so that plane stress leaves them as they are.
    """
    is_sheet = properties["kind"] == "sheet"
    depth = thickness if is_sheet else 1.0
    lines = ["** Effective properties of a fiber network, by fibermech."]
    if is_sheet:
        lines += [
            f"** A sheet: give its section the thickness {thickness:g}.",
            f"** Its axes 1 and 2 are {' and '.join(properties['axes'])}.",
            "** Only its in-plane terms were computed. The others are stand-ins, and so is its bending: see shell.inp.",
        ]
    if "stiffness" in properties:
        lines += ["** Give its section ORIENTATION=NETWORK_AXES, which Abaqus asks for."]
        lines += ["*ORIENTATION, NAME=NETWORK_AXES", "1, 0, 0, 0, 1, 0"]
        lines += _elastic("NETWORK", np.array(properties["stiffness"]) / depth, properties.get("expansion"))
    else:
        # The two programs order a full conductivity differently, so it is given in its principal axes.
        values, axes = np.linalg.eigh(np.array(properties["conductivity"]) / depth)
        axes = np.pad(axes, ((0, 3 - len(axes)), (0, 0)))
        lines += ["** Give its section ORIENTATION=NETWORK_AXES.", "*ORIENTATION, NAME=NETWORK_AXES"]
        lines += _data_lines(axes.T[:2].ravel())
        lines += ["*MATERIAL, NAME=NETWORK", "*CONDUCTIVITY, TYPE=ORTHO"]
        lines += _data_lines(np.append(values, values.mean())[:3])
    lines += _density(properties, depth)
    write_text(path, "\n".join(lines) + "\n")


def write_shell_section(properties: Mapping[str, Any], path: Path) -> None:
    """A composite shell of three layers that has the sheet's stretching, bending, coupling, expansion and curl.

    Its thickness, and its core's share of that, are whichever make the softest layer stiffest, and are not the sheet's.
    """
    a, b, d = (np.array(properties[key]) for key in ("stiffness", "coupling_stiffness", "bending_stiffness"))
    plate = np.block([[a, b], [b.T, d]])
    if not (np.diag(plate) > 0).all():
        warn("the sheet has no stiffness against some deformation, so no shell section is written.")
        return

    coupling = (b + b.T) / 2  # layers can give only its symmetric part

    def layers(thickness: float, core: float) -> Array:
        heights, depths = _stack(thickness, core)
        moments = np.array([np.ones(3), heights, heights**2 + depths**2 / 12]) * depths
        return np.tensordot(np.linalg.inv(moments), np.array([a, coupling, d]), 1)

    def softest(thickness: float, core: float) -> float:
        regular = a + 1e-12 * np.diag(np.diag(a))
        relative = np.linalg.solve(regular, layers(thickness, core) * thickness)
        return float(np.linalg.eigvals(relative).real.min())

    uniform_thickness = np.sqrt(12 * d.trace() / a.trace())
    trials = uniform_thickness * np.geomspace(0.3, 100, 200)
    thickness, core = max(product(trials.tolist(), _CORES), key=lambda pair: softest(*pair))
    heights, depths = _stack(thickness, core)
    head = ["** The plate law of a fiber network, by fibermech, for the shell elements of the set SHEET."]
    head.append(f"** Its axes 1 and 2 are {' and '.join(properties['axes'])}. Transverse shear is a stand-in.")
    if softest(thickness, core) <= 0:
        warn(
            "no three layers have this sheet's plate law, so shell.inp has a general section, which only Abaqus reads."
            + " It leaves out the expansion and the curl." * ("expansion" in properties)
        )
        density = "".join(f", DENSITY={value}" for value in _density(properties, 1.0)[-1:])
        lines = [f"*SHELL GENERAL SECTION, ELSET=SHEET{density}", *_data_lines(plate[np.tril_indices(6)])]
        write_text(path, "\n".join([*head, *lines]) + "\n")
        return
    stiffness = layers(thickness, core)
    expansions: list[Array | None] = [None] * 3
    if "expansion" in properties:  # each layer's free strain is linear in its height, and gives the same resultants
        levers = [np.hstack([np.eye(3), z * np.eye(3)]) for z in heights]
        symmetric = np.block([[a, coupling], [coupling, d]])
        plies = zip(levers, stiffness, depths, strict=True)
        layered = sum(lever.T @ layer @ lever * depth for lever, layer, depth in plies)
        free = np.linalg.solve(layered, symmetric @ np.append(properties["expansion"], properties["curl"]))
        expansions = [lever @ free for lever in levers]
    lines = []
    for number, (layer, expansion) in enumerate(zip(stiffness, expansions, strict=True), start=1):
        lines += _elastic(f"LAYER{number}", layer, expansion)
        lines += _density(properties, thickness)
    lines += [
        "*SHELL SECTION, ELSET=SHEET, COMPOSITE",
        *(f"{depth:.10e}, , LAYER{number}" for number, depth in enumerate(depths, start=1)),
    ]
    write_text(path, "\n".join([*head, *lines]) + "\n")


def _density(properties: Mapping[str, Any], depth: float) -> list[str]:
    mass = properties.get("grammage", properties.get("density"))
    if not mass:
        return []
    if "density_unit" in properties:
        return ["** In t/mm3, which goes with mm, N and MPa.", "*DENSITY", f"{1e-12 * mass / depth:.10e}"]
    return ["*DENSITY", f"{mass / depth:.10e}"]


def _stack(thickness: float, core: float) -> tuple[Array, Array]:
    """The heights of the layers' middles, and their depths."""
    heights = np.array([-1, 0, 1]) * (1 + core) / 4 * thickness
    depths = np.array([1 - core, 2 * core, 1 - core]) / 2 * thickness
    return heights, depths


def _elastic(name: str, stiffness: Array, expansion: Any) -> list[str]:
    if len(stiffness) == 3:
        in_plane = stiffness
        stiffness = np.diag([0, 0, in_plane[:2, :2].trace() / 2, in_plane[2, 2], in_plane[2, 2], 0])
        stiffness[np.ix_([0, 1, 5], [0, 1, 5])] = in_plane
        expansion = None if expansion is None else np.insert(expansion, 2, [0, 0, 0])
    constants = stiffness[np.ix_(_ABAQUS_ORDER, _ABAQUS_ORDER)][np.tril_indices(6)]
    lines = [f"*MATERIAL, NAME={name}", "*ELASTIC, TYPE=ANISO", *_data_lines(constants)]
    if expansion is not None:
        lines += ["** The last three are the tensor's components, as CalculiX reads them: half the shear angles."]
        components = np.array(expansion)[_ABAQUS_ORDER] * [1, 1, 1, 0.5, 0.5, 0.5]
        lines += ["*EXPANSION, TYPE=ANISO", *_data_lines(components)]
    return lines


def _data_lines(values: Array) -> list[str]:
    rows = (values[start : start + _VALUES_A_LINE] for start in range(0, len(values), _VALUES_A_LINE))
    return [", ".join(f"{value:.10e}" for value in row) for row in rows]
