"""Local workers: who may reach them, and what happens when they die."""

import os
import pty
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from distributed import Client, Security

import wgsflow
from tests.helpers import tables
from tests.workers.helpers import bosons, done, started, wait_for
from wgsflow import Scan, WgsflowError, open_results, run
from wgsflow.coordinator.retries import Retries
from wgsflow.results.status import status_of
from wgsflow.workers.local_processes import standing_by
from wgsflow.workers.pools import local_pool

POISON = """
import os
from wgsflow.workers import tasks

def carry_out(context, order, *rest, real=tasks._carry_out):
    if {condition}:
        with open({log!r}, "a") as log:
            log.write("x")
        os._exit(9)
    return real(context, order, *rest)

tasks._carry_out = carry_out
"""


def test_only_the_holder_of_the_key_gets_in_and_nothing_else_listens():
    def ports(process):
        return {link.laddr for link in process.net_connections() if link.status == "LISTEN"}

    ours, others = ports(psutil.Process()), set(psutil.Process().children())
    with local_pool(1) as pool:
        pool.client.wait_for_workers(1, timeout=120)
        [worker] = set(psutil.Process().children()) - others
        listening = (ports(psutil.Process()) - ours) | ports(worker)
        addresses = {pool.client.scheduler.address, *pool.client.nthreads()}
        assert {f"tls://{ip}:{port}" for ip, port in listening} == addresses
        assert {ip for ip, _ in listening} == {"127.0.0.1"}
        assert os.stat(pool.client.security.tls_client_key).st_mode & 0o077 == 0  # noqa: PTH116
        own_keys = Security.temporary()
        own_keys.tls_ca_file = pool.client.security.tls_ca_file  # so only the scheduler can object
        address = pool.client.scheduler.address
        for target, security in ((address.replace("tls", "tcp"), None), (address, own_keys)):
            with pytest.raises(OSError):
                Client(target, security=security, timeout=1, set_as_default=False)


def test_workers_that_start_early_join_later_and_a_spare_one_is_ended():
    others = set(psutil.Process().children())
    with standing_by(2) as standby:
        early = set(psutil.Process().children()) - others
        with local_pool(1, standby=standby) as pool:
            pool.client.wait_for_workers(1, timeout=120)
            assert set(psutil.Process().children()) - others < early
            assert len(pool.client.nthreads()) == 1
    assert set(psutil.Process().children()) <= others
    assert not standby.log.parent.exists()


ASK_A_WORKER = """
import os, sys
sys.path.insert(0, sys.argv[1])
import wgsflow
del sys.path[0]
from wgsflow.workers.pools import local_pool

def answer():
    return __import__("wgsflow").__path__[0], os.environ["VECLIB_MAXIMUM_THREADS"]

with local_pool(1) as pool:
    pool.client.wait_for_workers(1, timeout=120)
    print(*pool.client.submit(answer).result())
"""


@pytest.mark.slow
def test_a_worker_has_this_very_package_whose_neighbours_hide_no_standard_module(tmp_path):
    """As PyPI's pathlib would, in site-packages."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(wgsflow.__path__[0], tmp_path / "wgsflow", ignore=ignored)
    for name in ("pathlib", "asyncio"):
        (tmp_path / f"{name}.py").write_text("raise ImportError('not the standard module')")
    said = subprocess.check_output([sys.executable, "-P", "-c", ASK_A_WORKER, tmp_path], text=True)
    assert said.split() == [str(tmp_path / "wgsflow"), "1"]


@pytest.fixture
def poison(tmp_path, monkeypatch):
    def preload(source):
        (tmp_path / "poison.py").write_text(source)
        monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PRELOAD", repr([f"{tmp_path}/poison.py"]))

    return preload


def ring(points):
    axes = {"B": {"start": 0, "step": 0.125, "stop": (points - 1) / 8}, "gamma": 1}
    return Scan(**tables([4], axes, cell="sublattice", search={"effort": "quick", "refine": 0}))


@pytest.mark.slow
def test_a_point_that_kills_its_worker_costs_four_and_fails_alone(tmp_path, poison):
    poison(POISON.format(condition="order.coefficients[2] == 1.5", log=f"{tmp_path}/deaths"))
    with pytest.warns(UserWarning, match="workers kept dying|resume to try"):
        grid = run(ring(30), tmp_path / "s.zarr", workers=2, progress=False).grid
    assert "workers kept dying" in grid.failure.sel(B=1.5).item()
    assert grid.B[grid.status != "converged"].values.tolist() == [1.5]
    assert len((tmp_path / "deaths").read_text()) <= 4


@pytest.mark.slow
def test_a_run_gives_up_when_every_job_kills_its_worker(tmp_path, poison):
    poison(POISON.format(condition=True, log=f"{tmp_path}/deaths"))
    with pytest.raises(WgsflowError, match="keep dying of their jobs"):
        run(ring(300), tmp_path / "s.zarr", workers=1, progress=False)
    assert len((tmp_path / "deaths").read_text()) <= 12


@pytest.mark.slow
def test_workers_that_are_told_to_leave_blame_no_job(tmp_path, poison, monkeypatch):
    leave = POISON.replace("os._exit(9)", "os.kill(os.getpid(), 15); __import__('time').sleep(60)")
    poison(leave.format(condition=f"not os.path.exists('{tmp_path}/left')", log=f"{tmp_path}/left"))
    monkeypatch.setattr(Retries, "died", lambda *arguments: pytest.fail("a job was blamed"))
    assert run(ring(3), tmp_path / "s.zarr", workers=1, progress=False).grid.energy.notnull().all()
    assert (tmp_path / "left").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "status", "is_memory"),
    [("no room", 9, False), ("no room", -9, True), ("MemoryError", 1, True)],
)
def test_a_run_gives_up_when_no_worker_starts(tmp_path, poison, words, status, is_memory):
    end = f"os._exit({status})" if status > 0 else f"os.kill(os.getpid(), {-status})"
    poison(f"import os, sys\nprint({words!r}, file=sys.stderr, flush=True)\n{end}")
    with pytest.raises(WgsflowError, match=rf"dying \(exit status {status}; {words}") as caught:
        run(ring(3), tmp_path / "s.zarr", workers=1, progress=False)
    assert ("if memory ran out" in str(caught.value)) == is_memory


@pytest.mark.slow
def test_a_dropped_terminal_saves_and_ends_the_workers(tmp_path):
    (tmp_path / "s.toml").write_text(bosons(100))
    ours, theirs = pty.openpty()
    terminal = {"stdin": theirs, "stdout": theirs, "stderr": theirs, "start_new_session": True}
    terminal["prefix"] = ["env", "--default-signal=HUP"]  # the tests may run under nohup
    with started(tmp_path, "run", "s.toml", "--workers", "1", **terminal) as process:
        os.close(theirs)
        wait_for(lambda: os.read(ours, 65536) and done(tmp_path / "s.zarr"))
        workers = psutil.Process(process.pid).children()
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait(timeout=60) == 3
    assert status_of(tmp_path / "s.zarr")["reason"] == "its terminal was closed"
    assert not any(worker.is_running() for worker in workers)


@pytest.mark.slow
def test_under_nohup_a_dropped_terminal_changes_nothing(tmp_path):
    (tmp_path / "s.toml").write_text(bosons(3))
    with started(tmp_path, "run", "s.toml", "--workers", "1", prefix=["nohup"]) as process:
        wait_for(lambda: done(tmp_path / "s.zarr"))
        process.send_signal(signal.SIGHUP)
        assert process.wait(timeout=200) == 0
    assert open_results(tmp_path / "s.zarr").grid.energy.notnull().all()
