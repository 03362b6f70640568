"""Parts that are far larger than their cells, against the closed forms of plates and solids."""

import meshio
import numpy as np
import pytest
from cells import CELLS, PULL, ROOT_ONLY, grid, material, solved
from helpers import ENDS

import fibermech as fm

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
SIDE = 1e4
SIMPLY = {"rim": fm.Face(["xmin", "xmax", "ymin", "ymax"], fix=["ux", "uy", "uz"])}
CLAMPED = {"rim": fm.Face(["xmin", "xmax", "ymin", "ymax"])}


def isotropic():
    """The triangular lattice's E t, D and its Poisson's ratio in bending."""
    found = material("triangular").describe()
    bending = np.array(found["bending_stiffness"])
    return found["youngs_moduli"]["x"], bending[0, 0], bending[0, 1] / bending[0, 0]


def part(supports, size=(SIDE, SIDE), name="triangular", **options):
    return fm.Part(material(name), supports, size=size, **options)


@pytest.mark.parametrize(("supports", "factor"), [(SIMPLY, 0.004062), (CLAMPED, 0.001265)])
@pytest.mark.parametrize("angle", [0, 17])
def test_a_very_thin_plate_does_not_lock(supports, factor, angle):
    (result,) = solved([part(supports, angle=angle, probes={"c": (SIDE / 2, SIDE / 2)})], fm.LoadCase(pressure=1e-20))
    assert -result.probes["c"]["uz"] == pytest.approx(factor * 1e-20 * SIDE**4 / isotropic()[1], rel=0.003)


@pytest.mark.slow
def test_a_plate_has_naviers_frequencies_and_bryans_load():
    rigidity, mass = isotropic()[1], material("triangular").describe()["grammage"]
    unit = np.pi / 2 / SIDE**2 * np.sqrt(rigidity / mass)
    assert fm.modes(part(SIMPLY), 3).frequencies == pytest.approx(unit * np.array([2, 5, 5]), rel=0.003)
    held = {"rim": fm.Face(SIMPLY["rim"].face, fix=["uz"]), "x": fm.Face("xmin", fix=["ux"])}
    plate = part(held | {"y": fm.Face("ymin", fix=["uy"])}, regions={"end": fm.Face("xmax")})
    push = 4 * np.pi**2 * rigidity / SIDE
    assert fm.buckle(plate, fm.LoadCase(force={"end": {"fx": -push}}), 1).load_factors == pytest.approx([1], rel=0.003)
    halfway = fm.LoadCase(force={"end": {"fx": -0.75 * push}})
    assert fm.modes(plate, 1, case=halfway).frequencies == pytest.approx([unit], rel=0.01)

    with pytest.raises(fm.StabilityError, match="bifurcation") as stop:
        fm.follow(plate, fm.LoadCase(force={"end": {"fx": -2 * push}}))
    assert stop.value.load_factor == pytest.approx(0.5, rel=0.01)
    buckled = fm.follow(plate, fm.LoadCase(force={"end": {"fx": -2 * push}}), past_buckling=True).result
    assert np.abs(buckled.displacement[:, 2]).max() > 0.05


def test_a_hole_triples_the_stress():
    rollers = {"left": fm.Face("xmin", fix=["ux", "uz", "ry"]), "low": fm.Face("ymin", fix=["uy"])}
    plate = part(rollers, (1e6, 1e6), holes=[[5e5, 5e5, 1e4]], regions={"end": fm.Face("xmax")})
    (result,) = solved([plate], fm.LoadCase(force={"end": {"fx": 1e3}}))
    stress = result.map["peak_stress"]
    assert stress.max() / np.median(stress[plate.network.points[:, 0] == 0]) == pytest.approx(3, rel=0.04)


@pytest.mark.parametrize("angle", [0, 30, 90])
def test_a_strip_at_an_angle_has_the_turned_modulus(angle):
    compliance = np.linalg.inv(material("flat").describe()["stiffness"])
    c, s = np.cos(np.radians(angle)), -np.sin(np.radians(angle))
    stress = np.array([c * c, s * s, c * s])
    (result,) = solved([part(ENDS, (1e5, 1e3), "flat", angle=angle)], PULL)
    assert result.reactions["right"]["fx"] == pytest.approx(1e-5 / (stress @ compliance @ stress), rel=0.003)


@pytest.mark.parametrize("name", ["truss", "hinged"])
def test_a_pin_jointed_lattice_has_its_closed_form_in_a_window_too(name):
    strip = part(ENDS, (3000, 300), name, windows={"w": fm.Box((1500, 150), (1504, 154))})
    (result,) = solved([strip], PULL)
    modulus = 2 / 3**0.5 * 1e3 * np.pi * 0.05**2
    assert result.reactions["right"]["fx"] == pytest.approx(modulus * 1e-4, rel=0.005)
    assert result.windows["w"].edge_data["axial_strain"].max() == pytest.approx(1e-3 / 3000, rel=0.02)


def test_a_spring_is_in_series_with_the_part():
    (rigid,) = solved([part(ENDS, (1e4, 1e2))], PULL)
    stiffness = rigid.reactions["right"]["fx"] / 1e-3
    soft = ENDS | {"right": fm.Face("xmax", stiffness={"ux": stiffness})}
    (result,) = solved([part(soft, (1e4, 1e2))], PULL)
    assert result.reactions["right"]["fx"] == pytest.approx(stiffness * 1e-3 / 2, rel=0.002)


@pytest.mark.parametrize("windows", [None, {"w": fm.Box((10, 3), (14, 8))}])
def test_the_supports_bear_all_of_each_load(windows):
    found, (length, width) = material("triangular").describe(), (30, 8 * 3**0.5)
    strip = part(ROOT_ONLY, (length, width), windows=windows, regions={"pad": fm.Box((20, 2), (25, 6))})
    cases = {
        1e-9 * length * width: fm.LoadCase(pressure=1e-9),
        1e-9 * found["grammage"] * length * width: fm.LoadCase(gravity=(0, 0, -1e-9)),
        1e-9: fm.LoadCase(force={"pad": {"fz": -1e-9}}),
    }
    for total, case in cases.items():
        assert solved([strip], case)[0].reactions["left"]["fz"] == pytest.approx(total, rel=0.002)


@pytest.mark.parametrize("windows", [None, {"w": fm.Box((10, 3), (14, 8))}])
def test_an_even_swelling_strains_no_fiber(windows):
    (result,) = solved([part({}, (30, 20), windows=windows)], fm.LoadCase(swelling=2.0))
    assert np.ptp(result.displacement[:, 0]) == pytest.approx(2e-3 * 30, rel=1e-4)
    assert max(result.map["peak_stress"].max(), result.members["peak_stress"].max() if windows else 0) < 1e-3


def test_the_iterative_solver_agrees():
    strip = part(ENDS, (60, 20), windows={"w": fm.Box((28, 8), (32, 12))}, holes=[[30, 10, 1.2]])
    assert fm.IterativeSolver(strip).solve(PULL).energy == pytest.approx(solved([strip], PULL)[0].energy, rel=1e-5)


@pytest.mark.parametrize(("kind", "suffix"), [("quad", "vtu"), ("quad", "inp"), ("hexahedron", "xdmf")])
def test_a_users_mesh_gives_what_the_same_size_gives(kind, suffix, tmp_path):
    name, size = ("triangular", [400, 100]) if kind == "quad" else ("cubic", [400, 100, 100])
    points, cells = grid(size, 4)
    meshio.write(tmp_path / f"m.{suffix}", meshio.Mesh(points, [(kind, cells)]))
    meshed, sized = solved([part(ENDS, None, name, mesh=tmp_path / f"m.{suffix}"), part(ENDS, size, name)], PULL)
    assert meshed.energy == pytest.approx(sized.energy, rel=0.002)


@pytest.mark.slow
def test_a_ball_is_cut_from_a_solid():
    cube = {"size": (1e3, 1e3, 1e3), "name": "cubic"}
    whole, hollow = solved([part(ENDS, **cube), part(ENDS, **cube, holes=[[500, 500, 500, 200]])], PULL)
    # Nothing but its shear joins the columns, so between the ball's volume and its shadow is lost.
    assert 4 / 3 * np.pi * 0.2**3 < 1 - hollow.energy / whole.energy < np.pi * 0.2**2


@pytest.mark.slow
def test_a_mirrored_network_is_orthotropic_and_about_as_stiff():
    cell, fibers = fm.random_sheet(200, 0.2, seed=2, periodic=True), CELLS["flat"]()[1]
    with pytest.warns(fm.FibermechWarning, match="any skew is lost"):
        mirrored = np.array(fm.upscale_material(cell, fibers).describe()["stiffness"])
    assert np.abs(mirrored[:2, 2]).max() < 1e-6 * mirrored[0, 0]
    assert mirrored[0, 0] == pytest.approx(fm.homogenize(cell, fibers, period=(1, 1))["stiffness"][0][0], rel=0.1)


def test_a_cell_that_is_a_mechanism_is_refused():
    cell = fm.lattice("honeycomb", 1, 1, periodic=True)
    with pytest.raises(fm.InputError, match="mechanism"):
        fm.upscale_material(cell, fm.Spring(youngs_modulus=1, radius=0.1), period=cell.size[:2])


def test_what_is_too_small_for_the_cell_is_warned_of():
    with pytest.warns(fm.FibermechWarning, match="whole network"):
        part(ENDS, (10, 1.5), "flat")
    with pytest.warns(fm.FibermechWarning, match="hole.*too small"):
        part(ENDS, (10, 10), "flat", holes=[[5, 5, 0.1]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"size": (1, 2, 3)}, "a sheet"),
        ({"size": (10, -1)}, "above zero"),
        ({"size": None}, "either a size or a mesh"),
        ({"windows": {"a": fm.Box((-9, -9), (-5, -5))}}, "outside the part"),
        ({"windows": {"a": fm.Box((1, 1), (5, 5)), "b": fm.Box((4, 4), (7, 7))}}, "overlaps"),
        ({"windows": {"../a": fm.Box((1, 1), (5, 5))}}, "names a file"),
        ({"supports": {"a": fm.Face("xmin", fix=["ux"])}}, "rigid body"),
    ],
)
def test_a_bad_part_is_refused(options, words):
    with pytest.raises(fm.InputError, match=words):
        part(**{"supports": ENDS, "size": (30, 30)} | options)


def test_what_a_part_cannot_do_is_refused_by_name():
    with pytest.raises(fm.InputError, match="windows"):
        fm.follow(part(ENDS, (30, 30), windows={"a": fm.Box((1, 1), (5, 5))}), PULL)
    with pytest.raises(fm.InputError, match="solid part"):
        fm.follow(part(ENDS, (9, 9, 9), "cubic"), PULL)
    with pytest.raises(fm.InputError, match="small displacements"):
        fm.fracture(part(ENDS), PULL, nonlinear=True)
    with pytest.raises(fm.InputError, match="needs no model"):
        fm.upscale(part(ENDS))
