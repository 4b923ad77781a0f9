"""From the real vector x to gates, unitaries, deformations and weights, and back for the gradient.

x = [ phases | generators (C, n, n) | deformations (m, C, n, 2) | weights (m, 2) ]

    gate[g, r, q] = exp(i x[slots[g, r, q]]), or 1 where the slot is -1
    U = (i + A)(i - A)^-1,   A = (a + a^T)/2 + i (a - a^T)/2 for the generator a
    d = (1 + z) / |1 + z|,   alpha = (e_0 + z) / |e_0 + z| for the complex numbers z in x

The shifts make x = 0 a proper state. Normalising bounds every factor by 1, so nothing overflows.
"""

from typing import NamedTuple

import numpy as np

from wgsflow.kernels.jit import allocating, inner
from wgsflow.support.arrays import Complexes, Indices, Reals


class Parameters(NamedTuple):
    gate: Complexes  # (G, n, n)
    unitary: Complexes  # (C, n, n)
    deformation: Complexes  # (m, C, n)
    weight: Complexes  # (m,)


@allocating
def unpack_graph(x: Reals, slots: Indices, m: int, cells: int) -> Parameters:
    """All but the unitaries, whose part of x may have any length."""
    classes, n, _ = slots.shape
    turn = np.empty(count_phases(slots) + 1, np.complex128)
    for slot in range(len(turn) - 1):
        turn[slot] = complex(np.cos(x[slot]), np.sin(x[slot]))
    turn[-1] = 1
    gate = np.empty((classes, n, n), np.complex128)
    for g in range(classes):
        for r in range(n):
            for q in range(n):
                gate[g, r, q] = turn[slots[g, r, q]]

    weights = x.size - 2 * m
    deformation = np.empty((m, cells, n), np.complex128)
    for c in range(cells):
        for j in range(m):
            _normalise(x, weights - 2 * n * ((m - j) * cells - c), n, deformation[j, c])
    weight = np.empty(m, np.complex128)
    _normalise(x, weights, 1, weight)
    return Parameters(gate, np.empty((cells, n, n), np.complex128), deformation, weight)


@inner
def count_phases(slots: Indices) -> int:
    count = 0
    for slot in slots.flat:
        count = max(count, int(slot) + 1)
    return count


@allocating
def unpack(x: Reals, slots: Indices, m: int, cells: int) -> Parameters:
    state, n, first = unpack_graph(x, slots, m, cells), slots.shape[1], count_phases(slots)
    system = np.empty((n, 2 * n), np.complex128)
    for c in range(cells):
        _cayley(x, first + c * n * n, system, state.unitary[c])
    return state


@allocating
def graph_gradient(
    x: Reals,
    slots: Indices,
    state: Parameters,
    phase_bar: Reals,
    deformation_bar: Complexes,
    weight_bar: Complexes,
) -> Reals:
    """dE/dx, with zeros for the unitaries. `phase_bar` is (G, n, n)."""
    m, cells, n = state.deformation.shape
    gradient, weights = np.zeros(x.size), x.size - 2 * m
    for g in range(len(slots)):
        for r in range(n):
            for q in range(n):
                if slots[g, r, q] >= 0:
                    gradient[slots[g, r, q]] += phase_bar[g, r, q]
    for c in range(cells):
        for j in range(m):
            at = weights - 2 * n * ((m - j) * cells - c)
            _normalise_reverse(x, at, n, state.deformation[j, c], deformation_bar[j, c], gradient)
    _normalise_reverse(x, weights, 1, state.weight, weight_bar, gradient)
    return gradient


@allocating
def add_rotations(
    gradient: Reals, slots: Indices, unitary: Complexes, rotation_bar: Complexes
) -> None:
    """`rotation_bar` (C, n, n) is Z in dE = Re tr(Z U^+ dU)."""
    (cells, n, _), first = unitary.shape, count_phases(slots)
    half = np.empty((n, n), np.complex128)
    for c in range(cells):
        _cayley_reverse(unitary[c], rotation_bar[c], half, gradient, first + c * n * n)


@inner
def _cayley(x: Reals, at: int, system: Complexes, unitary: Complexes) -> None:
    """Solve (i - A) U = i + A by Gauss-Jordan elimination with row pivoting."""
    n = len(unitary)
    for r in range(n):
        for s in range(n):
            upper, lower = x[at + r * n + s], x[at + s * n + r]
            generator = complex(0.5 * (upper + lower), 0.5 * (upper - lower))
            system[r, s], system[r, n + s] = -generator, generator
        system[r, r] += 1j
        system[r, n + r] += 1j
    for column in range(n):
        pivot, largest = column, 0.0
        for r in range(column, n):
            size = system[r, column].real ** 2 + system[r, column].imag ** 2
            if size > largest:
                pivot, largest = r, size
        inverse = system[pivot, column].conjugate() * (1 / largest)
        for s in range(column, 2 * n):
            scaled = system[pivot, s] * inverse
            system[pivot, s] = system[column, s]
            system[column, s] = scaled
        for r in range(n):
            if r != column:
                multiple = system[r, column]
                for s in range(column + 1, 2 * n):
                    system[r, s] -= multiple * system[column, s]
    for r in range(n):
        for s in range(n):
            unitary[r, s] = system[r, n + s]


@inner
def _cayley_reverse(u: Complexes, z: Complexes, half: Complexes, gradient: Reals, at: int) -> None:
    """dE = Re tr(W dA) with W = (1 + U) Z (1 + U^+) / 2i."""
    n = len(u)
    for r in range(n):
        for s in range(n):
            entry = z[r, s]
            for t in range(n):
                entry += u[r, t] * z[t, s]
            half[r, s] = entry
    for r in range(n):
        for s in range(n):
            entry = half[r, s]
            for t in range(n):
                entry += half[r, t] * u[s, t].conjugate()
            gradient[at + s * n + r] += 0.25 * (entry.imag + entry.real)
            gradient[at + r * n + s] += 0.25 * (entry.imag - entry.real)


@inner
def _normalise(x: Reals, at: int, shifted: int, unit: Complexes) -> None:
    """Read complex numbers from x, add 1 to the first `shifted` of them, and scale to length 1."""
    square = 0.0
    for s in range(len(unit)):
        unit[s] = complex(x[at + 2 * s] + (s < shifted), x[at + 2 * s + 1])
        square += unit[s].real ** 2 + unit[s].imag ** 2
    scale = 1 / np.sqrt(square)
    for s in range(len(unit)):
        unit[s] *= scale


@inner
def _normalise_reverse(
    x: Reals, at: int, shifted: int, unit: Complexes, unit_bar: Complexes, gradient: Reals
) -> None:
    radial = square = 0.0
    for s in range(len(unit)):
        radial += (unit_bar[s] * unit[s]).real
        square += (x[at + 2 * s] + (s < shifted)) ** 2 + x[at + 2 * s + 1] ** 2
    scale = 1 / np.sqrt(square)
    for s in range(len(unit)):
        gradient[at + 2 * s] = scale * (unit_bar[s].real - radial * unit[s].real)
        gradient[at + 2 * s + 1] = -scale * (unit_bar[s].imag + radial * unit[s].imag)
