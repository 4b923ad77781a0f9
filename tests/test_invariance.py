"""What must not matter: units, the zero of energy, the spins' axes, and the terms' order."""

import numpy as np
import pytest
from scipy.linalg import expm

from tests.helpers import HALF, ONE, custom, tables
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.check.scan_warnings import scan_warnings
from wgsflow.models.algebra import operator_from
from wgsflow.models.sites import Part

FLIP, ZZ = "Sx[i] * Sx[j] + Sy[i] * Sy[j]", "Sz[i] * Sz[j]"
SEARCH = {"effort": "normal", "refine": 2}
SCANS = {
    "spin flop": (
        HALF,
        "square",
        [4, 4],
        [0.3, 1.4, 2.6, 3.6, 4.5],
        (1, FLIP),
        (0.7, ZZ),
        ("g", "Sz"),
    ),
    "Ising": (HALF, "honeycomb", "infinite", [0.5, 0.9, 1.3, 1.7], (1, ZZ), ("g", "Sx")),
    "large D": (ONE, "square", "infinite", [5, 6.6], (-1, FLIP), (1, ZZ), ("g", "Sz * Sz")),
    "dimers": (
        HALF,
        "chain",
        8,
        [0.05, 0.45],
        (1, f"{FLIP} + {ZZ}"),
        ("g", f"{FLIP} + {ZZ}", {"neighbours": "next_nearest"}),
    ),
}


def scan_of(name):
    site, kind, size, values, *terms = SCANS[name]
    return custom(site, kind, {"g": values}, *terms, size=size, search=SEARCH)


def disguised(scan, rng):
    """The same physics, its unit of energy, and its zero in that unit."""
    operators = Part(round(2 * scan["model"]["spin"] + 1), is_spin=True).operators
    unit, zero = 10.0 ** rng.uniform(-30, 30), rng.choice([-1, 1]) * 10.0 ** rng.uniform(0, 5)
    turn = expm(
        1j
        * sum(
            angle * operators[f"S{x}"] for angle, x in zip(rng.normal(size=3), "xyz", strict=True)
        )
    )
    holders = 2 if scan["lattice"]["size"] == "infinite" else 3
    terms = []
    for number, term in enumerate(scan["model"]["terms"]):
        matrix = operator_from(term["operator"], operators).toarray()
        both = turn if len(matrix) == len(turn) else np.kron(turn, turn)
        shares = np.append(rng.dirichlet(np.ones(holders)), 0)
        coefficient, operator, weights = (unit ** shares[:3]).tolist()
        terms.append(
            term
            | {
                "name": f"{'zyx'[number]} part",
                "coefficient": f"({term['coefficient']}) * {coefficient!r}",
                "operator": operator * both @ matrix @ both.conj().T,
            }
            | ({"weights": repr(weights)} if holders == 3 else {})
        )
    terms.append({"coefficient": float(zero * unit), "operator": "I"})
    shuffled = [terms[k] for k in rng.permutation(len(terms))]
    return scan | {"model": scan["model"] | {"terms": shuffled}}, unit, zero


@pytest.mark.parametrize("name", SCANS)
@pytest.mark.slow
def test_a_disguise_changes_no_phase_cell_or_relative_energy(run, name):
    plain = run(scan_of(name), "plain")
    for seed in range(2):
        scan, unit, zero = disguised(scan_of(name), np.random.default_rng([seed, len(name)]))
        found = run(scan, str(seed))
        assert (
            own_ansatz(plan_of(Scan(**scan))).cell
            == own_ansatz(plan_of(Scan(**scan_of(name)))).cell
        )
        for variable in ("energy", "mean_field_energy"):
            np.testing.assert_allclose(
                found.grid[variable] / unit - zero, plain.grid[variable], atol=1e-6
            )
        assert found.grid.ansatz.equals(plain.grid.ansatz)
        assert found.on_grid(found.phases()).equals(plain.on_grid(plain.phases()))
        ours, theirs = found.boundaries(), plain.boundaries()
        assert ours.kind.values.tolist() == theirs.kind.values.tolist()
        for variable in ("position", "mean_field"):
            np.testing.assert_allclose(ours[variable], theirs[variable], rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [1e4, 1e6, 1e10])
def test_a_huge_penalty_gives_the_phases_of_hard_core_bosons(run, penalty):
    parameters = {"J": 1, "mu": [-4.5, -2, 6], "V": 3}
    search = {"effort": "quick", "refine": 0}
    hard = run(tables([4, 4], parameters, levels=2, cutoff=1, search=search), "hard")
    soft = run(tables([4, 4], parameters | {"U": penalty}, levels=3, cutoff=1, search=search))
    np.testing.assert_allclose(soft.grid.energy, hard.grid.energy, atol=10 / penalty + 1e-4)
    assert soft.phases().values.tolist() == ["vacuum", "superfluid", "solid n = 1/2"]


def test_terms_that_double_precision_cannot_hold_are_named():
    [warning] = scan_warnings(plan_of(Scan(**tables([4], {"J": 1, "mu": 0, "U": [1, 1e15]}))))
    assert 'at 1 point(s) double precision cannot hold "hopping" beside "interaction"' in warning
    angle = custom(HALF, "chain", {"t": [0, 90]}, ("cos(t * pi / 180)", ZZ), (1, "Sx"), size=4)
    assert scan_warnings(plan_of(Scan(**angle))) == []
