"""How a long minimisation is cut into slices.

A minimisation is a fixed sequence of steps. When a slice's allowance is spent it pauses, and hands
back the steps' results. The next slice runs the same code, and takes those from the list. Work is
counted rather than timed, so that the cuts fall in the same places in every run.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wgsflow.ansatz.layout import Layout
from wgsflow.solve.valley import Valley
from wgsflow.support.arrays import Reals

SLICE = 1_500_000_000  # operations


class Minimum(NamedTuple):
    energy: float
    x: Reals
    gradient: Reals
    converged: bool = False
    valley: Valley | None = None  # if it was measured there. It stays in the worker


class PausedError(Exception):
    pass


class Progress:
    def __init__(self, earlier: Sequence[Minimum] = (), allowance: float = math.inf) -> None:
        self.evaluations = self.operations = 0
        self.steps: list[tuple[Layout, Minimum]] = []
        self._earlier, self._allowance = earlier, allowance

    def step(self, layout: Layout, compute: Callable[[], Minimum]) -> Minimum:
        done = len(self.steps)
        if done < len(self._earlier) and len(self._earlier[done].x) == layout.size:
            result = self._earlier[done]
        elif self.operations > self._allowance:
            raise PausedError
        else:
            self._earlier, result = (), compute()
        self.steps.append((layout, result._replace(valley=None)))
        return result
