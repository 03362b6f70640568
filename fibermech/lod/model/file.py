"""The `.fmm` file: see docs/model-file.md. It holds JSON and plain arrays, and no pickle."""

from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from fibermech._core.archive import VERSION, Archive, write_archive
from fibermech._core.arrays import Array, offsets
from fibermech._core.progress import log
from fibermech._core.sparse import pack, unpack
from fibermech.errors import InputError
from fibermech.lod.space.basis import Basis, Block, Compressed, rigid_columns
from fibermech.lod.space.estimator import Estimator
from fibermech.lod.space.hats import Columns
from fibermech.lod.space.settings import Settings
from fibermech.network.frame import Frame
from fibermech.network.graph import Network, bond_mask, in_frame
from fibermech.physics.saving import described, restored
from fibermech.problem.problem import Saved, restored_problem
from fibermech.problem.subsystem import dofs_of
from fibermech.problem.supports import Support

from .coarse_system import CoarseSystem, Response
from .data import ModelData

_LIGHT = 3  # the format of a light model
_CHECK_AT_ONCE = 256e6  # bytes; in a larger file, each array is checked when it is first used


def write_model(model: ModelData, path: Path) -> None:
    problem = model.problem
    network = model.problem.network
    header = {
        "material": described(problem.material),
        "point_arrays": list(network.point_data),
        "edge_arrays": list(network.edge_data),
        "supports": {name: support.components for name, support in problem.supports.items()},
        "regions": list(problem.regions),
        "probes": problem.probes,
        "is_free": problem.is_free,
        "watched": problem.watched,
        "settings": {key: value for key, value in asdict(model.settings).items() if (key, value) != ("fields", True)},
        "record": model.record,
        "origin": model.origin,
        "parts": [
            {"components": group.tolist(), "shape": list(map(int, part.coarse.basis.shape))}
            for group, part in zip(problem.groups, model.parts, strict=True)
        ],
    }
    write_archive(path, _arrays(model), header, durable=True, version=VERSION if model.settings.fields else _LIGHT)


def _arrays(model: ModelData) -> Iterator[tuple[str, Array]]:
    problem = model.problem
    network = model.problem.network
    yield from ((f"network/{name}", getattr(network, name)) for name in ("points", "edges", "source_ids"))
    yield from ((f"frame/{name}", array) for name, array in asdict(network.frame).items())
    numbered = {
        "point_arrays": network.point_data.values(),
        "edge_arrays": network.edge_data.values(),
        "supports": [support.nodes for support in problem.supports.values()],
        "regions": problem.regions.values(),
    }
    for folder, arrays in numbered.items():
        yield from ((f"{folder}/{number}", array) for number, array in enumerate(arrays))
    if any(part.loads.has_pressure for part in model.parts):
        yield "network/areas", problem.areas
    for number, part in enumerate(model.parts):
        coarse = part.coarse
        folder = f"parts/{number}"
        yield from ((f"{folder}/{name}", array) for name, array in asdict(coarse.columns).items())
        yield from pack(f"{folder}/upper", coarse.upper).items()
        yield from pack(f"{folder}/work", coarse.work).items()
        yield f"{folder}/probes", coarse.probes
        if coarse.estimator:
            name, samples = f"{folder}/samples", coarse.estimator.matrix
            yield from [(name, samples)] if isinstance(samples, np.ndarray) else pack(name, samples).items()
            yield f"{folder}/sample_starts", coarse.estimator.starts
        if coarse.free_energies is not None:
            yield f"{folder}/free_energies", coarse.free_energies
        if coarse.mass is not None:
            yield from pack(f"{folder}/mass", coarse.mass).items()
        if not model.settings.fields:
            yield from [(f"{folder}/wider", model.wider[number])] if number in model.wider else []
            continue
        if coarse.response:
            yield from ((f"{folder}/response/{name}", array) for name, array in coarse.response._asdict().items())
        dofs, columns = [], []
        for cell, block in enumerate(coarse.basis):
            dofs.append(block.dofs.astype(np.int32))
            columns.append(block.columns.astype(np.int32))
            yield f"{folder}/blocks/{cell}", block.values
            if isinstance(block, Compressed):
                yield f"{folder}/weights/{cell}", block.weights
                yield f"{folder}/origins/{cell}", block.origin
        for name, runs in (("dofs", dofs), ("columns", columns)):
            yield f"{folder}/block_{name}", np.concatenate(runs)
            yield f"{folder}/block_{name}_starts", offsets(np.array(list(map(len, runs))))


def read_model(path: Path, *, verify: bool = False) -> ModelData:
    archive = Archive(path)
    if isinstance(archive.header, dict) and archive.header.get("kind") == "material":
        raise InputError(
            f"{path}: is a material, which has no shape or supports. Name it under [part] in a study, and give that."
        )
    if verify or archive.size < _CHECK_AT_ONCE:
        archive.verify()
    if archive.version == 1:
        log.info("%s is of format 1, so each error estimate works on the fine network. A new build is quicker", path)
    try:
        return _model(archive)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: the model file is damaged: it lacks {error}. Rebuild it.") from None


def _model(archive: Archive) -> ModelData:
    header = archive.header

    def named(folder: str) -> dict[str, Array]:
        return {name: archive[f"{folder}/{number}"] for number, name in enumerate(header[folder])}

    points, edges, source_ids = (archive[f"network/{name}"] for name in ("points", "edges", "source_ids"))
    network = Network(points, edges, named("point_arrays"), named("edge_arrays"), source_ids)
    # What the basis was built on is read, not computed again, so that it cannot drift between releases.
    network = in_frame(network, Frame(*(archive[f"frame/{item.name}"] for item in fields(Frame))))
    material = restored(header["material"])
    if material.bonds is None and bond_mask(network).any():  # built when such an array meant nothing
        material = replace(material, bonds=False)
    problem = restored_problem(
        network=network,
        material=material,
        supports={name: Support(nodes, tuple(header["supports"][name])) for name, nodes in named("supports").items()},
        regions=named("regions"),
        probes=header["probes"],
        is_free=header.get("is_free", False),
        saved=Saved(
            groups=[np.array(part["components"]) for part in header["parts"]],
            watched=None if archive.version == 1 else header["watched"],
            areas=archive.get("network/areas"),
        ),
    )
    stored: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in header["settings"].items()}
    settings = Settings(**stored)
    systems = [_coarse_system(archive, f"parts/{n}", part, network.points) for n, part in enumerate(header["parts"])]
    if not settings.fields:
        systems = [replace(system, basis=Basis(system.basis.shape, list)).with_response() for system in systems]
    if archive.version == 1:
        widths = map(len, problem.groups)
        systems = [
            replace(s, probes=s.basis.rows(dofs_of(problem.sampled, w))) for s, w in zip(systems, widths, strict=True)
        ]
    wider = {n: archive[f"parts/{n}/wider"] for n in range(len(systems)) if f"parts/{n}/wider" in archive}
    return ModelData(problem, settings, systems, header["record"], header.get("origin"), archive.version, wider)


def _coarse_system(archive: Archive, folder: str, part: dict[str, Any], points: Array) -> CoarseSystem:
    def block(cell: int, dofs: Array, columns: Array) -> Block:
        values = archive[f"{folder}/blocks/{cell}"]
        if f"{folder}/weights/{cell}" not in archive:
            return Block(dofs, columns, values)
        weights, origin = (archive[f"{folder}/{name}/{cell}"] for name in ("weights", "origins"))
        rigid = rigid_columns(points, np.array(part["components"]), dofs, origin)
        return Compressed(dofs, columns, values, weights, origin, rigid)

    def runs(name: str) -> list[Array]:
        starts = archive[f"{folder}/block_{name}_starts"]
        return np.split(archive[f"{folder}/block_{name}"], starts[1:-1])

    @cache
    def blocks() -> list[Block]:
        dofs = runs("dofs")
        columns = runs("columns")
        return list(map(block, range(len(dofs)), dofs, columns))

    columns = Columns(*(archive[f"{folder}/{item.name}"] for item in fields(Columns)))
    basis = Basis(tuple(part["shape"]), blocks)
    work = unpack(f"{folder}/work", archive)
    probes = archive[f"{folder}/probes"]
    if archive.version == 1:
        return CoarseSystem(columns, basis, sp.triu(unpack(f"{folder}/stiffness", archive), format="csr"), work, probes)
    estimator = response = None
    mass = unpack(f"{folder}/mass", archive) if f"{folder}/mass/data" in archive else None
    if f"{folder}/sample_starts" in archive:
        name = f"{folder}/samples"
        estimator = Estimator(
            archive[name] if name in archive else unpack(name, archive), archive[f"{folder}/sample_starts"]
        )
    if f"{folder}/response/energies" in archive:
        response = Response(*(archive[f"{folder}/response/{name}"] for name in Response._fields))
    return CoarseSystem(
        columns,
        basis,
        unpack(f"{folder}/upper", archive),
        work,
        probes,
        estimator,
        response,
        archive.get(f"{folder}/free_energies"),
        mass,
    )
