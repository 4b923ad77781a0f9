"""The coarse grid, and the regions that are filled in from it."""

import itertools
from collections import Counter

import numpy as np
import pytest

from tests.sweep.worlds import LINE, World, kink, smooth, space_of
from wgsflow.sweep.lines import Space
from wgsflow.sweep.points import Kind
from wgsflow.sweep.policy import Settings, Sweep
from wgsflow.sweep.regions import Regions


@pytest.mark.parametrize("sides", [(1,), (9,), (140,), (2, 50), (25, 40), (7, 1, 9), (6, 7, 8)])
@pytest.mark.parametrize("fewest", [1, 8, 47])
def test_regions_share_out_the_grid(sides, fewest):
    axes = {k: np.geomspace(1, 9, side) for k, side in enumerate(sides)}
    space = Space(axes, np.array([*itertools.product(*axes.values())]), *[None] * 4)
    regions = Regions(space, fewest)
    centres = regions.scattered()
    assert len(centres) >= min(fewest, len(space.places))
    sizes = Counter(map(regions.centre_of, space.places))
    assert sorted(sizes) == sorted(centres)
    assert max(sizes.values()) <= 27
    for centre in centres:
        assert all(centre in regions.centres_beside(c) for c in regions.centres_beside(centre))


def world_with_brief_searches(found, points=(), basins=None):
    space = space_of(LINE, LINE)
    world = World(space, found, basins=basins)
    world.sweep = Sweep(space, Settings(2, 0, 1e-7, brief_searches=20), points, world.adopt)
    return world


def run_in_regions(world, limit=20_000):
    regions = []
    while len(world.jobs) < limit and (job := world.next_job()):
        regions.append([job, *world.sweep.followers(job, 15)])
        for each in regions[-1]:
            world.finish(each)
    return regions


def test_a_basin_that_only_a_brief_search_finds_spreads_before_the_grid_is_filled():
    searches = itertools.count()
    world = world_with_brief_searches(lambda p, q: smooth(-1e-4 * (next(searches) == 12)))
    regions = run_in_regions(world)
    assert world.worst_error(smooth(-1e-4)) == 0
    kinds = Counter(job.kind for job in world.jobs)
    assert (kinds[Kind.SEARCH], kinds[Kind.BRIEF_SEARCH]) == (2, 20)
    assert kinds[Kind.RESEED] < len(LINE) ** 2 / 2
    assert sum(region[0].kind == Kind.EXTEND for region in regions) < len(LINE) ** 2 / 3


def test_regions_that_cross_a_kink_are_repaired():
    world = world_with_brief_searches(kink)
    run_in_regions(world)
    assert world.worst_error(lambda p, q: kink(p, q)(p, q)) < 1e-12


@pytest.mark.parametrize("stop", [1, 30, 60, 200, 20_000])
def test_a_resumed_sweep_makes_the_brief_searches_that_are_left(stop):
    first = world_with_brief_searches(lambda p, q: smooth(0))
    run_in_regions(first, stop)
    second = world_with_brief_searches(first.found, first.sweep.points, first.basins)
    run_in_regions(second)
    assert sum(job.kind == Kind.BRIEF_SEARCH for job in first.jobs + second.jobs) == 20
    assert second.sweep.unsolved == 0
