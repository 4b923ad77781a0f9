import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings

import wgsflow
from tests import brute_force
from tests.helpers import problem_of, random_x, tables
from tests.small_scans import small_scans
from wgsflow import InputError, State
from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.transfer import transfer
from wgsflow.results import measuring


def system_of(problem):
    return problem.layout, problem.model.operators


@pytest.mark.slow
@settings(max_examples=80)
@given(small_scans())
def test_measurements_match_the_state_vector(scan):
    problem, lattice, rng = problem_of(scan), scan["lattice"], np.random.default_rng(0)
    x, n = random_x(problem.layout), problem.layout.n
    psi, densities = (
        brute_force.state_vector(State(problem.layout, x)),
        Densities(problem.layout, x),
    )
    left, right = rng.normal(size=(2, n, n, 2)) @ [1, 1j]

    def mean(operator, *sites):
        return np.vdot(psi, brute_force.applied(operator, sites, psi))

    def agrees(measurement, expected):
        np.testing.assert_allclose(measurement.of(densities), expected, atol=1e-10)

    each = np.array([mean(left, a) for a in range(psi.ndim)])
    agrees(measuring.site_values(*system_of(problem), left), each)
    agrees(measuring.mean(*system_of(problem), left, None, False), each.mean())

    offset = (
        [1] if lattice["kind"] == "graph" else rng.integers(-1, 2, len(lattice["size"])).tolist()
    )
    if pairs := [(a, b) for a, b in brute_force.pairs_at(lattice, offset) if a != b]:
        both = np.mean([mean(np.kron(left, right), a, b) for a, b in pairs])
        apart = np.mean([each[a] * mean(right, b) for a, b in pairs])
        for connected in (False, True):
            asked = measuring.mean(*system_of(problem), np.kron(left, right), [offset], connected)
            agrees(asked, [both - connected * apart])

    sites = rng.permutation(psi.ndim)[:2].tolist()
    weights = np.linalg.eigvalsh(brute_force.density_matrix(psi, sites)).clip(1e-300)
    agrees(measuring.entropy(problem.layout, sites), -weights @ np.log(weights))

    if lattice["kind"] != "graph":
        q = rng.normal(size=len(lattice["size"]))
        phases = np.exp(-1j * brute_force.positions(lattice) @ q)
        wave = sum(phase * brute_force.applied(left, [a], psi) for a, phase in enumerate(phases))
        total, peak = np.linalg.norm(wave) ** 2, abs(phases @ each) ** 2
        for connected, per_site in np.ndindex(2, 2):
            asked = measuring.structure_factor(*system_of(problem), left, q, connected, per_site)
            agrees(asked, (total - connected * peak) / psi.ndim ** (1 + per_site))


@pytest.mark.parametrize(
    ("kind", "peak"),
    [("square", [np.pi, np.pi]), ("triangular", [4 * np.pi / 3, 0]), ("kagome", [2 * np.pi, 0])],
)
def test_the_infinite_lattice_measures_as_a_large_torus(kind, peak):
    options = {"parameters": {"delta": 1}, "kind": kind, "cell": "sublattice", "cutoff": 2}
    infinite, torus = (problem_of(tables(size, **options)) for size in ("infinite", [24, 24]))
    x = random_x(infinite.layout, size=0.4)
    states = (
        Densities(infinite.layout, x),
        Densities(torus.layout, transfer(x, infinite.layout, torus.layout)),
    )

    def both(measurement, *arguments):
        return [
            measurement(*system_of(p), *arguments).of(d)
            for p, d in zip((infinite, torus), states, strict=True)
        ]

    waves = np.array([peak, np.multiply(peak, 0.25), [0, 0]])
    connected = both(measuring.structure_factor, ["Sp", "Z"], waves, True, False)
    np.testing.assert_allclose(*connected, atol=1e-10)
    peaks, per_site = both(measuring.structure_factor, ["Sp", "Z"], waves, False, True)
    np.testing.assert_allclose(
        peaks, per_site - connected[1] / torus.layout.lattice.sites, atol=1e-10
    )
    assert peaks[0] > 1e-3
    assert peaks[1] == 0
    far = both(measuring.mean, "X[i] * Y[j]", ["3,-1", (9, 0), (-11, 4)], False)
    np.testing.assert_allclose(*far, atol=1e-12)


@pytest.fixture(scope="module")
def results(boson_store):
    return wgsflow.open_results(boson_store)


def test_measurements_line_up_with_the_stored_variables(results):
    points, grid = results.points, results.grid
    xr.testing.assert_allclose(results.measure("n"), points.density)
    xr.testing.assert_allclose(results.site_values("n").mean("site"), points.density)
    correlation = results.measure("n[i] * n[j]") - points.density**2
    xr.testing.assert_allclose(results.on_grid(correlation), grid.density_correlation)
    assert results.measure("b").dtype == complex
    assert results.measure("n[i] * n[j]", offsets=(1, 2)).offset.values.tolist() == ["1,2"]

    profile = results.on_grid(results.site_values("n")).sel(J=0.09, mu=0.5)
    assert (profile.site_x[4], profile.site_y[4]) == (1, 1)
    assert profile[4] == pytest.approx(
        results.state(J=0.09, mu=0.5).expect(np.diag([0, 1, 2]), [4])
    )
    waves = results.structure_factor("n", [[0, 0], ["pi", 0]])
    assert waves.dims == ("point", "wave_vector")
    xr.testing.assert_allclose(waves.isel(wave_vector=1), results.structure_factor("n", [np.pi, 0]))
    assert 0 < results.entropy([0]).max() < np.log(3)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.measure("Z"), "Z is no operator"),
        (lambda r: r.measure("n", offsets=["1,0"]), "for a two-site operator"),
        (lambda r: r.measure("n[i] * n[j]", offsets=["1"]), "is no offset"),
        (lambda r: r.measure("n[i] * n[j]", offsets=["0,3"]), "no two sites"),
        (lambda r: r.site_values("n[i] * n[j]"), "takes a one-site operator"),
        (lambda r: r.structure_factor("n", 3.14), "q: 3.14 will not do"),
        (lambda r: r.entropy([0, 0]), "twice"),
        (lambda r: r.on_grid(r.grid.energy), "along `point`"),
    ],
)
def test_a_bad_request_names_the_fix(results, ask, message):
    with pytest.raises(InputError, match=message):
        ask(results)
