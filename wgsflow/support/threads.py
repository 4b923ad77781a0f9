"""On busy cores, more BLAS threads make small minimisations many times slower."""

import functools
from contextlib import AbstractContextManager
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[Any]:
    return _pools().limit(limits=1)


@functools.cache
def _pools() -> ThreadpoolController:
    """Finding them takes milliseconds."""
    import scipy.linalg  # noqa: F401  # it has a BLAS of its own, which the kernels use

    return ThreadpoolController()
