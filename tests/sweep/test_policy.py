"""The sweep on made-up energies, without Dask."""

import copy

import numpy as np
import pytest

from tests.sweep.worlds import LINE, World, kink, smooth, space_of
from wgsflow.support.envelope import lowest_states
from wgsflow.sweep.points import Kind
from wgsflow.sweep.policy import ATTEMPTS


def planted(space, found, refine=0):
    return World(space, found).run(len(space.grid)).with_one_lineage(space, refine)


def test_a_smooth_curve_is_left_alone():
    uneven = space_of(np.sort(np.random.default_rng(0).uniform(0, 1, 25)).round(3))
    assert planted(uneven, lambda p, q: lambda p, q: -np.exp(2 * p)).run().jobs == []


@pytest.mark.parametrize("where", [0.0, 0.05, 0.5, 1.0])
def test_a_planted_bad_point_is_repaired(where):
    # Too little for a neighbour's state to underbid it without relaxing.
    world = planted(space_of(LINE), lambda p, q: smooth(1e-3 * (p == where))).run()
    assert world.worst_error(smooth(0)) == 0
    assert len(world.jobs) < 10


@pytest.mark.parametrize("along_q", [False, True])
def test_the_second_derivative_is_taken_along_every_axis(along_q):
    space = space_of([0.0, 0.5], LINE) if along_q else space_of(LINE, [0.0, 0.5])
    world = planted(space, lambda p, q: smooth(1e-3 * ((q if along_q else p) == 0.3))).run()
    assert world.worst_error(smooth(0)) == 0


def test_a_planted_good_point_spreads_over_the_plane():
    world = planted(space_of(LINE, LINE[::4]), lambda p, q: smooth(-1e-3 * ((p, q) == (0.35, 0.4))))
    assert world.run().worst_error(smooth(-1e-3)) == 0


def test_a_better_basin_crosses_a_grid_too_coarse_for_the_second_derivative():
    world = World(space_of(LINE), lambda p, q: smooth(1e-6 * (p > 0.5)), searches=4).run()
    assert world.worst_error(smooth(0)) == 0
    assert sum(job.kind == Kind.SEARCH for job in world.jobs) == 4


def test_a_provably_beatable_point_adopts_at_once_and_then_relaxes():
    world = World(space_of([0.0, 0.1]), lambda p, q: smooth(1.0 if p else 0.0)).run(2)
    beaten = world.sweep.by_place[0.1, 0.0]
    assert (beaten.energy, beaten.relaxed) == (pytest.approx(0), False)
    assert world.run().jobs[2].kind == Kind.RELAX
    assert (beaten.energy, beaten.relaxed) == (pytest.approx(-0.01), True)


def test_a_distant_donor_is_found():
    """It is a point of an earlier scan, on none of this one's lines."""
    old = World(space_of([0.5], [0.3]), lambda p, q: smooth(-1)).run()
    new = World(space_of(LINE), lambda p, q: smooth(0), points=old.sweep.points, basins=old.basins)
    assert new.run().worst_error(smooth(-1)) == 0


def test_a_stuck_reseed_inserts_a_midpoint():
    world = planted(space_of(LINE), kink, refine=1).run()
    assert [point.place for point in world.sweep.points if point.inserted] == [(0.525, 0.0)]
    assert Kind.RESEED in [job.kind for job in world.jobs[:2]]
    assert "refinement used its 1 point" in world.sweep.why_finished()


@pytest.mark.parametrize("refine", [0, 10_000])
def test_the_sweep_stops_at_a_true_kink(refine):
    world = World(space_of(LINE), kink, refine).run()
    assert len(world.jobs) < 200
    assert world.worst_error(lambda p, q: kink(p, q)(p, q)) < 1e-12
    inserted = np.array([point.place[0] for point in world.sweep.points if point.inserted])
    assert (len(inserted) > 0) == (refine > 0)
    if refine:
        assert np.abs(inserted - 0.512).min() < 0.05 / 16
        assert np.abs(inserted - 0.512).max() < 0.1
        assert "no interval is left to refine" in world.sweep.why_finished()


def test_refinement_goes_where_the_terms_bend():
    """A continuous transition: the second derivative steps, and nothing is flagged."""
    world = World(space_of(LINE), lambda *_: lambda p, q: -(max(p - 0.71, 0) ** 2), refine=4).run()
    inserted = np.array([point.place[0] for point in world.sweep.points if point.inserted])
    assert len(inserted) == 4
    assert np.abs(inserted - 0.71).max() < 0.05


def test_a_finished_sweep_has_nothing_to_redo():
    space = space_of(LINE, LINE[::5])
    done = World(space, kink, refine=7, searches=12).run()
    assert World(space, kink, 7, 12, copy.deepcopy(done.sweep.points), done.basins).run().jobs == []


@pytest.mark.parametrize("seed", range(5))
def test_the_end_does_not_depend_on_the_order_of_results(seed):
    rng = np.random.default_rng(seed)
    offsets = dict(zip(LINE, rng.uniform(0, 0.01, len(LINE)), strict=True))
    world, running = World(space_of(LINE, LINE[::10]), lambda p, q: smooth(offsets[p])), []
    while True:
        while len(running) < 7 and (job := world.sweep.next_job(workers=7)):
            running.append(job)
        if not running:
            break
        world.finish(running.pop(rng.integers(len(running))))
    assert world.worst_error(smooth(min(offsets.values()))) < 1e-7


def test_a_failing_point_is_retried_and_then_left():
    world, failures = World(space_of(LINE), lambda p, q: smooth(0), searches=2), 0
    while job := world.sweep.next_job():
        if job.place[0] == 0.2:
            failures += 1
            world.sweep.record_failure(job)
        else:
            world.finish(job)
    assert (failures, world.sweep.unsolved) == (ATTEMPTS, 1)


def test_a_state_adopted_during_a_relaxation_is_relaxed_in_its_turn():
    offsets = {0.0: 0.0, 0.1: 1.0, 0.2: -1.0}
    world = World(space_of(list(offsets)), lambda p, q: smooth(offsets[p]))
    searches = {job.place[0]: job for job in iter(world.sweep.next_job, None)}
    world.finish(searches[0.0])
    world.finish(searches[0.1])
    relaxation, point = world.sweep.next_job(), world.sweep.by_place[0.1, 0.0]
    assert (relaxation.kind, relaxation.place) == (Kind.RELAX, point.place)
    world.finish(searches[0.2])
    world.sweep.record(relaxation, smooth(0)(*point.place), np.zeros(3))
    assert not point.relaxed
    assert world.run().worst_error(smooth(-1)) == 0


@pytest.mark.parametrize("curved", [True, False])
def test_the_fast_donor_search_agrees_with_all_pairs(curved):
    rng = np.random.default_rng(0)
    coefficients = np.insert(rng.uniform(0, 1, (3000, 2)), 0, 1, axis=1)
    p = rng.uniform(0, 1, (2000, 2))
    terms = (
        np.column_stack([(p**2).sum(axis=1), -2 * p])
        if curved
        else rng.integers(-3, 3, (2000, 3)) * 1.0
    )
    found = (coefficients * terms[lowest_states(coefficients, terms)]).sum(axis=1)
    np.testing.assert_allclose(found, (coefficients @ terms.T).min(axis=1), atol=1e-14)


def test_a_relaxation_that_keeps_failing_leaves_the_point_unrelaxed_and_failed():
    world = World(space_of([0.0, 0.1]), lambda p, q: smooth(1.0 if p else 0.0)).run(2)
    kinds = []
    while job := world.sweep.next_job():
        kinds.append(job.kind)
        world.sweep.record_failure(job)
    assert (kinds.count(Kind.RELAX), world.sweep.failed()) == (ATTEMPTS, 1)
