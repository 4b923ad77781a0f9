import itertools
import time

import pytest

import wgsflow
from tests.helpers import stored_tables, tables
from wgsflow.api.scan import plan_of
from wgsflow.check.run_time import estimate


def test_the_count_of_evaluations_is_near_that_of_a_real_scan(boson_store):
    """If this fails, the search has changed: fit the estimate's counts again."""
    results = wgsflow.open_results(boson_store)
    found = estimate(plan_of(wgsflow.Scan(**stored_tables(results))), workers=2)
    assert found.timed
    assert 1 / 3 < found.evaluations / results.points.evaluations.sum() < 3


@pytest.mark.parametrize(("potentials", "faster"), [([1.0], False), ([0.5, 1.0, 1.5, 2.0], True)])
def test_more_workers_help_only_with_more_points(potentials, faster):
    given = tables(
        [8, 8], {"J": 0.02, "mu": potentials}, levels=12, superpositions=16, cell="uniform"
    )
    one, many = (estimate(plan_of(wgsflow.Scan(**given)), workers) for workers in (1, 4))
    assert not one.timed  # and so no clock enters this test
    assert (many.seconds < one.seconds) == faster


def test_a_clock_that_ticks_as_on_windows_gives_the_same_time(monkeypatch):
    plan, found = plan_of(wgsflow.Scan(**tables([4], {"B": 1, "gamma": 1}))), []
    for tick in (1e-9, 1 / 64):
        readings = (0.0011 * (n // 2) // tick * tick for n in itertools.count(1))
        monkeypatch.setattr(time, "thread_time", readings.__next__)
        found.append(estimate(plan).cpu_seconds)
    assert found[1] == pytest.approx(found[0], rel=0.1)
