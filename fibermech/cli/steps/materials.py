"""A specimen's material: the options win over a study's material, and that over the network file's arrays."""

from dataclasses import asdict, fields, replace
from typing import Any, Literal

import numpy as np

from fibermech._core.progress import log
from fibermech.cli import options as o
from fibermech.errors import InputError
from fibermech.network.graph import Network, fibers_of, has_array
from fibermech.physics.bonds import Bonds
from fibermech.physics.catalog import MODELS, material_class
from fibermech.physics.from_file import from_file, ribbons, take_array
from fibermech.physics.material import Material

_PROPERTIES = (
    "youngs_modulus",
    "radius",
    "hinges",
    "density",
    "strength",
    "shear_modulus",
    "yield_stress",
    "tangent_modulus",
)
_SETTINGS = ("poisson_ratio", "shear", "weibull_modulus", "seed")  # plain values, of which zero or false is one


def bonds_of(joints: o.Joints, base: Material | None) -> Bonds | Literal[False] | None:
    given: dict[str, Any] = {key.removeprefix("bond_"): text for key, text in asdict(joints).items() if text}
    bonds = base.bonds if base else None
    if given.get("array", "").lower() in ("false", "none"):
        if len(given) > 1:
            raise InputError("--bond-array false leaves no bonds for the other bond options. Leave them out.")
        return False
    given |= {key: o.number_or_name(text) for key, text in given.items() if key != "array"}
    return replace(bonds or Bonds(), **given) if given else bonds


def material_of(
    network: Network, fibers: o.Fibers, bonds: Any, base: Material | None, scale: float, in_plane: bool
) -> Material:
    model = fibers.model or (base.model if base else "beam")
    if not MODELS[model].is_mechanical:
        raise InputError(f"{fibers.material}: its model is {model}, and this test needs a mechanical one.")
    kind = material_class(model)
    taken = {item.name for item in fields(kind)}
    if fibers.hinges and "hinges" not in taken:
        raise InputError(f"the {model} model has no ends to release. Leave out --hinges.")
    given: dict[str, Any] = {key: value for key, value in vars(base).items() if value is not None} if base else {}
    given |= _typed(fibers, _PROPERTIES)
    given |= {key: getattr(fibers, key) for key in _SETTINGS if getattr(fibers, key) is not None}
    if fibers.radius:
        given.pop("section", None)
    if fibers.youngs_modulus:
        given.pop("rigidities", None)
        given.pop("curve", None)
    if fibers.shear_modulus and fibers.poisson_ratio is not None:
        raise InputError("--shear-modulus stands in place of --poisson-ratio. Give one of them.")
    if fibers.shear_modulus or fibers.poisson_ratio is not None:
        given.pop("poisson_ratio" if fibers.shear_modulus else "shear_modulus", None)
    _add_ribbons(given, network, fibers, scale)
    given = from_file(kind, given, network, scale)
    if "rigidities" not in given:
        _add_stand_ins(given, network)
    if bonds and fibers.seed is not None:
        bonds = replace(bonds, seed=fibers.seed)
    given["bonds"] = bonds
    given["planar"] = in_plane and (bool(network.flat_axes[2]) or given.get("planar", False))
    return kind(**{key: value for key, value in given.items() if key in taken})


def _typed(fibers: o.Fibers, keys: tuple[str, ...]) -> dict[str, Any]:
    """Those of these options that were given, each as a number or an array's name."""
    texts = {key: getattr(fibers, key) for key in keys}
    return {key: o.number_or_name(text) for key, text in texts.items() if text}


def _add_stand_ins(given: dict[str, Any], network: Network) -> None:
    stand_ins = {} if "curve" in given else {"youngs_modulus": 1.0}
    if "section" not in given:
        slender_radius = np.median(fibers_of(network).lengths) / 10
        stand_ins["radius"] = float(f"{slender_radius:.2g}")
    for key, value in stand_ins.items():
        if key in given:
            continue
        given[key] = value
        hint = ""
        if key == "radius" and has_array(network, "diameter"):
            hint = ". If the file has diameters, give --radius diameter/2"
        log.warning("no --%s was given, so it is taken as %g%s", key.replace("_", "-"), value, hint)


def _add_ribbons(given: dict[str, Any], network: Network, fibers: o.Fibers, scale: float) -> None:
    sizes = _typed(fibers, ("width", "height"))
    if sizes and fibers.radius:
        raise InputError("give --radius for round fibers, or --width and --height for ribbons, and not both.")
    if sizes and hasattr(given.get("section"), "width"):
        given["section"] = replace(given["section"], **sizes)
    elif sizes:
        for key in ("width", "height"):
            if key not in sizes and not has_array(network, key):
                raise InputError(f"a ribbon needs --{key} too, since the file has no array of that name.")
        given.pop("radius", None)
        given["section"] = ribbons(network, sizes, scale)
        take_array(given, network, "density")
