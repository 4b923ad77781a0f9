"""Against a real Grid Engine."""

import re

import pytest

from tests.batch import rigs
from tests.helpers import assert_nothing_lost
from tests.workers.helpers import SMALL, bosons, done, wait_for
from wgsflow import open_results
from wgsflow.results.status import status_of

pytestmark = rigs.wanted
ONE_JOB = 'kind = "sge"\n[workers]\ncores = 2\nmemory = "4GB"\ndirectives = ["-pe smp 2"]\n'


@pytest.fixture(scope="module")
def rig():
    with rigs.running("sge_up.sh", "SGE_TEST_DIR") as rig:
        rig("qconf", "-mattr", "queue", "h_rt", "4:00:00", "all.q")
        yield rig


@pytest.fixture
def engine(rig):
    yield rig
    if left := jobs(rig):
        rig("qdel", *left)
    assert left == []


def jobs(engine):
    return re.findall(r"(?m)^ *(\d+) ", engine("qstat"))


def test_qdel_saves_and_tidies_up_and_the_scan_then_survives_a_deleted_worker(engine, tmp_path):
    folder = tmp_path / """it's "$HOME" #$ %j"""
    folder.mkdir()
    store, (job, _) = folder / "s.zarr", engine.submit(folder, bosons(30), ONE_JOB)
    wait_for(lambda: done(store), 200)
    before = open_results(store)
    engine("qdel", job)
    wait_for(lambda: not jobs(engine))
    assert status_of(store)["reason"] == "terminated"
    assert not list(folder.glob("**/*.pem"))

    stopped_at, (job, _) = done(store), engine.submit(folder, bosons(30), ONE_JOB)
    wait_for(lambda: done(store) > stopped_at)
    [worker] = set(jobs(engine)) - {job}
    engine("qdel", worker)
    wait_for(lambda: not jobs(engine))
    status = status_of(store)
    assert (status["state"], status["done"], status["failed"]) == ("finished", 30 * 26, 0)
    assert_nothing_lost(before, open_results(store))


@pytest.mark.parametrize("directives", ["[]", '"-pe smp 2"'])
def test_jobs_that_ask_for_just_the_memory_they_use_have_address_space(
    engine, tmp_path, directives
):
    workers = f'[workers]\ncores = 2\nmemory = "600MB"\ndirectives = {directives}\n'
    engine.submit(tmp_path, SMALL, f'kind = "sge"\n{workers}[coordinator]\nmemory = "300MB"')
    wait_for(lambda: not jobs(engine), 200)
    assert status_of(tmp_path / "s.zarr")["state"] == "finished"
    assert not (tmp_path / "s.zarr.jobs" / "workers.log").read_text()


def test_a_walltime_past_the_limit_is_explained(engine, tmp_path):
    job, printed = engine.submit(tmp_path, SMALL, ONE_JOB + '[coordinator]\nwalltime = "5h"')
    assert re.search(r"\[coordinator\] will never start.*h_rt=18000", printed)
    assert printed.count("will never start") == 1
    assert "no suitable queues" in engine.status(tmp_path)
    engine("qdel", job)
    assert f"job {job} was cancelled" in engine.status(tmp_path)


def test_a_request_for_a_load_value_is_not_called_hopeless(engine, tmp_path):
    held = 'kind = "sge"\n[coordinator]\ndirectives = ["-l mem_free=10M", "-h"]'
    job, printed = engine.submit(tmp_path, SMALL, held)
    assert "never start" not in printed + engine.status(tmp_path)
    assert "wgsflow-" in engine("qstat", "-j", job)
    engine("qdel", job)


def test_jobs_in_an_error_state_are_deleted_and_their_reason_is_given(engine, tmp_path):
    (tmp_path / "s.toml").write_text(SMALL)
    (tmp_path / "c.toml").write_text('kind = "sge"\n[workers]\ndirectives = ["-wd /no/where"]')
    ended = engine.wgsflow(tmp_path, "run", "s.toml", "--cluster", "c.toml", check=False)
    assert ended.returncode == 1
    assert re.search("keep ending without a result.*chdir to /no/where", ended.stderr)


@pytest.mark.parametrize("setting", ["", "nodes_may_submit = false\n"])
def test_a_scan_finishes_on_a_node_that_is_no_submit_host(engine, tmp_path, setting):
    engine("qmod", "-d", "all.q")
    engine.submit(tmp_path, SMALL, f'{setting}kind = "sge"')
    engine("qconf", "-ds", "node")
    try:
        engine("qmod", "-e", "all.q")
        wait_for(lambda: not jobs(engine))
    finally:
        engine("qconf", "-as", "node")
    assert status_of(tmp_path / "s.zarr")["state"] == "finished"
    log = (tmp_path / "s.zarr.jobs" / "coordinator.log").read_text()
    assert bool(re.search("not a submit host.*nodes_may_submit", log)) == (not setting)
