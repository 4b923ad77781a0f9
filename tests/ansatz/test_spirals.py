"""Spirals and skew cells, against sums over the density matrices of single sites and pairs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests import brute_force
from tests.helpers import (
    EXCHANGE,
    HALF,
    ONE,
    custom,
    finite_differences,
    problem_of,
    random_x,
    with_matrices,
)
from wgsflow import InputError, Scan, State
from wgsflow.ansatz import correlations
from wgsflow.ansatz.chart import Chart
from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.ordering import ordering_vector
from wgsflow.ansatz.transfer import transfer
from wgsflow.meanfield.placing import product_energy
from wgsflow.meanfield.product_energy import ProductState, Trials
from wgsflow.solve.starts import product_start
from wgsflow.support.vectors import complex_noise, normalised

TWIST = "Sx[i] * Sy[j] - Sy[i] * Sx[j]"
BIQUADRATIC = f"({EXCHANGE}) * ({EXCHANGE})"


def spins(site, kind, offset, *more, size="infinite", **ansatz):
    terms = [(1, EXCHANGE), (0.3, TWIST, {"offset": offset}), ("h", "Sz"), *more]
    return custom(site, kind, {"h": 0.4}, *terms, size=size, ansatz={"cutoff": 1, **ansatz})


def bosons(**ansatz):
    terms = [(-1, "exp(0.7j) * bdag[i] * b[j] + h.c."), ("h", "n * n")]
    return custom({"levels": 4}, "chain", {"h": 0.4}, *terms, ansatz={"cutoff": 1, **ansatz})


SPIRALS = {
    "chain": spins(HALF, "chain", [1], spiral=True, cutoff=2),
    "spin 1": spins(ONE, "chain", [2], (0.2, BIQUADRATIC), spiral=True, cell=[2]),
    "honeycomb": spins(HALF, "honeycomb", [1, 1], spiral=True),
    "skew": spins(HALF, "square", [1, 0], spiral=True, cell=[[1, 1], [-1, 2]]),
    "strip": spins(HALF, "square", [1, 0], size=["infinite", 3], spiral=True),
    "bosons": bosons(spiral=True),
    "kept": bosons(spiral=True, kept=3),
    "about x": custom(
        HALF,
        "chain",
        {"h": 0.4},
        (1, "Sy[i] * Sz[j] - Sz[i] * Sy[j]"),
        ("h", "Sx"),
        ansatz={"spiral": True},
    ),
}
SKEW = {
    "five": spins(HALF, "square", [1, 1], cell=[[2, 1], [-1, 2]], cutoff=2),
    "kagome": spins(HALF, "kagome", [1, 0], cell=[[1, 1], [-1, 2]]),
    "cubic": spins(HALF, "cubic", [1, 0, 0], cell=[[1, 1, 0], [0, 1, 1], [2, 0, 1]]),
    "symmetric": custom(
        HALF, "triangular", {"h": 1}, (1, EXCHANGE), ("h", "Sx"), ansatz={"cell": [[2, 1], [-1, 3]]}
    ),
}


@pytest.mark.parametrize("name", SPIRALS | SKEW)
def test_the_energy_is_that_of_the_state_s_pairs_and_the_gradient_its_own(name):
    scan = (SPIRALS | SKEW)[name]
    problem = problem_of(scan)
    layout, x = problem.layout, random_x(problem.layout)
    state, (energy, gradient) = State(layout, x), problem(x)
    by_pairs = brute_force.energy_by_pairs(
        with_matrices(scan), state, layout.lattice.periods(layout.ansatz.cell)
    )
    assert energy + problem.constant == pytest.approx(by_pairs, abs=1e-11)
    values = Densities(layout, x).term_values(problem.model)
    assert problem.coefficients @ values == pytest.approx(by_pairs, abs=1e-11)

    directions = np.eye(layout.size)[[0, -3, -2, -1]]
    np.testing.assert_allclose(
        directions @ gradient, finite_differences(problem, x, directions), atol=1e-7
    )
    chart = Chart(layout, x)
    y, directions = np.zeros(chart.size), np.eye(chart.size)[[0, -2, -1]]
    expected = finite_differences(lambda y: problem(chart.place(y)), y, directions)
    np.testing.assert_allclose(
        directions @ chart.slope(problem(chart.place(y))[1]), expected, atol=1e-7
    )


@pytest.mark.parametrize("name", SPIRALS | SKEW)
def test_mean_fields_kernel_agrees_with_a_graph_state_without_phases(name):
    problem, rng = problem_of((SPIRALS | SKEW)[name]), np.random.default_rng(0)
    ansatz, rows = problem.ansatz, problem.coefficients[None]
    energy = product_energy(problem.scales.centred, ansatz.lattice, ansatz.cell, ansatz.spiral)
    vectors = normalised(complex_noise(rng, energy.cells, 1, energy.levels))
    pitches = rng.normal(size=(1, energy.pitches))
    (value,), (by_vectors, by_pitch) = energy(rows, Trials(vectors, pitches))
    state = ProductState(0, vectors[:, 0], pitches[0])
    assert value == pytest.approx(problem(product_start(problem, state, rng, 0))[0], abs=1e-11)

    step = Trials(complex_noise(rng, *vectors.shape), rng.normal(size=pitches.shape))
    above, below = (
        energy(rows, Trials(vectors + h * step.vectors, pitches + h * step.pitches))[0][0]
        for h in (1e-6, -1e-6)
    )
    slope = np.vdot(by_vectors, step.vectors).real + np.vdot(by_pitch, step.pitches)
    assert slope == pytest.approx((above - below) / 2e-6, abs=1e-7)


@pytest.mark.parametrize("name", ["chain", "spin 1", "honeycomb", "kept"])
def test_a_wider_spiral_keeps_the_energy(name):
    problem = problem_of(SPIRALS[name])
    x, lattice = random_x(problem.layout), problem.ansatz.lattice
    cell = tuple(2 * side for side in lattice.periods(problem.ansatz.cell))
    wider = problem.within(replace(problem.ansatz, cell=cell, cutoff=3))
    assert wider(transfer(x, problem.layout, wider.layout))[0] == pytest.approx(
        problem(x)[0], abs=1e-11
    )


@pytest.mark.parametrize(
    ("name", "period"), [("chain", 2), ("chain", 7), ("spin 1", 6), ("bosons", 9)]
)
def test_a_spiral_that_closes_measures_as_the_same_state_in_a_cell(name, period):
    spiral = problem_of(SPIRALS[name])
    cell = spiral.within(replace(spiral.ansatz, cell=(period,), spiral=None))
    x = spiral.layout.with_pitch(random_x(spiral.layout), np.array([2 * np.pi / period]))
    turning, still = (
        Densities(spiral.layout, x),
        Densities(cell.layout, transfer(x, spiral.layout, cell.layout)),
    )
    assert cell(still.x)[0] == pytest.approx(spiral(x)[0], abs=1e-11)
    for each in spiral.model.observables:
        np.testing.assert_allclose(
            each.measure(turning), each.measure(still), atol=1e-10, err_msg=each.name
        )
    sites, n = np.arange(-20, 20)[:, None], spiral.layout.levels
    np.testing.assert_allclose(turning.at(sites), still.at(sites), atol=1e-11)
    operators = np.random.default_rng(0).normal(size=(2, n, 2 * n)).view(complex)
    q = 2 * np.pi * np.array([[0], [1 / period], [-1 / period], [2 / period], [0.123]])
    for connected in (True, False):
        found = (
            correlations.structure_factor(operators, q, connected, not connected, d)
            for d in (turning, still)
        )
        np.testing.assert_allclose(*found, atol=1e-10)


def test_the_ordering_vector_is_the_pitch_in_the_first_zone():
    problem = problem_of(SPIRALS["chain"])
    x = problem.layout.with_pitch(random_x(problem.layout), np.array([2 * np.pi * 0.8123]))
    assert ordering_vector(Densities(problem.layout, x)) == pytest.approx([0.1877])


def test_a_skew_cell_on_a_torus_is_a_true_state():
    scan = spins(HALF, "square", [1, 0], size=[4, 4], cell=[[2, 1], [0, 2]], cutoff=2)
    problem = problem_of(scan)
    x = random_x(problem.layout)
    state, z = State(problem.layout, x), np.diag([0.5, -0.5])
    assert problem(x)[0] == pytest.approx(brute_force.energy(with_matrices(scan), state), abs=1e-11)
    q, places = np.array([0.3, 1.1]), [*itertools.product(range(4), repeat=2)]
    pairs = itertools.permutations(places, 2)
    total = sum(
        np.cos(q @ np.subtract(a, b)) * state.expect(np.kron(z, z), [a, b]) for a, b in pairs
    )
    found = correlations.structure_factor(
        z[None] + 0j, q, False, False, Densities(problem.layout, x)
    )
    assert found == pytest.approx(total / 16 + 0.25, abs=1e-11)


@pytest.mark.parametrize(
    ("ansatz", "size", "message"),
    [
        ({"cell": [[1, 2], [2, 4]]}, "infinite", "singular"),
        ({"cell": [[1.5, 0], [0, 1]]}, "infinite", "whole unit cells"),
        ({"cell": [[1, 0], [0]]}, "infinite", r"edge \[0\] needs 2"),
        ({"cell": [[900, 1], [1, 900]]}, "infinite", "too large"),
        ({"cell": [[40, 1], [1, 40]]}, "infinite", "reach more than"),
        ({"cell": [[2, 1], [-1, 2]]}, [4, 4], r"does not tile.*\[5, 5\]"),
        ({"spiral": True}, "infinite", "conserved charge"),
        ({"rivals": [{"spiral": True}]}, "infinite", r"rivals\[1\].spiral.*conserved charge"),
        ({"spiral": True}, [4, 4], "infinite lattice"),
        ({"spiral": True, "block": 2}, "infinite", "blocks cannot turn"),
    ],
)
def test_a_bad_cell_or_spiral_is_refused_by_its_cause(ansatz, size, message):
    terms = [(1, "Sz[i] * Sz[j]"), ("h", "Sx")]
    with pytest.raises(InputError, match=message):
        Scan(**custom(HALF, "square", {"h": 1}, *terms, size=size, ansatz=ansatz))
