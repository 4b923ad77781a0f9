"""Changed scans on an old store, merges and repairs."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr

from tests.helpers import (
    assert_energies_belong_to_states,
    assert_nothing_lost,
    energies_by_place,
    tables,
)
from wgsflow import InputError, StoreError, open_results
from wgsflow.results.status import status_of
from wgsflow.store.writer import open_writer
from wgsflow.upkeep.merging import merge

QUICK = {"effort": "quick", "refine": 0}
SPINS = {"B": [1.0, 2.0], "gamma": 1}


@pytest.mark.slow
def test_new_points_join_the_old(run, stored, boson_store):
    before = open_results(boson_store).grid
    after = run(stored | {"parameters": {"mu": [0.5, 0.4, 0.3], "J": 0.03, "U": [1, 1.5]}})
    assert after.grid.energy.notnull().all()
    assert after.points.sizes["point"] >= 34 + 3
    assert after.grid.energy.sel(mu=0.5, U=1) <= before.energy.sel(mu=0.5, J=0.03)


@pytest.mark.slow
def test_a_tie_need_have_no_value_at_old_points_or_midpoints(run):
    run(tables([4], {"B": [1.5], "gamma": 1}, search=QUICK))
    assert run(tables([4], {"B": [0, 0.5], "gamma": "sqrt(1 - B**2)"})).grid.energy.count() == 2
    tied = {"B": [-1.5, -0.5, 0.5, 1.5], "gamma": "1 / B"}
    assert run(tables([4], tied, search=QUICK | {"refine": 3})).points.gamma.notnull().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        (tables([8], SPINS), tables([8], SPINS, superpositions=2)),
        (tables([8], SPINS, cutoff=1), tables([8], SPINS, cutoff=3)),
        (tables([8], SPINS, cell="uniform"), tables([8], SPINS, cell=[4])),
        (tables([6], SPINS, cell="uniform"), tables([6], SPINS, cell="full")),
        (tables([6], SPINS | {"B": [3.0]}), tables([6], SPINS | {"B": [1.0, 3.0]})),
        (
            tables([6], SPINS | {"B": [3.0]}, cell="full"),
            tables([6], SPINS | {"B": [1.0, 3.0]}, cell="full"),
        ),
        (
            tables([4], {"J": 0.2, "mu": [0.8]}, levels=2),
            tables([4], {"J": 0.2, "mu": [0.8]}, levels=4),
        ),
    ],
)
def test_a_wider_ansatz_embeds_the_states_and_ends_as_low_as_a_new_scan(run, narrow, wide):
    before = run(narrow)
    embedded = run(wide, time_limit=1e-9)
    assert energies_by_place(embedded) == energies_by_place(before)
    assert_energies_belong_to_states(embedded)
    after, fresh = run(wide), run(wide, "fresh.zarr").grid
    assert_nothing_lost(before, after)
    assert (after.grid.status == "converged").all()
    assert (after.grid.energy <= fresh.energy + 1e-7).all()
    np.testing.assert_allclose(after.grid.mean_field_energy, fresh.mean_field_energy, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (tables([2, 4], {"J": 0.1, "mu": 0.5}, levels=3), r"lattice.size = \[2, 3\], not \[2, 4\]"),
        (tables([2, 3], SPINS), 'model.name = "bose_hubbard", not "xy". Choose another --store$'),
        ({"model": {"name": "bose_hubbard", "levels": 2}}, "levels = 3, not 2, and a narrower"),
        ({"ansatz": {"cutoff": 1}}, 'cutoff = "none", not 1.*--seed-from'),
        ({"ansatz": {"phases": "distance"}}, 'phases = "symmetry", not "distance"'),
    ],
)
def test_another_system_or_a_narrower_ansatz_is_refused(run, stored, tmp_path, change, message):
    before = open_results(tmp_path / "s.zarr").points
    with pytest.raises(InputError, match=message):
        run(stored | change)
    xr.testing.assert_identical(open_results(tmp_path / "s.zarr").points, before)
    assert status_of(tmp_path / "s.zarr")["state"] == "finished"


@pytest.mark.slow
def test_a_cell_may_only_widen(run, tmp_path):
    run(tables([6], SPINS, cell=[3], search=QUICK))
    with pytest.raises(InputError, match=r"cell = \[3\], which does not fit in sublattice"):
        run(tables([6], SPINS, cell="sublattice"))
    run(tables([6], SPINS, search=QUICK))
    assert status_of(tmp_path / "s.zarr")["cell"] == [6]


@pytest.mark.slow
def test_merge_keeps_the_lower_energy_in_any_order_and_twice_is_once(run, tmp_path):
    a = run(
        tables([6], {"B": [0.5, 1, 3], "gamma": 1}, cutoff=1, superpositions=2, search=QUICK), "a"
    )
    b = run(tables([6], {"B": [3, 2.5], "gamma": [1, 0.5]}, search=QUICK), "b")
    lowest = energies_by_place(a) | energies_by_place(b)
    lowest[3, 1] = min(energies_by_place(results)[3, 1] for results in (a, b))
    assert merge(tmp_path / "ab", [tmp_path / "a", tmp_path / "b"], print) == (6, 0)
    merge(tmp_path / "b", [tmp_path / "a"], print)
    for name in ("ab", "b"):
        once = open_results(tmp_path / name)
        # A merge measures each state again, in the wider ansatz.
        assert energies_by_place(once) == pytest.approx(lowest, rel=0, abs=1e-13)
        assert_energies_belong_to_states(once)
        assert merge(tmp_path / name, [tmp_path / "a"], print) == (0, 0)
        xr.testing.assert_allclose(open_results(tmp_path / name).points, once.points)
    assert_nothing_lost(once, run(tables([6], SPINS, superpositions=2, search=QUICK), "b"))


def test_merge_does_not_believe_a_false_energy(stored, tmp_path, boson_store):
    with open_writer(tmp_path / "s.zarr") as writer:
        row = writer.row(3)
        row["energy"] -= 1
        writer.put(3, row)
        writer.publish()
    merge(tmp_path / "all.zarr", [tmp_path / "s.zarr"], print)
    expected = energies_by_place(open_results(boson_store))
    assert energies_by_place(open_results(tmp_path / "all.zarr")) == pytest.approx(
        expected, abs=1e-12
    )


def test_merge_refuses_another_model_before_it_writes(run, tmp_path, boson_store):
    run(tables([4], SPINS, search=QUICK))
    with pytest.raises(InputError, match=r"model\.name"):
        merge(tmp_path / "all.zarr", [boson_store, tmp_path / "s.zarr"], print)
    assert not (tmp_path / "all.zarr").exists()


@pytest.mark.slow
@pytest.mark.parametrize("chunk", ["energy/0", "status/0", "_checksum/0", "term_value/0.0", "U/0"])
def test_rows_of_a_truncated_chunk_are_rebuilt_from_their_states(
    run, stored, tmp_path, boson_store, chunk
):
    os.truncate(tmp_path / "s.zarr" / chunk, 17)
    with pytest.raises(StoreError, match=chunk):
        open_results(tmp_path / "s.zarr")
    repaired = energies_by_place(run(stored, time_limit=1e-9))
    assert repaired == pytest.approx(energies_by_place(open_results(boson_store)), abs=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("chunk", ["_state/0.0", "mu/0", "density/0"])
def test_a_scan_with_a_truncated_chunk_finishes_again(run, stored, tmp_path, boson_store, chunk):
    os.truncate(tmp_path / "s.zarr" / chunk, 17)
    after, expected = run(stored), open_results(boson_store).grid
    assert_energies_belong_to_states(after)
    np.testing.assert_allclose(after.grid.energy, expected.energy, atol=1e-3)
    np.testing.assert_allclose(after.grid.mean_field_energy, expected.mean_field_energy, atol=1e-9)
    xr.open_zarr(tmp_path / "s.zarr").load()
    if chunk != "mu/0":
        assert (
            energies_by_place(after).keys() == energies_by_place(open_results(boson_store)).keys()
        )


@pytest.mark.slow
def test_an_interrupted_seeded_scan_remembers_its_seeds(run, stored, tmp_path):
    shutil.move(tmp_path / "s.zarr", tmp_path / "seeds.zarr")
    run(stored, seed_from=tmp_path / "seeds.zarr", time_limit=1e-9)
    points = run(stored).points
    assert "imported" in points.origin
    assert "seed_from" not in points.attrs
