"""Create the store for a scan, or make an existing one ready for it."""

import contextlib
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import wgsflow
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.errors import InputError
from wgsflow.runtime.upkeep import reevaluate, repair, widen
from wgsflow.scan.consistency import check_size
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes, to_attributes
from wgsflow.scan.widening import narrowing, other_system, widest
from wgsflow.store import checkpoints, snapshot
from wgsflow.store.schema import Schema
from wgsflow.store.writer import Writer, create, open_writer


def versions() -> dict[str, str]:
    libraries = {f"{name}_version": version(name) for name in ("numpy", "scipy", "numba")}
    return {"wgsflow_version": wgsflow.__version__, **libraries}


def create_store(path: Path, plan: Plan, ansatz: Ansatz) -> None:
    layout = layout_of(ansatz)
    offsets = [",".join(map(str, offset)) for offset in layout.lattice.offsets]
    schema = Schema.describe(plan.model, offsets, layout.size)
    create(path, schema, to_attributes(plan, ansatz) | versions())


@contextlib.contextmanager
def sound_store(path: Path, say: Callable[[str], None]) -> Iterator[Writer]:
    """The writer of an existing store, with no damage and no energy of another version."""
    with open_writer(path) as writer:
        if writer.damage.points:
            say(repair(writer))
        if (stored := writer.attributes["wgsflow_version"]) != wgsflow.__version__:
            say(f"The store is from wgsflow {stored}; evaluating its states again")
            reevaluate(writer)
        writer.attributes |= versions()
        yield writer


@contextlib.contextmanager
def store_for(
    plan: Plan, path: Path, say: Callable[[str], None]
) -> Iterator[tuple[Writer, Ansatz]]:
    if not snapshot.is_store(path):
        create_store(path, plan, plan.ansatz)
    with sound_store(path, say) as writer:
        stored_plan, stored = from_attributes(writer.attributes)
        ansatz = stored
        if plan.tables != stored_plan.tables:
            ansatz = _ansatz_to_go_on_with(plan, stored_plan, stored, path)
            checkpoints.discard(path)
            writer.lease.last_words = ("stopped", "the scan was changed")
            if ansatz != stored:
                say("The ansatz is wider than the store's; embedding the stored states")
                widen(writer, plan, ansatz)
            else:
                writer.attributes |= to_attributes(plan, ansatz)
                writer.publish()
        yield writer, ansatz


def _ansatz_to_go_on_with(plan: Plan, stored_plan: Plan, stored: Ansatz, path: Path) -> Ansatz:
    old, new = stored_plan.file, plan.file
    related = (old.model.name, old.lattice.kind) == (new.model.name, new.lattice.kind)
    reusable = related and stored.levels <= plan.model.levels
    advice = "another --store" + (
        ", and --seed-from this one to reuse its states" if reusable else ""
    )
    if difference := other_system(stored_plan, plan):
        raise InputError(f"{path} holds a scan with {difference}. Choose {advice}")
    if difference := narrowing(stored, plan):
        raise InputError(
            f"{path} holds a scan with {difference}, and a narrower ansatz would lose results. "
            f"Keep the wider one, or choose {advice}"
        )
    ansatz = widest(stored, plan.ansatz)
    check_size(ansatz)
    return ansatz
