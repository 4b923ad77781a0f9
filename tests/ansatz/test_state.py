import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import brute_force
from tests.helpers import problem_of, random_x, tables
from tests.small_scans import small_scans
from wgsflow import InputError, Scan, State
from wgsflow.ansatz.transfer import transfer


def random_state(scan):
    f = Scan(**scan).objective()
    return f.state(random_x(f))


@pytest.mark.slow
@settings(max_examples=80)
@given(small_scans(), st.randoms(use_true_random=False))
def test_vector_and_density_matrices_match_brute_force(scan, random):
    state = random_state(scan)
    psi = brute_force.state_vector(state)
    np.testing.assert_allclose(state.to_vector(), psi.ravel(), atol=1e-12)
    for count in range(1, min(psi.ndim, 3) + 1):
        sites = random.sample(range(psi.ndim), count)
        expected = brute_force.density_matrix(psi, sites)
        np.testing.assert_allclose(state.density_matrix(sites), expected, atol=1e-12)


def test_expect_is_real_for_hermitian_operators_only():
    state = random_state(tables([2, 3], {"B": 1, "gamma": 1}, superpositions=2))
    rho = brute_force.density_matrix(brute_force.state_vector(state), [4, 0])
    hermitian, other = (
        np.kron(brute_force.Y, brute_force.Z),
        np.kron([[0, 1], [0, 0]], brute_force.X),
    )
    assert isinstance(state.expect(hermitian, [4, 0]), float)
    assert state.expect(hermitian, [(1, 1), (0, 0)]) == pytest.approx(np.trace(hermitian @ rho))
    assert state.expect(other, [4, 0]) == pytest.approx(np.trace(other @ rho))


def test_far_sites_of_the_infinite_lattice_do_not_meet_around_a_torus():
    options = {"parameters": {"B": 1, "gamma": 1}, "cell": "sublattice", "cutoff": 2}
    infinite = problem_of(tables("infinite", kind="square", **options)).layout
    torus = problem_of(tables([30, 30], **options)).layout
    x = random_x(infinite)
    state, twin = State(infinite, x), State(torus, transfer(x, infinite, torus))
    for far in range(1, 14):
        sites = np.array([(-1, 0), (0, 0), (far, 1)])
        np.testing.assert_allclose(
            state.density_matrix(sites), twin.density_matrix(sites + 2), atol=1e-12
        )
    with pytest.raises(InputError, match="no arrays over all sites"):
        state.to_vector()


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ([0, 0], "twice"),
        ([36], "not all in"),
        ([-1], "not all in"),
        ([], "give the sites"),
        (range(20), "limit"),
    ],
)
def test_bad_sites_are_refused(sites, message):
    with pytest.raises(InputError, match=message):
        random_state(tables([6, 6], {"B": 1, "gamma": 1})).density_matrix(sites)
