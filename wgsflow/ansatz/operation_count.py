"""What one step of a minimisation costs."""

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.pair_tables import pairs_of


def cost(layout: Layout) -> float:
    """Roughly the seconds of one step of a minimisation, on one current core."""
    _, bonds, others, _ = pairs_of(layout).node_tables
    entries = (layout.n**2 * layout.m) ** 2
    if not layout.ansatz.kept:
        lines = 2.3e-9 * len(others) + 2.5e-10 * layout.n * (len(bonds) + len(others))
        return 6.5e-5 + 1e-6 * layout.size + entries * lines
    shared = int((others[:, :2] > 0).all(axis=1).sum()) if layout.m == 1 else len(others)
    products = layout.n**2 * (layout.cells * layout.ansatz.states + len(bonds) * layout.n)
    among_others = entries * (1e-8 * len(bonds) + 2e-10 * layout.n * shared) if shared else 0
    return 5e-5 + 2e-7 * layout.size + 5e-9 * products + among_others
