"""Whole scans with blocks."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests import brute_force
from tests.candidates.helpers import QUICK, assert_sound, ring
from tests.helpers import reference, tables
from wgsflow import InputError, open_results
from wgsflow.upkeep.merging import merge

GALLERY = Path(__file__).parents[2] / "workflows" / "gallery"


def shastry_sutherland(values, **ansatz):
    scan = tomllib.loads((GALLERY / "shastry_sutherland.toml").read_text())
    return scan | {"parameters": {"J": values}, "ansatz": ansatz, "search": {"refine": 0}}


def scan_of(row):
    point = {k.strip(): float(v) for k, v in (each.split("=") for each in row["point"].split(";"))}
    ansatz = {key: int(row[key]) for key in ("block", "kept", "cutoff")}
    if row["model"].startswith("Shastry"):
        return shastry_sutherland(point["J"], **ansatz)
    levels = int(point.pop("levels", 0))
    return tables("infinite", point, kind=row["kind"], levels=levels, **ansatz)


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 1, 4, 6, 7, 10])  # the benchmark has the slow rows too
def test_the_reference_gain_is_reached(run, number):
    row = reference("blocks.csv")[number]
    grid = run(scan_of(row)).grid
    gain, wanted = (grid.mean_field_energy - each for each in (grid.energy, float(row["target"])))
    assert gain >= 0.99 * wanted
    assert grid.energy > float(row["best_known"] or "-inf")


@pytest.mark.slow
@pytest.mark.parametrize(
    "scan",
    [
        tables([8], {"delta": 0.6, "J2": 0.2}, block=4, kept=1, cell="full"),
        tables([2, 4], {"B": 2.0, "gamma": 0.8}, block=2, kept=1, cell="full"),
        tables([4], {"J": 0.2, "mu": 0.4}, levels=3, block=2, kept=1, cell="full"),
    ],
)
def test_one_kept_state_is_cluster_mean_field(run, scan):
    with pytest.warns(UserWarning, match="kept = 1 is too few"):
        results = run(scan)
    expected = brute_force.cluster_mean_field(scan, results.state().blocks)
    assert results.grid.energy.item() == pytest.approx(expected, abs=2e-6)
    assert "valence-bond solid" not in results.phases().values


@pytest.mark.slow
def test_a_tiling_is_no_order_but_real_dimers_are(run):
    field = tables("infinite", {"B": 4.0, "gamma": 1}, kind="square", block=2, search=QUICK)
    assert run(field, "field").phases().item() == "paramagnet"
    chain = tables("infinite", {"delta": 1, "J2": 0.5}, kind="chain", block=4, search=QUICK)
    results = run(chain)
    assert results.grid.energy.item() == pytest.approx(-1.5, abs=1e-5)  # Majumdar and Ghosh
    assert results.phases().item() == "valence-bond solid"


@pytest.mark.slow
def test_shastry_sutherland_has_its_three_phases(run):
    plaquettes = [[[0, 0, 2], [0, 0, 3], [0, 1, 0], [0, 1, 1]]]
    scan = shastry_sutherland([0.69, 0.702, 0.9], block=plaquettes, cell=[1, 1])
    scan["ansatz"]["rivals"] = [{"block": 2, "cutoff": 1}]
    results = run(scan)
    assert results.phases().values.tolist() == ["dimer paramagnet", "valence-bond solid", "Néel"]
    assert results.grid.energy[0] == pytest.approx(-3 / 8, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"block": 2}, {"block": 4, "kept": 6, "superpositions": 2}])
def test_blocks_added_to_a_finished_store_raise_no_energy(run, more):
    before = run(ring([0, 0.2], rivals=[]))
    _ = before.points
    after = run(ring([0, 0.2], rivals=[], **more))
    assert_sound(after, before)
    assert (after.grid.energy < before.grid.energy - 1e-3).all()
    assert all("block" in name for name in after.points.ansatz.values)


@pytest.mark.slow
def test_more_kept_states_widen_a_store_and_fewer_are_refused(run):
    before = run(ring([0, 0.2], rivals=[], block=4, kept=9))
    _ = before.points
    assert_sound(run(ring([0, 0.2], rivals=[], block=4, kept=12)), before)
    with pytest.raises(InputError, match=r"ansatz\.kept = 12, not 9"):
        run(ring([0, 0.2], rivals=[], block=4, kept=9))


@pytest.mark.slow
def test_stores_of_other_blocks_merge_and_seed(run, tmp_path):
    sources = {
        name: run(ring([0, 0.2], rivals=[], **keys), name)
        for name, keys in (("sites", {}), ("pairs", {"block": 2}), ("fours", {"block": 4}))
    }
    for name, order in (("up", list(sources)), ("down", list(sources)[::-1])):
        merge(tmp_path / name, [tmp_path / each for each in order], print)
        merged = open_results(tmp_path / name)
        assert_sound(merged)
        for source in sources.values():
            assert (merged.grid.energy <= source.grid.energy + 1e-12).all()
    seeded = run(ring([0, 0.2], rivals=[], block=4), "seeded", seed_from=tmp_path / "pairs")
    np.testing.assert_allclose(seeded.grid.energy, sources["fours"].grid.energy, atol=2e-3)
