"""Compiled kernels on disk: where they are kept, and which of several processes compiles one."""

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, event

from wgsflow.errors import WgsflowError
from wgsflow.support import operating_system
from wgsflow.support.operating_system import try_lock

_PATIENCE = 90.0  # seconds; a file server may hold the lock for a dead host
_TRIAL_BYTES = 2**16  # a full disk or quota still admits an empty file
_MEANWHILE: list[Callable[[], None]] = []


def while_waiting(task: Callable[[], None]) -> Callable[[], None]:
    """Have this done, once, if another process is found compiling a kernel that is needed."""
    _MEANWHILE.append(task)
    return task


def load_or_compile(kernel: Any, signature: tuple[Any, ...]) -> None:
    """Of workers that start together, one compiles. The others read its cache, all at once."""
    deadline = time.monotonic() + _PATIENCE
    while not _load(kernel, signature):
        with contextlib.ExitStack() as stack:
            is_busy = False
            with contextlib.suppress(OSError):  # there may be no room even for the lock
                lock = try_lock(cache_folder() / f"{kernel.__name__}.lock")
                is_busy = stack.enter_context(lock) == "busy"
            if not is_busy or time.monotonic() > deadline:
                _compile(kernel, signature)
                return
        if _MEANWHILE:
            _MEANWHILE.pop()()
        time.sleep(0.25)


class _NotCachedError(Exception):
    pass


class _NoCompiling(event.Listener):
    """Numba announces a compilation only after its cache has failed it."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._kernel:
            raise _NotCachedError

    def on_end(self, ended: Any) -> None:
        pass


def _load(kernel: Any, signature: tuple[Any, ...]) -> bool:
    try:
        with event.install_listener("numba:compile", _NoCompiling(kernel)):
            kernel.compile(signature)
    except _NotCachedError:
        return False
    except Exception:  # a damaged pickle may raise anything
        _discard(kernel)
        return False
    return True


def _discard(kernel: Any) -> None:
    try:
        for path in Path(kernel.stats.cache_path).glob(f"*.{kernel.__name__}-*.nb[ic]"):
            operating_system.remove(path)
    except OSError as error:
        raise WgsflowError(
            f"the kernels' cache {cache_folder()} is damaged, and cannot be cleared "
            f"({error.strerror}); remove it, or set NUMBA_CACHE_DIR to another folder"
        ) from error


def _compile(kernel: Any, signature: tuple[Any, ...]) -> None:
    try:
        kernel.compile(signature)
    except OSError as error:
        if not kernel.overloads:  # numba saves a kernel only once it is ready for use
            raise
        warnings.warn(
            f"the kernels' cache {cache_folder()} cannot be written ({error.strerror}), so they "
            "are compiled at each start; make room, or set NUMBA_CACHE_DIR to another folder",
            stacklevel=1,
        )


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
    """The first place that has room."""
    name = f"wgsflow-{_digest()}"
    for folder in _places(name):
        if _has_room(folder):
            return folder
    throwaway = tempfile.mkdtemp(prefix=name)
    atexit.register(shutil.rmtree, throwaway, ignore_errors=True)
    return Path(throwaway)


def _digest() -> str:
    """Of all kernels, because numba would reuse one whose callee in another file has changed.

    And of what compiles them for what, lest unlike nodes overwrite each other's files.
    """
    this = Path(__file__)
    sources = [path.read_bytes() for path in sorted(this.parent.glob("*.py")) if path != this]
    compiler = [sys.implementation.cache_tag, numba.__version__, binding.get_process_triple()]
    processor = [binding.get_host_cpu_name(), codegen.get_host_cpu_features()]
    return hashlib.sha256(b"".join(sources) + repr(compiler + processor).encode()).hexdigest()[:12]


def _places(name: str) -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, name)
    for parent in operating_system.cache_places(Path(__file__).with_name("__pycache__")):
        yield parent / name
    # Cached kernels are code, so nobody else may be able to put files there.
    if private := operating_system.private_temporary_folder(name):
        yield private


def _has_room(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(_TRIAL_BYTES))
    except OSError:
        return False
    return True
