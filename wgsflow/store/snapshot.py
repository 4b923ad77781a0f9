"""Read a store, also while it is being written."""

import math
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wgsflow.errors import StoreError
from wgsflow.store import chunks, journal, metadata, rewrites
from wgsflow.store.files import JOURNAL, read_if_there
from wgsflow.store.files import is_store as is_store
from wgsflow.store.schema import STATE, Rows, Schema, row_checksums, state_checksum
from wgsflow.support.arrays import Reals
from wgsflow.support.operating_system import for_the_shell, once_free

_READS = 6


@dataclass
class Damage:
    """What failed its checksum: a writer got in between, or files are damaged."""

    points: set[int] = field(default_factory=set)
    chunks: dict[str, range] = field(default_factory=dict)  # unreadable files, with their points
    metadata: bool = False  # its copy was read instead

    def __str__(self) -> str:
        if self.chunks:
            return f"{', '.join(list(self.chunks)[:5])} cannot be read"
        return f"{len(self.points)} point(s) fail their checksum"

    def unreadable_columns(self, point: int) -> set[str]:
        return {name.split("/")[0] for name, span in self.chunks.items() if point in span}


@dataclass(frozen=True)
class Snapshot:
    schema: Schema
    attributes: dict[str, Any]
    rows: Rows
    states: dict[int, Reals]  # those that were asked for
    unpublished: set[int]
    damage: Damage


def read_attributes(path: Path) -> dict[str, Any]:
    """Also checks that this is a store, and of a format that can be read."""
    entries, rewrite = metadata.load(path).entries, rewrites.pending(path)
    return rewrites.decode(rewrite, entries)[0] if rewrite else metadata.attributes_in(entries)


def read(path: Path, states: slice = slice(0), most_bytes: float = math.inf) -> Snapshot:
    """All rows, each whole and at least as new as any seen before, and the states in a range.

    If those would take more than `most_bytes`, it reads none.
    """
    for attempt in range(_READS):
        time.sleep(0.05 * attempt)
        found = read_once(path, states, most_bytes)
        if not found.damage.points:
            return found
    raise StoreError(
        f"{path}: the store is damaged ({found.damage}); "
        f"`wgsflow resume {for_the_shell(path)}` repairs or recomputes those points"
    )


def read_once(path: Path, wanted: slice, most_bytes: float = math.inf) -> Snapshot:
    metadata.require_store(path)
    # These come first: what leaves them after this is in Zarr by then.
    pending, rewrite = read_if_there(path / JOURNAL), rewrites.pending(path)
    entries, is_damaged = metadata.load(path)
    if rewrite:
        attributes, schema, pending = rewrites.decode(rewrite, entries)
    else:
        attributes, schema = metadata.attributes_in(entries), metadata.schema_in(entries)
    arrays = {} if rewrite else metadata.arrays_in(entries)
    # After a crash, the metadata's copy may count the journal's rows in only some arrays.
    lengths = (array["shape"][0] for name, array in arrays.items() if name not in schema.labels)
    published = min(lengths, default=0)
    records, damage = journal.decode(schema, pending), Damage(metadata=is_damaged)

    rows = np.zeros(max(published, records["point"].max(initial=-1) + 1), schema.dtype)
    for name in (column.name for column in schema.columns if published):
        rows[name][:published] = _load(path / name, arrays[name], range(published), damage)
    whole = row_checksums(rows) == rows["_checksum"]
    if len(rows[wanted]) * schema.sizes["_x"] * np.dtype(float).itemsize > most_bytes:
        wanted = slice(0)
    points, in_zarr = range(len(rows))[wanted], range(published)[wanted]
    loaded = _load(path / STATE.name, arrays[STATE.name], in_zarr, damage) if in_zarr else []
    states = dict(zip(in_zarr, loaded, strict=True))
    for point, row, state, _ in records:
        if not whole[point] or row["_revision"] >= rows["_revision"][point]:
            rows[point], whole[point] = row, True
            if point in points:
                states[int(point)] = state.copy()

    expected = rows["_state_checksum"]
    damage.points = {
        p for p in points if p not in states or state_checksum(states[p]) != expected[p]
    }
    damage.points |= set(np.flatnonzero(~whole).tolist())
    return Snapshot(schema, attributes, rows, states, set(records["point"].tolist()), damage)


def _load(folder: Path, array: chunks.Array, points: range, damage: Damage) -> Any:
    """Zeros, and a note in `damage`, for a chunk that is missing or cannot be decoded."""
    length, *shape = array["chunks"]
    values = np.zeros((len(points), *shape), array["dtype"])
    for chunk in range(points.start // length, -(-points.stop // length)):
        first, end = max(chunk * length, points.start), min((chunk + 1) * length, points.stop)
        name = chunks.file_name(array, chunk)
        try:
            part = chunks.decode(array, once_free((folder / name).read_bytes))[first % length :]
            values[first - points.start : end - points.start] = part[: end - first]
        except (FileNotFoundError, RuntimeError, ValueError):
            damage.chunks[f"{folder.name}/{name}"] = range(first, end)
    return values
