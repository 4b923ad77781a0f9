"""How much work one step of a minimisation is, as a count of operations.

Whether to measure Hessians, to try a spare rival or to sharpen in larger blocks depends on this
count, so changing it changes results. It is no timing, and is not to be fitted to a machine: only
`check/run_time.py` turns it into seconds.
"""

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.pair_tables import pairs_of

# Flat charges for the optimiser and its change of variables, so that no ansatz counts as free.
_PER_STEP, _PER_PARAMETER = 20_000, 300


def operations(layout: Layout) -> int:
    """An operation is one update of one entry of a pair's density matrix, with its gradient.

    Each of the (n^2 m)^2 entries is updated once for each distinct bond, and once for each
    distinct outside site of that bond.
    """
    _, bonds, others, _ = pairs_of(layout).node_tables
    passes = len(bonds) + len(others)
    if layout.ansatz.kept and layout.m == 1:
        # That kernel needs the whole matrix only for sites that share a phase with both ends.
        shared = int((others[:, :2] > 0).all(axis=1).sum())
        passes = len(bonds) + shared if shared else 0
    return _PER_STEP + _PER_PARAMETER * layout.size + passes * (layout.n**2 * layout.m) ** 2


def operations_in_a_larger_cell(layout: Layout, growth: float) -> float:
    """A guess that needs no tables, for a cell with so many times the sites."""
    return _PER_STEP + (operations(layout) - _PER_STEP) * growth
