"""A light build of the paper on a Dask cluster: python benchmarks/cluster.py [SIDE]

The scheduler and two workers are processes of their own, on this machine's loopback. The workers are told that they
share no disk with the client. Run nothing else meanwhile. See docs/performance.md.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest.mock import patch

import distributed
from distributed.comm import tcp
from peers import peak_memory, timed
from problems import benchmark_paper
from run import HEAD, row

import fibermech as fm

UNKNOWNS, MACHINES, CORES = 100e6, 16, 2
RIBBONS = fm.Beam(youngs_modulus=30e3, section=fm.Rectangle("width", "height"))
ENDS = {"left": fm.Face("xmin"), "right": fm.Face("xmax")}


def counted_build(problem: fm.Problem, address: str) -> tuple[fm.UpscaledModel, float, int]:
    """The model, its time, and the bytes that this process has sent and received."""
    passed, write, unpack = 0, tcp.TCP.write, tcp.from_frames

    async def sent(*arguments: Any, **options: Any) -> int:
        nonlocal passed
        count = await write(*arguments, **options)
        passed += count
        return count

    async def received(frames: list[Any], **options: Any) -> Any:
        nonlocal passed
        passed += sum(memoryview(frame).nbytes for frame in frames)
        return await unpack(frames, **options)

    with (
        patch.object(tcp.TCP, "write", sent),
        patch.object(tcp, "from_frames", received),
        patch("fibermech._core.cluster._Cluster._sees", return_value=False),
    ):
        model, seconds = timed(fm.upscale, problem, fields=False, scheduler=address)
    return model, seconds, passed


def report(problem: fm.Problem, client: distributed.Client) -> None:
    client.get_task_stream()
    model, seconds, passed = counted_build(problem, client.scheduler.address)
    tasks = [task for task in client.get_task_stream() if not task["key"].startswith(("part-", "int-"))]
    made, busy, spans = sum(task["nbytes"] for task in tasks), Counter[str](), []
    for task in tasks:
        for span in (span for span in task["startstops"] if span["action"] == "compute"):
            busy[task["key"].partition("-")[0]] += span["stop"] - span["start"]
            spans += [span["start"], span["stop"]]
    print(f"\n### cluster\n\n{HEAD}")
    row("Bytes through the client / those that the workers make", passed, made, "GB")
    alone = seconds - (max(spans) - min(spans))
    print(f"\nThe build takes {seconds:.0f} s, of which {alone:.1f} s are the client's.")
    print("The tasks take", ", ".join(f"{total:.0f} s for {kind}" for kind, total in busy.items()) + ".")

    # A large sheet's patches are nearly all inner ones, of 16 cells. Those here are cut off by the border.
    side = model.describe()["cells"][0] // 2
    reach = sum(min(start + 3, side) - max(start - 1, 0) for start in range(0, side, 2)) / -(-side // 2)
    growth = UNKNOWNS / problem.fine_dofs
    on_workers = growth * (busy.total() + (busy["patch"] + busy["light"]) * ((4 / reach) ** 3 - 1))
    print(
        f"\nProjection for {UNKNOWNS:,.0f} unknowns on {MACHINES} machines of {CORES} cores: "
        f"{on_workers / MACHINES / CORES / 60:.0f} min on the workers, with {growth * made / MACHINES / 1e9:.0f} GB "
        f"of records each; and {growth * alone / 60:.0f} min and {growth * peak_memory() / 1e9:.0f} GB on the client."
    )


def main(side: float = 3.0) -> None:
    problem = fm.Problem(benchmark_paper(side)(), RIBBONS, ENDS)
    environment = os.environ | {"OMP_THREAD_LIMIT": "1", "FIBERMECH_CHOLMOD": "cvxopt"}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scheduler.json")
        common = (
            "--host",
            "127.0.0.1",
            "--scheduler-file",
            str(file),
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        )
        roles = (("scheduler", "--port", "0"), ("worker", "--nworkers", "2", "--nthreads", "1"))
        commands = ([sys.executable, "-m", "dask", *role, *common] for role in roles)
        processes = [subprocess.Popen(words, env=environment, stderr=subprocess.DEVNULL) for words in commands]
        try:
            while not file.exists():
                time.sleep(0.1)
            with distributed.Client(scheduler_file=str(file), set_as_default=False) as client:
                client.wait_for_workers(2)
                report(problem, client)
        finally:
            for process in reversed(processes):
                process.terminate()
                process.wait()


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
