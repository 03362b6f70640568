"""The article's lemmas, on the operators that the build itself uses."""

import numpy as np
import pytest
from helpers import ENDS, WEIGHT, WIRE, dense_sheet

import fibermech as fm
from fibermech.lod.build.patches import Partition
from fibermech.lod.space.hats import coarse_space
from fibermech.lod.space.settings import Settings
from fibermech.network.grid import Grid


@pytest.fixture(scope="module", params=[fm.Conduction(), fm.Beam(**WIRE, planar=True)], ids=["conduction", "beam"])
def problem(request):
    return fm.Problem(dense_sheet(), request.param, ENDS)


def operators(model):
    """The subsystem, Φ and Ψ on the free columns, and C."""
    (part,) = model._parts
    space, free = coarse_space(part.system, part.grid), part.coarse.free
    basis = part.coarse.basis.expand(np.eye(part.coarse.basis.shape[1], free))
    return part.system, space.hats[:, :free].toarray(), basis, space.constraints.T


@pytest.fixture(scope="module")
def local(problem):
    return operators(fm.upscale(problem, cells=7, layers=1, block=1, check=False, workers=1, compress=False))


@pytest.fixture(scope="module")
def ideal(problem):
    return operators(fm.upscale(problem, cells=4, layers=4, check=False, workers=1, compress=False))


def random_fields(system):
    return np.random.default_rng(0).standard_normal((system.size, 3)) * ~system.fixed[:, None]


def test_the_dual_basis_is_dual(local):
    _, hats, _, functionals = local
    assert np.abs(functionals @ hats - np.eye(hats.shape[1])).max() < 1e-11


def test_the_interpolation_is_idempotent(local):
    system, hats, _, functionals = local
    once = hats @ (functionals @ random_fields(system))
    assert np.abs(once).max() > 0.01
    assert np.abs(hats @ (functionals @ once) - once).max() < 1e-11


def test_the_correctors_lie_in_the_kernel_of_the_interpolation(local):
    _, hats, basis, functionals = local
    assert np.abs(basis - hats).max() > 0.1
    assert np.abs(functionals @ (basis - hats)).max() < 1e-9


def test_the_ideal_basis_is_orthogonal_to_that_kernel(ideal):
    system, hats, basis, functionals = ideal
    fields = random_fields(system)
    fine = fields - hats @ (functionals @ fields)
    scale = np.outer(system.norms(basis), system.norms(fine))
    assert np.abs(basis.T @ system.apply(fine) / scale).max() < 1e-11
    assert np.abs(hats.T @ system.apply(fine) / scale).max() > 1e-3


@pytest.mark.parametrize("load_correctors", [False, True])
def test_the_error_is_orthogonal_to_the_multiscale_space(problem, load_correctors):
    load = "heat" if problem.material.model == "conduction" else "fy"
    case = fm.LoadCase(line_load={load: WEIGHT.line_load["fz"]})
    model = fm.upscale(
        problem, cells=7, layers=1, load_correctors=load_correctors, check=False, workers=1, compress=False
    )
    system, _, basis, _ = operators(model)
    error = (fm.DirectSolver(problem).solve(case).values - model.solve(case).values)[:, system.components].reshape(
        -1, 1
    )
    assert np.abs(basis.T @ system.apply(error))[:, 0].max() < 1e-8 * system.norms(error)[0] * system.norms(basis).min()


@pytest.mark.parametrize(("layers", "block"), [(1, 1), (2, 2)])
@pytest.mark.slow
def test_condensing_the_cells_does_not_change_the_basis(problem, layers, block, monkeypatch):
    settings = {"cells": 7, "layers": layers, "block": block, "check": False, "workers": 1, "compress": False}
    condensed = operators(fm.upscale(problem, **settings))[2]
    monkeypatch.setattr("fibermech.lod.build.cells._MOST_KEPT", -1)
    plain = operators(fm.upscale(problem, **settings))[2]
    assert 0 < np.abs(plain - condensed).max() < 1e-8 * np.abs(plain).max()


def test_merged_cells_give_the_patches_of_the_cells_themselves(problem, monkeypatch):
    system, grid = problem.subsystems[0], Grid(problem.network.frame, (7, 7))
    cells = coarse_space(system, grid).cells

    def patch_unknowns():
        partition = Partition(system, grid, cells, Settings((7, 7), 2, 2, (1, 1), True))
        return partition.grid.shape, [np.isin(partition.homes, patch.cells) for patch in partition.patches()]

    shape, merged = patch_unknowns()
    monkeypatch.setattr("fibermech.lod.build.patches._MERGED_DOFS", {2: 0})
    assert shape == (4, 4)
    assert np.array_equal(merged, patch_unknowns()[1])
