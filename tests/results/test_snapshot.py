"""An open Results object stays at the moment when it was opened."""

import os
import shutil

import pytest
import xarray as xr

from tests.candidates.helpers import assert_sound, ring
from wgsflow import Scan, StoreError, open_results, run
from wgsflow.results import results as results_module
from wgsflow.store.rivals import folder

pytestmark = pytest.mark.filterwarnings("ignore:the cell sublattice cannot hold")

LATER_SCANS = {
    "a rival wins": ring(),
    "the ansatz widens": ring(rivals=[], superpositions=2),
    "points are added": ring([0.05, 0.45, 0.5]),
}


@pytest.fixture(scope="module")
def without_rivals(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("snapshot") / "ring.zarr"
    run(Scan(**ring(rivals=[])), path, client=client, progress=False)
    return path


@pytest.fixture
def store(without_rivals, tmp_path):
    return shutil.copytree(without_rivals, tmp_path / "s.zarr")


@pytest.fixture
def states_on_disk(monkeypatch):
    monkeypatch.setattr(results_module, "_MOST_BYTES_OF_STATES", 0)


def assert_same_moment(results, expected):
    assert_sound(results)
    xr.testing.assert_equal(results.points, expected.points)
    xr.testing.assert_equal(results.phases(), expected.phases())
    xr.testing.assert_equal(results.boundaries(), expected.boundaries())
    xr.testing.assert_equal(results.site_values("Z"), expected.site_values("Z"))


@pytest.mark.slow
@pytest.mark.parametrize("change", LATER_SCANS)
def test_a_later_run_changes_nothing(run, store, without_rivals, change):
    before = open_results(store)
    after = run(LATER_SCANS[change])
    assert after.grid.energy.sel(J2=0.5) < before.grid.energy.sel(J2=0.5) - 1e-3
    assert_same_moment(before, open_results(without_rivals))


@pytest.mark.slow
def test_the_store_may_even_be_gone(run, store, tmp_path):
    results = run(ring())
    assert_same_moment(results, open_results(store.rename(tmp_path / "moved.zarr")))


@pytest.mark.slow
def test_states_left_on_disk_serve_until_they_are_replaced(
    run, store, without_rivals, states_on_disk
):
    before = open_results(store)
    with_a_rival = run(ring())
    assert_same_moment(before, open_results(without_rivals))  # a rival has a table of its own
    assert_sound(with_a_rival)
    run(ring(superpositions=2), time_limit=1e-9)
    for results in (before, with_a_rival):
        for ask in (lambda r: r.measure("Z"), lambda r: r.state(J2=0.5)):
            with pytest.raises(StoreError, match="has changed since it was opened"):
                ask(results)


def test_a_row_agrees_with_a_rival_that_was_written_after_it(run, tmp_path):
    """As when a writer gets in between the reading of two tables."""
    narrow = ring([0.0], rivals=[{"superpositions": 2}], cutoff=1)
    old = run(narrow, "old")
    shutil.copytree(tmp_path / "old", tmp_path / "new")
    new = run(narrow | {"ansatz": narrow["ansatz"] | {"cutoff": 3}}, "new")
    shutil.rmtree(folder(tmp_path / "old", 1))
    shutil.copytree(folder(tmp_path / "new", 1), folder(tmp_path / "old", 1))
    mixed = open_results(tmp_path / "old")
    assert (mixed.grid.energy < old.grid.energy - 1e-6).any()
    assert (mixed.grid.energy >= new.grid.energy).all()
    assert_sound(mixed)


@pytest.mark.slow
def test_damaged_states_do_not_hide_the_variables(store, without_rivals):
    os.truncate(store / "_state/0.0", 17)
    results = open_results(store)
    xr.testing.assert_equal(results.grid, open_results(without_rivals).grid)
    with pytest.raises(StoreError, match="damaged"):
        results.measure("Z")
