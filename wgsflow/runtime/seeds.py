"""Another store's states as starts."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from wgsflow.errors import InputError, WgsflowError
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes
from wgsflow.store import snapshot
from wgsflow.store.writer import Writer
from wgsflow.sweep.underbids import lowest_states


class Seeds:
    def __init__(self, path: Path, plan: Plan) -> None:
        self.path = path
        found = snapshot.read(path, states=slice(None))
        source, self.ansatz = from_attributes(found.attributes)
        same_kind = (source.file.model.name, source.file.lattice.kind)
        if same_kind != (plan.file.model.name, plan.file.lattice.kind):
            raise InputError(
                f"{path} holds a scan of {source.title}; "
                "seed from one of this model and kind of lattice"
            )
        if source.model.levels > plan.model.levels:
            raise InputError(
                f"{path} has {source.model.levels} levels; raise model.levels to at least that"
            )
        solved = np.flatnonzero(np.isfinite(found.rows["energy"]))
        if not len(solved):
            raise InputError(f"{path} holds no state yet; run its scan first")
        # For each point, the state that would be lowest there on its own lattice.
        best = lowest_states(plan.coefficients(plan.grid.points), found.rows["term_value"][solved])
        places = map(tuple, plan.grid.points.tolist())
        self.starts = {
            p: found.states[k] for p, k in zip(places, solved[best].tolist(), strict=True)
        }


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
