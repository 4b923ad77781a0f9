"""Another store's states as starts."""

from pathlib import Path

import numpy as np

from wgsflow._arrays import Reals
from wgsflow.errors import InputError
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes
from wgsflow.store import snapshot


class Seeds:
    def __init__(self, path: Path, plan: Plan) -> None:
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
        self._terms = found.rows["term_value"][solved]
        self._states = [found.states[point] for point in solved.tolist()]

    def best_for(self, coefficients: Reals) -> Reals:
        """The state that would be lowest, on its own lattice, for this Hamiltonian."""
        return self._states[(self._terms @ coefficients).argmin()]
