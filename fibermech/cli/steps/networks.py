"""Reading, describing, making and converting networks, as the commands do."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from fibermech._core.archive import is_archive
from fibermech._core.files import note_input
from fibermech._core.progress import log
from fibermech.cli import options as o
from fibermech.errors import InputError, located
from fibermech.formats import abaqus
from fibermech.formats.registry import writer_for
from fibermech.lod.model.file import read_model
from fibermech.lod.space.settings import advised_cells
from fibermech.network import bonding, cutting
from fibermech.network.diagnostics import assumptions, orientation_tensor
from fibermech.network.generators.catalog import generated, period_of
from fibermech.network.generators.paper import describe_paper
from fibermech.network.graph import BOND, Network, as_lines, bond_mask, fibers_of
from fibermech.network.reading import Imported, import_network, warn_of_suspects
from fibermech.physics.beam import Beam
from fibermech.physics.from_file import from_file
from fibermech.problem.supports import with_supports

_SAME_GRAMMAGE = 0.03  # relative: a sheet that is farther from the grammage asked for did not use it
_WELL_JOINED = 0.8  # of the length: with less in the largest piece, the fibers may lack their bonds


def read(path: Path, reading: o.Reading, bonds: str | None = BOND) -> Imported:
    period = o.numbers(reading.period, "--period") if reading.period else None
    columns = reading.columns and o.pairs(reading.columns, "--columns")
    weld = o.weld_distance(reading.weld)
    return import_network(path, reading.scale, weld, bonds, period, dialect=reading.dialect, columns=columns)


def read_drawable(path: Path, reading: o.Reading) -> Network:
    """A network or a result as its file has it, or a model's network with its supports."""
    note_input(path)
    if not is_model(path):
        return read(path, replace(reading, weld=reading.weld or "false")).network
    problem = read_model(path).problem
    return with_supports(problem.network, problem.supports)


def describe(imported: Imported) -> dict[str, Any]:
    network = imported.network
    suggest_bonding(network)
    warn_of_suspects(network)
    largest = network.largest_piece()
    return {
        **as_read(imported),
        **counts(network),
        "bounds": network.bounds.tolist(),
        "dimension": network.frame.dimension,
        "shortest_edge": float(fibers_of(network).lengths.min()),
        "longest_edge": float(network.lengths.max()),
        "point_arrays": list(network.point_data),
        "edge_arrays": list(network.edge_data),
        "orientation_tensor": orientation_tensor(network).tolist(),
        "assumptions": assumptions(largest),
        "advised_cells": list(advised_cells(largest)),
    }


def generate(kind: str, given: dict[str, Any], output: Path) -> dict[str, Any]:
    writer_for(output)
    arguments = {name: value for name, value in given.items() if name != "ply"}
    if "size" in given:
        arguments["size"] = o.numbers(given["size"], "--size")
    if "shares" in given:
        arguments["shares"] = o.numbers(given["shares"], "--shares")
    if not given.get("furnish"):
        arguments.pop("furnish", None)
    if given.get("ply"):
        arguments["plies"] = [_ply(text) for text in given["ply"]]
    network = generated(kind, arguments, _as_option)
    network.write(output)

    found = counts(network)
    if kind.lower() == "paper":
        found |= describe_paper(network)
    if given.get("periodic"):
        found["period"] = period_of(kind, network)
    asked = given.get("grammage")
    if asked and abs(found["grammage"] / asked - 1) > _SAME_GRAMMAGE:
        log.warning("the plies have %.4g g/m² in all, and so --grammage %g was not used", found["grammage"], asked)
    return found | {"size": network.size.tolist(), "file": str(output)}


def _as_option(argument: str) -> str:
    return "--" + argument.replace("_", "-").replace("plies", "ply")


def _ply(text: str) -> dict[str, float]:
    entries = o.pairs(text, "--ply").items()
    return {key.lower().strip("-").replace("-", "_"): o.numbers(value, f"--ply {key}")[0] for key, value in entries}


def convert(
    source: Path,
    target: Path,
    reading: o.Reading,
    joints: o.JointArrays,
    deck: o.Deck,
    bond_distance: float | None,
    link: bool,
    largest: bool,
) -> dict[str, Any]:
    writer_for(target)
    is_deck = target.suffix.lower() == ".inp"
    if not is_deck and any(value is not None for value in asdict(deck).values()):
        raise InputError("a modulus, a radius and a strain go only into an .inp file. Leave them out.")
    # The dialect is that of the deck that is read, or else of the one that is written.
    of_source = replace(reading, dialect=None) if is_deck and source.suffix.lower() != ".inp" else reading
    imported = read(source, of_source, joints.bond_array)
    network = imported.network
    if bond_distance is not None:
        with located(source):
            network = bonding.bond(network, bond_distance, link=link, bonds=joints.bond_array, hinges=joints.hinges)
    if not bond_distance:
        suggest_bonding(network, "--bond" if bond_distance is None else "--bond-distance")
    if is_deck:
        network = network.largest_piece() if largest else network
        lines = as_lines(_with_constants(network, deck, reading.scale))
        abaqus.write(lines, target, reading.dialect, deck.strain)
        return as_read(imported) | counts(network) | {"file": str(target)}
    return as_read(imported) | _written(network, target, largest)


def _with_constants(network: Network, deck: o.Deck, scale: float) -> Network:
    """The network with the arrays that a deck's sections are written from, if its material is known."""
    given: dict[str, Any] = {
        key: o.number_or_name(str(value))
        for key, value in asdict(deck).items()
        if value is not None and key != "strain"
    }
    given = from_file(Beam, given, network, scale)
    is_known = "youngs_modulus" in given and ("radius" in given or "section" in given)
    if not is_known or bond_mask(network).any():
        return network
    return network.with_arrays(**Beam(**given).constants(network))


def cut(
    source: Path, target: Path, reading: o.Reading, joints: o.JointArrays, shapes: dict[str, Any], largest: bool
) -> dict[str, Any]:
    writer_for(target)
    with located(source):
        whole = read(source, reading, joints.bond_array).network
        network = cutting.cut(whole, **shapes, bonds=joints.bond_array, hinges=joints.hinges)
    return {"bounds": network.bounds.tolist()} | _written(network, target, largest)


def _written(network: Network, target: Path, largest: bool) -> dict[str, Any]:
    network = network.largest_piece() if largest else network
    network.write(target)
    return counts(network) | {"file": str(target)}


def is_model(path: Path) -> bool:
    return is_archive(path) or path.suffix.lower() == ".fmm"


def as_read(imported: Imported) -> dict[str, Any]:
    raw = {"segments_in_file": len(imported.raw.edges), "length_in_file": float(imported.raw.lengths.sum())}
    return raw | {"skipped_cells": imported.skipped_cells} | asdict(imported.cleaning)


def counts(network: Network) -> dict[str, Any]:
    bonds = int(bond_mask(network).sum())
    return {
        "nodes": len(network.points),
        "edges": len(network.edges),
        **({"bonds": bonds} if bonds else {}),
        "length": float(fibers_of(network).lengths.sum()),
        "pieces": int(network.pieces.max()) + 1,
        "nodes_in_largest_piece": len(network.largest_piece().points),
    }


def suggest_bonding(network: Network, option: str = "--bond") -> None:
    share = network.largest_piece().lengths.sum() / network.lengths.sum()
    if share < _WELL_JOINED:
        log.warning(
            "the network falls into %d pieces, and the largest has %.0f%% of its length. If fibers touch "
            "but share no point, join them with `fibermech convert %s`.",
            network.pieces.max() + 1,
            100 * share,
            option,
        )
