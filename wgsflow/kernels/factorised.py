"""With one product state, a site c that shares a phase with only one end of a pair gives

    F_c[rs, tu] = f[r, s] = sum_q gate_ac[r, q] |d_c[q]|^2 conj(gate_ac[s, q])

These factors multiply that end's operators, entry by entry. If no other site is left,

    tr(h rho) = sum_mu sum_rs A_mu[r, s] (ket B_mu ket^+)[r, s]
    B_mu = sum_nu coupling[mu, nu] (the second end's operator nu)

takes n^3 steps rather than n^5. `kinds` (F, 2) are the distinct (class, cell site) of such sites,
and each line of `sides` is (kind, count). Matrices are as in `matrices`.
"""

from wgsflow.kernels.environment import NUDGE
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
from wgsflow.kernels.matrices import (
    ADJOINT,
    CONJUGATE,
    PLAIN,
    TRANSPOSE,
    add_multiple,
    copy,
    fill,
    multiply_add,
)
from wgsflow.kernels.parameters import Parameters
from wgsflow.support.arrays import Complexes, Indices, Reals

SCRATCH = 8
_KET, _ADJOINT, _CONJUGATE, _B, _B_BAR, _HALF, _KET_BAR, _WHOLE = range(SCRATCH)


@allocating
def factors(state: Parameters, kinds: Indices, scratch: Reals) -> Reals:
    """f of each kind."""
    n = state.gate.shape[1]
    found = lane_zeros(len(kinds), n, n)
    for kind in range(len(kinds)):
        _weighted_gate(state, kinds[kind], scratch)
        copy(scratch, _ADJOINT, scratch, _KET, ADJOINT)
        fill(found, kind, NUDGE)
        multiply_add(found, kind, scratch, _KET, PLAIN, scratch, _ADJOINT, 1.0)
    return found


@inner
def _weighted_gate(state: Parameters, kind: Indices, scratch: Reals) -> None:
    for r in range(state.gate.shape[1]):
        for q in range(state.gate.shape[1]):
            put(scratch, (_KET, r, q), state.gate[kind[0], r, q] * state.deformation[0, kind[1], q])


@inner
def factors_reverse(
    state: Parameters,
    kinds: Indices,
    bar: Reals,
    scratch: Reals,
    phase_bar: Reals,
    d_bar: Complexes,
) -> None:
    n = state.gate.shape[1]
    for kind in range(len(kinds)):
        g, c = kinds[kind, 0], kinds[kind, 1]
        _weighted_gate(state, kinds[kind], scratch)
        multiply_add(scratch, _HALF, bar, kind, CONJUGATE, scratch, _KET, 0.0)
        for r in range(n):
            for q in range(n):
                gated = 2 * get(scratch, (_HALF, r, q)).conjugate() * state.gate[g, r, q]
                d_bar[0, c, q] += gated
                phase_bar[g, r, q] -= (gated * state.deformation[0, c, q]).imag


@inner
def dress(
    f: Reals, sides: Indices, projected: Reals, used: Indices, scratch: Reals, dressed: Reals
) -> None:
    """dressed[k] = projected[used[k]] times the product of these factors."""
    _product(f, sides, scratch)
    for k in range(len(used)):
        for r in range(dressed.shape[1]):
            for lane in range(0, dressed.shape[3], WIDTH):
                value = load(projected, (used[k], r, lane)) * load(scratch, (_WHOLE, r, lane))
                store(dressed, (k, r, lane), value)


@inner
def _product(f: Reals, sides: Indices, scratch: Reals) -> None:
    for r in range(scratch.shape[1]):
        for lane in range(0, scratch.shape[3], WIDTH):
            value = spread(1.0)
            for side in range(len(sides)):
                for _ in range(sides[side, 1]):
                    value = value * load(f, (sides[side, 0], r, lane))
            store(scratch, (_WHOLE, r, lane), value)


@inner
def dress_reverse(
    f: Reals,
    sides: Indices,
    projected: Reals,
    used: Indices,
    scratch: Reals,
    dressed_bar: Reals,
    projected_bar: Reals,
    f_bar: Reals,
) -> None:
    _product(f, sides, scratch)
    for r in range(scratch.shape[1]):
        for lane in range(0, scratch.shape[3], WIDTH):
            whole, whole_bar = load(scratch, (_WHOLE, r, lane)), spread(0.0)
            for k in range(len(used)):
                bar = load(dressed_bar, (k, r, lane))
                accumulate(projected_bar, (used[k], r, lane), bar, whole)
                whole_bar = add_product(whole_bar, bar, load(projected, (used[k], r, lane)))
            for side in range(len(sides)):
                rest = whole / load(f, (sides[side, 0], r, lane)) * spread(sides[side, 1])
                accumulate(f_bar, (sides[side, 0], r, lane), whole_bar, rest)


@inner
def energy(
    state: Parameters,
    bond: Indices,
    ends: tuple[Reals, Reals],
    coupling: Reals,
    scratch: Reals,
    bars: tuple[Reals, Reals],
    ket_bar: Complexes,
) -> float:
    """Of a pair that no other site is left for. Fills the `bars` of both ends' operators."""
    gate, _, d, alpha = state
    (first, second), (first_bar, second_bar), n = ends, bars, gate.shape[1]
    for r in range(n):
        for t in range(n):
            value = alpha[0] * d[0, bond[0], r] * d[0, bond[1], t] * gate[bond[2], r, t]
            put(scratch, (_KET, r, t), value)
    copy(scratch, _ADJOINT, scratch, _KET, ADJOINT)
    copy(scratch, _CONJUGATE, scratch, _KET, CONJUGATE)
    fill(scratch, _KET_BAR, 0.0)
    for nu in range(len(coupling)):
        fill(second_bar, nu, 0.0)
    summed = spread(0.0)
    for mu in range(len(coupling)):
        fill(scratch, _B, 0.0)
        for nu in range(len(coupling)):
            add_multiple(scratch, _B, coupling[mu, nu], second, nu)
        multiply_add(scratch, _HALF, scratch, _B, PLAIN, scratch, _ADJOINT, 0.0)
        multiply_add(first_bar, mu, scratch, _KET, PLAIN, scratch, _HALF, 0.0)
        multiply_add(scratch, _HALF, first, mu, PLAIN, scratch, _CONJUGATE, 0.0)
        multiply_add(scratch, _B_BAR, scratch, _KET, TRANSPOSE, scratch, _HALF, 0.0)
        multiply_add(scratch, _KET_BAR, scratch, _HALF, CONJUGATE, scratch, _B, 1.0)
        for nu in range(len(coupling)):
            add_multiple(second_bar, nu, coupling[mu, nu], scratch, _B_BAR)
        for r in range(n):
            for lane in range(0, scratch.shape[3], WIDTH):
                summed = add_product(
                    summed, load(first, (mu, r, lane)), load(first_bar, (mu, r, lane))
                )
    for r in range(n):
        for t in range(n):
            ket_bar[0, r, t] = 2 * get(scratch, (_KET_BAR, r, t)).conjugate()
    return total(summed).real
