"""Progress: a live bar on a terminal or in a notebook, and elsewhere lines on standard error."""

import contextlib
import html
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from wgsflow.support.printing import even_if_closed, show

COMPILING = "Compiling the kernels for this kind of ansatz: about half a minute, only this once"
_LINE_EVERY = 5.0
_REDRAW_EVERY = 0.2  # seconds; Jupyter drops the output of a kernel that sends too much


class RunProgress(NamedTuple):
    done: int
    total: int
    inserted: int
    reseeds: int
    improvements: int
    seconds_left: float | None
    activity: str  # shown in place of the time, which is only that of the scan's own ansatz

    def __str__(self) -> str:
        inserted = f" + {self.inserted} inserted" if self.inserted else ""
        left = self.activity or "time left unknown"
        if self.seconds_left is not None and not self.activity:
            left = f"about {duration(self.seconds_left)} left"
        return (
            f"{self.done}/{self.total} points{inserted}, {self.reseeds} reseeds, "
            f"{self.improvements} improvements, {left}"
        )


class Count:
    """Of points that take about equally long."""

    def __init__(self, what: str, total: int) -> None:
        self.done, self.total, self._what, self._began = 0, total, what, time.monotonic()

    def advanced(self) -> "Count":
        self.done += 1
        return self

    def __str__(self) -> str:
        left = (time.monotonic() - self._began) * (self.total / self.done - 1)
        return f"{self._what}: {self.done}/{self.total} points, about {duration(left)} left"


class CompileWatch:
    """Tells whether workers are silent because a kernel is being compiled.

    Looking takes locks, perhaps on a shared file system. So it looks only after a silence that is
    twice as long as the last that had another cause.
    """

    def __init__(self, look: Callable[[], bool]) -> None:
        self._look, self._silence, self._suspicious = look, 0, 1
        self.is_compiling = False

    def reset(self) -> None:
        """A result has come, or there is no worker that could send one."""
        self._silence, self.is_compiling = 0, False

    def tend(self) -> None:
        """Call it once a second."""
        self._silence += 1
        if self._silence > self._suspicious:
            was_compiling, self.is_compiling = self.is_compiling, self._look()
            if self.is_compiling:
                return
            if was_compiling:  # the next kernel may be about to follow
                self._silence = self._suspicious
            else:
                self._suspicious *= 2


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Display:
    """Shows nothing."""

    def say(self, text: str) -> None:
        pass

    def update(self, progress: RunProgress | Count) -> None:
        pass


class _Lines(Display):
    def __init__(self) -> None:
        self._began = self._due = time.monotonic()

    def say(self, text: str) -> None:
        show(text, sys.stderr)

    def update(self, progress: RunProgress | Count) -> None:
        if (now := time.monotonic()) >= self._due:
            # Ever more rarely, so that a run of days leaves a short log.
            self._due = now + max(_LINE_EVERY, (now - self._began) / 20)
            self.say(str(progress))


class _Bar(Display):
    def __init__(self, bar: Progress) -> None:
        self._bar, self._task = bar, bar.add_task("starting", total=None)

    def say(self, text: str) -> None:
        with even_if_closed(sys.stderr):
            self._bar.console.print(text, markup=False, highlight=False)

    def update(self, progress: RunProgress | Count) -> None:
        self._bar.update(
            self._task, description=str(progress), completed=progress.done, total=progress.total
        )
        with even_if_closed(sys.stderr):
            self._bar.refresh()


class _NotebookBar(Display):
    """One output that is redrawn in place. It needs no widgets."""

    def __init__(self) -> None:
        self._name, self._due, self._is_drawn = secrets.token_hex(8), 0.0, False

    def say(self, text: str) -> None:
        show(text, sys.stderr)

    def update(self, progress: RunProgress | Count) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due, text = now + _REDRAW_EVERY, str(progress)
            bar = f'<progress value="{progress.done}" max="{progress.total}"></progress>'
            self._draw({"text/html": f"{bar} {html.escape(text)}", "text/plain": text})

    def close(self) -> None:
        if self._is_drawn:
            self._draw({"text/html": "", "text/plain": ""})

    def _draw(self, content: dict[str, str]) -> None:
        draw = sys.modules["IPython.display"].display
        draw(content, raw=True, display_id=self._name, update=self._is_drawn)
        self._is_drawn = True


def _is_in_notebook() -> bool:
    """A kernel has imported IPython. In a terminal, IPython has no kernel."""
    return "IPython.display" in sys.modules and hasattr(
        sys.modules["IPython"].get_ipython(), "kernel"
    )


@contextlib.contextmanager
def display(wanted: bool) -> Iterator[Display]:
    if not wanted:
        yield Display()
    elif _is_in_notebook():
        with contextlib.closing(_NotebookBar()) as shown:
            yield shown
    elif not sys.stderr.isatty():
        yield _Lines()
    else:
        columns = (
            SpinnerColumn(finished_text="~"),
            BarColumn(12),
            TextColumn("{task.description}"),
        )
        bar = Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False)
        bar.start()
        try:
            yield _Bar(bar)
        finally:
            with even_if_closed(sys.stderr):
                bar.stop()
