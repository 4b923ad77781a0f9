"""Where a saturated state becomes unstable. That is exact: one particle has no one to meet."""

import numpy as np

from wgsflow.boundaries.labelled_line import LabelledLine
from wgsflow.phases.labelled_points import Classifier
from wgsflow.response.hessian import Response
from wgsflow.response.stability import can_be_tested
from wgsflow.response.zone import softest_mode
from wgsflow.sweep.points import Point

_PRECISION = 1e-7  # of a point's scale
_ROUNDS = 6


def onset_beside(
    classifier: Classifier, line: LabelledLine, saturated: Point, guess: float
) -> float | None:
    """The value on the line at which the softest mode of that point's state reaches zero."""
    (layout, x), model = classifier.state_of(saturated), classifier.plan.scales.centred
    if not can_be_tested(layout):
        return None
    precision, no_generators = (
        _PRECISION * saturated.scale,
        np.zeros((0, model.levels, model.levels), complex),
    )

    def response(value: float) -> Response:
        return Response(layout, x, model, line.coefficients(np.array([value]))[0], no_generators)

    for _ in range(_ROUNDS):
        nearby = line.at_steps(line.steps(guess) + 1e-3)
        if not np.isfinite(line.coefficients(np.array([guess, nearby]))).all():
            return None
        curvature, q, _ = softest_mode(response(guess), precision)
        slope = (response(nearby).curvatures(q[None])[0] - curvature) / (nearby - guess)
        if not abs(slope * (nearby - guess)) > precision / 1e3:
            return None
        before, guess = guess, float(guess - curvature / slope)
        # Newton's next step would be about the square of this one.
        if line.span(before, guess) < 1e-3:
            return guess
        if not line.span(before, guess) < 3:
            return None
    return None
