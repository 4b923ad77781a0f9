"""Against a real Slurm of three nodes, whose own names lead to loopback as on a stock Debian."""

import re
import shutil

import pytest

from tests.batch import rigs
from tests.helpers import assert_energies_belong_to_states, assert_nothing_lost
from tests.workers.helpers import SMALL, bosons, done, wait_for
from wgsflow import open_results
from wgsflow.results.status import status_of

pytestmark = rigs.wanted
TWO_JOBS = 'kind = "slurm"\n[workers]\njobs = 2\n'


@pytest.fixture(scope="module")
def rig():
    with rigs.running("slurm_nodes.sh", "SLURM_TEST_DIR", SLURM_TEST_SELF="127.0.1.1") as rig:
        yield rig


@pytest.fixture
def slurm(rig):
    yield rig
    if left := jobs(rig):
        rig("scancel", *left)
    assert left == []


def jobs(slurm, *options):
    return slurm("squeue", "-h", "-o", "%i", *options).split()


def run(slurm, folder, cluster, *options):
    (folder / "s.toml").write_text(SMALL)
    (folder / "c.toml").write_text(cluster)
    return slurm.wgsflow(folder, "run", "s.toml", "--cluster", "c.toml", *options, check=False)


def with_sbatch(folder, text):
    """A cluster file whose jobs find this in place of sbatch."""
    (folder / "sbatch").write_text(f"#!/bin/sh\n{text}\n")
    (folder / "sbatch").chmod(0o755)
    return f'setup = ["PATH={folder}:$PATH"]\n{TWO_JOBS}'


def assert_finished(folder):
    status = status_of(folder / "s.zarr")
    assert (status["state"], status["done"]) == ("finished", status["points"])
    assert "Traceback" not in "".join(log.read_text() for log in folder.glob("*.jobs/coord*.log"))
    assert not list(folder.glob("**/*.pem"))


def test_workers_with_little_memory_reach_the_coordinator_with_no_setting(slurm, tmp_path):
    assert run(slurm, tmp_path, TWO_JOBS + 'memory = "210MB"').returncode == 0
    assert_finished(tmp_path)


def test_workers_that_cannot_reach_the_coordinator_say_so(slurm, tmp_path):
    ended = run(slurm, tmp_path, 'kind = "slurm"\nhost = "127.0.0.1"')
    assert ended.returncode == 1
    assert re.search(r"n\d cannot reach the coordinator at .*127.0.0.1.*`host`", ended.stderr)


def test_a_walltime_past_the_limit_is_explained_by_run_submit_and_status(slurm, tmp_path):
    too_long = TWO_JOBS + 'walltime = "5h"\n'
    ended = run(slurm, tmp_path, too_long)
    assert ended.returncode == 1
    assert re.search(r"will never start \(Partition.*walltime", ended.stderr)
    assert "Partition" in slurm.status(tmp_path)

    job, printed = slurm.submit(tmp_path, SMALL, too_long + '[coordinator]\nwalltime = "5h"')
    for table in ("coordinator", "workers"):
        assert re.search(rf"\[{table}\] will never start.*debug allows 4:00:00", printed)
    assert re.search(rf"job {job} will never start \(Partition", slurm.status(tmp_path))
    slurm("scancel", job)
    assert "queued" not in slurm.status(tmp_path)
    assert f"job {job} was cancelled" in slurm.status(tmp_path)


def test_a_coordinator_outlasts_an_sbatch_that_times_out_but_queues_the_job(slurm, tmp_path):
    real = shutil.which("sbatch")
    late = f"""mkdir {tmp_path}/once 2>/dev/null || exec {real} "$@"
{real} "$@" >/dev/null; echo "sbatch: error: Socket timed out on send/recv operation" >&2; exit 1"""
    slurm.submit(tmp_path, bosons(4), with_sbatch(tmp_path, late))
    seen = set()
    wait_for(lambda: seen.update(now := jobs(slurm)) or not now)
    assert len(seen) == 3
    assert_finished(tmp_path)


@pytest.mark.parametrize("setting", ["", "nodes_may_submit = false\n"])
def test_a_scan_finishes_where_nodes_may_not_submit(slurm, tmp_path, setting):
    forbidden = with_sbatch(tmp_path, "echo 'Not from here, please' >&2; exit 1")
    slurm.submit(tmp_path, SMALL, setting + forbidden)
    assert len(jobs(slurm)) == (3 if setting else 1)
    wait_for(lambda: not jobs(slurm))
    assert_finished(tmp_path)
    log = (tmp_path / "s.zarr.jobs" / "coordinator.log").read_text()
    assert ("nodes_may_submit = false" in log) == ("own core" in log) == (not setting)


def test_a_scan_finishes_by_itself_when_the_coordinator_s_node_is_cut_off(slurm, tmp_path):
    store = tmp_path / "s.zarr"
    job, _ = slurm.submit(tmp_path, bosons(30), TWO_JOBS)
    wait_for(lambda: done(store) > 10)
    node = slurm("squeue", "-h", "-j", job, "-o", "%N").strip()
    slurm.control("cut", node)
    try:
        before = open_results(store)
        assert done(store) < 30 * 26
        wait_for(lambda: not jobs(slurm), 600)
    finally:
        slurm.control("heal", node)
    assert_finished(tmp_path)
    log = (tmp_path / "s.zarr.jobs" / "coordinator.log").read_text()
    assert f"This job ran on {node} before" in log
    assert_nothing_lost(before, open_results(store))
    assert_energies_belong_to_states(open_results(store))
