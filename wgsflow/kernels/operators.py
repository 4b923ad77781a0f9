"""A bond's Hamiltonian in the frame before the local unitaries, and its reverse pass.

    h = sum_{mu nu} coupling[mu, nu] O_mu (x) O_nu,   rotated[c, mu, rs] = (U_c^+ O_mu U_c)[s, r]
    tr(h rho) = Re sum_{r <= s, tu} (2 - delta_rs) rho[rs, tu]
                   sum_mu rotated[a, mu, rs] partner[mu, tu]
    partner[mu, tu] = sum_nu coupling[mu, nu] rotated[b, nu, tu]

Rotating K operators once per site is cheaper than rotating an n^2 x n^2 matrix per bond.
"""

import numpy as np

from wgsflow.kernels.jit import allocating, inner
from wgsflow.kernels.lanes import (
    WIDTH,
    accumulate,
    add_product,
    get,
    lane_zeros,
    load,
    put,
    spread,
    store,
    total,
)
from wgsflow.support.arrays import Complexes, Reals


@allocating
def rotate(unitary: Complexes, operators: Complexes) -> Reals:
    """The lane array `rotated` (C, K, lanes), over r n + s."""
    cells, n, _ = unitary.shape
    rotated = lane_zeros(cells, len(operators), n * n)
    half = np.empty(n, np.complex128)
    for c in range(cells):
        for mu in range(len(operators)):
            for r in range(n):
                for t in range(n):
                    value = 0j
                    for u in range(n):
                        value += operators[mu, t, u] * unitary[c, u, r]
                    half[t] = value
                for s in range(r, n):
                    value = 0j
                    for t in range(n):
                        value += unitary[c, t, s].conjugate() * half[t]
                    put(rotated, (c, mu, r * n + s), value)
                    put(rotated, (c, mu, s * n + r), value.conjugate())
    return rotated


@allocating
def rotate_reverse(rotated: Reals, rotated_bar: Reals, n: int) -> Complexes:
    """Z (C, n, n) in dE = Re tr(Z U^+ dU): the sum over mu of (bar + bar^+) U^+ O_mu U."""
    cells, count = rotated.shape[:2]
    rotation_bar = np.zeros((cells, n, n), np.complex128)
    for c in range(cells):
        for mu in range(count):
            for r in range(n):
                for t in range(n):
                    hermitian = get(rotated_bar, (c, mu, r * n + t))
                    hermitian += get(rotated_bar, (c, mu, t * n + r)).conjugate()
                    for s in range(n):
                        rotation_bar[c, r, s] += hermitian * get(rotated, (c, mu, s * n + t))
    return rotation_bar


@inner
def bond_energy(
    rotated: Reals,
    a: int,
    b: int,
    coupling: Reals,
    rho: Reals,
    trace: float,
    partner: Reals,
    rotated_bar: Reals,
    rho_bar: Reals,
) -> float:
    """tr(h rho) / trace. At fixed trace, also add to `rotated_bar` and fill `rho_bar`.

    `partner` (2, K, lanes) is scratch space for that array and its derivative.
    """
    n, _, _, lanes = rho.shape
    count = len(coupling)
    for mu in range(count):
        for lane in range(0, lanes, WIDTH):
            value = spread(0.0)
            for nu in range(count):
                value = add_product(value, spread(coupling[mu, nu]), load(rotated, (b, nu, lane)))
            store(partner, (0, mu, lane), value)
            store(partner, (1, mu, lane), spread(0.0))
    energy = 0.0
    for r in range(n):
        for s in range(r, n):
            share = (1 if r == s else 2) / trace
            for lane in range(0, lanes, WIDTH):
                store(rho_bar, (r, s, lane), spread(0.0))
            for mu in range(count):
                left = get(rotated, (a, mu, r * n + s))
                scaled, summed = spread(share * left), spread(0.0)
                for lane in range(0, lanes, WIDTH):
                    right, entry = load(partner, (0, mu, lane)), load(rho, (r, s, lane))
                    summed = add_product(summed, right, entry)
                    accumulate(rho_bar, (r, s, lane), scaled, right)
                    accumulate(partner, (1, mu, lane), scaled, entry)
                left_bar = share * total(summed)
                energy += (left * left_bar).real
                put(
                    rotated_bar, (a, mu, r * n + s), get(rotated_bar, (a, mu, r * n + s)) + left_bar
                )
    for nu in range(count):
        for lane in range(0, lanes, WIDTH):
            value = load(rotated_bar, (b, nu, lane))
            for mu in range(count):
                value = add_product(value, spread(coupling[mu, nu]), load(partner, (1, mu, lane)))
            store(rotated_bar, (b, nu, lane), value)
    return energy
