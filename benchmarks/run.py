"""Run fibermech and its peers side by side, and print medians, ratios, peak memory and errors.

    python benchmarks/run.py [reference] [beam] [solid] [large] [tiny]

Run nothing else meanwhile. See docs/performance.md.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil
from problems import BENCHMARKS, Benchmark

Found = dict[str, dict[str, float]]
_ONCE = ("superlu", "pyamg", "service", "accuracy", "factor_bytes")


def measure_once(folder: Path, *arguments: str, threads: int | None = None) -> dict[str, float]:
    """One measurement, with the peak of the resident memory of its process and its workers together."""
    limits = {"OMP_THREAD_LIMIT": "1"} | ({"OPENBLAS_NUM_THREADS": str(threads)} if threads else {})
    limits |= {"FIBERMECH_CHOLMOD": "cvxopt"} if arguments[0] == "cvxopt" else {}
    command = [sys.executable, Path(__file__).with_name("measure.py"), folder, *arguments]
    peak = 0
    with psutil.Popen(command, stdout=subprocess.PIPE, env=os.environ | limits) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(member.memory_info().rss for member in [process, *process.children()]))
            time.sleep(0.2)
        if process.returncode:
            sys.exit(f"{' '.join(arguments)} failed")
        return json.load(process.stdout) | {"memory": peak}


def run(benchmark: Benchmark, folder: Path) -> Found:
    """The repeats take turns, so that a machine whose speed drifts favours neither side."""
    benchmark.write(folder)
    peers = [("cholmod", ordering, threads) for ordering, threads in benchmark.cholmod_settings]
    work = [*peers, *((name, "", None) for name in benchmark.work if name != "bytes"), ("accuracy", "", None)]
    if "bytes" in benchmark.work:
        work += dict.fromkeys(("factor_bytes", ordering, None) for _, ordering, _ in peers)
    runs = defaultdict(list)
    for repeat in range(benchmark.repeats):
        for name, option, threads in work:
            if not repeat or name not in _ONCE:
                runs[name, option, threads].append(measure_once(folder, name, *option.split(), threads=threads))
                print(name, option, threads or "", runs[name, option, threads][-1], file=sys.stderr, flush=True)
    medians = {job: {key: median(run[key] for run in done) for key in done[0]} for job, done in runs.items()}
    found = {name: values for (name, _, _), values in medians.items()}
    # CHOLMOD at its best: each figure from whichever ordering and thread count does best on it.
    found["cholmod"] = {
        key: min(medians[job][key] for job in peers) for key in ("factor", "solve", "batched", "memory")
    }
    found["cholmod"] |= {f"bytes_{job[1]}": medians[job]["bytes"] for job in medians if job[0] == "factor_bytes"}
    found["build"]["error"] = found["accuracy"]["error"]
    return found


def report(name: str, found: Found, reference: Found | None) -> None:
    cholmod, build = found["cholmod"], found["build"]
    print(f"\n### {name}: {build['unknowns']:,.0f} unknowns, {build['coarse']:,.0f} coarse\n")
    print("| Work | fibermech | Peer | Ratio |\n|---|---|---|---|")

    def row(work: str, ours: float, peer: float, unit: str = "s") -> None:
        a, b = (f"{value / {'s': 1, 'ms': 1e-3, 'GB': 1e9}[unit]:.3g} {unit}" for value in (ours, peer))
        ratio = f"{ours / peer:.2f}" if ours > peer / 2 else f"1/{peer / ours:.3g}"
        print(f"| {work} | {a} | {b} | {ratio} |")

    row("Read, clean and assemble / factorization", build["assembly"], cholmod["factor"])
    for key, label in (
        ("build", ""),
        ("checked", ", with the check cases"),
        ("cvxopt", ", by cvxopt"),
    ):
        if key in found:
            row(f"Build and save{label} / factorization", found[key]["build"], cholmod["factor"])
    row("Peak memory of the build / of the factorization", build["memory"], cholmod["memory"], "GB")
    for key in (key for key in cholmod if key.startswith("bytes")):
        row(f"Model file / factor, {key[6:].upper()} ordering", build["bytes"], cholmod[key], "GB")
    if "one_worker" in found:
        row("Two workers / one", build["build"], found["one_worker"]["build"])
    if "batch" in found:
        row("Summary, a case in a batch / batched solve", found["batch"]["case"], cholmod["batched"], "ms")
        row("The same in a model's first batch", found["batch"]["first"], cholmod["batched"], "ms")
        row("Fine field, a case in a batch / batched solve", found["fields"]["case"], cholmod["batched"], "ms")
        row("The same with its error estimate", found["fields"]["estimated"], cholmod["batched"], "ms")
    if "cold" in found:
        row("Cold `solve --no-fields` / `run --method direct`", found["cold"]["solve"], found["cold"]["direct"])
        row("The same with the field and its estimate", found["cold"]["estimated"], found["cold"]["direct"])
    if name == "large" and reference:
        row("Build / that of the reference problem", build["build"], reference["build"]["build"])

    print("\n| Method | Set-up | One solve | Peak memory | Energy error |\n|---|---|---|---|---|")
    labels = {
        "cholmod": "CHOLMOD",
        "superlu": "SuperLU",
        "pyamg": "PyAMG",
        "build": "fibermech",
    }
    for key in (key for key in labels if key in found):
        values = found[key]
        solve = f"{values['solve']:.3g} s" if "solve" in values else "see above"
        error = f"{values['error']:.2g}" if "error" in values else "reference"
        setup = values.get("factor", values.get("build"))
        print(f"| {labels[key]} | {setup:.3g} s | {solve} | {values['memory'] / 1e9:.3g} GB | {error} |")
    extra = max(0, build["build"] - cholmod["factor"])
    if "batch" in found:
        summary, field = (extra / (cholmod["batched"] - found[key]["case"]) for key in ("batch", "fields"))
        print(
            f"\nThe build pays off after {summary:,.0f} summaries, or "
            + (f"{field:,.0f} fields." if field >= 0 else "never for fields.")
        )
    if service := found.get("service"):
        alone, together, worst = (1e3 * service[key] for key in ("alone", "together", "p99"))
        print(f"\nOver HTTP a case takes {alone:.1f} ms. With eight clients it takes {together:.0f} ms", end=" ")
        print(f"({worst:.0f} ms at the 99th percentile), at {service['rate']:.0f} requests a second.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=["reference", "beam", "solid", "large"])
    results: dict[str, Found] = {}
    for name in parser.parse_args().names:
        with tempfile.TemporaryDirectory() as folder:
            results[name] = run(BENCHMARKS[name], Path(folder))
        report(name, results[name], results.get("reference"))
        sys.stdout.flush()


if __name__ == "__main__":
    main()
