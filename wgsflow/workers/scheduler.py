"""A Dask scheduler of the run's own, or a connection to someone else's."""

import contextlib
import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from wgsflow.errors import InputError
from wgsflow.workers.keys import Keys
from wgsflow.workers.local_processes import LOOPBACK
from wgsflow.workers.process import DASK_SETTINGS, security_of

_TO_CONNECT, _TO_CLOSE = 10, 2


class _SchedulerWithoutHttp(Scheduler):
    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        pass


@contextlib.contextmanager
def own_scheduler(keys: Keys, dashboard: int | None, hosts: Sequence[str] = ()) -> Iterator[Client]:
    """In this process, on loopback and then on `hosts`. A dashboard is on loopback alone."""
    security, addresses = security_of(keys), list(dict.fromkeys([LOOPBACK, *hosts]))
    options = {"host": addresses, "port": 0, "protocol": "tls", "security": security}
    if dashboard:
        options |= {"dashboard": True, "dashboard_address": f"{LOOPBACK}:{dashboard}"}
    kind = Scheduler if dashboard else _SchedulerWithoutHttp
    with dask.config.set(DASK_SETTINGS), _quiet_dask(), contextlib.ExitStack() as stack:
        cluster = SpecCluster(scheduler={"cls": kind, "options": options}, security=security)
        stack.callback(_close, cluster)
        client = Client(cluster, set_as_default=False)
        stack.callback(_close, client)
        yield client


@contextlib.contextmanager
def connection_to(
    address: str, authority: Path | None, certificate: Path | None, key: Path | None
) -> Iterator[Client]:
    """A client of someone else's scheduler. Without TLS files, Dask's configuration applies."""
    files = {"tls_ca_file": authority, "tls_client_cert": certificate, "tls_client_key": key}
    given = {name: os.fspath(path) for name, path in files.items() if path}
    for path in given.values():
        if not Path(path).is_file():
            raise InputError(f"{path}: there is no such TLS file")
    with _quiet_dask():
        try:
            security = Security(require_encryption=True, **given) if given else None
            client = Client(address, security=security, timeout=_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--scheduler {address}: cannot connect ({str(error).partition(chr(10))[0]}); "
                "check the address, and for tls:// give --tls-ca-file, --tls-cert and --tls-key"
            ) from None
        try:
            yield client
        finally:
            _close(client)


def _close(part: Client | SpecCluster) -> None:
    """Its peers may be frozen or cut off, and then never answer."""
    with contextlib.suppress(OSError):
        part.close(timeout=_TO_CLOSE)


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        # Dask gives its client's logger a level of its own.
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield
