"""The energy of product states, for many states and points at once.

With the moments m_a = <O>_a of a few Hermitian operators O, the pairs' energy is a sum over bonds
of m_a . C m_b. This prepares the tables of `kernels.products`.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wgsflow.kernels.lbfgsb import lbfgsb
from wgsflow.kernels.products import Tables, descend
from wgsflow.models.models import Model
from wgsflow.models.operators import LARGEST_SMALL_SITE
from wgsflow.models.products import Products
from wgsflow.models.terms import Placed
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.support.vectors import normalised
from wgsflow.symmetry.charge import Charge, Harmonics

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
    couplings: Harmonics  # C, with couplings (harmonics, model's parts, K, K)
    fields: Reals  # (model's parts, 2, operators): what each does to its two ends alone


@functools.lru_cache(maxsize=8)
def product_operators(model: Model, spiral: Charge | None) -> ProductOperators:
    sizes = np.array([abs(part.operator).max() or 1.0 for _, part in model.parts])[:, None, None]
    scaled = model.products.scaled(1 / sizes)
    between, fields, n = scaled.between, scaled.fields, model.levels
    harmonics = Harmonics(np.zeros(1, np.int64), np.zeros(1), between.chosen(None))
    if spiral:
        harmonics, fields = spiral.harmonics(between), spiral.components(fields)[0]
    paired, couplings = harmonics.parts.reduced()
    left, weights, right = _significant(fields.reshape(-1, n * n).view(float))
    shares = np.pad(left * weights, [(0, 0), (len(paired), 0)]).reshape(len(sizes), 2, -1)
    basis = np.concatenate([paired, right.view(complex).reshape(-1, n, n)])
    parts = Products(paired, couplings * sizes)
    return ProductOperators(basis, harmonics._replace(parts=parts), shares * sizes)


class ProductEnergy:
    """`placed` has each part's weights per lattice site, on the numbers of the cell's sites.

    `rows` are (states, terms): each state's coefficients. For a spiral, `steps` are those of each
    part's pairs, in the unit cell's infinite edges.
    """

    def __init__(
        self,
        model: Model,
        placed: Sequence[Placed],
        cells: int,
        spiral: Charge | None = None,
        steps: Sequence[Reals] = (),
    ) -> None:
        self.levels, self.cells = model.levels, cells
        # The curvatures of a large site span up to the square of this.
        self._stiffness = model.levels / 4 if model.levels > LARGEST_SMALL_SITE else 1.0
        self.pitches = steps[0].shape[1] if steps else 0  # the numbers in a state's pitch
        self.basis, harmonics, fields = product_operators(model, spiral)
        self.paired = len(harmonics.parts.basis)
        local = np.zeros((len(model.terms), len(self.basis), cells))
        self._sizes = np.zeros(len(model.terms))
        for (index, term), (sites, weights), ends in zip(model.parts, placed, fields, strict=True):
            self._sizes[index] += np.abs(weights).sum() * abs(term.operator).max() / cells
            for end, field in zip(sites.T[[0, -1]], ends, strict=True):
                local[index] += np.outer(field, np.bincount(end, weights, cells))
        steps = steps or [np.zeros((len(each.weights), 0)) for each in placed]
        pairs = _pair_tables(model, placed, steps, harmonics, cells)
        entries, values = _entries(self.basis)
        self._tables = Tables(cells, entries, values, local.reshape(len(local), -1), *pairs)
        # Of each wave: whether it couples moments that turn with a spiral.
        self.is_turning = harmonics.orders.repeat(len(pairs[-1]) // len(harmonics.orders)) > 0

    def __call__(self, rows: Reals, states: Trials) -> tuple[Reals, Trials]:
        """The energies per site, and the gradients along the unit spheres."""
        energies, _, gradients = self._descend(rows, self._flat(states), 0, 0.0, True)
        return energies, self._trials(gradients)

    def couplings(self, row: Reals) -> tuple[Indices, Reals, Reals]:
        """The pairs of moments (i, j, wave), their strengths, and the waves, as in the kernel."""
        *_, pairs, shares, weights, waves = self._tables
        strengths = np.bincount(shares[:, 0], weights * row[shares[:, 1]], len(pairs))
        return pairs, strengths.astype(float), waves

    def term_values(self, states: Trials) -> Reals:
        """(states, terms)"""
        units, count = np.eye(len(self._sizes)), len(states.pitches)
        return np.column_stack([self(np.tile(unit, (count, 1)), states)[0] for unit in units])

    def descend(
        self, rows: Reals, starts: Trials, steps: int, tolerance: float = 1e-6, free: bool = True
    ) -> tuple[Reals, Trials]:
        """The lowest energies and states met in some Barzilai-Borwein steps: rough, but cheap.

        A state stops once it is about `tolerance` from a minimum of ordinary curvature. Unless it
        is `free`, a pitch stays as it is.
        """
        energies, states, _ = self._descend(rows, self._flat(starts), steps, tolerance, free)
        return energies, self._trials(states)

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
        rows, one, given = row[None] / scale, np.ones(1), tuple(self._tables)

        def energy_and_gradient(x: Reals) -> tuple[float, Reals]:
            unit, vectors = x[None].copy(), x[:count].reshape(self.cells, -1)
            (energy,), (gradient,) = descend(given, rows, unit, one, 0, 0.0, True, False)
            by_site = gradient[:count].reshape(self.cells, -1)
            by_site /= np.sqrt((vectors * vectors).sum(axis=1, keepdims=True))
            return energy, gradient

        x = np.append(normalised(start.vectors).ravel().view(float), start.pitch)
        value, x = lbfgsb(
            energy_and_gradient, x, round(steps * self._stiffness), least=1e-15 * self.cells
        )
        vectors = normalised(x[:count].view(complex).reshape(start.vectors.shape))
        return ProductState(value * scale, vectors, x[count:])

    def scales(self, rows: Reals) -> Reals:
        """Roughly the largest curvature for one of the cell's sites."""
        scales = np.abs(rows) @ self._sizes
        return np.where(scales > 0, scales, 1.0)

    def _descend(
        self, rows: Reals, states: Reals, steps: int, tolerance: float, free: bool
    ) -> tuple[Reals, Reals, Reals]:
        rows = np.array(rows, float, order="C")
        if rows.shape != (len(states), len(self._sizes)):  # the kernel checks no bounds
            raise ValueError(f"{len(states)} states have coefficients of shape {rows.shape}")
        scales, steps = self.scales(rows) / self._stiffness**2, int(steps * self._stiffness**0.5)
        settings = scales, steps, float(tolerance), free, self._stiffness > 1
        energies, gradients = descend(tuple(self._tables), rows, states, *settings)
        return energies, states, gradients

    def _flat(self, states: Trials) -> Reals:
        count, size = len(states.pitches), 2 * self.cells * self.levels
        flat = np.empty((count, size + self.pitches))
        flat[:, size:] = states.pitches
        self._trials(flat).vectors[:] = states.vectors
        return flat

    def _trials(self, flat: Reals) -> Trials:
        """Views of it."""
        size = 2 * self.cells * self.levels
        vectors = flat[:, :size].view(complex).reshape(len(flat), self.cells, self.levels)
        return Trials(vectors.swapaxes(0, 1), flat[:, size:])


def _entries(basis: Complexes) -> tuple[Indices, Reals]:
    """The operators as quadratic forms of a vector's real and imaginary parts."""
    forms = np.kron(basis.real, np.eye(2)) + np.kron(basis.imag, [[0, -1], [1, 0]])
    forms = np.triu(forms) + np.triu(forms, 1)
    used = np.abs(forms) > _ROUND_OFF
    return np.ascontiguousarray(np.argwhere(used)), forms[used]


def _pair_tables(
    model: Model, placed: Sequence[Placed], steps: Sequence[Reals], harmonics: Harmonics, cells: int
) -> tuple[Indices, Indices, Reals, Reals]:
    """The kernel's, from `pairs` on. Bonds that join the same moments become one."""
    all_steps = np.vstack(steps)
    first, kinds = np.zeros(1, int), np.zeros(len(all_steps), int)
    if all_steps.size:
        _, first, kinds = np.unique(all_steps.round(9) + 0.0, True, True, axis=0)
        kinds = kinds.ravel()
    ordered = harmonics.orders[:, None, None] * all_steps[first]
    delays = np.broadcast_to(harmonics.delays[:, None, None], (*ordered.shape[:2], 1))
    waves = np.concatenate([ordered, delays], axis=2).reshape(len(ordered) * len(first), -1)

    moments, terms = cells * len(harmonics.parts.basis), len(model.terms)
    shape, codes, weights = (moments, moments, len(waves), terms), [], []
    for number, ((term, _), (sites, own)) in enumerate(zip(model.parts, placed, strict=True)):
        coupling = harmonics.parts.couplings[:, number]
        j, k, m = np.nonzero(np.abs(coupling) > _ROUND_OFF * np.abs(coupling).max())
        ends = k * cells + sites[:, :1], m * cells + sites[:, -1:]
        wave, kinds = j * len(first) + kinds[: len(own), None], kinds[len(own) :]
        index = np.minimum(*ends), np.maximum(*ends), wave, term
        codes.append(np.ravel_multi_index(index, shape).ravel())
        weights.append(np.outer(own, coupling[j, k, m]).ravel())
    distinct, alike = np.unique(np.concatenate(codes), return_inverse=True)
    pairs, numbers = np.unique(distinct // terms, return_inverse=True)
    return (
        np.ascontiguousarray(np.column_stack(np.unravel_index(pairs, shape[:3]))),
        np.column_stack([numbers, distinct % terms]),
        np.bincount(alike, np.concatenate(weights)).astype(float),
        waves,
    )


def _significant(matrix: Reals) -> tuple[Reals, Reals, Reals]:
    """Its singular value decomposition, without what is round-off."""
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    kept = sizes > _ROUND_OFF * sizes[0]
    return left[:, kept], sizes[kept], right[kept]
