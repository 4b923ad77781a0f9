"""When a store may go on with another scan, and the ansatz that then holds both."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz, PhaseRule
from wgsflow.physics.lattice import Cell, Lattice, cell_name
from wgsflow.scan.messages import shown
from wgsflow.scan.plan import Plan

_NARROWEST_FIRST: list[PhaseRule] = ["distance", "symmetry", "pair"]


def other_system(stored: Plan, new: Plan) -> str:
    """The first difference in model or lattice, or nothing."""
    pairs = {"model.name": (stored.file.model.name, new.file.model.name)}
    for key, value in stored.file.lattice.model_dump().items():
        pairs[f"lattice.{key}"] = (value, getattr(new.file.lattice, key))
    return next((_contrast(key, a, b) for key, (a, b) in pairs.items() if a != b), "")


def narrowing(stored: Ansatz, new: Plan) -> str:
    """The first key in which the scan asks for less than the store holds, or nothing."""
    asked, joined = new.ansatz, widest(stored, new.ansatz)
    for key in ("model.levels", "ansatz.superpositions", "ansatz.phases", "ansatz.cutoff"):
        name = key.partition(".")[2]
        if getattr(joined, name) != getattr(asked, name):
            return _contrast(key, getattr(stored, name) or "none", getattr(asked, name))
    if new.file.ansatz.cell != "auto" and not _holds(asked.lattice, asked.cell, stored.cell):
        return (
            f"ansatz.cell = {cell_name(stored.cell)}, which does not fit in {cell_name(asked.cell)}"
        )
    return ""


def widest(first: Ansatz, second: Ansatz) -> Ansatz:
    """The narrowest ansatz that has the states of both; `first` itself if that will do."""
    cell = _common_cell(first.lattice, first.cell, second.cell)
    symmetric = _common_cell(first.lattice, first.symmetric_cell, second.symmetric_cell)
    return replace(
        first,
        levels=max(first.levels, second.levels),
        superpositions=max(first.superpositions, second.superpositions),
        phases=max(first.phases, second.phases, key=_NARROWEST_FIRST.index),
        cutoff=first.cutoff and second.cutoff and max(first.cutoff, second.cutoff),
        cell=cell,
        phase_cell=None if symmetric == cell else symmetric,
    )


def with_ansatz(plan: Plan, ansatz: Ansatz) -> Plan:
    """The scan, changed to ask for a wider ansatz."""
    tables = plan.tables
    if ansatz.levels != plan.model.levels:
        tables["model"]["levels"] = ansatz.levels
    cell = "auto" if plan.file.ansatz.cell == "auto" else ansatz.cell
    keys = {
        "superpositions": ansatz.superpositions,
        "phases": ansatz.phases,
        "cutoff": ansatz.cutoff,
    }
    return Plan(tables | {"ansatz": keys | {"cell": cell}})


def _contrast(key: str, stored: Any, new: Any) -> str:
    return f"{key} = {shown(stored)}, not {shown(new)}"


def _common_box(lattice: Lattice, first: Cell, second: Cell) -> tuple[int, ...]:
    sides = tuple(map(math.lcm, lattice.periods(first), lattice.periods(second)))
    return sides if lattice.infinite else tuple(map(min, sides, lattice.shape))


def _holds(lattice: Lattice, wide: Cell, narrow: Cell) -> bool:
    """Whether sites that are alike in the wide cell are alike in the narrow one."""
    fitted = lattice.fitted(_common_box(lattice, wide, narrow), None)
    labels = np.array([fitted.labels(wide), fitted.labels(narrow)])
    return np.unique(labels, axis=1).shape[1] == len(np.unique(labels[0]))


def _common_cell(lattice: Lattice, first: Cell, second: Cell) -> Cell:
    if _holds(lattice, first, second):
        return first
    return second if _holds(lattice, second, first) else _common_box(lattice, first, second)
