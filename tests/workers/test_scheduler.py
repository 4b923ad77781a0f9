"""A scheduler and workers that were started separately, on loopback."""

import asyncio
import contextlib
import json
import signal
import subprocess
import sys
import time

import pytest
from distributed import Client, Security

from tests.workers.helpers import SMALL, bosons, done, started, wait_for
from wgsflow import InputError, WgsflowError, run
from wgsflow.results.status import status_of
from wgsflow.workers import pools
from wgsflow.workers.scheduler import connection_to

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
TLS = ["--tls-ca-file", "cert.pem", "--tls-cert", "cert.pem", "--tls-key", "key.pem"]


@contextlib.contextmanager
def dask_process(folder, *arguments):
    command = [
        sys.executable,
        "-m",
        "dask",
        *arguments,
        *LOOPBACK,
        "--scheduler-file",
        "scheduler.json",
    ]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def address_in(file):
    for _ in range(600):
        with contextlib.suppress(OSError, ValueError):
            return json.loads(file.read_text())["address"]
        time.sleep(0.1)
    raise TimeoutError


@pytest.mark.parametrize("tls", [[], TLS], ids=["tcp", "tls"])
@pytest.mark.slow
def test_a_scan_runs_on_an_existing_scheduler_and_leaves_it_running(tmp_path, tls):
    security = Security.temporary()
    files = {
        "s.toml": SMALL,
        "cert.pem": security.tls_client_cert,
        "key.pem": security.tls_client_key,
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with (
        dask_process(tmp_path, "scheduler", "--port", "0", *tls) as scheduler,
        dask_process(tmp_path, "worker", "--no-nanny", "--nthreads", "2", *tls) as worker,
    ):
        address = address_in(tmp_path / "scheduler.json")
        command = [sys.executable, "-m", "wgsflow", "run", "s.toml", "--scheduler", address]
        if tls:
            refused = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert (refused.returncode, "--tls-cert" in refused.stderr) == (2, True)
        subprocess.run([*command, *tls], cwd=tmp_path, check=True, timeout=200)
        assert (scheduler.poll(), worker.poll()) == (None, None)
    assert status_of(tmp_path / "s.zarr")["done"] == 3


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its scheduler's process and address."""
    folder = tmp_path_factory.mktemp("dask")
    with (
        dask_process(folder, "scheduler", "--port", "0") as scheduler,
        dask_process(folder, "worker", "--no-nanny", "--nthreads", "4"),
    ):
        yield scheduler, address_in(folder / "scheduler.json")


@contextlib.contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def test_a_worker_with_several_threads_counts_as_one(cluster):
    with connection_to(cluster[1], None, None, None) as client:
        pool = pools.Pool(client)
        assert wait_for(pool.tend, 50) == 1
        assert "4 threads counts as one" in pool.remark


@pytest.mark.slow
def test_an_asynchronous_client_is_refused_on_its_loop_and_works_from_a_thread(cluster, tmp_path):
    (scan := tmp_path / "s.toml").write_text(SMALL)

    async def session():
        async with Client(cluster[1], asynchronous=True, set_as_default=False) as client:
            with pytest.raises(InputError, match=r"asyncio\.to_thread"):
                run(scan, client=client, time_limit=60)
            assert not (tmp_path / "s.zarr").exists()
            return await asyncio.to_thread(run, scan, client=client, progress=False)

    assert asyncio.run(session()).grid.energy.notnull().all()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, None])
@pytest.mark.slow
def test_a_run_stops_although_its_scheduler_is_frozen(cluster, tmp_path, number):
    (tmp_path / "s.toml").write_text(bosons(100))
    limit = [] if number else ["--time-limit", "10s"]
    with started(tmp_path, "run", "s.toml", "--scheduler", cluster[1], *limit) as process:
        wait_for(lambda: done(tmp_path / "s.zarr") if number else process.stderr.readline())
        with frozen(cluster[0]):
            time.sleep(1.5)
            if number:
                process.send_signal(number)
            summary, complaints = process.communicate(timeout=50)
    assert process.returncode == 3
    assert "stopped: " in summary
    assert "Traceback" not in complaints


@pytest.mark.slow
def test_a_scheduler_that_stays_frozen_ends_the_run(cluster, monkeypatch):
    monkeypatch.setattr(pools, "_SILENCE", 3)
    with connection_to(cluster[1], None, None, None) as client:
        pool = pools.Pool(client)
        with frozen(cluster[0]), pytest.raises(WgsflowError, match="has not answered"):
            wait_for(lambda: pool.tend() < 0, 30)
