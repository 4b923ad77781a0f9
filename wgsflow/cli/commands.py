"""The commands. Each imports what it needs when called, so that `--help` is instant."""

import contextlib
import json as json_format
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import App, Parameter

import wgsflow
from wgsflow.cli.bonds_command import bonds
from wgsflow.cli.boundaries_command import boundaries
from wgsflow.cli.check_command import check
from wgsflow.cli.new_command import new
from wgsflow.cli.plot_command import plot
from wgsflow.cli.reports import describe_status, report_run, say, warnings_on_standard_error
from wgsflow.cli.spectrum_command import spectrum
from wgsflow.coordinator.options import Options, default_store, time_limit_in_seconds
from wgsflow.errors import InputError
from wgsflow.support.operating_system import for_the_shell
from wgsflow.workers.local_processes import Standby, standing_by

if TYPE_CHECKING:
    from wgsflow.scan.plan import Plan

app = App(
    name="wgsflow",
    version=wgsflow.__version__,
    default_parameter=Parameter(negative=(), show_default=False),
    help="""Ground-state phase diagrams of lattice models from weighted graph states.

To begin: `wgsflow new MODEL > scan.toml`, `wgsflow run scan.toml`, `wgsflow plot scan.zarr`.
`wgsflow COMMAND --help` explains each command.

Exit status: 0 finished, 2 bad input, 3 stopped early with everything saved, 1 anything else.
With any command, --debug adds the traceback to an error.""",
)


@Parameter(name="*")
@dataclass(frozen=True)
class Running:
    workers: int | None = None
    "Local worker processes. Default: one for each usable core."
    cluster: Path | None = None
    "A cluster file (see `wgsflow submit --help`): run the workers as batch jobs."
    scheduler: str | None = None
    "A running Dask scheduler, such as tcp://HOST:8786. It is left running."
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
_EARLY_WORKERS = 2

app.command(new)
app.command(check)
app.command(bonds)


@app.command
def run(scan: Path, /, *, store: Path | None = None, running: Running = _DEFAULTS) -> int:
    """Start a scan, or continue it where its store stands.

    Ctrl-C saves, and the same command continues. Run a changed scan file on the same store to add
    points or widen the ansatz. Give at most one of --workers, --cluster and --scheduler.

    Args:
        scan: The scan file, such as `wgsflow new` prints.
        store: Where the results go. Default: the scan file's name with .zarr.
    """
    with _early_workers(running) as standby:
        from wgsflow.api.scan import plan_of

        plan = plan_of(wgsflow.load_scan(scan))
        return _execute(plan, store or default_store(scan), running, standby)


@app.command
def resume(store: Path, /, *, running: Running = _DEFAULTS) -> int:
    """Continue the scan that is saved in a store.

    It needs no scan file, redoes nothing that is stored, and tries failed points again. Give at
    most one of --workers, --cluster and --scheduler.

    Args:
        store: The store of an earlier run.
    """
    with _early_workers(running) as standby:
        from wgsflow.scan.recorded import from_attributes
        from wgsflow.store import snapshot

        plan = from_attributes(snapshot.read_attributes(store))[0]
        return _execute(plan, store, running, standby)


@app.command
def submit(
    scan: Path, /, *, cluster: Path, store: Path | None = None, dry_run: bool = False
) -> None:
    """Queue a scan on a batch cluster and return. It queues itself again until it is done.

    Follow it with `wgsflow status STORE`. The logs are in STORE.jobs. A cluster file is TOML, and
    only its first line is required:

    ```
    kind = "slurm"                    # or "pbs", "sge"
    queue = "compute"                 # also: account, interface, host
    setup = ["module load python"]    # shell lines that begin every job
    omit = ["--mem"]                  # header lines to leave out
    nodes_may_submit = true           # false if only login nodes may

    [workers]
    jobs = 16                         # kept in the queue
    cores = 4                         # per job, as are memory and walltime
    memory = "4GB"
    walltime = "1h"
    directives = ["--qos=short"]

    [coordinator]                     # also: memory, directives
    walltime = "4h"
    requeues = 10
    ```

    Args:
        scan: The scan file.
        cluster: The cluster file.
        store: Where the results go. Default: the scan file's name with .zarr.
        dry_run: Print the job scripts, and change nothing.
    """
    from wgsflow.api.scan import plan_of
    from wgsflow.batch import submitting
    from wgsflow.batch.cluster_file import load_cluster

    plan, settings = plan_of(wgsflow.load_scan(scan)), load_cluster(cluster)
    store = store or default_store(scan)
    if dry_run:
        print(submitting.scripts_for(settings, store), end="")
    else:
        job, log = submitting.submit(plan, store, settings, say)
        print(f"job       {job}\nlog       {log}\nnext      wgsflow status {for_the_shell(store)}")


@app.command
def merge(into: Path, /, *stores: Path) -> None:
    """Join stores of one model and lattice, keeping the lower energy at each point.

    `wgsflow resume INTO` then lets the merged points improve their neighbours.

    Args:
        into: The store to add to. It is created if need be.
        stores: The stores to take from. They are not changed.
    """
    from wgsflow.upkeep import merging

    if not stores:
        raise InputError(
            "name the stores to take from, as in: wgsflow merge all.zarr a.zarr b.zarr"
        )
    added, lowered = merging.merge(into, stores, say)
    print(f"{into}: {added} point(s) added, {lowered} lowered")


@app.command
def status(store: Path, /, *, json: bool = False) -> None:
    """Say how far a scan has come, also while it runs.

    The exit status is 0 whatever the scan's state.

    Args:
        store: The scan's store.
        json: Print one JSON object, for scripts: state (running, stopped or finished), reason,
            scan, cell, the counts points, done, inserted, outside, unconverged, failed,
            evaluations and top_level_occupied, largest_error, the lists failures and warnings, and
            the scan's points of each winning ansatz and, once finished, of each of the phases.
    """
    from wgsflow.results.status import status_of

    found = status_of(store)
    print(json_format.dumps(found, indent=2) if json else describe_status(store, found))


app.command(boundaries)
app.command(plot)
app.command(spectrum)


@app.command
def export(store: Path, file: Path, /, *, grid: bool = False, boundaries: bool = False) -> None:
    """Write a store's results as CSV or NetCDF, finished or not.

    CSV has a row for each point and a column for each variable, offset and term, such as
    `correlation[2,0]`, and last for the phase. NetCDF keeps the dimensions and the attributes.
    Numbers are exact in both.

    Args:
        store: The scan's store.
        file: A .csv or .nc file. One that exists is replaced.
        grid: Write the scan's grid, with gaps where nothing is computed yet. Default: every
            computed point, inserted ones too.
        boundaries: Write the table of `wgsflow boundaries` instead.
    """
    from wgsflow.results.export import export as write
    from wgsflow.results.results import table_for_export

    if grid and boundaries:
        raise InputError("give only one of --grid and --boundaries")
    results = wgsflow.open_results(store)
    with warnings_on_standard_error():
        write(results.boundaries() if boundaries else table_for_export(results, grid), file)
    print(file)


def _early_workers(running: Running) -> contextlib.AbstractContextManager[Standby]:
    """Only a few, as nothing is known of the scan yet."""
    is_local = not (running.cluster or running.scheduler)
    return standing_by(min(running.workers or _EARLY_WORKERS, _EARLY_WORKERS) * is_local)


def _execute(plan: "Plan", store: Path, running: Running, standby: Standby) -> int:
    from wgsflow.batch.cluster_file import load_cluster
    from wgsflow.batch.pool import batch_pool
    from wgsflow.coordinator.session import execute
    from wgsflow.workers.scheduler import connection_to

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
        cluster=partial(batch_pool, load_cluster(running.cluster)) if running.cluster else None,
        time_limit=time_limit_in_seconds(running.time_limit),
        seed_from=running.seed_from,
        dashboard=running.dashboard,
        standby=standby,
        print_warnings=True,
    )
    with contextlib.ExitStack() as stack:
        if running.scheduler:
            client = stack.enter_context(connection_to(running.scheduler, *tls_files))
            options = replace(options, client=client)
        return report_run(store, execute(plan, store, options))
