"""Where things are in a store's folder, and how a file is replaced safely."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from wgsflow.errors import StoreError

METADATA = ".zmetadata"
WRITER = "_writer"
JOURNAL = f"{WRITER}/journal"
LOCK = f"{WRITER}/lock"
ACTIVITY = f"{WRITER}/activity.json"
_DRAFT = f"{WRITER}/draft"


def replace_file(store: Path, name: str, content: bytes) -> None:
    """Readers, and a crash, see the old content or the new. Only the lock's holder may call it."""
    draft, target = store / _DRAFT, store / name
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    target.parent.mkdir(exist_ok=True)
    draft.replace(target)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def writing_to(store: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"{store}: cannot write ({error.strerror}). What was saved is intact; "
            "remove the cause and resume"
        ) from error
