"""The progress of minimisations that are under way, as plain arrays beside the journal."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wgsflow.store.files import WRITER, replace_file, writing_to
from wgsflow.support.operating_system import remove


def save(store: Path, point: int, arrays: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    with writing_to(store):
        replace_file(store, f"{WRITER}/paused-{point}.npz", content.getvalue())


def load_all(store: Path) -> Iterator[dict[str, Any]]:
    for file in sorted((store / WRITER).glob("paused-*.npz")):
        try:
            with file.open("rb") as opened, np.load(opened, allow_pickle=False) as arrays:
                yield dict(arrays)
        except (ValueError, EOFError, zipfile.BadZipFile):
            with writing_to(store):
                remove(file)  # the point's best state is in the store, and is relaxed instead


def discard(store: Path, point: int | str = "*") -> None:
    with writing_to(store):
        for file in (store / WRITER).glob(f"paused-{point}.npz"):
            remove(file)
