"""One-site operators."""

import numpy as np

from wgsflow._arrays import Complexes

X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.array([[1, 0], [0, -1]], complex)


def annihilator(levels: int) -> Complexes:
    return np.diag(np.sqrt(np.arange(1, levels)), 1).astype(complex)


def number(levels: int) -> Complexes:
    return np.diag(np.arange(levels)).astype(complex)
