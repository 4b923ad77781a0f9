import json
import os
import socket
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from filelock import FileLock

from tests.store.file_operations import Disk
from tests.store.rows import put
from wgsflow import InputError, StoreError
from wgsflow.models.models import xy
from wgsflow.store import snapshot
from wgsflow.store.activity import SILENCE, activity_of
from wgsflow.store.files import ACTIVITY, JOURNAL, LOCK, replace_file
from wgsflow.store.schema import Schema
from wgsflow.store.writer import create, open_writer


@pytest.fixture
def path(tmp_path):
    create(tmp_path / "s.zarr", Schema.describe(xy(), ["1"], state_size=3), {})
    return tmp_path / "s.zarr"


def energies(path):
    """Also checks that each row comes with its own state."""
    found = snapshot.read(path, states=slice(None))
    assert [found.states[k][0] for k in range(len(found.rows))] == found.rows["energy"].tolist()
    return found.rows["energy"].tolist()


@pytest.mark.slow
def test_a_committed_row_is_readable_before_and_after_publication(path):
    with open_writer(path) as writer:
        for point in range(5000):
            put(writer, point, point)
        writer.commit()
        assert energies(path) == list(range(5000))
        writer.publish()
        put(writer, 4500, -1)
        writer.publish()
    assert (path / JOURNAL).stat().st_size == 0
    assert energies(path) == [*range(4500), -1, *range(4501, 5000)]


def test_an_energy_cannot_rise(path):
    with open_writer(path) as writer:
        put(writer, 0, 1)
        for worse in (2, np.nan):
            with pytest.raises(ValueError, match="would rise"):
                put(writer, 0, worse)


def test_plain_xarray_reads_it_without_a_warning(path):
    with open_writer(path) as writer, warnings.catch_warnings():
        warnings.simplefilter("error")
        assert xr.open_zarr(path).sizes["point"] == 0
        put(writer, 0, 0.0)
        writer.publish()
        dataset = xr.open_zarr(path).load()
    assert dataset.energy.values.tolist() == [0.0]
    assert dataset.evaluations.dtype == np.int64
    assert {"B", "gamma"} <= set(dataset.coords)
    assert dataset.attrs["format_version"] == 4


def test_a_torn_journal_record_is_dropped_and_the_rest_kept(path):
    with open_writer(path) as writer:
        put(writer, 0, 1)
        put(writer, 1, 2)
        writer.commit()
    os.truncate(path / JOURNAL, (path / JOURNAL).stat().st_size - 5)
    with open_writer(path) as writer:
        put(writer, 1, 3)
        writer.commit()
    assert energies(path) == [1, 3]


def test_a_record_that_follows_a_torn_one_is_whole_also_after_a_crash(path):
    with open_writer(path) as writer:
        put(writer, 0, 2)
        writer.commit()
        torn = (path / JOURNAL).read_bytes()[:-5]
        with (path / JOURNAL).open("ab") as journal:
            journal.write(torn)
        put(writer, 0, 1)
        seen = {}
        Disk(path, lambda step, _: seen.setdefault(step, energies(path))).run(writer.commit)
    assert seen == {"open": [2], "truncate": [2], "write": [2], "torn write": [2], "fsync": [1]}


@pytest.mark.slow
def test_a_reader_never_sees_a_mixed_or_risen_row(path):
    script = (
        "import sys, pathlib\n"
        "from tests.store.rows import put\n"
        "from wgsflow.store.writer import open_writer\n"
        "with open_writer(pathlib.Path(sys.argv[1])) as writer:\n"
        "    for step in range(25):\n"
        "        for point in range(step + 1): put(writer, point, -step)\n"
        "        writer.publish()\n"
    )
    seen = []
    with subprocess.Popen(
        [sys.executable, "-c", script, path], cwd=Path(__file__).parents[2]
    ) as writing:
        while writing.poll() is None:
            now = energies(path)
            assert len(now) >= len(seen)
            assert all(new <= old for new, old in zip(now, seen, strict=False))
            seen = now
    assert energies(path) == [-24] * 25


@pytest.mark.parametrize(
    "damage", [lambda c: os.truncate(c, 0), lambda c: os.truncate(c, 20), Path.unlink]
)
def test_a_damaged_chunk_is_named_and_never_read_as_data(path, damage):
    with open_writer(path) as writer:
        put(writer, 0, 1)
        writer.publish()
    damage(path / "energy" / "0")
    with pytest.raises(StoreError, match=r"energy/0 cannot be read.*wgsflow resume"):
        snapshot.read(path)


def test_a_second_writer_is_told_who_holds_the_store(path):
    holder = f"process {os.getpid()} on {socket.gethostname()} is writing"
    with open_writer(path), pytest.raises(InputError, match=holder), open_writer(path):
        pass


def heartbeat_from_another_host(path, age):
    beat = {"stage": "running", "reason": "", "host": "far", "pid": 7, "token": "theirs"}
    replace_file(path, ACTIVITY, json.dumps(beat | {"time": time.time() - age}).encode(), "theirs")


@pytest.mark.parametrize("skew", [0, 600])
def test_a_live_writer_on_another_host_is_respected(path, skew):
    heartbeat_from_another_host(path, age=1 + skew)
    threading.Timer(0.3, heartbeat_from_another_host, (path, skew)).start()
    with pytest.raises(InputError, match="process 7 on far"), open_writer(path):
        pass


@pytest.mark.parametrize("age", [SILENCE - 1, 1e6])
@pytest.mark.slow
def test_a_dead_writer_on_another_host_is_taken_over(path, age):
    heartbeat_from_another_host(path, age)
    with FileLock(path / LOCK), open_writer(path) as writer:
        put(writer, 0, 1)
        writer.commit()
    assert energies(path) == [1]


def test_a_writer_that_was_taken_over_writes_nothing_more(path):
    with open_writer(path) as writer:
        heartbeat_from_another_host(path, age=0)
        put(writer, 0, 1)
        with pytest.raises(StoreError, match="has taken the store over"):
            writer.publish()
    assert (energies(path), activity_of(path).host) == ([], "far")


def test_a_newer_format_is_refused_by_name(path):
    metadata = json.loads((path / ".zmetadata").read_text())
    metadata["metadata"][".zattrs"]["format_version"] = 5
    (path / ".zmetadata").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match=r"format version 5.*upgrade"):
        snapshot.read(path)


@pytest.mark.parametrize(
    "change", [{"compressor": {"id": "pickle"}}, {"filters": [{"id": "pickle"}]}]
)
def test_a_store_that_asks_for_pickle_is_not_opened(path, change):
    metadata = json.loads((path / ".zmetadata").read_text())
    metadata["metadata"]["energy/.zarray"] |= change
    (path / ".zmetadata").write_text(json.dumps(metadata))
    with pytest.raises(StoreError, match="codec that wgsflow never writes"):
        snapshot.read(path)


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match="not a wgsflow store"):
        create(tmp_path, Schema.describe(xy(), ["1"], 3), {})
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.tex"]
