"""The compiler's options, set in one place."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

from wgsflow.kernels import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds are the one liberty: NaN and infinity must survive for the search to see them.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call, and that makes no array.

    It then needs no reference counts, whose atomic updates slow a small kernel.
    """
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def allocating(function: Function) -> Function:
    """The same for one that makes arrays, or calls another that does."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """As `inner`, but copied into each caller, which may know its sizes as constants."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)


def summing(function: Function) -> Function:
    """As `inner`, for a sum that may be taken in any order, and so in vector registers."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc"}}
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **options)(function)


def resumable(function: Function) -> Function:
    """As `entry`, for a generator that makes no array. One that counts references leaks them."""
    return entry(function, _nrt=False)


def entry(function: Function, **options: bool) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba reads this setting when it decorates; other users of numba keep their own.
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache.cache_folder())
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_choice

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled.overloads:
            cache.load_or_compile(compiled, tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


def load_the_compiler() -> None:
    """Numba imports most of itself only when the first kernel is called, even a cached one."""
    cpu_target.target_context.refresh()
