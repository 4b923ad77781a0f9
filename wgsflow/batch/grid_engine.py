"""What Grid Engine is asked, and how its answers read."""

import contextlib
import re
from collections.abc import Iterator

from wgsflow.batch.commands import RefusedError
from wgsflow.batch.system import BatchSystem, JobId, Listed, Wait, option_in


class GridEngine(BatchSystem):
    _SUBMITTED = r"^(?:Your job )?(\d+)(?: \(.*)?$"

    def came_from(self, script: str, job: JobId, entry: Listed) -> bool | None:
        by_name, tag = (
            super().came_from(script, job, entry),
            option_in(script, "-ac tag=", "-ac tag"),
        )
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

    def _listed_on(self, server: str) -> Iterator[tuple[str, Listed]]:
        for number, line in self._rows(["qstat", "-u", self._user]):
            words = line.split()
            name, state = (words[2], words[4]) if len(words) > 4 else ("", "")
            yield number, Listed(name, "q" in state, broken="E" in state)
