"""The curvature that one point hands to the next."""

import numpy as np
import pytest

from tests.helpers import problem_of, tables
from wgsflow.solve import valley
from wgsflow.solve.descent import at, descend
from wgsflow.solve.effort import EFFORTS
from wgsflow.solve.search import search
from wgsflow.workers.tasks import measure


class Flat:
    """A chart in which y is x."""

    def __init__(self, size):
        self.scales = np.ones(size)

    place = slope = staticmethod(np.array)


@pytest.mark.parametrize("turned", range(0, 40, 3))
def test_an_update_finds_any_direction_that_has_turned_downhill(turned):
    rng, zero, probes = np.random.default_rng(turned), np.zeros(40), []
    ways, curvatures = np.linalg.qr(rng.normal(size=(40, 40)))[0], np.geomspace(0.01, 30, 40)
    old = valley.measured(lambda x: ways * curvatures @ ways.T @ x, Flat(40), zero, zero)
    np.testing.assert_allclose(old.curvatures, curvatures)

    changed = curvatures * rng.uniform(0.9, 1.1, 40)
    changed[turned] = -1e-3

    def gradient(x):
        probes.append(x)
        return ways * changed @ ways.T @ x

    new = valley.updated(gradient, old, zero, zero, scale=1)
    assert new.curvatures[0] == pytest.approx(-1e-3)
    assert abs(new.directions[0] @ ways[:, turned]) == pytest.approx(1)
    assert len(probes) < 20


def bosons(hopping):
    return problem_of(tables("infinite", {"J": hopping, "mu": 0.4}, kind="square", levels=4))


def searched(problem):
    return search(problem, EFFORTS["normal"], "mean_field", np.random.default_rng(0))


def test_a_neighbour_s_valley_gives_the_same_minimum_in_fewer_evaluations():
    start, followed, alone = searched(bosons(0.065)), bosons(0.066), bosons(0.066)
    with_it = descend(followed, at(followed, start.x)._replace(valley=start.valley), 60, 1e-10)
    without = descend(alone, at(alone, start.x), 60, 1e-10)
    assert with_it.converged
    assert with_it.energy == pytest.approx(without.energy, abs=1e-9)
    assert followed.progress.evaluations < alone.progress.evaluations


def test_a_followed_mott_insulator_turns_superfluid_where_a_searched_one_does():
    state = searched(bosons(0.05))
    assert measure(bosons(0.05), state.x).observables["order_parameter"] < 0.01
    for hopping in (0.052, 0.054, 0.056):
        problem = bosons(hopping)
        state = descend(problem, at(problem, state.x)._replace(valley=state.valley), 60, 1e-10)
    assert state.energy == pytest.approx(searched(problem).energy, abs=1e-6)
    assert measure(problem, state.x).observables["order_parameter"] > 0.1
