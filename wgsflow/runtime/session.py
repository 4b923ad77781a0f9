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
from wgsflow.errors import StoreError
from wgsflow.physics.lattice import cell_name
from wgsflow.runtime.coordinator import Coordinator
from wgsflow.runtime.ledger import Ledger, reevaluate
from wgsflow.runtime.opening import store_for, versions
from wgsflow.runtime.options import Options
from wgsflow.runtime.pools import Pool, local_pool
from wgsflow.runtime.progress import Display, display
from wgsflow.runtime.seeds import Seeds
from wgsflow.runtime.stopping import Stop
from wgsflow.scan.plan import Plan
from wgsflow.store.activity import announce
from wgsflow.store.writer import Writer


class Ending(NamedTuple):
    finished: bool
    interrupted: bool
    failed: int  # points
    reseeds: int
    improvements: int
    seconds: float


def execute(plan: Plan, store: Path, options: Options) -> Ending:
    began, stop = time.monotonic(), Stop(options.time_limit)
    with contextlib.ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        seeds = Seeds(options.seed_from, plan) if options.seed_from else None
        writer, ansatz = stack.enter_context(store_for(plan, store))
        stack.enter_context(stop.on_signals())
        shown = stack.enter_context(display(options.progress))
        shown.say(_introduction(plan, ansatz))
        announce(store, "running")
        try:
            _update_versions(plan, ansatz, writer, shown)
            ledger = Ledger(plan, ansatz, writer, seeds)
            finished = _sweep(ledger, options, stop, shown)
        except BaseException as error:
            with contextlib.suppress(StoreError):
                writer.publish()
                announce(store, "stopped", f"an error ended the run: {error}")
            raise
        writer.publish()
        if finished:
            announce(store, "finished", ledger.sweep.why_finished())
        else:
            announce(store, "stopped", stop.reason)
        failed = int((writer.rows["status"] == "failed").sum())
    interrupted, seconds = stop.signal is not None, time.monotonic() - began
    return Ending(finished, interrupted, failed, ledger.reseeds, ledger.improvements, seconds)


def _introduction(plan: Plan, ansatz: Ansatz) -> str:
    chosen = " (chosen automatically)" if plan.file.ansatz.cell == "auto" else ""
    return (
        f"{plan.title}: {plan.grid.size} point(s), cell {cell_name(ansatz.cell)}{chosen}, "
        f"{layout_of(ansatz).size} variational parameters"
    )


def _update_versions(plan: Plan, ansatz: Ansatz, writer: Writer, shown: Display) -> None:
    current, stored = versions(), writer.attributes["wgsflow_version"]
    if stored != current["wgsflow_version"]:
        shown.say(f"The store is from wgsflow {stored}; evaluating its states again")
        reevaluate(plan, ansatz, writer)
    writer.attributes |= current


def _sweep(ledger: Ledger, options: Options, stop: Stop, shown: Display) -> bool:
    first = ledger.sweep.next_job()
    if first is None:
        return True
    if options.client:
        return Coordinator(ledger, Pool(options.client), stop, shown).run(first)
    if needs_compiling():
        shown.say("Compiling the kernels; this happens once, and takes about half a minute")
    with local_pool(options.workers or min(CPU_COUNT, ledger.sweep.grid_size)) as pool:
        return Coordinator(ledger, pool, stop, shown).run(first)
