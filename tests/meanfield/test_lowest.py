import numpy as np
import pytest

from tests.helpers import problem_of, tables
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.check.scan_warnings import scan_warnings


@pytest.mark.parametrize("size", [[16], [4, 6], [4, 4, 4]])
@pytest.mark.parametrize("field", [0, 0.7, 1.99, 2, 4, 7])
def test_ising_mean_field_has_its_closed_form(size, field):
    d = len(size)
    exact = -d - field**2 / (4 * d) if field < 2 * d else -field
    found = problem_of(tables(size, {"B": field, "gamma": 1})).mean_field.energy
    assert found == pytest.approx(exact, abs=1e-9)


def test_boson_mean_field_matches_the_decoupling_approximation():
    n, orders = np.arange(5), np.linspace(0, 2, 4001)
    b = np.diag(np.sqrt(n[1:]), 1)
    for hopping, mu in np.random.default_rng(0).uniform([0, -0.1], [0.1, 3], (25, 2)):
        local = np.diag(n * (n - 1) / 2 - mu * n) - 4 * hopping * orders[:, None, None] * (b + b.T)
        exact = (np.linalg.eigvalsh(local)[:, 0] + 4 * hopping * orders**2).min()
        found = problem_of(tables([4, 4], {"J": hopping, "mu": mu})).mean_field.energy
        assert found == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize(
    ("scan", "cell"),
    [
        (tables([4, 4], {"J": [0, 0.05], "mu": [0, 0.5, 1]}), "uniform"),
        (tables([5, 3], {"J": 0.05, "mu": 0.5}), "uniform"),
        (tables([4, 4], {"J": -0.1, "mu": 0.5}), "sublattice"),
        (tables([16], {"B": [2.5, 3], "gamma": 1}), "uniform"),
        (tables([16], {"B": {"start": 1.9, "stop": 9, "num": 500}, "gamma": 1}), "sublattice"),
        (tables([16], {"B": {"start": -90, "stop": 110, "num": 101}, "gamma": 1}), "sublattice"),
        (tables("infinite", {"B": 1, "gamma": 1}, kind="cubic"), "sublattice"),
        (tables([7], {"B": 0.5, "gamma": 1}), "full"),
        (tables([3, 4], {"B": 0.5, "gamma": 1}), (3, 2)),
        (tables([6], {"B": 3, "gamma": 1}, boundary="open"), "full"),
    ],
)
def test_the_automatic_cell_is_the_smallest_that_loses_nothing(scan, cell):
    assert own_ansatz(plan_of(Scan(**scan))).cell == cell


def infinite(kind, parameters, **ansatz):
    return tables("infinite", parameters, kind=kind, **ansatz)


@pytest.mark.parametrize(
    ("scan", "cell", "energy"),
    [
        (infinite("square", {"delta": 1, "J2": 0.2}), "sublattice", -2 + 2 * 0.2),
        (infinite("square", {"delta": 1, "J2": 0.8}), (1, 2), -2 * 0.8),
        (infinite("square", {"delta": 1, "J2": [0.2, 0.8]}), (2, 2), -2 + 2 * 0.2),
        (infinite("triangular", {"delta": 1}), "sublattice", -1.5),
        (tables([6, 3], {"delta": 1, "B": 3}, kind="triangular"), "sublattice", -2),
        (infinite("honeycomb", {"delta": 2}), "sublattice", -3),
        (infinite("kagome", {"delta": 1}), "sublattice", -1),
        (infinite("chain", {"delta": 1, "J2": 0.5}), (3,), -0.75),
        (infinite("square", {"J": 0.01, "mu": 2, "V": 1}, levels=2), "sublattice", -1),
        (infinite("square", {"J": 0, "mu": 1.2, "V": 0.3}), "sublattice", -0.7),
        (tables([6, 2], {"delta": 1}, boundary=["periodic", "open"]), "sublattice", -1.5),
    ],
)
def test_ordered_phases_get_their_cell_and_their_classical_energy(scan, cell, energy):
    problem = problem_of(scan)
    assert problem.ansatz.cell == cell
    assert problem.mean_field.energy == pytest.approx(energy, abs=1e-9)
    assert scan_warnings(plan_of(Scan(**scan | {"ansatz": {"cell": cell}}))) == []


@pytest.mark.parametrize(
    ("scan", "better"),
    [
        (tables([4, 4], {"delta": 1}, cell="uniform"), '"sublattice"'),
        (infinite("square", {"delta": 1, "J2": [0, 1]}, cell="sublattice"), "[2, 2]"),
        (infinite("triangular", {"delta": 1}, cell=[2, 2]), '"sublattice"'),
        (tables([5], {"delta": 1}, cell="uniform"), '"full"'),
    ],
)
def test_a_cell_that_cannot_hold_the_order_is_told_of_a_better_one(scan, better):
    [warning] = scan_warnings(plan_of(Scan(**scan)))
    assert warning.endswith(f"write cell = {better}")


def spiral(size, kind="chain", **options):
    """The best pitch is atan(0.3) per site."""
    terms = [
        {"coefficient": "-J", "operator": "X[i] * X[j] + Y[i] * Y[j]"},
        {
            "coefficient": "0.3",
            "operator": "X[i] * Y[j] - Y[i] * X[j]",
            "offset": [1, 0][: 1 + (kind != "chain")],
        },
    ]
    scan = tables(size, {"J": 1}, kind=kind, cutoff=1, **options)
    return scan | {"model": {"name": "custom", "spin": 0.5, "terms": terms}}


def test_mean_field_finds_a_spiral():
    pitches = 2 * np.pi * np.arange(200) / 200
    on_a_ring = (-np.cos(pitches) + 0.3 * np.sin(pitches)).min()
    assert problem_of(spiral([200])).mean_field.energy == pytest.approx(on_a_ring, abs=1e-8)
    with_ends = problem_of(spiral([100], boundary="open")).mean_field.energy
    assert with_ends == pytest.approx(-0.99 * np.hypot(1, 0.3), abs=1e-8)


@pytest.mark.parametrize("kind", ["chain", "square"])
def test_a_cell_too_short_for_a_spiral_draws_a_warning(kind):
    [warning] = scan_warnings(plan_of(Scan(**spiral("infinite", kind, cell="uniform"))))
    assert warning.endswith('write cell = "auto"')
    assert not scan_warnings(plan_of(Scan(**spiral("infinite", kind, cell="uniform", spiral=True))))
