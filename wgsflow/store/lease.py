"""The right to write to a store.

A file lock settles it on one host. Shared file systems may carry no locks between hosts, or have
none, so a heartbeat does it there, and a writer checks before each write that it is still the one.
"""

import contextlib
import secrets
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from wgsflow.errors import InputError, StoreError
from wgsflow.store.activity import (
    HEARTBEAT,
    Activity,
    Stage,
    activity_of,
    record,
    recorded,
    remove_drafts,
)
from wgsflow.store.files import LOCK, WRITER, read_if_there, writing_to
from wgsflow.support.operating_system import try_lock

_BEYOND_ANY_SKEW = 86400
_DISMISSED = f"{WRITER}/dismissed"  # the token of a writer that is to leave
_SETTLING = 1.0  # seconds, after which only the last of simultaneous starters is on record


class InUseError(InputError):
    pass


class Lease:
    def __init__(self, store: Path) -> None:
        self._store, self.token = store, secrets.token_hex(8)
        self._ended = threading.Event()
        # What the store will say afterwards: by default, what it said before.
        before = activity_of(store)
        self.final_status: tuple[Stage, str] = (before.stage, before.reason)
        self.remark = ""  # for `status`, with the next heartbeat
        record(store, "running", "", self.token)
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    @property
    def is_on_record(self) -> bool:
        return recorded(self._store).token in (self.token, "")

    @property
    def _is_dismissed(self) -> bool:
        return read_if_there(self._store / _DISMISSED) == self.token.encode()

    def check(self) -> None:
        if self._is_dismissed:
            successor = "its replacement"
        elif not self.is_on_record:
            holder = recorded(self._store)
            successor = f"process {holder.pid} on {holder.host}"
        else:
            return
        raise StoreError(
            f"{self._store}: {successor} has taken the store over, so this run ends. "
            "What was saved is intact"
        )

    def end(self) -> None:
        self._ended.set()
        self._heart.join()
        with contextlib.suppress(StoreError):  # `status` then says that it could not write
            if self.is_on_record:
                record(self._store, *self.final_status, self.token)

    def _beat(self) -> None:
        while not self._ended.wait(HEARTBEAT):
            # Whatever stops this also stops the next write of results, which reports it.
            with contextlib.suppress(StoreError, OSError):
                self.check()
                record(self._store, "running", self.remark, self.token)


@contextlib.contextmanager
def lease_on(store: Path) -> Iterator[Lease]:
    previous = recorded(store)
    if previous.stage == "running" and previous.is_elsewhere:
        _outwait(store, previous)
        with writing_to(store):
            (store / LOCK).unlink(missing_ok=True)  # the file server may hold it for the dead host
    with contextlib.ExitStack() as stack:
        with writing_to(store):
            attempt = stack.enter_context(try_lock(store / LOCK))
        unlocked = attempt == "unsupported"
        if attempt == "busy" or (unlocked and recorded(store).is_alive):
            raise _in_use(store)
        lease = Lease(store)
        stack.callback(lease.end)
        if unlocked:
            time.sleep(_SETTLING)
            if not lease.is_on_record:
                raise _in_use(store)
        remove_drafts(store, lease.token)
        yield lease


def dismiss(store: Path, holder: Activity) -> None:
    """Make a writer stop writing. Its heartbeat stops too, in case it is too stuck to leave."""
    with writing_to(store):
        (store / _DISMISSED).write_bytes(holder.token.encode())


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


def _in_use(store: Path) -> InUseError:
    holder = recorded(store)
    return InUseError(
        f"{store}: process {holder.pid} on {holder.host} is writing to this store; "
        "wait for it, stop it, or choose another --store"
    )
