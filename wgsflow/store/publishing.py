"""Write rows to Zarr, so that plain xarray can read the store at every moment."""

import json
import time
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wgsflow.store import chunks, metadata
from wgsflow.store.files import METADATA, read_if_there, root_of
from wgsflow.store.schema import STATE, Rows, Schema
from wgsflow.support.arrays import Reals
from wgsflow.support.operating_system import remove, sync_folder

_CHUNK_ROWS = 4096
_CHUNK_NUMBERS = 2**19
TIME_TO_OPEN = 2.0  # that xarray gets from reading the metadata to reading the labels


class Publisher:
    """One publication. No file that the `shown` metadata names ever gets another shape."""

    def __init__(
        self, store: Path, shown: metadata.Entries, replace: Callable[[str, bytes], None]
    ) -> None:
        self._store, self._shown, self._replace = store, shown, replace
        self._unsynced: set[Path] = set()

    def publish(
        self,
        schema: Schema,
        attributes: Mapping[str, Any],
        rows: Rows,
        states: list[Reals],
        changed: Collection[int],
    ) -> None:
        """Replace the chunks that hold changed rows, and then the metadata."""
        labels = {dim: np.array(names, str) for dim, names in schema.labels.items()}
        values: dict[str, Any] = {"point": np.arange(len(rows)), **labels, STATE.name: states}
        values |= {column.name: rows[column.name] for column in schema.columns}
        arrays = _arrays_for(schema, len(rows)) | {
            dim: chunks.describe(names.dtype.str, names.shape, max(1, len(names)))
            for dim, names in labels.items()
        }
        reshaped, points = self._make_way_for(arrays), np.fromiter(changed, int, len(changed))
        for name, array in arrays.items():
            stale = np.arange(array["shape"][0]) if name in reshaped or name in labels else points
            for chunk in np.unique(stale // array["chunks"][0]).tolist():
                file = f"{name}/{chunks.file_name(array, chunk)}"
                self._update(file, chunks.encode(array, values[name], chunk))
        self.show(metadata.with_arrays(schema, attributes, arrays))

    def show(self, entries: metadata.Entries) -> None:
        """The copy of the metadata, and last the file that readers go by."""
        for name, entry in entries.items():
            self._update(name, json.dumps(entry, indent=2).encode())
        for folder in sorted(self._unsynced):
            sync_folder(self._store / folder)
        self._consolidate(entries)

    def _make_way_for(self, arrays: dict[str, chunks.Array]) -> set[str]:
        """Name the chunks of a new shape so that they lie beside the shown ones: 0.0 or 0/0.

        With one dimension there is no choice, so such an array is hidden while it is replaced.
        Returns the arrays that are new or have a new shape.
        """
        shown, reshaped, hidden = metadata.arrays_in(self._shown), set(arrays), set()
        for name in arrays.keys() & shown.keys():
            old, new = shown[name], arrays[name]
            if chunks.are_alike(old, new):
                new["dimension_separator"] = old["dimension_separator"]
                reshaped.remove(name)
            elif "." in chunks.file_name(old, 0):
                new["dimension_separator"] = "/"
            elif len(new["shape"]) == 1:
                hidden.add(name)
        if hidden:
            self._consolidate(metadata.hiding(self._shown, hidden))
            if root_of(self._store) == self._store:
                time.sleep(TIME_TO_OPEN)
        for name in sorted(reshaped):
            self._remove_chunks(name, but=None if name in hidden else shown.get(name))
        return reshaped

    def _remove_chunks(self, name: str, but: chunks.Array | None) -> None:
        """As late as this, because a dataset that is still open reads a missing chunk as zeros."""
        kept = {chunks.file_name(but, chunk) for chunk in range(chunks.count(but))} if but else ()
        folder = self._store / name
        for path in sorted(folder.glob("[0-9]*/0")) + sorted(folder.glob("[0-9]*")):
            if path.is_dir():
                if not any(path.iterdir()):
                    path.rmdir()
            elif path.relative_to(folder).as_posix() not in kept:
                remove(path)

    def _update(self, name: str, content: bytes) -> None:
        if read_if_there(self._store / name) != content:
            self._replace(name, content)
            self._unsynced.update(Path(name).parents)

    def _consolidate(self, entries: metadata.Entries) -> None:
        self._replace(METADATA, metadata.consolidated(entries))
        sync_folder(self._store)


def _arrays_for(schema: Schema, points: int) -> dict[str, chunks.Array]:
    arrays = {"point": chunks.describe("<i8", (points,), _CHUNK_ROWS)}
    state_rows = min(_CHUNK_ROWS, max(1, _CHUNK_NUMBERS // schema.sizes["_x"]))
    for column in (*schema.columns, STATE):
        chunk_rows = state_rows if column is STATE else _CHUNK_ROWS
        shape = (points, *schema.shape(column))
        arrays[column.name] = chunks.describe(column.dtype, shape, chunk_rows)
    return arrays
