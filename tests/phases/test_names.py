"""The names of product states that are written down, and so known."""

import numpy as np
import pytest
from scipy.linalg import expm

from tests.helpers import EXCHANGE, HALF, ONE, case, custom, tables
from tests.phases.spins import DOWN, EMPTY, FULL, THIRDS, UP, spin
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.phases.labeller import Labeller
from wgsflow.phases.qualifiers import shown_names
from wgsflow.symmetry.site_symmetry import as_matrices


def infinite(kind, levels=None, **parameters):
    return tables("infinite", parameters, kind=kind, levels=levels)


def bosons(kind, levels=2):
    return infinite(kind, levels, J=0.1, mu=0.3, V=1)


KITAEV = case("kitaev_heisenberg") | {"parameters": {"deg": 100}}
RYDBERG = custom(
    {"levels": 2}, "square", {"V": 1}, ("V", "n[i] * n[j]"), (1, "b + bdag"), (-1, "n")
)
ISING = custom(HALF, "square", {"h": 1}, (-1, "Z[i] * Z[j]"), ("h", "X"))
RANDOM_BONDS = custom(
    HALF, "chain", {"J": 1}, ("J", "Z[i] * Z[j]", {"weights": "random"}), (1, "X"), size=4
)
QUADRUPOLES = custom(
    ONE,
    "square",
    {"J": 1},
    ("-J", "(Sx[i]**2 - Sy[i]**2) * (Sx[j]**2 - Sy[j]**2)"),
    (0.1, EXCHANGE),
)
STATES = [
    (bosons("square", 3), "uniform", [[1, 0, 0]], "vacuum"),
    (bosons("square", 3), "uniform", [[0, 0, 1]], "Mott n = 2"),
    (bosons("square", 3), "uniform", [[1, 2, 1]], "superfluid"),
    (bosons("square", 3), "uniform", [[1, 0, 1]], "pair superfluid"),
    (bosons("square"), "sublattice", [spin(1), spin(1, np.pi)], "superfluid, staggered"),
    (bosons("square"), (2, 2), [EMPTY, FULL, FULL, EMPTY], "solid n = 1/2"),
    (bosons("square"), (1, 2), [EMPTY, FULL], "solid n = 1/2, stripes at q = (π, 0)"),
    (bosons("square"), (2, 1), [EMPTY, FULL], "solid n = 1/2, stripes at q = (π, 0)"),
    (bosons("square"), "sublattice", [spin(0.5), spin(2)], "supersolid"),
    (bosons("triangular"), "sublattice", [EMPTY, FULL, FULL], "solid n = 2/3"),
    (bosons("honeycomb"), "sublattice", [EMPTY, FULL], "solid n = 1/2"),
    (infinite("triangular", delta=1, B=3), "sublattice", [DOWN, DOWN, UP], "plateau 1/3"),
    (
        infinite("triangular", delta=1, B=3),
        "sublattice",
        [spin(2, t) for t in THIRDS],
        "120° order",
    ),
    (infinite("square", delta=1, B=9), "uniform", [DOWN], "polarised"),
    (infinite("square", delta=2, B=1), "sublattice", [UP, DOWN], "Néel"),
    (infinite("square", delta=2), "sublattice", [UP, DOWN], "Néel"),
    (infinite("square", delta=-2), "uniform", [UP], "ferromagnet"),
    (
        infinite("square", delta=0.5),
        "sublattice",
        [spin(1.57, 0), spin(1.57, 3.14)],
        "XY antiferromagnet",
    ),
    (infinite("chain", delta=1, J2=0.6), (5,), [spin(0.8 * np.pi * k) for k in range(5)], "spiral"),
    (KITAEV, "sublattice", [UP, UP], "ferromagnet"),
    (KITAEV, "sublattice", [spin(1), spin(1 + np.pi)], "Néel"),
    (KITAEV, (1, 2), [UP, UP, DOWN, DOWN], "zigzag"),
    (KITAEV, (2, 1), [UP, UP, DOWN, DOWN], "zigzag"),
    (KITAEV, (1, 2), [UP, DOWN, DOWN, UP], "stripy"),
    (ISING, "uniform", [spin(np.pi / 2)], "paramagnet"),
    (ISING, "uniform", [spin(1)], "ferromagnet"),
    (RYDBERG, "uniform", [spin(1)], "disordered"),
    (RYDBERG, (2, 2), [FULL, EMPTY, EMPTY, spin(1)], "solid, striated"),
    (RYDBERG, "sublattice", [FULL, EMPTY], "solid, checkerboard"),
    (RYDBERG, (2, 4), [FULL, *[EMPTY] * 5, FULL, EMPTY], "solid, star"),
    (custom(ONE, "square", {"J": 1}, ("J", EXCHANGE)), "uniform", [[0, 1, 0]], "nematic"),
    (QUADRUPOLES, "uniform", [[1, 0, 1]], "nematic"),
    (RANDOM_BONDS, "full", [UP, DOWN, UP, DOWN], "Néel"),
    (RANDOM_BONDS, "full", [UP, UP, UP, UP], "ferromagnet"),
    (RANDOM_BONDS, "full", [UP, UP, DOWN, DOWN], "magnetic order"),
]


@pytest.mark.parametrize(("scan", "cell", "state", "name"), STATES, ids=[row[3] for row in STATES])
def test_a_state_has_its_name_whichever_of_its_degenerate_copies_it_is(scan, cell, state, name):
    plan, rng = plan_of(Scan(**scan)), np.random.default_rng(0)
    labeller, rows = Labeller(plan), plan.coefficients(plan.grid.points)
    vectors = np.array(state, complex) / np.linalg.norm(state, axis=1, keepdims=True)
    [label] = labeller.of_products(rows, cell, vectors[None])
    assert label.family == name

    generators = label.own.reader.group.continuous.generators[:, 0]
    turn = expm(1j * as_matrices(3 * rng.normal(size=len(generators)) @ generators))
    moved = vectors[::-1] @ turn.T  # and inverted in space
    assert labeller.of_products(rows, cell, moved[None])[0].phase == label.phase


def shown(scan, *states):
    """At each point of the scan, the names that these uniform states get beside one another."""
    plan = plan_of(Scan(**scan))
    labeller, vectors = Labeller(plan), np.array(states, complex)[:, None]
    vectors /= np.linalg.norm(vectors, axis=2, keepdims=True)
    labels = [
        labeller.of_products(np.tile(row, (len(states), 1)), "uniform", vectors)
        for row in plan.coefficients(plan.grid.points)
    ]
    names = shown_names([label for own in labels for label in own], labeller.groups.is_fixed)
    return [[names[label.phase] for label in own] for own in labels]


def test_axes_are_told_apart_unless_a_turn_of_the_lattice_relates_them():
    bonds = ("-J", "X[i] * X[j]", {"offset": [1, 0]}), (-1, "Y[i] * Y[j]", {"offset": [0, 1]})
    compass = custom(HALF, "square", {"J": [0.5, 1]}, *bonds)
    x, y = spin(np.pi / 2), spin(np.pi / 2, np.pi / 2)
    along = [f"ferromagnet along {axis}" for axis in "xyz"]
    assert shown(compass, x, y, UP) == [along, ["ferromagnet", "ferromagnet", along[2]]]
    diagonal = spin(np.arccos(3**-0.5), np.pi / 4)
    assert shown(KITAEV, x, y, UP, diagonal) == [
        ["ferromagnet along <100>"] * 3 + ["ferromagnet along <111>"]
    ]


def test_an_easy_axis_that_turns_smoothly_stays_one_phase():
    terms = (-1, "Z[i] * Z[j]"), ("-t", "X[i] * Z[j] + Z[i] * X[j] + 3 * X[i] * X[j]")
    plan = plan_of(Scan(**custom(HALF, "square", {"t": [0.1, 0.5, 2]}, *terms)))
    t = np.array([0.1, 0.5, 2])
    easy = np.array([spin(angle) for angle in np.arctan2(2 * t, 1 - 3 * t) / 2])
    labels = Labeller(plan).of_products(plan.coefficients(t[:, None]), "uniform", easy[:, None])
    assert len({label.phase for label in labels}) == 1
    assert [label.own.order.domains for label in labels] == [2, 2, 2]
