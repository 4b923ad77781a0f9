"""The smoothest curve that passes points within their errors: a penalised cubic spline."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from wgsflow.support.arrays import Indices, Reals

_SAMPLES = 10  # between two knots
_MOST_KNOTS = 80
_PINNED = 1e3  # times the weight of the best-known point
_LARGEST_MISS = 3.0  # errors
_GENTLE = 2.0  # a curvature, in radians over the whole curve
_TINY = 1e-9
_FINE_STEP = 1 / 40  # of the page


def smooth(
    points: Reals, errors: Reals, pinned: NDArray[np.bool_] | None = None, closed: bool = False
) -> Reals:
    """Close samples of a curve along `points` (n, 2), whose `errors` are (n, 2) as well.

    `pinned` (2, 2) says which coordinates of the first and the last point it must keep.
    """
    lengths = arc_lengths(points)
    if len(points) < 3 or lengths[-1] < _TINY:
        return np.linspace(points[0], points[-1], 2 * _SAMPLES)
    knots = int(np.clip(len(points) + 2, 6, _MOST_KNOTS))
    even = np.linspace(0, 1, knots * _SAMPLES + 1)
    sampling = _basis(even, knots, closed)
    held = np.zeros(points.shape, bool)
    held[[0, -1]] = False if pinned is None else pinned
    along, across = lengths / lengths[-1], errors.mean(axis=1)
    coefficients = np.zeros((sampling.shape[1], 2))
    for _ in range(4):
        penalty = _penalty(coefficients, closed)
        coefficients = _fit(_basis(along, knots, closed), points, across, held, penalty)
        curve = sampling @ coefficients
        # Only an error across the curve matters, and only the way to its nearest point.
        directions = tangents(curve)[np.rint(along * (len(even) - 1)).astype(int)]
        across = np.hypot(*(directions[:, ::-1] * errors).T)
        feet = np.column_stack([np.interp(along, even, part) for part in curve.T])
        lengths = arc_lengths(curve)
        slid = np.interp(along, even, lengths) + ((points - feet) * directions).sum(axis=1)
        along[1:-1] = (slid / max(lengths[-1], _TINY)).clip(0, 1)[1:-1]
    curve[[0, -1]] = np.where(held[[0, -1]], points[[0, -1]], curve[[0, -1]])
    return curve


def leeway(share: float, step: Reals) -> Reals:
    """An error of this share of a step, but less on a coarse grid, where it would blunt tips."""
    return share * np.minimum(step, _FINE_STEP)


def arc_lengths(curve: Reals) -> Reals:
    return np.append(0, np.hypot(*np.diff(curve, axis=0).T).cumsum())


def tangents(curve: Reals) -> Reals:
    slopes = np.gradient(curve, axis=0)
    lengths = np.hypot(*slopes.T)[:, None]
    return np.where(lengths > 0, slopes / lengths.clip(1e-300), [1.0, 0.0])


def left_normals(curve: Reals) -> Reals:
    return tangents(curve)[:, ::-1] * [-1, 1]


def nearest(curve: Reals, points: Reals) -> Indices:
    """For each point, the number of the closest sample."""
    return np.asarray(KDTree(curve).query(points)[1])


def _basis(along: Reals, knots: int, closed: bool) -> Reals:
    basis = BSpline.design_matrix(along, np.arange(-3, knots + 4) / knots, 3).toarray()
    if closed:
        basis[:, :3] += basis[:, -3:]
    return basis[:, :knots] if closed else basis


def _penalty(coefficients: Reals, closed: bool) -> Reals:
    """On changes of curvature. It yields where the last fit bent, so a tip leaves flanks calm."""
    units = np.eye(len(coefficients))
    wrapped = np.vstack([units, units[:3]]) if closed else units
    first, second, third = (np.diff(wrapped, order, axis=0) for order in (1, 2, 3))
    sides = first @ coefficients @ [1, 1j]
    turns = np.abs(np.angle(sides[1:] * sides[:-1].conj())) * len(sides)
    bends = gaussian_filter1d(
        (turns[1:] + turns[:-1]) / 2, 1.5, mode="wrap" if closed else "nearest"
    )
    return third.T / (1 + (bends / _GENTLE) ** 2) @ third + 1e-3 * second.T @ second


def _fit(
    basis: Reals, points: Reals, errors: Reals, held: NDArray[np.bool_], penalty: Reals
) -> Reals:
    """The coefficients of the stiffest spline that the errors allow."""
    weights = (np.median(errors) / errors) ** 2
    both = np.where(held, _PINNED * weights.max(), weights[:, None])
    systems = np.array([basis.T * own @ basis for own in both.T])
    targets = (basis.T @ (both * points)).T[..., None]
    for stiffness in np.geomspace(1e6, 0.1, 29):
        coefficients = np.linalg.solve(systems + stiffness * penalty, targets)[..., 0].T
        misses = np.hypot(*(basis @ coefficients - points).T) / errors
        if (misses**2).mean() <= 1 and misses.max() <= _LARGEST_MISS:
            break
    return coefficients
