"""The command line: argument parsing and printing."""

import sys
from typing import NoReturn

from cyclopts import CycloptsError

from wgsflow.cli.commands import BAD_INPUT, FAILED, STOPPED, app
from wgsflow.errors import InputError, WgsflowError


def main(arguments: list[str] | None = None) -> NoReturn:
    given = sys.argv[1:] if arguments is None else arguments
    try:
        command, bound, _ = app.parse_args(
            [word for word in given if word != "--debug"], exit_on_error=False, print_error=False
        )
        code = command(*bound.args, **bound.kwargs) or 0
    except CycloptsError as error:
        print(f"wgsflow: {error} See --help.", file=sys.stderr)
        code = BAD_INPUT
    except KeyboardInterrupt:
        print("wgsflow: interrupted; nothing was lost", file=sys.stderr)
        code = STOPPED
    except Exception as error:
        code = _report(error, debug="--debug" in given)
    sys.exit(code)


def _report(error: Exception, debug: bool) -> int:
    if debug:
        sys.excepthook(type(error), error, error.__traceback__)
    known = isinstance(error, WgsflowError)
    text = str(error) if known else f"{type(error).__name__}: {error} (--debug shows where)"
    print(f"wgsflow: {text}", file=sys.stderr)
    return BAD_INPUT if isinstance(error, InputError) else FAILED
