"""Create the store for a scan, or check that the scan may continue in an existing one."""

import contextlib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np

import wgsflow
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.errors import InputError
from wgsflow.physics.lattice import Cell, cell_name
from wgsflow.scan.messages import shown
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes, to_attributes
from wgsflow.store import snapshot
from wgsflow.store.schema import Schema
from wgsflow.store.writer import Writer, create, open_writer


def versions() -> dict[str, str]:
    libraries = {f"{name}_version": version(name) for name in ("numpy", "scipy", "numba")}
    return {"wgsflow_version": wgsflow.__version__, **libraries}


@contextlib.contextmanager
def store_for(plan: Plan, path: Path) -> Iterator[tuple[Writer, Ansatz]]:
    if not snapshot.is_store(path):
        layout = layout_of(plan.ansatz)
        offsets = [",".join(map(str, offset)) for offset in layout.lattice.offsets]
        schema = Schema.describe(plan.model, offsets, layout.size)
        create(path, schema, to_attributes(plan, plan.ansatz) | versions())
    snapshot.check_format(path)
    with open_writer(path) as writer:
        stored_plan, ansatz = from_attributes(writer.attributes)
        if plan.tables != stored_plan.tables:
            _check_continues(plan, stored_plan, ansatz, path)
            writer.attributes |= to_attributes(plan, ansatz)
            writer.publish()
        yield writer, ansatz


def _check_continues(plan: Plan, stored_plan: Plan, stored: Ansatz, path: Path) -> None:
    """The points and the search may change. What a state means may not."""
    old, new = stored_plan.file, plan.file
    pairs = {
        "model.name": (old.model.name, new.model.name),
        "model.levels": (stored.levels, plan.model.levels),
        "lattice.kind": (old.lattice.kind, new.lattice.kind),
        "lattice.size": (old.lattice.size, new.lattice.size),
        "lattice.boundary": (old.lattice.boundary, new.lattice.boundary),
        "ansatz.superpositions": (stored.superpositions, new.ansatz.superpositions),
        "ansatz.phases": (stored.phases, new.ansatz.phases),
        "ansatz.cutoff": (stored.cutoff, plan.cutoff),
    }
    difference = next(
        (f"{key} = {shown(a)}, not {shown(b)}" for key, (a, b) in pairs.items() if a != b), None
    )
    if difference is None and not _keeps_cell(plan, stored):
        difference = f"ansatz.cell = {cell_name(stored.cell)}, which does not suit this scan"
    if difference:
        related = old.model.name == new.model.name and old.lattice.kind == new.lattice.kind
        advice = ", and --seed-from this one to reuse its states" if related else ""
        raise InputError(f"{path} holds a scan with {difference}. Choose another --store{advice}")


def _keeps_cell(plan: Plan, stored: Ansatz) -> bool:
    """An automatic cell is content with a stored one that can hold its pattern."""
    if plan.file.ansatz.cell != "auto":
        return plan.ansatz.cell == stored.cell
    lattice = layout_of(stored).lattice

    def patterns(*cells: Cell) -> int:
        return np.unique([lattice.labels(cell) for cell in cells], axis=1).shape[1]

    return patterns(stored.cell, plan.ansatz.cell) == patterns(stored.cell)
