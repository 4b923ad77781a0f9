"""File systems without flock, and writers that outstay their welcome."""

import errno
import fcntl
import os
import threading

import pytest

from tests.workers.helpers import SMALL, started
from wgsflow import InputError, StoreError
from wgsflow.store.activity import activity_of, recorded
from wgsflow.store.lease import dismiss, lease_on

NO_FLOCK = """
import errno, fcntl
def flock(*arguments):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = flock
"""


@pytest.fixture
def store(tmp_path):
    (tmp_path / "_writer").mkdir()
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_one_of_simultaneous_writers_gets_the_store(store, monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    def start():
        together.wait()
        try:
            with lease_on(store) as lease:
                lease.check()
                outcomes.append("writes")
                together.wait()
        except InputError:
            outcomes.append("refused")
            together.wait()

    monkeypatch.setattr(fcntl, "flock", flock)
    outcomes, together = [], threading.Barrier(4, timeout=60)
    threads = [threading.Thread(target=start) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(outcomes) == ["refused"] * 3 + ["writes"]
    with lease_on(store):
        assert activity_of(store).stage == "running"


@pytest.mark.slow
def test_without_flock_a_scan_runs_and_resumes_after_a_kill(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(NO_FLOCK)
    (tmp_path / "s.toml").write_text(SMALL)
    paths = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    arguments, environment = ["run", "s.toml", "--workers", "1"], os.environ | {"PYTHONPATH": paths}
    with started(tmp_path, *arguments, env=environment) as process:
        assert "3 point(s)" in process.stderr.readline()
    with started(tmp_path, *arguments, env=environment) as process:
        assert "3 of 3 done" in process.communicate(timeout=300)[0]


def test_a_dismissed_writer_writes_no_more_and_its_successor_may(store):
    with lease_on(store) as lease:
        dismiss(store, recorded(store))
        with pytest.raises(StoreError, match="its replacement has taken the store over"):
            lease.check()
    assert recorded(store).stage == "stopped"
    with lease_on(store) as lease:
        lease.check()
