import re

import pytest

from tests.helpers import tables
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.scan.merged_bonds import notes

NEAREST, NEXT = {"neighbours": "nearest"}, {"neighbours": "next_nearest"}


def notes_of(kind, size, *places, boundary="periodic"):
    ising = {"coefficient": "K", "operator": "Z[i] * Z[j]"}
    terms = [{"name": f"t{k}", **ising, **on} for k, on in enumerate(places)]
    scan = Scan(
        model={"name": "custom", "spin": 0.5, "terms": terms},
        lattice={"kind": kind, "size": size, "boundary": boundary},
        parameters={"K": 1},
    )
    return notes(plan_of(scan).model, plan_of(scan).lattice)


def test_the_triangular_torus_keeps_a_third_of_the_next_nearest_bonds():
    assert notes_of("triangular", [3, 3], NEAREST, NEXT) == [
        'this torus keeps a third of the bulk\'s next-nearest bonds (in "t1"), since a term joins '
        "two sites only once and no site to itself; size = [4, 4] keeps all, and [6, 6] also fits "
        "the sublattices"
    ]


@pytest.mark.parametrize(
    ("kind", "size", "place", "share", "enough"),
    [
        ("chain", 2, NEAREST, "half", 3),
        ("chain", 4, NEXT, "half", 5),
        ("square", [2, 2], NEXT, "a quarter", [3, 3]),
        ("square", [2, 6], NEAREST, "3/4", [3, 6]),
        ("square", [1, 2], NEAREST, "half", [1, 3]),
        ("square", [2, 2], {"offset": [1, 0]}, "half", [3, 2]),
        ("square", ["infinite", 2], NEXT, "half", ["infinite", 3]),
        ("honeycomb", [2, 2], NEXT, "half", [3, 3]),
    ],
)
def test_a_note_gives_the_share_and_a_size_that_keeps_all(kind, size, place, share, enough):
    [note] = notes_of(kind, size, place)
    assert f"keeps {share} of" in note
    assert re.search("size = (.*) keeps all", note)[1] == str(enough).replace("'", '"')
    assert notes_of(kind, enough, place) == []


def test_terms_on_the_same_bonds_share_a_note():
    [note] = notes_of("chain", 4, NEXT, {"offset": -2}, NEAREST)
    assert '(in "t0", "t1")' in note
    plan = plan_of(Scan(**tables([2, 2], {"delta": 1, "J2": 0.5})))
    nearest, further = notes(plan.model, plan.lattice)
    assert '"flip", "zz"' in nearest
    assert '"next_flip", "next_zz"' in further


def test_open_single_and_infinite_sides_draw_no_note():
    assert notes_of("square", [2, 2], NEAREST, NEXT, boundary="open") == []
    assert notes_of("square", [6, 2], NEAREST, NEXT, boundary=["periodic", "open"]) == []
    assert notes_of("triangular", [1, 6], NEAREST, NEXT) == []
    assert notes_of("square", ["infinite", 4], {"offset": [3, 0]}) == []
    assert notes_of("chain", "infinite", {"offset": 3}) == []
    assert notes_of("chain", 2, {"edges": [[0, 1]]}) == []
