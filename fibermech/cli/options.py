"""Options that several commands have.

A dataclass here is a group of options. A command that takes one as a parameter gets all its fields as options.
"""

import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fibermech.errors import InputError
from fibermech.physics.catalog import MODELS


class MethodName(StrEnum):
    lod = "lod"
    direct = "direct"
    iterative = "iterative"
    auto = "auto"
    fem = "fem"


_MECHANICAL = [name for name, entry in MODELS.items() if entry.is_mechanical]
Model = StrEnum("Model", _MECHANICAL)  # type: ignore[misc]


class Axis(StrEnum):
    x = "x"
    y = "y"
    z = "z"


class Keep(StrEnum):
    supported = "supported"
    largest = "largest"


class Boundary(StrEnum):
    affine = "affine"
    periodic = "periodic"


class Dialect(StrEnum):
    abaqus = "abaqus"
    calculix = "calculix"


class Form(StrEnum):
    vtu = "vtu"
    xdmf = "xdmf"


def _in(panel: str, text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, case_sensitive=False, **more)


NetworkFile = Annotated[
    Path, Argument(metavar="NETWORK", help="A file of lines: VTK, XDMF, Gmsh, Abaqus, CSV, SWC, OBJ, PLY or 3MF.")
]
SpecimenFile = Annotated[
    Path, Argument(metavar="NETWORK", help="A file of lines, such as VTK, XDMF or CSV; or a saved material (.fmm).")
]
StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file (TOML).")]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A saved model (.fmm).")]

Json = Annotated[bool, _in("Output", "Print one JSON object, and nothing else.", "--json")]
Folder = Annotated[Path | None, _in("Output", "The folder for the results.", "--output", "-o")]

MethodOption = Annotated[
    MethodName,
    _in(
        "Solver",
        "The upscaled model; the full network, direct or iterative; the quickest of these; or plain coarse elements.",
    ),
]
Tolerance = Annotated[float | None, _in("Solver", "Iterate until the relative energy error is under this.")]
Cells = Annotated[str | None, _in("Solver", "The coarse grid, as 16 or 16,8. By default it is chosen.")]
Layers = Annotated[int | None, _in("Solver", "The patches' reach in cells. By default it is chosen.")]
Accuracy = Annotated[float | None, _in("Solver", "The error that the chosen settings must meet: 0.05 by default.")]
Workers = Annotated[int | None, _in("Solver", "Processes for the patches or samples. By default, all cores.")]
Scheduler = Annotated[str | None, _in("Solver", "The address of a Dask scheduler to run them on.")]
Samples = Annotated[int | None, _in("Steps", "Repeat the path over so many seeds, for its mean and its scatter.")]


@dataclass(frozen=True)
class Reading:
    """How a network file is read."""

    scale: Annotated[float, _in("Specimen", "Multiplies the coordinates.")] = 1.0
    weld: Annotated[
        str | None, _in("Specimen", "Join points this close, or 'false'. By default 1e-9 of the diagonal.")
    ] = None
    dialect: Annotated[Dialect | None, _in("Specimen", "The program that an .inp file is for.")] = None
    columns: Annotated[str | None, _in("Specimen", "A table's own names for its columns, as x1=ax,y1=ay.")] = None
    period: Annotated[str | None, _in("Specimen", "A periodic cell's sides. Edges that wrap are cut at its faces.")] = (
        None
    )


@dataclass(frozen=True)
class Grips:
    """Where a specimen is held."""

    axis: Annotated[Axis, _in("Specimen", "The grips are at the two faces along this axis.")] = Axis.x
    grip_depth: Annotated[float, _in("Specimen", "Also grip the nodes within this distance of each face.")] = 0.0
    keep: Annotated[Keep, _in("Specimen", "Keep every piece that a grip holds, or the largest.")] = Keep.supported


@dataclass(frozen=True)
class Cut:
    """A specimen that is cut from a saved material."""

    size: Annotated[str | None, _in("Specimen", "For a saved material: the specimen's sides, as 100,15.")] = None
    angle: Annotated[float, _in("Specimen", "For a saved material: the angle of its x axis, in degrees.")] = 0.0


@dataclass(frozen=True)
class Fibers:
    """What a specimen is made of."""

    material: Annotated[Path | None, _in("Material", "Take this study's material and bonds. Other options win.")] = None
    model: Annotated[Model | None, _in("Material", "The mechanical model: beam by default.")] = None
    youngs_modulus: Annotated[
        str | None, _in("Material", "A number or an array's name. By default the file's array, or 1.")
    ] = None
    radius: Annotated[str | None, _in("Material", "Of round fibers. By default the array 'radius'.")] = None
    width: Annotated[str | None, _in("Material", "Of ribbons. By default the array 'width'.")] = None
    height: Annotated[str | None, _in("Material", "Of ribbons, across the sheet. By default the array 'height'.")] = (
        None
    )
    poisson_ratio: Annotated[float | None, _in("Material", "Of beams: 0.3 by default.")] = None
    shear_modulus: Annotated[str | None, _in("Material", "Of beams, in place of Poisson's ratio.")] = None
    yield_stress: Annotated[str | None, _in("Material", "The fibers yield at this stress.")] = None
    tangent_modulus: Annotated[str | None, _in("Material", "Their slope after yield: 0 by default.")] = None
    shear: Annotated[bool | None, _in("Material", "Timoshenko beams, as by default, or Euler-Bernoulli ones.")] = None
    hinges: Annotated[
        str | None, _in("Material", "Released ends: 0 none, 1 an edge's first, 2 its second, 3 both.")
    ] = None
    density: Annotated[str | None, _in("Material", "Of the fibers. It gives the grammage and the stiffness index.")] = (
        None
    )
    strength: Annotated[
        str | None, _in("Material", "Report the load factor at which a fiber first has this stress.")
    ] = None
    weibull_modulus: Annotated[float | None, _in("Material", "Draw the strengths from Weibull's distribution.")] = None
    seed: Annotated[int | None, _in("Material", "Of the fibers' and the bonds' strengths.")] = None


@dataclass(frozen=True)
class Joints:
    """The bonds of a specimen. Each is a number or an array's name."""

    bond_array: Annotated[
        str | None, _in("Bonds", "The edge array that marks the bonds: 'bond' by default. 'false' for none.")
    ] = None
    bond_normal_stiffness: Annotated[
        str | None, _in("Bonds", "Force per opening. By default it follows from the fibers.")
    ] = None
    bond_shear_stiffness: Annotated[str | None, _in("Bonds", "Force per slip.")] = None
    bond_bending_stiffness: Annotated[str | None, _in("Bonds", "Moment per radian, across the bond.")] = None
    bond_twist_stiffness: Annotated[str | None, _in("Bonds", "Moment per radian, about the bond.")] = None
    bond_normal_strength: Annotated[str | None, _in("Bonds", "The pull that breaks a bond.")] = None
    bond_shear_strength: Annotated[str | None, _in("Bonds", "The shear force that breaks a bond.")] = None
    bond_toughness: Annotated[str | None, _in("Bonds", "All the work that parts a bond, which then softens.")] = None
    bond_weibull_modulus: Annotated[str | None, _in("Bonds", "Draw their strengths from Weibull's distribution.")] = (
        None
    )


@dataclass(frozen=True)
class JointArrays:
    """Where a network that is cut into has its bonds and hinges."""

    bond_array: Annotated[str, _in("Specimen", "The edge array that marks the bonds.")] = "bond"
    hinges: Annotated[str, _in("Specimen", "The edge array of released ends, which stay where they are.")] = "hinges"


@dataclass(frozen=True)
class Deck:
    """What goes into an .inp file besides the network."""

    youngs_modulus: Annotated[str | None, _in("For .inp", "By default the file's array.")] = None
    radius: Annotated[str | None, _in("For .inp", "By default the file's sections.")] = None
    poisson_ratio: Annotated[float | None, _in("For .inp", "0.3 by default.")] = None
    strain: Annotated[float | None, _in("For .inp", "End the deck with the step of a tensile test along x.")] = None


@dataclass(frozen=True)
class Stepping:
    """Whether a case is followed with large displacements, and how."""

    nonlinear: Annotated[bool, _in("Steps", "Allow large displacements and rotations.", "--nonlinear")] = False
    past_buckling: Annotated[
        bool, _in("Steps", "With --nonlinear: go on through buckling and snaps.", "--past-buckling")
    ] = False
    steps: Annotated[int, _in("Steps", "The least number of load steps, where there are any.")] = 10

    def __post_init__(self) -> None:
        if self.past_buckling and not self.nonlinear:
            raise InputError("--past-buckling goes with --nonlinear. Add it.")

    def needed(self, has_laws: bool) -> bool:
        """Whether a case goes in steps. The material may have laws that need them."""
        if self.steps != Stepping.steps and not (self.nonlinear or has_laws):
            raise InputError("--steps goes with --nonlinear, or with a material that yields or softens. Add one.")
        return self.nonlinear or has_laws


@dataclass(frozen=True)
class Solving:
    """How a test is solved."""

    method: MethodOption = MethodName.lod
    cells: Cells = None
    layers: Layers = None
    tolerance: Tolerance = None
    workers: Workers = None


@dataclass(frozen=True)
class Breaking:
    """How a network is broken."""

    batch: Annotated[int, _in("Fracture", "The most edges to break between two solves.")] = 1
    stop: Annotated[float, _in("Fracture", "End when the force is under this share of its peak.")] = 0.05


@dataclass(frozen=True)
class Output:
    """What is written and printed of solved cases."""

    output: Folder = None
    fields: Annotated[bool, _in("Output", "--no-fields gives the summary alone, which a model has at once.")] = True
    form: Annotated[Form, _in("Output", "The format of the field files.", "--format")] = Form.vtu
    json: Json = False


@dataclass(frozen=True)
class Test:
    """All that the laboratory's tests have in common."""

    grips: Grips
    cut: Cut
    reading: Reading
    fibers: Fibers
    joints: Joints
    solving: Solving
    stepping: Stepping
    results: Output


def check_sampling(samples: int | None, **others: Any) -> None:
    """The others are options that only samples have a use for."""
    if samples is None and (names := [f"--{name}" for name, value in others.items() if value is not None]):
        raise InputError(f"{names[0]} runs samples side by side here. Give --samples too.")


def numbers(text: str, option: str, kind: type = float) -> list[Any]:
    """Numbers with commas or x between them."""
    try:
        return [kind(part) for part in re.split(r"[,x×\s]+", text.strip())]
    except ValueError:
        raise InputError(f'{option} is "{text}". Give {"whole " * (kind is int)}numbers, such as 4 or 4,8.') from None


def pairs(text: str, option: str) -> dict[str, str]:
    """Entries such as a=1,b=2."""
    entries = [entry.partition("=") for entry in text.split(",") if entry.strip()]
    found = {key.strip(): value.strip() for key, _, value in entries}
    if len(found) < len(entries) or not all(found) or not all(found.values()):
        raise InputError(f'{option} is "{text}". Give each name once with its value, as in name=value,other=value.')
    return found


def number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def weld_distance(text: str | None) -> float | bool:
    if text is None or text.lower() in ("true", "false", "off", "none"):
        return text is None or text.lower() == "true"
    if isinstance(distance := number_or_name(text), str):
        raise InputError(f'--weld is "{text}". Give a distance, or false.')
    return distance


def given(cells: str | None = None, **others: Any) -> dict[str, Any]:
    """The options of a build that the command line gave, which win over a study's."""
    values = {"cells": None if cells is None else numbers(cells, "--cells", int), **others}
    return {name: value for name, value in values.items() if value is not None}
