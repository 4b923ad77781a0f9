"""The keys of scan files and cluster files, from the tables that validate them."""

import ast
import inspect
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from wgsflow.batch.cluster_file import ClusterFile
from wgsflow.scan.schema import Range, ScanFile

Table = type[BaseModel]

_NESTED = r"\[(?:[^][]|\[(?:[^][]|\[[^][]*\])*\])*\]"
_TOML = re.compile(rf'(?:\w+ = )?(?:"[^"]*"|{_NESTED}|\{{.*\}})|\btrue\b|\bfalse\b')


def scan_keys() -> str:
    return "\n".join(_section(ScanFile, ""))


def cluster_keys() -> str:
    return "\n".join(_section(ClusterFile, ""))


def meanings(table: Table) -> dict[str, str]:
    """The docstring under each field, which Python itself does not keep."""
    [definition] = ast.parse(inspect.getsource(table)).body
    return {
        field.target.id: " ".join(below.value.value.split())
        for field, below in itertools.pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _section(table: Table, prefix: str) -> Iterator[str]:
    yield f"{inspect.getdoc(table)}\n"
    texts, inner = meanings(table), {}
    for key, field in table.model_fields.items():
        path = prefix + key
        if path == "parameters":  # which the grid validates, not a table
            inner["parameters.NAME"] = Range, f"## `[parameters]`\n\n{_as_code(texts[key])}\n"
        elif found := _table_in(field.annotation):
            named = "dict[" in str(field.annotation)
            listed = "list[" in str(field.annotation)
            name = f"{path}.NAME" if named else path
            heading = f"[[{name}]]" if listed else f"[{name}]"
            inner[name] = found, f"{'###' if prefix else '##'} `{heading}`\n"
            if prefix:
                yield _entry(path, texts[key], field)
        else:
            yield _entry(path, texts[key], field)
    for name, (found, heading) in inner.items():
        yield heading
        yield from _section(found, f"{name}.")


def _entry(path: str, meaning: str, field: FieldInfo) -> str:
    default = "" if field.default in (None, [], {}) else "It is required."
    if default and not field.is_required():
        default = f"The default is `{json.dumps(field.default)}`."
    written = f"Write {_as_code(field.description or '')}. {default}"
    return f"```{{confval}} {path}\n:no-contents-entry:\n\n{_as_code(meaning)}\n\n{written}\n```\n"


def _as_code(text: str) -> str:
    """Set the TOML in a sentence as code, and leave what is code or a formula already."""
    pieces = re.split(r"(`.*?`|\$.*?\$)", text)
    pieces[::2] = (_TOML.sub(r"`\g<0>`", piece) for piece in pieces[::2])
    return "".join(pieces)


def _table_in(annotation: Any) -> Table | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
