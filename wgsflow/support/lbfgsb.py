"""scipy's L-BFGS-B, without bounds.

Its Python wrappers cost more than a small kernel, so the compiled routine is called directly. That
is not public: if it does not solve a trial problem as `minimize` does, `minimize` takes over.
"""

import contextlib
import functools
from collections.abc import Callable

import numpy as np
from scipy import optimize

from wgsflow.support.arrays import Reals

Function = Callable[[Reals], tuple[float, Reals]]

_NEW_ITERATE, _EVALUATE = 1, 3
_LONGEST_LINE_SEARCH = 20


def lbfgsb(
    function: Function, start: Reals, calls: int, corrections: int, ftol: float, gtol: float = 0.0
) -> tuple[float, Reals]:
    """The lowest value met in at most so many calls, and its place. Tolerances are scipy's."""
    run = _direct if _is_direct_sound() else _wrapped
    return run(function, start, calls, corrections, ftol, gtol)


def _direct(
    function: Function, start: Reals, calls: int, corrections: int, ftol: float, gtol: float
) -> tuple[float, Reals]:
    x, n, m = np.array(start, float), len(start), corrections
    value, gradient, best = 0.0, np.zeros(n), (np.inf, start)
    bounds, task = (np.zeros(n), np.zeros(n), np.zeros(n, np.int32)), np.zeros(2, np.int32)
    rest = (
        *(ftol / np.finfo(float).eps, gtol),
        *(np.zeros(2 * m * n + 5 * n + 11 * m * m + 8 * m), np.zeros(3 * n, np.int32), task),
        *(np.zeros(4, np.int32), np.zeros(44, np.int32), np.zeros(29)),
        *(_LONGEST_LINE_SEARCH, np.zeros(2, np.int32)),
    )
    advance = optimize._lbfgsb.setulb
    while calls:
        advance(m, x, *bounds, value, gradient, *rest)
        if task[0] == _EVALUATE:
            place, calls = x.copy(), calls - 1
            value, gradient[:] = function(place)
            if value < best[0]:
                best = value, place
        elif task[0] != _NEW_ITERATE:
            break
    return best


class _SpentError(Exception):
    """Ends a run in the middle of a line search, which scipy's own limit does not."""


def _wrapped(
    function: Function, start: Reals, calls: int, corrections: int, ftol: float, gtol: float
) -> tuple[float, Reals]:
    best = np.inf, start

    def counted(x: Reals) -> tuple[float, Reals]:
        nonlocal best, calls
        if not calls:
            raise _SpentError
        calls, (value, gradient) = calls - 1, function(x)
        if value < best[0]:
            best = value, x.copy()
        return value, gradient

    options = {"maxcor": corrections, "ftol": ftol, "gtol": gtol}
    with contextlib.suppress(_SpentError):
        optimize.minimize(counted, start, jac=True, method="L-BFGS-B", options=options)
    return best


@functools.cache
def _is_direct_sound() -> bool:
    def valley(x: Reals) -> tuple[float, Reals]:
        return optimize.rosen(x), optimize.rosen_der(x)

    trial = valley, np.zeros(3), 12, 4, 1e-15, 0.0
    try:
        return bool(np.array_equal(_direct(*trial)[1], _wrapped(*trial)[1]))
    except Exception:  # whatever another release of scipy makes of these arguments
        return False
