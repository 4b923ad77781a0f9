"""Each rival's states are a store of their own, in a numbered folder inside the scan's."""

from pathlib import Path

from wgsflow.store.files import RIVALS, WRITER, is_store, replace_file, writing_to
from wgsflow.support.operating_system import sync_folder


def folder(store: Path, number: int) -> Path:
    """0 is the scan's own ansatz."""
    return store / RIVALS / str(number) if number else store


def numbers(store: Path) -> list[int]:
    names = (each.name for each in (store / RIVALS).glob("*") if is_store(each))
    return sorted(int(name) for name in names if name.isdecimal())


def make_room(store: Path) -> None:
    """As a Zarr group, the folder draws no warning from a reader that lists the store."""
    with writing_to(store):
        group = (store / WRITER / ".zgroup").read_bytes()
        replace_file(store, f"{RIVALS}/.zgroup", group)
        sync_folder(store)
