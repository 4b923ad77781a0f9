"""The subgroups of made-up states: what they break, and when two are one phase."""

import itertools

import numpy as np
import pytest
from scipy.linalg import expm

from tests.helpers import EXCHANGE, HALF, case, custom, tables
from tests.phases.spins import DOWN, THIRDS, UP, spin
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.phases.labeller import Labeller
from wgsflow.phases.labels import order_parameter
from wgsflow.phases.qualifiers import shown_names
from wgsflow.phases.subgroups import closed_subset


def labels_of(scan, cell, *states):
    """At the scan's first point."""
    plan, vectors = plan_of(Scan(**scan)), np.array(states, complex)
    rows = plan.coefficients(plan.grid.points[:1]).repeat(len(states), axis=0)
    vectors /= np.linalg.norm(vectors, axis=2, keepdims=True)
    return Labeller(plan).of_products(rows, cell, vectors)


def names_of(labels):
    names = shown_names(labels, signed=True)
    return [names[label.phase] for label in labels]


def xxz(kind, **parameters):
    return tables("infinite", parameters, kind=kind)


def spin_2(*axis):
    """The coherent state along an axis."""
    lowering = np.diag(np.sqrt([4, 6, 6, 4]), -1)
    theta, phi = np.arccos(axis[2] / np.linalg.norm(axis)), np.arctan2(axis[1], axis[0])
    generator = theta / 2 * (np.exp(1j * phi) * lowering - np.exp(-1j * phi) * lowering.T)
    return expm(generator)[:, 0]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("noise", [1e-4, 1e-2, 0.1, 0.5])
def test_what_is_kept_is_always_a_group(seed, noise):
    """Permutations of four numbers, some of which are nearly equal."""
    rng, group = np.random.default_rng(seed), [*itertools.permutations(range(4))]
    x = rng.normal(size=4) * 10 ** rng.uniform(-2, 0, 4)
    moves = ((x[np.array(group)] - x) ** 2).sum(axis=1)
    [mask] = closed_subset(moves[None], np.ones(24) / 24, np.array([noise]))
    kept = set(itertools.compress(group, mask))
    assert kept
    assert {tuple(a[k] for k in b) for a in kept for b in kept} == kept
    assert ((x[np.array([*kept])].mean(axis=0) - x) ** 2).sum() <= noise


ISING = custom(HALF, "square", {"h": 1}, (-1, "Z[i] * Z[j]"), ("h", "X"))
KITAEV = case("kitaev_heisenberg") | {"parameters": {"deg": 100}}


@pytest.mark.parametrize(
    ("scan", "cell", "state", "domains", "generators", "broken"),
    [
        (ISING, "uniform", [spin(np.pi / 2)], 1, 0, "nothing"),
        (ISING, "uniform", [spin(1)], 2, 0, "on-site turns"),
        (xxz("square", delta=2, B=1), "sublattice", [UP, DOWN], 2, 0, "translations"),
        (xxz("square", delta=2, B=1), (2, 1), [UP, DOWN], 4, 0, "translations, rotations"),
        (xxz("square", delta=0.5, B=1), "sublattice", [spin(2), spin(-2)], 1, 1, "U(1)"),
        (xxz("square", delta=2, B=1), "sublattice", [spin(0.4), spin(-2)], 2, 1, "U(1), transl"),
        (xxz("square", delta=1), "sublattice", [UP, DOWN], 1, 2, "2 generator(s) of SU(2)"),
        (xxz("triangular", delta=1), "sublattice", [*map(spin, THIRDS)], 1, 3, "SU(2)"),
        (xxz("triangular", delta=1, B=3), "sublattice", [DOWN, DOWN, UP], 3, 0, "translations"),
        (KITAEV, (2, 2), [UP, UP, DOWN, DOWN, DOWN, DOWN, UP, UP], 6, 0, "translations"),
    ],
)
def test_domains_and_generators_are_counted(scan, cell, state, domains, generators, broken):
    [label] = labels_of(scan, cell, state)
    order = label.own.order
    assert (order.domains, order.broken_generators) == (domains, generators)
    assert order.broken.startswith(broken)


@pytest.mark.parametrize("seed", range(5))
def test_noise_changes_no_phase(seed):
    rng, scan = np.random.default_rng(seed), xxz("triangular", delta=1.5, B=3)
    states = np.array(
        [
            [DOWN, DOWN, DOWN],
            [DOWN, DOWN, UP],
            [UP, spin(2.4), spin(-2.4)],
            [spin(2.6), spin(2.6), spin(-1)],
            [spin(2, turn) for turn in THIRDS],
        ]
    )
    noisy = states + 0.006 * rng.normal(size=(*states.shape, 2)) @ [1, 1j]
    phases = [label.phase for label in labels_of(scan, "sublattice", *states, *noisy)]
    assert phases[:5] == phases[5:]
    assert len(set(phases)) == 5


def test_y_and_v_are_two_phases_that_each_add_an_order_to_the_plateau():
    y, v = [UP, spin(2.4), spin(-2.4)], [spin(2.6), spin(2.6), spin(-1)]
    labels = labels_of(xxz("triangular", delta=1.5, B=3), "sublattice", y, v, [UP, DOWN, DOWN])
    assert names_of(labels) == ["supersolid, Y", "supersolid, V", "plateau 1/3"]
    y, v, plateau = labels
    assert not y.is_far_from(v)
    assert order_parameter(y, v) is order_parameter(v, y) is order_parameter(plateau, y) is None
    for ordered in (y, v):
        added = order_parameter(ordered, plateau)
        assert added(ordered) > 0.05
        assert added(plateau) == pytest.approx(0, abs=1e-9)


def test_cubic_axes_are_told_apart_and_their_copies_are_not():
    axes = (1, 0, 0), (0, 0, -1), (1, 1, 1), (1, -1, 1), (1, 1, 0)
    labels = labels_of(case("cubic_anisotropy"), "uniform", *([spin_2(*axis)] for axis in axes))
    assert [label.own.order.domains for label in labels] == [6, 6, 8, 8, 12]
    assert names_of(labels) == [f"ferromagnet along <{n}>" for n in (100, 100, 111, 111, 110)]


def test_stripes_that_no_symmetry_relates_are_two_phases():
    across, along = [UP, UP, DOWN, DOWN], [UP, DOWN, UP, DOWN]
    labels = labels_of(case("two_stripes"), (2, 2), across, along)
    assert names_of(labels) == ["stripes at q = (π, 0)", "stripes at q = (0, π)"]


def test_spinor_bosons_order_their_spins_without_flowing():
    """Spin 1, with at most one atom on a site."""
    flavours = {name: np.eye(4)[:, [0]] * np.eye(4)[k] for k, name in enumerate("uvw", 1)}
    site = {"levels": 4, "operators": {name: m.tolist() for name, m in flavours.items()}}
    site["operators"] |= {f"{name}dag": m.T.tolist() for name, m in flavours.items()}
    hopping = " + ".join(f"{name}dag[i] * {name}[j]" for name in flavours) + " + h.c."
    number = " + ".join(f"{name}dag * {name}" for name in flavours)
    scan = custom(site, "square", {"t": 0.1}, ("-t", hopping), (-1, number))
    states = [0, 1, 0, 0], [0, 1, 1j, 2], [1, 1, 0, 0], [2, 0, 1, 1j]
    mott, turned, superfluid, other = labels_of(scan, "uniform", *([state] for state in states))
    assert mott.phase == turned.phase != superfluid.phase == other.phase
    assert (mott.own.order.broken_generators, superfluid.own.order.broken_generators) == (4, 5)
    assert names_of([mott, superfluid]) == [
        "SU(3) broken, uniform",
        "U(1) and SU(3) broken, uniform",
    ]


LIEB = custom(HALF, "lieb", {"J": 1}, ("J", EXCHANGE))
XYZ = "Sx[i] * Sx[j] + 0.7 * Sy[i] * Sy[j] + 0.4 * Sz[i] * Sz[j]"
LOW_SYMMETRY = custom(HALF, "square", {"J": 1}, ("J", XYZ))


@pytest.mark.parametrize(
    ("scan", "cell", "state", "name"),
    [
        (LIEB, (1, 1), [DOWN, UP, UP], "ferrimagnet, 1/3 of saturation"),
        (LOW_SYMMETRY, "sublattice", [spin(1.3), spin(-1.3)], "canted antiferromagnet"),
        (LOW_SYMMETRY, "sublattice", [spin(0.4), spin(-0.4)], "canted ferromagnet"),
        (LOW_SYMMETRY, "sublattice", [spin(np.pi / 2), spin(-np.pi / 2)], "Néel"),
        (xxz("triangular", delta=1), "sublattice", [spin(1, t) for t in THIRDS], "120° cone"),
        (
            xxz("chain", delta=1, J2=0.6, B=1),
            (5,),
            [spin(2, 0.8 * np.pi * k) for k in range(5)],
            "spiral cone",
        ),
    ],
)
def test_a_name_says_whether_there_is_a_net_moment(scan, cell, state, name):
    assert labels_of(scan, cell, state)[0].family == name


@pytest.mark.parametrize("seed", range(30))
def test_no_ferromagnet_is_without_a_moment(seed):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, np.pi, (2, 2)) * (rng.random((2, 2)) < 0.7)
    pairs = [spin(theta + flip, phi) for theta, phi in angles for flip in (0, np.pi)]
    [label] = labels_of(LOW_SYMMETRY, (2, 2), rng.permutation(pairs))
    assert not label.family.startswith(("ferr", "canted"))
    assert label.own.order.domains > 1
