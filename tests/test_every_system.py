"""One checker for every model on every lattice, with random terms on random graphs among them."""

from dataclasses import replace

import numpy as np
import pytest

from tests import brute_force
from tests.helpers import finite_differences, problem_of, random_x
from tests.small_crystals import FAMILIES, NAMED, as_a_graph, small_crystal
from tests.small_scans import MODELS, SIZES, small_scan
from wgsflow import State
from wgsflow.ansatz.chart import Chart
from wgsflow.ansatz.transfer import transfer
from wgsflow.exact.energy import exact_energy
from wgsflow.solve.descent import at, plain_run
from wgsflow.workers.tasks import measure


def check(scan):
    problem = problem_of(scan)
    layout, rng = problem.layout, np.random.default_rng(1)
    x = random_x(layout)
    (energy, gradient), state = problem(x), State(layout, x)
    whole = energy + problem.constant
    assert whole == pytest.approx(brute_force.energy(scan, state), abs=1e-11)
    assert measure(problem, x).energy == pytest.approx(whole, abs=1e-11)

    directions = rng.normal(size=(3, len(x))) / len(x) ** 0.5
    expected = finite_differences(problem, x, directions)
    np.testing.assert_allclose(directions @ gradient, expected, atol=1e-7)

    chart = Chart(layout, x)
    assert problem(chart.place(np.zeros(chart.size)))[0] == pytest.approx(energy, abs=1e-11)

    widest = {"superpositions": 4, "cell": "full", "phases": "pair", "cutoff": None}
    by_site = problem.within(replace(problem.ansatz, **widest))
    written_out = transfer(x, layout, by_site.layout)
    overlap = np.vdot(state.to_vector(), State(by_site.layout, written_out).to_vector())
    assert abs(overlap) == pytest.approx(1, abs=1e-11)
    assert by_site(written_out)[0] == pytest.approx(energy, abs=1e-11)

    floor = exact_energy(problem.model, problem.coefficients, layout.lattice)
    if layout.n**layout.lattice.sites <= 1024:
        assert floor == pytest.approx(brute_force.ground_energy(scan), abs=1e-9)
    floor -= problem.constant
    assert floor - 1e-9 <= plain_run(problem, at(problem, x), 150).energy <= energy
    assert floor - 1e-9 <= problem.mean_field.energy


@pytest.mark.parametrize("kind", SIZES)
@pytest.mark.parametrize("model", MODELS)
def test_every_model_on_every_lattice(model, kind):
    for seed in range(4):
        check(small_scan(model, kind, seed))


@pytest.mark.parametrize("seed", range(4, 24))
def test_random_hamiltonians_on_random_graphs(seed):
    check(small_scan("custom", "graph", seed))


def check_against_its_graph(scan):
    """With a parameter for each site and pair, both have the same states."""
    free = {"ansatz": {"cell": "full", "phases": "pair", "superpositions": 2}}
    crystal, graph = problem_of(scan | free), problem_of(as_a_graph(scan) | free)
    x = random_x(crystal.layout)
    parameters = crystal.layout.unpack(x)
    phases = np.zeros_like(parameters.phases)
    phases[1:] = State(crystal.layout, x).phases[*graph.layout.classes.examples.T]
    y = graph.layout.pack(parameters._replace(phases=phases))
    assert graph(y)[0] + graph.constant == pytest.approx(
        crystal(x)[0] + crystal.constant, abs=1e-11
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_random_terms_and_parts_on_any_crystal(family):
    for seed in range(2 if family in NAMED else 8):
        check(scan := small_crystal(family, seed))
        check_against_its_graph(scan)
