"""Isometries in place of the unitaries, the operators that they project, and the reverse pass.

x holds z (C, D, n, 2) in place of the generators, with M = eye(D, n) + z = V R, and R upper
triangular with a positive diagonal. The kernel works with W = conj(V), since

    projected[mu, r, s] = (V^+ O_mu V)[s, r] = (W^+ conj(O_mu) W)[r, s]

Operators are sparse: each of the `entries` is (mu, row, column), and `owners[mu]` is its block.
"""

from typing import NamedTuple

import numpy as np

from wgsflow.kernels.jit import allocating, inner
from wgsflow.kernels.lanes import WIDTH, accumulate, get, lane_zeros, load, put, spread
from wgsflow.kernels.matrices import ADJOINT, CONJUGATE, PLAIN, TRANSPOSE, copy, multiply_add
from wgsflow.support.arrays import Complexes, Indices, Reals

# Of a column's squared length, what must be left beside the earlier ones. With less, round-off
# would spoil the isometry, and with it the upper bound.
_INDEPENDENT = 1e-3


class Isometries(NamedTuple):
    w: Reals  # (C, D, lanes)
    inverse: Reals  # (C, n, lanes): conj(R)^-1


@allocating
def unpack(x: Reals, at: int, cells: int, states: int, n: int) -> Isometries:
    """NaN where M is nearly singular."""
    w, inverse = lane_zeros(cells, states, n), lane_zeros(cells, n, n)
    m, gram = lane_zeros(1, states, n), lane_zeros(1, n, n)
    triangle = np.empty((n, n), np.complex128)
    for c in range(cells):
        for p in range(states):
            for r in range(n):
                k = at + 2 * ((c * states + p) * n + r)
                put(m, (0, p, r), complex(x[k] + (p == r), -x[k + 1]))
        multiply_add(gram, 0, m, 0, ADJOINT, m, 0, 0.0)
        _cholesky(gram, triangle)
        for s in range(n):
            for r in range(s, -1, -1):
                value = complex(1.0 if r == s else 0.0)
                for q in range(r + 1, s + 1):
                    value -= triangle[r, q] * get(inverse, (c, q, s))
                put(inverse, (c, r, s), value * (1 / triangle[r, r].real))
        multiply_add(w, c, m, 0, PLAIN, inverse, c, 0.0)
    return Isometries(w, inverse)


@inner
def _cholesky(gram: Reals, triangle: Complexes) -> None:
    for r in range(len(triangle)):
        scale = 0.0
        for s in range(r, len(triangle)):
            value = get(gram, (0, r, s))
            for q in range(r):
                value -= triangle[q, r].conjugate() * triangle[q, s]
            if s == r:
                independent = value.real > _INDEPENDENT * get(gram, (0, r, r)).real
                scale = 1 / np.sqrt(value.real) if independent else np.nan
            triangle[r, s] = value * scale


@allocating
def project(
    w: Reals, owners: Indices, entries: Indices, values: Complexes, n: int
) -> tuple[Reals, Reals]:
    """conj(O) W (operators, D, lanes), and `projected` (operators, n, lanes)."""
    applied, projected = lane_zeros(len(owners), w.shape[1], n), lane_zeros(len(owners), n, n)
    for k in range(len(entries)):
        mu, value = entries[k, 0], spread(values[k].conjugate())
        for lane in range(0, w.shape[3], WIDTH):
            column = load(w, (owners[mu], entries[k, 2], lane))
            accumulate(applied, (mu, entries[k, 1], lane), value, column)
    for mu in range(len(owners)):
        multiply_add(projected, mu, w, owners[mu], ADJOINT, applied, mu, 0.0)
    return applied, projected


@allocating
def reverse(
    found: Isometries,
    owners: Indices,
    applied: Reals,
    projected_bar: Reals,
    gradient: Reals,
    at: int,
) -> None:
    """With a Hermitian `projected_bar`, and G = dE/d Re V + i dE/d Im V,

    dE/dM = (G - V H) R^-+,   where H is Hermitian and has the upper triangle of V^+ G.
    """
    w, inverse = found
    (cells, states), n = w.shape[:2], inverse.shape[1]
    half, whole = lane_zeros(cells, states, n), lane_zeros(1, states, n)  # G / 2, and dE/dM / 2
    square = lane_zeros(1, n, n)
    for mu in range(len(owners)):
        multiply_add(half, owners[mu], applied, mu, CONJUGATE, projected_bar, mu, 1.0)
    for c in range(cells):
        multiply_add(square, 0, w, c, TRANSPOSE, half, c, 0.0)
        for r in range(n):
            put(square, (0, r, r), complex(-get(square, (0, r, r)).real))
            for s in range(r + 1, n):
                value = -get(square, (0, r, s))
                put(square, (0, r, s), value)
                put(square, (0, s, r), value.conjugate())
        multiply_add(half, c, w, c, CONJUGATE, square, 0, 1.0)
        copy(square, 0, inverse, c, TRANSPOSE)
        multiply_add(whole, 0, half, c, PLAIN, square, 0, 0.0)
        for p in range(states):
            for r in range(n):
                k, value = at + 2 * ((c * states + p) * n + r), get(whole, (0, p, r))
                gradient[k], gradient[k + 1] = 2 * value.real, 2 * value.imag
