import numpy as np
import pytest

from tests import brute_force
from tests.helpers import finite_differences, problem_of, random_x, tables
from wgsflow import InputError, Scan
from wgsflow.ansatz.layout import StateParameters
from wgsflow.ansatz.transfer import transfer


@pytest.mark.parametrize("cell", ["uniform", "full"])
def test_gradient_of_a_graph_state(cell):
    """Phases of pi on |+> make factors vanish."""
    problem = problem_of(tables([3, 3], {"B": 0.3, "gamma": 0.6}, cell=cell, cutoff=1))
    layout = problem.layout
    x = np.zeros(layout.size)
    x[: layout.classes.size] = np.pi
    x[layout.classes.size :][: 4 * layout.cells] = np.random.default_rng(0).normal(
        size=4 * layout.cells
    )
    expected = finite_differences(problem, x, np.eye(len(x)))
    np.testing.assert_allclose(problem(x)[1], expected, atol=1e-8)


@pytest.mark.parametrize("orthogonal", [[[1, 0], [0, 1]], [[1, 1], [1, -1]]])
@pytest.mark.parametrize("sites", [1, 2, 3, 5])
def test_gradient_at_factors_that_are_exactly_zero(sites, orthogonal):
    scan = tables([5], {"B": 0.3, "gamma": 0.6}, cell="full", superpositions=2)
    problem = problem_of(scan)
    x = random_x(problem.layout)
    shifted_d = x[-4 - 2 * 5 * 2 * 2 : -4].view(complex).reshape(2, 5, 2)
    shifted_d[:, :sites] = np.array(orthogonal)[:, None] - 1
    d = problem.layout.unpack(x).deformations
    assert sum(d[0, 0] * d[1, 0]) == 0
    expected = finite_differences(problem, x, np.eye(len(x)))
    assert np.abs(expected).max() > 1e-3
    np.testing.assert_allclose(problem(x)[1], expected, atol=1e-8)


def test_cancelling_superpositions_cannot_dive_below_the_state_s_energy():
    scan = tables([6], {"B": 0.5, "gamma": 0.3}, cell="uniform", superpositions=2)
    problem, f = problem_of(scan), Scan(**scan).objective()
    layout, floor = problem.layout, brute_force.ground_energy(scan)
    phases, unitaries, d, *_ = layout.unpack(random_x(layout))
    for distance in [*10.0 ** -np.arange(1, 12), 0]:
        d[1] = d[0] + distance * np.array([0.3, -1j])
        d /= np.linalg.norm(d, axis=-1, keepdims=True)
        x = layout.pack(StateParameters(phases, unitaries, d, np.array([1, -1], complex)))
        assert f(x)[0] > floor
        if distance >= 1e-6:
            assert f(x)[0] > brute_force.energy(scan, f.state(x)) - 1e-10
        if distance == 1e-4:
            expected = finite_differences(f, x, np.eye(len(x)), step=1e-7)
            np.testing.assert_allclose(f(x)[1], expected, rtol=1e-3, atol=1)


@pytest.mark.parametrize("superpositions", [1, 2])
def test_nothing_overflows_at_32x32(superpositions):
    scan = tables([32, 32], {"J": 0.02, "mu": 0.5}, superpositions=superpositions)
    f = Scan(**scan).objective()
    for size in (0.01, 5):
        x, direction = random_x(f, size=size), random_x(f, seed=1, size=f.size**-0.5)
        gradient = f(x)[1]
        assert np.isfinite(gradient).all()
        assert [gradient @ direction] == pytest.approx(
            finite_differences(f, x, [direction]), abs=1e-6
        )


@pytest.mark.parametrize(
    ("kind", "side"), [("chain", [30]), ("square", [14, 12]), ("cubic", [8, 8, 10])]
)
@pytest.mark.parametrize("cell", ["uniform", "sublattice"])
@pytest.mark.parametrize("cutoff", [1, 3])
def test_the_infinite_lattice_equals_a_large_torus(kind, side, cell, cutoff):
    options = {"parameters": {"J": 0.1, "mu": 0.5}, "levels": 3, "cell": cell, "cutoff": cutoff}
    infinite = problem_of(tables("infinite", kind=kind, **options))
    torus = problem_of(tables(side, **options))
    x = random_x(infinite.layout, size=0.2)
    assert torus(transfer(x, infinite.layout, torus.layout))[0] == pytest.approx(
        infinite(x)[0], abs=1e-12
    )


def test_any_real_sequence_of_the_right_length_will_do():
    f = Scan(**tables([4], {"B": 1, "gamma": 1})).objective()
    x = np.arange(2 * f.size)[::2]
    assert f(x)[0] == f(x.tolist())[0] == f(x.astype(np.float32))[0]
    with pytest.raises(InputError, match=f"must be {f.size} real numbers"):
        f(x[1:])
