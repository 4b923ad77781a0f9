import numpy as np
import pytest

import wgsflow
from tests import brute_force
from tests.helpers import tables
from tests.store.crashes import run_in_process
from wgsflow import InputError, Scan

RING = tables([6], {"B": [0.5, 1.5], "gamma": 0.7}, superpositions=2, search={"effort": "quick"})


def at(scan, **point):
    return scan | {"parameters": scan["parameters"] | point}


@pytest.fixture(scope="module")
def ring():
    return Scan(**RING)


def test_the_energy_is_that_of_the_state_and_no_file_is_written(ring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    state, point = ring.solve(B=1.2, gamma=0.4), at(RING, B=1.2, gamma=0.4)
    assert state.energy == pytest.approx(brute_force.energy(point, state), abs=1e-12)
    assert 0 < state.energy - brute_force.ground_energy(point) < 0.01
    assert list(tmp_path.iterdir()) == []


def test_a_continued_state_is_as_low_as_a_searched_one(ring):
    continued = ring.solve(ring.solve(B=1.5), B=1.4)
    assert continued.energy == pytest.approx(ring.solve(B=1.4).energy, abs=1e-7)
    assert continued.energy == pytest.approx(brute_force.energy(at(RING, B=1.4), continued))


@pytest.mark.slow
def test_it_finds_the_cell_that_a_run_does(tmp_path):
    """The stripes need another cell than the Néel order of the scan's own point."""
    given = tables("infinite", {"delta": 1, "J2": 0.0}, kind="square", cutoff=1)
    run_in_process(at(given, J2=0.9), tmp_path / "s")
    results, scan = wgsflow.open_results(tmp_path / "s"), Scan(**given)
    state = scan.solve(J2=0.9)
    assert state.energy == pytest.approx(results.grid.energy.item(), abs=1e-10)
    exchange = "X[i] * X[j] + Y[i] * Y[j] + Z[i] * Z[j]"
    assert state.expect(exchange, [(0, 0), (1, 1)]) < -0.5
    assert results.state().energy == pytest.approx(state.energy, abs=1e-10)
    assert scan.solve(results.state(), J2=0.9).energy == pytest.approx(state.energy, abs=1e-9)


def test_a_polarised_state_cants_below_saturation():
    scan = Scan(**tables("infinite", {"delta": 1, "B": [6, 10]}, kind="square", cutoff=1))
    polarised = scan.solve(B=10)
    assert abs(polarised.expect("Z")) == pytest.approx(1, abs=1e-9)
    assert scan.solve(polarised, B=6).energy == pytest.approx(scan.solve(B=6).energy, abs=1e-8)


def test_a_state_is_not_followed_far_beyond_a_jump():
    """Without hopping, one boson on each site stays a minimum where two are lower."""
    scan = Scan(**tables("infinite", {"J": 0, "mu": [0.5, 1.5]}, kind="square", levels=3))
    assert scan.solve(scan.solve(mu=0.5), mu=1.5).expect("n") == pytest.approx(2)


def test_operators_as_text_are_the_matrices(ring):
    state, x, z = ring.solve(B=0.5), np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    assert state.expect("X[i] * Z[j]", [0, 2]) == pytest.approx(state.expect(np.kron(x, z), [0, 2]))
    assert state.expect("Z") == pytest.approx(np.mean([state.expect(z, [a]) for a in range(6)]))


def test_bad_input_names_its_cause(ring):
    state, other = ring.solve(B=1.5), Scan(**tables([8], {"B": 1, "gamma": 1}))
    for call, cause in [
        (lambda: ring.solve(), "each scanned parameter"),
        (lambda: ring.solve(B=1, gama=1), "no parameter gama"),
        (lambda: ring.solve(B=np.nan), "finite number"),
        (lambda: ring.solve(1.0, B=1), "continues from a State"),
        (lambda: other.solve(state), "another lattice"),
        (lambda: state.expect("X[i] * X[j]"), "name the sites"),
        (lambda: state.expect("Q", [0]), "Q is no operator"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
