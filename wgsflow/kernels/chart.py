"""From a chart's coordinates y to x, and back for the gradient. `ansatz.chart` tells why.

y = [ phases | K, h and z of each node | shifts of e (m - 1, C, n, 2) | of alpha (m - 1, 2) ]

    O = cayley(K) for a real antisymmetric K,   w = sqrt((O roots)^2 + LEAST_CHANCE)
    T = diag(1 / w) O diag(w at K = 0) (1 - ones (x) roots^2)
    moved = T_a (Phi + phases) T_b^T,   and x has that less its row and column 0
    U = (1 - R R^+) [frame cayley(i h); z] back O^T
    d = exp(i sum over partners of moved[s, 0]) O e

The reflection 1 - R R^+ takes the first n states of a node to its kept ones. It costs D n^2, where
a whole basis of a block would cost D^2 n.
A bar is the derivative by the real part, plus i times that by the imaginary part.
"""

from typing import Any, NamedTuple

import numpy as np

from wgsflow.kernels.jit import allocating, entry, inner
from wgsflow.kernels.small import adjoint_times, invert, times, times_adjoint
from wgsflow.support.arrays import Complexes, Indices, Reals

LEAST_CHANCE = 1e-2


class Origin(NamedTuple):
    x: Reals  # with Phi, e and alpha in their usual places
    slots: Indices  # (G, n, n)
    shares: Reals  # 1 over the number of each slot's uses
    ends: Indices  # (G, 2): the nodes a and b of each class
    partners: Indices  # each a node, a class, and how many partners of that class it has
    roots: Reals  # (C, n)
    frames: Complexes  # (C, n, n)
    mirrors: Complexes  # (C, D, n): R
    back: Complexes  # (C, n, n)
    fixed: int  # the superposition without shifts
    isometric: bool


class Trace(NamedTuple):
    """What the way to x leaves for the way back."""

    squares: Complexes  # (C, 4, n, n): O; back O^T; (cayley(i h) + 1) / 2; (U + 1)^-1
    lefts: Complexes  # (C, D, n): U without its last two factors
    stretches: Reals  # (C, 2, n, n): T, and the ratios of w
    phases: Reals  # (G, 2, n, n): Phi + phases, and that times T_b^T
    vectors: Complexes  # (m + 1, C, n): e with its shifts, and last the exponentials


@entry
def place(y: Reals, given: tuple[Any, ...], left: tuple[Any, ...]) -> Reals:
    """The `Origin` and the `Trace` come as plain tuples, which numba takes in twice as fast."""
    origin, trace = Origin(*given), Trace(*left)
    x = np.zeros(origin.x.size)
    at, out = _place_nodes(y, origin, trace, x)
    _place_phases(y, origin, trace, x)
    (m, cells, n), vectors = trace.vectors.shape, trace.vectors
    m -= 1
    for j in range(m):
        for c in range(cells):
            for r in range(n):
                vectors[j, c, r] = complex(origin.x[out + 2 * r] + 1, origin.x[out + 2 * r + 1])
                if j != origin.fixed:
                    vectors[j, c, r] += complex(y[at], y[at + 1])
                    at += 2
            for r in range(n):
                d = 0j
                for s in range(n):
                    d += trace.squares[c, 0, r, s].real * vectors[j, c, s]
                d *= vectors[m, c, r]
                x[out], x[out + 1] = d.real - 1, d.imag
                out += 2
    for k in range(2 * m):
        x[out + k] = origin.x[out + k]
        if k // 2 != origin.fixed:
            x[out + k] += y[at]
            at += 1
    return x


@allocating
def _place_nodes(y: Reals, origin: Origin, trace: Trace, x: Reals) -> tuple[int, int]:
    """Where their parts of y and x end."""
    (cells, states, n), roots = trace.lefts.shape, origin.roots
    at = out = len(origin.shares)
    column, stretches = np.empty((states, n), np.complex128), trace.stretches
    square = np.empty((n, n), np.complex128)
    for c in range(cells):
        turn, right = trace.squares[c, 0], trace.squares[c, 1]
        half, inverse = trace.squares[c, 2], trace.squares[c, 3]
        for r in range(n):
            turn[r, r] = 1
            for s in range(r + 1, n):
                turn[r, s], turn[s, r] = -y[at] / 2, y[at] / 2
                at += 1
        for r in range(n):
            for s in range(n):
                upper, lower = y[at + r * n + s], y[at + s * n + r]
                half[r, s] = complex((r == s) + (upper - lower) / 4, -(upper + lower) / 4)
        at += n * n
        invert(turn)
        invert(half)
        for r in range(n):
            root = total = 0.0
            for s in range(n):
                turn[r, s], square[r, s] = 2 * turn[r, s] - (r == s), 2 * half[r, s] - (r == s)
                root += turn[r, s].real * roots[c, s]
            for s in range(n):
                ratio = np.sqrt((roots[c, s] ** 2 + LEAST_CHANCE) / (root**2 + LEAST_CHANCE))
                stretches[c, 1, r, s] = ratio
                total += turn[r, s].real * ratio
            for s in range(n):
                stretched = turn[r, s].real * stretches[c, 1, r, s]
                stretches[c, 0, r, s] = stretched - total * roots[c, s] ** 2
        for r in range(n, states):
            for s in range(n):
                trace.lefts[c, r, s] = complex(y[at], y[at + 1])
                at += 2
        times(trace.lefts[c, :n], origin.frames[c], square)
        _reflect(trace.lefts[c], origin.mirrors[c], square, column)
        times_adjoint(right, origin.back[c], turn)
        times(column, trace.lefts[c], right)
        if origin.isometric:
            for r in range(states):
                for s in range(n):
                    x[out], x[out + 1] = column[r, s].real - (r == s), column[r, s].imag
                    out += 2
        else:
            for r in range(n):
                for s in range(n):
                    inverse[r, s] = column[r, s] + (r == s)
            invert(inverse)
            for r in range(n):
                for s in range(n):
                    x[out] = (r == s) + 2 * (inverse[r, s].imag - inverse[r, s].real)
                    out += 1
    return at, out


@allocating
def _reflect(columns: Complexes, mirror: Complexes, square: Complexes, tall: Complexes) -> None:
    """In place, with two spare arrays. If all states are kept, the frame alone does it."""
    if len(columns) > len(square):
        adjoint_times(square, mirror, columns)
        times(tall, mirror, square)
        for r in range(len(columns)):
            for s in range(len(square)):
                columns[r, s] -= tall[r, s]


@allocating
def _place_phases(y: Reals, origin: Origin, trace: Trace, x: Reals) -> None:
    slots, (cells, n), stretches = origin.slots, origin.roots.shape, trace.stretches
    moved, firsts, angles = np.zeros((n, n)), np.zeros((len(slots), n)), np.zeros((cells, n))
    for g in range(1, len(slots)):
        phases, half = trace.phases[g, 0], trace.phases[g, 1]
        for r in range(1, n):
            for q in range(1, n):
                phases[r, q] = origin.x[slots[g, r, q]] + y[slots[g, r, q]]
        times_adjoint(half, phases, stretches[origin.ends[g, 1], 0])
        times(moved, stretches[origin.ends[g, 0], 0], half)
        for r in range(n):
            firsts[g, r] = moved[r, 0]
        for r in range(1, n):
            for q in range(1, n):
                phase = moved[r, q] - moved[r, 0] - moved[0, q] + moved[0, 0]
                x[slots[g, r, q]] += origin.shares[slots[g, r, q]] * phase
    partners = origin.partners
    for k in range(len(partners)):
        for r in range(n):
            angles[partners[k, 0], r] += partners[k, 2] * firsts[partners[k, 1], r]
    for c in range(cells):
        for r in range(n):
            trace.vectors[-1, c, r] = complex(np.cos(angles[c, r]), np.sin(angles[c, r]))


@entry
def pull_back(x_bar: Reals, size: int, given: tuple[Any, ...], left: tuple[Any, ...]) -> Reals:
    """dE/dy from dE/dx, at the y that was placed last."""
    origin, trace = Origin(*given), Trace(*left)
    (m, cells, n), vectors = trace.vectors.shape, trace.vectors
    m -= 1
    y_bar, turn_bar, angle_bar = np.zeros(size), np.zeros((cells, n, n)), np.zeros((cells, n))
    at, out = size - 2 * (m - 1) * (cells * n + 1), x_bar.size - 2 * m * (cells * n + 1)
    for j in range(m):
        for c in range(cells):
            for r in range(n):
                turned_bar = complex(x_bar[out], x_bar[out + 1]) * vectors[m, c, r].conjugate()
                out += 2
                for s in range(n):
                    turn = trace.squares[c, 0, r, s].real
                    both = turned_bar * vectors[j, c, s].conjugate()
                    turn_bar[c, r, s] += both.real
                    angle_bar[c, r] += turn * both.imag
                    if j != origin.fixed:
                        y_bar[at + 2 * s] += turn * turned_bar.real
                        y_bar[at + 2 * s + 1] += turn * turned_bar.imag
            at += 2 * n * (j != origin.fixed)
    for k in range(2 * m):
        if k // 2 != origin.fixed:
            y_bar[at] = x_bar[out + k]
            at += 1
    stretch_bar = _phases_reverse(x_bar, angle_bar, origin, trace, y_bar)
    _stretches_reverse(stretch_bar, origin.roots, trace, turn_bar)
    _nodes_reverse(x_bar, turn_bar, origin, trace, y_bar)
    return y_bar


@allocating
def _phases_reverse(
    x_bar: Reals, angle_bar: Reals, origin: Origin, trace: Trace, y_bar: Reals
) -> Reals:
    """The bar of T."""
    slots, (cells, n), partners = origin.slots, origin.roots.shape, origin.partners
    first_bar, stretch_bar = np.zeros((len(slots), n)), np.zeros((cells, n, n))
    for k in range(len(partners)):
        for r in range(n):
            first_bar[partners[k, 1], r] += partners[k, 2] * angle_bar[partners[k, 0], r]
    work = np.zeros((5, n, n))
    moved_bar, half_bar, phases_bar, a_bar, b_bar = work[0], work[1], work[2], work[3], work[4]
    for g in range(1, len(slots)):
        a, b = origin.ends[g, 0], origin.ends[g, 1]
        for r in range(n):
            moved_bar[0, r] = 0
            moved_bar[r, 0] = first_bar[g, r]
        for r in range(1, n):
            for q in range(1, n):
                moved_bar[r, q] = bar = origin.shares[slots[g, r, q]] * x_bar[slots[g, r, q]]
                moved_bar[r, 0] -= bar
                moved_bar[0, q] -= bar
                moved_bar[0, 0] += bar
        times_adjoint(a_bar, moved_bar, trace.phases[g, 1])
        adjoint_times(half_bar, trace.stretches[a, 0], moved_bar)
        adjoint_times(b_bar, half_bar, trace.phases[g, 0])
        times(phases_bar, half_bar, trace.stretches[b, 0])
        for r in range(n):
            for q in range(n):
                stretch_bar[a, r, q] += a_bar[r, q]
                stretch_bar[b, r, q] += b_bar[r, q]
                if r and q:
                    y_bar[slots[g, r, q]] += phases_bar[r, q]
    return stretch_bar


@inner
def _stretches_reverse(stretch_bar: Reals, roots: Reals, trace: Trace, turn_bar: Reals) -> None:
    cells, n = roots.shape
    for c in range(cells):
        for r in range(n):
            root = mean = root_bar = 0.0
            for s in range(n):
                root += trace.squares[c, 0, r, s].real * roots[c, s]
                mean += stretch_bar[c, r, s] * roots[c, s] ** 2
            for s in range(n):
                bar = (stretch_bar[c, r, s] - mean) * trace.stretches[c, 1, r, s]
                turn_bar[c, r, s] += bar
                root_bar -= bar * trace.squares[c, 0, r, s].real * root / (root**2 + LEAST_CHANCE)
            for s in range(n):
                turn_bar[c, r, s] += root_bar * roots[c, s]


@allocating
def _nodes_reverse(
    x_bar: Reals, turn_bar: Reals, origin: Origin, trace: Trace, y_bar: Reals
) -> None:
    cells, states, n = trace.lefts.shape
    at = out = len(origin.shares)
    tall, work = np.empty((2, states, n), np.complex128), np.empty((3, n, n), np.complex128)
    map_bar, left_bar, bar, half, step = tall[0], tall[1], work[0], work[1], work[2]
    for c in range(cells):
        for r in range(states):
            for s in range(n):
                if origin.isometric:
                    map_bar[r, s] = complex(x_bar[out], x_bar[out + 1])
                else:
                    bar[r, s] = complex(2 * x_bar[out], -2 * x_bar[out])
                out += 1 + origin.isometric
        if not origin.isometric:
            adjoint_times(step, trace.squares[c, 3], bar)
            times_adjoint(map_bar, step, trace.squares[c, 3])
        adjoint_times(step, trace.lefts[c], map_bar)
        adjoint_times(bar, step, origin.back[c])
        for r in range(n):
            for s in range(n):
                bar[r, s] += turn_bar[c, r, s]
                half[r, s] = (trace.squares[c, 0, r, s] + (r == s)) / 2
        adjoint_times(step, half, bar)
        times_adjoint(bar, step, half)
        for r in range(n):
            for s in range(r + 1, n):
                y_bar[at] = bar[r, s].real - bar[s, r].real
                at += 1

        times_adjoint(left_bar, map_bar, trace.squares[c, 1])
        _reflect(left_bar, origin.mirrors[c], step, map_bar)
        adjoint_times(bar, origin.frames[c], left_bar[:n])
        adjoint_times(step, trace.squares[c, 2], bar)
        times_adjoint(bar, step, trace.squares[c, 2])
        for r in range(n):
            for s in range(n):
                y_bar[at + r * n + s] += (bar[r, s].imag - bar[r, s].real) / 2
                y_bar[at + s * n + r] += (bar[r, s].imag + bar[r, s].real) / 2
        at += n * n
        for r in range(n, states):
            for s in range(n):
                y_bar[at], y_bar[at + 1] = left_bar[r, s].real, left_bar[r, s].imag
                at += 2
