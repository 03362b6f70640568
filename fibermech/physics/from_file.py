"""What a network's own arrays give a material, where the user has not."""

from dataclasses import fields
from typing import Any

import numpy as np

from fibermech._core.progress import log
from fibermech.network.graph import Network, fibers_of, has_array

from .sections import FileSection, Rectangle


def from_file(kind: Any, given: dict[str, Any], network: Network, scale: float = 1.0) -> dict[str, Any]:
    """The arguments for a mechanical `kind` of material. `scale` multiplies the file's sections."""
    given = dict(given)
    taken = {item.name for item in fields(kind)}
    if "rigidities" in given or "youngs_modulus" not in taken:
        return given
    if "planar" not in given and has_array(network, "planar"):
        given["planar"] = bool(np.nan_to_num(fibers_of(network).edge_array("planar")).all())
    keys = ["tension_only", "expansion"]
    if "curve" not in given:
        keys += ["youngs_modulus", "yield_stress", "tangent_modulus"]
    if not given.keys() & {"shear_modulus", "poisson_ratio"}:
        keys.append("shear_modulus" if has_array(network, "shear_modulus") else "poisson_ratio")
    if "youngs_modulus" not in given and has_array(network, "youngs_modulus"):
        keys.append("density")
    for key in keys:
        if key in taken:
            take_array(given, network, key)
    if given.keys() & {"radius", "section"}:
        return given
    has_ribbons = has_array(network, "width") and has_array(network, "height")
    if _has_several_shapes(network):
        log.debug("using the file's sections")
        given["section"] = FileSection(scale)
    # A result file has a radius to draw its ribbons with.
    elif has_ribbons and (not has_array(network, "radius") or has_array(network, "source_id")):
        given["section"] = ribbons(network, {}, scale)
        take_array(given, network, "density")
    else:
        take_array(given, network, "radius", scale)
    return given


def ribbons(network: Network, sizes: dict[str, Any], scale: float) -> Rectangle:
    for key in ("width", "height"):
        take_array(sizes, network, key, scale)
    return Rectangle(**sizes, orientation="orientation" if has_array(network, "orientation") else None)


def take_array(given: dict[str, Any], network: Network, key: str, scale: float = 1.0) -> None:
    if key not in given and has_array(network, key):
        given[key] = key if scale == 1 else f"{key}*{scale!r}"
        log.debug('using the file\'s array "%s"', key)


def _has_several_shapes(network: Network) -> bool:
    if any(has_array(network, name) for name in ("section_area", "inner_radius", "ellipse")):
        return True
    return has_array(network, "width") and bool(np.isnan(fibers_of(network).edge_array("width")).any())
