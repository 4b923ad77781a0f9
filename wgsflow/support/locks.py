"""A file lock that the system releases when its holder dies, where the file system has such."""

import contextlib
import errno
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

# Lustre without its flock option, and NFS without its lock daemon.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, 524)  # 524: ENOTSUPP

LockResult = Literal["taken", "busy", "unsupported"]


@contextlib.contextmanager
def try_lock(path: Path) -> Iterator[LockResult]:
    """Never waits, and never falls back on a lock that would outlive a crash."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
    try:
        attempt: LockResult = "taken"
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            attempt = "busy"
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            attempt = "unsupported"
        yield attempt
    finally:
        os.close(descriptor)
