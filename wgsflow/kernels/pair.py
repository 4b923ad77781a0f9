"""The density matrix of a pair (a, b) before the local unitaries, and its reverse pass.

    rho[rs, tu] = sum_jk ket[j, r, t] conj(ket[k, s, u]) P^jk[rs, tu]
    ket[j, r, t] = alpha_j d_a^j[r] d_b^j[t] gate_ab[r, t]

`rho` is a lane array (n, n, lanes) over r, s and t n + u. Only r <= s is filled, and it is not
normalised. A `bond` is (cell site of a, cell site of b, class ab).
"""

from wgsflow._arrays import Complexes, Indices, Reals
from wgsflow.kernels.environment import Environment
from wgsflow.kernels.jit import inner
from wgsflow.kernels.lanes import WIDTH, get, put, spread, store
from wgsflow.kernels.parameters import Parameters


@inner
def density(
    state: Parameters, env: Environment, bond: Indices, ket: Complexes, rho: Reals
) -> float:
    """Fill `ket` and `rho` from `env.product[0]`, and return the trace."""
    gate, _, d, alpha = state
    level_pair, product, pairs = env.level_pair, env.product, env.row_twist.shape[1]
    a, b, ab = bond[0], bond[1], bond[2]
    m, n, _ = ket.shape
    for j in range(m):
        for r in range(n):
            for t in range(n):
                ket[j, r, t] = alpha[j] * d[j, a, r] * d[j, b, t] * gate[ab, r, t]
    trace = 0.0
    for r in range(n):
        for s in range(r, n):
            rs = level_pair[r, s]
            for t in range(n):
                for u in range(n):
                    tu, value = level_pair[t, u], 0j
                    for j in range(m):
                        for k in range(m):
                            outside = get(product, (0, rs, (j * m + k) * pairs + tu))
                            value += ket[j, r, t] * ket[k, s, u].conjugate() * outside
                    put(rho, (r, s, t * n + u), value)
        for t in range(n):
            trace += get(rho, (r, r, t * n + t)).real
    return trace


@inner
def density_reverse(env: Environment, ket: Complexes, rho_bar: Reals, ket_bar: Complexes) -> None:
    """Fill `ket_bar`, and `env.product[1]` with P_bar."""
    level_pair, product, pairs = env.level_pair, env.product, env.row_twist.shape[1]
    m, n, _ = ket.shape
    ket_bar.fill(0)
    for rs in range(product.shape[1]):
        for lane in range(0, product.shape[3], WIDTH):
            store(product, (1, rs, lane), spread(0.0))
    for r in range(n):
        for s in range(r, n):
            rs = level_pair[r, s]
            for t in range(n):
                for u in range(n):
                    tu, value_bar = level_pair[t, u], get(rho_bar, (r, s, t * n + u))
                    for j in range(m):
                        with_ket = value_bar * ket[j, r, t]
                        for k in range(m):
                            lane, bra = (j * m + k) * pairs + tu, ket[k, s, u].conjugate()
                            outside = get(product, (0, rs, lane))
                            put(
                                product, (1, rs, lane), get(product, (1, rs, lane)) + with_ket * bra
                            )
                            ket_bar[j, r, t] += value_bar * bra * outside
                            ket_bar[k, s, u] += (with_ket * outside).conjugate()


@inner
def ket_reverse(
    state: Parameters,
    bond: Indices,
    ket_bar: Complexes,
    phase_bar: Reals,
    d_bar: Complexes,
    alpha_bar: Complexes,
) -> None:
    gate, _, d, alpha = state
    a, b, ab = bond[0], bond[1], bond[2]
    m, n, _ = ket_bar.shape
    for j in range(m):
        for r in range(n):
            for t in range(n):
                gated = ket_bar[j, r, t] * gate[ab, r, t]
                without_weight = gated * d[j, a, r] * d[j, b, t]
                alpha_bar[j] += without_weight
                phase_bar[ab, r, t] -= (without_weight * alpha[j]).imag
                d_bar[j, a, r] += gated * alpha[j] * d[j, b, t]
                d_bar[j, b, t] += gated * alpha[j] * d[j, a, r]
