import pytest

from tests.store.crashes import bosons, resume, run_in_process, survives_crashes
from wgsflow import open_results
from wgsflow.store import writer
from wgsflow.upkeep import tables
from wgsflow.workers import tasks


@pytest.mark.slow
def test_a_first_run_survives_crashes(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "SLICE", 1_500_000)
    monkeypatch.setattr(tables, "SHORT_JOURNAL", 1)  # the rival gets arrays
    monkeypatch.setattr(writer, "SHORT_JOURNAL", 1)
    store, scan = tmp_path / "live" / "s.zarr", bosons({"J": [0.01, 0.3], "mu": 0.4})
    store.parent.mkdir()
    operations = survives_crashes(store, lambda: run_in_process(scan, store), resume(scan))
    assert operations["unlink", "s.zarr/_writer/paused-0.npz"]
    assert operations["rename", "s.zarr/_rivals/1/energy/0"]
    assert len(set(open_results(store).points.ansatz.values)) == 2
