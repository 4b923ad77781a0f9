"""The energy of product states, for many states and points at once."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from wgsflow.models.models import Model
from wgsflow.models.operators import swapped
from wgsflow.models.terms import Placed
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.lbfgsb import lbfgsb
from wgsflow.support.vectors import normalised

_DENSE = 64
_LONGEST_STEP = 0.5


class ProductEnergy:
    """`placed` has each part's weights per lattice site, on the numbers of the cell's sites.

    `vectors` are (sites of the cell, states, n), and `rows` (states, terms) their coefficients.
    """

    def __init__(self, model: Model, placed: Sequence[Placed], cells: int) -> None:
        n = self.levels = model.levels
        self.cells = cells
        self._local = np.zeros((cells, len(model.terms), n * n), complex)
        self._sizes = np.zeros(len(model.terms))
        terms, couplings, maps = [], [sparse.csr_matrix((0, cells))], []
        for (index, term), (sites, weights) in zip(model.parts, placed, strict=True):
            self._sizes[index] += np.abs(weights).sum() * np.abs(term.operator).max() / cells
            if term.over == "sites":
                on_cell = np.bincount(sites[:, 0], weights, cells)
                self._local[:, index] += on_cell[:, None] * term.operator.ravel()
                continue
            coupling = sparse.csr_matrix((weights, tuple(sites.T)), (cells, cells))
            ways = [(coupling, term.operator), (coupling.T, swapped(term.operator))]
            if np.array_equal(ways[0][1], ways[1][1]):
                ways = [(coupling + coupling.T, term.operator)]
            for matrix, operator in ways:
                terms.append(index)
                couplings.append(matrix)
                maps.append(operator.reshape((n,) * 4).transpose(1, 3, 0, 2))
        stacked = sparse.vstack(couplings, "csr")
        self._couplings = stacked.toarray() if cells <= _DENSE else stacked
        self._terms, self._maps = np.array(terms, int), np.reshape(maps, (-1, n * n, n * n))

    def __call__(self, rows: Reals, vectors: Complexes) -> tuple[Reals, Complexes]:
        """The energies per site of unit vectors, and the gradients along the spheres."""
        cells, states, n = vectors.shape
        outer = (vectors.conj()[..., None] * vectors[..., None, :]).reshape(cells, states, n * n)
        shared = self.fields(rows, outer)
        local = rows @ self._local
        energies = (outer * (local + shared / 2)).real.sum(axis=(0, 2))
        force = ((local + shared).reshape(cells, states, n, n) @ vectors[..., None])[..., 0]
        return energies, 2 * (force - (vectors.conj() * force).real.sum(-1)[..., None] * vectors)

    def fields(self, rows: Reals, outer: Complexes) -> Complexes:
        """The operators that sites feel from their partners' conj(v) (x) v, both flattened."""
        cells, states, entries = outer.shape
        around = (self._couplings @ outer.reshape(cells, -1).view(float)).view(complex)
        fields = around.reshape(-1, cells * states, entries) @ self._maps
        coefficients = rows.T[self._terms, None, :, None]
        return (coefficients * fields.reshape(-1, cells, states, entries)).sum(axis=0)

    def descend(
        self, rows: Reals, starts: Complexes, steps: int, tolerance: float = 1e-6
    ) -> tuple[Reals, Complexes]:
        """The lowest energies and states met in some Barzilai-Borwein steps: rough, but cheap.

        A state stops once it is about `tolerance` from a minimum of ordinary curvature.
        """
        vectors, scales = normalised(starts), self.scales(rows)
        lowest, gradient = self(rows, vectors)
        best, rate, going = vectors.copy(), 0.2 / scales, np.arange(len(rows))
        for _ in range(steps):
            steepest = np.abs(gradient).max(axis=(0, 2)) + 1e-300
            if not (on := steepest > tolerance * scales[going]).all():
                going, rate, steepest = going[on], rate[on], steepest[on]
                rows, vectors, gradient = rows[on], vectors[:, on], gradient[:, on]
                if not len(going):
                    break
            moved = normalised(
                vectors - np.minimum(rate, _LONGEST_STEP / steepest)[:, None] * gradient
            )
            energies, new = self(rows, np.ascontiguousarray(moved))
            step, change = moved - vectors, new - gradient
            overlap = np.abs((step.conj() * change).real.sum(axis=(0, 2)))
            rate = (overlap + 1e-200) / ((np.abs(change) ** 2).sum(axis=(0, 2)) + 1e-200)
            lower = energies < lowest[going]
            lowest[going[lower]], best[:, going[lower]] = energies[lower], moved[:, lower]
            vectors, gradient = moved, new
        return lowest, best

    def relax(self, row: Reals, start: Complexes, steps: int = 2000) -> tuple[float, Complexes]:
        """The minimum next to one state (sites of the cell, n), to round-off."""
        scale = float(self.scales(row[None])[0])
        rows = row[None] / scale

        def energy_and_gradient(x: Reals) -> tuple[float, Reals]:
            lengths = np.sqrt((x * x).reshape(self.cells, 1, -1).sum(axis=2, keepdims=True))
            energy, gradient = self(rows, x.view(complex).reshape(self.cells, 1, -1) / lengths)
            return energy[0], (gradient / lengths).ravel().view(float)

        x = normalised(start).ravel().view(float)
        energy, x = lbfgsb(energy_and_gradient, x, steps, corrections=25, ftol=1e-15, gtol=1e-9)
        return energy * scale, normalised(x.view(complex).reshape(start.shape))

    def scales(self, rows: Reals) -> Reals:
        """Roughly the largest curvature for one of the cell's sites."""
        scales = np.abs(rows) @ self._sizes
        return np.where(scales > 0, scales, 1.0)
