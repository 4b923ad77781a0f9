"""The right to write to a store.

A file lock settles it on one host. Shared file systems may not carry locks between hosts, so a
heartbeat does it there, and a writer checks before each write that it has not been replaced.
"""

import contextlib
import secrets
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from wgsflow.errors import InputError, StoreError
from wgsflow.store.activity import HEARTBEAT, Activity, Stage, activity_of, record, recorded
from wgsflow.store.files import LOCK, writing_to

_BEYOND_ANY_SKEW = 86400


class Lease:
    def __init__(self, store: Path) -> None:
        self._store, self._token = store, secrets.token_hex(8)
        self._ended = threading.Event()
        # What the store will say afterwards: by default, what it said before.
        before = activity_of(store)
        self.last_words: tuple[Stage, str] = (before.stage, before.reason)
        record(store, "running", "", self._token)
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def check(self) -> None:
        holder = recorded(self._store)
        if holder.token not in (self._token, ""):
            raise StoreError(
                f"{self._store}: process {holder.pid} on {holder.host} has taken the store over, "
                "so this run ends. What was saved is intact"
            )

    def end(self) -> None:
        self._ended.set()
        self._heart.join()
        self._record(*self.last_words)

    def _beat(self) -> None:
        while not self._ended.wait(HEARTBEAT):
            self._record("running", "")

    def _record(self, stage: Stage, reason: str) -> None:
        # Whatever stops this also stops the next write of results, which reports it.
        with contextlib.suppress(StoreError):
            self.check()
            record(self._store, stage, reason, self._token)


@contextlib.contextmanager
def lease_on(store: Path) -> Iterator[Lease]:
    previous = recorded(store)
    if previous.stage == "running" and previous.is_elsewhere:
        _outwait(store, previous)
        with writing_to(store):
            (store / LOCK).unlink(missing_ok=True)  # the file server may hold it for the dead host
    lock = FileLock(store / LOCK, blocking=False)
    with writing_to(store), contextlib.suppress(Timeout):
        lock.acquire()
    if not lock.is_locked:
        raise _in_use(store)
    try:
        lease = Lease(store)
        try:
            yield lease
        finally:
            lease.end()
    finally:
        lock.release()


def _outwait(store: Path, previous: Activity) -> None:
    """Return once the other host has been silent for long enough."""
    # Its clock may be behind, so listen for a few heartbeats whatever the last one's age.
    patience = 0 if time.time() - previous.time > _BEYOND_ANY_SKEW else 2.5 * HEARTBEAT
    deadline = time.monotonic() + patience
    while previous.is_alive or time.monotonic() < deadline:
        time.sleep(0.5)
        if (latest := recorded(store)) != previous:
            if latest.stage == "running":
                raise _in_use(store)
            return


def _in_use(store: Path) -> InputError:
    holder = recorded(store)
    return InputError(
        f"{store}: process {holder.pid} on {holder.host} is writing to this store; "
        "wait for it, stop it, or choose another --store"
    )
