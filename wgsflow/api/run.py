"""Run a scan from Python."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from wgsflow.api.scan import Scan, load_scan, plan_of
from wgsflow.batch.cluster_file import load_cluster
from wgsflow.batch.pool import batch_pool
from wgsflow.coordinator.options import Options, default_store, time_limit_in_seconds
from wgsflow.coordinator.session import execute
from wgsflow.errors import InputError
from wgsflow.results.results import Results
from wgsflow.results.status import status_of

if TYPE_CHECKING:
    from distributed import Client


def run(
    scan: Scan | str | os.PathLike[str],
    store: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    client: "Client | None" = None,
    cluster: str | os.PathLike[str] | None = None,
    time_limit: float | str | None = None,
    seed_from: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Results:
    """Start a scan, or continue it where its store stands, and return its `Results`.

    Ctrl-C saves, and then raises KeyboardInterrupt. The warnings of `wgsflow status` come as
    UserWarning.

    Args:
        scan: A Scan, or the path of a scan file.
        store: The Zarr store; for a scan file, by default its name with .zarr.
        workers: Local worker processes; by default one for each usable core.
        client: A Dask client to use instead. It is left running.
        cluster: A cluster file, to run the workers as batch jobs instead.
        time_limit: Seconds, or a text such as "30m", after which to save, warn and return.
        seed_from: Another store, whose states the points start from.
        progress: Whether to report on standard error.

    Example:
        >>> wgsflow.run(scan, store="magnet.zarr", workers=1, time_limit="10m")
        <wgsflow.Results: spin_xxz, infinite square, 5 points>
    """
    if not isinstance(scan, Scan):
        store = default_store(Path(scan)) if store is None else store
        scan = load_scan(scan)
    if store is None:
        raise InputError('name a store for the results, as in run(scan, store="lobes.zarr")')
    options = Options(
        workers=workers,
        client=client,
        cluster=None if cluster is None else partial(batch_pool, load_cluster(cluster)),
        time_limit=time_limit_in_seconds(time_limit),
        seed_from=None if seed_from is None else Path(seed_from),
        progress=progress,
    )
    ending = execute(plan_of(scan), Path(store), options)
    if ending.interrupted:
        raise KeyboardInterrupt
    if not ending.finished:
        warnings.warn(
            "the run stopped at its time limit, so points may be missing or too high; all is "
            "saved, and the same call continues",
            stacklevel=2,
        )
    if ending.errors:
        message = f"{len(ending.errors)} job(s) and {ending.failed} point(s) failed"
        warnings.warn(f"{message}, first with {ending.errors[0]}", stacklevel=2)
    for text in (*ending.warnings, *status_of(Path(store))["warnings"]):
        warnings.warn(text, stacklevel=2)
    return Results(store)
