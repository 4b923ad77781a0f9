"""Products and inverses of contiguous matrices, real or complex, mostly too small for BLAS."""

from typing import Any

import numpy as np

from wgsflow.kernels.jit import allocating, inner
from wgsflow.support.arrays import Complexes

_WORTH_BLAS = 200  # multiplications


@allocating
def times(out: Any, a: Any, b: Any) -> None:
    if out.size * len(b) >= _WORTH_BLAS:
        np.dot(a, b, out)
        return
    for r in range(out.shape[0]):
        for s in range(out.shape[1]):
            total = a[r, 0] * b[0, s]
            for t in range(1, len(b)):
                total += a[r, t] * b[t, s]
            out[r, s] = total


@allocating
def adjoint_times(out: Any, a: Any, b: Any) -> None:
    if out.size * len(b) >= _WORTH_BLAS:
        times(out, _adjoint(a), b)
        return
    for r in range(out.shape[0]):
        for s in range(out.shape[1]):
            total = a[0, r].conjugate() * b[0, s]
            for t in range(1, len(b)):
                total += a[t, r].conjugate() * b[t, s]
            out[r, s] = total


@allocating
def times_adjoint(out: Any, a: Any, b: Any) -> None:
    if out.size * b.shape[1] >= _WORTH_BLAS:
        times(out, a, _adjoint(b))
        return
    for r in range(out.shape[0]):
        for s in range(out.shape[1]):
            total = a[r, 0] * b[s, 0].conjugate()
            for t in range(1, b.shape[1]):
                total += a[r, t] * b[s, t].conjugate()
            out[r, s] = total


@allocating
def _adjoint(a: Any) -> Any:
    found = np.empty((a.shape[1], a.shape[0]), a.dtype)
    for r in range(a.shape[0]):
        for s in range(a.shape[1]):
            found[s, r] = a[r, s].conjugate()
    return found


@inner
def invert(a: Complexes) -> None:
    """In place and without pivots, which a positive Hermitian part makes safe."""
    for k in range(len(a)):
        inverse = a[k, k].conjugate() * (1 / (a[k, k].real ** 2 + a[k, k].imag ** 2))
        a[k, k] = 1
        for s in range(len(a)):
            a[k, s] *= inverse
        for r in range(len(a)):
            if r != k:
                multiple = a[r, k]
                a[r, k] = 0
                for s in range(len(a)):
                    a[r, s] -= multiple * a[k, s]
