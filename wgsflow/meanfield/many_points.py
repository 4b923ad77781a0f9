"""The lowest product states in one cell at many points, which start from one another."""

from collections.abc import Sequence

import numpy as np

from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.meanfield.lowest import mean_field, product_energy, random_starts
from wgsflow.models.models import Model
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.envelope import lowest_states
from wgsflow.support.vectors import complex_noise

_STEPS = 120
_FEW_SITES = 16


class ProductStates:
    """It keeps every state that it has found, as a start for later points."""

    def __init__(self, model: Model, lattice: Lattice, cell: Cell) -> None:
        self._model, self._lattice, self.cell = model, lattice, cell
        self._energy = product_energy(model, lattice, cell)[0]
        self.sites = self._energy.cells
        self._known: list[tuple[Reals, Complexes]] = []  # the <H_i> and the vectors

    def seed(self, rows: Sequence[Reals]) -> None:
        """A few careful solutions, as random starts freeze into domains in a large cell."""
        for row in rows[:: -(-len(rows) // 6)] if self.sites > 4 else ():
            vectors = mean_field(self._model, row, self._lattice, self.cell).vectors
            self._known.append((self._terms(vectors[:, None])[0], vectors))

    def lowest(self, rows: Reals) -> tuple[Reals, Complexes]:
        """The <H_i> and the state (sites, n) at each row of coefficients.

        From random starts, and then from the best state of any point, slightly disturbed.
        """
        energy, rng, known = self._energy, np.random.default_rng(0), self._known
        if self.sites <= _FEW_SITES:
            rough = rows[:: max(1, len(rows) // 150)].repeat(3, axis=0)
            states = energy.descend(rough, random_starts(rng, energy, len(rough)), _STEPS // 2)[1]
            known += zip(self._terms(states), states.swapaxes(0, 1), strict=True)
        for size in (0.05, 0.0):
            donors = lowest_states(rows, np.array([terms for terms, _ in known]))
            starts = np.stack([known[k][1] for k in donors], axis=1)
            starts = starts + size * complex_noise(rng, *starts.shape)
            states = energy.descend(rows, starts, _STEPS)[1]
            terms = self._terms(states)
            known += zip(terms, states.swapaxes(0, 1), strict=True)
        return terms, states.swapaxes(0, 1)

    def _terms(self, states: Complexes) -> Reals:
        units, count = np.eye(len(self._model.terms)), states.shape[1]
        return np.column_stack([self._energy(np.tile(u, (count, 1)), states)[0] for u in units])
