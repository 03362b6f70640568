"""One measurement, in a process of its own: python measure.py FOLDER NAME [OPTION]. Prints JSON."""

import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import peers
from peers import timed

import fibermech as fm

FIBERMECH = [sys.executable, "-m", "fibermech"]


def prepared(folder: Path) -> tuple[Any, float]:
    """The study, and the time to read and clean its network and to assemble its operator."""
    import scipy.spatial  # noqa: F401  (importing is not part of the work)
    import vtkmodules.vtkIOXML  # noqa: F401

    study = fm.read_study(folder / "study.toml")
    return study, timed(lambda: study.problem.subsystems)[1]


def error(folder: Path, problem: fm.Problem, fields: list[np.ndarray]) -> float:
    """The relative error in the energy norm, against the first solution saved: CHOLMOD's."""
    if not (folder / "exact.npz").exists():
        np.savez(folder / "exact.npz", *fields)
    pairs = zip(problem.subsystems, fields, np.load(folder / "exact.npz").values(), strict=True)
    norms = np.array([system.norms(np.hstack([field - exact, exact])) for system, field, exact in pairs])
    return float(np.linalg.norm(norms[:, 0]) / np.linalg.norm(norms[:, 1]))


def peer(folder: Path, solve: Callable[..., Any], *options: str) -> dict[str, float]:
    study, _ = prepared(folder)
    totals: Counter[str] = Counter()
    fields = []
    for part in range(len(study.problem.groups)):
        system = peers.System(study.problem, part, study.cases[0])
        solution, seconds = solve(system, *options)
        fields.append(system.field(solution))
        totals.update(seconds)
    return dict(totals) | {"error": error(folder, study.problem, fields)}


def build(folder: Path, name: str = "model", **options: Any) -> dict[str, float]:
    study, assembly = prepared(folder)
    model, seconds = timed(fm.upscale, study.problem, **study.coarse | {"check": False} | options)
    saving = timed(model.save, folder / f"{name}.fmm")[1]
    found = {"assembly": assembly, "build": seconds + saving, "saving": saving, "unknowns": study.problem.fine_dofs}
    return found | {"bytes": (folder / f"{name}.fmm").stat().st_size, "coarse": model.coarse_dofs}


def accuracy(folder: Path) -> dict[str, float]:
    model = fm.load_model(folder / "model.fmm")
    values = model.solve(fm.read_study(folder / "study.toml").cases[0]).values
    return {"error": error(folder, model.problem, [values[:, group].reshape(-1, 1) for group in model.problem.groups])}


def independent_cases(model: fm.UpscaledModel, most: int) -> list[fm.LoadCase]:
    """Random line loads on the model's load grid, with the right grip moved. Their rank is checked."""
    loads = [f"f{name[1]}" for name in model.problem.material.active if name[0] == "u"]
    count = min(most, len(loads) * len(model.load_vertices))
    values = np.random.default_rng(0).standard_normal((count, len(loads), len(model.load_vertices)))
    assert np.linalg.matrix_rank(values.reshape(count, -1)) == count
    fields = [{name: model.load_field(row) for name, row in zip(loads, case, strict=True)} for case in values]
    return [fm.LoadCase(prescribe={"right": {"ux": 1e-6}}, line_load=line_load) for line_load in fields]


def batch(folder: Path) -> dict[str, float]:
    """A model whose load grid holds 1,000 independent cases, or as many as its coarse grid has room for."""
    study = fm.read_study(folder / "study.toml")
    cells = study.coarse.get("cells", 7)
    model = fm.upscale(study.problem, **study.coarse | {"load_cells": cells, "load_correctors": False, "check": False})
    cases = independent_cases(model, 1000)

    def summaries() -> list[Any]:
        return [(result.energy, result.reactions, result.probes) for result in model.solve_many(cases)]

    first, *later = (timed(summaries)[1] / len(cases) for _ in range(4))
    return {"first": first, "case": float(np.median(later))}


def fields(folder: Path) -> dict[str, float]:
    model = fm.load_model(folder / "model.fmm", verify=True)
    cases = independent_cases(model, peers.BATCH)
    seconds = [timed(lambda: [result.displacement for result in model.solve_many(cases)])[1] for _ in range(3)]
    model.solve(cases[0]).error_estimate  # noqa: B018  (sets up the local solvers)
    estimates = timed(lambda: [result.error_estimate for result in model.solve_many(cases[:16])])[1]
    return {"case": float(np.median(seconds)) / len(cases), "estimated": estimates / len(cases[:16])}


def cold(folder: Path) -> dict[str, float]:
    commands = {
        "solve": ["solve", "model.fmm", "study.toml", "--no-fields"],
        "estimated": ["solve", "model.fmm", "study.toml"],
        "direct": ["run", "study.toml", "--method", "direct", "--no-fields"],
    }
    run = {"cwd": folder, "check": True, "capture_output": True}
    return {name: timed(subprocess.run, [*FIBERMECH, *words], **run)[1] for name, words in commands.items()}


def service(folder: Path) -> dict[str, float]:
    """The latency of one case over HTTP on loopback, for one client and for eight at once."""
    import httpx

    def latencies(count: int) -> list[float]:
        body = {"cases": {"a": {"prescribe": {"right": {"ux": 0.5}}}}}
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
                together = np.ravel(list(pool.map(latencies, [250] * 8)))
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
    "factor_bytes": lambda folder, ordering: peer(folder, peers.factor_bytes, ordering),
    "superlu": lambda folder: peer(folder, peers.superlu),
    "pyamg": lambda folder: peer(folder, peers.pyamg),
    "build": build,
    "one_worker": lambda folder: build(folder, "other", workers=1),
    "checked": lambda folder: build(folder, "other", check=True),
    "cvxopt": lambda folder: build(folder, "other"),
    **{function.__name__: function for function in (accuracy, batch, fields, cold, service)},
}

if __name__ == "__main__":
    print(json.dumps(MEASUREMENTS[sys.argv[2]](Path(sys.argv[1]), *sys.argv[3:])))
