"""The memory that a worker and the coordinator need for a scan."""

from wgsflow.ansatz.rival import Rival
from wgsflow.candidates.choice import named_rivals, own_ansatz
from wgsflow.models.operators import LARGEST_SMALL_SITE
from wgsflow.scan.limits import exact_bytes, worker_bytes
from wgsflow.scan.plan import Plan

# Measured peaks, in bytes.
_IDLE_COORDINATOR = 2.6e8
_LABELLING_A_LARGE_SITE = 5e8
_FOR_A_PAIR = 480  # while the pairs of all terms are sorted into classes
_RIVALS_TORUS = 3.5  # times the scan's own, if wgsflow chooses the cells


def bytes_per_worker(plan: Plan) -> float:
    own = own_ansatz(plan)
    largest = max(worker_bytes(rival.beside(own)) for rival in (Rival(), *named_rivals(plan)))
    tries_cells = plan.lattice.infinite and plan.given_cell == "auto"
    largest += _FOR_A_PAIR * _pairs(plan) * (_RIVALS_TORUS if tries_cells else 1)
    return largest + (exact_bytes(plan.model, plan.lattice) if plan.exact else 0)


def bytes_of_the_coordinator(plan: Plan) -> float:
    """Without what grows with the number of points."""
    is_large = plan.model.levels > LARGEST_SMALL_SITE
    return _IDLE_COORDINATOR + _FOR_A_PAIR * _pairs(plan) + _LABELLING_A_LARGE_SITE * is_large


def _pairs(plan: Plan) -> int:
    """Of all terms, on the lattice or on the torus that stands for an infinite one."""
    own = own_ansatz(plan)
    lattice = own.lattice.fitted(own.cell, own.cutoff)
    return sum(len(part.joined(lattice).pairs) for _, part in plan.model.parts)
