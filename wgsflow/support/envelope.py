"""The lower envelope of many linear functions."""

import numpy as np

from wgsflow.support.arrays import Indices, Reals

_FEW_PAIRS = 2**14


def lowest_states(coefficients: Reals, terms: Reals) -> Indices:
    """For each row of coefficients, the row of terms with the lowest dot product.

    Trying all pairs is quadratic. Instead halve the points again and again, and each time drop
    the states that are nowhere in the points' box lower than the best one at its centre.
    """
    best = np.empty(len(coefficients), np.int64)
    boxes = [(np.arange(len(coefficients)), np.arange(len(terms)))]
    while boxes:
        points, states = boxes.pop()
        here = coefficients[points]
        if len(points) * len(states) <= _FEW_PAIRS or len(points) == 1:
            best[points] = states[(here @ terms[states].T).argmin(axis=1)]
            continue
        centre, reach = (here.max(axis=0) + here.min(axis=0)) / 2, np.ptp(here, axis=0) / 2
        champion = states[(terms[states] @ centre).argmin()]
        differences = terms[states] - terms[champion]
        rivals = (differences @ centre < np.abs(differences) @ reach) | (states == champion)
        axis = (reach * np.abs(differences[rivals]).mean(axis=0)).argmax()
        halves = np.array_split(points[np.argsort(here[:, axis], kind="stable")], 2)
        boxes += [(half, states[rivals]) for half in halves]
    return best
