import numba
import numpy as np

from wgsflow.kernels.lanes import WIDTH, get, lane_zeros, load, put, spread, store, total


@numba.njit
def _exercise(a, b, scalar):
    array = lane_zeros(2, 2, len(a))
    for lane in range(len(a)):
        put(array, (0, 0, lane), a[lane])
        put(array, (0, 1, lane), b[lane])
    left, right = load(array, (0, 0, WIDTH)), load(array, (0, 1, WIDTH))
    store(array, (1, 1, 0), left * right + spread(scalar) / right)
    return [get(array, (1, 1, lane)) for lane in range(WIDTH)], total(left), array.ctypes.data


def test_lanes_compute_what_numpy_does():
    a, b = np.random.default_rng(0).normal(size=(2, 2 * WIDTH, 2)) @ [1, 1j]
    values, summed, address = _exercise(a, b, 2 - 1j)
    np.testing.assert_allclose(values, (a * b + (2 - 1j) / b)[WIDTH:], rtol=1e-14)
    np.testing.assert_allclose(summed, a[WIDTH:].sum(), rtol=1e-14)
    assert address % 64 == 0
