"""Write rows to Zarr (format 2, which xarray opens without a warning)."""

import json
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Zstd
from zarr.storage import MemoryStore

from wgsflow._arrays import Reals
from wgsflow.store.files import METADATA, sync_folder
from wgsflow.store.schema import STATE, Column, Rows, Schema

_CHUNK_ROWS = 4096
_CHUNK_NUMBERS = 2**19


def publish(
    store: Path,
    schema: Schema,
    attributes: Mapping[str, Any],
    rows: Rows,
    states: list[Reals],
    changed: Collection[int],
    replace: Callable[[str, bytes], None],
) -> None:
    """Replace the chunks that hold changed rows, and then the metadata, which readers go by.

    Zarr encodes into memory, because its own files are not synced before they replace the old.
    """
    files: dict[str, Any] = {}
    order = [column.name for column in schema.columns]
    own = {
        "coordinates": " ".join(schema.parameters),
        "_columns": order,
        "_labels": json.dumps(schema.labels),
    }
    group = zarr.create_group(MemoryStore(files), zarr_format=2, attributes={**attributes, **own})
    for dim, labels in {"point": np.arange(len(rows)), **schema.labels}.items():
        values = np.array(labels)
        chunk = _CHUNK_ROWS if dim == "point" else len(values)
        _array(group, dim, values.dtype, values.shape, chunk, {"_ARRAY_DIMENSIONS": [dim]})[:] = (
            values
        )
    for column in schema.columns:
        _write(group, schema, column, rows[column.name], changed, _CHUNK_ROWS)
    state_rows = min(_CHUNK_ROWS, max(1, _CHUNK_NUMBERS // schema.sizes["_x"]))
    _write(group, schema, STATE, states, changed, state_rows)
    zarr.consolidate_metadata(group.store, zarr_format=2)

    metadata, folders = files.pop(METADATA).to_bytes(), set()
    for name, buffer in files.items():
        target, content = store / name, buffer.to_bytes()
        if not (target.exists() and target.read_bytes() == content):
            replace(name, content)
            folders.add(target.parent)
    for folder in folders:
        sync_folder(folder)
    replace(METADATA, metadata)
    sync_folder(store)


def _write(
    group: zarr.Group,
    schema: Schema,
    column: Column,
    values: Any,
    changed: Collection[int],
    rows: int,
) -> None:
    attributes = {
        "_ARRAY_DIMENSIONS": ["point", *column.dims],
        "long_name": column.long_name,
        "formula": column.formula,
    }
    shape = (len(values), *schema.shape(column))
    array = _array(group, column.name, np.dtype(column.dtype), shape, rows, attributes)
    for first in {point - point % rows for point in changed}:
        array[first : first + rows] = np.asarray(values[first : first + rows])


def _array(
    group: zarr.Group,
    name: str,
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    chunk_rows: int,
    attributes: dict[str, Any],
) -> Any:
    # With a fill value, xarray would show every zero as missing.
    return group.create_array(
        name,
        shape=shape,
        dtype=dtype,
        chunks=(chunk_rows, *shape[1:]),
        fill_value=None,
        compressors=Zstd(level=1, checksum=True),
        attributes=attributes,
        config={"write_empty_chunks": True},
    )
