"""Many bonds that soften at once: their props, the local solves and the kept factor."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import ribbons
from scipy.sparse.linalg import spsolve

import fibermech as fm
from fibermech.analysis.path.driver import Driver
from fibermech.analysis.path.freedom import small_freedom
from fibermech.analysis.path.mesh import Mesh, Setup
from fibermech.analysis.path.settings import Settings
from fibermech.problem.checking import CaseChecker
from fibermech.solvers.blocks import BlockMatrix
from fibermech.solvers.definite import DefiniteTangents
from fibermech.solvers.truncated import Effort, truncated_solve

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
GRIPS = {"left": fm.Face("xmin", 0.05), "right": fm.Face("xmax", 0.05)}
ENDS_OF_CHAINS = {"foot": fm.Face("zmin"), "head": fm.Face("zmax")}
PULL = fm.LoadCase(prescribe={"right": {"ux": 0.001}})
BONDS = fm.Bonds(normal_strength=0.01, shear_strength=0.02, toughness=2e-5)


@pytest.fixture(params=["fresh", "kept"])
def factors(request, monkeypatch):
    """A small network can be made to keep its factor, as a large one does."""
    if request.param == "kept":
        keep_factors(monkeypatch)


def keep_factors(monkeypatch):
    monkeypatch.setattr(DefiniteTangents, "_making", 30.0)


def paper(size=0.6, **more):
    return fm.paper(30, size, fiber_length=0.5, fiber_width=0.04, fiber_height=0.015, seed=2, **more)


@pytest.fixture(scope="module")
def mesh():
    problem = fm.Problem(paper(), ribbons(bonds=BONDS), GRIPS)
    return Mesh.of(Setup(problem, CaseChecker(problem)(PULL), is_large=False), small_freedom(problem))


def wild_strains(count):
    """Of bonds in every state: whole, falling, parted, and shut."""
    draws = np.random.default_rng(0)
    return draws.standard_normal((count, 6)) * [1, 1, 1, 30, 30, 30] * 10 ** draws.uniform(-6, -2.5, (count, 1))


def test_a_bonds_stresses_and_tangent_are_the_derivatives_of_its_energy(mesh):
    law = mesh.inelastic.softening
    strains = wild_strains(len(law.rows))
    step = 1e-6 * strains * np.random.default_rng(1).standard_normal(strains.shape)
    here, ahead, behind = (law.answer(strains + way * step) for way in (0, 1, -1))
    assert (ahead.energies - behind.energies) / 2 == pytest.approx(np.sum(here.stresses * step, 1), rel=1e-3, abs=1e-19)
    expected = np.einsum("nij,nj->ni", here.tangents(), step)
    assert (ahead.stresses - behind.stresses) / 2 == pytest.approx(expected, rel=1e-3, abs=1e-14)


def test_its_props_make_every_bond_definite(mesh):
    law = mesh.inelastic.softening
    strains = wild_strains(len(law.rows))
    tangents, (some, props) = law.answer(strains).tangents(), law.props(strains)
    units = np.outer(*[[1, 1, 1, 100, 100, 100]] * 2)
    assert (np.linalg.eigvalsh(tangents * units)[:, 0] < 0).sum() > 20
    tangents[some] += props
    assert np.linalg.eigvalsh(tangents * units).min() > 0
    assert np.linalg.eigvalsh(props * units).min() > -1e-9


@pytest.mark.parametrize("share", [0.5, 1.5])
def test_a_truncated_solve_is_exact_or_finds_the_way_down(share):
    draws = np.random.default_rng(2)
    root, loads, weak = draws.standard_normal((40, 30)), draws.standard_normal((30, 1)), draws.standard_normal((30, 3))
    propped = root.T @ root
    props = share * weak @ weak.T / np.linalg.eigvalsh(weak.T @ np.linalg.solve(propped, weak)).max()
    matrix = BlockMatrix.of_matrix(sp.csr_array(propped), 3)
    found = truncated_solve(matrix, props, lambda x: np.linalg.solve(propped, x), loads, Effort(1e-9), 1)
    if share < 1:
        assert found.solution == pytest.approx(np.linalg.solve(propped - props, loads))
    else:
        assert np.vdot(found.direction, (propped - props) @ found.direction) < 0 < np.vdot(found.direction, loads)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_kept_inverse_solves_a_matrix_whose_bonds_have_changed(mesh, method, monkeypatch):
    keep_factors(monkeypatch)
    tangents = DefiniteTangents(mesh.elements, mesh.network, np.arange(6), mesh.fixed, method)
    slopes, stiffness = mesh.kinematics.slopes(None), mesh.elements.stiffness[:, :, None] * np.eye(6)
    tangents.use(tangents.assembled(None, slopes, stiffness))
    stiffness[mesh.inelastic.softening.rows[::15]] *= 1e-4
    matrix = tangents.assembled(None, slopes, stiffness)
    tangents.use(matrix)
    expected = np.random.default_rng(3).standard_normal((len(tangents.fixed), 1)) * ~tangents.fixed[:, None]
    error = tangents.solve_less(None, matrix @ expected, Effort(1e-9, most_steps=25)).solution - expected
    assert np.vdot(error, matrix @ error) < 1e-12 * np.vdot(expected, matrix @ expected)


def chains(count, links):
    """So many in parallel along z. Each is a fiber of length 1, and then `links` times a bond and a short fiber."""
    heights = np.append(0, 1 + 0.01 * np.arange(2 * links + 1))
    points = [[chain, 0, height] for chain in range(count) for height in heights]
    edges = [[c * len(heights) + k, c * len(heights) + k + 1] for c in range(count) for k in range(len(heights) - 1)]
    return fm.Network(points, edges, edge_data={"bond": np.tile(np.arange(len(heights) - 1) % 2, count)})


def lifted(network, modulus, **bonds):
    bonds = fm.Bonds(normal_stiffness=1e3, shear_stiffness=1e3, bending_stiffness=1e2, twist_stiffness=1e2, **bonds)
    material = fm.Beam(youngs_modulus=modulus, section=fm.Rectangle(1, 1), bonds=bonds)
    problem = fm.Problem(network, material, ENDS_OF_CHAINS)
    return problem, fm.LoadCase(prescribe={"head": {"uz": 0.3}})


@pytest.mark.parametrize("nonlinear", [False, True])
def test_of_equal_bonds_in_a_row_only_one_parts(factors, nonlinear):
    found = fm.fracture(*lifted(chains(1, 3), 1e4, normal_strength=1, toughness=0.01), stop=0, nonlinear=nonlinear)
    assert found.peak_force == pytest.approx(1, rel=0.005)
    assert found.summary()["broken_bonds"] == 1
    assert found.summary()["dissipated"] == pytest.approx(0.01, rel=0.02)


@pytest.mark.slow
def test_no_bond_of_a_bundle_snaps_before_its_strength(factors):
    """Each holds far more energy in its fiber than would part it, so any shortcut downhill would break it early."""
    count, compliance = 40, 1.01 / 10 + 1e-3
    strengths = np.random.default_rng(4).uniform(1, 3.3, count)
    problem, case = lifted(chains(count, 1), 10, normal_strength=np.repeat(strengths, 3), toughness=0.02)
    curve = fm.follow(problem, case, nonlinear=False).curve
    each = curve["displacement"] / compliance
    assert curve["force"] == pytest.approx(each * (strengths > each[:, None]).sum(axis=1), rel=1e-3)
    assert curve["force"].max() == pytest.approx((np.sort(strengths) * np.arange(count, 0, -1)).max(), rel=0.01)


def loaded_paper(name):
    """A paper under a pull, with more of what a case can have."""
    material = ribbons(bonds=BONDS, yield_stress=60, tangent_modulus=7000, density=1.5e-9, expansion=0.1)
    if name == "cell":
        cell = fm.Problem(paper(periodic=True), material, {}, period=(0.6, 0.6))
        return cell, fm.LoadCase(strain={"xx": 0.002})
    return fm.Problem(paper(), material, GRIPS), fm.LoadCase(prescribe=PULL.prescribe, gravity=(0, 0, -1e6))


@pytest.mark.parametrize("method", ["direct", "iterative"])
@pytest.mark.parametrize("bonds", [BONDS, replace(BONDS, normal_strength=None)], ids=["both", "shear"])
def test_a_damaged_cells_tangent_modulus_is_that_of_an_exact_solve(factors, method, bonds):
    cell = fm.Problem(paper(periodic=True), ribbons(bonds=bonds), {}, period=(0.6, 0.6))
    driver = Driver(cell, fm.LoadCase(strain={"xx": 0.002}), Settings(is_large=False, breaks=True, method=method))
    next(frame for frame in driver.steps() if frame.point.dissipated > 2 * BONDS.toughness)
    state, linear = driver._stepper._meshes.equilibrium._latest
    held = driver._stepper._mesh.prescribed(state.factor, 1).ravel()
    free, matrix = ~linear._tangents.fixed, linear._matrix.rows_of(np.arange(len(held) // 6)) - linear._props
    matrix = sp.csr_array(matrix)
    held[free] = spsolve(matrix[free][:, free], -(matrix @ held)[free])
    assert state.drive_rate == pytest.approx(held @ matrix @ held, rel=0.01)


def test_a_bond_with_no_stiffness_in_twist_softens_as_ever():
    problem, case = lifted(chains(1, 1), 1e4, normal_strength=1, toughness=0.01)
    material = replace(problem.material, bonds=replace(problem.material.bonds, twist_stiffness=0))
    found = fm.fracture(fm.Problem(problem.network, material, ENDS_OF_CHAINS), case, stop=0).summary()
    assert (found["peak_force"], found["dissipated"]) == pytest.approx((1, 0.01), rel=0.005)


def test_a_factor_that_does_not_fit_is_refused_as_that(monkeypatch):
    def refuse(*_, **__):
        raise fm.InputError("no memory")

    monkeypatch.setattr("fibermech.solvers.tangent.fitting_sparsity", refuse)
    with pytest.raises(fm.InputError, match="no memory"):
        fm.fracture(*lifted(chains(1, 1), 1e4, normal_strength=1, toughness=0.01), method="direct")


def test_samples_of_a_cell_have_the_scatter_of_its_stress(tmp_path):
    text = '[network]\ngenerate = { kind = "voronoi", cells = 12, size = [1, 1], periodic = true }\n[material]\n'
    text += "youngs_modulus = 1e3\nradius = 0.01\nyield_stress = 2\n[cases.a]\nstrain.xx = 1e-4\n"
    (tmp_path / "s.toml").write_text(text)
    found = fm.repeat(tmp_path / "s.toml", 2, workers=1)["a"]
    assert found["stress.xx"] == pytest.approx(2 * found["energy"] / 1e-4, rel=1e-4)
    assert found["scatter"]["stress.xx"]["deviation"] > 0
    assert "iterations" not in found["scatter"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cell", "weighted"])
def test_a_papers_peak_is_the_same_by_every_solver(name, monkeypatch):
    def peak(method):
        return fm.fracture(*loaded_paper(name), stop=0.9, method=method).peak_force

    fresh, iterated = peak("direct"), peak("iterative")
    keep_factors(monkeypatch)
    assert [iterated, peak("direct")] == pytest.approx([fresh] * 2, rel=0.01)
