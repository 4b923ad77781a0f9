"""On busy cores, more BLAS threads make small minimisations many times slower."""

import functools
from contextlib import AbstractContextManager
from typing import Any

from threadpoolctl import ThreadpoolController

_pools = functools.cache(ThreadpoolController)  # finding them takes milliseconds


def one_thread() -> AbstractContextManager[Any]:
    return _pools().limit(limits=1)
