"""Stores of released versions. Each archive is a killed run, with rows only in its journal."""

import numpy as np
import pytest
import xarray as xr

import wgsflow
from tests import brute_force
from tests.helpers import stored_tables
from tests.store.archives import ARCHIVES, unpacked
from wgsflow.results.status import status_of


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
    assert set(after) - set(before.points) == {"top_level"}
    assert after.top_level.notnull().all()
    np.testing.assert_array_equal(after.energy, before.points.energy)
    xr.testing.assert_allclose(after.drop_vars("top_level"), before.points, atol=1e-12)
