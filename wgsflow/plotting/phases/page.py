"""A panel as the unit square, in which curves are smooth and distances are what the eye sees."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from numpy.typing import ArrayLike

from wgsflow.support.arrays import Reals


class Page:
    """Of a panel whose scales and limits are set. Direction 0 is across, and 1 is up."""

    def __init__(self, panel: Axes) -> None:
        self._scales = panel.xaxis.get_transform(), panel.yaxis.get_transform()
        self._ends = [
            scale.transform(np.array(limits))
            for scale, limits in zip(
                self._scales, (panel.get_xlim(), panel.get_ylim()), strict=True
            )
        ]

    def shares(self, values: ArrayLike, direction: int) -> Reals:
        low, high = self._ends[direction]
        scaled = self._scales[direction].transform(np.asarray(values, float).ravel())
        return ((scaled - low) / (high - low)).reshape(np.shape(values))

    def values(self, shares: ArrayLike, direction: int) -> Reals:
        low, high = self._ends[direction]
        scaled = low + np.ravel(shares) * (high - low)
        return self._scales[direction].inverted().transform(scaled).reshape(np.shape(shares))

    def data(self, places: Reals) -> Reals:
        """The parameters at (..., 2) places on the page."""
        return np.stack([self.values(places[..., k], k) for k in range(2)], axis=-1)

    def data_path(self, path: Path) -> Path:
        return Path(self.data(np.asarray(path.vertices)), path.codes)

    def from_page(self, other: "Page", places: Reals) -> Reals:
        """The places of another page of the same panel, on this one."""
        (theirs, their_tops), (ours, our_tops) = (np.transpose(p._ends) for p in (other, self))
        return (theirs + places * (their_tops - theirs) - ours) / (our_tops - ours)
