"""Long minimisations, cut into jobs that hand back their progress."""

import itertools
from collections import Counter

import numpy as np
import pytest

from tests.helpers import assert_energies_belong_to_states, tables
from wgsflow import Scan, open_results
from wgsflow.api.scan import plan_of
from wgsflow.coordinator.schedule import Schedule
from wgsflow.sweep.points import Kind
from wgsflow.upkeep.opening import store_for
from wgsflow.workers import tasks


def run_jobs(plan, store, most, spent):
    """How many jobs there were. `spent` counts the evaluations of each kind of job."""
    with store_for(plan, store, print) as (tables, _):
        schedule = Schedule(plan, tables)
        for count in itertools.count():
            if count == most or not (job := schedule.next_job()):
                tables.commit()
                return count
            [outcome] = tasks.work(
                tasks.Task(schedule.ledgers.own.context, [schedule.request(job)])
            )
            assert not outcome.error
            spent[job.kind] += outcome.evaluations
            schedule.enter(job, outcome)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_slices_in_separate_runs_end_where_one_long_job_does(tmp_path, monkeypatch, boundary):
    given = tables(
        [6],
        {"B": 1.0, "gamma": 1.0},
        boundary=boundary,
        superpositions=2,
        cell="sublattice" if boundary == "periodic" else "auto",
        search={"effort": "quick"},
    )
    plan = plan_of(Scan(**given))
    in_one_job, in_slices = Counter(), Counter()
    assert run_jobs(plan, tmp_path / "whole", 9, in_one_job) == 1
    whole = open_results(tmp_path / "whole").grid

    monkeypatch.setattr(tasks, "SLICE", 6_000_000)
    history = []
    while run_jobs(plan, tmp_path / "cut", 1, in_slices):
        history.append(open_results(tmp_path / "cut").grid)
    assert len(history) > 3
    assert history[0].status == "paused"
    assert history[0].energy <= history[0].mean_field_energy + 1e-12
    assert (np.diff([grid.energy for grid in history]) <= 0).all()
    assert history[-1].status == "converged"
    assert history[-1].energy == pytest.approx(whole.energy.item(), abs=1e-12)
    # If the last slice gains nothing, which round-off decides, a relaxation confirms the state.
    assert in_slices[Kind.SEARCH] == in_one_job[Kind.SEARCH] == whole.evaluations
    assert history[-1].evaluations == in_slices[Kind.SEARCH] + in_slices[Kind.RELAX]
    assert_energies_belong_to_states(open_results(tmp_path / "cut"))
    assert not list((tmp_path / "cut").glob("*/paused*"))
