"""What PBS and Torque are asked, and how their answers read."""

import contextlib
import re
from collections.abc import Iterator

from wgsflow.batch.commands import RefusedError
from wgsflow.batch.system import (
    BatchSystem,
    JobId,
    Listed,
    Wait,
    job_id,
    number_of,
    option_in,
    server_of,
)


class Pbs(BatchSystem):
    _SUBMITTED = r"^(\d+)(?:\.\S+)?$"

    def why_waiting(self, job: JobId, entry: Listed) -> Wait:
        with contextlib.suppress(RefusedError):
            described = self._call(["qstat", "-f", _operand(job)]).replace("\n\t", "")
            if comment := re.search(r"(?m)^\s*comment = (.*)", described):
                return Wait(
                    comment[1], bool(re.search("(?i)never run|too many failed", comment[1]))
                )
        return Wait("")

    def _servers_for(self, script: str) -> list[str]:
        return [option_in(script, "-q", "-q").partition("@")[2]]

    def _cancellation(self, numbers: list[str], server: str) -> list[str]:
        return [self.cancel_command, *(_operand(job_id(number, server)) for number in numbers)]

    def _listed_on(self, server: str) -> Iterator[tuple[str, Listed]]:
        destination = [f"@{server}"] if server else []
        for number, line in self._rows(["qstat", "-u", self._user, *destination]):
            words = line.split()
            name, state = (words[3], words[-2]) if len(words) > 5 else ("", "")
            if state not in ("C", "F"):  # Torque goes on listing a completed job
                yield number, Listed(name, state in ("Q", "H", "W"))


def full_name(job: JobId) -> str:
    """PBS completes a bare number with the default server's name, even before an @."""
    host = server_of(job).partition(":")[0]
    return f"{number_of(job)}.{host}" if host else job


def _operand(job: JobId) -> str:
    """The job's name, and the server to ask, which may have a port."""
    return f"{full_name(job)}@{server_of(job)}" if server_of(job) else job
