"""How to run a scan, as opposed to what to scan."""

import importlib.util
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from wgsflow.errors import InputError
from wgsflow.workers.durations import parse_duration

if TYPE_CHECKING:
    from distributed import Client

    from wgsflow.workers.local_processes import Standby
    from wgsflow.workers.pools import Pool

# Starts a cluster's workers, given the store and the dashboard's port.
PoolFactory = Callable[[Path, int | None], AbstractContextManager["Pool"]]


@dataclass(frozen=True)
class Options:
    workers: int | None = None
    client: "Client | None" = None
    cluster: PoolFactory | None = None
    time_limit: float = math.inf
    seed_from: Path | None = None
    dashboard: int | None = None  # a port on loopback
    progress: bool = True
    print_warnings: bool = False  # those about the scan, at once, rather than return them
    standby: "Standby | None" = None  # local workers that have been started early

    def __post_init__(self) -> None:
        check_workers(self.workers)
        if sum(place is not None for place in (self.workers, self.client, self.cluster)) > 1:
            raise InputError("give only one of workers, cluster and client")
        if self.client is not None and self.client.asynchronous:
            raise InputError(
                "client: run would block the event loop that this asynchronous Client needs; make "
                "one without asynchronous=True, or write await asyncio.to_thread(wgsflow.run, ...)"
            )
        if self.dashboard is not None and not 0 < self.dashboard < 65536:
            raise InputError(f"--dashboard: {self.dashboard} is no port; try 8787")
        if self.dashboard and not importlib.util.find_spec("bokeh"):
            raise InputError("--dashboard: Dask's dashboard needs bokeh; pip install bokeh")


def check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"workers: {workers} will not do; ask for 1 or more")


def default_store(scan_file: Path) -> Path:
    return scan_file.with_name(scan_file.stem + ".zarr") if scan_file.name else scan_file


def time_limit_in_seconds(limit: float | str | None) -> float:
    seconds = math.inf if limit is None else parse_duration(str(limit))
    if not seconds > 0:
        raise InputError(f"time limit: {limit!r} will not do; write for instance 90s, 30m or 1h30m")
    return seconds
