"""Writing a network and its arrays."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..network.graph import Network
from ..support.arrays import Array
from ..support.files import PathLike, replacing
from .readers.csv_tables import COUNTDOWN
from .tables import write_table
from .vtk_writers import legacy_chunks, xml_chunks
from .xdmf_writer import write_xdmf


def write_network(network: Network, path: PathLike) -> None:
    writer_for(Path(path))(network, Path(path))


def writer_for(path: Path) -> Callable[[Network, Path], object]:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f'{path}: cannot write "{path.suffix}". Use one of {", ".join(_WRITERS)}.')
    return _WRITERS[path.suffix.lower()]


def _streamed(chunks: Callable[[Network], Iterator[bytes]]) -> Callable[[Network, Path], object]:
    def write(network: Network, path: Path) -> None:
        with replacing(path) as temporary, temporary.open("wb") as file:
            file.writelines(chunks(network))

    return write


def _columns(arrays: Mapping[str, Array], suffix: str = "") -> dict[str, list[float]]:
    columns = {}
    for name, array in arrays.items():
        table = (array.astype(int) if array.dtype == bool else array).reshape(len(array), -1)
        for index, column in enumerate(table.T):
            columns[f"{name}:{index}{suffix}" if table.shape[1] > 1 else name + suffix] = column.tolist()
    return columns


def _write_csv(network: Network, path: Path) -> None:
    """A segment a row. An array on the points has a column for each end."""
    columns: dict[str, list[float]] = {}
    for end, nodes in enumerate(network.edges.T, start=1):
        columns |= {
            f"{axis}{end}": values.tolist() for axis, values in zip("xyz", network.points[nodes].T, strict=True)
        }
    columns |= {"node1": network.edges[:, 0].tolist(), "node2": network.edges[:, 1].tolist()}
    if taken := {*columns, COUNTDOWN} & {name.lower() for name in network.edge_data}:
        raise InputError(f'{path}: the array "{taken.pop()}" has the name of a CSV column. Use another format.')
    columns |= _columns(network.edge_data)
    for end, nodes in enumerate(network.edges.T, start=1):
        columns |= _columns({name: array[nodes] for name, array in network.point_data.items()}, f"@{end}")
    columns[COUNTDOWN] = np.arange(len(network.edges))[::-1].tolist()
    write_table(path, list(columns), zip(*columns.values(), strict=True))


def _write_gmsh(network: Network, path: Path) -> None:
    """Gmsh 2.2, as text. Sets are written as arrays of 0 and 1."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:

        def section(name: str, head: str, rows: Array) -> None:
            file.write(f"${name}\n{head}{len(rows)}\n")
            np.savetxt(file, np.column_stack([np.arange(1, len(rows) + 1), rows]), "%.17g")
            file.write(f"$End{name}\n")

        file.write("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n")
        section("Nodes", "", network.points)
        section("Elements", "", np.hstack([np.tile([1, 2, 0, 1], (len(network.edges), 1)), network.edges + 1]))
        for kind, arrays in (("NodeData", network.point_data), ("ElementData", network.edge_data)):
            for name, array in arrays.items():
                rows = array.reshape(len(array), -1)
                section(kind, f'1\n"{name}"\n1\n0\n3\n0\n{rows.shape[1]}\n', rows)


_WRITERS: dict[str, Callable[[Network, Path], object]] = {
    ".vtu": _streamed(lambda network: xml_chunks(network, "UnstructuredGrid")),
    ".vtp": _streamed(lambda network: xml_chunks(network, "PolyData")),
    ".vtk": _streamed(legacy_chunks),
    ".xdmf": write_xdmf,
    ".xmf": write_xdmf,
    ".msh": _write_gmsh,
    ".csv": _write_csv,
}
