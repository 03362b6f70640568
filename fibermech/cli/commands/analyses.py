"""The commands that analyse: homogenize, converge and export."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fibermech.cli import options as o
from fibermech.errors import InputError
from fibermech.report import terminal


def homogenize(
    study: o.StudyFile,
    output: Annotated[
        Path | None, o.option("Output", "The folder for the summary, the polar plot and the cards.", "--output", "-o")
    ] = None,
    save: Annotated[
        Path | None, o.option("Output", "Save the material, for parts of any size, as this .fmm file.")
    ] = None,
    depth: Annotated[
        float | None, o.option("Border", "The border's depth. By default, that of the study's faces.")
    ] = None,
    thickness: Annotated[
        float, o.option("Output", "The thickness of a sheet's section in the card.", "--card-thickness", "--thickness")
    ] = 1.0,
    boundary: Annotated[
        o.Boundary | None, o.option("Border", "How the border is held. By default periodic, if there is a period.")
    ] = None,
    samples: Annotated[int | None, o.option("Samples", "Generate the study's network from so many seeds.")] = None,
    sizes: Annotated[
        str | None, o.option("Samples", "Sample specimens of these sides, as 2,4,8: by default 8 of each.")
    ] = None,
    method: o.MethodOption = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    json: o.Json = False,
) -> None:
    """Find a network's effective properties: stiffness, conductivity, expansion and curl."""
    from fibermech.cli.steps import analyses

    if not 0 < thickness < math.inf:
        raise InputError(f"--thickness is {thickness}. It must be positive and finite.")
    name = method or o.MethodName.lod
    if thickness != 1 and not output:
        o.unused("a run that writes no card", thickness=thickness)
    if save:
        o.unused("--save", workers=workers)
    sides = o.numbers(sizes, "--sizes") if sizes else []
    if save and (samples or sides or scheduler or boundary == o.Boundary.affine):
        raise InputError(
            "--save takes one periodic cell, and so no --samples, --sizes, --scheduler or affine boundary."
        )
    if save:
        found = analyses.save_material(study, save, name, depth)
    else:
        found = analyses.homogenize(
            study, samples, sides, scheduler, method=name, boundary=boundary, depth=depth, workers=workers
        )
    if output:
        analyses.write_properties(found, output, thickness)
    terminal.show(found, json, terminal.properties)


def localize(
    material: Annotated[Path, Argument(metavar="MATERIAL", help="A saved material (.fmm).")],
    mesh: Annotated[Path, Argument(metavar="MESH", help="Another program's result: .frd, or any that meshio reads.")],
    *,
    array: Annotated[str | None, Option(help="The point array of the displacements, or the temperatures.")] = None,
    window: Annotated[
        list[str] | None, Option(help="A box of real fibers, as x0,y0,x1,y1 or with z too. It may be repeated.")
    ] = None,
    angle: Annotated[float, Option(help="The angle of the material's x axis in the mesh, in degrees.")] = 0.0,
    results: o.Output,
) -> None:
    """Find the fibers' stress in a part that another program has solved."""
    from fibermech.cli.steps import analyses

    boxes = [o.numbers(text, "--window") for text in window or ()]
    terminal.show(analyses.localize(material, mesh, array, boxes, angle, results), results.json, terminal.entries)


def converge(
    study: o.StudyFile,
    output: o.Folder = None,
    cells: Annotated[
        str | None, o.option("Solver", "The grids to try, by their cells along the longest side, as 4,8,16.")
    ] = None,
    layers: Annotated[str, o.option("Solver", "The layers to try. 0 stands for plain coarse elements.")] = "0,1,2,3",
    workers: o.Workers = None,
    json: o.Json = False,
) -> None:
    """Measure a model's error against the direct solution, over grids and layers."""
    from fibermech.cli.steps import analyses

    grids = None if cells is None else o.numbers(cells, "--cells", int)
    found = analyses.converge(study, grids, o.numbers(layers, "--layers", int), workers, output)
    terminal.show(found, json, terminal.convergence)


def export(
    model: o.ModelFile,
    output: Annotated[Path, o.option("Output", "The folder for the files.", "--output", "-o")],
    basis: Annotated[str | None, o.option("Output", "Also write the basis functions of these rows, as 12,40.")] = None,
    json: o.Json = False,
) -> None:
    """Write a model's coarse stiffness (Matrix Market), its mesh and numbering, and basis functions."""
    from fibermech._core.files import note_input
    from fibermech.lod.model.upscaled import load_model
    from fibermech.report.coarse_system import export as exported

    note_input(model)
    paths = exported(load_model(model), output, basis=o.numbers(basis, "--basis", int) if basis else [])
    terminal.show({"files": list(map(str, paths))}, json, terminal.facts)
