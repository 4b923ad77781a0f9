"""Rows that Zarr does not hold yet, as records of one size: point, row, state, CRC-32."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wgsflow.store.files import JOURNAL
from wgsflow.store.schema import STATE, Rows, Schema
from wgsflow.support.arrays import Reals
from wgsflow.support.operating_system import sync


def _record_type(schema: Schema) -> np.dtype[np.void]:
    state = ("state", "<f8", schema.shape(STATE))
    return np.dtype([("point", "<i8"), ("row", schema.dtype), state, ("checksum", "<u4")])


def encode(schema: Schema, points: Sequence[int], rows: Rows, states: list[Reals]) -> bytes:
    records = np.zeros(len(points), _record_type(schema))
    if len(points):
        records["point"], records["row"], records["state"] = points, rows, states
        records["checksum"] = [zlib.crc32(record.tobytes()[:-4]) for record in records]
    return records.tobytes()


def decode(schema: Schema, content: bytes) -> Rows:
    """The whole records, oldest first. A crash may have torn the last."""
    dtype = _record_type(schema)
    records = np.frombuffer(content, dtype, len(content) // dtype.itemsize)
    whole = [zlib.crc32(record.tobytes()[:-4]) == record["checksum"] for record in records]
    return records[np.array(whole, bool)]


def append(store: Path, schema: Schema, records: bytes) -> None:
    """The records are on disk when this returns."""
    with (store / JOURNAL).open("ab") as file:
        # A record that was torn by a crash or a full disk would misalign all that follow.
        if torn := file.tell() % _record_type(schema).itemsize:
            file.truncate(file.tell() - torn)
        file.write(records)
        file.flush()
        sync(file.fileno())
