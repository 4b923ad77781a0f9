"""Run a scan from Python."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from wgsflow.errors import InputError
from wgsflow.results.results import Results
from wgsflow.runtime.options import Options, default_store
from wgsflow.runtime.session import execute
from wgsflow.scan.reading import load_scan
from wgsflow.scan.scan import Scan, plan_of

if TYPE_CHECKING:
    from distributed import Client


def run(
    scan: Scan | str | os.PathLike[str],
    store: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    client: "Client | None" = None,
    time_limit: float | str | None = None,
    seed_from: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Results:
    """Start a scan, or continue it where its store stands.

    Args:
        scan: A Scan, or the path of a scan file.
        store: The Zarr store; for a scan file, by default its name with .zarr.
        workers: Local worker processes; by default one for each usable core.
        client: A Dask client to use instead. It is left running.
        time_limit: Seconds, or a text such as "30m", after which to save and return.
        seed_from: Another store, whose states the points start from.
        progress: Whether to report on standard error.

    Ctrl-C saves, and then raises KeyboardInterrupt.
    """
    if not isinstance(scan, Scan):
        store = default_store(Path(scan)) if store is None else store
        scan = load_scan(scan)
    if store is None:
        raise InputError('name a store for the results, as in run(scan, store="lobes.zarr")')
    options = Options.checked(workers, client, time_limit, seed_from, progress)
    ending = execute(plan_of(scan), Path(store), options)
    if ending.interrupted:
        raise KeyboardInterrupt
    if ending.failed:
        message = f"{ending.failed} point(s) failed; `results.points.failure` says why"
        warnings.warn(message, stacklevel=2)
    return Results(store)
