import numpy as np
import pytest

from wgsflow.sweep.axes import from_steps, in_steps, is_logarithmic

DECADES = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1]
GEOMETRIC = [
    DECADES,
    [0, *DECADES],
    [-value for value in reversed(DECADES)],
    [0.1, 0.2, 0.5, 1, 2, 5, 10],
    [-1, -0.1, -0.01, 0, 0.01, 0.1, 1],
]
EVEN = [
    [0, 1],
    [1e-6, 1],
    [1, 2, 4],
    [1e-6, 0.1, 0.2, 0.3, 0.5],
    [0, 0.02, 0.04, 0.05, 0.055, 0.06, 0.08],
    np.linspace(0, 1, 101),
    np.arange(-1, 1, 0.1),
]


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_only_wide_geometric_axes_are_logarithmic(unit):
    assert all(is_logarithmic(unit * np.array(axis)) for axis in GEOMETRIC)
    assert not any(is_logarithmic(unit * np.array(axis)) for axis in [*EVEN, [], [0], [3]])


@pytest.mark.parametrize("values", GEOMETRIC + EVEN)
def test_steps_and_values_are_inverses(values):
    axis = np.array(values, float)
    np.testing.assert_array_equal(from_steps(np.arange(len(axis)), axis), axis)
    steps = np.linspace(-2, len(axis) + 1, 50)
    np.testing.assert_allclose(in_steps(from_steps(steps, axis), axis), steps, atol=1e-9)


def test_steps_are_geometric_except_next_to_zero():
    axis = np.array([0.01, 1, 100])
    assert from_steps([-0.5, 0.5, 2.5], axis) == pytest.approx([1e-3, 0.1, 1e3])
    assert from_steps([0.5, 1.5], np.append(0, axis)) == pytest.approx([0.005, 0.1])
    assert from_steps(0.5, np.array([1.0, 2, 3])) == 1.5
    assert -np.inf < in_steps(-1, axis) < in_steps(0, axis) < -1
