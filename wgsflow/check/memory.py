"""The memory that a worker needs for a scan."""

from wgsflow.ansatz.rival import Rival
from wgsflow.candidates.choice import named_rivals, own_ansatz
from wgsflow.scan.limits import exact_bytes, worker_bytes
from wgsflow.scan.plan import Plan


def bytes_per_worker(plan: Plan) -> float:
    own = own_ansatz(plan)
    largest = max(worker_bytes(rival.beside(own)) for rival in (Rival(), *named_rivals(plan)))
    return largest + (exact_bytes(plan.model, plan.lattice) if plan.exact else 0)
