"""How much lower a rival must be to take a point, lest equal states take turns at it."""

import numpy as np

from wgsflow.ansatz.rival import Rival
from wgsflow.candidates.choice import named_rivals
from wgsflow.geometry.tiling import Tiling
from wgsflow.scan.plan import Plan
from wgsflow.solve.effort import EFFORTS
from wgsflow.sweep.points import Place

_NOTABLE_GAIN = 5e-6


def least_gain(plan: Plan, rival: Rival) -> float:
    """In units of a point's scale."""
    effort = EFFORTS[plan.file.search.effort]
    if isinstance(rival.block, Tiling) or plan.file.ansatz.block not in (None, 1):
        return effort.for_blocks().worthwhile
    return effort.worthwhile if rival.block or rival in named_rivals(plan) else _NOTABLE_GAIN


def margin_at(plan: Plan, rival: Rival, place: Place) -> float:
    """As an energy per site."""
    scale = plan.scales.unit(plan.coefficients(np.array([place])))[0]
    return least_gain(plan, rival) * float(scale)
