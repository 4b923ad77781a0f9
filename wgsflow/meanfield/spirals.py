"""The energy of product states that turn about a charge, with the pitch as a variable."""

import itertools
from collections.abc import Sequence

import numpy as np

from wgsflow.meanfield.product_energy import ProductEnergy
from wgsflow.models.models import Model
from wgsflow.models.terms import Placed
from wgsflow.support.arrays import Reals
from wgsflow.support.grids import local_minima
from wgsflow.symmetry.charge import Charge

_GRID = {1: 48, 2: 18, 3: 12}  # pitches along each edge


class SpiralEnergy(ProductEnergy):
    """`steps` are those of each part's pairs, in the unit cell's infinite edges."""

    def __init__(
        self,
        model: Model,
        placed: Sequence[Placed],
        cells: int,
        spiral: Charge,
        steps: Sequence[Reals],
    ) -> None:
        self._each_step, self.pitches = steps, steps[0].shape[1]
        super().__init__(model, placed, cells, spiral)

    def _join(self, placed: Sequence[Placed]) -> None:
        """A is a Fourier sum over the distinct steps."""
        steps = np.vstack(
            [np.zeros((1, self.pitches)), *(self._each_step[k] for k in self._on_pairs)]
        )
        _, first, alike = np.unique(steps.round(9) + 0.0, True, True, axis=0)
        self._steps, alike = steps[first], alike.ravel()[1:]
        self._where = np.zeros((len(placed), self.cells, self.cells, len(first)))
        for part, (sites, weights) in enumerate(placed):
            np.add.at(self._where[part], (*sites.T, alike[: len(sites)]), weights)
            alike = alike[len(sites) :]
        self._couplings = self._harmonics.parts[:, self._on_pairs]

    def pair_fields(self, rows: Reals, moments: Reals, pitches: Reals) -> tuple[Reals, Reals]:
        factors, rates = self._harmonics.factors(self._steps @ pitches.T)
        where, strengths = self._where.reshape(-1, len(self._steps)), rows.T[self._terms]
        shape = (len(factors), *self._where.shape[:3], len(rows))
        weights = (where @ factors).reshape(shape) * strengths[:, None, None]
        onward = moments @ self._couplings.swapaxes(2, 3)[:, :, None]
        backward = moments @ self._couplings[:, :, None]
        fields = np.einsum("jpabs,jpbsk->ask", weights, onward)
        fields += np.einsum("jpabs,jpask->bsk", weights, backward)
        means = np.einsum("ask,jpbsk->jpabs", moments, onward) * strengths[:, None, None]
        torques = (where.T @ means.reshape(len(factors), -1, len(rows)) * rates).sum(axis=0)
        return fields, torques.T @ self._steps

    def softest_pitches(self, row: Reals, count: int) -> Reals:
        """(count, edges): the minima of the turning moments' couplings J(q)."""
        sides = (_GRID[self.pitches],) * self.pitches
        grid = 2 * np.pi * np.array([*itertools.product(*map(range, sides))]) / sides
        factors = self._harmonics.factors(self._steps @ grid.T)[0][1:]
        joint = np.einsum("p,pabt,jpkl->jtakbl", row[self._terms], self._where, self._couplings[1:])
        size = self.cells * self.paired
        matrices = factors.reshape(-1, len(grid)).T @ joint.reshape(-1, size * size)
        matrices = matrices.reshape(-1, size, size)
        lowest = np.linalg.eigvalsh(matrices + matrices.swapaxes(1, 2))[:, 0]
        return grid[np.resize(local_minima(lowest.reshape(sides)), count)]

    def _merged(self, rows: Reals) -> tuple[ProductEnergy, Reals]:
        return self, rows
