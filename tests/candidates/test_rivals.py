"""Several ansätze in one store."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr

from tests.candidates.helpers import QUICK, assert_sound, ring
from tests.helpers import HALF, custom, tables
from wgsflow import InputError, Scan, StoreError, open_results, run
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.results.status import status_of
from wgsflow.store import snapshot
from wgsflow.store.rivals import folder
from wgsflow.upkeep.merging import merge
from wgsflow.upkeep.seeds import Seeds


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("rivals") / "ring.zarr"
    run(Scan(**ring()), path, client=client, progress=False)
    return path


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "s.zarr")


@pytest.mark.slow
def test_each_point_shows_its_winner_also_to_plain_xarray(finished):
    results = open_results(finished)
    assert results.grid.ansatz.values.tolist() == ["sublattice"] * 2 + ["[4]"] * 4
    assert results.grid.energy.sel(J2=0.5) == pytest.approx(-1.5, abs=1e-7)  # Majumdar and Ghosh
    assert results.phases().values.tolist() == ["Néel"] * 2 + ["valence-bond solid"] * 4
    assert_sound(results)
    plain = xr.open_zarr(finished).sortby("J2")
    for name in ("energy", "ansatz", "moment"):
        assert plain[name].values.tolist() == results.points[name].values.tolist()
    assert status_of(finished)["ansatz"] == {"[4]": 4, "sublattice": 2}
    assert Scan(**ring()).objective(J2=0.5).size == Scan(**ring(rivals=[])).objective(J2=0.5).size


def test_a_finished_store_has_nothing_to_redo_and_keeps_a_rival_that_is_dropped(run, store):
    before = open_results(store).points
    xr.testing.assert_equal(run(ring()).points, before)
    xr.testing.assert_equal(run(ring(rivals=[])).points, before)


def spiral(kind, *offsets, size="infinite", **ansatz):
    """The classical pitch is atan(D) a step."""
    twists = [("D", "X[i] * Y[j] - Y[i] * X[j]", {"offset": offset}) for offset in offsets]
    terms = [(-1, "X[i] * X[j] + Y[i] * Y[j]"), *twists]
    keys = {"size": size, "ansatz": {"cutoff": 1, **ansatz}, "search": QUICK}
    return custom(HALF, kind, {"D": [0.3, 0.7, 1.3, 3.0]}, *terms, **keys)


@pytest.mark.parametrize(
    ("scan", "cells"),
    [
        (spiral("chain", [1]), [[k] for k in (5, 7, 8, 10, 12, 24)]),
        (
            tables("infinite", {"delta": 1, "J2": [0.1, 0.35, 0.8]}, kind="chain", search=QUICK),
            [[k] for k in (2, 3, 4, 5, 7)],
        ),
        (tables("infinite", {"delta": 1}, kind="kagome", search=QUICK), [[1, 3], [2, 2]]),
        (
            tables(
                "infinite", {"J": [0.02, 0.05], "mu": 0.4}, kind="square", levels=3, search=QUICK
            ),
            ["sublattice", [2, 2]],
        ),
    ],
)
@pytest.mark.slow
def test_auto_is_as_low_as_any_cell_named_by_hand(run, scan, cells):
    automatic = run(scan, "auto").grid.energy
    for cell in cells:
        by_hand = run(scan | {"ansatz": scan["ansatz"] | {"cell": cell}}, str(cell))
        assert (automatic <= by_hand.grid.energy + 1e-4).all(), cell


@pytest.mark.slow
def test_superposed_states_get_a_larger_cell_in_a_paramagnet_too(run):
    def energy(store, **ansatz):
        scan = tables([16], {"B": 1.5, "gamma": 1}, superpositions=3, **ansatz)
        return run(scan, store).points.energy.item()

    assert energy("auto.zarr") < energy("two.zarr", cell="sublattice") - 1e-4


def test_a_small_rival_that_wins_is_searched_from_scratch_several_times(finished):
    rows, points = snapshot.read(folder(finished, 1)).rows, open_results(finished).points
    searched, won = (
        set(rows["J2"][rows["_searched"]]),
        set(points.J2[points.ansatz == "[4]"].values),
    )
    assert len(searched) > 1
    assert searched <= won


@pytest.mark.slow
def test_a_spiral_is_one_phase_at_any_pitch_and_its_sites_can_be_read(run):
    results, pitches = run(spiral("chain", [1])), np.arctan([0.3, 0.7, 1.3, 3.0])
    assert set(results.phases().values) == {"XY spiral"}
    np.testing.assert_allclose(
        2 * np.pi * results.grid.ordering_vector.squeeze(), pitches, atol=1e-4
    )
    ends = [results.state(D=0.3).expect([[0, 1], [0, 0]], [site]) for site in (0, 1000)]
    assert abs(np.angle(ends[1] / ends[0])) == pytest.approx(
        abs(np.angle(np.exp(1000j * pitches[0]))), abs=0.1
    )


@pytest.mark.slow
def test_without_spirals_a_cell_comes_close(run):
    scan = spiral("square", [1, 0], [0, 1]) | {"parameters": {"D": 0.55}}
    turning, cells = (
        run(scan).grid,
        run(scan | {"ansatz": {"cutoff": 1, "spiral": False}}, "cells").grid,
    )
    assert "spiral" not in cells.ansatz.item()
    assert 0 < cells.energy - turning.energy < 1e-3
    np.testing.assert_allclose(cells.ordering_vector, turning.ordering_vector, atol=0.01)


@pytest.mark.slow
def test_one_winner_costs_little_more_than_no_rivals(run):
    scan = tables("infinite", {"gamma": 1, "B": {"start": 1, "stop": 5, "num": 12}}, kind="square")
    automatic, alone = run(scan, "auto"), run(scan | {"ansatz": {"cell": "sublattice"}})
    assert set(automatic.points.ansatz.values) == {"sublattice"}
    assert automatic.points.evaluations.sum() < 1.2 * alone.points.evaluations.sum()


def test_a_rival_may_change_any_key(run):
    results = run(ring([0.0], cutoff=1, rivals=[{"superpositions": 2, "cutoff": 3}]))
    assert results.grid.ansatz.item() == "sublattice, superpositions = 2, cutoff = 3"
    assert len(results.state(J2=0).weights) == 2
    assert_sound(results)


@pytest.mark.parametrize(
    ("rivals", "message"),
    [
        ([{}], r"rivals\[1\]: it is empty"),
        ([{"cell": [2]}, {"cell": [3]}], r"rivals\[2\].*does not tile"),
        ([{"cell": "auto"}], r"rivals\[1\].cell"),
        ([{"cel": [2]}], "did you mean cell"),
        ({"cell": [2]}, "a list of"),
    ],
)
def test_a_bad_rival_is_refused_by_name(rivals, message):
    with pytest.raises(InputError, match=message):
        Scan(**ring(rivals=rivals))


@pytest.mark.slow
@pytest.mark.parametrize(
    "grown",
    [
        ring([0.05, 0.45, 0.5]),
        ring(cutoff=3),
        ring(superpositions=2),
        ring(cell=[4]),
        ring() | {"observables": {"zz": "Z[i] * Z[j]"}, "search": QUICK | {"exact": True}},
    ],
)
def test_a_store_with_rivals_grows(run, store, finished, grown):
    assert_sound(run(grown, time_limit=1e-9), open_results(finished))
    after = run(grown)
    assert_sound(after, open_results(finished))
    assert after.grid.energy.sel(J2=0.5) == pytest.approx(-1.5, abs=1e-6)
    assert all(
        after.points[name].notnull().all()
        for name in ("zz", "exact_energy")
        if name in after.points
    )


@pytest.mark.slow
def test_merging_keeps_every_rival_in_either_order(run, store, tmp_path):
    other = run(ring([0, 0.45], cutoff=1, rivals=[{"cell": [8]}]), "other")
    for name, sources in (("ab", [store, tmp_path / "other"]), ("ba", [tmp_path / "other", store])):
        assert merge(tmp_path / name, sources, print) == (7, 0)
        assert merge(tmp_path / name, sources, print) == (0, 0)
        for source in (open_results(store), other):
            assert_sound(open_results(tmp_path / name), source)
        assert {"[4]", "[8]"} <= set(open_results(tmp_path / name).points.ansatz.values)


@pytest.mark.parametrize(
    "ansatz", [{}, {"cell": [4], "rivals": []}, {"cell": "auto", "rivals": []}]
)
def test_a_rival_s_states_seed_another_lattice(run, finished, ansatz):
    larger = ring(**ansatz) | {"lattice": {"kind": "chain", "size": 12}}
    seeded = run(larger, seed_from=finished).grid
    assert seeded.energy.sel(J2=0.5) == pytest.approx(-1.5, abs=1e-7)
    # Which origin a point ends with is chance, as a neighbour's state may win by round-off.
    plan = plan_of(Scan(**larger))
    offered = Seeds(finished, plan).starts(plan, own_ansatz(plan)).values()
    assert (4,) in {starts[max(starts)].ansatz.cell for starts in offered}


@pytest.mark.slow
@pytest.mark.parametrize("file", ["energy/0", "_rival/0", "_rivals/1/_writer/journal"])
def test_damage_is_named_and_mended(run, store, finished, file):
    os.truncate(store / file, 17)
    with pytest.raises(StoreError, match="damaged"):
        open_results(store).state(J2=0.5)
    after = run(ring())
    assert_sound(after)
    np.testing.assert_allclose(after.grid.energy, open_results(finished).grid.energy, atol=1e-6)
