"""A deck's sections and materials, as arrays by element. docs/networks.md lists their names."""

import re
from collections import defaultdict

import numpy as np

from fibermech._core.arrays import Array, dot
from fibermech.errors import InputError, unknown, warn

from .cards import Card
from .model import Model

DIALECTS = ("abaqus", "calculix")
_ONLY_ABAQUS = {"part", "assembly", "preprint", "parameter", "release", "beamgeneralsection", "connectorsection"}
_ONLY_CALCULIX = {"userelement", "nodefile", "elfile"}
_ABAQUS_TYPES = re.compile(r"B[23]3|B22|B\d\d(H|OS)|PIPE|FRAME|CONN")
_CALCULIX_TYPES = re.compile(r"B3\dR|U1")
_CALCULIX_TOOLS = re.compile(r"(?i)calculix|\bccx\b|\bcgx\b|freecad|prepomax")
_BOX_SHEAR_FACTOR = 0.44
_PERPENDICULAR = 1e-6  # the cosine between two planes of bending


def dialect_of(model: Model, cards: list[Card], comments: str) -> str | None:
    """The program that the deck is for, if it shows that."""
    keywords = {card.keyword for card in cards}
    types = " ".join(np.unique(model.types).tolist())
    is_abaqus = bool(keywords & _ONLY_ABAQUS or _ABAQUS_TYPES.search(types) or "Abaqus/CAE" in comments)
    is_calculix = bool(keywords & _ONLY_CALCULIX or _CALCULIX_TYPES.search(types) or _CALCULIX_TOOLS.search(comments))
    if is_abaqus == is_calculix:
        return None
    return "abaqus" if is_abaqus else "calculix"


def section_arrays(model: Model, cards: list[Card], dialect: str | None, is_given: bool) -> dict[str, Array]:
    """What an element is not given is NaN."""
    arrays: dict[str, Array] = defaultdict(lambda: np.full(len(model.nodes), np.nan))
    materials = _materials(cards)
    first_axes = np.full((len(model.nodes), 3), np.nan)
    for scope, card in model.cards("beamsection", "beamgeneralsection", "solidsection"):
        inside = model.find(scope, "elset", card.options.get("elset", ""))
        if not len(inside):
            continue
        if card.keyword == "solidsection":
            area = card.line(0, 1)[0] or 1
            values = {"radius": np.sqrt(area / np.pi)}
        else:
            values = _shape(card, dialect, is_given)
        if "width" in values or "section_area" in values:
            first_axes[inside] = scope.turned(
                card.line(1, 3)[None] if card.line(1, 3).any() else np.array([[0, 0, -1.0]])
            )
        if card.keyword == "beamgeneralsection":
            values |= _own_material(card)
        if any(float(card.options.get(key, 0)) for key in ("offset1", "offset2")):
            raise InputError("has a beam section with an OFFSET, which is not read. Move the nodes to its centre.")
        values |= materials.get(card.options.get("material", "").lower(), {})
        for name, value in values.items():
            arrays[name][inside] = value
    oriented = model.nodes[:, 3] >= 0
    if oriented.any():  # an extra node gives the section's first axis
        first_axes[oriented] = model.points[model.nodes[oriented, 3]] - model.points[model.nodes[oriented, 0]]
    if not np.isnan(first_axes).all():  # the second axis, the height, is across the first
        arrays["orientation"] = np.cross(model.points[model.nodes[:, 2]] - model.points[model.nodes[:, 0]], first_axes)
        normals = model.normals[model.nodes[:, 0]] + model.normals[model.nodes[:, 2]]
        has_normal = normals.any(axis=1) & ~np.isnan(first_axes[:, 0])
        arrays["orientation"][has_normal] = normals[has_normal]
    if "poisson_ratio" in arrays and (arrays["poisson_ratio"] > 0.5).any():  # a general section's G may be any
        arrays["shear_modulus"] = arrays["youngs_modulus"] / (2 + 2 * arrays.pop("poisson_ratio"))
    if "expansion" in arrays:
        arrays["expansion"] = np.nan_to_num(arrays["expansion"])
    return dict(arrays)


def _own_material(card: Card) -> dict[str, float]:
    """A general section may give its moduli itself."""
    youngs_modulus, shear_modulus, expansion = card.line(2, 3)
    if not (youngs_modulus and shear_modulus):
        return {}
    values = {"youngs_modulus": youngs_modulus, "poisson_ratio": youngs_modulus / (2 * shear_modulus) - 1}
    if expansion:
        values["expansion"] = expansion
    if "density" in card.options:
        values["density"] = float(card.options["density"])
    return values


def _shape(card: Card, dialect: str | None, is_given: bool) -> dict[str, float]:
    kind = card.options.get("section", "general").upper()
    a, b, *rest = card.line(0, 6).tolist()
    if kind == "CIRC":
        if b and not (is_given and dialect == "abaqus"):  # only CalculiX has two numbers, which are diameters
            return {"radius": a / 2} if a == b else {"width": a, "height": b, "ellipse": 1.0}
        if dialect is None:
            warn(
                "the one number of SECTION=CIRC is a radius in Abaqus and a diameter in CalculiX, and the deck does "
                "not show which it is for. It is taken as a radius. Give the dialect (--dialect abaqus or calculix)."
            )
        return {"radius": a / 2 if dialect == "calculix" else a}
    if kind in ("PIPE", "THICK PIPE"):
        return {"radius": a, "inner_radius": a - b}
    if kind == "RECT":
        return {"width": a, "height": b}
    if kind == "BOX" and rest[0] == rest[2] and rest[1] == rest[3]:
        sides, top = rest[:2]  # the walls that are across the first axis, and those across the second
        c, d = a - 2 * sides, b - 2 * top
        torsion = 2 * ((a - sides) * (b - top)) ** 2 / ((a - sides) / top + (b - top) / sides)
        constants = (a * b - c * d, (a * b**3 - c * d**3) / 12, (b * a**3 - d * c**3) / 12, torsion, _BOX_SHEAR_FACTOR)
        return _general(*constants) | {"width": a, "height": b}
    if kind == "GENERAL" and not rest[0]:
        if card.keyword == "beamsection":  # CalculiX's: its moments are the other way round, and last is κ
            return _general(a, rest[1], b, b + rest[1], rest[2])
        return _general(a, b, rest[1], rest[2], 1.0)
    which = f"SECTION={kind}"
    if kind in ("BOX", "GENERAL"):
        which += " that is not symmetric"
    warn(f"a {which} is not read, so the set {card.options.get('elset')} has no section. Give the material one.")
    return {"radius": np.nan}


def _general(*constants: float) -> dict[str, float]:
    names = ("section_area", "inertia_y", "inertia_z", "torsion_constant", "shear_factor")
    return dict(zip(names, constants, strict=True))


def _materials(cards: list[Card]) -> dict[str, dict[str, float]]:
    materials: dict[str, dict[str, float]] = {}
    name = ""
    for card in cards:
        if card.keyword == "material":
            name = card.options.get("name", "")
            materials[name.lower()] = {}
        elif card.keyword == "elastic" and not card.options.get("type", "iso").lower().startswith("iso"):
            warn(f"the material {name} is not isotropic, and is not read. Give a youngs_modulus.")
            materials[name.lower()]["youngs_modulus"] = np.nan
        elif card.keyword in ("elastic", "density", "expansion") and name:
            rows = card.rows(1, 2)
            if len(rows) > 1:
                warn(f"the material {name} depends on temperature. Its first row is used.")
            names = ("youngs_modulus", "poisson_ratio") if card.keyword == "elastic" else (card.keyword,)
            materials[name.lower()] |= dict(zip(names, rows[0].tolist(), strict=False))
        elif card.keyword == "nocompression" and name:
            warn(f"the material {name} carries no compression along a member. A beam of it still bends as ever.")
            materials[name.lower()]["tension_only"] = 1.0
        elif card.keyword == "plastic" and name:
            materials[name.lower()] |= _plastic(card, name)
    for values in materials.values():
        if (hardening := values.pop("hardening", None)) is not None:
            modulus = values.get("youngs_modulus", np.nan)
            values["tangent_modulus"] = modulus * hardening / (modulus + hardening)
    return materials


def _plastic(card: Card, name: str) -> dict[str, float]:
    """Its rows are stresses and plastic strains. The hardening is the slope from the first to the last."""
    rows, kind = card.rows(1, 3), card.options.get("hardening", "isotropic").lower()
    if not len(rows) or not ("isotropic".startswith(kind) or "kinematic".startswith(kind)):
        warn(f"the material {name} has *Plastic with {kind} hardening, which is left out. Give a yield_stress.")
        return {}
    if len(set(rows[:, 2])) > 1:
        warn(f"the material {name} yields by temperature. Its first table is used.")
        rows = rows[rows[:, 2] == rows[0, 2]]
    rise, span = rows[-1, :2] - rows[0, :2]
    if rise < 0:
        warn(f"the material {name} softens after yield, which is left out: it is taken as perfectly plastic.")
    if rise > 0 and (len(rows) > 2 or kind[0] == "i"):
        warn(
            f"the material {name} is given linear kinematic hardening, from its table's first row through its last. "
            "It differs between and beyond those rows, and when the load is reversed."
        )
    return {"yield_stress": rows[0, 0], "hardening": max(rise, 0) / span if span > 0 else 0.0}


def check_dialect(dialect: str | None) -> None:
    if dialect not in (None, *DIALECTS):
        raise unknown("dialect", dialect, DIALECTS)


def joined_planes(model: Model, arrays: dict[str, Array]) -> Array:
    """Add up each two U1 elements that are one member's two planes of bending. Gives the mask of the second ones."""
    is_second = np.zeros(len(model.nodes), bool)
    if "inertia_y" not in arrays:
        return is_second
    flat = np.flatnonzero((model.types == "U1") & (arrays["inertia_y"] == 0))
    flat = flat[np.lexsort(model.nodes[flat, :2].T)]
    first, second = flat[:-1], flat[1:]
    heights = arrays["orientation"]
    is_pair = (model.nodes[first, :2] == model.nodes[second, :2]).all(axis=1)
    is_pair &= np.abs(dot(heights[first], heights[second])) < _PERPENDICULAR * dot(heights[first], heights[first])
    is_pair[1:] &= ~is_pair[:-1]
    first, second = first[is_pair], second[is_pair]
    if "youngs_modulus" in arrays:
        is_alike = arrays["youngs_modulus"][first] == arrays["youngs_modulus"][second]
        first, second = first[is_alike], second[is_alike]
    arrays["inertia_y"][first] = arrays["inertia_z"][second]
    for name in ("section_area", "torsion_constant"):
        arrays[name][first] += arrays[name][second]
    is_second[second] = True
    return is_second
