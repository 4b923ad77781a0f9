"""Whether a parameter's values are spaced evenly or geometrically, and positions along them."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from wgsflow.support.arrays import Reals

_WIDE_RATIO = 20
_FAR_BELOW = 1e-12


def is_logarithmic(values: ArrayLike) -> bool:
    """Whether they span a wide range, more nearly geometrically than evenly. 0 may be one."""
    return _is_logarithmic(np.asarray(values, float).tobytes())


@functools.lru_cache(maxsize=16)
def _is_logarithmic(values: bytes) -> bool:
    axis = np.unique(np.frombuffer(values))
    if len(axis) < 3 or np.abs(axis).max() < _WIDE_RATIO * least_magnitude(axis):
        return False
    return _unevenness(_logarithm(axis, least_magnitude(axis))) < _unevenness(axis)


def least_magnitude(values: Reals) -> float:
    """Of those that are not 0. Below it, a logarithmic axis that reaches 0 is linear."""
    return float(np.abs(values[values != 0]).min())


def in_steps(values: ArrayLike, axis: Reals) -> Reals:
    """Positions in units of the steps of a rising axis of two or more values: k at `axis[k]`.

    They are geometric between the values of a logarithmic axis, and continue past the ends.
    """
    places = np.asarray(values, float)
    if is_logarithmic(axis):
        linear_below = _linear_below(axis)
        places, axis = _logarithm(places, linear_below), _logarithm(axis, linear_below)
    left = np.clip(axis.searchsorted(places) - 1, 0, len(axis) - 2)
    return left + (places - axis[left]) / (axis[left + 1] - axis[left])


def from_steps(steps: ArrayLike, axis: Reals) -> Reals:
    """The inverse of `in_steps`. Whole steps give the axis's own values exactly."""
    steps = np.asarray(steps, float)
    left = np.clip(np.floor(steps), 0, len(axis) - 2).astype(int)
    share, low, high = steps - left, axis[left], axis[left + 1]
    if is_logarithmic(axis):
        linear_below = _linear_below(axis)
        start, end = _logarithm(low, linear_below), _logarithm(high, linear_below)
        between = _exponential(start + share * (end - start), linear_below)
    else:
        between = low + share * (high - low)
    return np.select([share == 0, share == 1], [low, high], between)


def _linear_below(axis: Reals) -> float:
    """An axis of one sign also turns linear, far past its end, so that 0 has a finite position."""
    return least_magnitude(axis) * (1 if axis[0] <= 0 <= axis[-1] else _FAR_BELOW)


def _logarithm(values: Reals, linear_below: float) -> Reals:
    """In decades, of which the stretch from 0 to `linear_below` counts as one."""
    sizes = np.abs(values) / linear_below
    return np.sign(values) * (np.minimum(sizes, 1) + np.log10(np.maximum(sizes, 1)))


def _exponential(decades: Reals, linear_below: float) -> Reals:
    return linear_below * np.clip(decades, -1, 1) * 10 ** np.maximum(np.abs(decades) - 1, 0)


def _unevenness(rising: Reals) -> float:
    shares = (rising - rising[0]) / (rising[-1] - rising[0])
    return float(np.abs(shares - np.linspace(0, 1, len(rising))).mean())
