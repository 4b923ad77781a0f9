import shutil

import numpy as np
import pytest
import xarray as xr

import wgsflow
from tests.helpers import tables
from wgsflow import InputError


@pytest.fixture(scope="module")
def results(boson_store):
    return wgsflow.open_results(boson_store)


def test_grid_points_and_plain_xarray_agree(results, boson_store):
    grid, points = results.grid, results.points
    assert dict(grid.energy.sizes) == {"J": 5, "mu": 6}
    assert points.sizes["point"] == 34
    chosen = points.isel(point=((points.J == 0.07) & (points.mu == 0.3)).values)
    assert grid.density.sel(J=0.07, mu=0.3) == chosen.density.item()
    plain = xr.open_zarr(boson_store).sel(point=points.point)
    np.testing.assert_array_equal(plain.density_correlation, points.density_correlation)


def test_every_variable_says_what_it_is(results):
    expected = "energy mean_field_energy order_parameter diagonal_order density number_std "
    expected += "compressibility density_correlation status gradient_norm evaluations origin"
    assert set(expected.split()) <= set(results.grid)
    assert all(v.attrs["long_name"] and v.attrs["formula"] for v in results.grid.values())
    assert results.grid.offset.values.tolist() == ["1,0", "0,1", "1,1"]


def test_compressibility_is_the_slope_of_the_density(results):
    line = results.points.isel(point=(results.points.J == 0.09).values)
    np.testing.assert_allclose(line.compressibility, np.gradient(line.density, line.mu))


def test_compressibility_needs_neighbours_along_mu(results, tmp_path, client):
    off_grid = results.points.isel(point=~np.isin(results.points.J, results.grid.J))
    assert off_grid.compressibility.isnull().all()
    tied = tables(
        [4], {"J": [0.05, 0.06, 0.07], "mu": "15 * J"}, levels=3, search={"effort": "quick"}
    )
    grid = wgsflow.run(
        wgsflow.Scan(**tied), tmp_path / "s.zarr", client=client, progress=False
    ).grid
    np.testing.assert_allclose(grid.compressibility, np.gradient(grid.density, grid.mu))


def test_a_missing_state_names_the_nearest(results):
    with pytest.raises(InputError, match=r"nearest is at J=0\.09, mu=0\.5"):
        results.state(J=0.091, mu=0.5)


def test_points_not_yet_computed_are_nan(boson_store, tmp_path, client):
    shutil.copytree(boson_store, tmp_path / "s.zarr")
    wider = wgsflow.Scan(**tables([2, 3], {"J": [0.03, 0.2], "mu": 0.5}, levels=3))
    grid = wgsflow.run(
        wider, tmp_path / "s.zarr", client=client, time_limit=1e-9, progress=False
    ).grid
    assert grid.energy.isnull().values.tolist() == [False, True]
    assert grid.status.values[1] == "pending"
