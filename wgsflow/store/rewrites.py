"""A whole table in one file, which stands in for its Zarr arrays while they are replaced.

A scan's tables change together. Each stages its file, and all count once the root's is in force.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from wgsflow.store import checkpoints, journal, metadata, rivals
from wgsflow.store.files import REWRITE, STAGED, WRITER, read_if_there, root_of
from wgsflow.store.schema import Rows, Schema
from wgsflow.support.arrays import Reals
from wgsflow.support.operating_system import move, remove, sync_folder


def encode(attributes: Mapping[str, Any], schema: Schema, rows: Rows, states: list[Reals]) -> bytes:
    header = json.dumps({"attributes": attributes, "schema": asdict(schema)}).encode()
    return header + b"\n" + journal.encode(schema, range(len(rows)), rows, states)


def decode(content: bytes, published: metadata.Entries) -> tuple[dict[str, Any], Schema, bytes]:
    """The attributes, the schema, and the rows as a journal."""
    line, _, records = content.partition(b"\n")
    header = json.loads(line)
    if "schema" in header:
        return header["attributes"], Schema.from_plain(header["schema"]), records
    schema = metadata.schema_in(published)  # format 1 could change only the size of the state
    sizes = {**schema.sizes, "_x": header["state_size"]}
    return header["attributes"], replace(schema, sizes=sizes), records


def pending(store: Path) -> bytes:
    """The file that counts, or nothing."""
    staged = read_if_there(store / STAGED) if (root_of(store) / REWRITE).exists() else b""
    return staged or read_if_there(store / REWRITE)


def put_in_force(store: Path) -> None:
    checkpoints.discard(store)
    move(store / STAGED, store / REWRITE)
    sync_folder(store / WRITER)


def settle(root: Path) -> None:
    """After a crash, put the staged files in force if they count, and drop them if not."""
    count = (root / REWRITE).exists()
    for store in (rivals.folder(root, number) for number in (*rivals.numbers(root), 0)):
        if not (store / STAGED).exists():
            continue
        if count:
            put_in_force(store)
        else:
            remove(store / STAGED)
            sync_folder(store / WRITER)
