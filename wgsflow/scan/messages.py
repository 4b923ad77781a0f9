"""Turn what is wrong with a scan into one line that names the key and the fix."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from wgsflow.errors import InputError
from wgsflow.support.words import suggestion

Validated = TypeVar("Validated", bound=BaseModel)


def validated(table: type[Validated], content: Any, prefix: tuple[str, ...] = ()) -> Validated:
    try:
        return table.model_validate(content)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the misspelling is the better clue.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path, description = ".".join(prefix), ""
    owner: type[BaseModel] = table
    parts = list(error["loc"])
    while parts:
        part = str(parts.pop(0))
        path = f"{path}.{part}" if path else part
        if part not in owner.model_fields:
            raise InputError(f"{path}: {_misplaced(part, table, owner)}")
        content = content.get(part) if isinstance(content, dict) else content
        field = owner.model_fields[part]
        description, inner = field.description or "", _table_in(field.annotation)
        if inner is None:
            break
        if inner is not field.annotation and parts:  # one of a list of tables, or of named ones
            key = parts.pop(0)
            path += f"[{key + 1}]" if isinstance(key, int) else f".{key}"
            content = content.get(key) if isinstance(content, dict) else content[key]
        owner = inner
    if error["type"] == "missing":
        problem = f"missing; add {description}"
    else:
        problem = str(error.get("ctx", {}).get("error", ""))
        problem = problem or f"{shown(content)} will not do; write {description}"
    raise InputError(f"{path}: {problem}")


@contextlib.contextmanager
def about(key: str) -> Iterator[None]:
    """Put the key in front of any complaint."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def shown(value: Any) -> str:
    """A value much as the scan file has it."""
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else text[:57] + "..."


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _misplaced(key: str, root: type[BaseModel], owner: type[BaseModel]) -> str:
    for name, field in root.model_fields.items():
        if key in getattr(field.annotation, "model_fields", ()):
            return f"this key belongs in the table [{name}]"
    if owner is not root and key in root.model_fields:
        return "this key belongs at the top of the file, before any [table]"
    return f"unknown key; {suggestion(key, owner.model_fields)}"
