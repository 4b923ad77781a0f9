"""The one writer of a store."""

import contextlib
import errno
import glob
import secrets
import shutil
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wgsflow.errors import InputError, StoreError
from wgsflow.store import checkpoints, journal, metadata, rewrites, rivals, snapshot
from wgsflow.store.files import (
    JOURNAL,
    METADATA,
    REWRITE,
    STAGED,
    WRITER,
    is_store,
    replace_file,
    root_of,
    writing_to,
)
from wgsflow.store.lease import Lease, lease_on
from wgsflow.store.publishing import Publisher
from wgsflow.store.schema import FORMAT_VERSION, Rows, Schema, row_checksums, state_checksum
from wgsflow.support.arrays import Reals
from wgsflow.support.operating_system import move, remove, sync_folder

SHORT_JOURNAL = 100  # rows


def create(path: Path, schema: Schema, attributes: Mapping[str, Any]) -> None:
    """Make an empty store, whole or not at all. A rival's begins as a journal alone."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path}: this exists and is not a wgsflow store; choose another --store")
    target, is_rival = path.resolve(), root_of(path) != path
    draft = target.with_name(_draft_prefix(target) + secrets.token_hex(4))
    try:
        (draft / WRITER).mkdir(parents=True)
        # As a Zarr group, the writer's files draw no warning from a reader that lists the store.
        (draft / WRITER / ".zgroup").write_bytes(b'{"zarr_format": 2}')
        (draft / JOURNAL).touch()
        sync_folder(draft / WRITER)
        versioned = {"format_version": FORMAT_VERSION, **attributes}
        publisher = Publisher(draft, {}, partial(replace_file, draft))
        if is_rival:
            publisher.show(metadata.without_arrays(schema, versioned))
        else:
            publisher.publish(schema, versioned, np.zeros(0, schema.dtype), [], ())
        move(draft, target)
        sync_folder(target.parent)
    except OSError as error:
        shutil.rmtree(draft, ignore_errors=True)
        if is_store(path):  # another process was quicker
            return
        problem = f"{path}: cannot create the store ({error.strerror})"
        if is_rival or error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise StoreError(f"{problem}; remove the cause and run the command again") from error
        raise InputError(f"{problem}; choose another --store") from None


def _draft_prefix(store: Path) -> str:
    return f".{store.name}.draft-"


def _remove_drafts(store: Path) -> None:
    """Those of killed processes. A live one's is of no use either, now that the store exists."""
    for draft in store.parent.glob(glob.escape(_draft_prefix(store)) + "[0-9a-f]" * 8):
        shutil.rmtree(draft, ignore_errors=True)


@contextlib.contextmanager
def open_writer(path: Path) -> Iterator["Writer"]:
    metadata.load(path)
    with lease_on(path) as lease:
        with writing_to(path):
            rewrites.settle(path)
        yield Writer(path, lease)


class Writer:
    """Rows and states in memory. `commit` makes changes safe; `publish` shows them to xarray.

    If `damage` names points, `stage` and `switch` must replace them before any other write.
    """

    def __init__(self, path: Path, lease: Lease, short_journal: int = 0) -> None:
        found = snapshot.read_once(path, slice(None))
        self.path, self.lease, self.damage = path, lease, found.damage
        self.schema, self.attributes, self._rows = found.schema, found.attributes, found.rows
        missing = np.full(self.schema.sizes["_x"], np.nan)
        self.states = [found.states.get(point, missing) for point in range(len(found.rows))]
        self._uncommitted: set[int] = set()
        self._unpublished = found.unpublished
        _remove_drafts(path.resolve())
        if not self.damage.points and (
            self.unpublished > short_journal or (path / REWRITE).exists() or self.damage.metadata
        ):
            self.publish()

    @property
    def rows(self) -> Rows:
        return self._rows[: len(self.states)]

    @property
    def unpublished(self) -> int:
        """How many rows only the journal has, or not even that."""
        return len(self._unpublished | self._uncommitted)

    def row(self, point: int) -> Any:
        """A copy to change and `put`; blank for the next new point."""
        return self._rows[point].copy() if point < len(self.states) else self.schema.blank()

    def put(self, point: int, row: Any, state: Reals | None = None) -> None:
        """Replace or append a row. Its energy may not rise."""
        if point == len(self.states):
            if point == len(self._rows):
                self._rows = np.resize(self._rows, 2 * point + 16)
            self.states.append(np.full(self.schema.sizes["_x"], np.nan))
        elif not (row["energy"] <= (old := self._rows["energy"][point]) or np.isnan(old)):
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
            records = journal.encode(self.schema, points, self._rows[points], states)
            with self._writing():
                journal.append(self.path, self.schema, records)
            self._unpublished |= self._uncommitted
            self._uncommitted = set()

    def publish(self) -> None:
        self.commit()
        content = (self.schema, self.attributes, self.rows, self.states, self._unpublished)
        with self._writing():
            Publisher(self.path, metadata.load(self.path).entries, self._replace).publish(*content)
            self._replace(JOURNAL, b"")
            sync_folder(self.path / WRITER)
            remove(self.path / REWRITE)
            sync_folder(self.path / WRITER)
        self._unpublished = set()

    def open_rivals(self) -> dict[int, "Writer"]:
        return {
            number: Writer(rivals.folder(self.path, number), self.lease, SHORT_JOURNAL)
            for number in rivals.numbers(self.path)
        }

    def new_rival(self, number: int, schema: Schema, attributes: Mapping[str, Any]) -> "Writer":
        self.lease.check()
        rivals.make_room(self.path)
        create(rivals.folder(self.path, number), schema, attributes)
        return Writer(rivals.folder(self.path, number), self.lease)

    def checkpoints(self) -> Iterator[dict[str, Any]]:
        return checkpoints.load_all(self.path)

    def keep_checkpoint(self, point: int, arrays: Mapping[str, Any] | None) -> None:
        """None discards the point's."""
        if arrays is None:
            checkpoints.discard(self.path, point)
        else:
            checkpoints.save(self.path, point, arrays)

    def stage(
        self, rows: Rows, states: list[Reals], schema: Schema, attributes: Mapping[str, Any]
    ) -> None:
        """Prepare to replace everything. Nothing else may be written before `switch`."""
        if self.attributes["format_version"] < FORMAT_VERSION:
            self._mark_as_current()
        rows["_revision"] += 1
        rows["_state_checksum"] = [state_checksum(state) for state in states]
        rows["_checksum"] = row_checksums(rows)
        attributes = {**self.attributes, **attributes}
        with self._writing():
            self._replace(STAGED, rewrites.encode(attributes, schema, rows, states))
            sync_folder(self.path / WRITER)
        self.schema, self.attributes, self._rows, self.states = schema, attributes, rows, states
        self.damage, self._uncommitted = snapshot.Damage(), set()
        self._unpublished = set(range(len(rows)))

    def switch(self, *rivals: "Writer") -> None:
        """Make what was staged the store, and in the same instant what its rivals staged."""
        with self._writing():
            for writer in (self, *rivals):
                rewrites.put_in_force(writer.path)
        self.lease.final_status = ("stopped", "the store was rewritten")
        for writer in (*rivals, self):
            writer.publish()

    def _mark_as_current(self) -> None:
        """An older wgsflow must refuse the store from now on: it would misread a rewrite."""
        entries = metadata.load(self.path).entries
        entries[".zattrs"]["format_version"] = FORMAT_VERSION
        with self._writing():
            self._replace(METADATA, metadata.consolidated(entries))
            sync_folder(self.path)
        self.attributes["format_version"] = FORMAT_VERSION

    def _replace(self, name: str, content: bytes) -> None:
        # For each file: a suspended process may have been taken over since the last.
        self.lease.check()
        replace_file(self.path, name, content)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        self.lease.check()
        with writing_to(self.path):
            yield
