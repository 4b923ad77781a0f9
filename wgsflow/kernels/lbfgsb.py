"""L-BFGS-B without bounds (Byrd, Lu, Nocedal and Zhu 1995), as a compiled generator.

SciPy's routine costs as much for one step as a small kernel does. Without bounds the method needs
only the two-loop recursion and a line search, and takes the same steps as SciPy's.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from wgsflow.kernels.cache import while_waiting
from wgsflow.kernels.jit import inner, resumable, summing
from wgsflow.support.arrays import Reals

CORRECTIONS = 25
_SUFFICIENT, _FLATTER = 1e-3, 0.9  # Wolfe's conditions on the value and on the slope
_LONGEST_LINE_SEARCH, _NARROWEST = 20, 0.1
_EPSILON = float(np.finfo(float).eps)
_Z, _GRADIENT, _STEP, _LAST_Z, _LAST_GRADIENT, _SCALED, _ROWS = range(7)

Trial = tuple[float, float, float]  # a step's length, and the value and the slope there


class Minimiser:
    """Minimises f(y) in variables z, with y = origin + (scales * z) @ directions.

    Each `next(moves)` reads the `value` and the `slope` df/dy at `y`, writes the next place to
    `y`, and gives |df/dz|^2 of the place that it read. It ends when a step gains no more than
    `least`. The first step has this length in z; 0 means that of Newton's for a curvature of 1.
    """

    def __init__(
        self, origin: Reals, scales: Reals, directions: Reals | None, first: float, least: float
    ) -> None:
        size = len(origin)
        self.y, self.value, self.slope = origin.copy(), np.zeros(1), np.zeros(size)
        turns = np.empty((0, 0)) if directions is None else np.ascontiguousarray(directions)
        memory = np.empty((2, CORRECTIONS, size)), np.empty((2, CORRECTIONS))
        # The generator holds no references, so these must outlive it.
        self._arrays = origin.copy(), scales.copy(), turns, np.zeros((_ROWS, size)), *memory
        self.moves: Iterator[float] = moves(
            self.y, self.value, self.slope, *self._arrays, float(first), float(least)
        )


def lbfgsb(
    function: Callable[[Reals], tuple[float, Reals]], start: Reals, calls: int, least: float
) -> tuple[float, Reals]:
    """The lowest value met in at most so many calls, and its place."""
    minimiser, best = Minimiser(start, np.ones(len(start)), None, 1, least), (math.inf, start)
    for _ in range(calls):
        place = minimiser.y.copy()
        minimiser.value[0], minimiser.slope[:] = function(place)
        if minimiser.value[0] < best[0]:
            best = float(minimiser.value[0]), place
        if next(minimiser.moves, None) is None:
            break
    return best


@while_waiting
def _compile() -> None:
    Minimiser(np.zeros(1), np.ones(1), None, 1, 0)


@resumable
def moves(
    y: Reals,
    value: Reals,
    slope: Reals,
    origin: Reals,
    scales: Reals,
    directions: Reals,
    rows: Reals,
    pairs: Reals,
    weights: Reals,
    first: float,
    least: float,
) -> Iterator[float]:
    """`pairs` are the last steps and changes of the gradient, in a ring."""
    left, count = _read(slope, scales, directions, rows), 0
    while left > 0:
        steepness = _choose_step(rows, pairs, weights, count)
        start = low = high = (0.0, value[0], steepness)
        length = first / math.sqrt(left) if first and not count else 1.0
        is_bracketed = is_found = False
        for _ in range(_LONGEST_LINE_SEARCH if steepness < 0 else 0):
            _write(y, origin, scales, directions, rows, length)
            yield left
            left = _read(slope, scales, directions, rows)
            trial = (length, value[0], _dot(rows[_GRADIENT], rows[_STEP]))
            is_enough = trial[1] <= start[1] + _SUFFICIENT * length * steepness
            if is_found := is_enough and abs(trial[2]) <= -_FLATTER * steepness:
                break
            length, low, high, is_bracketed = _next_length(low, high, trial, is_bracketed)
            if is_bracketed and abs(high[0] - low[0]) <= _NARROWEST * max(low[0], high[0]):
                is_found = trial[1] < start[1]
                break
        if not (is_found and start[1] - value[0] > least):
            return
        count += _remember(rows, pairs, weights, count, -steepness * length)


@summing
def _dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inner
def _add(out: Reals, factor: float, a: Reals) -> None:
    for k in range(len(out)):
        out[k] += factor * a[k]


@inner
def _read(slope: Reals, scales: Reals, directions: Reals, rows: Reals) -> float:
    """df/dz from df/dy, and its square."""
    gradient = rows[_GRADIENT]
    for k in range(len(slope)):
        gradient[k] = scales[k] * (_dot(directions[k], slope) if len(directions) else slope[k])
    return _dot(gradient, gradient)


@inner
def _write(
    y: Reals, origin: Reals, scales: Reals, directions: Reals, rows: Reals, length: float
) -> None:
    for k in range(len(y)):
        rows[_Z, k] = rows[_LAST_Z, k] + length * rows[_STEP, k]
        rows[_SCALED, k] = scales[k] * rows[_Z, k]
        y[k] = origin[k] + (0.0 if len(directions) else rows[_SCALED, k])
    for k in range(len(directions)):
        _add(y, rows[_SCALED, k], directions[k])


@inner
def _choose_step(rows: Reals, pairs: Reals, weights: Reals, count: int) -> float:
    """By the two-loop recursion, from the place last read. Gives the slope along the step."""
    step, oldest = rows[_STEP], max(0, count - CORRECTIONS)
    for k in range(len(step)):
        rows[_LAST_Z, k], rows[_LAST_GRADIENT, k] = rows[_Z, k], rows[_GRADIENT, k]
        step[k] = -rows[_GRADIENT, k]
    for age in range(count - 1, oldest - 1, -1):
        k = age % CORRECTIONS
        weights[1, k] = weights[0, k] * _dot(pairs[0, k], step)
        _add(step, -weights[1, k], pairs[1, k])
    if count:
        last = (count - 1) % CORRECTIONS
        softness = 1 / (weights[0, last] * _dot(pairs[1, last], pairs[1, last]))
        for k in range(len(step)):
            step[k] *= softness
    for age in range(oldest, count):
        k = age % CORRECTIONS
        _add(step, weights[1, k] - weights[0, k] * _dot(pairs[1, k], step), pairs[0, k])
    return _dot(rows[_GRADIENT], step)


@inner
def _remember(rows: Reals, pairs: Reals, weights: Reals, count: int, foreseen: float) -> bool:
    """The last step, unless the curvature along it is not clearly positive."""
    step, change, at = rows[_STEP], rows[_LAST_GRADIENT], count % CORRECTIONS
    for k in range(len(step)):
        step[k], change[k] = rows[_Z, k] - rows[_LAST_Z, k], rows[_GRADIENT, k] - change[k]
    curvature = _dot(step, change)
    if not curvature > _EPSILON * foreseen:
        return False
    for k in range(len(step)):
        pairs[0, at, k], pairs[1, at, k] = step[k], change[k]
    weights[0, at] = 1 / curvature
    return True


@inner
def _next_length(
    low: Trial, high: Trial, trial: Trial, is_bracketed: bool
) -> tuple[float, Trial, Trial, bool]:
    """By the four cases of Moré and Thuente (1994). `low` is the best so far."""
    (a, value_a, slope_a), (t, value_t, slope_t) = low, trial
    if not value_t <= value_a:
        if not value_t < np.inf:
            return a + (t - a) / 10, low, trial, True
        cubic = _cubic_minimum(low, trial)
        parabola = a + slope_a * (t - a) ** 2 / (2 * (value_a - value_t + slope_a * (t - a)))
        length = cubic if abs(cubic - a) < abs(parabola - a) else (cubic + parabola) / 2
        return _within(length, a, t), low, trial, True
    cubic, secant = _cubic_minimum(low, trial), t + (a - t) * slope_t / (slope_t - slope_a)
    if slope_a * slope_t < 0:
        length = cubic if abs(cubic - t) > abs(secant - t) else secant
        return _within(length, a, t), trial, low, True
    if is_bracketed:
        return _within(_cubic_minimum(trial, high), t, (t + 2 * high[0]) / 3), trial, high, True
    length = t + 4 * (t - a)
    if abs(slope_t) < abs(slope_a) and cubic > t:
        length = min(length, max(cubic, secant, t + 1.1 * (t - a) if a else t))
    return length, trial, high, False


@inner
def _cubic_minimum(one: Trial, other: Trial) -> float:
    """Of the cubic with these values and slopes; NaN if it has none."""
    span = other[0] - one[0]
    bend = one[2] + other[2] - 3 * (other[1] - one[1]) / span
    root = math.copysign(np.sqrt(bend**2 - one[2] * other[2]), span)
    return other[0] - span * (other[2] + root - bend) / (other[2] - one[2] + 2 * root)


@inner
def _within(length: float, one: float, other: float) -> float:
    return length if min(one, other) < length < max(one, other) else (one + other) / 2
