"""The commands, from the declarations that `--help` prints."""

import re

from wgsflow.cli.commands import app


def commands() -> str:
    text = app.generate_docs("markdown").partition("\n")[2]  # the page has its own title
    # Of its two lists of the commands, keep the one that says what they do.
    return re.sub(r"(?s)## Table of Contents\n.*?\*\*Commands\*\*:\n", "", text)
