"""The options that a job's header has unasked.

They are not dask-jobqueue's, because importing that replaces the process's handler of Ctrl-C.
"""

import math
from typing import NamedTuple

from wgsflow.batch.system import COORDINATOR
from wgsflow.workers.durations import parse_duration

PREFIXES = {"slurm": "#SBATCH", "pbs": "#PBS", "sge": "#$"}
_TO_RUN_AGAIN = {"slurm": "--requeue", "pbs": "-r y", "sge": "-r y"}  # when its node fails
# By this, a job is recognised whose submission got no answer.
TAGS = {"slurm": "--comment=wgsflow-{}", "sge": "-ac tag=wgsflow-{}"}
_QUEUE_AND_ACCOUNT = {"slurm": ("-p", "-A"), "pbs": ("-q", "-A"), "sge": ("-q", "-P")}
# Grid Engine's h_vmem limits the address space, of which libraries and threads reserve much that
# they never use: about 450 MB in a worker, and 700 MB in the coordinator.
_MAPPED_UNUSED = 10**9


class JobSize(NamedTuple):
    cores: int
    memory: int  # bytes in use, by the whole job
    walltime: str
    slots: int  # among which Grid Engine divides the memory


def options_for(
    kind: str, name: str, site: tuple[str | None, str | None], size: JobSize
) -> list[str]:
    """`site` is the queue and the account. No path goes here, where % or $ would be expanded."""
    cores, memory, walltime, slots = size
    minutes, seconds = divmod(math.ceil(parse_duration(walltime)), 60)
    clock, megabytes = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}", memory / 2**20
    where = [
        f"{o} {value}" for o, value in zip(_QUEUE_AND_ACCOUNT[kind], site, strict=True) if value
    ]
    if kind == "slurm":
        amount = (
            f"{math.ceil(megabytes / 1024)}G" if megabytes >= 1024 else f"{math.ceil(megabytes)}M"
        )
        own = [f"-J {name}", "-n 1", f"--cpus-per-task={cores}", f"--mem={amount}", f"-t {clock}"]
    elif kind == "pbs":
        chunk = f"-l select=1:ncpus={cores}:mem={math.ceil(megabytes)}MB"
        own = [f"-N {name}", chunk, f"-l walltime={clock}", "-j oe"]
    else:
        per_slot = f"-l h_vmem={math.ceil((memory + cores * _MAPPED_UNUSED) / slots / 2**20)}M"
        own = [f"-N {name}", per_slot, f"-l h_rt={clock}", "-j y", "-S /bin/bash", "-notify"]
    again = [_TO_RUN_AGAIN[kind]] if name == COORDINATOR else []
    return [*own, *where, "-o /dev/null", *again]
