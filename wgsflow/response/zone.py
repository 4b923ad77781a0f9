"""The softest mode of a state in the whole Brillouin zone."""

import itertools
import math

import numpy as np

from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.superlattices import shortened
from wgsflow.response.hessian import Mode, Response
from wgsflow.support.arrays import Reals
from wgsflow.support.grids import local_minima

_GRID = 8  # wave vectors along a unit cell's zone, for each unit cell that a bond spans
_LONGEST_REACH = 3  # longer bonds are weak, and the refinement finds their ripples
_BASINS = 4
_MOST_STEPS = 60


def softest_mode(response: Response, precision: float, below: float = math.inf) -> Mode:
    """To this precision in energy. A minimum that cannot get `below` this is not refined."""
    lattice, d = response.lattice, len(response.lattice.shape)
    edges = shortened(lattice.repeat_of(response.cell), lattice.crystal.edges)
    density = _GRID * min(response.reach + 0.5, _LONGEST_REACH)
    sides = np.maximum(3, density // np.abs(edges).max(axis=1)).astype(int)
    sides[~(edges * lattice.periodic).any(axis=1)] = 1
    spacing = np.linalg.inv(edges).T / sides[:, None]
    grid = allowed(lattice, np.indices(sides.tolist()).reshape(d, -1).T @ spacing)
    curvatures = response.curvatures(grid)
    around = np.array([*itertools.product((0, 1, -1), repeat=d)]) @ spacing
    best = (math.inf, grid[0])
    for q in grid[local_minima(curvatures.reshape(sides))[:_BASINS]]:
        step = 0.5
        for _ in range(_MOST_STEPS):
            near = allowed(lattice, q + step * around)
            values = response.curvatures(near)
            q, least, rise = near[values.argmin()], values.min(), np.ptp(values)
            if rise < precision or least - rise > min(below, best[0]):
                break
            step /= 2 if values[0] < least + precision / 10 else 1
        best = min(best, (least, q), key=lambda found: found[0])
    return response.mode(best[1])


def allowed(lattice: Lattice, q: Reals) -> Reals:
    """The nearest wave vectors that fit around the finite sides; 0 along an open one."""
    sides = np.where(lattice.periodic, lattice.shape, 1)
    return np.where(lattice.endless, q, (q * sides).round() / sides * lattice.periodic)
