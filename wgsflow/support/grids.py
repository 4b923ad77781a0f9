"""Values on a periodic grid."""

import numpy as np

from wgsflow.support.arrays import Indices, Reals


def local_minima(values: Reals) -> Indices:
    """Their flat indices, lowest first. Of those that are equally low, only one."""
    is_least = np.ones(values.shape, bool)
    for axis in range(values.ndim):
        is_least &= values <= np.minimum(np.roll(values, 1, axis), np.roll(values, -1, axis))
    found = np.flatnonzero(is_least)
    heights = (values.ravel()[found] / (np.abs(values).max() or 1)).round(9)
    return found[np.unique(heights, return_index=True)[1]]
