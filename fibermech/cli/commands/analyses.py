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
        Path | None, Option("--output", "-o", help="A folder for the summary, the polar plot and the material card.")
    ] = None,
    save: Annotated[Path | None, Option(help="Save the material, for parts of any size, as this .fmm file.")] = None,
    depth: Annotated[float | None, Option(help="The border's depth. By default, that of the study's faces.")] = None,
    thickness: Annotated[float, Option(help="The thickness of a sheet's section, for the material card.")] = 1.0,
    boundary: Annotated[
        o.Boundary | None, Option(help="By default periodic, if the study has a period.", case_sensitive=False)
    ] = None,
    samples: Annotated[int | None, Option(help="Generate the study's network from so many seeds.")] = None,
    sizes: Annotated[
        str | None, Option(help="Do that for specimens of these sides, as 2,4,8. Each has 8 samples by default.")
    ] = None,
    method: o.MethodOption = o.MethodName.lod,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    json: o.Json = False,
) -> None:
    """Effective properties of the study's network and material: stiffness, conductivity, expansion and curl."""
    from fibermech.cli.steps import analyses

    if not 0 < thickness < math.inf:
        raise InputError(f"--thickness is {thickness}. It must be positive and finite.")
    sides = o.numbers(sizes, "--sizes") if sizes else []
    if save and (samples or sides or scheduler or boundary == o.Boundary.affine):
        raise InputError(
            "--save takes one periodic cell, and so no --samples, --sizes, --scheduler or affine boundary."
        )
    if save:
        found = analyses.save_material(study, save, method, depth)
    else:
        found = analyses.homogenize(
            study, samples, sides, scheduler, method=method, boundary=boundary, depth=depth, workers=workers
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
    """From a part that another program solved with the material's card, to its fibers' stress."""
    from fibermech.cli.steps import analyses

    boxes = [o.numbers(text, "--window") for text in window or ()]
    terminal.show(analyses.localize(material, mesh, array, boxes, angle, results), results.json, terminal.entries)


def converge(
    study: o.StudyFile,
    output: o.Folder = None,
    cells: Annotated[str | None, Option(help="Cells along the longest side, as 4,8,16.")] = None,
    layers: Annotated[str, Option(help="The values of k. 0 stands for plain coarse elements.")] = "0,1,2,3",
    workers: o.Workers = None,
    json: o.Json = False,
) -> None:
    """Errors against the direct solution, over coarse sizes and layers."""
    from fibermech.cli.steps import analyses

    grids = None if cells is None else o.numbers(cells, "--cells", int)
    found = analyses.converge(study, grids, o.numbers(layers, "--layers", int), workers, output)
    terminal.show(found, json, terminal.convergence)


def export(
    model: o.ModelFile,
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")],
    basis: Annotated[str | None, Option(help="Basis functions to write, by their rows, as 12,40.")] = None,
    json: o.Json = False,
) -> None:
    """Write a model's coarse stiffness (Matrix Market), its mesh and numbering, and basis functions."""
    from fibermech._core.files import note_input
    from fibermech.lod.model.file import read_model
    from fibermech.lod.upscaling import with_fields
    from fibermech.report.coarse_system import export_coarse_system

    note_input(model)
    paths = export_coarse_system(
        with_fields(read_model(model)), output, o.numbers(basis, "--basis", int) if basis else []
    )
    terminal.show({"files": list(map(str, paths))}, json, terminal.facts)
