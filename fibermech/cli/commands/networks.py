"""The commands on networks: inspect, generate, convert, cut and plot."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fibermech.cli import options as o
from fibermech.errors import located
from fibermech.report import terminal

_AnyFile = Annotated[Path, Argument(metavar="FILE", help="A network, a result or a saved model.")]
_Largest = Annotated[bool, Option("--largest", help="Keep the largest piece alone.")]
_Source = Annotated[Path, Argument(metavar="IN", help="A network file.")]
_Target = Annotated[Path, Argument(metavar="OUT", help="A .vtu, .vtp, .vtk, .xdmf, .msh, .inp or .csv file.")]


def inspect(file: _AnyFile, reading: o.Reading, json: o.Json = False) -> None:
    """Describe a network, with how well it suits upscaling; or a saved model or material, whose file is checked."""
    from fibermech.cli.steps import networks
    from fibermech.lod.model.upscaled import describe_model
    from fibermech.part.material import describe_material, is_material

    if is_material(file):
        terminal.show(describe_material(file), json, terminal.properties)
    elif networks.is_model(file):
        terminal.show(describe_model(file)[1], json, terminal.facts)
    else:
        terminal.show(networks.describe(networks.read(file, reading)), json, terminal.network)


def _for(kinds: str, text: str) -> Any:
    return Option(help=text, rich_help_panel=f"For {kinds}")


_PAPER, _BOTH, _RANDOM = "paper, with lengths in mm", "paper and random", "random"


@dataclass(frozen=True)
class _Recipe:
    """Each goes to the generator's argument of the same name."""

    size: Annotated[str | None, Option(help="One side, or all the sides, as 2,1. By default 1, and 4 for paper.")] = (
        None
    )
    seed: Annotated[int, Option(help="The same seed gives the same network.")] = 0
    periodic: Annotated[bool, Option("--periodic", help="Make a cell whose opposite faces match.")] = False
    grammage: Annotated[float | None, _for(_PAPER, "The sheet's mass per area, in g/m²: 80 by default.")] = None
    thickness: Annotated[float | None, _for(_PAPER, "The sheet's thickness. By default it gives 800 kg/m³.")] = None
    draped: Annotated[
        bool | None, Option("--draped", help="Let the fibers fall over each other.", rich_help_panel=f"For {_PAPER}")
    ] = None
    flexibility: Annotated[
        float | None, _for(_PAPER, "The steepest slope that a draped fiber takes: 0.3 by default.")
    ] = None
    curl: Annotated[float | None, _for(_PAPER, "A fiber's length over its ends' distance, less 1: 0 by default.")] = (
        None
    )
    furnish: Annotated[list[str] | None, _for(_PAPER, "An analyser's table of fibers. Repeat it for a blend.")] = None
    shares: Annotated[str | None, _for(_PAPER, "The tables' shares of the mass, as 70,30.")] = None
    columns: Annotated[str | None, _for(_PAPER, "The tables' columns, as length=3,width=4,wall=5,curl=6.")] = None
    units: Annotated[str | None, _for(_PAPER, "The tables' units, if not length=mm,width=um,wall=um,curl=%.")] = None
    weighted_length: Annotated[float | None, _for(_PAPER, "The mean length by length, as analysers quote it.")] = None
    coarseness: Annotated[
        float | None, _for(_PAPER, "The fibers' mass per length in mg/m, in place of their height.")
    ] = None
    fiber_width: Annotated[float | None, _for(_PAPER, "The fibers' mean width: 0.03 by default.")] = None
    fiber_height: Annotated[float | None, _for(_PAPER, "The fibers' mean height: 0.008 by default.")] = None
    fiber_density: Annotated[float | None, _for(_PAPER, "The fibers' density in kg/m³: 1500 by default.")] = None
    width_spread: Annotated[float | None, _for(_PAPER, "The widths' standard deviation, over their mean.")] = None
    height_spread: Annotated[float | None, _for(_PAPER, "The heights' standard deviation, over their mean.")] = None
    youngs_modulus: Annotated[
        float | None, _for(_PAPER, "The fibers' modulus in MPa. It is stored, and may differ by ply.")
    ] = None
    ply: Annotated[
        list[str] | None, _for(_PAPER, "A ply, from the bottom up, as grammage=40,fiber-length=1. Repeat it.")
    ] = None
    fiber_length: Annotated[
        float | None, _for(_BOTH, "The fibers' mean length by number: 2 for paper, and 0.05 for random.")
    ] = None
    alignment: Annotated[
        float | None, _for(_BOTH, "How far the fibers follow x, as the mean of cos 2θ: from 0 towards 1.")
    ] = None
    length_spread: Annotated[float | None, _for(_BOTH, "The lengths' standard deviation, over their mean.")] = None
    density: Annotated[float | None, _for(_RANDOM, "The length of fiber per area: 1000 by default.")] = None
    radius: Annotated[float | None, _for(_RANDOM, "The mean radius, stored as an array.")] = None
    radius_spread: Annotated[float | None, _for(_RANDOM, "The radii's standard deviation, over their mean.")] = None
    merge_distance: Annotated[float | None, _for(_RANDOM, "Nodes this close become one. By default it is chosen.")] = (
        None
    )
    spacing: Annotated[float | None, _for("lattices", "The members' length: 0.05 by default.")] = None
    cells: Annotated[
        int | None, o.option("For voronoi", "About how many pores it has: 1000 by default.", "--pores", "--cells")
    ] = None


def generate(
    kind: Annotated[
        str, Argument(metavar="KIND", help="The kind: paper, random, triangular, honeycomb, square, cubic or voronoi.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The file to write.")],
    recipe: _Recipe,
    json: o.Json = False,
) -> None:
    """Make a network: a sheet of paper, a flat random sheet, a lattice or a foam."""
    from fibermech.cli.steps import networks

    given = {name: value for name, value in asdict(recipe).items() if value is not None}
    terminal.show(networks.generate(kind, given, output), json, terminal.facts)


def convert(
    source: _Source,
    target: _Target,
    *,
    bond: Annotated[bool, Option("--bond", help="Join fibers that cross but share no point.")] = False,
    bond_distance: Annotated[float | None, Option(help="Also join those that pass within this distance.")] = None,
    link: Annotated[bool, Option("--link", help="Join them by bonds, and move neither fiber.")] = False,
    largest: _Largest = False,
    reading: o.Reading,
    joints: o.JointArrays,
    deck: o.Deck,
    json: o.Json = False,
) -> None:
    """Clean a network, and write it in another format."""
    from fibermech.cli.steps import networks

    distance = 0.0 if bond_distance is None and (bond or link) else bond_distance
    terminal.show(
        networks.convert(source, target, reading, joints, deck, distance, link, largest), json, terminal.facts
    )


def cut(
    source: _Source,
    target: _Target,
    *,
    box: Annotated[str | None, Option(help="Keep what is inside x0,y0,x1,y1, or x0,y0,z0,x1,y1,z1.")] = None,
    angle: Annotated[float, Option(help="Turn the box about its centre, in degrees from x towards y.")] = 0.0,
    hole: Annotated[list[str] | None, Option(help="A round hole x,y,radius, or a ball x,y,z,radius.")] = None,
    notch: Annotated[list[str] | None, Option(help="A slit x0,y0,x1,y1, and optionally its width.")] = None,
    largest: _Largest = False,
    reading: o.Reading,
    joints: o.JointArrays,
    json: o.Json = False,
) -> None:
    """Crop a specimen at any angle, or cut holes and notches. A turned specimen is laid along x."""
    from fibermech.cli.steps import networks

    shapes = {
        "box": None if box is None else o.numbers(box, "--box"),
        "angle": angle,
        "holes": [o.numbers(text, "--hole") for text in hole or ()],
        "notches": [o.numbers(text, "--notch") for text in notch or ()],
    }
    terminal.show(networks.cut(source, target, reading, joints, shapes, largest), json, terminal.facts)


def plot(
    file: _AnyFile,
    output: Annotated[Path, Option("--output", "-o", help="The picture to write (.png).")],
    colour: Annotated[
        str | None, Option("--colour", "--color", help="The array to colour it by. By default, the stress.")
    ] = None,
    warp: Annotated[float | None, Option(help="The factor on the displacement. By default it is chosen.")] = None,
    *,
    reading: o.Reading,
    json: o.Json = False,
) -> None:
    """Draw a network or a result, with no screen needed."""
    from fibermech.cli.steps.networks import read_drawable
    from fibermech.formats.meshes import read_field
    from fibermech.report.pictures import plot_field

    field = read_field(file) or read_drawable(file, reading)
    with located(file):
        plot_field(field, output, colour, warp, file.stem)
    terminal.show({"file": str(output)}, json, terminal.facts)
