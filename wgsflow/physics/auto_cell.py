"""The smallest cell that loses no mean-field energy over a scan."""

import itertools
import math

import numpy as np

from wgsflow._arrays import Complexes, Reals
from wgsflow.physics.lattice import Cell, Lattice
from wgsflow.physics.mean_field import best_bond, mean_field, typical_bond
from wgsflow.physics.models import Model

_SAME_ENERGY = 1e-8
_LONGEST_PERIOD = 4
_SCREENED = 5000
_SUSPECTS = 8
_SWEEPS = 12


def smallest_cell(model: Model, coefficients: Reals, lattice: Lattice) -> Cell:
    """`coefficients` has a row for each point."""
    if not lattice.periodic:
        return "full"
    rows = _telling_rows(model, coefficients, lattice)
    slack = _SAME_ENERGY * np.abs(rows).max(axis=1)

    def energies(cell: Cell) -> Reals:
        return np.array([mean_field(model, row, lattice, cell).energy for row in rows])

    if (
        energies("uniform") <= [best_bond(model, row, lattice).energy for row in rows] + slack
    ).all():
        return "uniform"
    if lattice.bipartite:
        return "sublattice"
    lowest = energies("full") + slack
    return next((box for box in _small_boxes(lattice) if (energies(box) <= lowest).all()), "full")


def _telling_rows(model: Model, coefficients: Reals, lattice: Lattice) -> Reals:
    """The points that most favour two sublattices by a rough, cheap test, and a few others."""
    rng, n = np.random.default_rng(0), model.levels
    rows = rng.permutation(coefficients)[:_SCREENED]
    per_term = [typical_bond(model, unit, lattice)[0] for unit in np.eye(rows.shape[1])]
    terms = np.reshape(per_term, (-1, n, n, n, n)).transpose(0, 2, 4, 1, 3).reshape(-1, n * n)

    def field_of(v: Complexes) -> Complexes:
        """What one end of the bond feels when the other is in v."""
        weights = rows[:, :, None, None] * (v.conj()[:, :, None] * v[:, None, :])[:, None]
        return (weights.reshape(len(rows), -1) @ terms).reshape(-1, n, n)

    a = b = np.tile(rng.normal(size=(n, 2)) @ [1, 1j] / np.sqrt(2 * n), (len(rows), 1))
    for _ in range(2 * _SWEEPS):
        values, vectors = np.linalg.eigh(field_of(b))
        a, b = b, vectors[:, :, 0]
    uniform = [np.einsum("pr,prs,ps->p", v.conj(), field_of(v), v).real for v in (a, b)]
    loss = (np.minimum(*uniform) - values[:, 0]) / np.abs(rows).max(axis=1).clip(1e-300)
    return rows[np.union1d(np.argsort(-loss)[:_SUSPECTS], np.arange(len(rows))[:_SUSPECTS])]


def _small_boxes(lattice: Lattice) -> list[Cell]:
    """The cells with short sides that tile a torus, smallest first."""
    sides = [[p for p in range(1, _LONGEST_PERIOD + 1) if side % p == 0] for side in lattice.shape]
    boxes = sorted(itertools.product(*sides), key=math.prod)
    return ["uniform", *(box for box in boxes[1:] if box != lattice.shape)]
