"""Rows that Zarr does not hold yet, as records of one size: point, row, state, CRC-32."""

import os
import zlib
from pathlib import Path

import numpy as np

from wgsflow._arrays import Reals
from wgsflow.store.files import JOURNAL, replace_file
from wgsflow.store.schema import STATE, Rows, Schema


def _record_type(schema: Schema) -> np.dtype[np.void]:
    state = ("state", "<f8", schema.shape(STATE))
    return np.dtype([("point", "<i8"), ("row", schema.dtype), state, ("checksum", "<u4")])


def append(store: Path, schema: Schema, points: list[int], rows: Rows, states: list[Reals]) -> None:
    """The records are on disk when this returns."""
    records = np.zeros(len(points), _record_type(schema))
    records["point"], records["row"], records["state"] = points, rows, states
    records["checksum"] = [zlib.crc32(record.tobytes()[:-4]) for record in records]
    with (store / JOURNAL).open("ab") as file:
        file.write(records.tobytes())
        file.flush()
        os.fsync(file.fileno())


def read(store: Path) -> bytes:
    try:
        return (store / JOURNAL).read_bytes()
    except FileNotFoundError:
        return b""


def parse(content: bytes, schema: Schema) -> Rows:
    """The whole records, oldest first. A crash may have torn the last."""
    dtype = _record_type(schema)
    records = np.frombuffer(content, dtype, len(content) // dtype.itemsize)
    whole = [zlib.crc32(record.tobytes()[:-4]) == record["checksum"] for record in records]
    return records[np.array(whole, bool)]


def clear(store: Path) -> None:
    replace_file(store, JOURNAL, b"")
