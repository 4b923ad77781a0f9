"""The keys of a cluster file.

A field's docstring says what the key means, and its description what to write. The manual's
reference shows both, and error messages the description.
"""

import datetime
import math
import os
import re
from typing import Annotated, Any, Literal

from dask.utils import parse_bytes
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from wgsflow.batch.headers import TAGS, JobSize, options_for
from wgsflow.batch.system import COORDINATOR, WORKER
from wgsflow.errors import InputError
from wgsflow.scan.messages import validated
from wgsflow.scan.reading import read_tables
from wgsflow.scan.schema import TomlTable, Word
from wgsflow.workers.durations import parse_duration

_MOST_WORKERS = 100_000
_LEAST_MEMORY = "200MB"  # a process needs more than this just to load the libraries
_MOST_MEMORY = "100TB"
_MOST_LINES = 1000
_LONGEST_LINE = 10_000
_LONGEST_NAME = 255


def _text(value: Any) -> Any:
    """Without quotes, TOML reads the account 1234 as a number and 02:00:00 as a time of day."""
    if type(value) in (int, datetime.time):
        return str(value)
    return value.strip() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _option(text: str) -> str:
    """Also as it was copied from --dry-run."""
    option = re.sub(r"^#\S+\s+", "", text)
    if not re.match(r"--?\w", option):
        raise ValueError
    return option


def _memory(text: str) -> str:
    if not re.fullmatch(r"(?ai)(?=\.?\d)\d{0,20}(\.\d*)? ?[MGT]i?B?", text):
        raise ValueError
    if not parse_bytes(_LEAST_MEMORY) <= parse_bytes(text) <= parse_bytes(_MOST_MEMORY):
        raise ValueError
    return text


def _walltime(given: str) -> str:
    text = re.sub(
        r"(d)ays?|(h)(?:ou)?rs?|(m)in(?:ute)?s?|(s)ec(?:ond)?s?", r"\1\2\3\4", given.lower()
    )
    # A bare number means minutes to Slurm and seconds to PBS.
    if not (re.search("[dhms:]", text) and 30 <= parse_duration(text) <= 365 * 86400):
        raise ValueError
    return text


# These go into directive lines, where the batch systems have no quoting in common.
PlainName = Annotated[
    str,
    Field(pattern=r"\A[A-Za-z0-9_][A-Za-z0-9_.,:@+/-]*\z", max_length=_LONGEST_NAME),
    BeforeValidator(_text),
]
ScriptLine = Annotated[str, Field(pattern=r"\A[^\n\r\x00]*\z", max_length=_LONGEST_LINE)]
ScriptLines = Annotated[list[ScriptLine], Field(max_length=_MOST_LINES), BeforeValidator(_listed)]
StartOption = Annotated[ScriptLine, AfterValidator(_option), BeforeValidator(_text)]
StartOptions = Annotated[list[StartOption], Field(max_length=_MOST_LINES), BeforeValidator(_listed)]
Memory = Annotated[str, AfterValidator(_memory), BeforeValidator(_text)]
Walltime = Annotated[
    str, Field(max_length=_LONGEST_NAME), AfterValidator(_walltime), BeforeValidator(_text)
]

_NAME = f"a name of up to {_LONGEST_NAME} letters, digits and _ . , : @ + / -"
_MEMORY = f'an amount with its unit, from {_LEAST_MEMORY} to {_MOST_MEMORY}, such as "4GB"'
_WALLTIME = 'from 30 seconds to 365 days, such as "2h", "90m" or "02:00:00"'
_SIZE = f"at most {_MOST_LINES}, of up to {_LONGEST_LINE} characters"
_DIRECTIVES = f'a list of one-line options ({_SIZE}), such as ["--qos=long"]'
_OMIT = 'a list of the beginnings of header lines, such as ["-l select="]'
_SETUP = f'a list of shell lines ({_SIZE}), such as ["module load python"]'


class WorkersTable(TomlTable):
    """The batch jobs that hold the workers."""

    jobs: int = Field(1, ge=1, le=10_000, description="a whole number from 1 to 10000")
    """How many are kept in the queue."""
    cores: int = Field(1, ge=1, le=1024, description="a whole number from 1 to 1024")
    """The cores of one job. Each gets a single-threaded worker."""
    memory: Memory = Field("2GB", description=_MEMORY)
    """The memory of one job. The default grows to 500 MB a core, if that is more."""
    walltime: Walltime = Field("1h", description=_WALLTIME)
    """How long one job may run."""
    directives: ScriptLines = Field([], description=_DIRECTIVES)
    """Further options for the batch system."""

    @model_validator(mode="before")
    @classmethod
    def _memory_for_many_cores(cls, given: Any) -> Any:
        cores = given.get("cores") if isinstance(given, dict) else None
        if type(cores) is int and 4 < cores <= 1024:
            return {"memory": f"{math.ceil(cores / 2)}GB", **given}
        return given

    @property
    def count(self) -> int:
        return self.jobs * self.cores

    @property
    def bytes_for_each(self) -> float:
        return parse_bytes(self.memory) / self.cores


class CoordinatorTable(TomlTable):
    """The batch job in which `wgsflow submit` runs the coordinator."""

    memory: Memory = Field("4GB", description=_MEMORY)
    """The job's memory."""
    walltime: Walltime = Field("4h", description=_WALLTIME)
    """How long the job may run. Shortly before that, it saves and queues itself again."""
    requeues: int = Field(10, ge=0, le=1000, description="a whole number from 0 to 1000")
    """How often it may queue itself again."""
    directives: ScriptLines = Field([], description=_DIRECTIVES)
    """Further options for the batch system."""


class ClusterFile(TomlTable):
    """A cluster file needs only `kind`."""

    kind: Annotated[Literal["slurm", "pbs", "sge"], Word] = Field(
        description='"slurm", "pbs" or "sge"'
    )
    """The batch system."""
    queue: PlainName | None = Field(None, description=_NAME)
    """The queue or partition. By default the site's."""
    account: PlainName | None = Field(None, description=_NAME)
    """The account to charge. By default the site's."""
    interface: PlainName | None = Field(None, description=_NAME)
    """The network interface on which the coordinator listens. By default it listens on all its IPv4
    addresses."""
    host: PlainName | None = Field(None, description=_NAME)
    """In place of `interface`: the name or address at which it listens."""
    setup: ScriptLines = Field([], description=_SETUP)
    """Shell lines that begin every job. They are the only text that is run as code."""
    omit: StartOptions = Field([], description=_OMIT)
    """Header lines of wgsflow's to leave out, as `wgsflow submit --dry-run` shows them."""
    nodes_may_submit: bool = Field(True, description="true or false")
    """Whether a job may submit others. Write `false` where only login nodes may."""
    workers: WorkersTable = Field(WorkersTable(), description="a table")
    """The batch jobs that hold the workers."""
    coordinator: CoordinatorTable = Field(CoordinatorTable(), description="a table")
    """The batch job that holds the coordinator."""

    def own_options(self, table: WorkersTable | CoordinatorTable, tag: str = "0") -> list[str]:
        name, cores = (WORKER, table.cores) if isinstance(table, WorkersTable) else (COORDINATOR, 1)
        # Without a parallel environment, Grid Engine runs all of a job's workers in one slot.
        is_parallel = any("-pe" in line.split() for line in table.directives)
        size = JobSize(
            cores, parse_bytes(table.memory), table.walltime, cores if is_parallel else 1
        )
        tagged = [TAGS[self.kind].format(tag)] if self.kind in TAGS else []
        return [*options_for(self.kind, name, (self.queue, self.account), size), *tagged]


def load_cluster(path: str | os.PathLike[str]) -> ClusterFile:
    try:
        cluster = validated(ClusterFile, read_tables(path))
        _check_together(cluster)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return cluster


def _check_together(cluster: ClusterFile) -> None:
    workers = cluster.workers
    if cluster.host and cluster.interface:
        raise InputError("host: give either host or interface")
    options = [*cluster.own_options(workers), *cluster.own_options(cluster.coordinator)]
    for start in cluster.omit:
        if not any(line.startswith(start) for line in options):
            raise InputError(
                f"omit: no header line begins with {start!r}; there are "
                + ", ".join(map(repr, dict.fromkeys(options)))
            )
    if workers.count > _MOST_WORKERS:
        raise InputError(
            f"workers.jobs: {workers.jobs} jobs of {workers.cores} cores are {workers.count} "
            f"workers, and the limit is {_MOST_WORKERS}; take fewer"
        )
    if workers.bytes_for_each < parse_bytes(_LEAST_MEMORY):
        raise InputError(
            f"workers.memory: a job's {workers.cores} workers share its {workers.memory}, and each "
            f"needs at least {_LEAST_MEMORY}; ask for more memory or fewer cores"
        )
