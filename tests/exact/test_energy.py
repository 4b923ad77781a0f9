import numpy as np
import pytest

from tests import brute_force
from tests.helpers import reference, tables
from wgsflow import InputError, Scan
from wgsflow.api.scan import plan_of
from wgsflow.exact.energy import exact_energy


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


@pytest.mark.slow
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


def custom(sites, terms, **model):
    return {
        "model": {"name": "custom", "terms": terms, **model},
        "lattice": {"kind": "chain", "size": sites},
        "parameters": {"J": 1},
    }


def heisenberg(sites, *more, coefficient=1, factor=1, **keys):
    operator = f"{factor} * (X[i] * X[j] + Y[i] * Y[j] + Z[i] * Z[j])"
    term = {
        "coefficient": f"{coefficient} * J",
        "operator": operator,
        "neighbours": "nearest",
        **keys,
    }
    return custom(sites, [term, *more], spin=0.5)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
@pytest.mark.parametrize("where", ["coefficient", "factor", "weights"])
def test_the_energy_does_not_depend_on_units(where, unit):
    assert exact(heisenberg(4, **{where: unit})) / unit == pytest.approx(-2, abs=1e-12)
    assert exact(heisenberg(10, **{where: unit})) / unit == pytest.approx(-1.8061785418, abs=1e-9)


def test_a_large_constant_only_shifts_the_energy():
    shifted = exact(heisenberg(10, {"coefficient": 1e10, "operator": "I"}))
    assert shifted - 1e10 == pytest.approx(-1.8061785418, abs=1e-5)


@pytest.mark.parametrize("sites", [4, 6, 9])
@pytest.mark.parametrize("penalty", [1e8, 1e20])
def test_a_huge_repulsion_gives_hard_core_bosons(sites, penalty):
    parameters = {"J": 1, "mu": 3, "V": 3}
    hard_core = exact(tables([sites], parameters, levels=2))
    gain = hard_core - exact(tables([sites], parameters | {"U": penalty}, levels=3))
    assert -1e-13 < gain < 1 / penalty + 1e-13


def test_a_mott_insulator_gains_its_second_order_energy():
    energy = exact(tables([7], {"J": 1, "mu": 4e3, "U": 1e4}, levels=3))
    assert energy + 4e3 == pytest.approx(-4e-4, rel=1e-6)


def test_the_vacuum_does_not_hide_a_barely_bound_particle():
    energy = exact(tables([7], {"J": 1, "mu": -1.9999, "U": 1e8}, levels=3))
    assert energy == pytest.approx(-1e-4 / 7, rel=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_stiff_systems_match_brute_force(seed):
    random = np.random.default_rng(seed)
    parameters = {
        "J": 1,
        "U": 10 ** random.uniform(2, 5),
        "mu": random.choice([-2.5, 0, 3, 500]),
        "V": random.choice([0, 3, 1e3]),
    }
    scan = tables([5], parameters, levels=3)
    assert exact(scan) == pytest.approx(brute_force.ground_energy(scan), abs=1e-9)


def test_a_penalty_need_not_be_diagonal():
    def energy(axis, across):
        bonds = f"{axis}[i] * {axis}[j] + {across}[i]**2 * {across}[j]**2"
        terms = [
            {"coefficient": 1e8, "operator": f"I - {axis} * {axis}"},
            {"coefficient": "J", "operator": bonds, "neighbours": "nearest"},
            {"coefficient": 0.3, "operator": axis},
        ]
        return exact(custom(7, terms, spin=1))

    assert energy("Sy", "Sz") == pytest.approx(energy("Sz", "Sy"), abs=1e-6)
