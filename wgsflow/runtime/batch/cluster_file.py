"""The keys of a cluster file. A field's description tells the user what to write."""

import os
import re
from typing import Annotated, Literal

from dask.utils import parse_bytes
from pydantic import AfterValidator, Field

from wgsflow.errors import InputError
from wgsflow.runtime.options import parse_duration
from wgsflow.scan.messages import validated
from wgsflow.scan.reading import read_tables
from wgsflow.scan.schema import Table, Word


def _memory(text: str) -> str:
    if not re.fullmatch(r"[\d.]+ ?[MGT]i?B?", text, re.IGNORECASE) or not _bytes(text):
        raise ValueError
    return text


def _bytes(text: str) -> int:
    try:
        return parse_bytes(text)
    except ValueError:
        return 0


def _walltime(text: str) -> str:
    # A bare number means minutes to Slurm and seconds to PBS.
    if not (re.search("[dhms:]", text) and 30 <= parse_duration(text) <= 365 * 86400):
        raise ValueError
    return text


# These go into directive lines, where the batch systems have no quoting in common.
Name = Annotated[str, Field(pattern=r"\A[A-Za-z0-9_][A-Za-z0-9_.,:@+/-]*\z")]
Lines = list[Annotated[str, Field(pattern=r"\A[^\n\r\x00]*\z")]]
Memory = Annotated[str, AfterValidator(_memory)]
Walltime = Annotated[str, AfterValidator(_walltime)]

_NAME = "a name of letters, digits and _ . , : @ + / -"
_MEMORY = 'an amount with its unit, such as "4GB"'
_WALLTIME = 'at least 30 seconds, such as "2h", "90m" or "02:00:00"'
_DIRECTIVES = 'a list of one-line options, such as ["--qos=long"]'


class Workers(Table):
    jobs: int = Field(1, ge=1, le=10_000, description="a whole number from 1 to 10000")
    cores: int = Field(1, ge=1, le=1024, description="a whole number from 1 to 1024")
    memory: Memory = Field("2GB", description=_MEMORY)
    walltime: Walltime = Field("1h", description=_WALLTIME)
    directives: Lines = Field([], description=_DIRECTIVES)


class Coordinator(Table):
    memory: Memory = Field("4GB", description=_MEMORY)
    walltime: Walltime = Field("4h", description=_WALLTIME)
    requeues: int = Field(10, ge=0, le=1000, description="a whole number from 0 to 1000")
    directives: Lines = Field([], description=_DIRECTIVES)


class ClusterFile(Table):
    kind: Annotated[Literal["slurm", "pbs", "sge"], Word] = Field(
        description='"slurm", "pbs" or "sge"'
    )
    queue: Name | None = Field(None, description=_NAME)
    account: Name | None = Field(None, description=_NAME)
    interface: Name | None = Field(None, description=_NAME)
    host: Name | None = Field(None, description=_NAME)
    setup: Lines = Field([], description='a list of shell lines, such as ["module load python"]')
    workers: Workers = Field(Workers(), description="a table")
    coordinator: Coordinator = Field(Coordinator(), description="a table")


def load_cluster(path: str | os.PathLike[str]) -> ClusterFile:
    try:
        cluster = validated(ClusterFile, read_tables(path))
        if cluster.host and cluster.interface:
            raise InputError("host: give either host or interface")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return cluster
