"""Stores of released versions. Each archive is a killed run, with rows only in its journal."""

import numpy as np
import pytest
import xarray as xr

import wgsflow
from tests import brute_force
from tests.helpers import stored_tables, with_matrices
from tests.store.archives import ARCHIVES, unpacked
from wgsflow.results.status import status_of
from wgsflow.upkeep.merging import merge


@pytest.mark.slow
@pytest.mark.parametrize("name", ARCHIVES)
def test_a_released_store_opens_and_resumes(name, tmp_path, client):
    store = unpacked(name, tmp_path)
    before = wgsflow.open_results(store)
    given = stored_tables(before)
    assert status_of(store)["done"] > 0
    assert before.points.sizes["point"] > xr.open_zarr(store).sizes["point"] > 0
    for row in range(0, before.points.sizes["point"], 2):
        point = before.points.isel(point=row)
        at = {key: point[key].item() for key in given["parameters"]}
        energy = brute_force.energy(given | {"parameters": at}, before.state(**at))
        assert energy == pytest.approx(point.energy.item(), abs=1e-10)

    after = wgsflow.run(wgsflow.Scan(**given), store, client=client, progress=False)
    assert after.grid.energy.notnull().all()
    assert not (after.grid.energy > before.grid.energy).any()
    assert xr.open_zarr(store).attrs["format_version"] == 4


def test_the_migration_from_format_1_changes_no_stored_number(tmp_path, client):
    store = unpacked("format_1", tmp_path)
    before = wgsflow.open_results(store)
    scan = wgsflow.Scan(**stored_tables(before))
    after = wgsflow.run(scan, store, client=client, progress=False, time_limit=1e-9).points
    assert set(after) - set(before.points) == {"top_level", "ordering_vector"}
    assert after.top_level.notnull().all()
    np.testing.assert_array_equal(after.energy, before.points.energy)
    xr.testing.assert_allclose(
        after.drop_vars(["top_level", "ordering_vector"]), before.points, atol=1e-12
    )


def assert_rows_are_their_states(results):
    """Of the infinite samples, whose bonds all repeat within this box."""
    given = stored_tables(results)
    for h, energy in zip(results.points.h.values, results.points.energy.values, strict=True):
        at = with_matrices(given | {"parameters": {"h": float(h)}})
        found = brute_force.energy_by_pairs(at, results.state(h=h), (3, 6))
        assert found == pytest.approx(energy, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format_3_doubled_cell", "format_4_spiral"])
def test_a_released_store_of_a_crystal_in_a_doubled_cell_opens_and_resumes(name, run, tmp_path):
    before = wgsflow.open_results(unpacked(name, tmp_path))
    assert_rows_are_their_states(before)
    scan = stored_tables(before)
    after = run(scan | {"ansatz": scan["ansatz"] | {"cell": "auto"}}, f"{name}.zarr")
    assert_rows_are_their_states(after)
    assert (after.grid.energy <= before.grid.energy + 1e-12).all()
    assert after.grid.energy.sel(h=2) <= -0.85736
    # The pitch is pi - atan(1/2) for each site, and the user's cell has two.
    along = after.grid.ordering_vector.sel(h=3.5)[0].item()
    assert abs(along - round(along)) == pytest.approx(np.arctan(0.5) / np.pi, abs=2e-3)


@pytest.mark.slow
def test_stores_in_the_written_and_in_the_primitive_cell_merge(tmp_path):
    old, new = (unpacked(name, tmp_path) for name in ("format_3_doubled_cell", "format_4_spiral"))
    lowest = wgsflow.open_results(new).grid.energy
    with pytest.raises(wgsflow.InputError, match="merge both into a new store"):
        merge(new, [old], print)
    for into, sources in ((tmp_path / "both", [new, old]), (old, [new])):
        merge(into, sources, print)
        assert_rows_are_their_states(merged := wgsflow.open_results(into))
        np.testing.assert_allclose(merged.grid.energy, lowest, atol=1e-6)
