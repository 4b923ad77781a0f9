"""The weight that `within` leaves out, against known lattice sums and plain loops."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import zeta

from tests.helpers import custom
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.check.tails import left_out
from wgsflow.check.written_terms import written_terms


def tail(lattice, coefficient, within, parameters=None, **keys):
    term = (coefficient, "n[i] * n[j]", {"within": within, **keys})
    given = custom({"levels": 2}, "chain", parameters or {"C": 1}, term)
    plan = plan_of(Scan(**given | {"lattice": {"size": "infinite"} | lattice}))
    [written] = written_terms(plan)
    return left_out(written, plan)


@pytest.mark.parametrize(
    ("kind", "power", "neighbours", "total"),
    [
        ("square", 3, 4, 9.03362),
        ("square", 6, 4, 4.65891),
        ("triangular", 3, 6, 11.03418),
        ("honeycomb", 3, 3, 11.03418 * (1 + 3**-1.5) / 2),
        ("cubic", 4, 6, 16.53232),
        ("fcc", 6, 12, 14.45392),
        ("chain", 1.1, 2, 2 * zeta(1.1)),
    ],
)
def test_lattice_sums(kind, power, neighbours, total):
    share = tail({"kind": kind}, f"C / d**{power}", 1).share
    assert neighbours / (1 - share) == pytest.approx(total, rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "coefficient"),
    [
        ("chain", "C / d"),
        ("square", "C / d**2"),
        ("cubic", "C * cos(2 * d) / d**3"),
        ("chain", "C"),
    ],
)
def test_a_sum_that_diverges(kind, coefficient):
    assert tail({"kind": kind}, coefficient, 2).share == math.inf


def test_a_sum_that_has_no_value_or_no_tail():
    assert math.isnan(tail({"kind": "chain"}, "C * sqrt(5 - d)", 2).share)
    assert tail({"kind": "chain", "size": 5}, "C / d", 2).share == 0
    assert tail({"kind": "chain"}, "C * exp(-d)", 2).share == pytest.approx(math.exp(-2))


def test_the_worst_point_is_named_by_the_parameters_that_decide():
    found = tail({"kind": "square"}, "C / d**alpha", 1.5, {"C": [1, 2], "alpha": [3, 6]})
    assert found.at == {"alpha": 3}
    assert found.share == pytest.approx(1 - (4 + 4 / 2**1.5) / 9.03362, rel=1e-5)
    assert tail({"kind": "square"}, "C / d**3", 2, {"C": [0, 2]}).share > 0


@pytest.mark.parametrize("across", ["open", "periodic"])
def test_a_strip_has_the_tail_of_a_chain(across):
    lattice = {"kind": "square", "size": ["infinite", 5], "boundary": ["periodic", across]}
    far, gaps = 20_000, np.abs(np.subtract.outer(range(5), range(5))).ravel()
    gaps = np.minimum(gaps, 5 - gaps) if across == "periodic" else gaps
    d = np.hypot(gaps[:, None], np.arange(-far, far + 1))
    total = (d[d > 0] ** -2).sum() + 25 * 2 / (far + 0.5)
    inside = (d[(d > 0) & (d <= 2)] ** -2).sum()
    assert tail(lattice, "C / d**2", 2).share == pytest.approx(1 - inside / total, rel=1e-6)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_a_finite_lattice_counts_its_own_pairs_by_the_shortest_way(boundary):
    edges, sides = np.array([(1, 0), (0.5, 0.75**0.5)]), np.array([5, 4])
    windings = [*itertools.product((-1, 0, 1) if boundary == "periodic" else (0,), repeat=2)]
    d = np.array(
        [
            np.linalg.norm((np.subtract(a, b) + windings * sides) @ edges, axis=1).min()
            for a, b in itertools.combinations(np.ndindex(*sides), 2)
        ]
    )
    lattice = {"kind": "triangular", "size": [5, 4], "boundary": boundary}
    assert tail(lattice, "C / d", 1.8).share == pytest.approx((1 / d[d > 1.8]).sum() / sum(1 / d))


def test_weights_count_by_their_size():
    # By symmetry, dx^2 / d^2 halves each shell, and the factor in x averages to 1.
    plain = tail({"kind": "square"}, "C / d**3", 2).share
    for weights in ("-dx**2 / d**2", "1 + cos(pi * (x - dx / 2)) / 2"):
        share = tail({"kind": "square"}, "C / d**3", 2, weights=weights).share
        assert share == pytest.approx(plain, rel=1e-3)


def test_a_graph_counts_steps_between_connected_sites():
    path = {"kind": "graph", "size": [5], "edges": [[0, 1], [1, 2], [2, 3]]}
    assert tail(path, "C / d", 2).share == pytest.approx((1 / 3) / (3 + 2 / 2 + 1 / 3))
