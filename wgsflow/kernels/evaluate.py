"""The kernels that Python calls.

Shared arguments: `x` and `slots` (G, n, n) as in `parameters`; `bonds` (B, 5), each the cell sites
of a and b, the class ab, and the first and the end line of its `others` as in `environment`.
"""

import numpy as np

from wgsflow.kernels import bond, environment, operators, pair
from wgsflow.kernels.jit import entry
from wgsflow.kernels.lanes import get, lane_zeros
from wgsflow.kernels.parameters import add_rotations, graph_gradient, unpack
from wgsflow.support.arrays import Complexes, Indices, Reals


@entry
def energy_and_gradient(
    x: Reals,
    slots: Indices,
    m: int,
    cells: int,
    bonds: Indices,
    others: Indices,
    basis: Complexes,
    couplings: Reals,
    penalty: float,
) -> tuple[float, Reals]:
    """E = sum over bonds of tr(h rho) / tr(rho), and dE/dx.

    h = sum couplings[bond, mu, nu] basis[mu] (x) basis[nu], with a Hermitian `basis` (K, n, n).
    """
    n = slots.shape[1]
    state = unpack(x, slots, m, cells)
    rotated = operators.rotate(state.unitary, basis)
    rotated_bar = lane_zeros(cells, len(basis), n * n)
    work = bond.prepare(state, bond.most_others(bonds), len(basis))

    energy = 0.0
    for index in range(len(bonds)):
        row = bonds[index]
        energy += bond.energy(
            state,
            work,
            row,
            others,
            rotated,
            row[0],
            row[1],
            couplings[index],
            penalty,
            rotated_bar,
        )
        if energy == np.inf:
            return energy, np.zeros(x.size)

    environment.collect(work.env, work.env_bar, state.deformation, work.phase_bar, work.d_bar)
    gradient = graph_gradient(x, slots, state, work.phase_bar, work.d_bar, work.alpha_bar)
    add_rotations(gradient, slots, state.unitary, operators.rotate_reverse(rotated, rotated_bar, n))
    return energy, gradient


@entry
def unrotated_densities(
    x: Reals, slots: Indices, m: int, cells: int, bonds: Indices, others: Indices
) -> Complexes:
    """Each pair's density matrix (B, n^2, n^2) before the local unitaries, with trace 1."""
    n = slots.shape[1]
    state = unpack(x, slots, m, cells)
    env = environment.prepare(state, bond.most_others(bonds))
    ket, rho = np.empty((m, n, n), np.complex128), lane_zeros(n, n, n * n)
    densities = np.empty((len(bonds), n * n, n * n), np.complex128)
    for index in range(len(bonds)):
        row = bonds[index]
        environment.multiply(env, others[row[3] : row[4]])
        scale = 1 / pair.density(state, env, row, ket, rho)
        for r in range(n):
            for s in range(r, n):
                for t in range(n):
                    for u in range(n):
                        value = scale * get(rho, (r, s, t * n + u))
                        densities[index, r * n + t, s * n + u] = value
                        densities[index, s * n + u, r * n + t] = value.conjugate()
    return densities
