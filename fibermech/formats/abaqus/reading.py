"""From a deck to lines."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech._core.progress import log
from fibermech.errors import warn
from fibermech.formats.lines import POLYLINE, Lines, from_cells

from .cards import cards_of
from .joints import STIFFNESSES, Joints
from .keywords import name_what_is_left_out
from .model import Model
from .sections import check_dialect, dialect_of, joined_planes, section_arrays

_ARRAY_NAMES = (
    *("bond", "hinges", "radius", "width", "height", "density", "orientation", "planar", "expansion", "point_mass"),
    *("torque_free", "tension_only", "ellipse"),
)
_PLANE = re.compile(r"(B|PIPE|FRAME|T)2")
_SLENDERNESS = 20  # length over radius, of the bar that stands for a spring


def read(path: Path, dialect: str | None = None) -> Lines:
    check_dialect(dialect)
    cards, comments = cards_of(path)
    model = Model(cards)
    keywords = {card.keyword for card in cards}
    if not len(model.nodes):
        return Lines(model.points, np.zeros((0, 2), int), skipped=model.skipped)
    name_what_is_left_out(cards, path.name)
    if keywords & {"boundary", "cload", "dload"}:
        log.info("%s: its supports and loads are not read, but its sets can be named as supports", path.name)
    if np.isin(model.types, ("B23", "B33", "B23H", "B33H")).any():
        warn(
            f"{path.name}: B23 and B33 elements do not shear, and fibermech's beams do unless shear is false "
            f"(--no-shear)."
        )
    arrays = section_arrays(model, cards, dialect or dialect_of(model, cards, comments), dialect is not None)
    joints = Joints(model)
    if joints.has_only_springs and not np.isnan(joints.springs).all():  # bars of the same stiffness
        lengths = norm(np.subtract(*model.points[model.nodes[:, :2].T]))
        arrays |= {
            "radius": lengths / _SLENDERNESS,
            "youngs_modulus": joints.springs * _SLENDERNESS**2 / (np.pi * lengths),
        }
    if joints.hinges[joints.is_member].any() or joints.torque_free[joints.is_member].any():
        arrays |= {"hinges": joints.hinges, "torque_free": joints.torque_free}
    point_sets = _sets(model, "nset", len(model.points))
    if model.masses.any():
        masses = np.bincount(joints.nodes, model.masses, len(model.points))
        if masses[np.setdiff1d(np.arange(len(masses)), joints.nodes[model.nodes[:, :3]])].any():
            warn(f"{path.name}: some masses are at nodes of no member, and are left out.")
    is_plane = np.isin(model.types, [kind for kind in np.unique(model.types) if _PLANE.match(kind)])[joints.is_member]
    if is_plane.all():
        arrays["planar"] = np.ones(len(model.nodes))
    elif is_plane.any():
        warn(f"{path.name}: it has both plane and spatial elements. The plane ones are not kept in their plane.")
    edge_sets = _sets(model, "elset", len(model.nodes))
    for members in point_sets.values():
        members[joints.nodes[members]] = True

    own = joints.is_member & ~joined_planes(model, arrays)
    counts = model.counts[own]
    lines = from_cells(
        model.points,
        connectivity=joints.nodes[model.nodes[own, :3]].ravel(),
        starts=3 * np.arange(len(counts)),
        counts=counts,
        types=np.full(len(counts), POLYLINE),
        point_data=point_sets | ({"point_mass": masses} if model.masses.any() else {}),
        cell_data={name: array[own] for name, array in (edge_sets | arrays).items()},
    )
    if "hinges" in arrays:  # an element of three nodes is two edges, and is released only at its own ends
        last = np.cumsum(counts - 1)[counts == 3] - 1
        lines.edge_data["hinges"][last - 1] &= 1
        lines.edge_data["hinges"][last] &= 2
    return replace(_with_bonds(lines, joints), skipped=model.skipped)


def _sets(model: Model, kind: str, size: int) -> dict[str, Array]:
    """A part's set is Instance.Set. Its bare name serves for all instances, unless the assembly has that name."""
    sets: dict[str, Array] = {}
    of_assembly = {name.lower() for name in model.scopes[-1].sets[kind]}
    for scope in model.scopes:
        for name, members in scope.sets[kind].items():
            names = [f"{scope.name}.{name}"] if scope.name else []
            if not scope.name or name.lower() not in of_assembly:
                names.append(name)
            for full in names:
                sets.setdefault(full, np.zeros(size, bool))[members] = True
    # A set may be called "bond", "radius" or the like without being that array.
    return {f"{name}_set" if name.lower() in _ARRAY_NAMES else name: array for name, array in sets.items()}


def _with_bonds(lines: Lines, joints: Joints) -> Lines:
    bonds = joints.bonds
    if not len(bonds):
        return lines
    count = len(lines.edges)

    def extended(array: Array) -> Array:
        blank = np.full((len(bonds), *array.shape[1:]), np.nan if array.dtype.kind == "f" else 0, array.dtype)
        return np.concatenate([array, blank])

    arrays = {name: extended(array) for name, array in lines.edge_data.items()}
    arrays |= {
        "bond": np.arange(count + len(bonds)) >= count,
        "bond_direction": np.pad(bonds[:, 6:], ((count, 0), (0, 0))),
    }
    arrays |= {name: np.pad(bonds[:, 2 + k], (count, 0)) for k, name in enumerate(STIFFNESSES)}
    ends = joints.nodes[bonds[:, :2].astype(np.int64)]
    return replace(lines, edges=np.vstack([lines.edges, ends]), edge_data=arrays)
