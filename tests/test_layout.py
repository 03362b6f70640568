"""What keeps the layers honest. `lint-imports` checks the layers themselves."""

import ast
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from helpers import ROOT

from fibermech._core.records import Record, read_record, write_record

SLOW_OR_OPTIONAL = {
    *("cvxopt", "distributed", "h5py", "loky", "matplotlib", "meshio", "pyvista", "rich", "scipy", "sksparse"),
    *("llvmlite", "numba", "openpyxl", "pymetis", "vtkmodules"),
}
MODULES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "fibermech").rglob("*.py")}


def imports_in(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]


def test_only_a_command_or_a_slow_library_is_imported_inside_a_function():
    hidden = [
        f"{path.name}:{node.lineno}"
        for path, tree in MODULES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef) and path.parent.name != "commands"
        for node in imports_in(function)
        if (getattr(node, "module", None) or node.names[0].name).split(".")[0] not in SLOW_OR_OPTIONAL
    ]
    assert len(MODULES) > 100
    assert not hidden


def test_no_module_imports_anothers_private_name():
    names = [alias.name for tree in MODULES.values() for node in imports_in(tree) for alias in node.names]
    assert not [name for name in names if name.startswith("_") and name != "__version__"]


@dataclass(frozen=True)
class Sample(Record):
    number: int
    matrix: object
    by_cell: object


def test_a_record_comes_back_as_it_was_stored(tmp_path):
    matrix = sp.random_array((5, 4), density=0.5, rng=0, format="csr")
    write_record(tmp_path / "r", Sample(3, matrix, {7: [np.arange(3), Sample(0, None, {})]}))
    found = read_record(tmp_path / "r", Sample)
    assert (found.number, list(found.by_cell)) == (3, [7])
    assert np.array_equal(found.matrix.toarray(), matrix.toarray())
    assert found.by_cell[7][0].tolist() == [0, 1, 2]
    assert found.by_cell[7][1] == Sample(0, None, {})
