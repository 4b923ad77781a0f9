"""Hooks the generator into Sphinx."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

from docs.generator import examples, navigation, offline
from docs.generator.commands import commands
from docs.generator.keys import cluster_keys, scan_keys
from docs.generator.python import python_names
from docs.generator.variables import variables

# A page asks for one's Markdown with the line <!-- generated from ...: NAME -->.
_GENERATORS = {
    each.__name__: each
    for each in (commands, scan_keys, cluster_keys, python_names, variables, examples.example_files)
}


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
    app.connect("doctree-read", _set_dashes)
    app.connect("build-finished", _finish)


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    text = examples.with_links_to_the_page(source[0], Path(app.env.doc2path(page)).parent)
    text = re.sub(r"(?m)^<!-- generated from .*: (\w+) -->$", lambda m: _GENERATORS[m[1]](), text)
    source[0] = text + (navigation.toctrees(text) if page == app.config.root_doc else "")


def _set_dashes(app: Sphinx, page: nodes.document) -> None:
    """After an argument's name. Sphinx leaves that to the smart quotes, which are off."""
    for text in [text for text in page.findall(nodes.Text) if text == " -- "]:
        text.parent.replace(text, nodes.Text(" \N{EN DASH} "))


def _finish(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        examples.write_archive(Path(app.outdir))
        for fault in offline.faults(Path(app.outdir)):
            logging.getLogger(__name__).warning(fault)
