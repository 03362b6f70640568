"""A deck of exact Euler–Bernoulli elements: U1 for CalculiX, or B33 for Abaqus.

CalculiX's other beams become bricks, and are off by 10% and more on a network. In version 2.20, U1 has a wrong sign in
its shear term, and another in the second of its two planes of bending. So shear is switched off, and a member is two
elements, each of which bends in its first plane alone.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech._core.files import write_chunks
from fibermech._core.progress import log
from fibermech.errors import InputError, warn
from fibermech.formats.lines import Lines

from .sections import check_dialect

_OWN_SETS = re.compile(r"(?i)NODES|FIBERS|GRIPS|LOADCELL|FRAME|(SECTION|RELEASED)\d+")
_NO_SHEAR = 1e12
_ON_A_FACE = 1e-7  # of the network's size
_STIFF_GRIP = 1e7  # times a usual member, so that the bars' own give does not count
_ABAQUS_STEP = (
    "*STEP\n*STATIC\n*BOUNDARY\nXMIN, 1, 6\nXMAX, 2, 6\nXMAX, 1, 1, {:.13g}\n"
    "*NODE PRINT, NSET=XMIN, TOTALS=YES\nRF\n*END STEP\n"
)
CONSTANTS = (
    "section_area",
    "inertia_y",
    "inertia_z",
    "torsion_constant",
    "youngs_modulus",
    "poisson_ratio",
)
"""The edge arrays that its sections are written from."""


def write(lines: Lines, path: Path, dialect: str | None = None, strain: float | None = None) -> None:
    """With a `strain`, it ends in a step that clamps the faces XMIN and XMAX, pulls the second, and prints the
    reaction at the first."""
    check_dialect(dialect)
    is_abaqus = dialect == "abaqus"
    arrays = lines.edge_data
    unwritable = ("bond", "torque_free") if is_abaqus else ("bond", "torque_free", "hinges")
    for name in unwritable:
        if name in arrays and np.nan_to_num(arrays[name]).any():
            raise InputError(
                f'{path}: a deck for {dialect or "calculix"} cannot hold what the array "{name}" marks. Use '
                f"another format."
            )
    write_chunks(path, (text.encode() for text in _deck(lines, is_abaqus, strain)))


def _deck(lines: Lines, is_abaqus: bool, strain: float | None) -> Iterator[str]:
    points = lines.points
    arrays = lines.edge_data
    constants = _constants(lines)
    yield f"** A fiber network for {'Abaqus' if is_abaqus else 'CalculiX'}, by fibermech.\n*NODE, NSET=NODES\n"
    yield _table(np.column_stack([np.arange(len(points)) + 1, points]))
    if not is_abaqus:
        yield "*USER ELEMENT, TYPE=U1, NODES=2, INTEGRATION POINTS=2, MAXDOF=6\n"
    yield f"*ELEMENT, TYPE={'B33' if is_abaqus else 'U1'}, ELSET=FIBERS\n"
    edges = lines.edges if is_abaqus or constants is None else np.vstack([lines.edges] * 2)
    yield _table(np.column_stack([np.arange(len(edges)), edges]) + 1)
    slack = _ON_A_FACE * np.linalg.norm(np.ptp(points, axis=0))
    faces = {f"{name}MIN": axis <= axis.min() + slack for name, axis in zip("XYZ", points.T, strict=True)}
    faces |= {f"{name}MAX": axis >= axis.max() - slack for name, axis in zip("XYZ", points.T, strict=True)}
    own = {name: array for name, array in lines.point_data.items() if name.upper() not in faces}
    node_sets = {name: face for name, face in faces.items() if not face.all()} | own
    for kind, sets in (("NSET", node_sets), ("ELSET", arrays)):
        taken: set[str] = set()
        for name, members in sets.items():
            is_ours = name.upper() in ("NODES", "FIBERS") and members.all()
            if members.dtype == bool and members.ndim == 1 and members.any() and not is_ours:
                yield _set(kind, _free_name(name, taken), np.flatnonzero(members))
    if constants is None:
        warn(
            "the deck has no sections, since the network has no radius or no modulus. Give --radius and "
            "--youngs-modulus."
        )
        return
    log.info("the deck's beams do not shear: compare it with --no-shear")
    yield from _sections(constants if is_abaqus else _by_plane(lines, constants), is_abaqus)
    if "hinges" in arrays:
        yield from _releases(np.nan_to_num(arrays["hinges"]).astype(int))
    if strain:
        ends = [np.flatnonzero(faces[name]) for name in ("XMIN", "XMAX")]
        pull = strain * np.ptp(points[:, 0])
        yield _ABAQUS_STEP.format(pull) if is_abaqus else "".join(_calculix_step(lines, constants, ends, pull))


def _free_name(name: str, taken: set[str]) -> str:
    """Two sets of one name would be joined, and so change the sections."""
    found = plain = re.sub(r"[^\w-]", "_", name, flags=re.ASCII)
    while found.upper() in taken or _OWN_SETS.fullmatch(found):
        found += "_SET"
    if found != plain:
        log.info('the set "%s" is written as %s, since its name is taken', name, found)
    taken.add(found.upper())
    return found


def _releases(hinges: Array) -> Iterator[str]:
    for end in (1, 2):
        released = np.flatnonzero(hinges & end)
        if len(released):
            yield _set("ELSET", f"RELEASED{end}", released)
            yield f"*RELEASE\nRELEASED{end}, S{end}, M1-M2\n"


def _calculix_step(lines: Lines, constants: Array, ends: list[Array], pull: float) -> Iterator[str]:
    """In version 2.20, U1 takes no prescribed motion, and its force is printed right only along x.

    So each grip is tied to a stiff bar along x. A force stretches the right one by the `pull`, and the left one is the
    load cell.
    """
    lengths = norm(np.subtract(*lines.points[lines.edges.T]))
    length = np.median(lengths)
    modulus = constants[:, 4].min()
    area = _STIFF_GRIP * np.sqrt(len(ends[0])) * np.median(constants[:, 0] * constants[:, 4]) / modulus
    for side, (name, gripped) in enumerate(zip(("LOADCELL", "FRAME"), ends, strict=True)):
        tied = len(lines.points) + 1 + 2 * side
        start = lines.points[gripped].mean(axis=0)
        end = start + np.array([length, 0, 0])
        yield f"*NODE\n{tied}, {_line(*start)}"
        yield f"*NODE, NSET={name}\n{tied + 1}, {_line(*end)}"
        yield f"*ELEMENT, TYPE=U1, ELSET=GRIPS\n{2 * len(lengths) + 1 + side}, {tied}, {tied + 1}\n*EQUATION\n"
        yield "".join(f"2\n{node}, 1, 1., {tied}, 1, -1.\n" for node in (gripped + 1).tolist())
    yield "*BEAM SECTION, ELSET=GRIPS, MATERIAL=M0, SECTION=GENERAL\n"
    yield _line(area, constants[0, 1], 0, constants[0, 1], _NO_SHEAR) + "0, 1, 0\n"
    yield "*STEP\n*STATIC\n*BOUNDARY\nXMIN, 2, 6\nXMAX, 2, 6\nLOADCELL, 1, 6\nFRAME, 1, 6\n"
    yield f"*CLOAD\n{tied}, 1, {pull * modulus * area / length:.13g}\n"
    yield "*NODE PRINT, NSET=LOADCELL, TOTALS=YES\nRF\n*END STEP\n"


def _constants(lines: Lines) -> Array | None:
    """By edge: the `CONSTANTS`, and the section's first axis."""
    arrays = dict(lines.edge_data)
    if "radius" in arrays and "section_area" not in arrays:
        area = np.pi * arrays["radius"] ** 2
        arrays.setdefault("poisson_ratio", np.full(len(lines.edges), 0.3))
        inertia = area**2 / (4 * np.pi)
        arrays |= dict(zip(CONSTANTS, (area, inertia, inertia, 2 * inertia), strict=False))
    if not set(CONSTANTS) <= arrays.keys():
        return None
    vectors = np.subtract(*lines.points[lines.edges.T[::-1]])
    any_axis = np.cross(vectors, np.eye(3)[2 - np.abs(vectors[:, ::-1]).argmin(axis=1)])
    first = np.cross(np.nan_to_num(arrays.get("orientation", np.zeros(3))), vectors)
    first = np.where((norm(first) > 0)[:, None], first, np.cross(any_axis, vectors))
    return np.column_stack([*(arrays[name] for name in CONSTANTS), (first / norm(first)[:, None]).round(12) + 0.0])


def _by_plane(lines: Lines, constants: Array) -> Array:
    """The constants of each member's first element, and then those of its second."""
    if not np.allclose(constants[:, 3], constants[:, 1] + constants[:, 2], rtol=1e-6, atol=0):
        warn(
            "CalculiX's U1 takes the polar moment for the torsion constant, so these sections are too stiff in "
            "twist there."
        )
    first = constants * [0.5, 0, 1, *[1] * 6]
    second = constants * [0.5, 0, *[1] * 7]
    across = np.cross(np.subtract(*lines.points[lines.edges.T[::-1]]), constants[:, 6:])
    second[:, 2] = constants[:, 1]
    second[:, 6:] = (across / norm(across)[:, None]).round(12) + 0.0
    return np.vstack([first, second])


def _sections(constants: Array, is_abaqus: bool) -> Iterator[str]:
    materials, material = np.unique(constants[:, 4:6], axis=0, return_inverse=True)
    if not is_abaqus:
        for number, row in enumerate(materials):
            yield f"*MATERIAL, NAME=M{number}\n*ELASTIC\n" + _table(row[None])
    kinds, first, kind = np.unique(constants, axis=0, return_index=True, return_inverse=True)
    members = np.split(np.argsort(kind.ravel(), kind="stable"), np.cumsum(np.bincount(kind.ravel()))[:-1])
    for number, (area, about_1, about_2, torsion, modulus, nu, *axis) in enumerate(kinds.tolist()):
        yield _set("ELSET", f"SECTION{number}", members[number])
        if is_abaqus:
            yield f"*BEAM GENERAL SECTION, ELSET=SECTION{number}, SECTION=GENERAL\n"
            yield _line(area, about_1, 0, about_2, torsion) + _line(*axis) + _line(modulus, modulus / (2 + 2 * nu))
        else:
            own = material.ravel()[first[number]]
            yield f"*BEAM SECTION, ELSET=SECTION{number}, MATERIAL=M{own}, SECTION=GENERAL\n"
            yield _line(area, about_2, 0, about_1, _NO_SHEAR) + _line(*axis)


def _set(kind: str, name: str, members: Array) -> str:
    return f"*{kind}, {kind}={name}\n" + "".join(f"{label},\n" for label in (members + 1).tolist())


def _line(*values: float) -> str:
    return ", ".join(f"{value:.13g}" for value in values) + "\n"  # CalculiX reads 20 characters of a number


def _table(rows: Array) -> str:
    text = io.StringIO()
    np.savetxt(text, rows, "%.13g", ", ")
    return text.getvalue()
