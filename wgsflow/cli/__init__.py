"""The command line: argument parsing and printing."""

import sys
from typing import NoReturn

from cyclopts import CycloptsError

from wgsflow.cli.commands import app
from wgsflow.cli.exits import exit_with
from wgsflow.errors import InputError
from wgsflow.support.garbage import collect_rarely
from wgsflow.support.operating_system import print_any_text


def main(arguments: list[str] | None = None) -> NoReturn:
    collect_rarely()
    print_any_text()
    given = sys.argv[1:] if arguments is None else arguments
    exit_with(lambda: _dispatch([word for word in given if word != "--debug"]), "--debug" in given)


def _dispatch(words: list[str]) -> int | None:
    try:
        command, bound, _ = app.parse_args(words, exit_on_error=False, print_error=False)
    except CycloptsError as error:
        raise InputError(f"{error} See --help.") from None
    return command(*bound.args, **bound.kwargs)
