"""States of a site with two levels."""

import numpy as np


def spin(theta, phi=0.0):
    return [np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2)]


UP, DOWN, EMPTY, FULL = spin(0), spin(np.pi), [1, 0], [0, 1]

THIRDS = 2 * np.pi / 3 * np.arange(3)
