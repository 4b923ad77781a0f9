"""The compiler's options and the cache's location, set in one place."""

import atexit
import functools
import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds are the one liberty: NaN and infinity must survive for the search to see them.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba reads this setting when it decorates; other users of numba keep their own.
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_choice

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled.overloads:
            # Of workers that start together, one compiles and the others read its cache.
            with FileLock(cache_folder() / "compiling.lock"):
                compiled.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


def is_cached() -> bool:
    return any(cache_folder().glob("*/*.nbc"))


@functools.cache
def cache_folder() -> Path:
    """The first writable place for compiled kernels.

    Its name holds a digest of all kernel sources, because numba would reuse a function whose
    callee in another file has changed.
    """
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    name = f"wgsflow-{hashlib.sha256(sources).hexdigest()[:12]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), here / "__pycache__", user_cache):
        if parent and _is_writable(Path(parent, name)):
            return Path(parent, name)
    shared = Path(tempfile.gettempdir(), f"{name}-{os.getuid()}")
    if _is_writable(shared) and _is_private(shared):
        return shared
    throwaway = tempfile.mkdtemp(prefix=name)
    atexit.register(shutil.rmtree, throwaway, ignore_errors=True)
    return Path(throwaway)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_private(folder: Path) -> bool:
    """Cached kernels are code, so nobody else may be able to put files there."""
    status = folder.lstat()
    return status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700
