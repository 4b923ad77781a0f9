"""Create the store for a scan, or make an existing one ready for it."""

import contextlib
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import wgsflow
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.errors import InputError
from wgsflow.runtime.upkeep import bring_up_to, repair, schema_for
from wgsflow.scan.limits import check_size
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes, to_attributes
from wgsflow.scan.widening import (
    has_other_variables,
    narrowing,
    other_system,
    unfit_to_seed,
    widest,
    with_all_of,
)
from wgsflow.store import checkpoints, snapshot
from wgsflow.store.writer import Writer, create, open_writer


def versions() -> dict[str, str]:
    libraries = {f"{name}_version": version(name) for name in ("numpy", "scipy", "numba")}
    return {"wgsflow_version": wgsflow.__version__, **libraries}


def create_store(path: Path, plan: Plan, ansatz: Ansatz) -> None:
    create(path, schema_for(plan, ansatz), to_attributes(plan, ansatz) | versions())


@contextlib.contextmanager
def repaired_store(path: Path, say: Callable[[str], None]) -> Iterator[Writer]:
    with open_writer(path) as writer:
        if writer.damage.points:
            say(repair(writer))
        yield writer


@contextlib.contextmanager
def store_for(
    plan: Plan, path: Path, say: Callable[[str], None]
) -> Iterator[tuple[Writer, Plan, Ansatz]]:
    """The scan comes back with the parameters and observables that the store had besides."""
    if not snapshot.is_store(path):
        create_store(path, plan, plan.ansatz)
    with repaired_store(path, say) as writer:
        stored_plan, stored = from_attributes(writer.attributes)
        ansatz = stored
        if difference := other_system(stored_plan, plan):
            raise InputError(
                f"{path} holds a scan with {difference}. Choose {_advice(stored_plan, plan)}"
            )
        plan = with_all_of(plan, stored_plan)
        if (release := writer.attributes["wgsflow_version"]) != wgsflow.__version__:
            say(f"The store is from wgsflow {release}; evaluating its states again")
            bring_up_to(writer, stored_plan, stored)
        writer.attributes |= versions()
        if plan.tables != stored_plan.tables:
            ansatz = _ansatz_to_go_on_with(plan, stored_plan, stored, path)
            checkpoints.discard(path)
            writer.lease.last_words = ("stopped", "the scan was changed")
            if ansatz != stored:
                say("The ansatz is wider than the store's; embedding the stored states")
            if ansatz != stored or has_other_variables(stored_plan, plan):
                bring_up_to(writer, plan, ansatz)
            else:
                writer.attributes |= to_attributes(plan, ansatz)
                writer.publish()
        yield writer, plan, ansatz


def _ansatz_to_go_on_with(plan: Plan, stored_plan: Plan, stored: Ansatz, path: Path) -> Ansatz:
    if difference := narrowing(stored, plan):
        raise InputError(
            f"{path} holds a scan with {difference}, and a narrower ansatz would lose results. "
            f"Keep the wider one, or choose {_advice(stored_plan, plan)}"
        )
    ansatz = widest(stored, plan.ansatz)
    check_size(ansatz)
    return ansatz


def _advice(stored: Plan, plan: Plan) -> str:
    seeding = ", and --seed-from this one to reuse its states"
    return "another --store" + ("" if unfit_to_seed(stored, plan) else seeding)
