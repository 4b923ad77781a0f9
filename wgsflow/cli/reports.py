"""The summaries that `run` and `status` print."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wgsflow.runtime.session import Ending


def describe_ending(ending: "Ending") -> str:
    from wgsflow.runtime.progress import duration

    return (
        f"{duration(ending.seconds)}, {ending.reseeds} reseeds, {ending.improvements} improvements"
    )


def describe_status(store: Path, status: Mapping[str, Any], this_run: str = "") -> str:
    points = f"{status['done']} of {status['points']} done"
    for kind in ("inserted", "unconverged", "failed"):
        points += f", {status[kind]} {kind}" if status[kind] else ""
    name = shlex.quote(str(store))
    unfinished = status["state"] == "stopped" or (status["failed"] and status["state"] != "running")
    lines = [
        ("store", f"{store} ({status['scan']}, cell {status['cell']})"),
        ("state", ": ".join(filter(None, [status["state"], status["reason"]]))),
        ("points", points),
        *(("failure", failure) for failure in status["failures"][:3]),
        ("effort", f"{status['evaluations']:,} evaluations"),
        ("this run", this_run),
        ("next", f"wgsflow resume {name}" if unfinished else f"wgsflow plot {name}"),
    ]
    return "\n".join(f"{label:<9} {text}" for label, text in lines if text)
