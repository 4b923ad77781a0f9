"""What travels to a worker and back. All of it is plain data."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

import wgsflow
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.candidates.short_search import Hint, Target
from wgsflow.models.models import Model
from wgsflow.solve.effort import Effort
from wgsflow.solve.progress import Minimum
from wgsflow.solve.search import StartRule
from wgsflow.support.arrays import Reals


class Context(NamedTuple):
    """What all requests of a scan share."""

    model: Model
    effort: Effort
    start_rule: StartRule


class Starts(NamedTuple):
    """What a job begins with, besides the fresh starts that its budget allows."""

    x: Reals | None = None
    ansatz: Ansatz | None = None  # of x, if that is not the job's
    hint: Hint = Hint()
    region: int | None = None  # new points that share it go on from one another, within a task


class Budget(Enum):
    RESEED = auto()  # one descent, dropped as soon as it looks hopeless
    PURSUIT = auto()  # one descent, dropped only once a Hessian agrees
    RELAXATION = auto()  # one whole descent, and a fresh start if it began above mean field
    BRIEF_SEARCH = auto()  # a few fresh starts
    SHORT_SEARCH = auto()  # a rival's: the starts, and a few fresh ones
    SEARCH = auto()
    BOTH_SEARCHES = auto()  # a short and a whole one


class Report(NamedTuple):
    """What to bring back."""

    below: float = np.inf  # a state only if it is below this energy, which the point has
    mean_field: bool = True  # its energy, and so it is the point's first job in this ansatz
    exact: bool = False


class Request(NamedTuple):
    ansatz: Ansatz
    coefficients: Reals
    seed: list[int]
    starts: Starts
    budget: Budget
    target: Target  # the energy to beat, without a hope of which a descent is dropped
    wanted: Report
    steps: Sequence[Minimum] = ()  # of earlier slices


class MeasuredState(NamedTuple):
    x: Reals
    energy: float
    terms: Reals
    observables: dict[str, Any]


class Outcome(NamedTuple):
    evaluations: int = 0
    seconds: float = 0.0
    found: MeasuredState | None = None
    converged: bool = False
    gradient_norm: float = np.nan
    mean_field_energy: float | None = None
    steps: Sequence[Minimum] = ()  # if it paused
    error: str = ""
    exact_energy: float | None = None
    lethal: bool = False  # an error that kills the worker, and is not worth another attempt


class Task:
    """Requests that travel together, wrapped so that Dask does not search them for other tasks."""

    def __init__(self, context: Context, requests: list[Request]) -> None:
        self.context, self.requests, self.version = context, requests, wgsflow.__version__
