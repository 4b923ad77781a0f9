"""The consolidated metadata, and its copy: Zarr's .zgroup, .zattrs and .zarray files."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from wgsflow.errors import InputError, StoreError
from wgsflow.store import chunks
from wgsflow.store.files import JOURNAL, METADATA, is_store, root_of
from wgsflow.store.schema import FORMAT_VERSION, SCHEMA, STATE, Column, Schema
from wgsflow.support.operating_system import once_free

Entries = dict[str, Any]  # by the name of the file that holds the copy

_MALFORMED = (AttributeError, IndexError, KeyError, TypeError, ValueError)
_GROUP = {"zarr_format": 2}


class Metadata(NamedTuple):
    entries: Entries
    is_damaged: bool  # then the entries are the copy's


def load(path: Path) -> Metadata:
    """Also checks that this is a store, and of a format that can be read."""
    require_store(path)
    document = _parsed(path / METADATA)
    entries = document.get("metadata")
    entries = entries if isinstance(entries, dict) else {}
    _refuse_if_unfit(path, entries)
    if _is_intact(path, document):
        return Metadata(entries, is_damaged=False)
    copy = _copy(path)
    _refuse_if_unfit(path, copy)
    if _is_complete(copy):
        return Metadata(copy, is_damaged=True)
    if not (path / JOURNAL).exists():
        raise InputError(f"{path}: this Zarr store was not written by wgsflow; name another path")
    otherwise = "" if root_of(path) == path else ", or remove this folder to try the rival again"
    raise StoreError(
        f"{path}: {METADATA} is damaged, and so is its copy in .zattrs and the arrays' folders; "
        f"restore it from a backup{otherwise}"
    )


def require_store(path: Path) -> None:
    if not is_store(path):
        problem = "this is not a wgsflow store" if path.exists() else "there is no such store"
        raise InputError(f"{path}: {problem}; name the .zarr folder that `wgsflow run` wrote")


def consolidated(entries: Entries) -> bytes:
    document = {"metadata": entries, "zarr_consolidated_format": 1, "checksum": _checksum(entries)}
    return json.dumps(document).encode()


def without_arrays(schema: Schema, attributes: Mapping[str, Any]) -> Entries:
    return {".zgroup": _GROUP, ".zattrs": {**attributes, SCHEMA: asdict(schema)}}


def with_arrays(
    schema: Schema, attributes: Mapping[str, Any], arrays: Mapping[str, chunks.Array]
) -> Entries:
    """The root's attributes come last, so that their copy names no array that lacks its own."""
    described: dict[str, Any] = {
        dim: {"_ARRAY_DIMENSIONS": [dim]} for dim in ("point", *schema.labels)
    }
    for column in (*schema.columns, STATE):
        described[column.name] = {
            "_ARRAY_DIMENSIONS": ["point", *column.dims],
            "long_name": column.long_name,
            "formula": column.formula,
        }
    entries: Entries = {".zgroup": _GROUP}
    for name, array in arrays.items():
        entries |= {f"{name}/.zarray": array, f"{name}/.zattrs": described[name]}
    own = {
        "coordinates": " ".join(schema.parameters),
        "_columns": [column.name for column in schema.columns],
        "_labels": json.dumps(schema.labels),
    }
    return entries | {".zattrs": {**attributes, **own}}


def hiding(entries: Entries, names: set[str]) -> Entries:
    kept = {key: entry for key, entry in entries.items() if key.partition("/")[0] not in names}
    columns = [name for name in entries[".zattrs"]["_columns"] if name not in names]
    return kept | {".zattrs": entries[".zattrs"] | {"_columns": columns}}


def arrays_in(entries: Entries) -> dict[str, chunks.Array]:
    names = (key.removesuffix("/.zarray") for key in entries if key.endswith("/.zarray"))
    return {name: entries[f"{name}/.zarray"] for name in names}


def attributes_in(entries: Entries) -> dict[str, Any]:
    """All but those that make up the schema."""
    own = (SCHEMA, "coordinates", "_columns", "_labels")
    return {name: value for name, value in entries[".zattrs"].items() if name not in own}


def schema_in(entries: Entries) -> Schema:
    attributes = entries[".zattrs"]
    if SCHEMA in attributes:
        return Schema.from_plain(attributes[SCHEMA])
    columns: list[Column] = []
    sizes: dict[str, int] = {}
    for name in (*attributes["_columns"], STATE.name):
        array, described = entries[f"{name}/.zarray"], entries[f"{name}/.zattrs"]
        dims = tuple(described["_ARRAY_DIMENSIONS"][1:])
        sizes |= dict(zip(dims, array["shape"][1:], strict=True))
        columns.append(
            Column(name, described["long_name"], described["formula"], array["dtype"], dims)
        )
    parameters = tuple(attributes["coordinates"].split())
    return Schema(tuple(columns[:-1]), parameters, json.loads(attributes["_labels"]), sizes)


def _parsed(file: Path) -> dict[str, Any]:
    try:
        content = json.loads(once_free(file.read_bytes))
    except PermissionError as error:
        raise StoreError(f"{file}: cannot read this ({error.strerror}); ask its owner") from error
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _checksum(entries: Entries) -> int:
    return zlib.crc32(json.dumps(entries, sort_keys=True).encode())


def _copy(path: Path) -> Entries:
    attributes = _parsed(path / ".zattrs")
    entries = {".zgroup": _GROUP, ".zattrs": attributes}
    try:
        names = _array_names(attributes)
    except _MALFORMED:
        return entries
    files = (f"{name}/{file}" for name in names for file in (".zarray", ".zattrs"))
    return entries | {file: _parsed(path / file) for file in files}


def _array_names(attributes: Mapping[str, Any]) -> list[str]:
    if SCHEMA in attributes:
        return []
    return ["point", *json.loads(attributes["_labels"]), *attributes["_columns"], STATE.name]


def _is_intact(path: Path, document: dict[str, Any]) -> bool:
    if not {"metadata", "zarr_consolidated_format"} <= document.keys():
        return False
    entries = document["metadata"]
    if "checksum" in document:  # since format 3
        return document["checksum"] == _checksum(entries)
    return _is_complete(entries) and entries[".zattrs"].keys() >= _parsed(path / ".zattrs").keys()


def _is_complete(entries: Entries) -> bool:
    try:
        schema_in(entries)
        arrays = arrays_in(entries)
        return (
            entries[".zgroup"].items() >= _GROUP.items()
            and "format_version" in entries[".zattrs"]
            and arrays.keys() == set(_array_names(entries[".zattrs"]))
            and all(
                chunks.is_complete(array, len(entries[f"{name}/.zattrs"]["_ARRAY_DIMENSIONS"]))
                for name, array in arrays.items()
            )
        )
    except _MALFORMED:
        return False


def _refuse_if_unfit(path: Path, entries: Entries) -> None:
    """By whatever part of the entries is left."""
    attributes = entries.get(".zattrs")
    if not (isinstance(attributes, dict) and "format_version" in attributes):
        return
    if (version := attributes["format_version"]) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: the store has format version {version}, and this wgsflow reads up to "
            f"{FORMAT_VERSION}; upgrade wgsflow"
        )
    for name, array in arrays_in(entries).items():
        # xarray would run any codec that the store names, and one of them is pickle.
        if isinstance(array, dict) and chunks.is_foreign(array):
            raise StoreError(
                f"{path}: {name}/.zarray names a codec that wgsflow never writes; not opening it"
            )
