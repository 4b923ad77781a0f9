"""Read a store, also while it is being written."""

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from wgsflow._arrays import Reals
from wgsflow.errors import InputError, StoreError
from wgsflow.store import journal
from wgsflow.store.files import METADATA
from wgsflow.store.schema import (
    FORMAT_VERSION,
    STATE,
    Column,
    Rows,
    Schema,
    row_checksums,
    state_checksum,
)

_READS = 5


class _TornError(Exception):
    """What was read does not fit its checksum: a writer got in between, or a file is damaged."""


@dataclass(frozen=True)
class Snapshot:
    schema: Schema
    attributes: dict[str, Any]
    rows: Rows
    states: dict[int, Reals]  # those that were asked for
    unpublished: set[int]


def is_store(path: Path) -> bool:
    return (path / METADATA).is_file()


def check_format(path: Path) -> None:
    if not is_store(path):
        problem = "this is not a wgsflow store" if path.exists() else "there is no such store"
        raise InputError(f"{path}: {problem}; name the .zarr folder that `wgsflow run` wrote")
    try:
        version = json.loads((path / METADATA).read_bytes())["metadata"][".zattrs"].get(
            "format_version"
        )
    except (OSError, ValueError, KeyError) as error:
        raise StoreError(
            f"{path}: cannot read {METADATA} ({error}); restore it from a backup"
        ) from error
    if version is None:
        raise InputError(f"{path}: this Zarr store was not written by wgsflow; name another path")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: the store has format version {version}, and this wgsflow reads version "
            f"{FORMAT_VERSION}; upgrade wgsflow"
        )


def read(path: Path, states: slice = slice(0)) -> Snapshot:
    """All rows, each whole and at least as new as any seen before, and the states in a range."""
    check_format(path)
    for attempt in range(_READS):
        time.sleep(0.05 * attempt)
        try:
            return _read_once(path, states)
        except _TornError as error:
            damage = error
    raise StoreError(f"{path}: the store is damaged ({damage}); restore it from a backup")


def _read_once(path: Path, wanted: slice) -> Snapshot:
    # The journal comes first: what leaves it after this is in Zarr by then.
    pending = journal.read(path)
    group = zarr.open_consolidated(path, mode="r", zarr_format=2)
    attributes: dict[str, Any] = dict(group.attrs)
    arrays = dict(group.arrays())
    schema = _schema(arrays, attributes.pop("_columns"), attributes.pop("coordinates"))
    records = journal.parse(pending, schema)

    published = arrays["point"].shape[0]
    rows = np.zeros(max(published, records["point"].max(initial=-1) + 1), schema.dtype)
    for column in schema.columns:
        rows[column.name][:published] = _load(arrays, column.name, slice(None))
    whole = row_checksums(rows) == rows["_checksum"]
    points = range(len(rows))[wanted]
    states = dict(zip(points, _load(arrays, STATE.name, wanted), strict=False))
    for point, row, state, _ in records:
        if not whole[point] or row["_revision"] >= rows["_revision"][point]:
            rows[point], whole[point] = row, True
            if point in points:
                states[int(point)] = state.copy()

    for point in points:
        whole[point] &= (
            point in states and state_checksum(states[point]) == rows["_state_checksum"][point]
        )
    if not whole.all():
        raise _TornError(f"{(~whole).sum()} point(s) fail their checksum")
    return Snapshot(schema, attributes, rows, states, set(records["point"].tolist()))


def _schema(arrays: dict[str, Any], order: list[str], coordinates: str) -> Schema:
    columns: list[Column] = []
    sizes: dict[str, int] = {}
    for name in [*order, STATE.name]:
        array = arrays[name]
        dims = tuple(array.attrs["_ARRAY_DIMENSIONS"][1:])
        sizes |= dict(zip(dims, array.shape[1:], strict=True))
        columns.append(
            Column(name, array.attrs["long_name"], array.attrs["formula"], array.dtype.str, dims)
        )
    labels = {dim: _load(arrays, dim, slice(None)).tolist() for dim in sizes if dim in arrays}
    return Schema(tuple(columns[:-1]), tuple(coordinates.split()), labels, sizes)


def _load(arrays: dict[str, Any], name: str, rows: slice) -> Any:
    try:
        return arrays[name][rows]
    except (RuntimeError, ValueError) as error:
        raise _TornError(f"a chunk of {name} cannot be decoded") from error
