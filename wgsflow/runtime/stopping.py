"""Reasons to stop early: Ctrl-C, SIGTERM and the time limit."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any


class Stop:
    def __init__(self, time_limit: float) -> None:
        self._deadline = time.monotonic() + time_limit
        self.signal: signal.Signals | None = None

    @property
    def reason(self) -> str:
        """Empty while there is none."""
        if self.signal:
            return "interrupted" if self.signal == signal.SIGINT else "terminated"
        return "the time limit was reached" if time.monotonic() > self._deadline else ""

    @contextlib.contextmanager
    def on_signals(self) -> Iterator[None]:
        """Only note a signal, so that it cannot cut a write in half."""

        def note(number: int, frame: Any) -> None:
            self.signal = signal.Signals(number)

        with contextlib.ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    stack.callback(signal.signal, number, signal.signal(number, note))
            yield
