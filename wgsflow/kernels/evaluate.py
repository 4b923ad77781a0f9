"""The kernels that Python calls.

Shared arguments: `x` and `slots` (G, n, n) as in `parameters`; `bonds` (B, 5), each the cell sites
of a and b, the class ab, and the first and the end line of its `others` as in `environment`.
"""

import numpy as np

from wgsflow._arrays import Complexes, Indices, Reals
from wgsflow.kernels import environment, operators, pair
from wgsflow.kernels.jit import entry, inner
from wgsflow.kernels.lanes import get, lane_zeros, put
from wgsflow.kernels.parameters import pack_gradient, unpack

# The m terms have total size 1. Where they cancel, round-off grows as 1 / norm, and an optimiser
# would follow it below the true ground state. So a penalty sets in here, well before that.
SMALLEST_NORM = 1e-5
_MEANINGLESS_NORM = 1e-13


@inner
def _most_others(bonds: Indices) -> int:
    most = 0
    for bond in range(len(bonds)):
        most = max(most, bonds[bond, 4] - bonds[bond, 3])
    return most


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
    Below SMALLEST_NORM each bond adds penalty * log(norm / SMALLEST_NORM)^2.
    """
    n = slots.shape[1]
    state = unpack(x, slots, m, cells)
    env = environment.prepare(state, _most_others(bonds))
    rotated = operators.rotate(state.unitary, basis)

    env_bar = environment.prepare_reverse(env)
    rotated_bar = lane_zeros(cells, len(basis), n * n)
    phase_bar = np.zeros(slots.shape)
    d_bar = np.zeros((m, cells, n), np.complex128)
    alpha_bar = np.zeros(m, np.complex128)
    ket, ket_bar = np.empty((m, n, n), np.complex128), np.empty((m, n, n), np.complex128)
    rho, rho_bar = lane_zeros(n, n, n * n), lane_zeros(n, n, n * n)
    partner = lane_zeros(2, len(basis), n * n)

    energy = 0.0
    for index in range(len(bonds)):
        bond = bonds[index]
        traced = others[bond[3] : bond[4]]
        environment.multiply(env, traced)
        norm = pair.density(state, env, bond, ket, rho)
        if not norm > _MEANINGLESS_NORM:
            return np.inf, np.zeros(x.size)
        share = operators.bond_energy(
            rotated, bond[0], bond[1], couplings[index], rho, norm, partner, rotated_bar, rho_bar
        )
        deficit = np.log(norm / SMALLEST_NORM) if norm < SMALLEST_NORM else 0.0
        energy += share + penalty * deficit * deficit

        norm_bar = (2 * penalty * deficit - share) / norm
        for r in range(n):
            for t in range(n):
                put(rho_bar, (r, r, t * n + t), get(rho_bar, (r, r, t * n + t)) + norm_bar)
        pair.density_reverse(env, ket, rho_bar, ket_bar)
        pair.ket_reverse(state, bond, ket_bar, phase_bar, d_bar, alpha_bar)
        environment.multiply_reverse(env, traced, env_bar)

    environment.collect(env, env_bar, state.deformation, phase_bar, d_bar)
    rotation_bar = operators.rotate_reverse(rotated, rotated_bar, n)
    return energy, pack_gradient(x, slots, state, phase_bar, rotation_bar, d_bar, alpha_bar)


@entry
def unrotated_densities(
    x: Reals, slots: Indices, m: int, cells: int, bonds: Indices, others: Indices
) -> Complexes:
    """Each pair's density matrix (B, n^2, n^2) before the local unitaries, with trace 1."""
    n = slots.shape[1]
    state = unpack(x, slots, m, cells)
    env = environment.prepare(state, _most_others(bonds))
    ket, rho = np.empty((m, n, n), np.complex128), lane_zeros(n, n, n * n)
    densities = np.empty((len(bonds), n * n, n * n), np.complex128)
    for index in range(len(bonds)):
        bond = bonds[index]
        environment.multiply(env, others[bond[3] : bond[4]])
        scale = 1 / pair.density(state, env, bond, ket, rho)
        for r in range(n):
            for s in range(r, n):
                for t in range(n):
                    for u in range(n):
                        value = scale * get(rho, (r, s, t * n + u))
                        densities[index, r * n + t, s * n + u] = value
                        densities[index, s * n + u, r * n + t] = value.conjugate()
    return densities
