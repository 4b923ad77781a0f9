"""The summaries that `run` and `status` print."""

import contextlib
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wgsflow.cli.exits import FAILED, STOPPED
from wgsflow.support.operating_system import for_the_shell
from wgsflow.support.printing import show

if TYPE_CHECKING:
    from wgsflow.coordinator.session import Ending


def say(text: str) -> None:
    show(text, sys.stderr)


@contextlib.contextmanager
def warnings_on_standard_error() -> Iterator[None]:
    """Each once and as a plain line, after what the command prints."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    sys.stdout.flush()
    for text in dict.fromkeys(str(each.message) for each in caught):
        say(f"Warning: {text}")


def report_run(store: Path, ending: "Ending") -> int:
    """Print the summary, and return the exit status."""
    from wgsflow.coordinator.progress import duration
    from wgsflow.results.status import status_of

    counts = f"{ending.reseeds} reseeds, {ending.improvements} improvements"
    this_run = [("this run", f"{duration(ending.seconds)}, {counts}")]
    if ending.errors:
        this_run.append(("errors", f"{len(ending.errors)} job(s), first with {ending.errors[0]}"))
    show(describe_status(store, status_of(store), this_run), sys.stdout)
    if not ending.finished:
        return STOPPED
    return FAILED if ending.failed else 0


def describe_status(
    store: Path, status: Mapping[str, Any], this_run: Sequence[tuple[str, str]] = ()
) -> str:
    points = f"{status['done']} of {status['points']} done"
    for kind in ("inserted", "unconverged", "failed"):
        points += f", {status[kind]} {kind}" if status[kind] else ""
    if status["outside"]:
        points += f"; {status['outside']} more in the store lie outside this scan"
    if status["reason"].startswith("queued"):
        command = "status"
    elif status["state"] == "stopped" or (status["failed"] and status["state"] == "finished"):
        command = "resume"
    else:
        command = "plot"
    flags = " --phases" if command == "plot" and len(status["phases"]) > 1 else ""
    cell = status["cell"] if isinstance(status["cell"], str) else list(status["cell"])
    lines = [
        ("store", f"{store} ({status['scan']}, cell {cell})"),
        ("state", ": ".join(filter(None, [status["state"], status["reason"]]))),
        ("points", points),
        *([("ansatz", _counted(status["ansatz"]))] if set(status["ansatz"]) - {str(cell)} else []),
        *([("phases", _counted(status["phases"]))] if status["phases"] else []),
        *(("failure", failure) for failure in status["failures"][:3]),
        *(
            [("error", f"at most {error:.2g} per site above the exact energy")]
            if (error := status["largest_error"]) is not None
            else []
        ),
        ("effort", f"{status['evaluations']:,} evaluations"),
        *this_run,
        *(("warning", text) for text in status["warnings"]),
        ("next", f"wgsflow {command} {for_the_shell(store)}{flags}"),
    ]
    return labelled(lines)


def _counted(points: Mapping[str, int]) -> str:
    return "; ".join(f"{name} ({count})" for name, count in points.items())


def labelled(lines: Sequence[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<9} {text}" for label, text in lines)
