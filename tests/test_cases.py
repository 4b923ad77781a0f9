"""Scans that once gave a wrong answer in silence, and their right ones."""

import numpy as np
import pytest

from tests.helpers import case


@pytest.mark.slow
def test_fluctuations_choose_three_sublattices_where_mean_field_has_two(run):
    scan = case("biquadratic")
    scan["parameters"]["t"]["stop"] = 0.3
    results = run(scan)
    assert results.grid.energy.sel(t=0.3) <= 1.36455
    names = results.phases().values
    assert names[0] == "Néel"
    assert all("three-sublattice" in name for name in names[-3:])
    np.testing.assert_allclose(abs(results.grid.ordering_vector[-3:]), 1 / 3, atol=5e-3)
    assert results.boundaries().position[-1] == 0.25


@pytest.mark.slow
def test_dimers_order_although_mean_field_prefers_them(run):
    results = run(case("dimers_as_sites"))
    assert results.grid.energy.sel(J=1) <= -1.01365 + 5e-6  # the reference's rounding
    ordered = results.on_grid(results.phases()) == "SU(2) broken, staggered"
    assert (ordered == (results.grid.J >= 0.8)).all()


@pytest.mark.slow
def test_a_larger_cell_wins_without_a_new_order(run):
    results = run(case("large_d"))
    assert results.grid.energy.sel(D=6.4) <= -0.33036 + 5e-6  # the reference's rounding
    assert results.grid.ansatz.sel(D=6.4) == "sublattice"
    found = results.boundaries().squeeze()
    assert (found.below, found.above) == ("XY ferromagnet", "plateau 0")
    assert found.position == pytest.approx(6.24, abs=0.01)


@pytest.mark.slow
def test_kitaev_heisenberg_has_four_phases(run):
    with pytest.warns(UserWarning, match=r"nearly degenerate at deg = (89\.\d+, )*90,.* 270[,:]"):
        found = run(case("kitaev_heisenberg")).boundaries()
    assert found.above.values.tolist() == ["zigzag", "ferromagnet", "stripy", "Néel"]
    np.testing.assert_allclose(found.position, [90, 159, 270, 328], atol=0.5)


@pytest.mark.parametrize(
    ("name", "energy", "order"),
    [
        ("units_in_operator", pytest.approx(-1.06351e-8, abs=1e-13), 0.965),
        ("units_in_weights", pytest.approx(-0.350540, abs=1e-6), None),
        ("large_u", pytest.approx(-1.75, abs=1e-5), 0.40),
    ],
)
def test_units_and_penalties_hide_nothing(run, name, energy, order):
    grid = run(case(name)).grid
    assert grid.energy.item() == energy
    assert grid.energy_error > 0
    assert order is None or grid.diagonal_order.item() == pytest.approx(order, abs=2e-3)


def test_a_narrow_plateau_is_found(run):
    found = run(case("narrow_plateau")).boundaries()
    assert found.above.values.tolist() == ["plateau 0", "polarised up"]
    np.testing.assert_allclose(found.position, [0.22, 0.24], atol=1e-9)


def test_merged_bonds_are_noted(run):
    with pytest.warns(UserWarning, match="keeps a third of the bulk's next-nearest"):
        run(case("merged_bonds"))
