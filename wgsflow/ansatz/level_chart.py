"""A chart for sites of many levels, the highest of which cost thousands of times the lowest.

Its steps out of the kept states go towards the eigenstates of the site's mean field. So each can be
scaled by its cost, and all but the cheapest can be left out of a Hessian.
"""

import numpy as np

from wgsflow.ansatz.chart import Chart
from wgsflow.ansatz.layout import Layout
from wgsflow.kernels.chart import Origin
from wgsflow.models.operators import LARGEST_SMALL_SITE
from wgsflow.support.arrays import Complexes, Reals

SOFT_LEVELS = 8  # beside the kept states


def has_many_levels(layout: Layout) -> bool:
    return layout.levels > LARGEST_SMALL_SITE and not layout.ansatz.tiling


def soft_size(layout: Layout) -> int:
    """Of x, without the steps into a large site's costly levels."""
    stiff = max(0, layout.levels - layout.n - SOFT_LEVELS) * has_many_levels(layout)
    return layout.size - 2 * layout.cells * layout.n * stiff


class LevelChart(Chart):
    """`fields` (cells, D, D) are the sites' mean fields less their means, in the point's scale."""

    def __init__(self, layout: Layout, x: Reals, fields: Complexes, only_soft: bool) -> None:
        super().__init__(layout, x)
        n, mirrors = layout.n, Origin._make(self._origin).mirrors
        steps = np.eye(layout.levels)[:, n:] - mirrors @ mirrors[:, n:].conj().swapaxes(1, 2)
        costs, levels = np.linalg.eigh(steps.conj().swapaxes(1, 2) @ fields @ steps)
        used = slice(SOFT_LEVELS if only_soft else None)
        self._levels = np.ascontiguousarray(levels[..., used])

        # Among the whole chart's coordinates: those of the steps, and all that stay.
        inside, outside = n * (n - 1) // 2 + n * n, 2 * n * (layout.levels - n)
        by_node = np.arange(layout.cells * (inside + outside)).reshape(layout.cells, -1)
        self._steps = layout.classes.size + by_node[:, inside:].reshape(layout.cells, -1, 2 * n)
        self._whole, self._used = self.size, self._steps[:, used].copy()
        self._kept = np.setdiff1d(np.arange(self.size), self._steps[:, self._used.shape[1] :])
        self.scales[self._steps] /= np.sqrt(1 + 2 * costs.clip(0))[..., None]
        self.size, self.scales = len(self._kept), self.scales[self._kept]

    def place(self, y: Reals) -> Reals:
        whole = np.zeros(self._whole)
        whole[self._kept] = y
        whole[self._steps] = (self._levels @ whole[self._used].view(complex)).view(float)
        return super().place(whole)

    def slope(self, gradient: Reals) -> Reals:
        whole = super().slope(gradient)
        along = self._levels.conj().swapaxes(1, 2) @ whole[self._steps].view(complex)
        whole[self._used] = along.view(float)
        return whole[self._kept]
