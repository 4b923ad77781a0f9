"""Printing that goes on when the terminal has gone, as after a dropped ssh session."""

import contextlib
import os
from collections.abc import Iterator
from typing import TextIO

from wgsflow.support.operating_system import CLOSED_STREAM


@contextlib.contextmanager
def even_if_closed(stream: TextIO) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in CLOSED_STREAM:
            raise
        # What is left in its buffer would fail again at exit.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())
        os.close(nowhere)


def show(text: str, stream: TextIO) -> None:
    with even_if_closed(stream):
        print(text, file=stream, flush=True)
