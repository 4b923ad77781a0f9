"""Made-up energies for the sweep.

A point's parameters are (p, q), and H = H_0 + p H_1 + q H_2. A state is a tangent to the energy
of a *basin*, and relaxing keeps the basin, so the made-up <H_i> are consistent with the energies.
"""

import copy
import itertools
from functools import partial

import numpy as np

from wgsflow.boundaries import refinement
from wgsflow.sweep.lines import Space
from wgsflow.sweep.points import Kind
from wgsflow.sweep.policy import Settings, Sweep

LINE = np.arange(21) / 20


def smooth(offset):
    return lambda p, q: offset - p**2 - q**2


def space_of(p_axis, q_axis=(0.0,)):
    axes = {0: np.array(p_axis), 1: np.array(q_axis)}
    grid = np.array(list(itertools.product(p_axis, q_axis)))
    unit = partial(np.max, axis=-1)
    return Space(axes, grid, np.asarray, lambda at: np.insert(at, 0, 1, axis=1), unit, unit)


class World:
    """`found(p, q)` is the basin that a search ends in."""

    def __init__(self, space, found, refine=0, searches=10**6, points=(), basins=None):
        self.found, self.basins, self.jobs = found, dict(basins or {}), []
        self.sweep = Sweep(space, Settings(searches, refine, 1e-7), points, self.adopt)

    def adopt(self, point, donor):
        self.basins[point.index] = self.basins[donor.index]

    def finish(self, job):
        if job.kind in (Kind.SEARCH, Kind.BRIEF_SEARCH):
            basin = self.found(*job.place)
        else:
            basin = self.basins[
                job.donor.donor if job.donor else self.sweep.by_place[job.place].index
            ]
        (p, q), h = job.place, 1e-4
        slopes = [
            (basin(p + dp, q + dq) - basin(p - dp, q - dq)) / (2 * h) for dp, dq in h * np.eye(2)
        ]
        terms = np.array([basin(p, q) - np.dot(slopes, job.place), *slopes])
        point, improved = self.sweep.record(job, basin(p, q), terms)
        if improved:
            self.basins[point.index] = basin
            self.sweep.spread(point)
        self.jobs.append(job)

    def next_job(self):
        if job := self.sweep.next_job():
            return job
        refinement.refine(self.sweep)
        return self.sweep.next_job()

    def run(self, limit=20_000):
        while len(self.jobs) < limit and (job := self.next_job()):
            self.finish(job)
        return self

    def with_one_lineage(self, space, refine=0):
        """The solved points in a new sweep, where only the energies can tell them apart."""
        points = copy.deepcopy(self.sweep.points)
        for point in points:
            point.lineage = 1
        return World(space, self.found, refine, points=points, basins=self.basins)

    def worst_error(self, basin):
        return max(abs(point.energy - basin(*point.place)) for point in self.sweep.points)


def rising(p, q):
    return (p - 0.512) - p**2


def falling(p, q):
    return -(p - 0.512) - p**2


def kink(p, q):
    return rising if p < 0.512 else falling
