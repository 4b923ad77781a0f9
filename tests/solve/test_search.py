import numpy as np
import pytest

from tests import brute_force
from tests.helpers import problem_of, reference, tables
from wgsflow import State
from wgsflow.ansatz.chart import Chart
from wgsflow.solve.descent import _FEWEST_STEPS, at, descend, plain_run
from wgsflow.solve.effort import EFFORTS
from wgsflow.solve.problem import Problem
from wgsflow.solve.search import relax, reseed, search
from wgsflow.solve.starts import mean_field_start
from wgsflow.workers.tasks import measure


def solve(scan, effort="quick", start="mean_field"):
    problem = problem_of(scan)
    best = search(problem, EFFORTS[effort], start, np.random.default_rng(0))
    return problem, measure(problem, best.x)


@pytest.mark.parametrize(
    "row", reference("xy_ring16.csv")[::4], ids=lambda r: f"{r['gamma']},{r['B']}"
)
def test_the_xy_ring_lies_between_exact_and_mean_field(row):
    parameters = {"B": float(row["B"]), "gamma": float(row["gamma"])}
    problem, found = solve(tables([16], parameters, superpositions=3))
    assert float(row["energy"]) - 1e-10 <= found.energy <= problem.mean_field.energy + 1e-12


@pytest.mark.parametrize(
    ("hopping", "mu"), [(0.02, -0.1), (0.02, -0.03), (0.04, 0.0), (0.062, -0.1)]
)
def test_bosons_lie_between_exact_and_mean_field(hopping, mu):
    sectors = [row for row in reference("bh_4x4_sectors.csv") if float(row["J"]) == hopping]
    exact = min(float(row["energy"]) - mu * int(row["particles"]) / 16 for row in sectors)
    problem, found = solve(tables([4, 4], {"J": hopping, "mu": mu}))
    assert exact - 1e-10 <= found.energy <= problem.mean_field.energy + 1e-12


@pytest.mark.parametrize(
    "row", reference("targets.csv"), ids=lambda row: "-".join(list(row.values())[:10])
)
def test_the_default_effort_reaches_the_reference_gain(row):
    parameters = {name: float(row[name]) for name in ("B", "gamma", "J", "mu") if row[name]}
    cutoff = int(row["cutoff"]) if row["cutoff"] else None
    options = {"superpositions": int(row["superpositions"]), "cell": row["cell"], "cutoff": cutoff}
    problem, found = solve(tables(row["size"], parameters, kind=row["kind"], **options), "normal")
    mean_field = float(row["mean_field"])
    assert problem.mean_field.energy == pytest.approx(mean_field, abs=1e-7)
    assert mean_field - found.energy >= 0.99 * (mean_field - float(row["target"]))
    assert found.energy >= float(row["exact"] or "-inf")


@pytest.mark.parametrize("superpositions", [1, 3])
@pytest.mark.parametrize("gamma", [0.3, 0.6, 0.5**0.5])
def test_the_barouch_mccoy_circle_is_exact(gamma, superpositions):
    parameters = {"B": (1 - gamma**2) ** 0.5, "gamma": gamma}
    _, found = solve(tables([16], parameters, superpositions=superpositions))
    assert found.energy == pytest.approx(-1, abs=1e-10)
    if superpositions == 1:
        assert max(found.observables["correlation"]) < 1e-10


@pytest.mark.parametrize(
    "scan",
    [
        tables([7], {"B": 0.8, "gamma": 0.7}, superpositions=2),
        tables([3, 4], {"B": 2, "gamma": 1}),
        tables([2, 3], {"B": 1.5, "gamma": 0.5}, boundary="open", superpositions=2),
        tables([2, 2, 2], {"B": 2, "gamma": 1}, phases="distance", cutoff=2),
        tables([5], {"J": 0.1, "mu": 0.4}, levels=3, boundary="open"),
    ],
)
def test_other_lattices_gain_most_of_the_way_to_exact_diagonalisation(scan):
    problem, found = solve(scan)
    exact = brute_force.ground_energy(scan)
    assert found.energy == pytest.approx(
        brute_force.energy(scan, State(problem.layout, found.x)), abs=1e-9
    )
    assert exact - 1e-10 <= found.energy < (exact + problem.mean_field.energy) / 2


def test_more_freedom_in_the_phases_never_costs_energy():
    rules = ("distance", "symmetry", "pair")
    found = [
        solve(tables([3, 4], {"B": 3, "gamma": 1}, phases=rule), "normal")[1] for rule in rules
    ]
    assert found[0].energy + 1e-9 > found[1].energy > found[2].energy - 1e-9


def test_the_paper_s_random_start_works_too():
    scan = tables([8], {"B": 1.5, "gamma": 1}, superpositions=2)
    assert solve(scan, "normal", "random")[1].energy == pytest.approx(
        solve(scan)[1].energy, abs=1e-6
    )


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_energy_does_not_matter(unit):
    def energy(unit):
        scan = tables([4, 4], {"J": 0.03 * unit, "mu": 0.4 * unit, "U": unit}, levels=3, cutoff=1)
        return solve(scan, "normal")[1].energy / unit

    assert energy(unit) == pytest.approx(energy(1), abs=1e-8)


def test_a_symmetric_state_leaves_its_saddle_in_the_ordered_phase():
    def ising(field):
        return tables(
            "infinite", {"B": field, "gamma": 1}, kind="square", cell="sublattice", cutoff=1
        )

    paramagnet, problem = solve(ising(3.6))[1], problem_of(ising(2.9))
    assert paramagnet.observables["order_parameter"] < 1e-6
    best = relax(problem, paramagnet.x, EFFORTS["normal"], np.random.default_rng(0))
    assert measure(problem, best.x).observables["order_parameter"] > 0.1


@pytest.mark.parametrize("bad", [np.inf, np.nan])
def test_a_bad_value_neither_ends_a_descent_nor_is_its_result(bad):
    class Unreliable(Problem):
        def __call__(self, x):
            energy, gradient = super().__call__(x)
            return (bad if self.progress.evaluations in (2, 9, 30) else energy), gradient

    sound = problem_of(tables([8], {"B": 1.5, "gamma": 1}, cutoff=1))
    x = mean_field_start(sound, np.random.default_rng(0))
    expected, found = (
        descend(problem, plain_run(problem, at(problem, x), 40), 30, 1e-11)
        for problem in (sound, Unreliable(sound.model, sound.coefficients, sound.ansatz))
    )
    assert found.energy == pytest.approx(expected.energy, abs=1e-9)


def test_a_second_superposition_finds_the_partner_that_restores_the_symmetry():
    problem = problem_of(tables([4, 4], {"B": 2.3, "gamma": 1}, superpositions=2))
    best = search(problem, EFFORTS["quick"], "mean_field", np.random.default_rng(0))
    assert measure(problem, best.x).observables["order_parameter"] < 0.01


@pytest.mark.slow
def test_a_disordered_magnet_of_a_thousand_parameters_converges_to_one_energy():
    scan = tables([8, 8], {"B": 2, "gamma": 0.5}, cutoff=2)
    scan["model"]["terms"] = [
        {"name": "disorder", "coefficient": "2", "operator": "Z", "weights": "2 * random - 1"}
    ]
    problem = problem_of(scan)
    starts = (mean_field_start(problem, np.random.default_rng(seed)) for seed in (0, 1))
    one, other = (descend(problem, at(problem, x), 20, 1e-10) for x in starts)
    assert one.converged
    assert other.converged
    assert one.energy == pytest.approx(other.energy, abs=1e-6)


def test_a_reseed_is_dropped_near_the_known_minimum_but_not_below_it():
    scan = tables([4, 4], {"J": 0.07, "mu": 0.4}, levels=4, cutoff=1)
    problem, effort = problem_of(scan), EFFORTS["normal"]
    neighbour = problem_of(scan | {"parameters": {"J": 0.071, "mu": 0.4}})

    def outcome(x, to_beat):
        fresh = problem_of(scan)
        return reseed(fresh, x, effort, to_beat).energy, fresh.progress.evaluations

    for seed in range(5):
        best = search(problem, effort, "mean_field", np.random.default_rng(seed))
        x = relax(neighbour, best.x, effort, np.random.default_rng(seed)).x
        (tied, few), (won, many) = outcome(x, best.energy), outcome(x, best.energy + 1e-5)
        assert 0 <= tied - best.energy < 3e-7
        assert won == pytest.approx(best.energy, abs=1e-9)
        assert few <= 1 + _FEWEST_STEPS  # it ends with its opening run, before any Hessian
        assert many >= few + Chart(problem.layout, x).size


@pytest.mark.slow
def test_trials_on_the_kagome_lattice_get_past_the_saddles_of_its_classical_order():
    """That order has -1.508, and entangled triangles have -1.587."""
    problem = problem_of(tables("infinite", {"delta": 1}, kind="kagome", cell=[2, 2]))
    for seed in range(6):
        best = search(problem, EFFORTS["quick"], "mean_field", np.random.default_rng(seed))
        assert best.energy < -1.58
