"""What becomes of jobs whose worker has died. Most are bystanders, and one may be the cause."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence

from wgsflow.errors import WgsflowError
from wgsflow.sweep.points import Job
from wgsflow.workers.pools import Death

_BEFORE_ISOLATION = 3
_DELAY = 4.0  # seconds, lest a job hop from one worker to the next while they all expire
_SPARE_DEATHS = 8  # beyond two for each worker, whose jobs may all expire at once


class Retries:
    """After a death a job travels alone. After three it waits until no other is running."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._delayed: deque[tuple[float, Job]] = deque()
        self._suspects: deque[Job] = deque()
        self._isolated: Job | None = None
        self._deaths: Counter[Job] = Counter()
        self._dead: set[str] = set()  # workers, since the last result
        self._any_result = False

    @property
    def are_delayed(self) -> bool:
        return bool(self._delayed)

    def ready(self) -> Iterator[Job]:
        while self._delayed and self._delayed[0][0] <= self._clock():
            yield self._delayed.popleft()[1]

    def isolate(self) -> Job | None:
        """A suspect to run by itself. Call it when nothing is running."""
        self._isolated = self._suspects.popleft() if self._suspects else None
        return self._isolated

    def survived(self, jobs: Sequence[Job]) -> None:
        self._dead.clear()
        self._any_result, self._isolated = True, None
        for job in jobs:
            self._deaths.pop(job, None)

    def died(self, jobs: Sequence[Job], death: Death, most_workers: int) -> list[Job]:
        """Those that are now known to kill their worker."""
        lethal = [job for job in jobs if job == self._isolated]
        self._isolated = None
        if not (lethal and self._any_result):
            self._dead.add(death.worker)
        if len(self._dead) > 2 * most_workers + _SPARE_DEATHS:
            raise WgsflowError(
                "the workers keep dying of their jobs. The results so far are saved; resume with "
                "more memory for each worker, or a longer walltime"
            )
        for job in () if lethal else jobs:
            self._deaths[job] += death.times
            if self._deaths[job] < _BEFORE_ISOLATION:
                self._delayed.append((self._clock() + _DELAY, job))
            else:
                self._suspects.append(job)
        return lethal
