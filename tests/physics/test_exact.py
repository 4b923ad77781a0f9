import numpy as np
import pytest

from tests import brute_force
from tests.helpers import reference, tables
from wgsflow import InputError, Scan
from wgsflow.physics.exact import exact_energy
from wgsflow.scan.scan import plan_of


def exact(scan):
    plan = plan_of(Scan(**scan))
    return exact_energy(plan.model, plan.coefficients(plan.grid.points)[0], plan.lattice)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("sites", [2, 3, 4, 5, 6, 7])
def test_free_fermions_match_brute_force(sites, boundary):
    special = [(0, 0), (1, 0), (-1, 1), (0, 1), (0.5, 0), (0.6, -0.8)]
    for field, gamma in [*special, *np.random.default_rng(sites).uniform(-1.5, 1.5, (6, 2))]:
        scan = tables([sites], {"B": field, "gamma": gamma}, boundary=boundary)
        assert exact(scan) == pytest.approx(brute_force.ground_energy(scan), abs=1e-11)


def test_free_fermions_match_the_reference_ring():
    for row in reference("xy_ring16.csv"):
        scan = tables([16], {"B": float(row["B"]), "gamma": float(row["gamma"])})
        assert exact(scan) == pytest.approx(float(row["energy"]), abs=1e-9)


@pytest.mark.parametrize(
    ("field", "gamma", "energy"),
    [(1, 1, -4 / np.pi), (0, 0, -2 / np.pi), (0.6, 0.8, -1), (3, 0, -3)],
)
def test_the_infinite_chain_has_its_closed_forms(field, gamma, energy):
    parameters = {"B": field, "gamma": gamma}
    assert exact(tables("infinite", parameters, kind="chain")) == pytest.approx(energy, abs=1e-11)
    assert exact(tables([20000], parameters)) == pytest.approx(energy, abs=1e-7)


def test_sparse_diagonalisation_agrees_with_free_fermions():
    by_fermions = exact(tables([12], {"B": 0.35, "gamma": 0}))
    assert exact(tables([12], {"delta": 0, "B": 0.7})) == pytest.approx(2 * by_fermions, abs=1e-10)


def test_the_majumdar_ghosh_ring_and_the_vacuum():
    assert exact(tables([12], {"delta": 1, "J2": 0.5})) == pytest.approx(-1.5, abs=1e-10)
    assert exact(tables([6], {"J": 0.1, "mu": -1}, levels=3)) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(
    ("size", "message"),
    [
        ([6, 6], r"2\^36 states would need about \d+ TB"),
        ([100, 100], r"10\^\d+ bytes"),
        ("infinite", "only the xy chain"),
    ],
)
def test_a_large_system_is_refused_with_the_memory_that_it_would_need(size, message):
    with pytest.raises(InputError, match=message):
        Scan(**tables(size, {"delta": 1}, kind="square", search={"exact": True}))
