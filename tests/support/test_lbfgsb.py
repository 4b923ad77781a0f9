import numpy as np
import pytest
from scipy import optimize

from wgsflow.support import lbfgsb


def valley(x):
    return optimize.rosen(x), optimize.rosen_der(x)


@pytest.mark.parametrize("run", [lbfgsb._wrapped, lbfgsb.lbfgsb])
def test_it_finds_the_minimum_and_keeps_to_its_calls(run):
    np.testing.assert_allclose(run(valley, np.zeros(5), 200, 10, 1e-15, 0)[1], 1, atol=1e-6)
    seen = []
    value, x = run(lambda x: seen.append(valley(x)) or seen[-1], np.zeros(5), 7, 10, 1e-15, 0)
    assert len(seen) == 7
    assert value == valley(x)[0] == min(each[0] for each in seen)


@pytest.mark.parametrize("changed", [lambda x: x, lambda function, start, *rest: (0.0, start)])
def test_a_compiled_routine_that_has_changed_is_not_used(monkeypatch, changed):
    monkeypatch.setattr(lbfgsb, "_direct", changed)
    assert not lbfgsb._is_direct_sound.__wrapped__()
