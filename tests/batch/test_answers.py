"""Whatever a batch system answers. A stand-in gives the answers that a real one rarely does."""

import os
import random
import shutil
import signal
import time

import pytest

from tests.batch import stand_in
from tests.batch.stand_in import queued, sizes
from tests.cli.helpers import exit_status
from tests.workers.helpers import SMALL, started, wait_for
from wgsflow import WgsflowError
from wgsflow.batch import pool as pool_module
from wgsflow.batch import submitting, worker_jobs
from wgsflow.batch import supervisor as supervisor
from wgsflow.batch.cluster_file import ClusterFile
from wgsflow.batch.commands import Cause, RefusedError
from wgsflow.batch.folder import JobFolder
from wgsflow.batch.kinds import batch_system
from wgsflow.batch.pool import batch_pool
from wgsflow.batch.system import Listed
from wgsflow.results.status import status_of

JOBS = 3
FILE = 'kind = "slurm"\nhost = "127.0.0.1"\n[workers]\njobs = 3\n'


def cluster(*directives):
    workers = {"jobs": JOBS, "directives": list(directives)}
    return ClusterFile(kind="slurm", host="127.0.0.1", workers=workers)


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "FIRST_PAUSE", 0.02)
    monkeypatch.setattr(submitting, "_PAUSE", 0.02)
    monkeypatch.setattr(worker_jobs, "LATE_ARRIVAL", 0.1)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SMALL)
    (tmp_path / "c.toml").write_text(FILE)

    def install(**plans):
        folder = stand_in.install(tmp_path / "bin", **plans)
        monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
        return folder

    return install


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plans", "directives"),
    [
        ({}, ["--clusters=other"]),
        ({"sbatch": "elsewhere"}, []),
        ({"sbatch": "late well"}, ["--clusters=other"]),
        ({"sbatch": "down late mute well"}, []),
        ({"sbatch": "late"}, []),
        ({"sbatch": "late"}, ["-J mine"]),
        ({"sbatch": "mute"}, []),
        ({"sbatch": "grumpy"}, []),
        ({"sbatch": "limit limit odd well limit well"}, []),
        ({"squeue": "blind"}, []),
        ({"squeue": "down " * 8 + "well"}, []),
        ({"squeue": "well well blind blind blind well", "scancel": "down down well"}, []),
    ],
    ids=str,
)
def test_the_jobs_asked_for_are_kept_and_no_more_and_all_are_cancelled(
    slurm, tmp_path, plans, directives
):
    folder = slurm(**plans)
    with batch_pool(cluster(*directives), tmp_path / "s.zarr", None) as pool:
        for _ in range(2):
            wait_for(lambda: pool.tend() == 0 and len(queued(folder)) == JOBS, 60)
            time.sleep(0.5)
    assert max(sizes(folder)) == JOBS
    assert queued(folder) == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_moody_system_never_gets_too_many_and_ended_jobs_are_replaced(slurm, tmp_path, seed):
    rng = random.Random(seed)
    moods = {
        "sbatch": ["well", "down", "late", "mute", "limit"],
        "squeue": ["well", "well", "down", "blind"],
        "scancel": ["well", "down"],
    }
    folder = slurm(**{c: " ".join([*rng.choices(m, k=20), "well"]) for c, m in moods.items()})
    script = "#SBATCH -J wgsflow-worker\n#SBATCH --comment=wgsflow-{}".format
    jobs = worker_jobs.WorkerJobs(
        batch_system("slurm"), JobFolder(tmp_path / "s"), script, adopt=False
    )
    for step in range(45):
        if step < 25 and queued(folder) and rng.random() < 0.3:
            (folder / "queue" / rng.choice(queued(folder))).unlink()
        try:
            jobs.review(())
            while len(jobs) < JOBS:
                jobs.submit()
        except RefusedError:
            pass
    assert max(sizes(folder)) == len(queued(folder)) == JOBS < len(sizes(folder))


def test_the_jobs_of_a_killed_coordinator_are_cancelled_and_no_others(slurm, tmp_path):
    folder = slurm()
    for job, name in (("7;", "wgsflow-worker"), ("8;", "thesis"), ("9;", "wgsflow-worker")):
        (folder / "queue" / job).write_text(f"-J {name}")
    JobFolder(tmp_path / "s.zarr").create()
    (tmp_path / "s.zarr.jobs" / "worker-jobs").write_text("7 8")
    with batch_pool(cluster(), tmp_path / "s.zarr", None):
        wait_for(lambda: len(queued(folder)) == JOBS + 2 and "7;" not in queued(folder))
    assert (max(sizes(folder)), queued(folder)) == (JOBS + 2, ["8;", "9;"])


def test_another_scan_s_job_is_not_taken_for_one_that_got_no_answer(slurm, tmp_path):
    folder = slurm(sbatch="overtaken well")
    with batch_pool(cluster(), tmp_path / "s.zarr", None):
        wait_for(lambda: len(queued(folder)) == JOBS + 1, 60)
    assert queued(folder) == ["555;"]
    (folder / "queue" / "555;").unlink()
    (folder / "sbatch.plan").write_text("overtaken well")
    assert exit_status("submit", "s.toml", "--cluster", "c.toml") == 0
    assert status_of(tmp_path / "s.zarr")["reason"].startswith("queued as job 103 ")


def test_a_job_that_the_system_has_put_on_hold_is_replaced(slurm, tmp_path):
    folder = slurm()
    with batch_pool(cluster(), tmp_path / "s.zarr", None):
        wait_for(lambda: len(queued(folder)) == JOBS, 60)
        (folder / "queue" / "101;").write_text("-J wgsflow-worker broken")
        wait_for(lambda: queued(folder) == ["100;", "102;", "103;"], 60)


@pytest.mark.slow
def test_jobs_are_cancelled_while_squeue_hangs(slurm, tmp_path, monkeypatch):
    folder = slurm(squeue="well frozen")
    monkeypatch.setattr(pool_module, "_TO_CANCEL", 3)
    with batch_pool(cluster(), tmp_path / "s.zarr", None):
        wait_for((folder / "frozen").exists, 60)
        assert len(queued(folder)) == JOBS
    wait_for(lambda: not queued(folder), 20)


def test_jobs_that_are_never_heard_of_end_the_run(slurm, tmp_path, monkeypatch):
    folder = slurm(squeue="blind")
    monkeypatch.setattr(supervisor, "HOPELESS_WAIT", 0.2)
    with (
        pytest.raises(WgsflowError, match="neither listed nor heard of; can the nodes see"),
        batch_pool(cluster(), tmp_path / "s.zarr", None) as pool,
    ):
        wait_for(pool.tend, 30)
    assert (sizes(folder), queued(folder)) == ([1, 2, 3], [])


@pytest.mark.parametrize(
    ("mood", "words"),
    [("invalid", "Invalid account"), ("odd", "says no"), ("large", "PerUser.*lower cores")],
)
def test_a_lasting_refusal_ends_the_run_with_its_words(slurm, tmp_path, monkeypatch, mood, words):
    slurm(sbatch=mood, squeue=mood)
    monkeypatch.setattr(pool_module, "_TO_CANCEL", 1)
    monkeypatch.setattr(supervisor, "_FIRST_PATIENCE", 0.2)
    with (
        pytest.raises(WgsflowError, match=f"refused.*{words}"),
        batch_pool(cluster(), tmp_path / "s.zarr", None) as pool,
    ):
        wait_for(pool.tend, 30)


@pytest.mark.parametrize("plan", ["down well", "late well", "mute well", "elsewhere"])
def test_submit_queues_one_coordinator_and_status_follows_it(slurm, tmp_path, plan):
    folder = slurm(sbatch=plan)
    assert exit_status("submit", "s.toml", "--cluster", "c.toml") == 0
    [job] = queued(folder)
    reason = status_of(tmp_path / "s.zarr")["reason"]
    assert reason.startswith(f"queued as job {job.rstrip(';')} ")
    assert reason.endswith("it waits (Priority)")
    assert exit_status("submit", "s.toml", "--cluster", "c.toml") == 2
    (folder / "squeue.plan").write_text("down\nwell")
    assert "cannot be asked" in status_of(tmp_path / "s.zarr")["reason"]
    (folder / "queue" / job).unlink()
    assert "was cancelled" in status_of(tmp_path / "s.zarr")["reason"]
    shutil.rmtree(tmp_path / "s.zarr.jobs")
    assert exit_status("submit", "s.toml", "--cluster", "c.toml") == 0


def test_a_requeue_outlasts_passing_refusals(slurm, tmp_path):
    folder = slurm(sbatch="well limit down odd late well")
    assert exit_status("submit", "s.toml", "--cluster", "c.toml") == 0
    (folder / "queue" / "100;").unlink()
    submitting.queue_again(tmp_path / "s.zarr", 3, print)
    assert queued(folder) == ["101;"]
    assert status_of(tmp_path / "s.zarr")["reason"].startswith("queued as job 101 ")


@pytest.mark.slow
def test_a_second_ctrl_c_does_not_wait_for_a_frozen_batch_system(slurm, tmp_path):
    folder = slurm(scancel="frozen")
    with started(tmp_path, "run", "s.toml", "--cluster", "c.toml") as process:
        wait_for(lambda: len(queued(folder)) == JOBS)
        process.send_signal(signal.SIGINT)
        wait_for((folder / "frozen").exists)
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        assert "nothing was lost" in process.communicate(timeout=60)[1]
    assert process.returncode == 3
    assert status_of(tmp_path / "s.zarr")["reason"] == "interrupted"
    assert not list(tmp_path.glob("**/*.pem"))
    assert len(JobFolder(tmp_path / "s.zarr").worker_jobs()) == JOBS  # for the next run to cancel


@pytest.mark.parametrize(
    ("cause", "answer"),
    [
        (Cause.OUTAGE, "Unable to contact slurm controller (connect failure)"),
        (Cause.OUTAGE, "error: commlib error: got select error (Connection refused)"),
        (Cause.OUTAGE, "Required partition not available (inactive or drain)"),
        (Cause.REQUEST, "QOSMinGRES; Job violates accounting/QOS policy (job submit limit, ...)"),
        (Cause.LIMIT, "AssocMaxSubmitJobLimit"),
        (Cause.LIMIT, "job rejected: only 100 jobs are allowed per user"),
        (Cause.LIMIT, "qsub: would exceed queue generic's per-user limit"),
        (Cause.SIZE, "QOSMaxWallDurationPerJobLimit; policy (job submit limit, time limits)"),
        (Cause.SIZE, "qsub: Job exceeds queue resource limits"),
        (Cause.SIZE, "qsub: Job violates queue and/or server resource limits"),
        (Cause.HOST, 'denied: host "n1" is not a submit host'),
        (Cause.HOST, "Batch job submission failed: Access/permission denied"),
    ],
)
def test_refusals_are_told_apart(cause, answer):
    assert RefusedError("sbatch", answer).cause == cause


@pytest.mark.parametrize(
    ("cause", "reasons"),
    [
        (
            Cause.SIZE,
            "QOSMaxCpuPerUserLimit QOSMaxMemoryPerUser QOSGrpCpuLimit QOSGrpWallLimit "
            "AssocGrpCPUMinutesLimit AssocGrpBilling MaxCpuPerAccount MaxCpuRunMinsPerUser",
        ),
        (
            Cause.LIMIT,
            "QOSGrpSubmitJobsLimit QOSMaxSubmitJobPerUserLimit MaxSubmitJobsPerAccount "
            "AssocGrpSubmitJobsLimit AssocMaxSubmitJobLimit",
        ),
    ],
)
def test_of_slurm_s_limits_only_those_on_the_number_of_jobs_pass(cause, reasons):
    """The names are those of its job_state_reason.c, and their use is that of acct_policy.c."""
    for reason in reasons.split():
        answer = stand_in.REFUSALS["large"].replace("QOSMaxCpuPerUserLimit", reason)
        assert RefusedError("sbatch", answer).cause == cause, reason


@pytest.mark.parametrize(("reason", "hopeless"), [("InvalidAccount", False), ("InvalidQOS", True)])
def test_a_wait_is_called_hopeless_only_if_it_is(slurm, tmp_path, reason, hopeless):
    slurm(squeue=f"reason={reason}")
    assert exit_status("submit", "s.toml", "--cluster", "c.toml") == 0
    status = status_of(tmp_path / "s.zarr")
    assert status["reason"].endswith(f"it waits ({reason})")
    assert any("will never start" in text for text in status["warnings"]) == hopeless


def test_a_directive_reaches_sbatch_s_command_line_only_as_an_option(monkeypatch):
    header = ["-J a", "--qos long # why", "--mail-user='a b'", "-H", "--wrap=ls", "x.sh", "-A it's"]
    script = "\n".join(
        ["#!/bin/sh", "", *(f"#SBATCH {line}" for line in header), "ls", "#SBATCH -W"]
    )
    system, commands = batch_system("slurm"), []
    monkeypatch.setattr(system, "_call", lambda command, _: commands.append(command) or "7")
    assert system.submit(script) == "7"
    assert commands == [["sbatch", "-Ja", "--qos=long", "--mail-user=a b", "-H"]]


def test_the_answers_of_pbs_are_read(monkeypatch):
    answers = {
        "qsub": "Read the news of 2026\n4711.server.example\n",
        "qstat -u": (
            "Job ID  Username Queue Jobname    SessID NDS TSK Memory Time  S Time\n"
            "4711.se me       workq wgsflow-wo --     1   4   4gb    01:00 Q --\n"
            "4700.se me       workq wgsflow-wo 123    1   4   4gb    01:00 C 00:10\n"
        ),
        "qstat -f": "    comment = Can Never Run: Insufficient amount of reso\n\turce: ncpus\n",
    }
    system = batch_system("pbs")
    monkeypatch.setattr(system, "_call", lambda command, *_: answers[" ".join(command[:2])])
    assert system.submit("") == "4711"
    assert system.listing() == {"4711": Listed("wgsflow-wo", waiting=True)}
    reason = "Can Never Run: Insufficient amount of resource: ncpus"
    assert system.why_waiting("4711", Listed("", True)) == (reason, True)
