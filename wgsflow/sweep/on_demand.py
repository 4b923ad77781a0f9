"""The sweep of an ansatz that is solved only where it is sent."""

from collections import deque
from collections.abc import Callable, Iterable

from wgsflow.sweep.lines import Space
from wgsflow.sweep.points import Attempt, Job, Kind, Place, Point
from wgsflow.sweep.policy import Settings, Sweep


class OnDemandSweep(Sweep):
    """Its points reseed one another like any others."""

    def __init__(
        self,
        number: int,
        space: Space,
        worthwhile: float,
        points: Iterable[Point],
        on_adopt: Callable[[Point, Point], None],
    ) -> None:
        self.number = number
        self._offers: deque[Job] = deque()
        super().__init__(space, Settings(0, 0, worthwhile, everywhere=False), points, on_adopt)

    def offer(self, job: Job) -> None:
        self._offers.append(job)

    def offer_if_new(self, job: Job) -> None:
        if self._is_open(job.place):
            self.offer(job)

    def _ready_job(self) -> Job | None:
        while self._offers:
            job = self._offers.popleft()
            if job.place not in self._running and (
                job.kind != Kind.EXTEND or self._is_open(job.place)
            ):
                return job._replace(rival=self.number)
        own = super()._ready_job()
        return own and own._replace(rival=self.number)


def extension(donor: Point, place: Place) -> Job:
    return Job(Kind.EXTEND, place, Attempt(donor.index, donor.energy), lineage=donor.lineage)
