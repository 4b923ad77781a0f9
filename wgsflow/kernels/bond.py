"""One bond's energy, and its reverse pass through the pair and the sites around it."""

from typing import NamedTuple

import numpy as np

from wgsflow.kernels import environment, operators, pair
from wgsflow.kernels.environment import Environment, EnvironmentBar
from wgsflow.kernels.jit import allocating, inner
from wgsflow.kernels.lanes import get, lane_zeros, put
from wgsflow.kernels.parameters import Parameters
from wgsflow.support.arrays import Complexes, Indices, Reals

# The m terms have total size 1. Where they cancel, round-off grows as 1 / norm, and an optimiser
# would follow it below the true ground state. So a penalty sets in here, well before that.
SMALLEST_NORM = 1e-5
_MEANINGLESS_NORM = 1e-13


class Work(NamedTuple):
    """The derivatives that the bonds add to, and their scratch space."""

    env: Environment
    env_bar: EnvironmentBar
    phase_bar: Reals  # (G, n, n)
    d_bar: Complexes  # (m, C, n)
    alpha_bar: Complexes  # (m,)
    kets: Complexes  # (2, m, n, n): ket, and ket_bar
    rho: Reals
    rho_bar: Reals
    partner: Reals


@inner
def most_others(bonds: Indices) -> int:
    most = 0
    for bond in range(len(bonds)):
        most = max(most, bonds[bond, 4] - bonds[bond, 3])
    return most


@allocating
def prepare(state: Parameters, others: int, count: int) -> Work:
    """For up to so many lines of `others`, and `count` operators at each end."""
    m, cells, n = state.deformation.shape
    env = environment.prepare(state, others)
    return Work(
        env,
        environment.prepare_reverse(env),
        np.zeros(state.gate.shape),
        np.zeros((m, cells, n), np.complex128),
        np.zeros(m, np.complex128),
        np.empty((2, m, n, n), np.complex128),
        lane_zeros(n, n, n * n),
        lane_zeros(n, n, n * n),
        lane_zeros(2, count, n * n),
    )


@inner
def energy(
    state: Parameters,
    work: Work,
    bond: Indices,
    others: Indices,
    rotated: Reals,
    a: int,
    b: int,
    coupling: Reals,
    penalty: float,
    rotated_bar: Reals,
) -> float:
    """tr(h rho) / tr(rho), with the operators `rotated[a]` and `rotated[b]`.

    Below SMALLEST_NORM it adds penalty * log(norm / SMALLEST_NORM)^2.
    """
    env, env_bar, phase_bar, d_bar, alpha_bar, kets, rho, rho_bar, partner = work
    n, traced = len(rho), others[bond[3] : bond[4]]
    environment.multiply(env, traced)
    norm = pair.density(state, env, bond, kets[0], rho)
    if not norm > _MEANINGLESS_NORM:
        return np.inf
    share = operators.bond_energy(rotated, a, b, coupling, rho, norm, partner, rotated_bar, rho_bar)
    deficit = np.log(norm / SMALLEST_NORM) if norm < SMALLEST_NORM else 0.0

    norm_bar = (2 * penalty * deficit - share) / norm
    for r in range(n):
        for t in range(n):
            put(rho_bar, (r, r, t * n + t), get(rho_bar, (r, r, t * n + t)) + norm_bar)
    pair.density_reverse(env, kets[0], rho_bar, kets[1])
    pair.ket_reverse(state, bond, kets[1], phase_bar, d_bar, alpha_bar)
    environment.multiply_reverse(env, traced, env_bar)
    return share + penalty * deficit * deficit
