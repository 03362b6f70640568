"""Networks, cases and checks that many tests use."""

import json
import re
import shlex
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

import fibermech as fm
from fibermech.cli import app

ROOT = Path(__file__).parents[1]
FIBERMECH = [sys.executable, "-m", "fibermech"]
ENDS = {"left": fm.Face("xmin"), "right": fm.Face("xmax")}
WIRE = {"youngs_modulus": 1000.0, "radius": 4e-3}
STRETCH = fm.LoadCase(prescribe={"right": {"ux": 0.01}})
WEIGHT = fm.LoadCase(line_load={"fz": -1e-6})
HEATED = fm.LoadCase(prescribe={"right": {"temperature": 1.0}})
SOURCE = fm.LoadCase(line_load={"heat": 1.0})

STUDY = """\
[network]
file = "sheet.vtp"

[material]
model = "beam"
youngs_modulus = 1000.0
radius = 4e-3

[supports.left]
face = "xmin"

[supports.right]
face = "xmax"

[regions.middle]
sphere = { centre = [0.5, 0.5], radius = 0.1 }

[probes]
centre = [0.5, 0.5, 0.0]

[cases.pull]
prescribe.right = { ux = 0.01 }

[cases.sag]
line_load = { fz = -1e-7 }
"""


@cache
def small_sheet():
    return fm.random_sheet(density=70, fiber_length=0.25, seed=3)


@cache
def dense_sheet():
    return fm.random_sheet(density=200, fiber_length=0.1, seed=2)


@cache
def truss(dimension, count=400):
    """Random points in the unit box, triangulated: rigid even with pinned joints. Some lie on the x faces."""
    from scipy.spatial import Delaunay

    points = np.random.default_rng(1).random((count, dimension))
    points[: count // 10, 0], points[-count // 10 :, 0] = 0, 1
    simplices = Delaunay(points).simplices
    edges = np.vstack([simplices[:, [i, j]] for i in range(dimension + 1) for j in range(i)])
    return fm.clean(fm.Network(points, edges))[0]


def wire(count, end=(1.0, 0.0, 0.0)):
    """A straight line of `count` edges from the origin."""
    return fm.Network(np.outer(np.linspace(0, 1, count + 1), end), np.arange(count)[:, None] + [0, 1])


def direct(network, material, case, supports=ENDS, **options):
    return fm.DirectSolver(fm.Problem(network, material, supports, **options)).solve(case)


def energy_error(result, reference):
    return fm.relative_errors(result, reference)["energy_error"]


def vector(values):
    """The force in a table of reactions, or its heat."""
    return np.array(list(values.values())[:3])


def reaction_error(reactions, expected):
    return np.linalg.norm(vector(reactions) - expected) / np.linalg.norm(expected)


def cli(*arguments, status=0):
    result = CliRunner().invoke(
        app, list(map(str, arguments)), env={"FIBERMECH_TRACEBACK": "1"}, catch_exceptions=False
    )
    assert result.exit_code == status, result.output
    return result


def cli_json(*arguments):
    return json.loads(cli(*arguments, "--json").stdout)


def refusal(*arguments):
    """The message of a command that must be refused."""
    result = cli(*arguments, status=2)
    assert not result.stdout
    return result.stderr


@contextmanager
def serving(*arguments):
    httpx = pytest.importorskip("httpx")
    with subprocess.Popen(
        [*FIBERMECH, "serve", *arguments, "--port", "0"], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stderr.readline())[0]
            with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
                client.server = psutil.Process(server.pid)
                yield client
        finally:
            server.terminate()


def reference_file(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip("the third-party reference files are not beside this checkout")
    return path


def code_blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"))


def documented_commands(page):
    """Each command in a page's shell blocks, as words."""
    lines = "".join(code_blocks(page, "sh")).replace("\\\n", " ").replace("&&", "\n").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


@cache
def small_paper():
    """Coarse fibers, so that a sheet with a thickness has few nodes."""
    return fm.paper(60, (1.5, 1.2), fiber_width=0.05, fiber_height=0.015, seed=1)


def ribbons(**more):
    return fm.Beam(youngs_modulus=30e3, section=fm.Rectangle("width", "height"), **more)


def opensees():
    try:
        import openseespy.opensees as program
    except (ImportError, RuntimeError):  # its wheel raises the second where its libraries do not load
        pytest.skip("OpenSees is not installed")
    program.wipe()
    program.model("basic", "-ndm", 3, "-ndf", 6)
    return program


def sparse_network(kind, seed, size=1.0):
    """One of four collagen-like kinds, whose members number about 650 times the `size`, or 1,500 in a solid."""
    if kind == "flat":
        return fm.voronoi(round(200 * size), (1, 1), seed=seed)
    if kind == "solid":
        return fm.voronoi(round(100 * size), seed=seed)
    if kind == "sticks":
        return fm.random_sheet(35 * size**0.5, 0.3 / size**0.5, seed=seed)
    lattice = fm.lattice("triangular", 1 / round(18 * size**0.5))
    return lattice.with_edges(np.random.default_rng(seed).random(len(lattice.edges)) < 0.6).largest_piece()


def imbalance(curve):
    """The most that the area under a curve differs from the energy that is stored and released, over all the work."""
    force = curve.get("force_along", curve["force"])
    areas = np.cumsum(np.append(0, np.diff(curve["displacement"]) * (force[1:] + force[:-1]) / 2))
    return np.abs(areas - curve["stored_energy"] - curve["released"]).max() / np.abs(areas).max()


def grip_in_opensees(program, problem, stroke):
    """Clamp a flat frame's left grip, and move the right one along x. Gives the nodes of the left."""
    left, right = (support.nodes.tolist() for support in problem.supports.values())
    program.timeSeries("Linear", 1)
    program.pattern("Plain", 1, 1)
    for node in left + right:
        program.fix(node, int(node in left), 1, 1)
    for node in right:
        program.sp(node, 1, stroke)
    program.numberer("RCM")
    program.constraints("Lagrange")
    program.algorithm("Newton")
    return left
