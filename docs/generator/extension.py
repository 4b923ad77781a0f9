"""Hooks the generator into Sphinx."""

from sphinx.application import Sphinx

from docs.generator import navigation


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        source[0] += navigation.toctrees(source[0])
