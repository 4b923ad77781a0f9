"""The energy of a state whose sites or blocks keep n of their D states. Python calls it.

`bonds` and `others` are as in `evaluate`, without the sites that `factorised` can take. Each of
the `ends` (B, 2, 2 + K) is the first and the end line of its `sides`, and then its K operators.
"""

import numpy as np

from wgsflow.kernels import bond, environment, factorised, isometry, pair, shared
from wgsflow.kernels.jit import entry
from wgsflow.kernels.lanes import add, get, lane_zeros, put
from wgsflow.kernels.parameters import count_phases, graph_gradient, unpack_graph
from wgsflow.support.arrays import Complexes, Indices, Reals


@entry
def block_energy_and_gradient(
    x: Reals,
    slots: Indices,
    m: int,
    cells: int,
    states: int,
    bonds: Indices,
    others: Indices,
    ends: Indices,
    owners: Indices,
    entries: Indices,
    values: Complexes,
    couplings: Reals,
    kinds: Indices,
    sides: Indices,
) -> tuple[float, Reals]:
    """With one product state."""
    n, count, at = slots.shape[1], couplings.shape[1], count_phases(slots)
    state = unpack_graph(x, slots, m, cells)
    isometries = isometry.unpack(x, at, cells, states, n)
    applied, projected = isometry.project(isometries.w, owners, entries, values, n)
    scratch = lane_zeros(factorised.SCRATCH, n, n)
    f = factorised.factors(state, kinds, scratch)

    phase_bar, d_bar = np.zeros(slots.shape), np.zeros((1, cells, n), np.complex128)
    alpha_bar, ket_bar = np.zeros(1, np.complex128), np.empty((1, n, n), np.complex128)
    projected_bar, f_bar = lane_zeros(len(owners), n, n), lane_zeros(len(kinds), n, n)
    dressed = (lane_zeros(count, n, n), lane_zeros(count, n, n))
    bars = (lane_zeros(count, n, n), lane_zeros(count, n, n))

    energy = 0.0
    for index in range(len(bonds)):
        row, coupling = bonds[index], couplings[index]
        for end in range(2):
            own = ends[index, end]
            factorised.dress(f, sides[own[0] : own[1]], projected, own[2:], scratch, dressed[end])
        if row[4] > row[3]:
            lines = others[row[3] : row[4]]
            energy += shared.energy(
                state, row, lines, dressed, coupling, bars, ket_bar, phase_bar, d_bar
            )
        else:
            energy += factorised.energy(state, row, dressed, coupling, scratch, bars, ket_bar)
        pair.ket_reverse(state, row, ket_bar, phase_bar, d_bar, alpha_bar)
        for end in range(2):
            own = ends[index, end]
            factorised.dress_reverse(
                f,
                sides[own[0] : own[1]],
                projected,
                own[2:],
                scratch,
                bars[end],
                projected_bar,
                f_bar,
            )
    if not energy < np.inf:
        return np.inf, np.zeros(x.size)

    factorised.factors_reverse(state, kinds, f_bar, scratch, phase_bar, d_bar)
    gradient = graph_gradient(x, slots, state, phase_bar, d_bar, alpha_bar)
    isometry.reverse(isometries, owners, applied, projected_bar, gradient, at)
    return energy, gradient


@entry
def superposed_energy_and_gradient(
    x: Reals,
    slots: Indices,
    m: int,
    cells: int,
    states: int,
    bonds: Indices,
    others: Indices,
    ends: Indices,
    owners: Indices,
    entries: Indices,
    values: Complexes,
    couplings: Reals,
    penalty: float,
) -> tuple[float, Reals]:
    """With several, nothing factorises. As an entry of its own, it is compiled only if needed."""
    n, count, at = slots.shape[1], couplings.shape[1], count_phases(slots)
    state = unpack_graph(x, slots, m, cells)
    isometries = isometry.unpack(x, at, cells, states, n)
    applied, projected = isometry.project(isometries.w, owners, entries, values, n)
    work, projected_bar = (
        bond.prepare(state, bond.most_others(bonds), count),
        lane_zeros(len(owners), n, n),
    )

    energy = 0.0
    for index in range(len(bonds)):
        rotated, rotated_bar = lane_zeros(2, count, n * n), lane_zeros(2, count, n * n)
        for end, mu, r, s in np.ndindex(2, count, n, n):
            put(rotated, (end, mu, r * n + s), get(projected, (ends[index, end, 2 + mu], r, s)))
        energy += bond.energy(
            state, work, bonds[index], others, rotated, 0, 1, couplings[index], penalty, rotated_bar
        )
        for end, mu, r, s in np.ndindex(2, count, n, n):
            half, operator = get(rotated_bar, (end, mu, r * n + s)) / 2, ends[index, end, 2 + mu]
            add(projected_bar, (operator, r, s), half)
            add(projected_bar, (operator, s, r), half.conjugate())
    if not energy < np.inf:
        return np.inf, np.zeros(x.size)

    environment.collect(work.env, work.env_bar, state.deformation, work.phase_bar, work.d_bar)
    gradient = graph_gradient(x, slots, state, work.phase_bar, work.d_bar, work.alpha_bar)
    isometry.reverse(isometries, owners, applied, projected_bar, gradient, at)
    return energy, gradient
