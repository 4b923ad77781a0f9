"""Call a batch system's command, never through a shell, and judge its refusal."""

import os
import re
import subprocess
from enum import Enum, auto

from wgsflow.errors import WgsflowError
from wgsflow.support.operating_system import out_of_reach_of_ctrl_c


class Cause(Enum):
    LIMIT = auto()  # on the user's jobs, which passes as others end
    OUTAGE = auto()  # which passes too
    NO_ID = auto()  # it has gone through, but the answer names no job
    HOST = auto()  # this machine may not ask
    SIZE = auto()  # of this one job, which is past a limit
    REQUEST = auto()  # which will never do, for another reason
    UNKNOWN = auto()

    @property
    def may_have_gone_through(self) -> bool:
        return self in (Cause.OUTAGE, Cause.NO_ID, Cause.UNKNOWN)

    @property
    def advice(self) -> str:
        return _ADVICE.get(self, "check the cluster file")


_ADVICE = {
    Cause.LIMIT: "try again later",
    Cause.OUTAGE: "try again later",
    Cause.HOST: "run this on a login node",
    Cause.SIZE: "the job is larger than this queue or account allows, so lower cores, memory or "
    "walltime in the cluster file",
}
# The first that matches. Sites add texts of their own, which stay unknown.
_SIGNS = (
    (
        Cause.HOST,
        r"submit host|access from host|compute node|login node|permission denied"
        r"|unauthori[sz]ed|bad uid",
    ),
    (Cause.REQUEST, r"QOSMin"),
    # Slurm adds "job submit limit" to the name of any limit. But at submission it compares only
    # the number of jobs with what is in use, and all else with this one request.
    (
        Cause.SIZE,
        r"\b(QOS|Assoc)(Max|Grp)(?!Submit|Jobs)|\bMax(?!Submit|Jobs)\w+Per(Account|User)"
        r"|PerJob|PerNode|MaxWall|(exceeds|violates) queue.* resource limits",
    ),
    (
        Cause.LIMIT,
        r"submit ?limit|Max\w*Submit|Grp\w*Submit|max\w* (number of|jobs?)|maximum number"
        r"|too many|jobs are allowed|per-user limit|would exceed|job limit|queue is full",
    ),
    (
        Cause.OUTAGE,
        r"timed? ?out|unable to contact|cannot connect|connection|commlib|temporar|try again"
        r"|zero bytes|can't be reached|communication|failed receiving|standby|not responding"
        r"|credential|DNS SRV|inactive or drain",
    ),
    (Cause.REQUEST, r"invalid|unrecognized|unknown|illegal|exceeds|not available|does not exist"),
)
# Variables that would hide jobs from a command, make an array of a job, or wait for its end.
_MISLEADING = re.compile(r"(SQUEUE|SCANCEL|SINFO)_.*|SBATCH_(ARRAY_INX|WAIT)")


class RefusedError(WgsflowError):
    def __init__(self, command: str, answer: str, cause: Cause | None = None) -> None:
        self.answer = " ".join(answer.split())[:500]
        signs = (cause for cause, sign in _SIGNS if re.search(sign, self.answer, re.IGNORECASE))
        self.cause = cause or next(signs, Cause.UNKNOWN)
        super().__init__(f"{command} refused ({self.answer})")


def call(command: list[str], patience: float, script: str = "") -> str:
    try:
        done = subprocess.run(
            command,
            input=script,
            env={key: value for key, value in os.environ.items() if not _MISLEADING.fullmatch(key)},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=patience,
            **out_of_reach_of_ctrl_c(),  # which must not cut off a job's id
        )
    except subprocess.TimeoutExpired:
        raise RefusedError(command[0], f"no answer in {patience:.0f} s", Cause.OUTAGE) from None
    except OSError as error:
        cause = Cause.HOST if isinstance(error, FileNotFoundError | PermissionError) else None
        raise RefusedError(command[0], f"it cannot be run here: {error.strerror}", cause) from None
    if done.returncode:
        raise RefusedError(command[0], done.stderr.strip() or done.stdout)
    return done.stdout
