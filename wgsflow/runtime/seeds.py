"""Another store's states as starts."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from wgsflow._arrays import Reals
from wgsflow.errors import InputError, WgsflowError
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes
from wgsflow.scan.widening import unfit_to_seed
from wgsflow.store import snapshot
from wgsflow.store.writer import Writer
from wgsflow.sweep.points import Place
from wgsflow.sweep.underbids import lowest_states


class Seeds:
    def __init__(self, path: Path, plan: Plan) -> None:
        self.path = path
        found = snapshot.read(path, states=slice(None))
        source, self.ansatz = from_attributes(found.attributes)
        if reason := unfit_to_seed(source, plan):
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
        self._best = [found.states[k] for k in solved[best].tolist()]

    def starts(self, plan: Plan) -> dict[Place, Reals]:
        """By place in this scan, which may have gained a parameter from its store."""
        return dict(zip(map(tuple, plan.grid.points.tolist()), self._best, strict=True))


def remembered(
    given: Seeds | None, plan: Plan, writer: Writer, say: Callable[[str], None]
) -> Seeds | None:
    """An unfinished scan goes on with the seeds that it began with."""
    store = writer.path.resolve()
    if given:
        writer.attributes["seed_from"] = os.path.relpath(given.path.resolve(), store)
        writer.publish()
    elif "seed_from" in writer.attributes:
        try:
            return Seeds(Path(os.path.normpath(store / writer.attributes["seed_from"])), plan)
        except WgsflowError as error:
            say(f"Going on without the seeds: {error}")
    return given
