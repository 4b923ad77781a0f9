"""Products of small matrices, each one `array[k]` of a lane array (count, rows, lanes)."""

import numba

from wgsflow.kernels.jit import inlined
from wgsflow.kernels.lanes import WIDTH, accumulate, add_product, get, load, put, spread, store
from wgsflow.support.arrays import Reals

PLAIN, CONJUGATE, TRANSPOSE, ADJOINT = range(4)


@numba.njit(inline="always")
def _entry(array: Reals, k: int, r: int, q: int, form: int) -> complex:
    value = get(array, (k, q, r)) if form >= TRANSPOSE else get(array, (k, r, q))
    return value.conjugate() if form & CONJUGATE else value


@inlined
def multiply_add(
    out: Reals, i: int, left: Reals, j: int, form: int, right: Reals, k: int, keep: float
) -> None:
    """out[i] = keep out[i] + form(left[j]) right[k]"""
    rows, length = out.shape[1], right.shape[1]
    for lane in range(0, out.shape[3], WIDTH):
        # Two rows at once share their loads, and hide each other's latency.
        for r in range(0, rows, 2):
            s = min(r + 1, rows - 1)
            first = spread(keep) * load(out, (i, r, lane))
            second = spread(keep) * load(out, (i, s, lane))
            for q in range(length):
                row = load(right, (k, q, lane))
                first = add_product(first, spread(_entry(left, j, r, q, form)), row)
                second = add_product(second, spread(_entry(left, j, s, q, form)), row)
            store(out, (i, r, lane), first)
            store(out, (i, s, lane), second)


@inlined
def copy(out: Reals, i: int, source: Reals, j: int, form: int) -> None:
    """out[i] = form(source[j]), for a square matrix"""
    for r in range(out.shape[1]):
        for q in range(out.shape[1]):
            put(out, (i, r, q), _entry(source, j, r, q, form))


@inlined
def fill(out: Reals, i: int, value: float) -> None:
    for r in range(out.shape[1]):
        for lane in range(0, out.shape[3], WIDTH):
            store(out, (i, r, lane), spread(value))


@inlined
def add_multiple(out: Reals, i: int, factor: float, source: Reals, j: int) -> None:
    if factor != 0:
        for r in range(out.shape[1]):
            for lane in range(0, out.shape[3], WIDTH):
                accumulate(out, (i, r, lane), spread(factor), load(source, (j, r, lane)))
