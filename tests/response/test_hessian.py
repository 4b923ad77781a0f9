"""The Hessian at any wave vector, against exact magnons and against turning a state vector."""

import numpy as np
import pytest
from scipy.linalg import expm

from tests import brute_force, random_models
from tests.helpers import EXCHANGE, HALF, ONE, custom, problem_of, random_x, with_matrices
from wgsflow import State
from wgsflow.meanfield.product_energy import ProductState
from wgsflow.response.hessian import Response
from wgsflow.response.stability import instability_of, pushed_downhill
from wgsflow.response.zone import lowest_in_zone, softest_mode
from wgsflow.solve.starts import product_start
from wgsflow.symmetry.site_symmetry import as_matrices


def polarised(model, h, **ansatz):
    problem = problem_of(model.tables(h=h) | {"ansatz": {"cell": "uniform", "cutoff": 1} | ansatz})
    up = np.tile(np.eye(problem.layout.n, dtype=complex)[0], (problem.layout.cells, 1))
    return problem, product_start(problem, ProductState(0, up), np.random.default_rng(0), 0)


def response_of(problem, x, generators=0):
    some = np.random.default_rng(1).normal(size=(generators, problem.layout.levels**2 - 1))
    return Response(problem.layout, x, problem.model, problem.coefficients, as_matrices(some))


@pytest.mark.parametrize(("seed", "spin"), [(0, 0.5), (1, 1), (2, 0.5), (3, 1.5), (4, 0.5)])
def test_a_polarised_state_has_the_exact_magnons(seed, spin):
    model = random_models.magnet(seed, spin)
    saturation = model.saturation()[0]
    response = response_of(*polarised(model, saturation + 0.25))
    waves = np.random.default_rng(seed).uniform(size=(5, len(model.vectors)))
    cartesian = 2 * np.pi * waves @ np.linalg.inv(model.vectors).T
    exact = [min(model.magnon(sign * q, saturation + 0.25) for sign in (1, -1)) for q in cartesian]
    np.testing.assert_allclose(response.curvatures(waves), exact, atol=1e-10)
    assert softest_mode(response, 1e-9).curvature == pytest.approx(0.25, abs=1e-7)


@pytest.mark.parametrize(
    ("site", "ansatz"),
    [
        (HALF, {"cell": [2]}),
        (ONE, {"cell": "uniform"}),
        (HALF, {"block": 2}),
        (HALF, {"superpositions": 2}),
    ],
)
def test_any_state_s_curvature_is_that_of_its_turned_vector(site, ansatz):
    terms = [(1, EXCHANGE), (0.4, "Sx[i] * Sz[j]", {"offset": [2]}), ("h", "Sy + Sz * Sz")]
    scan = custom(site, "chain", {"h": 0.3}, *terms, size=[6], ansatz={"cell": [2]} | ansatz)
    problem = problem_of(scan)
    x = random_x(problem.layout)
    response, psi = response_of(problem, x, 1), State(problem.layout, x).to_vector()
    mode, n = response.mode(np.array([1 / 6])), problem.layout.levels
    repeat, psi = len(mode.amplitudes), psi.reshape((n,) * 6)

    def energy(angle):
        turned = psi
        for a in range(6):
            y = (mode.amplitudes[a % repeat] * np.exp(2j * np.pi * a / 6)).real
            unitary = expm(-1j * angle * np.tensordot(y, response.turns[a % repeat], 1))
            turned = brute_force.applied(unitary, (a,), turned)
        pieces = brute_force.pieces(with_matrices(scan))
        return (
            sum(np.vdot(turned, brute_force.applied(*piece, turned)).real for piece in pieces) / 6
        )

    second = (energy(1e-3) + energy(-1e-3) - 2 * energy(0)) / 2e-6
    # The mean of a squared cosine is 1/2.
    assert second == pytest.approx(mode.curvature / repeat / 2, abs=1e-5)


@pytest.mark.slow
def test_below_saturation_the_instability_gives_its_wave_and_a_lower_start():
    model = random_models.magnet(2)
    saturation, q = model.saturation()
    for h, is_unstable in ((1.01 * saturation, False), (0.9 * saturation, True)):
        problem, x = polarised(model, h)
        no_generators = np.zeros((0, 2, 2), complex)
        found = instability_of(
            problem.layout, x, problem.model, problem.coefficients, no_generators
        )
        assert bool(found) == is_unstable
    assert 0.5 < found.gain / (problem(x)[0] - model.cone(h)) < 1 + 1e-6

    sides = [1] * len(q)
    problem, x = polarised(model, h, cell=sides, spiral=True)
    starts = (problem.layout.with_pitch(x, sign * 2 * np.pi * found.mode.q) for sign in (1, -1))
    pushed = (
        pushed_downhill(problem.layout, z, problem.model, problem.coefficients) for z in starts
    )
    assert min(problem(z)[0] for z in pushed) < problem(x)[0] - 0.9 * found.gain


def test_the_search_leaves_a_saddle_along_a_narrow_valley():
    def band(q):
        along, across = (np.sin(np.pi * q) @ [[3, 1], [1, -3]]).T
        return 10 * across**2 + (along**2 - 0.01) ** 2 * 100

    state = response_of(*polarised(random_models.magnet(21002), 5))
    assert lowest_in_zone(state, band, 1e-9)[0] == pytest.approx(0, abs=1e-6)
