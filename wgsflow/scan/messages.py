"""Turn what is wrong with a scan into one line that names the key and the fix."""

import difflib
import json
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from wgsflow.errors import InputError

Validated = TypeVar("Validated", bound=BaseModel)


def validated(table: type[Validated], content: Any, prefix: tuple[str, ...] = ()) -> Validated:
    try:
        return table.model_validate(content)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the misspelling is the better clue.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path, owner, fields, description = list(prefix), table, table.model_fields, ""
    for part in map(str, error["loc"]):
        path.append(part)
        if part not in fields:
            raise InputError(f"{'.'.join(path)}: {_misplaced(part, table, owner)}")
        content = content.get(part) if isinstance(content, dict) else None
        description, inner = fields[part].description or "", fields[part].annotation
        if not (isinstance(inner, type) and issubclass(inner, BaseModel)):
            break
        owner, fields = inner, inner.model_fields  # type: ignore[assignment]
    if error["type"] == "missing":
        problem = f"missing; add {description}"
    else:
        problem = str(error.get("ctx", {}).get("error", ""))
        problem = problem or f"{shown(content)} will not do; write {description}"
    raise InputError(f"{'.'.join(path)}: {problem}")


def suggestion(word: str, choices: Iterable[str]) -> str:
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"did you mean {by_lower_case[close[0]]}?"
    return "choose from " + ", ".join(by_lower_case.values())


def shown(value: Any) -> str:
    """A value much as the scan file has it."""
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else text[:57] + "..."


def _misplaced(key: str, root: type[BaseModel], owner: type[BaseModel]) -> str:
    if owner is not root and key in root.model_fields:
        return "this key belongs at the top of the file, before any [table]"
    for name, field in root.model_fields.items():
        if key in getattr(field.annotation, "model_fields", ()):
            return f"this key belongs in the table [{name}]"
    return f"unknown key; {suggestion(key, owner.model_fields)}"
