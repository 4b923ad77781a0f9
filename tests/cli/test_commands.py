"""The command line, as real processes with real signals."""

import contextlib
import json
import os
import re
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

import wgsflow
from tests.cli.helpers import exit_status
from tests.helpers import assert_energies_belong_to_states, assert_nothing_lost
from wgsflow.results.status import status_of
from wgsflow.store.snapshot import is_store

SCAN = """
[model]
name = "bose_hubbard"
levels = 3
[lattice]
kind = "chain"
size = 6
[parameters]
J = { start = 0.02, stop = 0.2, num = 25 }
mu = { start = 0, stop = 1, num = 26 }
[search]
effort = "quick"
"""
WGSFLOW = [sys.executable, "-m", "wgsflow"]


@contextlib.contextmanager
def running(folder, *arguments, until):
    """A run that has stored more than `until` evaluations."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"OMP_NUM_THREADS": "8", "OPENBLAS_NUM_THREADS": "8"}
    command, store = [*WGSFLOW, *arguments, "--workers", "2"], folder / "my scan.zarr"
    with subprocess.Popen(
        command, cwd=folder, env=environment, start_new_session=True, **pipes
    ) as process:
        try:
            deadline = time.monotonic() + 240
            while not (is_store(store) and status_of(store)["evaluations"] > until):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_a_scan_survives_ctrl_c_a_killed_coordinator_and_a_killed_worker(tmp_path):
    (tmp_path / "my scan.toml").write_text(SCAN)
    store = tmp_path / "my scan.zarr"

    with running(tmp_path, "run", "my scan.toml", until=0) as process:
        assert status_of(store)["state"] == "running"
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
        addresses = {link.laddr.ip for member in family for link in member.net_connections()}
        assert addresses == {"127.0.0.1"}
        assert [child.environ()["OPENBLAS_NUM_THREADS"] for child in family[1:]] == ["1", "1"]
        os.killpg(process.pid, signal.SIGINT)
        summary, _ = process.communicate(timeout=60)
    assert process.returncode == 3
    assert "stopped: interrupted" in summary
    assert "wgsflow resume 'my scan.zarr'" in summary
    assert not any(member.is_running() for member in family)
    first = wgsflow.open_results(store).grid
    assert 0 < first.energy.count() < first.energy.size

    with running(tmp_path, "resume", store, until=status_of(store)["evaluations"]) as process:
        workers, second = psutil.Process(process.pid).children(), wgsflow.open_results(store).grid
    assert status_of(store)["reason"].startswith("the run was killed")
    psutil.wait_procs(workers, timeout=5)
    assert not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers)

    with running(tmp_path, "run", "my scan.toml", until=status_of(store)["evaluations"]) as process:
        psutil.Process(process.pid).children()[0].kill()
        summary, progress = process.communicate(timeout=240)
    assert process.returncode == 0
    assert "finished: no point gains" in summary
    assert "wgsflow plot" in summary
    starting = "waiting for workers|compiling kernels|working on the first points"
    ending = f".*left.*|{starting}|trying rivals"
    line = rf"\d+/650 points.*, \d+ reseeds, \d+ improvements, ({ending})"
    assert "cell uniform" in progress.splitlines()[0]
    assert all(re.fullmatch(line, each) for each in progress.splitlines()[1:])

    last = wgsflow.open_results(store).grid
    assert last.energy.notnull().all()
    for earlier in (first, second):
        assert not (last.energy > earlier.energy).any()
        assert (
            not (last.first_energy != earlier.first_energy)
            .where(earlier.energy.notnull(), False)
            .any()
        )


@pytest.mark.slow
def test_kills_at_random_moments_lose_nothing(tmp_path):
    (tmp_path / "my scan.toml").write_text(SCAN)
    store, spent = tmp_path / "my scan.zarr", 0
    for number, delay in zip(
        (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL), (0.13, 0.7, 0.41), strict=True
    ):
        with running(tmp_path, "run", "my scan.toml", until=spent) as process:
            time.sleep(delay)
            before = wgsflow.open_results(store)
            process.send_signal(number)
            assert process.wait(timeout=60) == (3 if number == signal.SIGTERM else -number)
        after, spent = wgsflow.open_results(store), status_of(store)["evaluations"]
        assert status_of(store)["state"] == "stopped"
        assert_nothing_lost(before, after)
        assert_energies_belong_to_states(after, most=3)


@pytest.mark.slow
def test_a_full_disk_is_a_clear_error_and_the_store_stays_whole(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    (tmp_path / "s.toml").write_text(SCAN)
    command = [*WGSFLOW, "run", "s.toml"]
    done = subprocess.run(
        command, cwd=tmp_path, preexec_fn=limit_files, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "cannot write (File too large). What was saved is intact" in done.stderr.splitlines()[-1]
    before = wgsflow.open_results(tmp_path / "s.zarr")
    assert before.points.sizes["point"] > 0
    assert exit_status("resume", tmp_path / "s.zarr", "--time-limit", "0.01s") == 3
    assert_nothing_lost(before, wgsflow.open_results(tmp_path / "s.zarr"))


def test_the_time_limit_exits_3(tmp_path):
    (tmp_path / "s.toml").write_text(SCAN)
    assert exit_status("run", tmp_path / "s.toml", "--time-limit", "0.01s") == 3
    assert status_of(tmp_path / "s.zarr")["reason"] == "the time limit was reached"


def test_a_bad_scan_file_exits_2_before_any_work(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(SCAN.replace("effort", "efort"))
    assert exit_status("run", tmp_path / "s.toml") == 2
    assert capsys.readouterr().err.endswith("search.efort: unknown key; did you mean effort?\n")
    assert not (tmp_path / "s.zarr").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "missing.toml"],
        ["run"],
        ["rnu", "s.toml"],
        ["run", "s.toml", "--workers", "0"],
        ["run", "s.toml", "--time-limit", "soon"],
        ["run", "s.toml", "--store", "s.toml"],
        ["run", "s.toml", "--seed-from", "missing.zarr"],
        ["run", "s.toml", "--workers", "1", "--scheduler", "tcp://127.0.0.1:1"],
        ["run", "s.toml", "--cluster", "s.toml"],
        ["submit", "s.toml"],
        ["merge", "all.zarr"],
        ["merge", "all.zarr", "missing.zarr"],
        ["resume", "missing.zarr"],
        ["status", "."],
        ["plot"],
        ["check", "missing.toml"],
        ["check", "s.toml", "--workers", "0"],
        ["export", "missing.zarr", "p.csv"],
        ["export", "missing.zarr"],
    ],
)
def test_bad_arguments_exit_2_with_a_short_message(tmp_path, monkeypatch, capsys, arguments):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SCAN)
    assert exit_status(*arguments) == 2
    assert 1 <= len(capsys.readouterr().err.splitlines()) <= 2
    assert os.listdir() == ["s.toml"]  # noqa: PTH208


def test_status_as_json(boson_store, capsys):
    assert exit_status("status", boson_store, "--json") == 0
    status = json.loads(capsys.readouterr().out)
    assert (status["state"], status["done"], status["inserted"]) == ("finished", 30, 4)


@pytest.mark.parametrize(("options", "rows"), [([], 34), (["--grid"], 30)])
def test_export_writes_the_points_or_the_grid(boson_store, tmp_path, options, rows):
    assert exit_status("export", boson_store, tmp_path / "p.CSV", *options) == 0
    assert len((tmp_path / "p.CSV").read_text().splitlines()) == 1 + rows


@pytest.mark.parametrize(
    ("suffix", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_plot_writes_a_picture(boson_store, tmp_path, suffix, magic):
    picture = tmp_path / f"p.{suffix}"
    assert exit_status("plot", boson_store, "--observable", "density", "-o", picture) == 0
    assert picture.read_bytes().startswith(magic)


def test_help_and_status_do_not_import_numba(boson_store):
    for arguments in (["--help"], ["status", boson_store]):
        command = [sys.executable, "-X", "importtime", "-m", "wgsflow", *arguments]
        imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        assert "cyclopts" in imports
        assert "numba" not in imports
