"""Stores whose sites have parts or bare levels, or lie on a custom lattice."""

import copy
import csv
import warnings

import numpy as np
import pytest
import xarray as xr

import wgsflow
from tests.helpers import stored_tables
from tests.store.archives import unpacked
from wgsflow import InputError
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.results.export import export
from wgsflow.results.status import status_of
from wgsflow.upkeep.merging import merge
from wgsflow.upkeep.opening import create_store

BOSONS = {"density", "number_std", "order_parameter", "diagonal_order", "density_correlation"}
CAVITIES = {
    "model": {
        "name": "custom",
        "parts": {"s": {"spin": 0.5}, "a": {"levels": 3}},
        "terms": [
            {"coefficient": "-J", "operator": "a.bdag[i] * a.b[j] + h.c.", "bonds": [[0, 1]]},
            {"operator": "a.bdag * s.Sm + h.c."},
            {"coefficient": "-mu", "operator": "a.n + s.Sz"},
        ],
    },
    "lattice": {"kind": "custom", "vectors": [[1]], "sites": [[0], ["1 / 3"]], "size": 2},
    "parameters": {"J": 0.1, "mu": [-2, 0.5]},
    "ansatz": {"cell": "uniform"},
    "search": {"effort": "quick", "refine": 0},
}


def changed(table, **keys):
    return copy.deepcopy(CAVITIES) | {table: CAVITIES[table] | keys}


def assert_exports_and_plots(results, folder):
    export(results.points, folder / "out.nc")
    xr.testing.assert_allclose(xr.load_dataset(folder / "out.nc").energy, results.points.energy)
    export(results.points, folder / "out.csv")
    header, *rows = csv.reader((folder / "out.csv").read_text().splitlines())
    assert {len(row) for row in rows} == {len(set(header))}
    wgsflow.plot(results).savefig(folder / "out.png")
    return header


def assert_counts_bosons(store):
    results = wgsflow.open_results(store)
    assert all(xr.open_zarr(store)[name].notnull().all() for name in BOSONS)
    np.testing.assert_allclose(results.points.density, results.measure("n"), atol=1e-12)


@pytest.fixture(scope="module")
def cavities(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("parts") / "cavities.zarr"
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        wgsflow.run(wgsflow.Scan(**CAVITIES), store, client=client, progress=False)
    return store


@pytest.mark.slow
def test_parts_and_fractional_offsets_are_exported_and_drawn(cavities, tmp_path):
    results = wgsflow.open_results(cavities)
    assert not BOSONS & set(results.points)
    assert "a_density_correlation[0.3333]" in assert_exports_and_plots(results, tmp_path)
    measured = results.measure("a.n[i] * a.n[j]", offsets=results.points.offset.values)
    expected = results.points.a_density_correlation + results.points.a_density**2
    np.testing.assert_allclose(measured, expected, atol=1e-12)


def test_a_part_whose_top_level_is_occupied_is_named(cavities):
    status = status_of(cavities)
    assert status["top_level_occupied"] == 1
    assert "n = 2, is occupied with more than 1%; raise model.parts.a.levels" in str(status)


@pytest.mark.parametrize(
    ("other", "key"),
    [
        (changed("model", parts={"a": {"levels": 3}, "s": {"spin": 0.5}}), "model.parts"),
        (changed("model", parts={"s": {"spin": 1}, "a": {"levels": 2}}), "model.parts"),
        (changed("lattice", vectors=[[1.5]]), "lattice.vectors"),
        (changed("lattice", sites=[["1 / 3"], [0]]), "lattice.sites"),
    ],
)
def test_another_site_or_crystal_neither_resumes_nor_seeds(other, key, cavities, client, tmp_path):
    scan = wgsflow.Scan(**other)
    with pytest.raises(InputError, match=f"other {key}. Choose another --store$"):
        wgsflow.run(scan, cavities, client=client, progress=False)
    with pytest.raises(InputError, match=f"other {key}"):
        wgsflow.run(scan, tmp_path / "s.zarr", seed_from=cavities, client=client, progress=False)
    create_store(tmp_path / "t.zarr", plan_of(scan), own_ansatz(plan_of(scan)))
    with pytest.raises(InputError, match=f"other {key}"):
        merge(tmp_path / "both.zarr", [cavities, tmp_path / "t.zarr"], print)


@pytest.mark.slow
def test_the_same_crystal_in_other_words_merges_and_seeds(cavities, run, tmp_path):
    run(changed("lattice", sites=[0, 1 / 3]) | {"parameters": {"J": 0.1, "mu": -3}})
    assert merge(tmp_path / "s.zarr", [cavities], print) == (2, 0)
    endless = run(changed("lattice", size="infinite"), "t.zarr", seed_from=cavities)
    before = wgsflow.open_results(cavities).grid.energy
    np.testing.assert_allclose(endless.grid.energy, before, atol=1e-3)


@pytest.mark.slow
def test_bare_levels_have_no_boson_variables_until_they_are_asked_for(run, tmp_path):
    given = stored_tables(wgsflow.open_results(unpacked("format_2_levels", tmp_path)))
    given["parameters"]["g"] = [0.5, 3]
    results = run(given)
    assert not BOSONS & set(results.points)
    assert_exports_and_plots(results, tmp_path)
    counted = run(given | {"model": given["model"] | {"bosons": True}})
    assert counted.points.density.notnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("way", ["resume", "grow", "merge into", "merge from"])
def test_an_old_store_keeps_its_boson_variables(way, run, tmp_path):
    old = unpacked("format_2_levels", tmp_path)
    before = wgsflow.open_results(old)
    assert set(before.points) >= BOSONS
    given, store = stored_tables(before), old
    more = given | {"parameters": {"K": -1, "g": [0.2]}}
    if way.startswith("merge"):
        run(more)
        store, source = [old, tmp_path / "s.zarr"][:: 1 if way == "merge into" else -1]
        merge(store, [source], print)
    else:
        run(given if way == "resume" else more, old.name)
    assert_counts_bosons(store)
    if way == "merge from":  # the store now has them though its file never asked
        run(more, store.name)
        assert_counts_bosons(store)
