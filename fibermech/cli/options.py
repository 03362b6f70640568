"""Options that several commands have.

A dataclass here is a group of options. A command that takes one as a parameter gets all its fields as options.
"""

import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fibermech.errors import InputError, warn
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


def option(panel: str, text: str, *names: str, **more: Any) -> Any:
    """In a group of `--help`."""
    return Option(*names, help=text, rich_help_panel=panel, case_sensitive=False, **more)


NetworkFile = Annotated[
    Path, Argument(metavar="NETWORK", help="A file of lines: VTK, XDMF, Gmsh, Abaqus, CSV, SWC, OBJ, PLY or 3MF.")
]
SpecimenFile = Annotated[
    Path, Argument(metavar="NETWORK", help="A file of lines, such as VTK, XDMF or CSV; or a saved material (.fmm).")
]
StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file (TOML).")]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A saved model (.fmm).")]

Json = Annotated[bool, option("Output", "Print one JSON object, and nothing else.", "--json")]
Folder = Annotated[Path | None, option("Output", "The folder for the results.", "--output", "-o")]

MethodOption = Annotated[
    MethodName | None,
    option(
        "Solver",
        "The solver: lod builds the upscaled model, and is the default; direct and iterative solve the whole network, "
        "as any run in steps does; auto takes the quickest; and fem is plain coarse elements, for comparison.",
    ),
]
WholeMethod = Annotated[
    MethodName | None,
    option("Solver", "The solver of the whole network. By default, the quicker.", metavar="[direct|iterative|auto]"),
]
Tolerance = Annotated[float | None, option("Solver", "Iterate until the relative energy error is under this.")]
Cells = Annotated[str | None, option("Solver", "The coarse grid, as 16 or 16,8. By default it is chosen.")]
Layers = Annotated[
    int | None, option("Solver", "Rings of cells round each local problem. More is slower, and more accurate.")
]
Accuracy = Annotated[float | None, option("Solver", "The error that the chosen settings must meet: 0.05 by default.")]
Workers = Annotated[
    int | None, option("Solver", "The number of processes for a build or for samples. By default, all cores.")
]
Scheduler = Annotated[str | None, option("Solver", "Run the samples on the Dask scheduler at this address.")]
BuildScheduler = Annotated[str | None, option("Solver", "Run the build, or any samples, on this Dask scheduler.")]
Samples = Annotated[int | None, option("Steps", "Repeat the path over so many seeds, for its mean and its scatter.")]


@dataclass(frozen=True)
class Reading:
    """How a network file is read."""

    scale: Annotated[float, option("Reading the file", "Multiply the coordinates by this.")] = 1.0
    weld: Annotated[
        str | None, option("Reading the file", "Join points this close, or 'false'. By default 1e-9 of the diagonal.")
    ] = None
    dialect: Annotated[Dialect | None, option("Reading the file", "The program that an .inp file is for.")] = None
    columns: Annotated[
        str | None, option("Reading the file", "A table's own names for its columns, as x1=ax,y1=ay.")
    ] = None
    period: Annotated[
        str | None, option("Reading the file", "A periodic cell's sides. Edges that wrap are cut at its faces.")
    ] = None


@dataclass(frozen=True)
class Grips:
    """Where a specimen is held."""

    axis: Annotated[Axis, option("Specimen", "The grips are at the two faces along this axis.")] = Axis.x
    grip_depth: Annotated[float, option("Specimen", "Also grip the nodes within this distance of each face.")] = 0.0
    keep: Annotated[Keep, option("Specimen", "Keep every piece that a grip holds, or the largest.")] = Keep.supported


@dataclass(frozen=True)
class Cut:
    """A specimen that is cut from a saved material."""

    size: Annotated[str | None, option("Specimen", "For a saved material: the specimen's sides, as 100,15.")] = None
    angle: Annotated[float, option("Specimen", "For a saved material: the angle of its x axis, in degrees.")] = 0.0


@dataclass(frozen=True)
class Fibers:
    """What a specimen is made of."""

    material: Annotated[Path | None, option("Material", "Take this study's material and bonds. Other options win.")] = (
        None
    )
    model: Annotated[Model | None, option("Material", "The mechanical model: beam by default.")] = None
    youngs_modulus: Annotated[
        str | None, option("Material", "The fibers' modulus: a number or an array's name. By default the file's array.")
    ] = None
    radius: Annotated[str | None, option("Material", "The radius of round fibers. By default the array 'radius'.")] = (
        None
    )
    width: Annotated[str | None, option("Material", "The width of ribbons. By default the array 'width'.")] = None
    height: Annotated[
        str | None, option("Material", "Their height, across the sheet. By default the array 'height'.")
    ] = None
    poisson_ratio: Annotated[float | None, option("Material", "Poisson's ratio of beams: 0.3 by default.")] = None
    shear_modulus: Annotated[
        str | None, option("Material", "The shear modulus of beams, in place of Poisson's ratio.")
    ] = None
    yield_stress: Annotated[str | None, option("Material", "The fibers yield at this stress.")] = None
    tangent_modulus: Annotated[
        str | None, option("Material", "The slope of stress over strain after yield: 0 by default.")
    ] = None
    shear: Annotated[
        bool | None, option("Material", "Beams deform in shear by default. With --no-shear they do not.")
    ] = None
    hinges: Annotated[
        str | None, option("Material", "Released ends: 0 none, 1 an edge's first, 2 its second, 3 both.")
    ] = None
    density: Annotated[
        str | None, option("Material", "The fibers' density, which gives the grammage and the indices.")
    ] = None
    strength: Annotated[str | None, option("Material", "The stress at which a fiber breaks.")] = None
    weibull_modulus: Annotated[float | None, option("Material", "Draw the strengths from Weibull's distribution.")] = (
        None
    )
    seed: Annotated[int | None, option("Material", "The seed from which the strengths are drawn.")] = None


@dataclass(frozen=True)
class Joints:
    """The bonds of a specimen. Each is a number or an array's name."""

    bond_array: Annotated[
        str | None, option("Bonds", "The edge array that marks the bonds: 'bond' by default. 'false' for none.")
    ] = None
    bond_normal_stiffness: Annotated[
        str | None, option("Bonds", "A bond's force per opening. By default it follows from the fibers.")
    ] = None
    bond_shear_stiffness: Annotated[str | None, option("Bonds", "A bond's force per slip.")] = None
    bond_bending_stiffness: Annotated[str | None, option("Bonds", "A bond's moment per radian, as it bends.")] = None
    bond_twist_stiffness: Annotated[str | None, option("Bonds", "A bond's moment per radian, as it twists.")] = None
    bond_normal_strength: Annotated[str | None, option("Bonds", "The pull that breaks a bond.")] = None
    bond_shear_strength: Annotated[str | None, option("Bonds", "The shear force that breaks a bond.")] = None
    bond_toughness: Annotated[str | None, option("Bonds", "All the work that parts a bond, which then softens.")] = None
    bond_weibull_modulus: Annotated[
        str | None, option("Bonds", "Draw their strengths from Weibull's distribution.")
    ] = None


@dataclass(frozen=True)
class JointArrays:
    """Where a network that is cut into has its bonds and hinges."""

    bond_array: Annotated[str, option("Specimen", "The edge array that marks the bonds.")] = "bond"
    hinges: Annotated[
        str, option("Specimen", "The edge array that marks released ends.", "--hinge-array", "--hinges")
    ] = "hinges"


@dataclass(frozen=True)
class Deck:
    """What goes into an .inp file besides the network."""

    youngs_modulus: Annotated[str | None, option("For .inp", "The fibers' modulus. By default the file's array.")] = (
        None
    )
    radius: Annotated[str | None, option("For .inp", "The fibers' radius. By default the file's sections.")] = None
    poisson_ratio: Annotated[float | None, option("For .inp", "Poisson's ratio: 0.3 by default.")] = None
    strain: Annotated[float | None, option("For .inp", "End the deck with the step of a tensile test along x.")] = None


@dataclass(frozen=True)
class Stepping:
    """Whether a case is followed with large displacements, and how."""

    nonlinear: Annotated[bool, option("Steps", "Allow large displacements and rotations.", "--nonlinear")] = False
    past_buckling: Annotated[
        bool, option("Steps", "With --nonlinear: go on through buckling and snaps.", "--past-buckling")
    ] = False
    steps: Annotated[int, option("Steps", "The least number of load steps, where there are any.")] = 10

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

    method: MethodOption = None
    cells: Cells = None
    layers: Layers = None
    accuracy: Accuracy = None
    tolerance: Tolerance = None
    workers: Workers = None


@dataclass(frozen=True)
class Breaking:
    """How a network is broken."""

    batch: Annotated[int, option("Fracture", "The most edges to break between two solves.")] = 1
    stop: Annotated[float, option("Fracture", "End when the force is under this share of its peak.")] = 0.05


@dataclass(frozen=True)
class Output:
    """What is written and printed of solved cases."""

    output: Folder = None
    fields: Annotated[
        bool, option("Output", "With --no-fields there is only the summary, which a model has at once.")
    ] = True
    form: Annotated[Form, option("Output", "The format of the field files.", "--format")] = Form.vtu
    json: Json = False

    def __post_init__(self) -> None:
        if self.form != Output.form and not (self.output and self.fields):
            unused("a run that writes no field file", format=self.form)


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


def unused(work: str, **given: Any) -> None:
    """Name the options that were given, and that this work has no use for."""
    if names := [f"--{name}" for name, value in given.items() if value is not None]:
        warn(f"{work} has no use for {' or '.join(names)}. Leave that out.")


def whole_method(method: MethodName | None) -> str:
    """For work on the whole network, which no upscaled model does."""
    if method == MethodName.lod:
        warn("--method lod has no effect here: the whole network is solved, by the quicker of direct and iterative.")
    return "auto" if method in (None, MethodName.lod) else str(method)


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
