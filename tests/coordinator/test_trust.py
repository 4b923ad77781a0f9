"""Custom models, extra variables, exact energies and warnings, through whole runs."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from tests import brute_force
from tests.helpers import assert_nothing_lost, tables
from tests.small_scans import hermitian
from wgsflow import InputError, open_results
from wgsflow.cli.reports import describe_status
from wgsflow.results.status import status_of
from wgsflow.store.writer import open_writer
from wgsflow.upkeep.merging import merge

QUICK = {"effort": "quick", "refine": 0}
EXACT = QUICK | {"exact": True}
BOSONS = {"J": 0.1, "mu": [0.2, 0.6]}


@pytest.mark.slow
def test_a_custom_model_resumes_without_its_script_and_stays_above_the_exact_energy(run, tmp_path):
    rng = np.random.default_rng(0)
    edges = [[0, 1], [2, 1], [2, 3], [3, 0], [0, 2], [4, 3]]
    terms = [
        {
            "coefficient": "g",
            "operator": hermitian(rng, 4),
            "edges": edges,
            "weights": rng.normal(size=6),
        },
        {"coefficient": "h", "operator": hermitian(rng, 2)},
    ]
    scan = {
        "model": {"name": "custom", "spin": 0.5, "terms": terms},
        "lattice": {"kind": "graph", "size": 5, "edges": edges},
        "parameters": {"g": 1, "h": [0.0, 0.5, 2.0]},
        "search": EXACT,
    }
    assert run(scan, time_limit=1e-9).grid.energy.isnull().all()
    command = [sys.executable, "-m", "wgsflow", "resume", tmp_path / "s.zarr", "--workers", "1"]
    summary = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert "above the exact energy" in summary

    results = open_results(tmp_path / "s.zarr")
    for h in scan["parameters"]["h"]:
        point, found = scan | {"parameters": {"g": 1, "h": h}}, results.grid.sel(h=h)
        assert found.energy == pytest.approx(brute_force.energy(point, results.state(h=h)))
        assert found.exact_energy == pytest.approx(brute_force.ground_energy(point))
        assert 0 < found.energy_error < found.mean_field_energy - found.exact_energy

    terms[1]["operator"] = "Z"
    with pytest.raises(InputError, match=r"other model\.terms"):
        run(scan)


@pytest.mark.slow
def test_a_store_gains_observables_and_exact_energies(run, tmp_path):
    before = run(tables([4], BOSONS, levels=3, search=QUICK))
    observables = {
        "pairs": "n * (n - 1) / 2",
        "hopping": {"operator": "bdag[i] * b[j] + h.c.", "connected": True},
        "wave": {"structure_factor": "n", "q": "pi"},
        "half": {"entropy": [0, 1]},
    }
    after = run(tables([4], BOSONS, levels=3, search=EXACT) | {"observables": observables})
    assert_nothing_lost(before, after)
    points = after.points
    assert (points.energy_error > 0).all()
    np.testing.assert_allclose(points.pairs, points.term_value.sel(term="interaction"))
    xr.testing.assert_allclose(
        points.hopping, after.measure("bdag[i] * b[j] + h.c.", connected=True)
    )
    np.testing.assert_allclose(points.wave, after.structure_factor("n", np.pi))
    np.testing.assert_allclose(points.half, after.entropy([0, 1]))
    assert {"pairs", "exact_energy"} <= set(xr.open_zarr(tmp_path / "s.zarr"))

    # More levels change the exact energy; and an observable stays when the file drops it.
    wider = run(tables([4], BOSONS, levels=4, search=EXACT)).points
    assert (wider.exact_energy < points.exact_energy).all()
    assert wider.half.notnull().all()


@pytest.mark.slow
def test_a_store_gains_a_dormant_parameter_and_keeps_it(run):
    before = run(tables([4], BOSONS, levels=3, search=QUICK))
    assert before.grid.V == 0
    assert before.points.sizes["term"] == 3
    both = run(tables([4], BOSONS | {"V": [0, 0.1]}, levels=3, search=QUICK)).grid
    assert (both.energy.sel(V=0) <= before.grid.energy).all()
    assert (both.energy.sel(V=0.1) > both.energy.sel(V=0)).all()
    again = run(tables([4], BOSONS, levels=3, search=QUICK))
    assert again.points.sizes["point"] == 4
    np.testing.assert_allclose(again.grid.energy, both.energy.sel(V=0))


@pytest.mark.slow
def test_stores_with_different_variables_merge_and_seed(run, tmp_path):
    first = run(tables([4], BOSONS, levels=3, search=QUICK) | {"observables": {"n2": "n**2"}}, "a")
    run(tables([4], BOSONS | {"V": [0, 0.1]}, levels=3, search=EXACT), "b")
    merge(tmp_path / "a", [tmp_path / "b"], print)
    merged = open_results(tmp_path / "a")
    assert merged.points.sizes["point"] == 4
    assert (merged.points.energy_error > 0).all()
    assert (merged.points.n2 > 0).all()
    assert (merged.grid.energy <= first.grid.energy).all()
    seeded = run(tables([6], BOSONS, levels=3, search=QUICK), "c", seed_from=tmp_path / "b")
    assert seeded.grid.energy.notnull().all()


@pytest.mark.slow
def test_a_crowded_top_level_is_counted_but_hard_core_bosons_are_not(run, tmp_path):
    with pytest.warns(UserWarning, match=r"at 2 point\(s\) the top level, n = 2"):
        run(tables([4], {"J": 0.01, "mu": [0.5, 1.5, 1.6]}, levels=3, search=QUICK))
    status = status_of(tmp_path / "s.zarr")
    assert status["top_level_occupied"] == 2
    assert "raise model.levels" in describe_status(tmp_path, status)
    run(tables([4], {"J": 0.01, "mu": 0.5}, levels=2, search=QUICK), "hard")
    assert status_of(tmp_path / "hard")["warnings"] == []


def test_a_run_warns_of_a_poor_cell(run):
    with pytest.warns(UserWarning, match='write cell = "sublattice"'):
        run(tables([4], {"delta": 1}, cell="uniform", search=QUICK))


def test_more_levels_may_uncover_disorder_and_outgrow_an_observable(run):
    def scan(levels, **more):
        given = tables(
            [4], {"J": 0.2, "mu": 0.8, "W": 0.5}, levels=levels, cell="uniform", search=QUICK
        )
        pairs = "n * (n - 1) / 2"
        given["model"]["terms"] = [{"coefficient": "W", "operator": pairs, "weights": [1, 2, 4, 3]}]
        return given | more

    before = run(scan(2, observables={"empty": [[1, 0], [0, 0]], "n2": "n * n"}))
    after, written_out = run(scan(3)), scan(3)
    written_out["model"]["terms"][0]["operator"] = np.diag([0, 0, 1])
    assert after.grid.energy == pytest.approx(brute_force.energy(written_out, after.state()))
    assert after.grid.energy < before.grid.energy
    assert {"empty", "n2"} & set(after.grid) == {"n2"}


def test_no_compressibility_spans_a_point_that_is_not_computed(run):
    def scan(mu):
        return tables([4], {"J": 0.01, "mu": mu}, levels=3, search=QUICK)

    run(scan([-0.5, 0.4, 0.5]))
    slopes = run(scan([-0.5, 0.2, 0.4, 0.5]), time_limit=1e-9).grid.compressibility
    assert slopes.isnull().values.tolist() == [True, True, False, False]
    assert abs(slopes.sel(mu=0.4)) < 1e-3


def test_unconverged_points_are_counted_in_a_warning(run, tmp_path):
    run(tables([4], {"B": [1.0, 2.0, 3.0], "gamma": 1}, search=QUICK))
    with open_writer(tmp_path / "s.zarr") as writer:
        for point, status in enumerate(["unconverged", "converged", "unconverged"]):
            row = writer.row(point)
            row["status"] = status
            writer.put(point, row)
        writer.publish()
        writer.lease.final_status = ("finished", "")
    assert "2 point(s) ended unconverged" in describe_status(
        tmp_path, status_of(tmp_path / "s.zarr")
    )
