import itertools

import numpy as np
import pytest

from tests import brute_force
from tests.helpers import problem_of, random_x, tables
from wgsflow import State
from wgsflow.ansatz.pair_tables import pairs_of
from wgsflow.ansatz.transfer import transfer

FRUSTRATED = {"delta": 0.7, "B": 0.3, "J2": 0.4}
DIRECTED = "X[i] * Y[j] - Y[i] * X[j]"
PETERSEN = [e for k in range(5) for e in ([k, (k + 1) % 5], [k, k + 5], [k + 5, (k + 2) % 5 + 5])]


def with_terms(scan, *terms):
    return scan | {"model": scan["model"] | {"terms": list(terms)}}


def on_graph(edges, **ansatz):
    return tables([2], {"delta": 1}, **ansatz) | {"lattice": {"kind": "graph", "edges": edges}}


def classes(scan):
    return len(problem_of(scan).layout.classes.examples)


@pytest.mark.parametrize(
    ("kind", "nearest", "next_nearest"),
    [
        ("chain", 2, 2),
        ("square", 4, 4),
        ("cubic", 6, 12),
        ("triangular", 6, 6),
        ("honeycomb", 3, 6),
        ("kagome", 4, 4),
        ("bcc", 8, 6),
        ("fcc", 12, 6),
        ("diamond", 4, 12),
        ("pyrochlore", 6, 12),
    ],
)
def test_coordination_numbers(kind, nearest, next_nearest):
    lattice = problem_of(tables("infinite", FRUSTRATED, kind=kind, cell="uniform")).layout.lattice
    assert set(np.bincount(lattice.bonds.ravel())) == {nearest}
    second = lattice.joined(lattice.crystal.shell(2)).pairs
    assert set(np.bincount(second.ravel())) == {next_nearest}
    assert set(lattice.steps(*second.T)) == {2}


def test_short_sides_join_two_sites_once():
    def bonds(size, boundary):
        scan = tables(size, {"delta": 1}, boundary=boundary, cell="uniform")
        return problem_of(scan).layout.lattice.bonds.tolist()

    assert bonds([4, 2], "periodic") == bonds([4, 2], ["periodic", "open"])
    assert bonds([4, 1], "periodic") == bonds([4], "periodic") == [[0, 1], [3, 0], [1, 2], [2, 3]]


@pytest.mark.parametrize(
    ("kind", "size", "boundary", "cell"),
    [
        *(
            (kind, "infinite", "periodic", cell)
            for kind in ("triangular", "honeycomb", "kagome")
            for cell in ("uniform", "sublattice", [2, 1])
        ),
        ("square", ["infinite", 2], ["periodic", "open"], "sublattice"),
        ("square", [6, "infinite"], "periodic", [1, 2]),
        ("triangular", ["infinite", 3], "periodic", "sublattice"),
        ("triangular", ["infinite", 4], "periodic", "uniform"),
        ("kagome", [2, "infinite"], ["open", "periodic"], "uniform"),
    ],
)
@pytest.mark.parametrize("terms", [[], [{"operator": DIRECTED, "offset": [2, 1]}]], ids=["", "dm"])
def test_an_infinite_lattice_equals_a_large_one(kind, size, boundary, cell, terms):
    sides = [
        24 if side == "infinite" else side for side in ([size] * 2 if size == "infinite" else size)
    ]
    options = {"parameters": FRUSTRATED, "kind": kind, "boundary": boundary, "cell": cell}
    infinite, large = (
        problem_of(with_terms(tables(each, cutoff=2, **options), *terms)) for each in (size, sides)
    )
    x = random_x(infinite.layout, size=0.3)
    same = transfer(x, infinite.layout, large.layout)
    assert large(same)[0] == pytest.approx(infinite(x)[0], abs=1e-12)

    # Far sites get a larger ring, on which x must mean the same.
    sites = np.zeros((3, len(large.layout.lattice.box)), int)
    sites[1, 0], sites[2, infinite.layout.lattice.endless.index(True)] = 1, 13
    found = State(infinite.layout, x).density_matrix(sites)
    np.testing.assert_allclose(found, State(large.layout, same).density_matrix(sites), atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "shells"), [("triangular", [1, 3]), ("honeycomb", [1, 2]), ("kagome", [1, 3])]
)
def test_phase_classes_are_the_shells_of_neighbours(kind, shells):
    for cutoff, count in enumerate(shells, start=1):
        assert (
            classes(tables("infinite", {"delta": 1}, kind=kind, cell="uniform", cutoff=cutoff))
            == count
        )


@pytest.mark.parametrize(
    ("terms", "count"),
    [
        ([], 1),
        ([{"operator": "Z[i] * Z[j]", "offset": [1, 0]}], 2),
        ([{"operator": "Z[i] * Z[j]", "offset": step} for step in ([1, 0], [0, 1])], 1),
        ([{"operator": DIRECTED, "offset": [1, 0]}], 3),
        ([{"operator": DIRECTED}], 2),
        ([{"operator": "Z", "weights": "(-1)**(x + y)"}], 2),
        ([{"operator": "Z", "weights": "random"}], 4 * 16),
        ([{"operator": "Z[i] * Z[j]", "weights": "1 + 1e-8 * random"}], 4 * 16),
    ],
)
def test_phase_classes_follow_the_hamiltonian(terms, count):
    scan = tables([4, 4], {"delta": 1}, cell="uniform", cutoff=1)
    assert classes(with_terms(scan, *terms)) == count


def test_terms_with_different_coefficients_are_never_alike():
    terms = [
        {"coefficient": name, "operator": "Z[i] * Z[j]", "offset": step}
        for name, step in (("Jx", [1, 0]), ("Jy", [0, 1]))
    ]
    scan = tables([4, 4], {"delta": 1, "Jx": 1, "Jy": 1}, cell="uniform", cutoff=1)
    layout = problem_of(with_terms(scan, *terms)).layout
    assert len(layout.classes.examples) == 2
    assert {(1, 0), (0, 1)} <= set(layout.lattice.offsets)


def test_a_graph_has_the_classes_of_its_automorphisms():
    ring = [[k, (k + 1) % 9] for k in range(9)]
    assert classes(on_graph(ring, cell="uniform")) == classes(
        tables([9], {"delta": 1}, cell="uniform")
    )
    assert classes(on_graph(PETERSEN, cell="uniform")) == 2
    assert classes(on_graph(PETERSEN)) == 10 * 9
    complete = list(itertools.combinations(range(30), 2))
    assert (
        len(pairs_of(problem_of(on_graph(complete, cell="uniform")).layout).bond_tables.bonds) == 1
    )
    impurity = {"operator": "Z", "weights": [1] + [0] * 29}
    assert classes(with_terms(on_graph(complete, cell="uniform"), impurity)) == 3


@pytest.mark.parametrize("size", [[2, 6], [6, 2], [2, "infinite"], ["infinite", 2]])
def test_a_short_side_leaves_no_seam_along_a_long_one(size):
    term = {"operator": DIRECTED, "neighbours": "next_nearest"}
    lattice = problem_of(
        with_terms(tables(size, {"delta": 1}, cell="uniform"), term)
    ).ansatz.lattice
    assert lattice.translations("uniform")[1 - size.index(2)] == 1


@pytest.mark.parametrize("kind", ["triangular", "honeycomb", "kagome"])
@pytest.mark.parametrize("size", [[2, 2], [3, 4]])
def test_no_listed_offset_is_shorter_round_the_torus(kind, size):
    scan = tables(size, {"delta": 1}, kind=kind, cell="uniform")
    distances = np.linalg.norm(brute_force.separations(scan["lattice"]), axis=-1).min(axis=0)
    for offset in problem_of(scan).layout.lattice.offsets:
        [a, b], *_ = brute_force.pairs_at(scan["lattice"], offset)
        assert distances[a, b] == pytest.approx(
            np.linalg.norm(np.dot(offset, brute_force.TRIANGULAR))
        )
