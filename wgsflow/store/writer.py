"""The one writer of a store."""

import contextlib
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from wgsflow._arrays import Reals
from wgsflow.errors import InputError
from wgsflow.store import journal, snapshot
from wgsflow.store.activity import activity_of
from wgsflow.store.files import LOCK, WRITER, sync_folder, writing_to
from wgsflow.store.publishing import publish
from wgsflow.store.schema import FORMAT_VERSION, Rows, Schema, row_checksums, state_checksum


def create(path: Path, schema: Schema, attributes: Mapping[str, Any]) -> None:
    """Make an empty store, whole or not at all."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path}: this exists and is not a wgsflow store; choose another --store")
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        (draft / WRITER).mkdir(parents=True, exist_ok=True)
        # As a Zarr group, the writer's files draw no warning from a reader that lists the store.
        (draft / WRITER / ".zgroup").write_text('{"zarr_format": 2}')
        versioned = {"format_version": FORMAT_VERSION, **attributes}
        publish(draft, schema, versioned, np.zeros(0, schema.dtype), [], ())
        draft.rename(target)
        sync_folder(target.parent)
    except OSError as error:
        shutil.rmtree(draft, ignore_errors=True)
        if not snapshot.is_store(path):
            raise InputError(
                f"{path}: cannot create the store ({error.strerror}); choose another --store"
            ) from None


@contextlib.contextmanager
def open_writer(path: Path) -> Iterator["Writer"]:
    """Lock an existing store. The system releases the lock when its holder dies."""
    lock = FileLock(path / LOCK, blocking=False)
    try:
        with writing_to(path), contextlib.suppress(Timeout):
            lock.acquire()
        if not lock.is_locked:
            holder = activity_of(path)
            raise InputError(
                f"{path}: process {holder.pid} on {holder.host} is writing to this store; "
                "wait for it, stop it, or choose another --store"
            )
        yield Writer(path)
    finally:
        lock.release()


class Writer:
    """Rows and states in memory. `commit` makes changes safe; `publish` shows them to xarray."""

    def __init__(self, path: Path) -> None:
        found = snapshot.read(path, states=slice(None))
        self.path, self.schema, self.attributes = path, found.schema, found.attributes
        self.states = [found.states[point] for point in range(len(found.rows))]
        self._rows = found.rows
        self._uncommitted: set[int] = set()
        self._unpublished = found.unpublished
        if journal.read(path):
            # This also drops a torn record, which would misalign those that follow.
            self.publish()

    @property
    def rows(self) -> Rows:
        return self._rows[: len(self.states)]

    def row(self, point: int) -> Any:
        """A copy to change and `put`; blank for the next new point."""
        return self._rows[point].copy() if point < len(self.states) else self.schema.blank()

    def put(
        self, point: int, row: Any, state: Reals | None = None, correction: bool = False
    ) -> None:
        """Replace or append a row. Its energy may rise only as the correction of a wrong one."""
        if point == len(self.states):
            if point == len(self._rows):
                self._rows = np.resize(self._rows, 2 * point + 16)
            self.states.append(np.full(self.schema.sizes["_x"], np.nan))
        elif not (
            correction or row["energy"] <= (old := self._rows["energy"][point]) or np.isnan(old)
        ):
            raise ValueError(
                f"the energy of point {point} would rise from {old} to {row['energy']}"
            )
        if state is not None:
            self.states[point] = state
        row["_revision"] += 1
        row["_state_checksum"] = state_checksum(self.states[point])
        self._rows[point] = row
        self._rows["_checksum"][point] = row_checksums(self._rows[point : point + 1])[0]
        self._uncommitted.add(point)

    def commit(self) -> None:
        if points := sorted(self._uncommitted):
            states = [self.states[point] for point in points]
            with writing_to(self.path):
                journal.append(self.path, self.schema, points, self._rows[points], states)
            self._unpublished |= self._uncommitted
            self._uncommitted = set()

    def publish(self) -> None:
        self.commit()
        with writing_to(self.path):
            publish(
                self.path, self.schema, self.attributes, self.rows, self.states, self._unpublished
            )
            journal.clear(self.path)
        self._unpublished = set()
