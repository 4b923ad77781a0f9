"""The density matrix of a pair (a, b) before the local unitaries, and its reverse pass.

    rho[rs, tu] = sum_jk ket[j, r, t] conj(ket[k, s, u]) P^jk[rs, tu]
    ket[j, r, t] = alpha_j d_a^j[r] d_b^j[t] gate_ab[r, t]

`rho` is a lane array (n, n, lanes) over r, s and t n + u. Only r <= s is filled, and it is not
normalised. A `bond` is (cell site of a, cell site of b, class ab).
"""

from wgsflow.kernels.environment import Environment
from wgsflow.kernels.jit import inner
from wgsflow.kernels.lanes import WIDTH, add, get, spread, store
from wgsflow.kernels.parameters import Parameters
from wgsflow.support.arrays import Complexes, Indices, Reals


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
            for lane in range(0, rho.shape[3], WIDTH):
                store(rho, (r, s, lane), spread(0.0))
            for jk in range(m * m):
                j, k = divmod(jk, m)
                for t in range(n):
                    left = ket[j, r, t]
                    for u in range(n):
                        outside = get(product, (0, rs, jk * pairs + level_pair[t, u]))
                        add(rho, (r, s, t * n + u), left * ket[k, s, u].conjugate() * outside)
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
            for jk in range(m * m):
                j, k = divmod(jk, m)
                for t in range(n):
                    left, left_bar = ket[j, r, t], 0j
                    for u in range(n):
                        lane = jk * pairs + level_pair[t, u]
                        value_bar, outside = (
                            get(rho_bar, (r, s, t * n + u)),
                            get(product, (0, rs, lane)),
                        )
                        with_right = value_bar * ket[k, s, u].conjugate()
                        add(product, (1, rs, lane), with_right * left)
                        left_bar += with_right * outside
                        ket_bar[k, s, u] += (value_bar * left * outside).conjugate()
                    ket_bar[j, r, t] += left_bar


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
