"""Whole scans on real Dask workers."""

import logging
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import wgsflow
from tests.helpers import assert_energies_belong_to_states, energies_by_place, tables
from wgsflow import InputError, Scan
from wgsflow.results.status import status_of
from wgsflow.store.writer import open_writer
from wgsflow.workers import tasks

QUICK = {"effort": "quick", "refine": 0}


def test_dask_s_log_is_silent_on_a_local_cluster(client):
    for name in ("distributed.client", "distributed.scheduler", "distributed.core"):
        assert not logging.getLogger(name).isEnabledFor(logging.ERROR)


def test_one_point(run):
    grid = run(tables([6], {"B": 1, "gamma": 1})).grid
    assert grid.energy.dims == ()
    assert grid.energy < grid.mean_field_energy
    assert grid.status == "converged"


@pytest.mark.slow
def test_three_axes(run):
    axes = {"J": [0.05, 0.1], "mu": [0.2, 0.5, 0.9], "U": [1, 2]}
    grid = run(tables([4], axes, levels=3, search=QUICK)).grid
    assert grid.energy.dims == ("J", "mu", "U")
    assert (grid.energy <= grid.mean_field_energy).all()


@pytest.mark.slow
def test_tied_parameters_hold_at_inserted_points_too(run):
    axes = {"B": {"start": 0.5, "stop": 1.3, "num": 9}, "gamma": "B"}
    results = run(tables([8], axes, search=QUICK | {"refine": 3}))
    assert results.grid.energy.dims == ("B",)
    assert results.points.inserted.sum() == 3
    np.testing.assert_array_equal(results.points.B, results.points.gamma)


@pytest.mark.slow
def test_the_xy_ring_ends_concave_along_both_axes(run):
    axes = {"B": {"start": 0, "stop": 2, "num": 9}, "gamma": {"start": 0, "stop": 1, "num": 5}}
    energy = run(tables([16], axes, superpositions=3)).grid.energy
    assert energy.notnull().all()
    assert max(energy.diff("B", 2).max(), energy.diff("gamma", 2).max()) < 2e-9


def test_each_stored_energy_is_that_of_its_state_and_cannot_be_underbid(boson_store):
    results = wgsflow.open_results(boson_store)
    assert_energies_belong_to_states(results, most=34)
    for (hopping, mu), energy in energies_by_place(results).items():
        assert (results.points.term_value.values @ [-hopping, 1, -mu]).min() >= energy - 1e-9


@pytest.mark.slow
def test_a_finished_scan_redoes_nothing(run, stored, boson_store):
    xr.testing.assert_identical(run(stored).points, wgsflow.open_results(boson_store).points)


@pytest.mark.slow
def test_a_false_energy_of_another_version_is_corrected(run, stored, tmp_path, boson_store):
    with open_writer(tmp_path / "s.zarr") as writer:
        row = writer.row(3)
        row["energy"] -= 1
        row["term_value"][1] -= 1
        writer.put(3, row)
        writer.attributes["wgsflow_version"] = "0.0.1"
        writer.publish()
    expected = wgsflow.open_results(boson_store).points.energy
    np.testing.assert_allclose(run(stored).points.energy, expected, atol=1e-6)


@pytest.mark.slow
def test_seeding_across_sizes_and_cutoffs(run, tmp_path):
    source = tmp_path / "small.zarr"
    axes = {"B": {"start": 2.6, "stop": 3.6, "num": 12}, "gamma": 1}
    run(tables([4, 4], axes, cutoff=1, search=QUICK), "small.zarr")
    large = tables("infinite", axes, kind="square", search=QUICK)
    seeded = run(large, "seeded.zarr", seed_from=source)
    assert "imported" in seeded.points.origin
    np.testing.assert_allclose(seeded.grid.energy, run(large).grid.energy, atol=1e-6)
    xr.testing.assert_identical(run(large, "seeded.zarr", seed_from=source).points, seeded.points)
    with pytest.raises(InputError, match="this model and kind of lattice"):
        run(tables([4], axes), "chain.zarr", seed_from=source)


def test_a_point_that_raises_is_recorded_and_retried_by_the_next_run(tmp_path, monkeypatch):
    minimise = tasks._minimise

    def fails_at_one_point(problem, context, order, *rest):
        if order.coefficients[2] == 1.5:
            raise MemoryError("no room")
        return minimise(problem, context, order, *rest)

    scan = Scan(**tables([4], {"B": [1, 1.5, 2], "gamma": 1}, search=QUICK))
    in_process = Client(
        processes=False,
        n_workers=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        set_as_default=False,
    )
    with in_process as client:
        with monkeypatch.context() as patch, pytest.warns(UserWarning, match="1 point"):
            patch.setattr(tasks, "_minimise", fails_at_one_point)
            grid = wgsflow.run(scan, tmp_path / "s.zarr", client=client, progress=False).grid
        assert grid.status.values.tolist() == ["converged", "failed", "converged"]
        assert status_of(tmp_path / "s.zarr")["failures"] == ["MemoryError: no room"]
        grid = wgsflow.run(scan, tmp_path / "s.zarr", client=client, progress=False).grid
    assert (grid.status == "converged").all()


@pytest.mark.slow
def test_one_worker_repeats_itself_also_from_an_unguarded_script(tmp_path):
    axes = {"B": {"start": 0.2, "stop": 1.8, "num": 9}, "gamma": [0.2, 0.6, 1]}
    given = tables([8], axes, superpositions=2, search={"effort": "quick", "seed": 7})
    runs = [f"wgsflow.run(wgsflow.Scan(**{given}), {name!r}, workers=1)" for name in "ab"]
    script = "\n".join(["import wgsflow", *runs])
    (tmp_path / "script.py").write_text(script)
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, timeout=300)
    first, second = (xr.open_zarr(tmp_path / name).load() for name in "ab")
    xr.testing.assert_identical(first, second)
