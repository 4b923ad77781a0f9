"""The compiler's options and the cache's location, set in one place."""

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import event
from numba.core.registry import cpu_target

from wgsflow.support.locks import try_lock

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds are the one liberty: NaN and infinity must survive for the search to see them.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_PATIENCE = 90.0  # seconds; a file server may hold the lock for a dead host
_MEANWHILE: list[Callable[[], None]] = []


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
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_choice

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled.overloads:
            _prepare(compiled, tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


def while_waiting(task: Callable[[], None]) -> Callable[[], None]:
    """Have this done, once, if another process is found compiling a kernel that is needed."""
    _MEANWHILE.append(task)
    return task


def _prepare(compiled: Any, signature: tuple[Any, ...]) -> None:
    """Of workers that start together, one compiles. The others read its cache, all at once."""
    deadline = time.monotonic() + _PATIENCE
    while not _load(compiled, signature):
        with try_lock(cache_folder() / f"{compiled.__name__}.lock") as attempt:
            if attempt != "busy" or time.monotonic() > deadline:
                compiled.compile(signature)
                return
        if _MEANWHILE:
            _MEANWHILE.pop()()
        time.sleep(0.25)


class _NotCachedError(Exception):
    pass


class _NoCompiling(event.Listener):
    """Numba announces a compilation only after its cache has failed it."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._compiled:
            raise _NotCachedError

    def on_end(self, ended: Any) -> None:
        pass


def _load(compiled: Any, signature: tuple[Any, ...]) -> bool:
    try:
        with event.install_listener("numba:compile", _NoCompiling(compiled)):
            compiled.compile(signature)
    except _NotCachedError:
        return False
    return True


def load_the_compiler() -> None:
    """Numba imports most of itself only when the first kernel is called, even a cached one."""
    cpu_target.target_context.refresh()


def is_cached(kernel: Callable[..., Any]) -> bool:
    return any(cache_folder().glob(f"*/*.{kernel.__name__}-*.nbc"))


def is_compiling() -> bool:
    """Whether any process that shares this cache is."""
    for path in cache_folder().glob("*.lock"):
        with contextlib.suppress(OSError), try_lock(path) as attempt:
            if attempt == "busy":
                return True
    return False


@functools.cache
def cache_folder() -> Path:
    """The first writable place for compiled kernels.

    Its name holds a digest of all kernel sources, because numba would reuse a function whose
    callee in another file has changed; and of the processor, lest unlike nodes that compile at
    the same time overwrite each other's files.
    """
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    name = f"wgsflow-{hashlib.sha256(sources + processor.encode()).hexdigest()[:12]}"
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
