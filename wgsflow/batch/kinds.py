"""The batch system that a cluster file's `kind` names."""

from wgsflow.batch.grid_engine import GridEngine
from wgsflow.batch.pbs import Pbs
from wgsflow.batch.slurm import Slurm
from wgsflow.batch.system import BatchSystem

_KINDS: dict[str, type[BatchSystem]] = {"slurm": Slurm, "sge": GridEngine, "pbs": Pbs}


def batch_system(kind: str, user: str | None = None, patience: float = 60) -> BatchSystem:
    return _KINDS[kind](kind, user, patience)
