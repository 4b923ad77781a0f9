"""One run of a scan, from opening the store to saying why it ended."""

import contextlib
import time
from pathlib import Path
from typing import NamedTuple

from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.objective import needs_compiling
from wgsflow.ansatz.rival import Rival
from wgsflow.check.scan_warnings import scan_warnings
from wgsflow.coordinator.loop import Coordinator
from wgsflow.coordinator.options import Options
from wgsflow.coordinator.progress import COMPILING, Display, display
from wgsflow.coordinator.schedule import Schedule
from wgsflow.coordinator.stopping import Stop
from wgsflow.errors import StoreError
from wgsflow.scan.plan import Plan
from wgsflow.store.schema import SUMMARY
from wgsflow.upkeep.opening import TO_RELABEL, store_for
from wgsflow.upkeep.seeds import Seeds, remembered
from wgsflow.workers.pools import Pool, local_pool


class Ending(NamedTuple):
    finished: bool
    interrupted: bool
    failed: int  # points of the grid
    errors: list[str]  # of any job, also one that another made up for
    reseeds: int
    improvements: int
    seconds: float
    warnings: list[str]  # about the scan, unless printed; `status` has those about its results


def execute(plan: Plan, store: Path, options: Options) -> Ending:
    began, stop = time.monotonic(), Stop(options.time_limit)
    with threadpool_limits(1), display(options.progress) as shown:
        given = Seeds(options.seed_from, plan) if options.seed_from else None
        with store_for(plan, store, shown.say) as (tables, plan), stop.on_signals():
            writer = tables.root
            shown.say(_introduction(plan, tables.own.ansatz))
            warnings = [*dict.fromkeys(scan_warnings(plan))]
            for text in warnings if options.print_warnings else ():
                shown.say(f"Warning: {text}")
            try:
                schedule = Schedule(plan, tables, remembered(given, plan, writer, shown.say))
                only_relabels = writer.lease.final_status == TO_RELABEL and not given
                finished = only_relabels or _sweep(schedule, options, stop, shown)
                writer.attributes.pop(SUMMARY, None)
                if finished:
                    writer.attributes.pop("seed_from", None)
                    writer.attributes[SUMMARY] = schedule.summary()
                tables.publish()
            except KeyboardInterrupt:  # a row in memory may be half changed; the journal is whole
                writer.lease.final_status = ("stopped", "interrupted")
                raise
            except BaseException as error:
                writer.lease.final_status = ("stopped", f"an error ended the run: {error}")
                with contextlib.suppress(StoreError):
                    tables.publish()
                raise
            sweep = schedule.sweep
            reason = "; ".join(filter(None, [stop.reason, writer.lease.remark]))
            writer.lease.final_status = (
                ("finished", sweep.why_finished()) if finished else ("stopped", reason)
            )
    return Ending(
        finished,
        interrupted=not finished and stop.by_signal,
        failed=sweep.failed(),
        errors=schedule.ledgers.errors,
        reseeds=schedule.ledgers.reseeds,
        improvements=schedule.ledgers.improvements,
        seconds=time.monotonic() - began,
        warnings=[] if options.print_warnings else warnings,
    )


def _introduction(plan: Plan, ansatz: Ansatz) -> str:
    chosen = " (with automatic rivals)" if plan.file.ansatz.cell == "auto" else ""
    return (
        f"{plan.title}: {plan.grid.size} point(s), cell {Rival().name(ansatz)}{chosen}, "
        f"{layout_of(ansatz).size} variational parameters"
    )


def _sweep(schedule: Schedule, options: Options, stop: Stop, shown: Display) -> bool:
    first = schedule.next_job()
    if first is None:
        return True
    with _pool_for(schedule, options, shown) as pool:
        return Coordinator(schedule, pool, stop, shown).run(first)


def _pool_for(
    schedule: Schedule, options: Options, shown: Display
) -> contextlib.AbstractContextManager[Pool]:
    if options.client:
        return contextlib.nullcontext(Pool(options.client))
    if options.cluster:
        return options.cluster(schedule.tables.root.path, options.dashboard)
    if needs_compiling(schedule.tables.own.ansatz):
        shown.say(COMPILING)
    workers = options.workers or min(CPU_COUNT, schedule.sweep.grid_size)
    return local_pool(workers, options.dashboard, options.standby)
