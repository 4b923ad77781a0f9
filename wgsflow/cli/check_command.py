"""The command `wgsflow check`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import wgsflow
from wgsflow.cli.pictures import check_picture_name, save_picture
from wgsflow.cli.reports import labelled, say
from wgsflow.coordinator.options import check_workers
from wgsflow.errors import InputError

if TYPE_CHECKING:
    from wgsflow.batch.cluster_file import ClusterFile
    from wgsflow.scan.plan import Plan

LabelledText = tuple[str, str]  # a label and its text


def check(
    scan: Path,
    /,
    *,
    workers: int | None = None,
    cluster: Path | None = None,
    draw: Path | None = None,
) -> None:
    """Validate a scan file, and print its size, its bonds and roughly how long it takes.

    It starts no worker and writes no store. The time is that of a new store on idle cores like
    this machine's, from a few real evaluations.

    Args:
        scan: The scan file.
        workers: Estimate for this many workers. Default: one for each usable core, as in `run`.
        cluster: Also validate this cluster file, and estimate for its workers.
        draw: Draw the sites, the cell and each term's bonds into this .png, .pdf or .svg file.
    """
    from wgsflow.api.scan import plan_of
    from wgsflow.batch.cluster_file import load_cluster
    from wgsflow.check.scan_lines import scan_lines

    check_picture_name(draw)
    if workers is not None and cluster:
        raise InputError("give only one of --workers and --cluster")
    check_workers(workers)
    settings = load_cluster(cluster) if cluster else None
    plan = plan_of(wgsflow.load_scan(scan)).primitive
    # A list, so that a scan past a limit is refused before anything is printed.
    _show([*scan_lines(plan), *_cluster_lines(plan, settings)])
    if draw:
        from wgsflow.plotting.lattices.term_figures import term_figure

        save_picture(term_figure(plan.written), draw, "file for --draw")
        _show([("picture", str(draw))])
    _show([_time_line(plan, workers, settings)])


def _show(lines: list[LabelledText]) -> None:
    print(labelled(lines), flush=True)


def _cluster_lines(plan: "Plan", cluster: "ClusterFile | None") -> Iterator[LabelledText]:
    from wgsflow.check.memory import bytes_per_worker

    if cluster:
        jobs = cluster.workers
        each = f"{jobs.cores} core(s) and {jobs.memory} for {jobs.walltime}"
        yield "cluster", f"{cluster.kind}, {jobs.jobs:,} job(s), each with {each}"
        if jobs.bytes_for_each < bytes_per_worker(plan):
            yield "warning", "that is less than its workers may need; raise workers.memory"


def _time_line(plan: "Plan", workers: int | None, cluster: "ClusterFile | None") -> LabelledText:
    from wgsflow.ansatz.objective import needs_compiling
    from wgsflow.candidates.choice import own_ansatz
    from wgsflow.check.run_time import can_be_timed, estimate
    from wgsflow.coordinator.progress import COMPILING, duration
    from wgsflow.models.models import is_xy_chain

    if can_be_timed(plan) and needs_compiling(own_ansatz(plan)):
        say(COMPILING)
    found = estimate(plan, cluster.workers.count if cluster else workers)
    extras = ", plus the wait in the queue" if cluster else ""
    if plan.file.search.sharpen:
        extras += ", plus seconds to minutes to sharpen each crossing of a boundary"
    if plan.exact and not is_xy_chain(plan.model, plan.lattice):
        extras += ", plus a diagonalisation at each point"
    uncertainty = (
        "half or twice that" if found.timed else "ten times that: the ansatz is too large to time"
    )
    return "time", (
        f"roughly {duration(found.seconds)} on {found.workers:,} worker(s){extras} "
        f"({duration(found.cpu_seconds)} of CPU); it may be {uncertainty}"
    )
