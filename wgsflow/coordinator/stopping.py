"""Reasons to stop early: Ctrl-C, SIGTERM, a closed terminal and the time limit."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from wgsflow.support.operating_system import CTRL_BREAK, HANGUP

_REASONS = {
    signal.SIGINT: "interrupted",
    signal.SIGTERM: "terminated",
    **dict.fromkeys(CTRL_BREAK, "interrupted"),
    **dict.fromkeys(HANGUP, "its terminal was closed"),
}
_ECHO = 0.1  # seconds, within which a wrapper such as `timeout` may repeat a signal


class Stop:
    def __init__(self, time_limit: float) -> None:
        self._deadline = time.monotonic() + time_limit
        self._reason, self.by_signal = "", False
        self._interrupted = math.inf

    @property
    def reason(self) -> str:
        """The first that came; empty while there is none."""
        if not self._reason and time.monotonic() > self._deadline:
            self._reason = "the time limit was reached"
        return self._reason

    @contextlib.contextmanager
    def on_signals(self) -> Iterator[None]:
        """Only note a signal, so that all in hand is saved. A second Ctrl-C does not wait."""
        with contextlib.ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in _REASONS:
                    under_nohup = signal.getsignal(number) == signal.SIG_IGN
                    if not (number in HANGUP and under_nohup):
                        stack.callback(signal.signal, number, signal.signal(number, self._note))
            yield

    def _note(self, number: int, frame: Any) -> None:
        self._reason, self.by_signal = self._reason or _REASONS[signal.Signals(number)], True
        if number == signal.SIGINT:
            if time.monotonic() > self._interrupted + _ECHO:
                raise KeyboardInterrupt
            self._interrupted = min(self._interrupted, time.monotonic())
