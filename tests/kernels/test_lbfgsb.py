import numpy as np
import pytest
from scipy import optimize

from wgsflow.kernels.lbfgsb import CORRECTIONS, Minimiser, lbfgsb


def valley(x):
    return optimize.rosen(x), optimize.rosen_der(x)


def places(minimise, function):
    seen = []
    minimise(lambda x: seen.append(x.copy()) or function(x))
    return np.array(seen)


def test_it_finds_the_minimum_and_keeps_to_its_calls():
    np.testing.assert_allclose(lbfgsb(valley, np.zeros(5), 200, 1e-20)[1], 1, atol=1e-6)
    seen = []
    value, x = lbfgsb(lambda x: seen.append(valley(x)) or seen[-1], np.zeros(5), 7, 0)
    assert len(seen) == 7
    assert value == valley(x)[0] == min(each[0] for each in seen)


@pytest.mark.parametrize("seed", range(4))
def test_it_takes_the_steps_of_scipys_lbfgsb_also_once_its_memory_is_full(seed):
    start, steps = np.random.default_rng(seed).normal(size=12), CORRECTIONS + 10
    options = {"maxcor": CORRECTIONS, "ftol": 0, "gtol": 0}
    theirs = places(
        lambda f: optimize.minimize(f, start, jac=True, method="L-BFGS-B", options=options), valley
    )
    ours = places(lambda f: lbfgsb(f, start, steps, 0), valley)
    np.testing.assert_allclose(ours, theirs[:steps], atol=1e-6)


@pytest.mark.parametrize("beyond", [np.inf, np.nan])
def test_it_backs_off_from_where_the_function_has_no_value(beyond):
    def walled(x):
        return (beyond, 0 * x) if x[0] > 0.3 else ((x - 0.2) @ (x - 0.2), 2 * (x - 0.2))

    np.testing.assert_allclose(lbfgsb(walled, np.zeros(1), 50, 0)[1], 0.2, atol=1e-9)


def test_in_whitened_variables_the_first_step_is_newtons():
    rng = np.random.default_rng(0)
    curvatures, directions = np.logspace(-3, 3, 6), np.linalg.qr(rng.normal(size=(6, 6)))[0]
    hessian, start = directions.T * curvatures @ directions, rng.normal(size=6)
    minimiser = Minimiser(start, curvatures**-0.5, directions, 0, 0)
    minimiser.value[0], minimiser.slope[:] = start @ hessian @ start / 2, hessian @ start
    assert next(minimiser.moves) == pytest.approx(start @ hessian @ start)
    np.testing.assert_allclose(minimiser.y, 0, atol=1e-9)
