"""Orders of any period, found unasked, however the crystal is written."""

import numpy as np
import pytest

import wgsflow
from tests import brute_force, random_models
from tests.helpers import EXCHANGE, HALF, case, custom, with_matrices
from wgsflow.upkeep.merging import merge

QUICK = {"search": {"effort": "quick", "refine": 0}}


def twisted_chain(fields, size="infinite", **ansatz):
    """Its magnons have the energy h - 1 + cos q + 0.5 sin q, up to the sign of q."""
    terms = [(1, EXCHANGE), (0.5, "Sx[i] * Sy[j] - Sy[i] * Sx[j]"), ("-h", "Sz")]
    return custom(HALF, "chain", {"h": fields}, *terms, size=size, ansatz=ansatz) | QUICK


def last_boundary(results):
    return results.boundaries().isel(boundary=-1)


@pytest.mark.slow
def test_a_crystal_that_repeats_along_no_axis(run):
    for name, energy in (("fifth_solid", [-0.08, -0.12]), ("fifth_torus", [-0.1])):
        points = run(case(name), name).points
        np.testing.assert_allclose(points.density, 1 / 5, atol=1e-3)
        np.testing.assert_allclose(points.energy, energy, atol=1e-4)
        assert set(points.ansatz.values) == {"[[2, -1], [1, 2]]"}


@pytest.mark.slow
def test_a_period_that_does_not_fit_the_written_cell(run):
    results = run(case("tripled_chain"))
    np.testing.assert_allclose(results.grid.energy, -results.grid.mu / 5, atol=1e-10)
    assert len(set(results.phases().values)) == 1
    occupied = results.site_values("n").isel(point=0)
    assert np.diff(occupied.site_x[occupied > 0.5]).tolist() == [5, 5]


@pytest.mark.slow
def test_fcc_in_its_cubic_cell_is_the_built_in_one(run):
    results = run(case("fcc_conventional"))
    assert results.grid.energy == pytest.approx(-0.885099, abs=1e-6)
    np.testing.assert_allclose(abs(results.grid.ordering_vector), 0.5)


@pytest.mark.slow
def test_a_hopping_phase_that_is_pure_gauge_changes_nothing(run):
    scan = case("gauge")
    results = run(scan)
    scan["model"]["terms"][0]["operator"] = "bdag[i] * b[j] + h.c."
    np.testing.assert_allclose(results.grid.energy, run(scan, "plain").grid.energy, atol=2e-5)
    assert last_boundary(results).position == pytest.approx(2, abs=1e-6)
    np.testing.assert_allclose(results.grid.ordering_vector.sel(h=1), [0.2, 0.2], atol=1e-4)


@pytest.mark.slow
def test_cs2cucl4_has_a_cone_up_to_its_exact_saturation(run):
    results = run(case("cs2cucl4"))
    found = results.grid.sel(B=[0, 4])
    np.testing.assert_allclose(found.energy, [-0.159457, -0.200154], atol=1e-6)
    np.testing.assert_allclose(found.ordering_vector.isel(component=0), [0.529, 0.535], atol=5e-4)
    assert results.boundaries().position.item() == pytest.approx(8.404, abs=1e-3)
    q = [2 * np.pi * found.ordering_vector.values[1, 0], 0]
    peak = results.on_grid(results.structure_factor(["Sx", "Sy"], q, per_site=True)).sel(B=4)
    assert peak == pytest.approx(found.order_parameter.values[1] ** 2 / 8, rel=1e-3)  # of Paulis


@pytest.mark.slow
def test_stacked_triangles_saturate_at_the_exact_field(run):
    results = run(case("stacked_triangular"))
    assert results.grid.energy.sel(h=0) <= -0.5210
    assert last_boundary(results).position == pytest.approx(4.7, abs=1e-6)


@pytest.mark.slow
def test_langasite_has_its_long_helix(run):
    found = run(case("langasite") | QUICK).grid
    assert found.energy <= -5.757
    np.testing.assert_allclose(found.ordering_vector, [0, 0, 1 / 7], atol=3e-3)


@pytest.mark.slow
def test_sharpening_does_not_depend_on_the_written_cell(run):
    scan = case("skew_sharpen")
    found = last_boundary(run(scan | {"parameters": scan["parameters"] | {"J": 1}}))
    assert found.estimate == pytest.approx(3.04, abs=0.01)
    assert found.low < 3.044 < found.high


@pytest.mark.slow
def test_a_point_finds_its_order_whatever_the_range_of_its_scan(run):
    scan = case("rucl3")
    low, high = (
        run(scan | {"parameters": {"B": fields, "phi": 0}}, str(fields[0])).grid.energy.sel(B=14)
        for fields in ([0, 7, 14], [12, 14, 30, 60])
    )
    assert max(low, high) <= -2.1754  # the best that was known, which only the lower scan found


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3, 11])
def test_a_random_magnet_is_below_its_cone_and_saturates_exactly(run, seed):
    model = random_models.magnet(seed)
    saturation = model.saturation()[0]
    fields = (saturation * np.array([0.5, 0.9, 1.1])).round(3).tolist()
    results = run(model.rewritten(seed).tables(h=fields) | QUICK)
    assert (results.grid.energy.values <= np.array([*map(model.cone, fields)]) + 1e-7).all()
    assert last_boundary(results).position == pytest.approx(saturation, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "levels"), [(6, 2), (8, 2), (9, 3)])
def test_a_random_gas_finds_its_crystal(run, seed, levels):
    model, potentials = random_models.gas(seed, levels), [0.4, 1.7]
    energies = run(model.rewritten(seed).tables(h=potentials) | QUICK).grid.energy.values
    assert (energies <= np.array([*map(model.best_crystal, potentials)]) + 1e-9).all()


@pytest.mark.slow
def test_an_instability_that_is_left_names_its_wave_and_its_cure(run):
    fields, pitch = [1.8, 2.05, 2.3], 0.5 - np.arctan(0.5) / (2 * np.pi)
    with pytest.warns(
        UserWarning, match=rf'unstable at h = .*q = \({pitch:.3f}\).*write cell = "auto"'
    ):
        forced = run(twisted_chain(fields, cell="sublattice"))
    assert forced.boundaries().estimate.isnull().values.tolist() == [True]
    cured = run(twisted_chain(fields))
    assert "unstable" not in cured.boundaries().warnings
    assert last_boundary(cured).position == pytest.approx(1 + np.hypot(1, 0.5), abs=1e-6)


@pytest.mark.slow
def test_spirals_grow_merge_and_seed(run, tmp_path):
    first = run(twisted_chain([0.5, 1.0], cutoff=1), "first")
    assert all(name.endswith("spiral") for name in first.grid.ansatz.values)
    scan = twisted_chain([0.5, 1.0, 1.5], cutoff=2)
    embedded = run(scan, "first", time_limit=1e-9)
    np.testing.assert_allclose(embedded.points.energy, first.points.energy, atol=1e-12)
    grown = run(scan, "first")
    assert (grown.grid.energy.values[:2] < first.grid.energy.values).all()

    asked = run(twisted_chain([1.5, 2.0], spiral=True), "asked", seed_from=tmp_path / "first")
    assert asked.grid.energy.sel(h=1.5) == pytest.approx(
        grown.grid.energy.sel(h=1.5).item(), abs=1e-6
    )
    assert merge(tmp_path / "both", [tmp_path / "first", tmp_path / "asked"], print)[0] == 4
    both = wgsflow.open_results(tmp_path / "both")
    for h, energy in zip(both.points.h.values, both.points.energy.values, strict=True):
        at_a_point = with_matrices(twisted_chain(float(h)))
        assert brute_force.energy_by_pairs(at_a_point, both.state(h=h), (2,)) == pytest.approx(
            energy, abs=1e-10
        )
    assert (both.points.energy.values[:3] <= grown.grid.energy.values + 1e-12).all()

    ring = run(twisted_chain([1.0], [7], cutoff=2), "ring", seed_from=tmp_path / "asked")
    assert ring.grid.energy.item() == pytest.approx(grown.grid.energy.sel(h=1).item(), abs=0.01)
    with pytest.raises(wgsflow.InputError, match=r"ansatz\.spiral"):
        run(twisted_chain([1.5]), "asked")


def frustrated_chain(site, parameters, *terms, **ansatz):
    keys = {"cell": "uniform", "cutoff": 1, "spiral": True} | ansatz
    return custom(site, "chain", parameters, *terms, ansatz=keys) | QUICK


def assert_merged_in_any_order(tmp_path, name, first, second):
    for into, sources in ((tmp_path / "ab", ["a", "b"]), (tmp_path / "ba", ["b", "a"])):
        merge(into, [tmp_path / source for source in sources], print)
        merged = wgsflow.open_results(into).points.swap_dims(point=name).energy
        for points in (first.points, second.points):
            assert (
                merged.sel({name: points[name].values}).values <= points.energy.values + 1e-10
            ).all()


@pytest.mark.slow
def test_spirals_about_different_charges_are_kept_apart(run, tmp_path):
    terms = [(-1, EXCHANGE), (1, EXCHANGE, {"offset": [2]}), ("-h", "Sx")]
    about_z, about_x = (frustrated_chain(HALF, {"h": h}, *terms) for h in ([0.0], [0.5, 3.0]))
    first, second = run(about_z, "a"), run(about_x, "b")
    with pytest.raises(wgsflow.InputError, match="another charge"):
        run(about_x, "a")
    assert_merged_in_any_order(tmp_path, "h", first, second)

    still = run(frustrated_chain(HALF, {"h": [0.5, 3.0]}, *terms, spiral=False), "c")
    grown = run(about_z, "c").points
    assert grown.energy[0] == pytest.approx(first.points.energy.item(), abs=1e-6)
    assert (grown.energy.values[1:] <= still.points.energy.values).all()


@pytest.mark.slow
def test_spirals_of_bosons_with_different_levels_merge(run, tmp_path):
    hop = "bdag[i] * b[j] + h.c."
    terms = [(-1, hop), (0.8, hop, {"offset": [2]}), (4, "n * n - n"), ("-mu", "n")]
    first = run(frustrated_chain({"levels": 2}, {"mu": [-1.2, -1.0]}, *terms), "a")
    second = run(frustrated_chain({"levels": 3}, {"mu": [0.0, 0.5]}, *terms), "b")
    assert_merged_in_any_order(tmp_path, "mu", first, second)
