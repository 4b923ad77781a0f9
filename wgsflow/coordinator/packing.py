"""How jobs are packed into tasks. A task costs Dask milliseconds, so short jobs travel together."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from statistics import fmean, median

from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.operation_count import operations
from wgsflow.coordinator.schedule import Schedule
from wgsflow.sweep.points import Job, Kind

_MOST_JOBS, _MOST_UNTIMED_JOBS, _LARGEST_REGION = 64, 16, 24
_SHORTEST_TASK = 0.5  # seconds
_TASKS_PER_SECOND = 40  # leaves most of the coordinator's core to the results
# A second task waits at each worker, so that it never idles while its result travels.
_TASKS_PER_WORKER = 2
_SHORT_JOB_SIZE = 200
_SHORT_JOB_OPERATIONS = 120_000  # of one step
_SEARCH_COST = 25  # in short jobs, roughly
_FEWEST_TIMES = 3


class Packer:
    def __init__(self, schedule: Schedule, clock: Callable[[], float]) -> None:
        self._schedule, self._clock = schedule, clock
        self._spent_until = -math.inf  # the time up to which the rate of tasks is used up
        self._seconds: dict[tuple[int, Kind], deque[float]] = defaultdict(lambda: deque(maxlen=100))

    def note(self, job: Job, seconds: float) -> None:
        self._seconds[job.rival, job.kind].append(seconds)

    def pack(self, out: int, workers: int, next_job: Callable[[], Job | None]) -> list[list[Job]]:
        """Tasks besides the `out` that are under way, as even as can be.

        An idle worker always gets one. A second must fit in the rate, or a coordinator that has
        fallen behind would spread the jobs ever more thinly.
        """
        now = self._clock()
        self._spent_until = min(max(self._spent_until, now - 1), now)
        affordable = int((now - self._spent_until) * _TASKS_PER_SECOND) if workers > 1 else math.inf
        tasks = min(_TASKS_PER_WORKER * workers - out, max(workers - out, affordable))
        packed: list[list[Job]] = []
        loads: list[float] = []
        while tasks > 0:
            emptiest = len(packed) if len(packed) < tasks else loads.index(min(loads))
            if (emptiest < len(packed) and loads[emptiest] >= 1) or not (job := next_job()):
                break
            if emptiest == len(packed):
                packed.append([])
                loads.append(0)
            share = self._share_of_a_task(job, workers)
            sweep = self._schedule.sweep
            left = sweep.grid_size if job.rival else sweep.unsolved
            room = min(1 / share - 1, left / workers, _LARGEST_REGION)
            region = [job, *self._schedule.followers(job, int(room))]
            packed[emptiest] += region
            loads[emptiest] += share * len(region)
        self._spent_until += len(packed) / _TASKS_PER_SECOND
        return packed

    def seconds_left(self) -> float | None:
        """Of all workers together."""
        # Medians, because a worker's first job includes loading or compiling the kernels.
        typical = {
            kind: median(times)
            for (rival, kind), times in self._seconds.items()
            if not rival and len(times) >= _FEWEST_TIMES
        }
        if not typical:
            return None
        guess = min(typical.values()) / (_SEARCH_COST if typical.keys() == {Kind.SEARCH} else 1)
        backlog = self._schedule.sweep.backlog().items()
        return sum(jobs * typical.get(kind, guess) for kind, jobs in backlog)

    def _share_of_a_task(self, job: Job, workers: int) -> float:
        if workers == 1:  # no clock has a say, so that the run is repeatable
            return 1 / _MOST_UNTIMED_JOBS if self._looks_short(job) else 1
        times = self._seconds[job.rival, job.kind]
        if len(times) < _FEWEST_TIMES:
            return 1
        return max(fmean(times) / max(_SHORTEST_TASK, workers / _TASKS_PER_SECOND), 1 / _MOST_JOBS)

    def _looks_short(self, job: Job) -> bool:
        layout = layout_of(self._schedule.ledgers[job.rival].table.ansatz)
        light = layout.size <= _SHORT_JOB_SIZE and operations(layout) <= _SHORT_JOB_OPERATIONS
        return (
            light
            and job.kind not in (Kind.SEARCH, Kind.BRIEF_SEARCH, Kind.SHORT_SEARCH)
            and not self._schedule.plan.exact
        )
