"""The public Python names. Sphinx's autodoc then reads their docstrings."""

from collections.abc import Iterator
from typing import Any

import wgsflow
from wgsflow.ansatz.objective import Objective

RETURNED_ONLY = (wgsflow.State, Objective)  # a user never calls their constructors
PUBLIC: list[Any] = [*(getattr(wgsflow, name) for name in wgsflow.__all__), Objective]


def python_names() -> str:
    return "\n".join(_sections())


def _sections() -> Iterator[str]:
    classes = [each for each in PUBLIC if isinstance(each, type)]
    errors = [each for each in classes if issubclass(each, Exception)]
    yield _autodoc("automodule:: wgsflow")
    yield "## Functions\n"
    yield from (_autodoc(f"autofunction:: {_path(each)}") for each in PUBLIC if each not in classes)
    for each in (each for each in classes if each not in errors):
        signature = "()" if each in RETURNED_ONLY else ""
        yield f"## {each.__name__}\n"
        yield _autodoc(f"autoclass:: {_path(each)}{signature}\n   :members:")
    yield "## Errors\n"
    yield from (
        _autodoc(f"autoexception:: {_path(each)}\n   :show-inheritance:") for each in errors
    )


def _path(public: Any) -> str:
    module = "wgsflow" if public.__name__ in wgsflow.__all__ else public.__module__
    return f"{module}.{public.__name__}"


def _autodoc(directive: str) -> str:
    return f"```{{eval-rst}}\n.. {directive}\n```\n"
