"""Many workers, on a simulated clock that stands still while the coordinator computes."""

import time

import numpy as np
import pytest

from tests.coordinator import simulation
from tests.coordinator.simulation import trivial_plan
from tests.helpers import tables
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.coordinator import schedule
from wgsflow.workers.pools import Death


@pytest.fixture(autouse=True)
def instant_coordinator(monkeypatch):
    monkeypatch.setattr(time, "process_time", lambda: 0.0)


@pytest.mark.slow
@pytest.mark.parametrize("search", [1, 25])
def test_the_policy_keeps_a_crowd_busy_with_few_tasks(search):
    pool = simulation.SimulatedPool(100, simulation.made_up(search))
    run = simulation.run(trivial_plan(1000), pool)
    assert run.busy > 0.8
    assert np.isfinite(run.energies).all()
    assert len(pool.spans) / (run.to_nine_tenths + run.tail) < 70


class Expiring(simulation.SimulatedPool):
    """Once a minute, and without notice, all workers die within three seconds."""

    def collect(self, timeout):
        found = super().collect(timeout)
        if self.clock() % 60 > 57:
            while self._ends:
                number = self._ends.pop()[1]
                found[number] = Death(str(number % self.tend()))
            self._free_at = [self.clock()] * self.tend()
        return found


@pytest.mark.slow
def test_expiring_workers_fail_no_point_and_leave_the_scan_parallel():
    run = simulation.run(trivial_plan(1000), Expiring(8, simulation.made_up(1)))
    assert np.isfinite(run.energies).all()
    assert 180 < run.to_nine_tenths + run.tail < 2 * 2000 / 8


@pytest.mark.slow
def test_a_crowd_ends_as_low_as_two_workers():
    axes = {"delta": [0.4, 0.8, 1.2, 1.6], "B": {"start": 0.3, "stop": 11, "num": 12}}
    given = tables("infinite", axes, kind="triangular", cutoff=1, search={"refine": 4})
    few, many = (
        simulation.run(
            plan_of(Scan(**given)), simulation.SimulatedPool(workers, simulation.for_real)
        )
        for workers in (2, 30)
    )
    assert (many.energies < few.energies + 1e-6).all()


@pytest.mark.slow
def test_in_a_crowd_rivals_and_refinement_overlap_and_end_sooner_but_no_higher(monkeypatch):
    axes = {"delta": [0.4, 0.8, 1.2, 1.6], "B": {"start": 0.3, "stop": 11, "num": 12}}
    plan = plan_of(Scan(**tables("infinite", axes, kind="triangular", search={"refine": 40})))
    together = simulation.run(plan, simulation.SimulatedPool(64, simulation.for_real))
    monkeypatch.setattr(schedule, "_CROWD", np.inf)
    in_turn = simulation.run(plan, simulation.SimulatedPool(64, simulation.for_real))
    assert together.tail < in_turn.tail
    assert (together.energies < in_turn.energies + 1e-6).all()
