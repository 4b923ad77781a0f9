"""Which worker jobs there are. It never has more than it was asked for, whatever it is told.

A place is free only when its job is known to have existed, is no longer listed, has no worker
connected, and has been cancelled for good measure.
"""

import contextlib
import math
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from wgsflow.batch.commands import Cause, RefusedError
from wgsflow.batch.folder import ENDED, JobFolder
from wgsflow.batch.system import WORKER, BatchSystem, JobId, Listed, Wait, number_of

LATE_ARRIVAL = 15.0  # seconds, within which a request that got no answer may still be carried out
_TO_CONNECT = 180.0  # for a job that only its ticket has shown


@dataclass
class _Place:
    ticket: str
    job: JobId | None = None  # None if the submission got no answer
    since: float = field(default_factory=lambda: time.monotonic())
    started: float = math.inf
    accepted: bool = True
    shown: bool = False  # in a listing, or by a worker
    absences: int = 0  # from successive listings


class WorkerJobs:
    """Its methods ask the batch system, and pass its RefusedError on."""

    def __init__(
        self, system: BatchSystem, folder: JobFolder, script: Callable[[str], str], adopt: bool
    ) -> None:
        """`script` takes a ticket. The jobs on record are adopted, or else cancelled."""
        self._system, self._folder, self._script = system, folder, script
        self._sample, recorded = script("0"), folder.worker_jobs()
        self._places = [_Place(ticket, job) for job, ticket in recorded.items() if adopt and ticket]
        self._retired = set(recorded) - {place.job for place in self._places}
        self._listing: dict[JobId, Listed] = dict.fromkeys(self._retired, Listed("", False))
        self._own: set[JobId] = set()  # submitted by this run, which a site may have renamed
        self._unconfirmed: set[JobId] = set()  # they hold a place, but may be the user's own
        self._strangers: set[JobId] = set()  # the user's other jobs
        self._has_looked = False
        self._is_listed = False  # whether listings have ever shown one of these jobs
        self.ever_accepted = False
        self.last_error = ""  # of a job that broke
        if not adopt:
            folder.void_tickets()
        folder.create()

    def __len__(self) -> int:
        return len(self._places) + len(self._leaving)

    @property
    def has_jobs(self) -> bool:
        """For certain."""
        return bool(self._leaving) or any(place.job or place.accepted for place in self._places)

    @property
    def _leaving(self) -> set[JobId]:
        """An old record's id may be another job's by now."""
        listed, name = self._retired & self._listing.keys(), self._system.name_in(self._sample)
        return {
            job
            for job in listed - self._unconfirmed
            if self._listing[job].may_be(name) or job in self._own
        }

    def submit(self) -> None:
        if not self._has_looked:  # to tell later which jobs are new
            with contextlib.suppress(RefusedError):
                self._look()
        place = _Place(self._folder.new_ticket())
        self._places.append(place)
        try:
            place.job, self.ever_accepted = self._system.submit(self._script(place.ticket)), True
        except RefusedError as refusal:
            place.since, place.accepted = time.monotonic(), refusal.cause == Cause.NO_ID
            if not refusal.cause.may_have_gone_through:
                self._remove(place)
            raise
        self._own.add(place.job)
        self._record()

    def review(self, connected: Collection[str]) -> int:
        """How many jobs have ended. `connected` are the tickets of the workers."""
        self._look()
        for place in self._places:
            self._identify(place)
        ended = [place for place in self._places if self._has_ended(place, connected)]
        jobs = {place.job for place in ended if place.job} - self._unconfirmed
        for job in jobs & self._listing.keys():
            self.last_error = self._system.why_waiting(job, self._listing[job]).reason
        self._system.cancel(jobs | self._leaving)
        self._retired |= jobs
        for place in ended:
            self._remove(place)
        self._record()
        return sum(bool(place.job) or place.accepted for place in ended)

    def wait(self) -> Wait | None:
        """Why the first job waits, if all do."""
        entries = [(p.job, self._listing[p.job]) for p in self._places if p.job in self._listing]
        if entries and all(entry.waiting for _, entry in entries):
            return self._system.why_waiting(*entries[0])
        overdue = time.monotonic() - LATE_ARRIVAL
        if self._places and all(
            place.accepted
            and not place.shown
            and place.started == math.inf
            and place.since < overdue
            for place in self._places
        ):
            unseen = f"they are neither listed nor heard of; can the nodes see {self._folder / ''}?"
            return Wait(unseen, lasting=True)
        return None

    def recall(self) -> None:
        """Cancel the jobs that are known. Another thread may be in the midst of anything else."""
        places = list(self._places)
        for place in places:
            self._folder.ticket(place.ticket).unlink(missing_ok=True)
        self._system.cancel({place.job for place in places if place.job} - self._unconfirmed)

    def disband(self, stopped: Callable[[], bool]) -> None:
        """Cancel all, and see them gone. What is left stays on record for the next run."""
        self.recall()
        while not stopped():
            self._look()
            for place in self._places:
                self._identify(place)
            self._retired |= {place.job for place in self._places if place.job}
            while self._places:
                self._remove(self._places[0])
            if not len(self):
                return self._record()
            self._system.cancel(self._leaving)
            time.sleep(0.5)

    def _look(self) -> None:
        known = self._retired | {place.job for place in self._places if place.job}
        self._listing = self._system.listing(known, self._sample)
        self._has_looked = True
        self._is_listed |= any(job in self._listing for job in known)
        if all(place.job for place in self._places):
            self._strangers = set(self._listing) - known

    def _identify(self, place: _Place) -> None:
        """By what the job says of itself, by its tag, or else as a new job of the right name."""
        if place.job:
            return
        taken = self._retired | {other.job for other in self._places}
        free = [job for job in self._listing if job not in taken]
        if marks := self._folder.marks(place.ticket)[1:2]:
            if marks[0].isdecimal():
                listed = (job for job in free if number_of(job) == marks[0])
                place.job = next(listed, self._system.id_of(marks[0], self._sample))
            return
        script, new = self._script(place.ticket), [j for j in free if j not in self._strangers]
        verdicts = {job: self._system.came_from(script, job, self._listing[job]) for job in new}
        certain = [job for job, verdict in verdicts.items() if verdict]
        place.job = next(iter(certain or [j for j in new if verdicts[j] is None]), None)
        # Another scan would merely replace a worker job that is cancelled by mistake.
        if place.job and not certain and self._system.name_in(script) != WORKER:
            self._unconfirmed.add(place.job)

    def _has_ended(self, place: _Place, connected: Collection[str]) -> bool:
        now, marks = time.monotonic(), self._folder.marks(place.ticket)
        entry = self._listing.get(place.job or "")
        if entry or place.ticket in connected:
            place.shown, place.absences = True, 0
            return bool(entry and entry.broken)
        place.absences += 1
        if marks:
            place.started = min(place.started, now)
        if ENDED in marks or place.absences < 2:
            return ENDED in marks
        if place.shown or marks:
            return place.shown or self._is_listed or now > place.started + _TO_CONNECT
        # An accepted job that no listing has ever shown may be queued out of sight.
        return (self._is_listed or not place.accepted) and now > place.since + LATE_ARRIVAL

    def _remove(self, place: _Place) -> None:
        self._places.remove(place)
        self._folder.ticket(place.ticket).unlink(missing_ok=True)

    def _record(self) -> None:
        leaving = [(job, "") for job in sorted(self._leaving)]
        staying = [
            (place.job, place.ticket)
            for place in self._places
            if place.job and place.job not in self._unconfirmed
        ]
        self._folder.record_worker_jobs([*leaving, *staying])
