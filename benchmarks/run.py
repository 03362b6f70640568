"""Run fibermech and its peers side by side, and print times, peak memory, errors and ratios.

    python benchmarks/run.py [reference] [beam] [paper] [large] [foam] [small] [tiny]

Run nothing else meanwhile. See docs/performance.md.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from problems import BENCHMARKS, Benchmark

Found = dict[str, dict[str, float]]
HEAD = "| Work | fibermech | Peer | Ratio |\n|---|---|---|---|"
_UNITS = {"s": 1, "ms": 1e-3, "GB": 1e9, "steps": 1}


def measure_once(folder: Path, *arguments: str, threads: int | None = None) -> dict[str, float]:
    """One measurement, on the default install's CHOLMOD. Memory is that of its process and its workers together."""
    limits = {"OMP_THREAD_LIMIT": "1", "OPENBLAS_NUM_THREADS": str(threads)} if threads else {}
    command = [sys.executable, Path(__file__).with_name("measure.py"), folder, *arguments]
    peak = 0
    with psutil.Popen(
        command, stdout=subprocess.PIPE, env=os.environ | limits | {"FIBERMECH_CHOLMOD": "cvxopt"}
    ) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(member.memory_info().rss for member in [process, *process.children()]))
            time.sleep(0.2)
        if process.returncode:
            sys.exit(f"{' '.join(arguments)} failed")
        found = {"memory": peak} | json.load(process.stdout)
    print(*arguments, threads or "", found, file=sys.stderr, flush=True)
    return found


def run(benchmark: Benchmark, folder: Path) -> Found:
    benchmark.write(folder)
    peers = [measure_once(folder, "cholmod", order, threads=threads) for order, threads in benchmark.cholmod_settings]
    # CHOLMOD at its best: each figure from whichever ordering and thread count does best on it.
    found = {"cholmod": {key: min(peer[key] for peer in peers) for key in peers[0]}} if peers else {}
    return found | {name: measure_once(folder, name) for name in benchmark.work}


def row(work: str, ours: float, peer: float, unit: str = "s") -> None:
    a, b = (f"{value / _UNITS[unit]:.3g} {unit}" for value in (ours, peer))
    print(f"| {work} | {a} | {b} | " + (f"{ours / peer:.2f}" if ours > peer / 2 else f"1/{peer / ours:.3g}") + " |")


def report(name: str, found: Found, paper: Found | None) -> None:
    print(f"\n### {name}\n\n{HEAD}")
    if times := found.get("laboratory"):
        for test in ("tensile", "lateral"):
            row(f"`{test}` / with `--method direct`", times[f"{test} lod"], times[f"{test} direct"])
    if name == "large" and paper:
        for key, unit in (("steps", "steps"), ("seconds", "s"), ("memory", "GB")):
            row("`iterative` / on a tenth of the area", found["iterative"][key], paper["iterative"][key], unit)
        for key, unit in (("seconds", "s"), ("memory", "GB")):
            row("A light build / on a tenth of the area", found["light"][key], paper["light"][key], unit)
    if "notched" in found:
        row("A light build with a notch, from kept work / anew", found["notched"]["seconds"], found["light"]["seconds"])
    if "cholmod" not in found:
        return
    cholmod, build, reuse = found["cholmod"], found["build"], found["reuse"]
    for method in ("direct", "iterative"):
        row(f"`{method}`, one case / CHOLMOD", found[method]["seconds"], cholmod["loaded"])
        row(f"`{method}`, memory / CHOLMOD", found[method]["memory"], cholmod["memory"], "GB")
    if amg := found.get("pyamg"):
        row(f"`iterative` / PyAMG to an error of {amg['error']:.1g}", found["iterative"]["seconds"], amg["loaded"])
        row("`iterative`, memory / PyAMG", found["iterative"]["memory"], amg["memory"], "GB")
    row("Build, check and save / factorization", build["seconds"], cholmod["factor"])
    row("The build's memory / CHOLMOD", build["memory"], cholmod["memory"], "GB")
    row("Model file / factor", build["bytes"], reuse["factor_bytes"], "GB")
    light = found["light"]
    row("A light build / factorization", light["seconds"], cholmod["factor"])
    row("Its memory / CHOLMOD", light["memory"], cholmod["memory"], "GB")
    row("Its file, without the network / factor", light["bytes"], reuse["factor_bytes"], "GB")
    row("Summary and estimate, first batch / batched solve", reuse["summary"], cholmod["batched"], "ms")
    row("Field and estimate / batched solve", reuse["field"], cholmod["batched"], "ms")
    row("Cold `solve` with a field file / direct", found["cold"]["field"], found["direct"]["cold"])
    print(f"\nThe model's error is {reuse['error']:.2%}, and its estimate {reuse['estimate']:.2%}.")
    print(f"The light model's are {light['error']:.2%} and {light['estimate']:.2%}.")
    for kind in ("summary", "field"):
        cases = max(0, build["seconds"] - cholmod["factor"]) / (cholmod["batched"] - reuse[kind])
        print(f"For a {kind}, the build pays off " + (f"after {cases:,.0f} cases." if cases >= 0 else "never."))
    if service := found.get("service"):
        print(
            f"Over HTTP a case takes {1e3 * service['alone']:.1f} ms; eight clients get {service['rate']:.0f} a second."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=[name for name in BENCHMARKS if name != "tiny"])
    names, results = parser.parse_args().names, {}
    for name in dict.fromkeys(["tiny", *names]):  # the first has the kernels compiled, so that no other pays for it
        with tempfile.TemporaryDirectory() as folder:
            results[name] = run(BENCHMARKS[name], Path(folder))
        if name in names:
            report(name, results[name], results.get("paper"))
            sys.stdout.flush()


if __name__ == "__main__":
    main()
