import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import wgsflow
from tests import brute_force
from wgsflow import InputError, StoreError
from wgsflow.physics.models import xy
from wgsflow.store import snapshot
from wgsflow.store.files import JOURNAL
from wgsflow.store.schema import Schema
from wgsflow.store.writer import create, open_writer


@pytest.fixture
def path(tmp_path):
    create(tmp_path / "s.zarr", Schema.describe(xy(), ["1"], state_size=3), {})
    return tmp_path / "s.zarr"


def put(writer, point, energy):
    row = writer.row(point)
    row["energy"] = energy
    writer.put(point, row, np.full(3, float(energy)))


def energies(path):
    """Also checks that each row comes with its own state."""
    found = snapshot.read(path, states=slice(None))
    assert [found.states[k][0] for k in range(len(found.rows))] == found.rows["energy"].tolist()
    return found.rows["energy"].tolist()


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
    assert dataset.attrs["format_version"] == 1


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


@pytest.mark.parametrize("renames", range(0, 60, 6))
def test_a_crash_during_publication_loses_nothing(path, monkeypatch, renames):
    replace, budget = Path.replace, iter(range(renames))

    def replace_until_the_disk_is_full(draft, target):
        if next(budget, None) is None:
            raise OSError(28, "No space left on device")
        return replace(draft, target)

    with open_writer(path) as writer:
        put(writer, 0, 5)
        writer.publish()
        put(writer, 0, 4)
        put(writer, 1, 7)
        with monkeypatch.context() as patch, pytest.raises(StoreError, match="No space left"):
            patch.setattr(Path, "replace", replace_until_the_disk_is_full)
            for _ in range(30):
                writer.publish()
    assert energies(path) == [4, 7]
    with open_writer(path):
        assert xr.open_zarr(path).energy.values.tolist() == [4, 7]


def test_a_reader_never_sees_a_mixed_or_risen_row(path):
    script = (
        "import sys, pathlib\n"
        "from tests.store.test_store import open_writer, put\n"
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


@pytest.mark.parametrize("damage", [lambda chunk: os.truncate(chunk, 20), Path.unlink])
def test_a_damaged_chunk_is_never_read_as_data(path, damage):
    with open_writer(path) as writer:
        put(writer, 0, 1)
        writer.publish()
    damage(path / "energy" / "0")
    with pytest.raises(StoreError, match="damaged"):
        snapshot.read(path)


def test_a_second_writer_is_refused(path):
    with open_writer(path), pytest.raises(InputError, match="is writing"), open_writer(path):
        pass


def test_a_newer_format_is_refused_by_name(path):
    metadata = json.loads((path / ".zmetadata").read_text())
    metadata["metadata"][".zattrs"]["format_version"] = 2
    (path / ".zmetadata").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match=r"format version 2.*upgrade"):
        snapshot.read(path)


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match="not a wgsflow store"):
        create(tmp_path, Schema.describe(xy(), ["1"], 3), {})
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.tex"]


def test_a_store_of_format_1_opens_and_resumes(tmp_path, client):
    """The archive is a killed run: some of its rows are only in the journal."""
    shutil.unpack_archive(Path(__file__).with_name("format_1.tar.gz"), tmp_path, filter="data")
    store = tmp_path / "format_1.zarr"
    before = wgsflow.open_results(store)
    assert before.points.sizes["point"] > xr.open_zarr(store).sizes["point"] > 0
    scan = wgsflow.Scan(**json.loads(before.points.attrs["scan"]))
    for index in range(before.points.sizes["point"]):
        point = before.points.isel(point=index)
        state = before.state(J=point.J.item(), mu=point.mu.item())
        tables = scan.to_dict() | {"parameters": {"J": point.J.item(), "mu": point.mu.item()}}
        assert brute_force.energy(tables, state) == pytest.approx(point.energy.item(), abs=1e-11)
    after = wgsflow.run(scan, store, client=client, progress=False)
    assert after.grid.energy.notnull().all()
    assert not (after.grid.energy > before.grid.energy).any()
