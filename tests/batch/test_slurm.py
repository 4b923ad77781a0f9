"""Against a real Slurm: `.ci/run` starts one."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client, Security

from tests.helpers import assert_energies_belong_to_states, assert_nothing_lost
from tests.workers.helpers import bosons, done, started, wait_for
from wgsflow import open_results
from wgsflow.batch.cluster_file import load_cluster
from wgsflow.batch.kinds import batch_system
from wgsflow.batch.pool import batch_pool
from wgsflow.results.status import status_of

# Never a user's real cluster: these tests cancel jobs.
pytestmark = pytest.mark.skipif(
    not (
        "SLURM_TEST_DIR" in os.environ
        and os.environ.get("SLURM_CONF", "").startswith(os.environ["SLURM_TEST_DIR"])
    ),
    reason="no test Slurm; run inside `.ci/slurm_up.sh run`, as .ci/run does",
)

LOCAL = Path(__file__).parents[2] / "cluster" / "slurm-local.toml"


def jobs(*options):
    return subprocess.check_output(["squeue", "-h", "-o", "%i", *options], text=True).split()


@pytest.fixture(autouse=True)
def empty_queue():
    yield
    if left := jobs():
        subprocess.run(["scancel", *left], check=True)
    assert left == []


def submit(folder, rows, cluster):
    (folder / "s.toml").write_text(bosons(rows))
    command = [sys.executable, "-m", "wgsflow", "submit", "s.toml", "--cluster", cluster]
    printed = subprocess.check_output(command, cwd=folder, text=True)
    return re.search(r"job +(\d+)", printed)[1], Path(re.search(r"log +(.*)", printed)[1])


def test_a_scan_survives_a_cancelled_worker_and_a_requeued_coordinator(tmp_path):
    folder = tmp_path / """it's "$HOME" %j"""
    folder.mkdir()
    store, (job, log) = folder / "s.zarr", submit(folder, 40, LOCAL)
    wait_for(lambda: status_of(store)["done"])
    workers = wait_for(lambda: jobs("-n", "wgsflow-worker", "-t", "R"))
    subprocess.run(["scancel", workers[0]], check=True)
    wait_for(lambda: set(jobs("-n", "wgsflow-worker")) - set(workers))

    before = open_results(store)
    subprocess.run(["scontrol", "requeue", job], check=True)
    wait_for(lambda: job in jobs("-t", "PD"))
    assert status_of(store)["state"] == "stopped"
    subprocess.run(["scontrol", "update", f"jobid={job}", "StartTime=now"], check=True)
    wait_for(lambda: not jobs())

    status = status_of(store)
    assert (status["state"], status["done"], status["failed"]) == ("finished", 40 * 26, 0)
    assert log.read_text().count("The coordinator starts") == 2
    assert_nothing_lost(before, open_results(store))
    assert_energies_belong_to_states(open_results(store))
    assert not list(folder.glob("**/*.pem"))


def test_the_coordinator_queues_itself_again_a_bounded_number_of_times(tmp_path):
    short = LOCAL.read_text().removesuffix('walltime = "10m"\n') + 'walltime = "48s"\nrequeues = 1'
    (tmp_path / "short.toml").write_text(short)
    _, log = submit(tmp_path, 500, "short.toml")
    wait_for(lambda: not jobs())
    text = log.read_text()
    assert text.count("The coordinator starts") == 2
    assert "No requeue is left" in text
    first, second = (int(count) for count in re.findall(r"points +(\d+) of", text))
    assert first < second


def test_only_the_holder_of_the_keys_reaches_the_scheduler(tmp_path):
    with batch_pool(load_cluster(LOCAL), tmp_path / "s.zarr", None) as pool:
        keys, address = tmp_path / "s.zarr.jobs" / "keys", pool.client.scheduler.address
        assert [path.stat().st_mode & 0o077 for path in (keys, *keys.iterdir())] == [0] * 4
        pool.tend()
        pool.client.wait_for_workers(2, timeout=120)
        assert all(worker.startswith("tls://127.0.0.1:") for worker in pool.client.nthreads())
        own_keys = Security.temporary()
        own_keys.tls_ca_file = str(keys / "cert.pem")  # so that only the scheduler can object
        strangers = [
            (address.replace("tls://", "tcp://"), None),
            (address, own_keys),
        ]
        for target, security in strangers:
            with pytest.raises(OSError):
                Client(target, security=security, timeout=2, set_as_default=False)


def test_a_queued_scan_is_not_submitted_twice(tmp_path):
    (tmp_path / "held.toml").write_text(LOCAL.read_text() + 'directives = ["--hold"]')
    job, _ = submit(tmp_path, 2, "held.toml")
    assert f"queued as job {job}" in status_of(tmp_path / "s.zarr")["reason"]
    with pytest.raises(subprocess.CalledProcessError, match="status 2"):
        submit(tmp_path, 2, "held.toml")
    subprocess.run(["scancel", job], check=True)
    wait_for(lambda: not jobs())


def test_the_cluster_file_overrides_sbatch_s_variables_which_give_the_rest(tmp_path, monkeypatch):
    theirs = {"TIMELIMIT": "1", "JOB_NAME": "x", "MEM_PER_CPU": "7M", "PARTITION": "nowhere"}
    theirs |= {"NO_REQUEUE": "yes", "ARRAY_INX": "1-3", "WAIT": "yes", "ACCOUNT": "mine"}
    (tmp_path / "c.toml").write_text(
        LOCAL.read_text() + """directives = ["--hold", "--partition debug", "--comment 'a b'"]"""
    )
    with monkeypatch.context() as patch:
        for name, value in theirs.items():
            patch.setenv(f"SBATCH_{name}", value)
        patch.setenv("SCANCEL_STATE", "RUNNING")
        job, _ = submit(tmp_path, 2, "c.toml")
        shown = subprocess.check_output(["scontrol", "show", "job", job], text=True)
        assert jobs() == [job]
        batch_system("slurm").cancel([job])
    expected = "JobName=wgsflow TimeLimit=00:10:00 MinMemoryNode=2G Requeue=1 Account=mine"
    assert {*expected.split()} - {*shown.split()} == set()
    assert "Comment=a b" in shown
    wait_for(lambda: not jobs(), 30)


def test_a_job_that_slurm_refuses_is_a_clear_error(tmp_path):
    (tmp_path / "c.toml").write_text('queue = "nowhere"\n' + LOCAL.read_text())
    (tmp_path / "s.toml").write_text(bosons(2))
    command = [sys.executable, "-m", "wgsflow", "run", "s.toml", "--cluster", "c.toml"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 1
    assert re.search("sbatch refused.*partition", ended.stderr.splitlines()[-1])


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGINT])
def test_a_dropped_ssh_session_or_ctrl_c_leaves_no_jobs_and_no_keys(tmp_path, number):
    (tmp_path / "s.toml").write_text(bosons(100))
    with started(tmp_path, "run", "s.toml", "--cluster", LOCAL) as process:
        wait_for(lambda: done(tmp_path / "s.zarr"))
        process.stdout.close()
        process.stderr.close()
        process.send_signal(number)
        assert process.wait(timeout=60) == 3
    assert not list(tmp_path.glob("**/*.pem"))


def test_jobs_whose_setup_fails_end_the_run_with_their_last_line(tmp_path):
    (tmp_path / "s.toml").write_text(bosons(2))
    (tmp_path / "c.toml").write_text('setup = "echo no module; exit 1"\n' + LOCAL.read_text())
    with started(tmp_path, "run", "s.toml", "--cluster", "c.toml") as process:
        assert "keep ending without a result (no module)" in process.communicate(timeout=200)[1]
