"""How to run a scan, as opposed to what to scan."""

import math
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from wgsflow.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_PART = r"(\d+(?:\.\d+)?)\s*([dhms])\s*"


class Options(NamedTuple):
    workers: int | None
    client: "Client | None"
    time_limit: float
    seed_from: Path | None
    progress: bool

    @classmethod
    def checked(
        cls,
        workers: int | None,
        client: "Client | None",
        time_limit: float | str | None,
        seed_from: str | os.PathLike[str] | None,
        progress: bool,
    ) -> "Options":
        if workers is not None and workers < 1:
            raise InputError(f"workers: {workers} will not do; ask for 1 or more")
        if workers is not None and client is not None:
            raise InputError("a client brings its own workers; give either workers or client")
        seconds = math.inf if time_limit is None else _seconds(time_limit)
        return cls(
            workers, client, seconds, None if seed_from is None else Path(seed_from), progress
        )


def default_store(scan_file: Path) -> Path:
    return scan_file.with_name(scan_file.stem + ".zarr") if scan_file.name else scan_file


def _seconds(limit: float | str) -> float:
    if isinstance(limit, str) and re.fullmatch(f"(?:{_PART})+", limit):
        seconds = sum(float(count) * _SECONDS[unit] for count, unit in re.findall(_PART, limit))
    else:
        try:
            seconds = float(limit)
        except ValueError:
            seconds = math.nan
    if not seconds > 0:
        raise InputError(f"time limit: {limit!r} will not do; write for instance 90s, 30m or 1h30m")
    return seconds
