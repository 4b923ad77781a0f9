"""Another store's states as starts."""

import math
import os
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.rival import Rival
from wgsflow.candidates.choice import named_rivals
from wgsflow.errors import InputError, WgsflowError
from wgsflow.geometry.cells import holds
from wgsflow.scan.consistency import check_ansatz
from wgsflow.scan.limits import is_affordable
from wgsflow.scan.plan import Plan
from wgsflow.scan.schema import AnsatzTable
from wgsflow.store.writer import Writer
from wgsflow.support.arrays import Reals
from wgsflow.support.envelope import lowest_states
from wgsflow.support.operating_system import way_to
from wgsflow.sweep.points import Place
from wgsflow.upkeep.compatibility import unfit_to_seed
from wgsflow.upkeep.store_snapshot import StoreSnapshot


class Start(NamedTuple):
    x: Reals
    ansatz: Ansatz


class Seeds:
    def __init__(self, path: Path, plan: Plan) -> None:
        self.path = path
        source = StoreSnapshot(path, most_bytes=math.inf)
        found = source.root
        if reason := unfit_to_seed(source.plan, plan):
            raise InputError(f"{path} {reason}")
        solved = np.flatnonzero(np.isfinite(found.rows["energy"]))
        if not len(solved):
            raise InputError(f"{path} holds no state yet; run its scan first")
        # For each point, the state that would be lowest there on its own lattice.
        theirs = dict(
            zip(found.schema.labels["term"], found.rows["term_value"][solved].T, strict=True)
        )
        values = [theirs.get(term.name, np.zeros(len(solved))) for term in plan.model.terms]
        best = lowest_states(plan.coefficients(plan.grid.points), np.column_stack(values))
        rows = solved[best].tolist()
        shown = source.winners(set(rows))
        self._own = [Start(x, found.ansatz) for x in found.states(rows)]
        self._shown = [shown[row] for row in rows]

    def starts(self, plan: Plan, own: Ansatz) -> dict[Rival, dict[Place, Start]]:
        """By place in this scan, which may have gained a parameter from its store.

        A rival's state goes to the same rival, if this scan may have it, or else to its own.
        """
        found: dict[Rival, dict[Place, Start]] = defaultdict(dict)
        places = map(tuple, plan.grid.points.tolist())
        for place, theirs, (rival, ansatz, x) in zip(places, self._own, self._shown, strict=True):
            rival = rival.carried(ansatz.lattice, own.lattice)
            if rival.beside(own) != own and (
                rival in named_rivals(plan) or _competes(rival, plan, own)
            ):
                found[rival][place], found[Rival()][place] = Start(x, ansatz), theirs
            else:
                found[Rival()][place] = Start(x, ansatz)
        return found


def _competes(rival: Rival, plan: Plan, own: Ansatz) -> bool:
    if (
        plan.file.ansatz.cell != "auto"
        or not rival.cell
        or rival != Rival(rival.cell, spiral=rival.spiral)
    ):
        return False
    if rival.spiral and not (
        own.lattice.infinite and rival.spiral == plan.charge and not own.tiling
    ):
        return False
    try:
        check_ansatz(AnsatzTable.model_validate({"cell": rival.cell}), plan.lattice)
    except InputError:
        return False
    is_new = bool(rival.spiral) or not holds(own.lattice, own.cell, rival.cell)
    return is_new and is_affordable(rival.beside(own), own)


def remembered(
    given: Seeds | None, plan: Plan, writer: Writer, say: Callable[[str], None]
) -> Seeds | None:
    """An unfinished scan goes on with the seeds that it began with."""
    store = writer.path.resolve()
    if given:
        writer.attributes["seed_from"] = way_to(given.path.resolve(), store)
        writer.publish()
    elif "seed_from" in writer.attributes:
        try:
            return Seeds(Path(os.path.normpath(store / writer.attributes["seed_from"])), plan)
        except WgsflowError as error:
            say(f"Going on without the seeds: {error}")
    return given
