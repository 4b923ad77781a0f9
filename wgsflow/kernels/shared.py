"""With one product state, the sites that share a phase with both ends of a pair.

For each r <= s in turn, everything is a matrix over t and u, which stays in the processor's cache:

    F_c = G R,   G = gate_bc,   R[q, u] = v[q] conj(G[u, q]),   v[q] = |d_c[q]|^2 twist_ac[rs, q]
    rho[t, u] = ket[r, t] conj(ket[s, u]) prod_c F_c[t, u]
    h[t, u] = sum_mu A_mu[r, s] B_mu[t, u]

`lines` are those of `others` in `environment`, and A and B are as in `factorised`.
"""

from wgsflow.kernels.environment import NUDGE
from wgsflow.kernels.jit import allocating, inlined
from wgsflow.kernels.lanes import (
    WIDTH,
    accumulate,
    add_product,
    get,
    lane_zeros,
    load,
    of_size,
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

_KET, _CONJUGATE, _RHO, _H, _PRODUCT, _SPARE, _BAR, _KET_BAR = range(8)
# Of each site c: G, its adjoint and conjugate, F, and the derivatives by the phases at t and at u.
_G, _G_ADJOINT, _G_CONJUGATE, _F, _AT_T, _AT_U = range(6)


@allocating
def energy(
    state: Parameters,
    bond: Indices,
    lines: Indices,
    ends: tuple[Reals, Reals],
    coupling: Reals,
    bars: tuple[Reals, Reals],
    ket_bar: Complexes,
    phase_bar: Reals,
    d_bar: Complexes,
) -> float:
    """Fills `bars` and `ket_bar`, and adds what the other sites give to the last two."""
    gate, _, d, alpha = state
    (first, second), (first_bar, second_bar), n, count = ends, bars, gate.shape[1], len(coupling)
    work, sites = lane_zeros(8, n, n), lane_zeros(6 * len(lines), n, n)
    partners, partner_bars, v = (
        lane_zeros(count, n, n),
        lane_zeros(count, n, n),
        lane_zeros(len(lines), 1, n),
    )
    for r in range(n):
        for t in range(n):
            put(
                work,
                (_KET, r, t),
                alpha[0] * d[0, bond[0], r] * d[0, bond[1], t] * gate[bond[2], r, t],
            )
            for k in range(len(lines)):
                put(sites, (6 * k + _G, r, t), gate[lines[k, 1], r, t])
    copy(work, _CONJUGATE, work, _KET, CONJUGATE)
    for k in range(len(lines)):
        copy(sites, 6 * k + _G_ADJOINT, sites, 6 * k + _G, ADJOINT)
        copy(sites, 6 * k + _G_CONJUGATE, sites, 6 * k + _G, CONJUGATE)
    for mu in range(count):
        for nu in range(count):
            add_multiple(partners, mu, coupling[mu, nu], second, nu)

    arrays = (work, sites, v, first, partners, first_bar, partner_bars)
    # Four kept states are common, and with that known the short loops lose their overhead.
    if n == 4:
        found = _each_level_pair(state, lines, arrays, ket_bar, phase_bar, d_bar, 4)
    else:
        found = _each_level_pair(state, lines, arrays, ket_bar, phase_bar, d_bar, n)

    for nu in range(count):
        fill(work, _SPARE, 0.0)
        for mu in range(count):
            add_multiple(work, _SPARE, coupling[mu, nu] / 2, partner_bars, mu)
        copy(second_bar, nu, work, _SPARE, ADJOINT)
        add_multiple(second_bar, nu, 1.0, work, _SPARE)
    for t in range(n):
        for q in range(n):
            ket_bar[0, t, q] += get(work, (_KET_BAR, t, q)).conjugate()
            for k in range(len(lines)):
                g = gate[lines[k, 1], t, q]
                at_t, at_u = get(sites, (6 * k + _AT_T, t, q)), get(sites, (6 * k + _AT_U, q, t))
                phase_bar[lines[k, 1], t, q] += (at_u * g.conjugate() - at_t * g).imag
    return found


@inlined
def _each_level_pair(
    state: Parameters,
    lines: Indices,
    arrays: tuple[Reals, ...],
    ket_bar: Complexes,
    phase_bar: Reals,
    d_bar: Complexes,
    n: int,
) -> float:
    work, sites, v = of_size(arrays[0], n, n), of_size(arrays[1], n, n), of_size(arrays[2], 1, n)
    first, partners = of_size(arrays[3], n, n), of_size(arrays[4], n, n)
    first_bar, partner_bars = of_size(arrays[5], n, n), of_size(arrays[6], n, n)
    found = 0.0
    ket_bar.fill(0)
    for r in range(n):
        for s in range(r, n):
            _multiply(state, lines, r, s, sites, v, work)
            found += _contract(r, s, first, partners, work, first_bar, partner_bars, ket_bar)
            _multiply_reverse(state, lines, r, s, sites, v, work, phase_bar, d_bar)
    return found


@inlined
def _multiply(
    state: Parameters, lines: Indices, r: int, s: int, sites: Reals, v: Reals, work: Reals
) -> None:
    """Fill v, each F, and their product, doubled for r < s."""
    gate, d, (_, n, _, lanes) = state.gate, state.deformation, work.shape
    fill(work, _PRODUCT, 1.0 if r == s else 2.0)
    for k in range(len(lines)):
        ac, c = lines[k, 0], lines[k, 2]
        for q in range(n):
            chance = d[0, c, q].real ** 2 + d[0, c, q].imag ** 2
            value = chance * gate[ac, r, q] * gate[ac, s, q].conjugate()
            put(v, (k, 0, q), value)
            for lane in range(0, lanes, WIDTH):
                row = spread(value) * load(sites, (6 * k + _G_ADJOINT, q, lane))
                store(work, (_SPARE, q, lane), row)
        multiply_add(sites, 6 * k + _F, sites, 6 * k + _G, PLAIN, work, _SPARE, 0.0)
        for t in range(n):
            for lane in range(0, lanes, WIDTH):
                factor = load(sites, (6 * k + _F, t, lane)) + spread(NUDGE)
                store(sites, (6 * k + _F, t, lane), factor)
                product = load(work, (_PRODUCT, t, lane))
                for _ in range(lines[k, 3]):
                    product = product * factor
                store(work, (_PRODUCT, t, lane), product)


@inlined
def _contract(
    r: int,
    s: int,
    first: Reals,
    partners: Reals,
    work: Reals,
    first_bar: Reals,
    partner_bars: Reals,
    ket_bar: Complexes,
) -> float:
    """The energy of this r and s. It leaves rho h, entry by entry, in place of h."""
    _, n, _, lanes = work.shape
    for t in range(n):
        for lane in range(0, lanes, WIDTH):
            kets = spread(get(work, (_KET, r, t))) * load(work, (_CONJUGATE, s, lane))
            store(work, (_RHO, t, lane), kets * load(work, (_PRODUCT, t, lane)))
    fill(work, _H, 0.0)
    found = 0.0
    for mu in range(len(partners)):
        left, summed = spread(get(first, (mu, r, s))), spread(0.0)
        for t in range(n):
            for lane in range(0, lanes, WIDTH):
                rho, right = load(work, (_RHO, t, lane)), load(partners, (mu, t, lane))
                accumulate(work, (_H, t, lane), left, right)
                accumulate(partner_bars, (mu, t, lane), left, rho)
                summed = add_product(summed, rho, right)
        value = total(summed)
        found += (value * get(first, (mu, r, s))).real
        put(first_bar, (mu, r, s), value / 2)
        put(first_bar, (mu, s, r), value.conjugate() / 2 if r < s else complex(value.real))
    for t in range(n):
        summed = spread(0.0)
        for lane in range(0, lanes, WIDTH):
            h = load(work, (_H, t, lane))
            kets_bar = h * load(work, (_PRODUCT, t, lane))
            summed = add_product(summed, kets_bar, load(work, (_CONJUGATE, s, lane)))
            accumulate(work, (_KET_BAR, s, lane), kets_bar, spread(get(work, (_KET, r, t))))
            store(work, (_H, t, lane), h * load(work, (_RHO, t, lane)))
        ket_bar[0, r, t] += total(summed)
    return found


@inlined
def _multiply_reverse(
    state: Parameters,
    lines: Indices,
    r: int,
    s: int,
    sites: Reals,
    v: Reals,
    work: Reals,
    phase_bar: Reals,
    d_bar: Complexes,
) -> None:
    gate, d, (_, n, _, lanes) = state.gate, state.deformation, work.shape
    for k in range(len(lines)):
        ac, c = lines[k, 0], lines[k, 2]
        for t in range(n):
            for lane in range(0, lanes, WIDTH):
                rest = load(work, (_H, t, lane)) / load(sites, (6 * k + _F, t, lane))
                store(work, (_BAR, t, lane), rest * spread(lines[k, 3]))
        multiply_add(work, _SPARE, work, _BAR, PLAIN, sites, 6 * k + _G_CONJUGATE, 0.0)
        for t in range(n):
            for lane in range(0, lanes, WIDTH):
                accumulate(
                    sites,
                    (6 * k + _AT_T, t, lane),
                    load(work, (_SPARE, t, lane)),
                    load(v, (k, 0, lane)),
                )
        multiply_add(work, _SPARE, sites, 6 * k + _G, TRANSPOSE, work, _BAR, 0.0)
        for q in range(n):
            summed = spread(0.0)
            for lane in range(0, lanes, WIDTH):
                row = load(work, (_SPARE, q, lane))
                accumulate(sites, (6 * k + _AT_U, q, lane), row, spread(get(v, (k, 0, q))))
                summed = add_product(summed, row, load(sites, (6 * k + _G_ADJOINT, q, lane)))
            v_bar = total(summed)
            angle = (v_bar * get(v, (k, 0, q))).imag
            phase_bar[ac, r, q] -= angle
            phase_bar[ac, s, q] += angle
            chance_bar = (v_bar * gate[ac, r, q] * gate[ac, s, q].conjugate()).real
            d_bar[0, c, q] += 2 * chance_bar * d[0, c, q].conjugate()
