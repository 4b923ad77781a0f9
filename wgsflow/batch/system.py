"""What any batch system is asked. Each kind has a module of its own."""

import getpass
import itertools
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from wgsflow.batch.commands import Cause, RefusedError, call
from wgsflow.errors import InputError

COORDINATOR, WORKER = "wgsflow", "wgsflow-worker"  # the jobs' names
# Digits, and after a semicolon the server if it is not the default one. Slurm calls that a cluster.
JobId = str
JOB_ID = r"\d+(?:;\w[\w.:-]*)?"


class Listed(NamedTuple):
    """A job that the batch system still has."""

    name: str
    waiting: bool
    reason: str = ""
    broken: bool = False  # it stays listed, but will never run
    comment: str = ""

    def may_be(self, name: str) -> bool:
        """qstat cuts names short, and may mark that."""
        return self.name in ("", name) or (
            len(self.name) >= 10 and name.startswith(self.name.rstrip("*"))
        )


class Wait(NamedTuple):
    reason: str
    lasting: bool = False


class BatchSystem(ABC):
    """Where it cannot answer, its methods raise RefusedError."""

    submit_command, cancel_command = "qsub", "qdel"
    _SUBMITTED: str  # the line with the job's number, and perhaps its server
    _NAME = ("-N", "-N")

    def __init__(self, kind: str, user: str | None, patience: float) -> None:
        self._kind, self._user, self._patience = kind, user or getpass.getuser(), patience

    def require(self) -> None:
        if not shutil.which(self.submit_command):
            raise InputError(
                f"{self.submit_command} is not on the PATH; run this on a {self._kind} "
                "cluster's login node, or correct `kind` in the cluster file"
            )

    def submit(self, script: str) -> JobId:
        answer = self._call(self._submission(script), script)
        # Sites print notices of their own around the line that counts.
        found = [re.search(self._SUBMITTED, line.strip()) for line in answer.splitlines()]
        for match in filter(None, reversed(found)):
            number, *server = filter(None, match.groups())
            return job_id(number, *server) if server else self.id_of(number, script)
        raise RefusedError(self.submit_command, f"no job id in: {answer}", Cause.NO_ID)

    def id_of(self, number: str, script: str) -> JobId:
        """Of a job from this script, which itself knows only its number."""
        first, *others = self._servers_for(script)
        return job_id(number, "" if others else first)

    def cancel(self, jobs: Collection[JobId]) -> None:
        for server, group in itertools.groupby(sorted(jobs, key=server_of), key=server_of):
            try:
                self._call(self._cancellation(sorted(map(number_of, group)), server))
            except RefusedError as refusal:  # otherwise some have ended by themselves
                if refusal.cause in (Cause.OUTAGE, Cause.HOST):
                    raise

    def listing(self, known: Iterable[JobId] = (), script: str = "") -> dict[JobId, Listed]:
        """All the user's jobs, wherever those known or such a script's may be."""
        servers = {*map(server_of, known), *(self._servers_for(script) if script else ())}
        return {
            job_id(number, server): entry
            for server in sorted(servers or {""})
            for number, entry in self._listed_on(server)
        }

    def name_in(self, script: str) -> str:
        """The user's directives may have changed it."""
        return option_in(script, *self._NAME)

    def came_from(self, script: str, job: JobId, entry: Listed) -> bool | None:
        """None if it may have."""
        return None if entry.may_be(self.name_in(script)) else False

    @abstractmethod
    def why_waiting(self, job: JobId, entry: Listed) -> Wait: ...

    def objection(self, script: str) -> str:
        """Why such a job would be taken and then never start, if that can be told beforehand."""
        return ""

    def _servers_for(self, script: str) -> list[str]:
        """Where its job may go. The default server has no name."""
        return [""]

    def _submission(self, script: str) -> list[str]:
        return [self.submit_command]

    def _cancellation(self, numbers: list[str], server: str) -> list[str]:
        return [self.cancel_command, *numbers]

    @abstractmethod
    def _listed_on(self, server: str) -> Iterator[tuple[str, Listed]]:
        """The user's jobs, with their numbers."""

    def _rows(self, command: list[str]) -> Iterator[tuple[str, str]]:
        """The lines of its answer that begin with a job's number, each with that."""
        for line in self._call(command).splitlines():
            if number := re.match(r"\s*(\d+)", line):
                yield number[1], line

    def _call(self, command: list[str], script: str = "") -> str:
        return call(command, self._patience, script)


def job_id(number: str, server: str) -> JobId:
    return f"{number};{server}" if server else number


def number_of(job: JobId) -> str:
    return job.partition(";")[0]


def server_of(job: JobId) -> str:
    return job.partition(";")[2]


def option_in(script: str, short: str, long: str) -> str:
    """Its last value in the header."""
    header = " ".join(line for line in script.splitlines() if re.match(r"#(SBATCH|PBS|\$) ", line))
    return ["", *re.findall(rf" (?:{short} *|{long}[= ]+)['\"]?([\w@][^\s'\"]*)", header)][-1]
