"""The command `wgsflow new`. Each file in templates/ is the scan that it prints for one model."""

from importlib import resources
from typing import Annotated

from cyclopts import Parameter

from wgsflow.errors import InputError
from wgsflow.support.words import suggestion

TEMPLATES = {
    file.name.removesuffix(".toml"): file
    for file in sorted(
        (resources.files("wgsflow.cli") / "templates").iterdir(), key=lambda file: file.name
    )
    if file.name.endswith(".toml")
}
_MODELS = ", ".join(TEMPLATES)


def new(model: Annotated[str, Parameter(help=f"One of {_MODELS}.")] = "", /) -> None:
    """Print a commented scan file to start from. It runs as it is, in about a minute.

    Save it and run it: `wgsflow new MODEL > scan.toml`, then `wgsflow run scan.toml`.
    """
    from pydantic import TypeAdapter

    from wgsflow.scan.messages import shown
    from wgsflow.scan.schema import Word

    name = TypeAdapter[str](Annotated[str, Word]).validate_python(model)
    if not name:
        raise InputError(
            f"name a model, as in: wgsflow new MODEL > scan.toml; choose from {_MODELS}"
        )
    if name not in TEMPLATES:
        raise InputError(f"there is no model {shown(model)}; {suggestion(name, TEMPLATES)}")
    print(TEMPLATES[name].read_text(encoding="utf-8"), end="")
