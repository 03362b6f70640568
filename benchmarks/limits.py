"""Fracture, large displacements and vibration, each beside its peer: python benchmarks/limits.py [NAME ...]

Run nothing else meanwhile. See docs/performance.md.
"""

import logging
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
from peers import peak_memory, timed
from problems import benchmark_paper
from run import HEAD, row

import fibermech as fm
from fibermech.physics.mass import lumped_masses
from fibermech.solvers.tangent import Tangents

ENDS = {"left": fm.Face("xmin"), "right": fm.Face("xmax")}
PULL = fm.LoadCase(prescribe={"right": {"ux": 0.01}})
MODULUS, RADIUS = 210e9, 2.5e-4
STEEL: dict[str, Any] = {"youngs_modulus": MODULUS, "radius": RADIUS}
PAPER = fm.Beam(
    youngs_modulus=30e3,
    section=fm.Rectangle("width", "height"),
    strength=900,
    weibull_modulus=5,
    bonds=fm.Bonds(normal_strength=0.01, shear_strength=0.02, weibull_modulus=5),
)


def breaks(size: float = 0.42) -> None:
    """The peer is timed for its numeric factorizations and solves alone. It chooses its own breaks."""
    from sksparse.cholmod import analyze

    material = fm.Beam(**STEEL, strength=1e9, weibull_modulus=5, planar=True)
    problem = fm.Problem(fm.random_sheet(size=size), material, ENDS)
    system, structure = problem.subsystems[0], problem.structure
    found, ours = timed(fm.fracture, problem, PULL)

    owners = np.tile(np.arange(len(problem.network.edges)), 3)
    kinds = ("stretch", "bend_z", "sway_y")
    weights = np.ones(len(owners))
    field = np.zeros((len(problem.network.points), 3))
    no_loads = np.zeros(structure.fibers.vectors.shape)
    field[problem.supports["right"].nodes, 0] = 0.01
    free, roots = system.rows[:, system.free], np.sqrt([structure.rows[kind].stiffness for kind in kinds])

    def stiffness() -> Any:
        return sp.csc_matrix(free.T @ (free * weights[:, None]))

    factors = [analyze(stiffness(), mode="supernodal", ordering_method=ordering) for ordering in ("amd", "metis")]
    factor = min(factors, key=lambda one: min(timed(one.cholesky_inplace, stiffness())[1] for _ in range(5)))
    peer, same, lift = 0.0, 0, system.rows @ field.ravel()
    for edge in found.broken:
        peer += timed(factor.cholesky_inplace, stiffness())[1]
        solution, seconds = timed(factor, -(free.T @ (weights * lift)))
        forces = ((lift + free @ solution) * (weights == 1)).reshape(3, -1) * roots
        own = structure.usage_under(dict(zip(kinds, forces, strict=True)), no_loads).argmax()
        peer, same, weights[owners == own] = peer + seconds, same + (own == edge), 1e-11
    row(f"{len(found.broken)} breaks, {problem.fine_dofs:,} unknowns / CHOLMOD for each", ours, peer)
    print(f"\n{same} of them are the same.")


def notched(size: float = 3.0, batches: tuple[int, ...] = (200,)) -> None:
    sheet = fm.cut(benchmark_paper(size)(), notches=[(size / 2, 0, size / 2, size / 4)])
    problem = fm.Problem(sheet, PAPER, ENDS)
    print(f"\n{problem.fine_dofs:,} unknowns, until the force is 0.8 of its peak:\n")
    print("| Batch | Method | Time | Memory | Peak force | Breaks before it |\n|---|---|---|---|---|---|")
    for batch in batches:
        found, seconds = timed(fm.fracture, problem, PULL, batch=batch, stop=0.8)
        cells = (
            f"{seconds:.0f} s",
            f"{peak_memory() / 1e9:.2g} GB",
            f"{found.peak_force:.4f} N",
            found.summary()["breaks_before_peak"],
        )
        print(f"| {batch} | {found.method}", *cells, sep=" | ", end=" |\n", flush=True)


def lateral(size: float = 0.23, load: float = -5.0) -> None:
    """OpenSees takes the steps that fibermech took, with whichever of its sparse solvers is quickest."""
    problem = fm.Problem(fm.random_sheet(size=size), fm.Beam(**STEEL, shear=False), ENDS)
    case = fm.LoadCase(line_load={"fz": load})
    path, ours = timed(lambda: list(fm.NonlinearSolver(problem).path(case)))
    steps, last = np.diff([0, *(factor for factor, _ in path)]), path[-1][1]
    systems = {
        name: timed(_opensees, problem, load, [steps[0]], name, "Linear")[1]
        for name in ("UmfPack", "Mumps", "SparseSYM")
    }
    best = min(systems, key=systems.__getitem__)
    expected, peer = _opensees(problem, load, steps.tolist(), best, "Newton")
    row(f"{len(steps)} steps, {len(problem.network.points):,} nodes / OpenSees with {best}", ours, peer)
    sag, linear = np.abs(expected).max(), np.abs(fm.DirectSolver(problem).solve(case).displacement).max()
    print(
        f"\nThe sag is {sag / linear:.0%} of linear theory's, and the two differ by "
        f"{np.abs(last.displacement - expected).max() / sag:.2%}."
    )


def _opensees(
    problem: fm.Problem, load: float, steps: list[float], system: str, algorithm: str
) -> tuple[np.ndarray, float]:
    """The displacements, and the time of the analysis alone."""
    import openseespy.opensees as program

    network, area, inertia = problem.network, np.pi * RADIUS**2, np.pi * RADIUS**4 / 4
    program.wipe()
    program.model("basic", "-ndm", 3, "-ndf", 6)
    program.geomTransf("Corotational", 1, 0, 0, 1)
    program.timeSeries("Linear", 1)
    program.pattern("Plain", 1, 1)
    for node, (point, share) in enumerate(zip(network.points.tolist(), network.masses.tolist(), strict=True)):
        program.node(node, *point)
        program.load(node, 0, 0, load * share, 0, 0, 0)
    for node in np.concatenate([support.nodes for support in problem.supports.values()]).tolist():
        program.fix(node, *[1] * 6)
    for edge, ends in enumerate(network.edges.tolist()):
        program.element(
            "elasticBeamColumn", edge, *ends, area, MODULUS, MODULUS / 2.6, 2 * inertia, inertia, inertia, 1
        )
    program.system(system)
    program.numberer("AMD")
    program.constraints("Plain")
    program.algorithm(algorithm)
    program.test("RelativeEnergyIncr", 1e-12, 30)
    program.integrator("LoadControl", steps[0])
    program.analysis("Static")
    seconds = 0.0
    for step in steps:
        program.integrator("LoadControl", step)
        failed, more = timed(program.analyze, 1)
        if failed:
            sys.exit("OpenSees did not converge")
        seconds += more
    return np.array([program.nodeDisp(node)[:3] for node in range(len(network.points))]), seconds


def sparse(cells: int = 720, slenderness: float = 0.01) -> None:
    """A solid network is pulled to 40%. The unit is CHOLMOD's ordering and factorization of its last tangent."""
    from sksparse.cholmod import analyze, cholesky

    network = fm.voronoi(cells, seed=1)
    problem = fm.Problem(network, fm.Beam(youngs_modulus=1000, radius=slenderness * network.lengths.mean()), ENDS)
    last: list[Tangents] = []
    use, count = Tangents.use, 0

    def counted(tangents: Tangents, matrix: Any) -> None:
        nonlocal count
        count, last[:] = count + 1, [tangents]
        use(tangents, matrix)

    with patch.object(Tangents, "use", counted):
        path, ours = timed(fm.follow, problem, fm.LoadCase(prescribe={"right": {"ux": 0.4}}), past_buckling=True)
    blocks, free = last[0].matrix, np.flatnonzero(~last[0].fixed)
    lower = sp.csc_matrix(
        sp.tril(sp.bsr_array((blocks.blocks, blocks.neighbours, blocks.starts)).tocsr()[free][:, free])
    )
    orderings = [{"mode": "supernodal", "ordering_method": name} for name in ("amd", "metis")]
    whole = min(timed(cholesky, lower, **options)[1] for options in orderings for _ in range(3))
    numeric = min(
        timed(analyze(lower, **options).cholesky_inplace, lower)[1] for options in orderings for _ in range(3)
    )
    row(f"{len(network.edges):,} members to 40% / 500 factorizations of {len(free):,} unknowns", ours, 500 * whole)
    print(
        f"\nThat is {ours / whole:.0f} factorizations, or {ours / numeric:.0f} without their ordering. "
        f"It made {count} of its own, in {len(path.curve['force']) - 1} steps."
    )


def plastic(size: float = 0.23, strain: float = 0.004) -> None:
    """A flat sheet of square wires is pulled past yield. OpenSees takes the same steps, and halves any that fail."""
    import openseespy.opensees as program

    side, stress, hardening = 2 * RADIUS, 1e-3 * MODULUS, 0.05
    laws = {"yield_stress": stress, "tangent_modulus": hardening * MODULUS}
    material = fm.Beam(youngs_modulus=MODULUS, section=fm.Rectangle(side, side), planar=True, shear=False, **laws)
    problem = fm.Problem(fm.random_sheet(size=size), material, ENDS)
    path, ours = timed(fm.follow, problem, fm.LoadCase(prescribe={"right": {"ux": strain * size}}), nonlinear=False)

    program.wipe()
    program.model("basic", "-ndm", 2, "-ndf", 3)
    program.geomTransf("Linear", 1)
    program.uniaxialMaterial("Steel01", 1, stress, MODULUS, hardening)
    program.section("Fiber", 1)
    program.patch("rect", 1, 16, 1, -side / 2, -side / 2, side / 2, side / 2)
    program.beamIntegration("Lobatto", 1, 1, 5)
    for node, point in enumerate(problem.network.points[:, :2].tolist()):
        program.node(node, *point)
    for edge, ends in enumerate(problem.network.edges.tolist()):
        program.element("forceBeamColumn", edge, *ends, 1, 1)
    left, right = (support.nodes.tolist() for support in problem.supports.values())
    program.timeSeries("Linear", 1)
    program.pattern("Plain", 1, 1)
    for node in left + right:
        program.fix(node, int(node in left), 1, 1)
    for node in right:
        program.sp(node, 1, 1.0)
    program.system("UmfPack")
    program.numberer("AMD")
    program.constraints("Lagrange")
    program.algorithm("Newton")
    program.test("RelativeEnergyIncr", 1e-10, 30)
    program.integrator("LoadControl", 0.0)
    program.analysis("Static")
    peer, forces = 0.0, [0.0]
    for target in path.curve["displacement"][1:].tolist():
        step = target - program.getTime()
        while target - program.getTime() > 1e-9 * target:
            program.integrator("LoadControl", min(step, target - program.getTime()))
            failed, seconds = timed(program.analyze, 1)
            peer, step = peer + seconds, step / (2 if failed else 1)
            if step < 1e-4 * target:
                sys.exit("OpenSees did not converge")
        program.reactions()
        forces.append(-sum(program.nodeReaction(node, 1) for node in left))
    row(f"{len(forces) - 1} steps past yield, {len(problem.network.points):,} nodes / OpenSees", ours, peer)
    print(f"\nThe forces differ by {np.abs(path.curve['force'] - forces).max() / max(forces):.2%} at most.")


def softening(size: float = 3.0) -> None:
    """The paper yields, and its bonds soften, until it is in a stable state past its peak."""
    from sksparse.cholmod import cholesky

    bonds = fm.Bonds(normal_strength=0.002, shear_strength=0.004, toughness=2e-6)
    laws = {"yield_stress": 150.0, "tangent_modulus": 7e3, "bonds": bonds}
    sheet = fm.paper(90, size, thickness=0.1, fiber_length=min(1, size / 2), fiber_width=0.0173)
    problem = fm.Problem(sheet, fm.Beam(youngs_modulus=30e3, section=PAPER.section, **laws), ENDS)

    def unit() -> float:
        lower = sp.csc_matrix(problem.subsystems[0].free_stiffness())
        return timed(cholesky, lower, mode="supernodal", ordering_method="metis")[1]

    before = unit()
    found, seconds = timed(fm.fracture, problem, PULL, stop=0.95)
    memory, after = peak_memory(), unit()
    row(f"{problem.fine_dofs:,} unknowns past their peak / 60 factorizations", seconds, 60 * min(before, after))
    print(f"\nOne factorization took {before:.3g} s before it, and {after:.3g} s after it.")
    print(f"It took {memory / 1e9:.2g} GB, and {len(found.curve['force']) - 1} steps of the {found.method} solver.")
    curve = found.curve
    work = np.sum(np.diff(curve["displacement"]) * (curve["force_along"][1:] + curve["force_along"][:-1]) / 2)
    spent = sum(curve[name][-1] for name in ("stored_energy", "dissipated", "released"))
    print(
        f"The peak is {found.peak_force:.4f} N, and the last force {curve['force'][-1]:.4f} N. The energy that is "
        f"stored, dissipated and released is {spent / work:.2%} of the area under the curve."
    )


def modes(size: float = 1.0, grids: tuple[int | None, ...] = (None, 16)) -> None:
    """From models that have just been opened. The peer solves only the system with these modes: out of the plane."""
    from scipy.sparse.linalg import LinearOperator, eigsh
    from sksparse.cholmod import cholesky

    problem = fm.Problem(fm.random_sheet(size=size), fm.Beam(**STEEL, density=7850), ENDS)
    system = problem.subsystems[1]
    lower = sp.csc_matrix(system.free_stiffness())
    mass = sp.diags_array(lumped_masses(problem.structure)[:, system.components].ravel()[system.free])
    factors = (timed(cholesky, lower, mode="supernodal", ordering_method=ordering) for ordering in ("amd", "metis"))
    factor, factoring = min(factors, key=lambda pair: pair[1])
    inverse = LinearOperator(lower.shape, factor, dtype=float)
    (values, _), lanczos = timed(eigsh, inverse, 20, mass, sigma=0, OPinv=inverse, tol=1e-4)
    for cells in grids:
        with tempfile.TemporaryDirectory() as folder:
            fm.upscale(problem, cells=cells).save(Path(folder, "model.fmm"))
            found, ours = timed(fm.modes, fm.load_model(Path(folder, "model.fmm")), 20)
        error = np.abs(found.frequencies * 2 * np.pi / np.sqrt(np.sort(values)) - 1).max()
        work = f"20 modes on {cells or 'the default'} cells, to {error:.2%} (estimated {found.errors.max():.2%})"
        row(f"{work} / shift-invert Lanczos", ours, factoring + lanczos)


def tiny() -> None:
    """It has the kernels compiled, so that no other pays for it."""
    breaks(0.06)
    notched(0.3, (20,))
    modes(0.15, (4,))
    sparse(4)
    softening(0.15)


BENCHMARKS: dict[str, Callable[[], None]] = {
    "breaks": breaks,
    "batches": lambda: notched(1.0, (1, 10, 50, 200)),
    "notched": notched,
    "lateral": lateral,
    "sparse": sparse,
    "plastic": plastic,
    "softening": softening,
    "modes": modes,
    "tiny": tiny,
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        logging.basicConfig(level="INFO" if sys.argv[2] in ("notched", "softening") else "ERROR", format="%(message)s")
        warnings.simplefilter("ignore", fm.FibermechWarning)
        BENCHMARKS[sys.argv[2]]()
        sys.exit()
    names = sys.argv[1:] or [name for name in BENCHMARKS if name != "tiny"]
    for name in dict.fromkeys(["tiny", *names]):
        if name in names:
            print(f"\n### {name}\n" + f"\n{HEAD}" * (name not in ("batches", "notched")), flush=True)
        output = None if name in names else subprocess.DEVNULL
        environment = os.environ | {"OMP_THREAD_LIMIT": "1", "FIBERMECH_CHOLMOD": "cvxopt"}
        subprocess.run([sys.executable, __file__, "--here", name], env=environment, stdout=output, check=True)
