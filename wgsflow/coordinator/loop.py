"""The loop that hands the sweep's jobs to workers and their outcomes to the store."""

import itertools
import time
from collections.abc import Callable

from wgsflow.ansatz.objective import is_compiling
from wgsflow.coordinator.packing import Packer
from wgsflow.coordinator.progress import CompileWatch, Display, RunProgress
from wgsflow.coordinator.retries import Retries
from wgsflow.coordinator.schedule import Schedule
from wgsflow.coordinator.stopping import Stop
from wgsflow.sweep.points import Job
from wgsflow.workers.pools import Death, Pool, Result
from wgsflow.workers.requests import Outcome, Task

_TICK = 0.25
_PUBLICATION = 10.0
_LETHAL = Outcome(error="its workers kept dying; is memory or the walltime short?", lethal=True)


class Coordinator:
    def __init__(
        self,
        schedule: Schedule,
        pool: Pool,
        stop: Stop,
        display: Display,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._schedule, self._pool, self._stop = schedule, pool, stop
        self._display, self._clock = display, clock
        self._packer, self._retries = Packer(schedule, clock), Retries(clock)
        self._numbers = itertools.count()
        self._tasks: dict[int, list[Job]] = {}
        self._ended: dict[int, Result] = {}  # and not yet entered
        self._said = {""}
        self._capacity = self._most_workers = 0
        self._compiling, self._has_results = CompileWatch(is_compiling), False
        self._next_tick = self._next_upkeep = 0.0
        self._next_publication = clock() + _PUBLICATION / 2

    @property
    def _workers(self) -> int:
        """One while there is none, so that the first finds work waiting."""
        return max(1, self._capacity)

    def run(self, first: Job) -> bool:
        """Whether the sweep came to its end, rather than being stopped."""
        try:
            self._tick()
            self._submit([first])
            while not self._stop.reason:
                self._fill_workers()
                if not (self._tasks or self._retries.are_delayed):
                    return True
                self._enter(self._due())
                self._tick()
            self._ended |= self._pool.collect(timeout=0)
            self._enter([number for number, r in self._ended.items() if not isinstance(r, Death)])
            return False
        finally:
            self._pool.abandon()

    def _fill_workers(self) -> None:
        workers, retries = self._workers, self._retries
        for again in retries.ready():
            self._submit([again])
        out = len(self._tasks)
        for jobs in self._packer.pack(out, workers, lambda: self._schedule.next_job(workers)):
            self._submit(jobs)
        if not (self._tasks or retries.are_delayed) and (job := retries.isolate()):
            self._submit([job])

    def _submit(self, jobs: list[Job]) -> None:
        number, requests = next(self._numbers), [self._schedule.request(job) for job in jobs]
        self._tasks[number] = jobs
        self._pool.submit(number, Task(self._schedule.ledgers.own.context, requests))

    def _due(self) -> list[int]:
        """One worker's tasks are entered singly and in order, which makes the run repeatable."""
        oldest, single = next(iter(self._tasks), None), self._workers == 1
        if not (oldest in self._ended if single else self._ended):
            self._ended |= self._pool.collect(timeout=_TICK)
        return [number for number in self._ended if number == oldest or not single]

    def _enter(self, numbers: list[int]) -> None:
        for number in numbers:
            jobs, result = self._tasks.pop(number), self._ended.pop(number)
            if isinstance(result, Death):
                for job in self._retries.died(jobs, result, self._most_workers):
                    self._schedule.enter(job, _LETHAL)
                continue
            self._retries.survived(jobs)
            self._has_results = True
            self._compiling.reset()
            for job, outcome in zip(jobs, result, strict=True):
                self._schedule.enter(job, outcome)
                self._packer.note(job, outcome.seconds)
        self._schedule.tables.commit()

    def _tick(self) -> None:
        now, tables = self._clock(), self._schedule.tables
        if now < self._next_tick:
            return
        self._next_tick = now + _TICK
        if now >= self._next_upkeep:
            self._next_upkeep = now + 1
            self._tend()
        if now >= self._next_publication:
            tables.publish()
            # A large store is published more rarely; the journal has everything anyway.
            self._next_publication = now + max(_PUBLICATION, 20 * (self._clock() - now))
        self._display.update(self._progress())

    def _tend(self) -> None:
        lease = self._schedule.tables.root.lease
        lease.check()  # also while no results come
        self._capacity = self._pool.tend()
        if not self._capacity:
            self._compiling.reset()
        self._compiling.tend()
        self._most_workers = max(self._most_workers, self._capacity)
        lease.remark = remark = self._pool.remark
        if remark not in self._said:
            self._said.add(remark)
            self._display.say(f"Note: {remark}")

    def _progress(self) -> RunProgress:
        sweep, left = self._schedule.sweep, self._packer.seconds_left()
        return RunProgress(
            sweep.grid_size - sweep.unsolved,
            sweep.grid_size,
            sweep.inserted,
            self._schedule.ledgers.reseeds,
            self._schedule.ledgers.improvements,
            None if left is None else left / self._workers,
            self._activity(),
        )

    def _activity(self) -> str:
        if not self._capacity:
            return "waiting for workers"
        if self._compiling.is_compiling:
            return "compiling kernels"
        return (
            self._schedule.ledgers.activity if self._has_results else "working on the first points"
        )
