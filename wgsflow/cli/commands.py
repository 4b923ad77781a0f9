"""The commands. Each imports what it needs when called, so that `--help` is instant."""

import contextlib
import json as json_format
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import App, Parameter

import wgsflow
from wgsflow.cli.plot_command import plot
from wgsflow.cli.reports import describe_status, report_run, say
from wgsflow.errors import InputError
from wgsflow.runtime.options import Options, default_store, time_limit_in_seconds

if TYPE_CHECKING:
    from wgsflow.scan.plan import Plan

app = App(
    name="wgsflow",
    version=wgsflow.__version__,
    default_parameter=Parameter(negative=()),
    help="""Ground-state phase diagrams of lattice models from weighted graph states.

Exit status: 0 finished, 2 bad input, 3 stopped early with everything saved, 1 anything else.
With any command, --debug adds the traceback to an error.""",
)


@Parameter(name="*")
@dataclass(frozen=True)
class Running:
    workers: int | None = None
    "Local worker processes. Default: one for each usable core."
    cluster: Path | None = None
    "A cluster file: run the workers as batch jobs."
    scheduler: str | None = None
    "The address of a running Dask scheduler, which is left running."
    tls_ca_file: Path | None = None
    "For a tls:// scheduler: the certificate of its authority."
    tls_cert: Path | None = None
    "For a tls:// scheduler: your certificate."
    tls_key: Path | None = None
    "For a tls:// scheduler: your key."
    dashboard: int | None = None
    "Serve Dask's dashboard on this port of 127.0.0.1."
    time_limit: str | None = None
    "Save and exit with 3 after this long, such as 90s, 30m or 1h30m."
    seed_from: Path | None = None
    "Start from this store's states. Its lattice size and ansatz may differ."


_DEFAULTS = Running()


@app.command
def run(scan: Path, /, *, store: Path | None = None, running: Running = _DEFAULTS) -> int:
    """Start a scan, or continue it where its store stands.

    Args:
        scan: The scan file.
        store: Where the results go. Default: the scan file's name with .zarr.
    """
    from wgsflow.scan.scan import plan_of

    return _execute(plan_of(wgsflow.load_scan(scan)), store or default_store(scan), running)


@app.command
def resume(store: Path, /, *, running: Running = _DEFAULTS) -> int:
    """Continue the scan that is saved in a store.

    Args:
        store: The store of an earlier run.
    """
    from wgsflow.scan.recorded import from_attributes
    from wgsflow.store import snapshot

    return _execute(from_attributes(snapshot.read_attributes(store))[0], store, running)


@app.command
def submit(
    scan: Path, /, *, cluster: Path, store: Path | None = None, dry_run: bool = False
) -> None:
    """Queue a scan on a batch cluster and return. It queues itself again until it is done.

    Args:
        scan: The scan file.
        cluster: The cluster file.
        store: Where the results go. Default: the scan file's name with .zarr.
        dry_run: Print the job scripts, and change nothing.
    """
    from wgsflow.runtime.batch import submitting
    from wgsflow.runtime.batch.cluster_file import load_cluster
    from wgsflow.scan.scan import plan_of

    plan, settings = plan_of(wgsflow.load_scan(scan)), load_cluster(cluster)
    store = store or default_store(scan)
    if dry_run:
        print(submitting.scripts_for(settings, store), end="")
    else:
        job, log = submitting.submit(plan, store, settings, say)
        print(
            f"job       {job}\nlog       {log}\nnext      wgsflow status {shlex.quote(str(store))}"
        )


@app.command
def merge(into: Path, /, *stores: Path) -> None:
    """Join stores of one model and lattice, keeping the lower energy at each point.

    Args:
        into: The store to add to. It is created if need be.
        stores: The stores to take from. They are not changed.
    """
    from wgsflow.runtime import merging

    if not stores:
        raise InputError(
            "name the stores to take from, as in: wgsflow merge all.zarr a.zarr b.zarr"
        )
    added, lowered = merging.merge(into, stores, say)
    print(f"{into}: {added} point(s) added, {lowered} lowered")


@app.command
def status(store: Path, /, *, json: bool = False) -> None:
    """Say how far a scan has come, also while it runs.

    Args:
        store: The scan's store.
        json: Print JSON, for scripts.
    """
    from wgsflow.results.status import status_of

    found = status_of(store)
    print(json_format.dumps(found, indent=2) if json else describe_status(store, found))


app.command(plot)


def _execute(plan: "Plan", store: Path, running: Running) -> int:
    from wgsflow.runtime.batch.cluster_file import load_cluster
    from wgsflow.runtime.pools import connection_to
    from wgsflow.runtime.session import execute

    tls_files = (running.tls_ca_file, running.tls_cert, running.tls_key)
    if (
        sum(place is not None for place in (running.workers, running.cluster, running.scheduler))
        > 1
    ):
        raise InputError("give only one of --workers, --cluster and --scheduler")
    if any(tls_files) and not running.scheduler:
        raise InputError("TLS files are for an existing scheduler; add --scheduler")
    if running.dashboard and running.scheduler:
        raise InputError("an existing scheduler has its own dashboard; drop --dashboard")
    options = Options(
        workers=running.workers,
        cluster=load_cluster(running.cluster) if running.cluster else None,
        time_limit=time_limit_in_seconds(running.time_limit),
        seed_from=running.seed_from,
        dashboard=running.dashboard,
    )
    with contextlib.ExitStack() as stack:
        if running.scheduler:
            client = stack.enter_context(connection_to(running.scheduler, *tls_files))
            options = replace(options, client=client)
        return report_run(store, execute(plan, store, options))
