"""What tracing out all other sites c leaves on a pair (a, b), and its reverse pass.

    P^jk[rs, tu] = prod_c F_c^jk[rs, tu]
    F_c^jk[rs, tu] = sum_q overlap_c^jk[q] twist_ac[rs, q] twist_bc[tu, q]
    overlap_c^jk[q] = d_c^j[q] conj(d_c^k[q]),   twist_ac[rs, q] = gate_ac[r, q] conj(gate_ac[s, q])

The twist is 1 for every r = s, so the level pairs rs take D = 1 + n(n - 1) distinct values.
Hermitian symmetry leaves the *rows* with r <= s. The *lanes* run over (j, k, tu).

Sites with equal factors come as one line of `others`: (class ac, class bc, cell site, count).
"""

from typing import Any, NamedTuple

import numpy as np

from wgsflow.kernels.jit import allocating, inlined, inner
from wgsflow.kernels.lanes import (
    WIDTH,
    accumulate,
    add_product,
    get,
    lane_empty,
    lane_zeros,
    load,
    put,
    spread,
    store,
    total,
)
from wgsflow.kernels.parameters import Parameters
from wgsflow.support.arrays import Complexes, Indices, Reals

# Added to each factor. It is far below round-off, and makes P / F_c the product of the other
# factors even where F_c is exactly zero.
NUDGE = 1e-100


class Environment(NamedTuple):
    level_pair: Indices  # (n, n): rs numbered from 0 (r = s), those with r < s first
    row_twist: Complexes  # (G, D, n)
    lane_twist: Reals  # (G, n, lanes)
    overlap: Reals  # (C, n, lanes)
    factors: Reals  # (others, rows, lanes)
    product: Reals  # (2, rows, lanes): P, and P_bar
    column: Reals  # (1, n, lanes): overlap * twist_bc of the site at hand


class EnvironmentBar(NamedTuple):
    row_angle: Reals  # (G, rows, n): derivative by the twist's angle
    lane_angle: Reals  # (G, n, lanes): minus its imaginary part is that derivative
    overlap: Reals  # (C, n, lanes)


@allocating
def prepare(state: Parameters, most_others: int) -> Environment:
    gate, d = state.gate, state.deformation
    m, cells, n = d.shape
    rows = 1
    level_pair = np.zeros((n, n), np.int64)
    for r in range(n):
        for s in range(r + 1, n):
            level_pair[r, s], level_pair[s, r] = rows, rows + n * (n - 1) // 2
            rows += 1
    pairs = 2 * rows - 1
    lanes = m * m * pairs

    row_twist = np.empty((len(gate), pairs, n), np.complex128)
    lane_twist = lane_zeros(len(gate), n, lanes)
    for g in range(len(gate)):
        for q in range(n):
            for r in range(n):
                for s in range(n):
                    row_twist[g, level_pair[r, s], q] = gate[g, r, q] * gate[g, s, q].conjugate()
            for jk in range(m * m):
                for tu in range(pairs):
                    put(lane_twist, (g, q, jk * pairs + tu), row_twist[g, tu, q])

    overlap = lane_zeros(cells, n, lanes)
    for c in range(cells):
        for q in range(n):
            for j in range(m):
                for k in range(m):
                    value = d[j, c, q] * d[k, c, q].conjugate()
                    for tu in range(pairs):
                        put(overlap, (c, q, (j * m + k) * pairs + tu), value)
    return Environment(
        level_pair,
        row_twist,
        lane_twist,
        overlap,
        lane_empty(most_others, rows, lanes),
        lane_zeros(2, rows, lanes),
        lane_zeros(1, n, lanes),
    )


@allocating
def prepare_reverse(env: Environment) -> EnvironmentBar:
    classes, n, _, lanes = env.lane_twist.shape
    return EnvironmentBar(
        np.zeros((classes, env.product.shape[1], n)),
        lane_zeros(classes, n, lanes),
        lane_zeros(len(env.overlap), n, lanes),
    )


@inner
def _line(others: Indices, other: int) -> tuple[int, int, int, int]:
    return others[other, 0], others[other, 1], others[other, 2], others[other, 3]


@inner
def multiply(env: Environment, others: Indices) -> None:
    """Fill `env.factors` and `env.product[0]`."""
    n = env.overlap.shape[1]
    # With n known to the compiler, the short loops of the common cases lose their overhead.
    if n == 2:
        _multiply(env, others, 2)
    elif n == 5:
        _multiply(env, others, 5)
    else:
        _multiply(env, others, n)


@inner
def _multiply(env: Environment, others: Indices, n: int) -> None:
    _, row_twist, lane_twist, overlap, factors, product, column = env
    rows, lanes = 1 + n * (n - 1) // 2, product.shape[3]
    for rs in range(rows):
        for lane in range(0, lanes, WIDTH):
            store(product, (0, rs, lane), spread(1.0))
    for other in range(len(others)):
        ac, bc, c, count = _line(others, other)
        for lane in range(0, lanes, WIDTH):
            for q in range(1, n):
                value = load(overlap, (c, q, lane)) * load(lane_twist, (bc, q, lane))
                store(column, (0, q, lane), value)
            untwisted = load(overlap, (c, 0, lane))
            power = spread(1.0)
            for rs in range(rows):
                if ac or not rs:  # without a phase at a, all rows are alike
                    factor = untwisted
                    for q in range(1, n):
                        twist = spread(row_twist[ac, rs, q])
                        factor = add_product(factor, twist, load(column, (0, q, lane)))
                    factor = factor + spread(NUDGE)
                    store(factors, (other, rs, lane), factor)
                    power = factor if count == 1 else _power(factor, count)
                store(product, (0, rs, lane), load(product, (0, rs, lane)) * power)


@inlined
def _power(factor: Any, count: int) -> Any:
    power = factor
    count -= 1
    while count:
        if count & 1:
            power = power * factor
        factor, count = factor * factor, count >> 1
    return power


@inner
def multiply_reverse(env: Environment, others: Indices, bar: EnvironmentBar) -> None:
    """Add to `bar` what follows from P_bar, which is in `env.product[1]`. It uses up P too."""
    n = env.overlap.shape[1]
    if n == 2:
        _multiply_reverse(env, others, bar, 2)
    elif n == 5:
        _multiply_reverse(env, others, bar, 5)
    else:
        _multiply_reverse(env, others, bar, n)


@inner
def _multiply_reverse(env: Environment, others: Indices, bar: EnvironmentBar, n: int) -> None:
    _, row_twist, lane_twist, overlap, factors, product, column = env
    row_angle, lane_angle, overlap_bar = bar
    rows, lanes = 1 + n * (n - 1) // 2, product.shape[3]
    for lane in range(0, lanes, WIDTH):
        all_rows = spread(0.0)
        for rs in range(rows):
            both = load(product, (1, rs, lane)) * load(product, (0, rs, lane))
            store(product, (1, rs, lane), both)
            all_rows = all_rows + both
        store(product, (0, 0, lane), all_rows)
    for other in range(len(others)):
        ac, bc, c, count = _line(others, other)
        for lane in range(0, lanes, WIDTH):
            summed = spread(0.0)
            for rs in range(rows if ac else 1):
                both = load(product, (1 if ac else 0, rs, lane))
                factor_bar = both / load(factors, (other, rs, lane))
                factor_bar = factor_bar if count == 1 else factor_bar * spread(count)
                store(factors, (other, rs, lane), factor_bar)
                summed = summed + factor_bar
            store(overlap_bar, (c, 0, lane), load(overlap_bar, (c, 0, lane)) + summed)
            for q in range(1, n):
                column_bar = load(factors, (other, 0, lane))
                for rs in range(1, rows if ac else 1):
                    twist = spread(row_twist[ac, rs, q])
                    column_bar = add_product(column_bar, twist, load(factors, (other, rs, lane)))
                twist = load(lane_twist, (bc, q, lane))
                value = load(overlap, (c, q, lane)) * twist
                store(column, (0, q, lane), value)
                accumulate(overlap_bar, (c, q, lane), column_bar, twist)
                accumulate(lane_angle, (bc, q, lane), column_bar, value)
        if ac == 0:
            continue
        for rs in range(1, rows):
            for q in range(1, n):
                twist_bar = spread(0.0)
                for lane in range(0, lanes, WIDTH):
                    factor_bar = load(factors, (other, rs, lane))
                    twist_bar = add_product(twist_bar, factor_bar, load(column, (0, q, lane)))
                row_angle[ac, rs, q] -= total(twist_bar * spread(row_twist[ac, rs, q])).imag


@inner
def collect(
    env: Environment, bar: EnvironmentBar, d: Complexes, phase_bar: Reals, d_bar: Complexes
) -> None:
    """The reverse of `prepare`: add `bar` to the derivatives by phases and deformations."""
    m, cells, n = d.shape
    pairs = env.row_twist.shape[1]
    for g in range(1, len(phase_bar)):
        for q in range(1, n):
            for r in range(n):
                for s in range(n):
                    rs = env.level_pair[r, s]
                    angle_bar = bar.row_angle[g, rs, q] if r < s else 0.0
                    for jk in range(m * m):
                        angle_bar -= get(bar.lane_angle, (g, q, jk * pairs + rs)).imag
                    phase_bar[g, r, q] += angle_bar
                    phase_bar[g, s, q] -= angle_bar
    for c in range(cells):
        for q in range(n):
            for j in range(m):
                for k in range(m):
                    value_bar = 0j
                    for tu in range(pairs):
                        value_bar += get(bar.overlap, (c, q, (j * m + k) * pairs + tu))
                    d_bar[j, c, q] += value_bar * d[k, c, q].conjugate()
                    d_bar[k, c, q] += (value_bar * d[j, c, q]).conjugate()
