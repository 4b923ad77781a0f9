"""The options that a job's header has unasked.

They are not dask-jobqueue's, because importing that replaces the process's handler of Ctrl-C.
"""

import math

from wgsflow.batch.system import COORDINATOR
from wgsflow.workers.durations import parse_duration

PREFIXES = {"slurm": "#SBATCH", "pbs": "#PBS", "sge": "#$"}
_TO_RUN_AGAIN = {"slurm": "--requeue", "pbs": "-r y", "sge": "-r y"}  # when its node fails
# By this, a job is recognised whose submission got no answer.
TAGS = {"slurm": "--comment=wgsflow-{}", "sge": "-ac tag=wgsflow-{}"}
_QUEUE_AND_ACCOUNT = {"slurm": ("-p", "-A"), "pbs": ("-q", "-A"), "sge": ("-q", "-P")}


def options_for(
    kind: str, name: str, site: tuple[str | None, str | None], cores: int, memory: int, time: str
) -> list[str]:
    """`site` is the queue and the account. No path goes here, where % or $ would be expanded."""
    minutes, seconds = divmod(math.ceil(parse_duration(time)), 60)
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
        per_core = f"-l h_vmem={math.ceil(megabytes / cores)}M"
        own = [f"-N {name}", per_core, f"-l h_rt={clock}", "-j y", "-S /bin/bash", "-notify"]
    again = [_TO_RUN_AGAIN[kind]] if name == COORDINATOR else []
    return [*own, *where, "-o /dev/null", *again]
