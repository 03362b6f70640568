"""The commands on networks: inspect, generate, convert and plot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..errors import InputError, located, unknown
from ..support.progress import log
from . import options as o
from . import report

if TYPE_CHECKING:
    from ..io.readers import Imported
    from ..network.graph import Network

_AnyFile = Annotated[Path, Argument(metavar="FILE", help="A network, a result or a saved model.")]


def inspect(file: _AnyFile, scale: o.Scale = 1.0, weld: o.Weld = None, json: o.Json = False) -> None:
    """Describe a network, with how well it suits upscaling; or describe a model, and check its file."""
    if _is_model(file):
        from ..io.model_file import describe_model

        return report.show(describe_model(file)[1], json, report.facts)
    from ..io.readers import import_network
    from ..lod.settings import advised_cells
    from ..network.diagnostics import assumptions, orientation_tensor

    imported = import_network(file, scale, o.weld_distance(weld))
    network = imported.network
    _suggest_bonding(network)
    largest = network.largest_piece()
    found = _as_read(imported) | _counts(network) | {"bounds": network.bounds.tolist()}
    found |= {"dimension": network.frame.dimension, "shortest_edge": float(network.lengths.min())}
    found |= {"longest_edge": float(network.lengths.max())}
    found |= {"point_arrays": list(network.point_data), "edge_arrays": list(network.edge_data)}
    found |= {"orientation_tensor": orientation_tensor(network).tolist(), "assumptions": assumptions(largest)}
    report.show(found | {"advised_cells": list(advised_cells(largest))}, json, _show_network)


def _show_network(found: Mapping[str, Any]) -> None:
    held = found["assumptions"]
    report.facts(found, skip=("assumptions", "advised_cells"))
    print("\nThe paper's assumptions, on the largest piece:")
    report.facts({"density": held["density"], "boundary gaps": held["boundary_gaps"], "length scale R0": held["R0"]})
    keys = ["R", "min_density", "max_density", "sigma", "mu", "connected"]
    report.table([key.replace("_", " ") for key in keys], ([scale[key] for key in keys] for scale in held["scales"]))
    print(
        f"\nThe theory asks for cells of at least 4 d R0 = {held['H_min_in_theory']:.3g}. Far smaller ones work: "
        f"use cells = {found['advised_cells']}, the default."
    )


def generate(
    kind: Annotated[str, Argument(metavar="KIND", help="random, triangular, honeycomb, square, cubic or voronoi.")],
    output: Annotated[Path, Option("--output", "-o", help="The file to write.")],
    size: Annotated[str, Option(help="A side, or the sides, as 1 or 2,1. Two sides make a flat voronoi.")] = "1",
    seed: Annotated[int, Option(help="The same seed gives the same network.")] = 0,
    density: Annotated[float | None, Option(help="random: fiber length per area (1000).")] = None,
    fiber_length: Annotated[float | None, Option(help="random: the mean length (0.05).")] = None,
    alignment: Annotated[float | None, Option(help="random: mean cos 2θ to the x axis, from 0 towards 1.")] = None,
    length_spread: Annotated[float | None, Option(help="random: standard deviation over mean.")] = None,
    radius: Annotated[float | None, Option(help="random: the mean radius, stored as an array.")] = None,
    radius_spread: Annotated[float | None, Option(help="random: standard deviation over mean.")] = None,
    spacing: Annotated[float | None, Option(help="lattices: the members' length (0.05).")] = None,
    cells: Annotated[int | None, Option(help="voronoi: about how many cells (1000).")] = None,
    json: o.Json = False,
) -> None:
    """Make a network."""
    given = {name: value for name, value in locals().items() if value is not None}
    from functools import partial
    from inspect import signature

    from ..io.writers import writer_for
    from ..network.lattices import LATTICES, lattice
    from ..network.random_networks import random_sheet, voronoi

    makers: dict[str, Any] = {"random": random_sheet, "voronoi": voronoi}
    makers |= {name: partial(lattice, name) for name in LATTICES}
    if kind.lower() not in makers:
        raise unknown("kind", kind, makers)
    make, write = makers[kind.lower()], writer_for(output)
    taken = set(signature(make).parameters)
    for name in set(given) - taken - {"kind", "output", "seed", "json"}:
        raise InputError(f"--{name.replace('_', '-')} does not apply to a {kind} network. Leave it out.")
    network = make(**{name: given[name] for name in taken & set(given)} | {"size": o.numbers(size, "--size")})
    write(network, output)
    report.show(_counts(network) | {"size": network.size.tolist(), "file": str(output)}, json, report.facts)


def convert(
    source: Annotated[Path, Argument(metavar="IN", help="A network file.")],
    target: Annotated[Path, Argument(metavar="OUT", help="A .vtu, .vtp, .vtk, .xdmf, .msh or .csv file.")],
    bond: Annotated[bool, Option("--bond", help="Join fibers that cross but share no point.")] = False,
    bond_distance: Annotated[float | None, Option(help="Also join those that pass within this distance.")] = None,
    largest: Annotated[bool, Option("--largest", help="Keep the largest piece alone.")] = False,
    scale: o.Scale = 1.0,
    weld: o.Weld = None,
    json: o.Json = False,
) -> None:
    """Clean a network, and write it in another format."""
    from ..io.readers import import_network
    from ..io.writers import writer_for
    from ..network import bonding

    write = writer_for(target)
    imported = import_network(source, scale, o.weld_distance(weld))
    network = imported.network
    if bond or bond_distance is not None:
        with located(source):
            network = bonding.bond(network, bond_distance or 0.0)
    if bond_distance is None:
        _suggest_bonding(network, "--bond-distance" if bond else "--bond")
    network = network.largest_piece() if largest else network
    write(network, target)
    report.show(_as_read(imported) | _counts(network) | {"file": str(target)}, json, report.facts)


def plot(
    file: _AnyFile,
    output: Annotated[Path, Option("--output", "-o", help="The picture to write (.png).")],
    colour: Annotated[str | None, Option("--colour", "--color", help="An array. By default, the stress.")] = None,
    warp: Annotated[float | None, Option(help="The factor on the displacement. By default it is chosen.")] = None,
    json: o.Json = False,
) -> None:
    """Draw a network or a result, with no screen needed."""
    from ..io.model_file import load_model
    from ..io.pictures import plot_network
    from ..io.readers import read_network
    from ..io.results import with_supports

    network = with_supports(load_model(file).problem) if _is_model(file) else read_network(file, weld=False)
    with located(file):
        plot_network(network, output, colour, warp, file.stem)
    report.show({"file": str(output)}, json, report.facts)


def _is_model(path: Path) -> bool:
    from ..support.archive import is_archive

    return is_archive(path) or path.suffix.lower() == ".fmm"


def _as_read(imported: Imported) -> dict[str, Any]:
    raw = {"segments_in_file": len(imported.raw.edges), "length_in_file": float(imported.raw.lengths.sum())}
    return raw | {"skipped_cells": imported.skipped_cells} | asdict(imported.cleaning)


def _counts(network: Network) -> dict[str, Any]:
    return {
        "nodes": len(network.points),
        "edges": len(network.edges),
        "length": float(network.lengths.sum()),
        "pieces": int(network.pieces.max()) + 1,
        "nodes_in_largest_piece": len(network.largest_piece().points),
    }


def _suggest_bonding(network: Network, option: str = "--bond") -> None:
    share = network.largest_piece().lengths.sum() / network.lengths.sum()
    if share < 0.8:
        log.warning(
            "the network falls into %d pieces, and the largest has %.0f%% of its length. If fibers touch "
            "but share no point, join them with `fibermech convert %s`.",
            network.pieces.max() + 1,
            100 * share,
            option,
        )
