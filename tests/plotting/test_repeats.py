"""The smallest repeat of made-up states."""

import numpy as np
import pytest

from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.superlattices import hermite
from wgsflow.plotting.lattices.repeats import smallest_repeat

TORUS = Lattice("square", (20, 20), (True, True), (False, False))
NOISE = 0.1**2


def repeat(moment, bond=lambda x, y: 0 * x - 1.0):
    def at(coordinates):
        z = moment(*coordinates.T)
        return (np.eye(2) + z[:, None, None] * np.diag([1, -1])) / 2

    bonds = TORUS.joined(TORUS.crystal.arrows_at((1, 0)))
    energies = bond(*TORUS.coordinates[bonds.pairs[:, 0]].T)
    return smallest_repeat(TORUS, ((20, 0), (0, 20)), at, bonds, energies, NOISE)


@pytest.mark.parametrize(
    ("moment", "edges"),
    [
        (lambda x, y: (-1.0) ** (x + y), [(1, 1), (1, -1)]),
        (lambda x, y: 1.0 * ((x + 2 * y) % 5 == 0), [(1, 2), (2, -1)]),
        (lambda x, y: 0.7 * (-1.0) ** x + 0.1 * (-1.0) ** y, [(2, 0), (0, 1)]),
        (lambda x, y: 0.7 * (-1.0) ** x + 0.3 * (-1.0) ** y, [(2, 0), (0, 2)]),
        (lambda x, y: 0.5 + 0.05 * np.cos(np.pi * x * y / 2), [(1, 0), (0, 1)]),
        (lambda x, y: 0.5 * np.cos(np.pi * x / 10), [(20, 0), (0, 1)]),
    ],
    ids=["Néel", "a fifth", "stripes and noise", "two orders", "only noise", "a long wave"],
)
def test_the_repeat_is_that_of_the_pattern_above_the_noise(moment, edges):
    assert repeat(moment) == hermite(edges)


@pytest.mark.parametrize(("weaker", "period"), [(0.2, 2), (0.7, 1)])
def test_only_strong_dimers_count(weaker, period):
    found = repeat(lambda x, y: 0.0 * x, lambda x, y: np.where(x % 2, -1, -weaker))
    assert found == ((period, 0), (0, 1))
