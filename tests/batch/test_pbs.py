"""Against a stand-in for PBS."""

import os
from pathlib import Path

import pytest

from tests.batch import pbs_stand_in
from tests.batch.stand_in import queued
from tests.cli.helpers import exit_status
from tests.workers.helpers import SMALL, wait_for
from wgsflow.batch import supervisor
from wgsflow.batch.cluster_file import ClusterFile
from wgsflow.batch.commands import RefusedError
from wgsflow.batch.folder import STARTED, JobFolder
from wgsflow.batch.kinds import batch_system
from wgsflow.batch.pool import batch_pool
from wgsflow.batch.worker_jobs import WorkerJobs
from wgsflow.results.status import status_of

SUBMIT = ("submit", "s.toml", "--cluster", "c.toml")


@pytest.fixture
def pbs(tmp_path, monkeypatch):
    """The default server has a job of the user's own, with the number that comes first."""
    monkeypatch.setattr(supervisor, "FIRST_PAUSE", 0.02)
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(SMALL)
    folder = pbs_stand_in.install(tmp_path / "bin")
    (folder / "queue" / "1.near").write_text("-N thesis")
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    return folder


@pytest.mark.parametrize(
    ("queue", "directives", "ours"),
    [
        ("workq", [], ["2.near", "3.near"]),
        ("workq@far", [], ["1.far", "2.far"]),
        ("workq@far:15001", [], ["1.far", "2.far"]),
        (None, ["-q @far"], ["1.far", "2.far"]),
    ],
)
def test_worker_jobs_are_kept_and_cancelled_on_their_own_server(pbs, queue, directives, ours):
    workers = {"jobs": 2, "directives": directives}
    cluster = ClusterFile(kind="pbs", host="127.0.0.1", queue=queue, workers=workers)
    with batch_pool(cluster, Path("s.zarr"), None) as pool:
        wait_for(lambda: pool.tend() == 0 and f"{ours[0]} waits its turn" in pool.remark, 60)
        assert {*queued(pbs)} == {"1.near", *ours}
    assert queued(pbs) == ["1.near"]


def test_a_scan_on_another_server_is_followed_and_not_queued_twice(pbs):
    Path("c.toml").write_text('kind = "pbs"\nqueue = "workq@far"\nnodes_may_submit = false')
    (pbs / "queue" / "1.near").unlink()
    assert exit_status(*SUBMIT) == 0
    assert "1.far waits its turn" in status_of(Path("s.zarr"))["reason"]
    assert exit_status(*SUBMIT) == 2
    assert queued(pbs) == ["1.far", "2.far"]  # the coordinator, and the workers that wait for it


def test_a_job_known_only_by_its_ticket_is_not_sought_on_the_default_server(pbs):
    folder = JobFolder(Path("s.zarr"))
    jobs = WorkerJobs(batch_system("pbs"), folder, lambda _: "#PBS -q workq@far", adopt=False)
    (pbs / "qsub").write_text("#!/bin/sh\n")
    with pytest.raises(RefusedError, match="no job id"):
        jobs.submit()
    [ticket] = (folder / "tickets").iterdir()
    ticket.write_text(f"{STARTED} 1")
    jobs.review(())
    jobs.recall()
    assert (queued(pbs), [*folder.worker_jobs()]) == (["1.near"], ["1;far"])


def test_a_node_that_may_not_submit_says_so_and_does_the_work_itself(pbs, capsys):
    (pbs / "forbidden").touch()
    Path("c.toml").write_text('kind = "pbs"')
    assert exit_status(*SUBMIT) == 1
    assert "run this on a login node" in capsys.readouterr().err
    with batch_pool(ClusterFile(kind="pbs", host="127.0.0.1"), Path("s.zarr"), None, True) as pool:
        wait_for(lambda: pool.tend() and "nodes_may_submit = false" in pool.remark, 60)
        assert "own core does the work" in pool.remark
