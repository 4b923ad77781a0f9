"""Create the store for a scan, or make an existing one ready for it."""

import contextlib
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import wgsflow
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.widest import widest
from wgsflow.candidates.choice import own_ansatz
from wgsflow.errors import InputError
from wgsflow.scan.limits import check_size
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import to_attributes
from wgsflow.store import checkpoints, snapshot
from wgsflow.store.activity import Stage
from wgsflow.store.schema import FORMAT_VERSION
from wgsflow.store.writer import create, open_writer
from wgsflow.upkeep.compatibility import (
    asked_of,
    differs_only_in_phases,
    has_other_variables,
    narrowing,
    other_system,
    unfit_to_seed,
    with_all_of,
)
from wgsflow.upkeep.rows import schema_for
from wgsflow.upkeep.tables import StateTables
from wgsflow.upkeep.widening import widen

# A finished store that lacks nothing but the summary of its phases.
TO_RELABEL: tuple[Stage, str] = ("stopped", "the table [phases] was changed")


def versions() -> dict[str, str]:
    libraries = {f"{name}_version": version(name) for name in ("numpy", "scipy", "numba")}
    return {"wgsflow_version": wgsflow.__version__, **libraries}


def create_store(path: Path, plan: Plan, ansatz: Ansatz) -> None:
    create(path, schema_for(plan, ansatz), to_attributes(plan, ansatz) | versions())


@contextlib.contextmanager
def repaired_store(path: Path, say: Callable[[str], None]) -> Iterator[StateTables]:
    with open_writer(path) as writer:
        yield StateTables(writer, say)


def make_current(tables: StateTables, say: Callable[[str], None]) -> None:
    """Migrate a store of another version, and finish what a crash has left half done."""
    root, own = tables.root, tables.own
    release = root.attributes["wgsflow_version"]
    if release != wgsflow.__version__ or root.attributes["format_version"] < FORMAT_VERSION:
        say(f"The store is from wgsflow {release}; evaluating its states again")
        widen(tables, own.plan, own.ansatz)
    elif tables.rivals or root.rows["_rival"].any():
        own.settle()
    root.attributes |= versions()


@contextlib.contextmanager
def store_for(
    plan: Plan, path: Path, say: Callable[[str], None]
) -> Iterator[tuple[StateTables, Plan]]:
    """The scan comes back in the store's unit cell, and with any further variables of the store."""
    if not snapshot.is_store(path):
        create_store(path, plan.primitive, own_ansatz(plan.primitive))
    with repaired_store(path, say) as tables:
        if difference := other_system(tables.own.plan, plan):
            raise InputError(
                f"{path} holds a scan with {difference}. Choose {_advice(tables.own.plan, plan)}"
            )
        make_current(tables, say)
        stored_plan, stored = tables.own.plan, tables.own.ansatz
        plan = with_all_of(plan.in_cell(stored_plan.reduction), stored_plan)
        if not differs_only_in_phases(stored_plan, plan):
            ansatz = _ansatz_to_go_on_with(plan, stored_plan, stored, path)
            for table in tables:
                checkpoints.discard(table.writer.path)
            tables.root.lease.final_status = ("stopped", "the scan was changed")
            if ansatz != stored:
                say("The ansatz is wider than the store's; embedding the stored states")
            if ansatz != stored or has_other_variables(stored_plan, plan):
                widen(tables, plan, ansatz)
            else:
                tables.adopt_scan(plan)
        elif plan.file.phases != stored_plan.file.phases:
            if tables.root.lease.final_status[0] == "finished":
                tables.root.lease.final_status = TO_RELABEL
            tables.adopt_scan(plan)
        yield tables, plan


def _ansatz_to_go_on_with(plan: Plan, stored_plan: Plan, stored: Ansatz, path: Path) -> Ansatz:
    if difference := narrowing(stored, plan):
        raise InputError(
            f"{path} holds a scan with {difference}, and a narrower ansatz would lose results. "
            f"Keep the wider one, or choose {_advice(stored_plan, plan)}"
        )
    ansatz = widest(stored, asked_of(stored, plan))
    check_size(ansatz)
    return ansatz


def _advice(stored: Plan, plan: Plan) -> str:
    seeding = ", and --seed-from this one to reuse its states"
    return "another --store" + ("" if unfit_to_seed(stored, plan) else seeding)
