"""The files through which a scan's batch jobs find one another."""

import contextlib
import re
import secrets
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from wgsflow.batch.system import JOB_ID, JobId
from wgsflow.support.operating_system import move
from wgsflow.workers.keys import Keys

STARTED, ENDED = "started", "ended"


@dataclass(frozen=True)
class JobFolder:
    """Beside the store rather than in it, so that sharing a store shares no key."""

    store: Path

    def __truediv__(self, name: str) -> Path:
        store = self.store.resolve()
        return store.with_name(store.name + ".jobs") / name

    def create(self) -> None:
        (self / "tickets").mkdir(parents=True, exist_ok=True)

    @property
    def keys(self) -> Keys:
        return Keys(self / "keys")

    def addresses(self) -> list[str]:
        """Of the scheduler, the most promising first; none while there is no coordinator."""
        return _text(self / "keys" / "addresses").split()

    def announce(self, addresses: Sequence[str]) -> None:
        self.keys.write(self / "keys" / "draft", " ".join(addresses).encode())
        move(self / "keys" / "draft", self / "keys" / "addresses")

    def ticket(self, name: str) -> Path:
        """A worker job notes here that it has started and ended. Without the file, it leaves."""
        return self / "tickets" / name

    def new_ticket(self) -> str:
        name = secrets.token_hex(6)
        self.ticket(name).touch()
        return name

    def marks(self, name: str) -> list[str]:
        return _text(self.ticket(name)).split()

    def void_tickets(self) -> None:
        shutil.rmtree(self / "tickets", ignore_errors=True)

    def worker_jobs(self) -> dict[JobId, str]:
        """Those that may still be queued, with their tickets."""
        entries = (word.partition("=") for word in _text(self / "worker-jobs").split())
        return {
            job: ticket
            for job, _, ticket in entries
            if re.fullmatch(JOB_ID, job) and re.fullmatch("[0-9a-f]*", ticket)
        }

    def record_worker_jobs(self, jobs: Iterable[tuple[JobId, str]]) -> None:
        text = " ".join(f"{job}={ticket}" for job, ticket in jobs)
        if text != _text(self / "worker-jobs"):
            (self / "worker-jobs.draft").write_text(text, encoding="utf-8")
            move(self / "worker-jobs.draft", self / "worker-jobs")


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(encoding="utf-8", errors="replace")
    return ""
