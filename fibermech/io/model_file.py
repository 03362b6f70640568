"""The `.fmm` file: see docs/model-file.md. It holds JSON and plain arrays, and no pickle."""

from collections.abc import Iterator
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..lod.basis import Basis, Block
from ..lod.galerkin import CoarseSystem
from ..lod.grid import Grid
from ..lod.model import UpscaledModel
from ..lod.settings import Settings
from ..lod.space import Columns
from ..network.frame import Frame
from ..network.graph import Network
from ..physics.catalog import MODELS, SHAPES
from ..physics.sections import Rigidities
from ..problem.problem import Problem, Support
from ..support.archive import VERSION, Archive, write_archive
from ..support.arrays import Array, offsets
from ..support.files import PathLike
from ..support.sparse import pack, unpack

_KINDS = {kind.__name__: kind for kind in (*MODELS.values(), *SHAPES.values(), Rigidities)}
_CHECK_AT_ONCE = 256e6  # bytes; in a larger file, each array is checked when it is first used


def save_model(model: UpscaledModel, path: PathLike) -> None:
    problem, network = model.problem, model.problem.network
    header = {
        "material": _described(problem.material),
        "point_arrays": list(network.point_data),
        "edge_arrays": list(network.edge_data),
        "supports": {name: support.components for name, support in problem.supports.items()},
        "regions": list(problem.regions),
        "probes": problem.probes,
        "settings": asdict(model._settings),
        "record": model._record,
        "origin": model._origin,
        "parts": [
            {"components": group.tolist(), "shape": list(map(int, part.coarse.basis.shape))}
            for group, part in zip(problem.groups, model._parts, strict=True)
        ],
    }
    write_archive(Path(path), _arrays(model), header, durable=True)


def _arrays(model: UpscaledModel) -> Iterator[tuple[str, Array]]:
    problem, network = model.problem, model.problem.network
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
    if any(part.loads.has_pressure for part in model._parts):
        yield "network/areas", problem.areas
    for number, part in enumerate(model._parts):
        coarse, folder = part.coarse, f"parts/{number}"
        yield from ((f"{folder}/{name}", array) for name, array in asdict(coarse.columns).items())
        yield from (pack(f"{folder}/stiffness", coarse.stiffness) | pack(f"{folder}/work", coarse.work)).items()
        yield f"{folder}/probes", coarse.probes
        dofs, columns = [], []
        for cell, block in enumerate(coarse.basis):
            dofs.append(block.dofs.astype(np.int32))
            columns.append(block.columns.astype(np.int32))
            yield f"{folder}/blocks/{cell}", block.values
        for name, runs in (("dofs", dofs), ("columns", columns)):
            yield f"{folder}/block_{name}", np.concatenate(runs)
            yield f"{folder}/block_{name}_starts", offsets(np.array(list(map(len, runs))))


def load_model(path: PathLike, *, verify: bool = False) -> UpscaledModel:
    """Open a saved model. Its basis is mapped, and read only when a fine field is asked for.

    Every array is checked against its checksum before it is used. With `verify`, all are checked now.
    """
    archive = Archive(Path(path))
    if verify or archive.size < _CHECK_AT_ONCE:
        archive.verify()
    try:
        return _model(archive)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: the model file is damaged: it lacks {error}. Rebuild it.") from None


def describe_model(path: Path) -> tuple[UpscaledModel, dict[str, Any]]:
    """A model, checked in full, and what `inspect` says of it."""
    model = load_model(path, verify=True)
    problem, names = model.problem, model.problem.material.components
    supports = {
        name: {"nodes": len(support.nodes), "fix": [names[c] for c in support.components]}
        for name, support in problem.supports.items()
    }
    return model, model.describe() | {
        "material": _described(problem.material),
        "supports": supports,
        "regions": {name: len(nodes) for name, nodes in problem.regions.items()},
        "probes": {name: problem.network.points[node].tolist() for name, node in problem.probes.items()},
        "bounds": problem.network.bounds.tolist(),
        "format_version": VERSION,
        "file_bytes": path.stat().st_size,
    }


def _model(archive: Archive) -> UpscaledModel:
    header = archive.header

    def named(folder: str) -> dict[str, Array]:
        return {name: archive[f"{folder}/{number}"] for number, name in enumerate(header[folder])}

    points, edges, source_ids = (archive[f"network/{name}"] for name in ("points", "edges", "source_ids"))
    network = Network(points, edges, named("point_arrays"), named("edge_arrays"), source_ids)
    # What the basis was built on is read, not computed again, so that it cannot drift between releases.
    frame = vars(network)["frame"] = Frame(*(archive[f"frame/{item.name}"] for item in fields(Frame)))
    problem = Problem._restore(
        network=network,
        material=_restored(header["material"]),
        supports={name: Support(nodes, tuple(header["supports"][name])) for name, nodes in named("supports").items()},
        regions=named("regions"),
        probes=header["probes"],
        groups=[np.array(part["components"]) for part in header["parts"]],
        **({"areas": archive["network/areas"]} if "network/areas" in archive else {}),
    )
    stored: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in header["settings"].items()}
    settings = Settings(**stored)
    systems = [_coarse_system(archive, f"parts/{n}", tuple(part["shape"])) for n, part in enumerate(header["parts"])]
    model = UpscaledModel(problem, settings, Grid(frame, settings.cells), systems, header["record"])
    model._origin = header.get("origin")
    return model


def _coarse_system(archive: Archive, folder: str, shape: tuple[int, int]) -> CoarseSystem:
    def blocks() -> Iterator[Block]:
        dofs, columns = (
            np.split(archive[f"{folder}/block_{name}"], archive[f"{folder}/block_{name}_starts"][1:-1])
            for name in ("dofs", "columns")
        )
        for cell, indices in enumerate(zip(dofs, columns, strict=True)):
            yield Block(*indices, archive[f"{folder}/blocks/{cell}"])

    columns = Columns(*(archive[f"{folder}/{item.name}"] for item in fields(Columns)))
    matrices = (unpack(f"{folder}/{name}", archive) for name in ("stiffness", "work"))
    return CoarseSystem(columns, Basis(shape, blocks), next(matrices), next(matrices), archive[f"{folder}/probes"])


def _described(value: Any) -> Any:
    if not is_dataclass(value):
        return np.asarray(value).tolist() if isinstance(value, list | tuple) else value
    given = {item.name: getattr(value, item.name) for item in fields(value)}
    return {"kind": type(value).__name__} | {name: _described(v) for name, v in given.items() if v is not None}


def _restored(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return _KINDS[value["kind"]](**{name: _restored(v) for name, v in value.items() if name != "kind"})
