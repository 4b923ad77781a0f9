"""Where things are in a store's folder, and how a file is replaced safely."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from wgsflow.errors import StoreError
from wgsflow.support.operating_system import move, once_free, sync

METADATA = ".zmetadata"
WRITER = "_writer"
RIVALS = "_rivals"
JOURNAL = f"{WRITER}/journal"
STAGED = f"{WRITER}/staged"
REWRITE = f"{WRITER}/rewrite"
LOCK = f"{WRITER}/lock"
ACTIVITY = f"{WRITER}/activity.json"


def is_store(path: Path) -> bool:
    return (path / METADATA).is_file() or (path / JOURNAL).is_file()


def root_of(store: Path) -> Path:
    """The scan's store, also for a rival's."""
    return store.parent.parent if store.parent.name == RIVALS else store


def replace_file(store: Path, name: str, content: bytes, draft_name: str = "draft") -> None:
    """Readers, and a crash, see the old content or the new. One thread at a time for each draft."""
    draft, target = store / WRITER / draft_name, store / name
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            sync(file.fileno())
        if not target.parent.is_dir():
            target.parent.mkdir(parents=True)
        move(draft, target)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()  # it may be what fills the disk
        raise


def read_if_there(path: Path) -> bytes:
    try:
        return once_free(path.read_bytes)
    except FileNotFoundError:
        return b""


@contextlib.contextmanager
def writing_to(store: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"{root_of(store)}: cannot write ({error.strerror}). What was saved is intact; "
            "remove the cause and resume"
        ) from error
