import numpy as np
import pytest

from tests.helpers import finite_differences, problem_of, tables
from wgsflow import State
from wgsflow.ansatz.chart import Chart

SPINS, BOSONS = {"B": 1, "gamma": 0.7}, {"J": 0.1, "mu": 0.5}
SCANS = [
    tables([6], SPINS, superpositions=3),
    tables([2, 3], SPINS, boundary="open", superpositions=2),
    tables([6], SPINS, cell="full", phases="distance"),
    tables([4], BOSONS, levels=4, cell="sublattice"),
    tables([4], BOSONS, levels=5, kept=3, cell="sublattice"),
    tables([4], BOSONS, levels=4, kept=2, superpositions=2),
    tables([4], BOSONS, levels=3, kept=1),
    tables([8], SPINS, block=2),
    tables([8], SPINS, block=4, kept=6, cutoff=1),
]


@pytest.mark.parametrize("scan", SCANS)
def test_the_origin_is_the_state_and_the_slope_is_the_derivative(scan):
    problem, rng = problem_of(scan), np.random.default_rng(0)
    x = 3 * rng.normal(size=problem.layout.size)  # with phases that wind
    chart = Chart(problem.layout, x)
    given, origin = (State(problem.layout, z) for z in (x, chart.place(np.zeros(chart.size))))
    assert abs(np.vdot(given.to_vector(), origin.to_vector())) == pytest.approx(1, abs=1e-11)

    y, directions = 0.1 * rng.normal(size=chart.size), np.eye(chart.size)
    expected = finite_differences(lambda y: problem(chart.place(y)), y, directions)
    np.testing.assert_allclose(chart.slope(problem(chart.place(y))[1]), expected, atol=1e-6)


@pytest.mark.parametrize("scan", SCANS)
def test_a_chart_moves_the_state_in_every_direction_that_x_does(scan):
    layout = problem_of(scan).layout
    x = np.random.default_rng(0).normal(size=layout.size)

    def rank(place, size):
        def ray(y):
            vector = State(layout, place(y)).to_vector()
            return (vector / vector[0]).view(float)

        tangents = [(ray(step) - ray(-step)) / 2e-5 for step in 1e-5 * np.eye(size)]
        return np.linalg.matrix_rank(tangents, rtol=1e-7)

    chart = Chart(layout, x)
    assert rank(chart.place, chart.size) == rank(lambda y: x + y, layout.size)
