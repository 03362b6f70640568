"""One measurement, in a process of its own: python measure.py FOLDER NAME [OPTION]. Prints JSON."""

import json
import re
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import peers
import psutil
from peers import timed

import fibermech as fm
from fibermech._core.archive import Archive
from fibermech.solvers.blocks import BlockMatrix
from fibermech.solvers.ordering import best_sparsity

FIBERMECH = [sys.executable, "-m", "fibermech"]


def prepared(folder: Path, assembles: bool = True) -> tuple[Any, float]:
    """The study, and the time to read and clean its network and to assemble its operator."""
    import scipy.spatial  # noqa: F401  (importing is not part of the work)
    import vtkmodules.vtkIOXML  # noqa: F401

    study = fm.read_study(folder / "study.toml")
    return study, timed(lambda: study.problem.subsystems if assembles else study.problem)[1]


def error(folder: Path, problem: fm.Problem, fields: list[np.ndarray]) -> float:
    """The relative error in the energy norm, against the first solution saved: CHOLMOD's."""
    if not (folder / "exact.npz").exists():
        np.savez(folder / "exact.npz", *fields)
    pairs = zip(problem.subsystems, fields, np.load(folder / "exact.npz").values(), strict=True)
    norms = np.array([system.norms(np.hstack([field - exact, exact])) for system, field, exact in pairs])
    return float(np.linalg.norm(norms[:, 0]) / np.linalg.norm(norms[:, 1]))


def fields_of(result: fm.Result) -> list[np.ndarray]:
    return [result.values[:, group].reshape(-1, 1) for group in result.problem.groups]


def peer(folder: Path, solve: Callable[..., Any], *options: str) -> dict[str, float]:
    study, _ = prepared(folder)
    totals: Counter[str] = Counter()
    fields = []
    for part in range(len(study.problem.groups)):
        system = peers.System(study.problem, part, study.cases[0])
        solution, found = solve(system, *options)
        fields.append(system.field(solution))
        totals["memory"] = max(totals["memory"], found.pop("memory"))
        totals["loaded"] += (found["factor"] + found["solve"]) * system.rhs.any()
        totals.update(found)
    return dict(totals) | {"error": error(folder, study.problem, fields)}


def direct(folder: Path) -> dict[str, float]:
    """It also writes the field, so that the whole process does what a cold `run` does."""
    study, _ = prepared(folder)
    result, seconds = timed(lambda: fm.DirectSolver(study.problem).solve(study.cases[0]))
    found = {"seconds": seconds, "memory": peers.peak_memory()}
    result.write(folder / "direct.vtu")
    found["cold"] = time.time() - psutil.Process().create_time()
    for number, case in enumerate(study.cases[1:]):
        np.save(folder / f"case_{number}.npy", fm.IterativeSolver(study.problem).solve(case, tolerance=1e-5).values)
    return found


def iterative(folder: Path) -> dict[str, float]:
    study, assembly = prepared(folder)
    solver, setup = timed(fm.IterativeSolver, study.problem)
    result, seconds = timed(solver.solve, study.cases[0], tolerance=1e-4)
    found = {
        "seconds": setup + seconds,
        "memory": peers.peak_memory(),
        "steps": result.iterations,
        "assembly": assembly,
    }
    found |= {"unknowns": study.problem.fine_dofs, "whole": time.time() - psutil.Process().create_time()}
    for case in study.cases[1:]:
        other, found["other_seconds"] = timed(solver.solve, case, tolerance=1e-4)
        found["other_steps"] = other.iterations
    return found | (
        {"error": error(folder, study.problem, fields_of(result))} if (folder / "exact.npz").exists() else {}
    )


def build(folder: Path) -> dict[str, float]:
    study, _ = prepared(folder, assembles=False)
    model, seconds = timed(fm.upscale, study.problem, **study.coarse)
    seconds += timed(model.save, folder / "model.fmm")[1]
    found = {"seconds": seconds, "bytes": (folder / "model.fmm").stat().st_size, "coarse": model.coarse_dofs}
    return found | {"accuracy": model.describe()["accuracy"]}


def light(folder: Path, name: str = "study") -> dict[str, float]:
    """Its work is kept, for the next study of the same network."""
    study = fm.read_study(folder / f"{name}.toml")
    problem = study.problem
    model, seconds = timed(fm.upscale, problem, **study.coarse, fields=False, workspace=folder / "kept")
    seconds += timed(model.save, folder / "light.fmm")[1]
    archive = Archive(folder / "light.fmm")
    of_network = sum(archive[name].nbytes for name in archive if not name.startswith("parts/"))
    result = fm.load_model(folder / "light.fmm").solve(study.cases[0])
    found = {"seconds": seconds, "bytes": archive.size - of_network, "whole": archive.size}
    found |= {"estimate": result.error_estimate, "kept": sum(path.stat().st_size for path in folder.glob("kept/*/*"))}
    if (folder / "exact.npz").exists():  # by Galerkin's identity, for a case of supports alone or of loads alone
        exact = [np.load(folder / "exact.npz")[f"arr_{n}"] for n in range(len(problem.groups))]
        energy = sum(system.norms(field)[0] ** 2 / 2 for system, field in zip(problem.subsystems, exact, strict=True))
        found["error"] = abs(result.energy / energy - 1) ** 0.5
    return found


def notched(folder: Path) -> dict[str, float]:
    """A notch a tenth of the width deep, after `light`."""
    network = fm.read_network(folder / "network.vtp")
    length, width, _ = network.size
    fm.cut(network, notches=[(0.45 * length, 0, 0.45 * length, width / 10)]).write(folder / "notched.vtp")
    (folder / "notched.toml").write_text((folder / "study.toml").read_text().replace("network.vtp", "notched.vtp"))
    del network
    return light(folder, "notched")


def random_cases(model: fm.UpscaledModel, count: int) -> list[fm.LoadCase]:
    """Each has its own motion of the right grip, and its own line loads on the model's load grid."""
    rng, active = np.random.default_rng(0), model.problem.material.active
    loads = [f"f{name[1]}" for name in active if name[0] == "u"]
    return [
        fm.LoadCase(
            prescribe={"right": {name: 1e-6 * rng.standard_normal() for name in active if name[0] == "u"}},
            line_load={name: model.load_field(1e-6 * rng.random(len(model.load_vertices))) for name in loads},
        )
        for _ in range(count)
    ]


def reuse(folder: Path) -> dict[str, float]:
    """The first batches of a new process, and then the model's true errors."""
    model = fm.load_model(folder / "model.fmm")
    cases = random_cases(model, 1000)
    summaries = timed(lambda: [result.summary(fields=False) for result in model.solve_many(cases)])[1]
    some = cases[: peers.BATCH]
    fields = [timed(lambda: [(r.displacement, r.error_estimate) for r in model.solve_many(some)])[1] for _ in range(3)]
    found = {"summary": summaries / len(cases), "field": float(np.median(fields)) / len(some)}
    problem, (first, *others) = model.problem, model.solve_many(fm.read_study(folder / "study.toml").cases)
    found |= {"error": error(folder, problem, fields_of(first)), "estimate": first.error_estimate, "factor_bytes": 0.0}
    for number, result in enumerate(others):
        exact = np.load(folder / f"case_{number}.npy").reshape(-1, 1)
        norms = problem.subsystems[0].norms(np.hstack([fields_of(result)[0] - exact, exact]))
        found |= {"other_error": norms[0] / norms[1], "other_estimate": result.error_estimate}
    for system in problem.subsystems:  # the smallest factor of any ordering, with no indices
        matrix = BlockMatrix.of_rows(system.rows, len(system.components))
        found["factor_bytes"] += 8 * best_sparsity(matrix.graph, matrix.width, uses=np.inf).entries
    return found


def command(folder: Path, *words: str) -> float:
    return timed(subprocess.run, [*FIBERMECH, *words], cwd=folder, check=True, capture_output=True)[1]


def cold(folder: Path) -> dict[str, float]:
    (folder / "one.toml").write_text(
        "[cases.test]" + (folder / "study.toml").read_text().split("[cases.test]")[1].split("\n[")[0]
    )
    solve = ("solve", "model.fmm", "one.toml")
    return {"summary": command(folder, *solve, "--no-fields"), "field": command(folder, *solve, "-o", "results")}


def laboratory(folder: Path) -> dict[str, float]:
    tests = {"tensile": ["tensile"], "lateral": ["lateral", "--line-load", "1e-9"]}
    return {
        f"{name} {method}": min(command(folder, *words, "network.vtp", "--method", method) for _ in range(2))
        for name, words in tests.items()
        for method in ("lod", "direct")
    }


def service(folder: Path) -> dict[str, float]:
    """The latency of one case over HTTP on loopback, for one client and for eight at once."""
    import httpx

    def latencies(count: int) -> list[float]:
        body = {"cases": {"a": {"prescribe": {"right": {"ux": 0.005}}}}}
        with httpx.Client(base_url=address, trust_env=False) as client:
            return [
                timed(lambda: client.post("/models/model/solve", json=body).raise_for_status())[1] for _ in range(count)
            ]

    with subprocess.Popen(
        [*FIBERMECH, "serve", folder / "model.fmm", "--port", "0"], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = re.findall(r"http://127\.0\.0\.1:\d+", server.stderr.readline())[0]
            alone, start = latencies(200), perf_counter()
            with ThreadPoolExecutor(8) as pool:
                together = np.ravel(list(pool.map(latencies, [100] * 8)))
            rate = len(together) / (perf_counter() - start)
        finally:
            server.terminate()
    return {
        "alone": np.median(alone),
        "together": np.median(together),
        "p99": np.quantile(together, 0.99),
        "rate": rate,
    }


MEASUREMENTS: dict[str, Callable[..., dict[str, float]]] = {
    "cholmod": lambda folder, ordering: peer(folder, peers.cholmod, ordering),
    "pyamg": lambda folder: peer(folder, peers.pyamg),
    **{
        function.__name__: function
        for function in (direct, iterative, build, light, notched, reuse, cold, laboratory, service)
    },
}

if __name__ == "__main__":
    print(json.dumps(MEASUREMENTS[sys.argv[2]](Path(sys.argv[1]), *sys.argv[3:])))
