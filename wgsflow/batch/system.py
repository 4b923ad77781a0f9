"""What Slurm, Grid Engine and PBS are asked, and how their answers read."""

import contextlib
import getpass
import itertools
import re
import shutil
from collections.abc import Collection, Iterable
from typing import NamedTuple

from wgsflow.batch.commands import Cause, RefusedError, call
from wgsflow.errors import InputError
from wgsflow.workers.durations import parse_duration

COORDINATOR, WORKER = "wgsflow", "wgsflow-worker"  # the jobs' names
JobId = str  # digits, and after a semicolon the cluster if it is another
JOB_ID = r"\d+(?:;\w[\w.-]*)?"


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


class BatchSystem:
    """Where it cannot answer, its methods raise RefusedError."""

    submit_command, cancel_command = "qsub", "qdel"
    _SUBMITTED = r"^(\d+)(?:\.\S+)?$"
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
        answer = self._call([self.submit_command], script)
        # Sites print notices of their own around the line that counts.
        found = [re.search(self._SUBMITTED, line.strip()) for line in answer.splitlines()]
        for match in filter(None, reversed(found)):
            return ";".join(filter(None, match.groups()))
        raise RefusedError(self.submit_command, f"no job id in: {answer}", Cause.NO_ID)

    def cancel(self, jobs: Collection[JobId]) -> None:
        for command in self._cancellations(jobs):
            try:
                self._call(command)
            except RefusedError as refusal:  # otherwise some have ended by themselves
                if refusal.cause in (Cause.OUTAGE, Cause.HOST):
                    raise

    def listing(self, known: Iterable[JobId] = (), script: str = "") -> dict[JobId, Listed]:
        """All the user's jobs, wherever those known or such a script's may be."""
        lines = self._call(["qstat", "-u", self._user]).splitlines()
        rows = ((re.match(r"\s*(\d+)", line), line.split()) for line in lines)
        entries = ((found[1], self._entry(words)) for found, words in rows if found)
        return {job: entry for job, entry in entries if entry}

    def name_in(self, script: str) -> str:
        """The user's directives may have changed it."""
        return _option(script, *self._NAME)

    def came_from(self, script: str, job: JobId, entry: Listed) -> bool | None:
        """None if it may have."""
        return None if entry.may_be(self.name_in(script)) else False

    def why_waiting(self, job: JobId, entry: Listed) -> Wait:
        with contextlib.suppress(RefusedError):
            described = self._call(["qstat", "-f", job]).replace("\n\t", "")
            if comment := re.search(r"(?m)^\s*comment = (.*)", described):
                return Wait(
                    comment[1], bool(re.search("(?i)never run|too many failed", comment[1]))
                )
        return Wait("")

    def objection(self, script: str) -> str:
        """Why such a job would be taken and then never start, if that can be told beforehand."""
        return ""

    def _entry(self, words: list[str]) -> Listed | None:
        name, state = (words[3], words[-2]) if len(words) > 5 else ("", "")
        # Torque goes on listing a completed job.
        return None if state in ("C", "F") else Listed(name, state in ("Q", "H", "W"))

    def _cancellations(self, jobs: Collection[JobId]) -> Iterable[list[str]]:
        return [[self.cancel_command, *jobs]] if jobs else []

    def _call(self, command: list[str], script: str = "") -> str:
        return call(command, self._patience, script)


class _GridEngine(BatchSystem):
    _SUBMITTED = r"^(?:Your job )?(\d+)(?: \(.*)?$"

    def came_from(self, script: str, job: JobId, entry: Listed) -> bool | None:
        by_name, tag = super().came_from(script, job, entry), _option(script, "-ac tag=", "-ac tag")
        if by_name is None and tag:
            with contextlib.suppress(RefusedError):
                return tag in self._call(["qstat", "-j", job])
        return by_name

    def why_waiting(self, job: JobId, entry: Listed) -> Wait:
        if not entry.broken:
            return self._unsuitable(["qalter", "-w", "v", job])
        with contextlib.suppress(RefusedError):
            if error := re.search(r"error reason.*\]: (.*)", self._call(["qstat", "-j", job])):
                return Wait(error[1], lasting=True)
        return Wait("it is in an error state", lasting=True)

    def objection(self, script: str) -> str:
        wait = self._unsuitable(["qsub", "-w", "v"], script)
        return wait.reason if wait.lasting else ""

    def _unsuitable(self, command: list[str], script: str = "") -> Wait:
        try:
            answer = self._call(command, script)
        except RefusedError as refusal:
            answer = refusal.answer
        text = re.sub(r"^.*?Job \d+ | Exiting\.$", "", " ".join(answer.split()))
        if "no suitable queues" not in text:
            return Wait("")
        # It verifies without load values, so it finds no queue for one such as mem_free.
        return Wait(text, set(re.findall(r"(\w+)=", text)) <= {"h_rt", "h_vmem"})

    def _entry(self, words: list[str]) -> Listed:
        name, state = (words[2], words[4]) if len(words) > 4 else ("", "")
        return Listed(name, "q" in state, broken="E" in state)


class _Slurm(BatchSystem):
    submit_command, cancel_command = "sbatch", "scancel"
    _SUBMITTED = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\w[\w.-]*))?$"
    _NAME = ("-J", "--job-name")
    _HELD = "launch.failed|JobHoldMaxRequeue"
    _TOO_MUCH = "PartitionConfig|PartitionTimeLimit|PerJob|MaxWall"
    _NEVER = "Invalid|NotAllowed|NeverSatisfied"

    def listing(self, known: Iterable[JobId] = (), script: str = "") -> dict[JobId, Listed]:
        clusters = {job.partition(";")[2] for job in known}
        clusters |= set(_option(script, "-M", "--clusters?").split(",")) if script else set()
        found = {}
        for cluster in sorted(clusters or {""}):
            command = ["squeue", *_on(cluster), "-ah", "-o", "%i|%t|%r|%k|%j", "-u", self._user]
            for line in self._call(command).splitlines():
                if number := re.match(r"\s*(\d+)", line):
                    _, state, reason, comment, name = [*line.split("|", 4), "", "", "", ""][:5]
                    job = ";".join(filter(None, [number[1], cluster]))
                    held = bool(re.search(self._HELD, reason))
                    found[job] = Listed(name.strip(), state == "PD", reason, held, comment)
        return found

    def came_from(self, script: str, job: JobId, entry: Listed) -> bool | None:
        tag = _option(script, "--comment=", "--comment")
        if tag.startswith("wgsflow-") and entry.comment.startswith("wgsflow-"):
            return entry.comment == tag
        return super().came_from(script, job, entry)

    def why_waiting(self, job: JobId, entry: Listed) -> Wait:
        if re.search(self._TOO_MUCH, entry.reason):
            return Wait(f"{entry.reason}: it asks for more walltime or cores than allowed", True)
        reason = "" if entry.reason == "None" else entry.reason
        return Wait(reason, bool(re.search(self._NEVER, reason)))

    def objection(self, script: str) -> str:
        wanted, walltime = _option(script, "-p", "--partition"), _option(script, "-t", "--time")
        with contextlib.suppress(RefusedError):
            command = ["sinfo", *_on(_option(script, "-M", "--clusters?")), "-h", "-o", "%P %l"]
            for line in self._call(command).splitlines():
                name, _, limit = line.strip().partition(" ")
                chosen = name.rstrip("*") == wanted if wanted else name.endswith("*")
                clock = limit if limit.count(":") == 2 else f"0:{limit:0>5}"
                if chosen and parse_duration(walltime) > parse_duration(clock):
                    return f"PartitionTimeLimit: the partition {name.rstrip('*')} allows {limit}"
        return ""

    def _cancellations(self, jobs: Collection[JobId]) -> Iterable[list[str]]:
        pairs = sorted((job.partition(";")[2], job.partition(";")[0]) for job in jobs)
        for cluster, group in itertools.groupby(pairs, key=lambda pair: pair[0]):
            yield [self.cancel_command, *_on(cluster), *(number for _, number in group)]


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _option(script: str, short: str, long: str) -> str:
    """Its last value in the header."""
    header = " ".join(line for line in script.splitlines() if re.match(r"#(SBATCH|PBS|\$) ", line))
    return ["", *re.findall(rf" (?:{short} *|{long}[= ]+)['\"]?(\w[^\s'\"]*)", header)][-1]


def batch_system(kind: str, user: str | None = None, patience: float = 60) -> BatchSystem:
    return {"slurm": _Slurm, "sge": _GridEngine, "pbs": BatchSystem}[kind](kind, user, patience)
