"""What Slurm is asked, and how its answers read."""

import contextlib
import itertools
import os
import re
import shlex
from collections.abc import Iterator

from wgsflow.batch.commands import RefusedError
from wgsflow.batch.system import BatchSystem, JobId, Listed, Wait, option_in
from wgsflow.workers.durations import parse_duration

_OPTION = re.compile(r"--?\w")


class Slurm(BatchSystem):
    submit_command, cancel_command = "sbatch", "scancel"
    _SUBMITTED = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\w[\w.-]*))?$"
    _NAME = ("-J", "--job-name")
    _HELD = "launch.failed|JobHoldMaxRequeue"
    _TOO_MUCH = "PartitionConfig|PartitionTimeLimit|PerJob|MaxWall"
    # Not InvalidAccount: without its database, Slurm 23.11 says that of jobs that go on to run.
    _NEVER = "InvalidQOS|ReservationInvalid|NotAllowed|NeverSatisfied"

    def came_from(self, script: str, job: JobId, entry: Listed) -> bool | None:
        tag = option_in(script, "--comment=", "--comment")
        if tag.startswith("wgsflow-") and entry.comment.startswith("wgsflow-"):
            return entry.comment == tag
        return super().came_from(script, job, entry)

    def why_waiting(self, job: JobId, entry: Listed) -> Wait:
        if re.search(self._TOO_MUCH, entry.reason):
            return Wait(f"{entry.reason}: it asks for more walltime or cores than allowed", True)
        reason = "" if entry.reason == "None" else entry.reason
        return Wait(reason, bool(re.search(self._NEVER, reason)))

    def objection(self, script: str) -> str:
        wanted = option_in(script, "-p", "--partition") or os.environ.get("SBATCH_PARTITION")
        walltime = option_in(script, "-t", "--time")
        with contextlib.suppress(RefusedError):
            command = ["sinfo", *_on(",".join(self._servers_for(script))), "-h", "-o", "%P %l"]
            for line in self._call(command).splitlines():
                name, _, limit = line.strip().partition(" ")
                chosen = name.rstrip("*") == wanted if wanted else name.endswith("*")
                clock = limit if limit.count(":") == 2 else f"0:{limit:0>5}"
                if chosen and parse_duration(walltime) > parse_duration(clock):
                    return f"PartitionTimeLimit: the partition {name.rstrip('*')} allows {limit}"
        return ""

    def _servers_for(self, script: str) -> list[str]:
        named = option_in(script, "-M", "--clusters?") or os.environ.get("SBATCH_CLUSTERS", "")
        return named.split(",")

    def _submission(self, script: str) -> list[str]:
        """SBATCH_* variables override a script's header, and the command line overrides them."""
        return [self.submit_command, *_header_as_arguments(script)]

    def _cancellation(self, numbers: list[str], server: str) -> list[str]:
        return [self.cancel_command, *_on(server), *numbers]

    def _listed_on(self, server: str) -> Iterator[tuple[str, Listed]]:
        command = ["squeue", *_on(server), "-ah", "-o", "%i|%t|%r|%k|%j", "-u", self._user]
        for number, line in self._rows(command):
            _, state, reason, comment, name = [*line.split("|", 4), "", "", "", ""][:5]
            held = bool(re.search(self._HELD, reason))
            yield number, Listed(name.strip(), state == "PD", reason, held, comment)


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _header_as_arguments(script: str) -> list[str]:
    """One word for each option, as sbatch would run a loose word as the script, and --wrap too.

    What is left out is still in the header, where sbatch objects to it.
    """
    words: list[str] = []
    for line in itertools.takewhile(lambda line: line[:1] in ("", "#"), script.splitlines()):
        with contextlib.suppress(ValueError):  # an open quote
            words += shlex.split(line[1:], comments=True)[1:] if line.startswith("#SBATCH ") else []
    arguments = []
    for word, following in itertools.pairwise([*words, "--end"]):
        if not _OPTION.match(word) or word.startswith("--wr"):
            continue
        if _OPTION.match(following) or "=" in word:
            arguments.append(word)
        elif word.startswith("--"):
            arguments.append(f"{word}={following}")
        elif following:
            arguments.append(word + following)
    return arguments
