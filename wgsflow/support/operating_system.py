"""All that differs between Linux, macOS and Windows. No other module makes such calls."""

import contextlib
import errno
import io
import os
import shlex
import signal
import stat
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal, TypeVar

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

Answer = TypeVar("Answer")
LockResult = Literal["taken", "busy", "unsupported"]

# The first two differ on macOS. 524 is Linux's own ENOTSUPP, which some file systems let out.
_UNSUPPORTED = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL, 524)
_WHILE_IN_USE = (0.01, 0.03, 0.1, 0.3, 1.0, 2.0)  # seconds between attempts

# What a write answers when its terminal or the pipe's reader has gone.
CLOSED_STREAM = (errno.EIO, errno.EPIPE, *[errno.EINVAL] * (sys.platform == "win32"))


def _signals(*names: str) -> tuple[signal.Signals, ...]:
    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))


# Each holds one signal, or none where the system lacks it.
HANGUP = _signals("SIGHUP")
CTRL_BREAK = _signals("SIGBREAK")
SUSPENSION_NOTICE = _signals("SIGUSR1")  # Grid Engine's, as is the next
KILL_NOTICE = _signals("SIGUSR2")


def handle(signals: tuple[signal.Signals, ...], handler: Any) -> None:
    for number in signals:
        signal.signal(number, handler)


def handle_in_loop(loop: Any, signals: tuple[signal.Signals, ...], act: Callable[[], Any]) -> None:
    """In an asyncio loop. Windows ends a process without a signal, so there this does nothing."""
    if sys.platform != "win32":
        for number in signals:
            loop.add_signal_handler(number, act)


def out_of_reach_of_ctrl_c() -> dict[str, Any]:
    """Options for `subprocess`."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def take_standard_input() -> int:
    """A descriptor for it that no library knows.

    On Windows, while one thread waits on a pipe, a library that looks at it as it loads waits too.
    """
    descriptor = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return descriptor


def print_any_text() -> None:
    """No character may end a command. Windows would write to a file in its legacy code page."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if sys.platform == "win32":
            chosen = stream.encoding if os.environ.get("PYTHONIOENCODING") else "utf-8"
            # CSV brings its own line ends.
            stream.reconfigure(encoding=chosen, errors="backslashreplace", newline="")
        elif stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")


def for_the_shell(path: Path) -> str:
    """As it has to be typed in a command."""
    if sys.platform == "win32":
        is_plain = all(each.isalnum() or each in "\\/:._-" for each in str(path))
        return str(path) if is_plain else f'"{path}"'
    return shlex.quote(str(path))


@contextlib.contextmanager
def try_lock(path: Path) -> Iterator[LockResult]:
    """Never waits, and never falls back on a lock that would outlive a crash."""
    with contextlib.ExitStack() as stack:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
        stack.callback(os.close, descriptor)
        attempt: LockResult = "taken"
        try:
            if sys.platform == "win32":
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
                # Closing the file releases it too, but not at once.
                stack.callback(msvcrt.locking, descriptor, msvcrt.LK_UNLCK, 1)
            else:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            attempt = "busy"
        except OSError as error:
            # Lustre without its flock option, NFS without its lock daemon, and SMB on macOS.
            if error.errno not in (*_UNSUPPORTED, errno.ENOLCK):
                raise
            attempt = "unsupported"
        yield attempt


def sync(descriptor: int) -> None:
    """Return once the file would survive a loss of power."""
    if sys.platform == "darwin":
        # There fsync leaves it in the drive's cache, but is all that some file systems offer.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """The same for its list of files, where the system and the file system can do that."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # any folder on Windows; elsewhere one that may not be listed
        return
    try:
        sync(descriptor)
    except OSError as error:
        if error.errno not in (*_UNSUPPORTED, errno.EBADF):
            raise
    finally:
        os.close(descriptor)


def once_free(operation: Callable[[], Answer]) -> Answer:
    """Windows refuses to replace or remove a file that is open, or to open one being replaced."""
    for pause in _WHILE_IN_USE if sys.platform == "win32" else ():
        with contextlib.suppress(PermissionError):
            return operation()
        time.sleep(pause)
    return operation()


def move(source: Path, target: Path) -> None:
    """In one step, replacing a file or an empty folder that is there."""
    if sys.platform == "win32" and source.is_dir() and target.is_dir():
        target.rmdir()
    once_free(lambda: source.replace(target))


def remove(file: Path) -> None:
    """If it is there."""
    once_free(lambda: file.unlink(missing_ok=True))


def way_to(path: Path, start: Path) -> str:
    """Relative, and with slashes, so that it holds on another system too."""
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:  # they are on different drives
        return path.as_posix()


def owner_of(path: Path) -> str:
    """The user's name; OSError or KeyError if there is none."""
    if sys.platform == "win32":
        raise OSError(errno.ENOSYS, "Windows does not name a file's owner")
    return path.owner()


def cache_places(in_package: Path) -> list[Path]:
    """The best first. On Windows, a path in the package could pass the limit of 260 characters."""
    in_home = os.path.expanduser("~/.cache")  # noqa: PTH111  (Path's raises if there is no home)
    if sys.platform == "win32":
        return [Path(os.environ.get("LOCALAPPDATA") or in_home)]
    return [in_package, Path(os.environ.get("XDG_CACHE_HOME") or in_home)]


def private_temporary_folder(name: str) -> Path | None:
    """The same at each call, if it is certain that nobody else can put files there."""
    if sys.platform == "win32":
        return None
    folder = Path(tempfile.gettempdir(), f"{name}-{os.getuid()}")
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
            return folder
    return None
