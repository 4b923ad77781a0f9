"""The energy of product states, for many states and points at once.

With the moments m_a = <O>_a of a few Hermitian operators O, the pairs' energy is a sum of
(1/2) sum_ab A[a, b] m_a . C m_b, where A says where a term acts, and C how.
"""

import copy
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wgsflow.ansatz.node_terms import as_products
from wgsflow.models.models import Model
from wgsflow.models.operators import without_fields
from wgsflow.models.terms import Placed
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.kernels.lbfgsb import lbfgsb
from wgsflow.support.vectors import normalised
from wgsflow.symmetry.charge import Charge, Harmonics

_DENSE = 64
_LONGEST_STEP = 0.5
_ROUND_OFF = 1e-14
_POLISHING_STEPS = 40
_AT_REST = 3e-8  # a slope that leaves an energy no more than round-off to gain


class ProductState(NamedTuple):
    energy: float  # per site
    vectors: Complexes  # (sites of the cell, n)
    pitch: Reals = np.zeros(0)  # of a spiral


class Trials(NamedTuple):
    """Many product states."""

    vectors: Complexes  # (sites of the cell, states, n)
    pitches: Reals  # (states, infinite edges), or (states, 0) without a spiral

    def chosen(self, which: Any) -> "Trials":
        return Trials(self.vectors[:, which], self.pitches[which])


class ProductOperators(NamedTuple):
    """A model's parts in one basis. Its first K operators are traceless, and serve the pairs."""

    basis: Complexes  # (operators, n, n)
    couplings: Harmonics  # C, with parts (harmonics, model's parts, K, K)
    fields: Reals  # (model's parts, 2, operators): what each does to its two ends alone


@functools.lru_cache(maxsize=8)
def product_operators(model: Model, spiral: Charge | None) -> ProductOperators:
    n, one = model.levels, np.eye(model.levels)
    matrices = [
        np.kron(p.operator, one) if p.over == "sites" else p.operator for _, p in model.parts
    ]
    sizes = np.abs(matrices).max(axis=(1, 2), keepdims=True).clip(1e-300)
    between, *ends = without_fields(np.array(matrices, complex) / sizes)
    between, fields = between * (np.abs(between) > _ROUND_OFF), np.stack(ends, axis=1)
    harmonics = Harmonics(np.zeros(1, np.int64), np.zeros(1), between[None])
    if spiral:
        harmonics, fields = spiral.harmonics(between), spiral.components(fields)[0]
    paired, couplings = as_products(harmonics.parts.reshape(-1, n * n, n * n), n)
    couplings = couplings.reshape(-1, len(sizes), *couplings.shape[1:]) * sizes
    left, weights, right = _significant(fields.reshape(-1, n * n).view(float))
    shares = np.pad(left * weights, [(0, 0), (len(paired), 0)]).reshape(len(sizes), 2, -1)
    basis = np.concatenate([paired, right.view(complex).reshape(-1, n, n)])
    return ProductOperators(basis, harmonics._replace(parts=couplings), shares * sizes)


class ProductEnergy:
    """`placed` has each part's weights per lattice site, on the numbers of the cell's sites.

    `rows` are (states, terms): each state's coefficients.
    """

    pitches = 0  # the numbers in a state's pitch

    def __init__(
        self, model: Model, placed: Sequence[Placed], cells: int, spiral: Charge | None = None
    ) -> None:
        self.levels, self.cells = model.levels, cells
        self.basis, self._harmonics, fields = product_operators(model, spiral)
        self.paired = self._harmonics.parts.shape[-1]
        self._local = np.zeros((cells, len(model.terms), len(self.basis)))
        self._sizes = np.zeros(len(model.terms))
        for (index, term), (sites, weights), ends in zip(model.parts, placed, fields, strict=True):
            self._sizes[index] += np.abs(weights).sum() * np.abs(term.operator).max() / cells
            for end, field in zip(sites.T[[0, -1]], ends, strict=True):
                self._local[:, index] += np.outer(np.bincount(end, weights, cells), field)
        self._on_pairs = [k for k, (_, part) in enumerate(model.parts) if part.over != "sites"]
        self._terms: Indices = np.array([model.parts[k][0] for k in self._on_pairs], int)
        self._join([placed[k] for k in self._on_pairs])

    def _join(self, placed: Sequence[Placed]) -> None:
        """Each part's A and C, and then their transposes."""
        cells, couplings = self.cells, self._harmonics.parts[0, self._on_pairs]
        self._terms = np.tile(self._terms, 2)
        self._couplings = np.concatenate([couplings, couplings.swapaxes(1, 2)])
        ways = [*placed, *(Placed(sites[:, ::-1], weights) for sites, weights in placed)]
        codes = [
            (way * cells + sites[:, 0]) * cells + sites[:, 1] for way, (sites, _) in enumerate(ways)
        ]
        flat, values = (
            np.concatenate([[], *codes]).astype(int),
            np.concatenate([[], *(w for _, w in ways)]),
        )
        shape = (len(ways) * cells, cells)
        self._where: Any = (
            np.bincount(flat, values, shape[0] * cells).reshape(shape)
            if cells <= _DENSE
            else sparse.csr_matrix((values, np.divmod(flat, cells)), shape)
        )

    def __call__(self, rows: Reals, states: Trials) -> tuple[Reals, Trials]:
        """The energies per site of unit vectors, and the gradients along the spheres."""
        vectors, n = states.vectors, self.levels
        applied = (vectors @ self.basis.reshape(-1, n).T).reshape(*vectors.shape[:2], -1, n)
        moments = np.einsum("askr,asr->ask", applied.view(float), vectors.view(float))
        shared, slopes = self.pair_fields(rows, moments[..., : self.paired], states.pitches)
        fields = rows[:, : len(self._sizes)] @ self._local
        own = np.einsum("ask,ask->as", fields, moments)
        paired = np.einsum("ask,ask->as", shared, moments[..., : self.paired])
        fields[..., : self.paired] += shared
        force = np.einsum("ask,askr->asr", fields, applied.view(float)).view(complex)
        gradient = 2 * (force - (own + paired)[..., None] * vectors)
        return (own + paired / 2).sum(axis=0), Trials(gradient, slopes)

    def pair_fields(self, rows: Reals, moments: Reals, pitches: Reals) -> tuple[Reals, Reals]:
        """The derivatives of the pairs' energy by the moments, and by the pitch."""
        cells, states, count = moments.shape
        around = self._where @ moments.reshape(cells, -1)
        fields = around.reshape(-1, cells * states, count) @ self._couplings.swapaxes(1, 2)
        by_way = fields.reshape(-1, cells, states, count)
        return np.einsum("sw,wask->ask", rows[:, self._terms], by_way), pitches

    def term_values(self, states: Trials) -> Reals:
        """(states, terms)"""
        units, count = np.eye(len(self._sizes)), len(states.pitches)
        states = states._replace(vectors=np.ascontiguousarray(states.vectors))
        return np.column_stack([self(np.tile(unit, (count, 1)), states)[0] for unit in units])

    def descend(
        self, rows: Reals, starts: Trials, steps: int, tolerance: float = 1e-6, free: bool = True
    ) -> tuple[Reals, Trials]:
        """The lowest energies and states met in some Barzilai-Borwein steps: rough, but cheap.

        A state stops once it is about `tolerance` from a minimum of ordinary curvature. Unless it
        is `free`, a pitch stays as it is.
        """
        scales, (energy, rows) = self.scales(rows), self._merged(rows)
        now = Trials(np.ascontiguousarray(normalised(starts.vectors)), starts.pitches)
        lowest, (gradient, slopes) = energy(rows, now)
        best, rate, going = copy.deepcopy(now), 0.2 / scales, np.arange(len(rows))
        for _ in range(steps):
            slopes = slopes * free
            steepest = np.abs(gradient).max(axis=0).max(axis=1)
            steepest = np.maximum(steepest, np.abs(slopes).max(axis=1, initial=1e-300))
            if not (on := steepest > tolerance * scales[going]).all():
                going, rate, steepest, rows = going[on], rate[on], steepest[on], rows[on]
                now, (gradient, slopes) = now.chosen(on), Trials(gradient, slopes).chosen(on)
                if not len(going):
                    break
            length = np.minimum(rate, _LONGEST_STEP / steepest)[:, None]
            vectors = np.ascontiguousarray(normalised(now.vectors - length * gradient))
            moved = Trials(vectors, now.pitches - length * slopes)
            energies, new = energy(rows, moved)
            change = Trials(new.vectors - gradient, new.pitches * free - slopes)
            step = Trials(moved.vectors - now.vectors, moved.pitches - now.pitches)
            rate = (np.abs(_dot(step, change)) + 1e-200) / (_dot(change, change) + 1e-200)
            lower = energies < lowest[going]
            lowest[going[lower]] = energies[lower]
            best.vectors[:, going[lower]], best.pitches[going[lower]] = moved.chosen(lower)
            now, (gradient, slopes) = moved, new
        return lowest, best

    def minima(self, rows: Reals, starts: Trials) -> list[ProductState]:
        """Next to each state, to round-off. Only those in flat valleys are relaxed singly."""
        vectors, pitches = self.descend(rows, starts, _POLISHING_STEPS, _AT_REST / 10)[1]
        energies, (gradient, slopes) = self(rows, Trials(vectors, pitches))
        steepest = np.abs(np.hstack([*gradient, slopes])).max(axis=1)
        found = map(ProductState, energies.tolist(), vectors.swapaxes(0, 1), pitches)
        return [
            state if at_rest else self.relax(row, state)
            for row, state, at_rest in zip(
                rows, found, steepest < _AT_REST * self.scales(rows), strict=True
            )
        ]

    def relax(self, row: Reals, start: ProductState, steps: int = 2000) -> ProductState:
        """The minimum next to one state, to round-off."""
        scale, count = float(self.scales(row[None])[0]), 2 * start.vectors.size
        energy, rows = self._merged(row[None] / scale)

        def energy_and_gradient(x: Reals) -> tuple[float, Reals]:
            vectors = x[:count].view(complex).reshape(self.cells, 1, -1)
            lengths = np.linalg.norm(vectors, axis=2, keepdims=True)
            value, (gradient, slopes) = energy(rows, Trials(vectors / lengths, x[None, count:]))
            return value[0], np.append((gradient / lengths).ravel().view(float), slopes)

        x = np.append(normalised(start.vectors).ravel().view(float), start.pitch)
        value, x = lbfgsb(energy_and_gradient, x, steps, least=1e-15 * self.cells)
        vectors = normalised(x[:count].view(complex).reshape(start.vectors.shape))
        return ProductState(value * scale, vectors, x[count:])

    def scales(self, rows: Reals) -> Reals:
        """Roughly the largest curvature for one of the cell's sites."""
        scales = np.abs(rows) @ self._sizes
        return np.where(scales > 0, scales, 1.0)

    def _merged(self, rows: Reals) -> tuple["ProductEnergy", Reals]:
        """With as few A and C as these rows allow, and their coefficients after the rows' own."""
        if self.cells > _DENSE or len(self._terms) <= 2:
            return self, rows
        couplings = self._couplings.reshape(len(self._terms), -1)
        sizes = np.abs(couplings).max(axis=1).clip(1e-300)
        strengths = rows[:, self._terms] * sizes
        largest = np.abs(strengths).max(axis=1, keepdims=True).clip(1e-300)
        by_row, weights, of_rows = _significant(strengths / largest)
        by_way, shares, operators = _significant(couplings / sizes[:, None])
        if not 0 < len(weights) * len(shares) < len(self._terms):
            return self, rows
        mixture = (of_rows[:, None] * (by_way * shares).T).reshape(-1, len(self._terms))
        merged = copy.copy(self)
        merged._where = (mixture @ self._where.reshape(len(self._terms), -1)).reshape(
            -1, self.cells
        )
        merged._couplings = np.tile(operators, (len(weights), 1)).reshape(
            -1, self.paired, self.paired
        )
        merged._terms = rows.shape[1] + np.arange(len(weights)).repeat(len(shares))
        return merged, np.hstack([rows, by_row * weights * largest])


def _dot(one: Trials, other: Trials) -> Reals:
    first, second = (np.ascontiguousarray(each.vectors).view(float) for each in (one, other))
    return np.einsum("asr,asr->s", first, second) + (one.pitches * other.pitches).sum(axis=1)


def _significant(matrix: Reals) -> tuple[Reals, Reals, Reals]:
    """Its singular value decomposition, without what is round-off."""
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    kept = sizes > _ROUND_OFF * sizes[0]
    return left[:, kept], sizes[kept], right[kept]
