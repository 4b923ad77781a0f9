"""How much work may go into rivals that nothing speaks for."""

from collections.abc import Iterable
from typing import NamedTuple

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.operation_count import operations

_SPARE_SHARE = 0.05  # of the work that has gone into winners
_COST_OF_A_TABLE = 45_000_000  # operations, to stand for creating and publishing it


class Spent(NamedTuple):
    ansatz: Ansatz
    evaluations: int
    wins: bool  # anywhere; the scan's own ansatz always counts as a winner


def spare_work(so_far: Iterable[Spent]) -> float:
    """In operations. Winners earn it, and losers use it up."""
    spare: float = -_COST_OF_A_TABLE
    for ansatz, evaluations, wins in so_far:
        work = evaluations * operations(layout_of(ansatz))
        spare += _SPARE_SHARE * work if wins else -work - _COST_OF_A_TABLE
    return spare
