"""Any workers give the same model, and a build that goes wrong loses nothing."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from helpers import ENDS, FIBERMECH, STRETCH, WIRE, cli, cli_json, dense_sheet, documented_commands, refusal

import fibermech as fm
from fibermech.lod.build import correctors

SETTINGS = {"cells": 8, "layers": 1, "block": 1, "check": False}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture(scope="module")
def problem():
    return fm.Problem(dense_sheet(), fm.Beam(**WIRE, planar=True), ENDS)


@pytest.fixture(scope="module")
def expected(problem):
    return fm.upscale(problem, workers=1, **SETTINGS).solve(STRETCH).values


def test_two_workers_build_the_same_model_as_one(problem, expected):
    assert np.array_equal(fm.upscale(problem, workers=2, **SETTINGS).solve(STRETCH).values, expected)


def test_an_interrupted_build_resumes_where_it_stopped(problem, expected, tmp_path, monkeypatch):
    solved, solve_patch = [], correctors.solve_patch

    def counted(*records):
        if len(solved) == 40 and stop:
            raise KeyboardInterrupt
        solved.append(1)
        return solve_patch(*records)

    monkeypatch.setattr(correctors, "solve_patch", counted)
    stop = True
    with pytest.raises(KeyboardInterrupt):
        fm.upscale(problem, workers=1, workspace=tmp_path, **SETTINGS)
    torn = next(tmp_path.glob("*/patch-*"))
    torn.write_bytes(torn.read_bytes()[:-50])
    stop = False
    assert np.array_equal(
        fm.upscale(problem, workers=1, workspace=tmp_path, **SETTINGS).solve(STRETCH).values, expected
    )
    assert len(solved) == 64 + 1


def test_a_changed_problem_does_not_resume_from_old_records(study):
    def energy(modulus):
        problem = fm.Problem(fm.read_study(study).network, fm.Beam(youngs_modulus=modulus, radius=4e-3), ENDS)
        return fm.upscale(problem, workspace=study.parent / "work").solve(STRETCH).energy

    assert energy(3.0) == pytest.approx(3 * energy(1.0))


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def running_build(study):
    """A build on two workers that has begun its patches, over an earlier file."""
    dense_sheet().write(study.parent / "sheet.vtp")
    model = study.parent / "m.fmm"
    model.write_bytes(b"earlier")
    arguments = ["build", study, "-o", model, "--workers", "2", "--cells", "12", "--layers", "3"]
    with subprocess.Popen([*FIBERMECH, *map(str, arguments)], stderr=subprocess.PIPE, text=True) as build:
        wait_for(lambda: any(study.parent.glob("m.fmm.partial/*/patch-*")))
        workers = [child for child in psutil.Process(build.pid).children() if "popen_loky" in " ".join(child.cmdline())]
        assert len(workers) == 2
        yield build, workers
        build.kill()
    wait_for(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))
    assert model.read_bytes() == b"earlier"


@posix_only
@pytest.mark.parametrize(("sent", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_stopping_a_build_stops_its_workers_and_keeps_the_earlier_file(running_build, sent, status):
    running_build[0].send_signal(getattr(signal, sent))
    assert running_build[0].wait(30) == status


@posix_only
def test_a_dead_worker_gives_a_clear_error(running_build):
    build, workers = running_build
    workers[0].kill()
    message = build.communicate(timeout=30)[1]
    assert build.returncode == 1
    assert "a worker process died" in message
    assert "Traceback" not in message


@posix_only
def test_a_full_disk_gives_a_clear_error_and_keeps_the_earlier_file(study, model_file):
    model = study.parent / "m.fmm"
    model.write_bytes(b"earlier")
    limit = int(0.9 * model_file.stat().st_size)
    limited = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit},) * 2); import fibermech.__main__"
    build = subprocess.run([sys.executable, "-c", limited, "build", study, "-o", model], capture_output=True, text=True)
    assert build.returncode == 1
    assert "could not be written" in build.stderr
    assert model.read_bytes() == b"earlier"
    assert not list(study.parent.glob(".*"))
    assert "resuming" in cli("build", study, "-o", model).stderr
    assert not (study.parent / "m.fmm.partial").exists()


def test_an_unreachable_scheduler_is_refused(study, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("fibermech._core.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "no Dask scheduler answers" in refusal(
            "build", study, "-o", study.parent / "m.fmm", "--scheduler", address
        )
    assert not (study.parent / "m.fmm").exists()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


@pytest.mark.xdist_group("cluster")
@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_builds_the_same_model(cluster, problem, expected, tmp_path):
    victim, solved_before = next(iter(cluster.workers.values())).pid, []

    def kill_midway():
        wait_for(lambda: len(list(tmp_path.glob("*/patch-*"))) >= 10)
        psutil.Process(victim).kill()
        solved_before.append(len(list(tmp_path.glob("*/patch-*"))))

    killer = threading.Thread(target=kill_midway)
    killer.start()
    model = fm.upscale(problem, scheduler=cluster.scheduler_address, workspace=tmp_path, **SETTINGS)
    killer.join()
    assert 10 <= solved_before[0] < 64
    assert np.array_equal(model.solve(STRETCH).values, expected)


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("fields", [True, False])
@pytest.mark.slow
def test_workers_with_no_shared_disk_send_back_only_the_model(cluster, problem, fields, tmp_path, monkeypatch):
    monkeypatch.setattr("fibermech._core.cluster._Cluster._sees", lambda *_: False)
    settings = SETTINGS | {"fields": fields}
    model = fm.upscale(problem, scheduler=cluster.scheduler_address, workspace=tmp_path, **settings)
    assert model.solve(STRETCH).energy == fm.upscale(problem, workers=1, **settings).solve(STRETCH).energy
    kinds = {path.name.partition("-")[0] for path in tmp_path.glob("*/*")}
    assert kinds == ({"total", "basis", "energies"} if fields else {"total"})


@pytest.mark.xdist_group("cluster")
def test_the_documented_cluster_build_runs(cluster, study):
    (command,) = [words for words in documented_commands("docs/performance.md") if "--scheduler" in words]
    ours = {2: study, 4: study.parent / "m.fmm", 6: cluster.scheduler_address}
    assert cli_json(*(ours.get(n, word) for n, word in enumerate(command) if n))["accuracy"] < 0.05
