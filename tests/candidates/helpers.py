"""A ring on which a rival wins some points."""

import numpy as np
import pytest

from tests import brute_force
from tests.helpers import stored_tables, tables

QUICK = {"effort": "quick", "refine": 0}


def ring(values=(0, 0.1, 0.2, 0.3, 0.4, 0.5), **ansatz):
    """Dimers take over from Néel order, and need the cell [4]."""
    keys = {"cell": "sublattice", "cutoff": 2, "rivals": [{"cell": [4]}]} | ansatz
    return tables([8], {"delta": 1, "J2": list(values)}, search=QUICK, **keys)


def assert_sound(results, before=None):
    """Each row is that of the state that it shows, and no higher than before."""
    given, points = stored_tables(results), results.points
    for value, energy in zip(points.J2.values, points.energy.values, strict=True):
        at = given | {"parameters": {"delta": 1, "J2": value}}
        assert brute_force.energy(at, results.state(J2=value)) == pytest.approx(energy, abs=1e-10)
    measured = results.measure("X[i] * X[j]")
    np.testing.assert_allclose(measured, points.xx_correlation, atol=1e-10)
    if before is not None:
        now = points.swap_dims(point="J2").energy.sel(J2=before.points.J2.values)
        assert (now.values <= before.points.energy.values).all()
