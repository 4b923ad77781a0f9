"""Exit statuses, and errors as one line."""

import sys
from collections.abc import Callable
from typing import NoReturn

from wgsflow.errors import InputError, WgsflowError

FAILED, BAD_INPUT, STOPPED = 1, 2, 3


def exit_with(command: Callable[[], int | None], debug: bool) -> NoReturn:
    try:
        status = command() or 0
    except KeyboardInterrupt:
        print("wgsflow: interrupted; nothing was lost", file=sys.stderr)
        status = STOPPED
    except Exception as error:
        if debug:
            sys.excepthook(type(error), error, error.__traceback__)
        known = isinstance(error, WgsflowError)
        text = str(error) if known else f"{type(error).__name__}: {error} (--debug shows where)"
        print(f"wgsflow: {text}", file=sys.stderr)
        status = BAD_INPUT if isinstance(error, InputError) else FAILED
    sys.exit(status)
