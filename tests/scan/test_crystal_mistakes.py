"""What a physicist may type about crystals, bonds and parts is refused by name, or works."""

import json
import time

import numpy as np
import pytest

from tests.helpers import random_x
from wgsflow import InputError, Scan
from wgsflow.api.scan import plan_of
from wgsflow.scan.consistency import bond_notes
from wgsflow.scan.merged_bonds import notes

SQUARE = [[1, 0], [0, 1]]
PARTS = {"a": {"levels": 3}, "s": {"spin": 0.5}}


def scan_of(term=None, site=None, parameters=None, **lattice):
    entry = {"coefficient": "C", "operator": "Z[i] * Z[j]"} | (term or {})
    return Scan(
        model={"name": "custom", **(site or {"spin": 0.5}), "terms": [entry]},
        lattice={"kind": "custom" if "vectors" in lattice else "square", "size": "infinite"}
        | lattice,
        parameters=parameters or {"C": 1},
        ansatz={"cell": "uniform", "phases": "distance"},
    )


def energy(scan):
    f = scan.objective()
    return f(random_x(f))[0]


def assert_refused(message, *arguments, **keys):
    start = time.process_time()
    with pytest.raises(InputError, match=message):
        scan_of(*arguments, **keys)
    assert time.process_time() - start < 2


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ({"coefficient": "C / r**6"}, "coefficient: .* r; .*within = 4"),
        ({"coefficient": "C / d**6"}, "coefficient: .* d; .*within = 4"),
        ({"coefficient": "C / r_ij**6", "within": 3}, "coefficient: .*call it d"),
        ({"coefficient": "C / (d - 1)", "within": 3}, "coefficient: .* at d = 1;"),
        ({"coefficient": "exp(1j * C)"}, "coefficient: it must be real"),
        ({"within": 0.5}, "within: .* at least 1$"),
        ({"within": "-1"}, "within: .* above 0"),
        ({"within": "all"}, 'within: "all" will not do'),
        ({"within": 25}, "within: .*too many pairs"),
        ({"within": 1e300}, "within: .*too many pairs"),
        ({"within": 2, "neighbours": 1}, "only one of"),
        ({"within": 2, "weights": [1, 2]}, "weights: .*arithmetic in d"),
        ({"neighbours": 31}, "neighbours: .* 1 to 30"),
        ({"bonds": [[0, 1]]}, "bonds: .*site 1 is missing"),
        ({"bonds": [[-1, 0, [1, 0]]]}, "bonds: .*site -1 is missing"),
        ({"bonds": [[0, 0]]}, "bonds: .*to itself"),
        ({"bonds": [[0, 0, 1]]}, "bonds: .*along 2 edge"),
        ({"bonds": [[0, 0, [1, 0]], [0, 0, [-1, 0]]]}, "bonds: .*named twice"),
        ({"bonds": [[0, 0, [500, 0]]]}, "bonds: it spans more than"),
        ({"on": 0}, "on: .*two sites"),
        ({"on": -1, "operator": "Z"}, "on: site -1 is missing"),
        ({"on": [0, 0], "operator": "Z"}, "on: .*twice"),
        ({"offset": [0.5, 0.5]}, "offset: .*no such pair"),
        ({"offset": ["1e300", 0]}, "offset: .*shorten"),
        ({"weights": "exp(1j * pi * x)"}, r"not Hermitian.*h\.c\..*complex weights"),
        ({"weights": "exp(i * pi * x)"}, "weights: .*the imaginary unit is 1j"),
        ({"weights": "1 / r**6", "within": 3}, "weights: .*length is d"),
        ({"weights": "(-1)**x"}, "weights: .*its middle"),
        ({"weights": "floor(x) % 2"}, "weights: .*not arithmetic"),
        ({"weights": "cos(0.333 * 2 * pi * x)"}, "weights: .*must repeat"),
        ({"weights": "1 + d", "operator": "Z"}, "weights: d is a pair's"),
        ({"weights": [1, 2]}, "weights: 2 weights do not fit"),
    ],
)
def test_a_wrong_term_is_refused(term, message):
    assert_refused(message, term)


@pytest.mark.parametrize(
    ("vectors", "sites", "message"),
    [
        (SQUARE, [[0, 0], [0, 0]], "sites: sites 0 and 1 coincide;"),
        (SQUARE, [[0, 0], [0.5, 0], [1.5, 1]], "sites: sites 1 and 2 coincide, whole cells"),
        (SQUARE, [0, 0], "sites: write each as a list"),
        (SQUARE, [[0, 0], [50, 0.5]], "sites: .*many cells apart"),
        (SQUARE, [[1e17, 0]], "sites: .*from 0"),
        (SQUARE, [[0, "a / 2"]], "sites: 'a / 2'"),
        ([[1, 0], [2, 0]], None, "vectors: they are linearly dependent"),
        ([[1, 0], [0, 1], [1, 1]], None, "vectors: .*independent"),
        ([[1, 0], [1, 0.01]], None, "vectors: .*nearly dependent"),
        ([[1, 0], [0, "1 / 0"]], None, "vectors: .*no finite number"),
    ],
)
def test_a_wrong_crystal_is_refused(vectors, sites, message):
    assert_refused(message, vectors=vectors, sites=sites)


@pytest.mark.parametrize(
    ("site", "operator", "message"),
    [
        ({"parts": PARTS | {"c": {"levels": 30}}}, "a.n", "parts: .*3 x 2 x 30 = 180 levels"),
        ({"parts": {"a": {"levels": 140}}}, "a.n", "parts.a.levels: 140"),
        ({"parts": {"a": {}}}, "a.n", "parts.a: say what it holds"),
        ({"parts": PARTS, "levels": 3}, "a.n", "say what a site holds"),
        ({"parts": PARTS}, "n", "write a.n$"),
        ({"parts": PARTS}, "a.Sz", r"did you mean s.Sz"),
    ],
)
def test_a_wrong_site_is_refused(site, operator, message):
    assert_refused(message, {"operator": operator}, site)


def test_weights_that_could_be_misread_are_refused():
    assert_refused("not your parameter", {"coefficient": "d", "weights": "1 + d"}, None, {"d": 1})
    ladder = {"vectors": [[1]], "sites": [[0, 0], [0, 1]]}
    assert_refused("give `bonds`", {"weights": [1, 2, 3]}, **ladder)


@pytest.mark.parametrize(
    ("term", "note"),
    [
        ({"weights": "1 / (0.1 + r**6)", "within": 2}, "r is the distance from the centre"),
        ({"weights": "exp(i * pi / 9)"}, "the imaginary unit is 1j"),
    ],
)
def test_weights_that_are_likely_misread_draw_a_note(term, note):
    plan = plan_of(scan_of(term, size=[5, 5]))
    assert note in "".join(bond_notes(plan.model, plan.lattice, None))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"within": 1.414}, {"within": 1.5}),
        ({"within": "sqrt(2)"}, {"within": 1.5}),
        ({"neighbours": 3}, {"bonds": [[0, 0, [2, 0]], [0, 0, [0, 2]]]}),
        ({"bonds": np.array([[0, 0, 1, -1]])}, {"offset": [1, -1]}),
        ({"weights": 1j, "operator": "Sp + h.c."}, {"operator": "-Y"}),
    ],
)
def test_two_spellings_agree(one, other):
    assert energy(scan_of(one)) == pytest.approx(energy(scan_of(other)), abs=1e-13)


def test_a_complex_text_with_real_values_is_real_on_a_long_chain():
    staggered = {"operator": "Z", "weights": "exp(1j * pi * x)"}
    assert not plan_of(scan_of(staggered, kind="chain", size=5000)).model.terms[0].other_part


@pytest.mark.parametrize("size", [[3, 6], ["infinite", 3], [2, 2]])
def test_a_scanned_exponent_joins_the_same_pairs_as_a_fixed_one(size):
    fixed = scan_of({"coefficient": "C / d**3", "within": 3}, size=size)
    scanned = scan_of({"coefficient": "1 / d**C", "within": 3}, None, {"C": 3}, size=size)
    assert energy(scanned) == pytest.approx(energy(fixed), abs=1e-13)
    [note], same = (notes(plan.model, plan.lattice) for plan in map(plan_of, (fixed, scanned)))
    assert same == [note]


def test_each_distance_has_its_own_random_weights():
    term = {"coefficient": "1 / d**C", "within": 2, "weights": "random"}
    plan = plan_of(scan_of(term, kind="chain", size=9))
    first, second = (each.placed(plan.lattice).weights for each in plan.model.terms)
    assert not {*first} & {*second}


@pytest.mark.parametrize(("size", "enough"), [([4, 4], "[121, 121]"), (["infinite", 4], "41]")])
def test_a_range_far_beyond_the_torus_draws_its_note_at_once(size, enough):
    start = time.process_time()
    plan = plan_of(scan_of({"within": 60 if size[0] == 4 else 20}, size=size))
    assert f"{enough} keeps all" in notes(plan.model, plan.lattice)[0]
    assert time.process_time() - start < 3


def test_numpy_goes_in_and_plain_tables_come_out():
    terms = [
        {"operator": "a.bdag[i] * a.b[j] + h.c.", "bonds": [(0, np.int64(1), np.array([-1, 0]))]},
        {"operator": "a.b + h.c.", "on": np.arange(2), "weights": np.exp(1j * np.arange(2))},
        {"operator": "a.n[i] * a.n[j]", "coefficient": "C / d**3", "within": np.float32(2)},
        {"operator": "s.Z[i] * s.Z[j]", "offset": np.array([0.5, 0.5, 1])},
        {"operator": "s.X[i] * s.X[j]", "neighbours": np.int64(3)},
    ]
    scan = Scan(
        model={
            "name": "custom",
            "parts": {"s": {"spin": 0.5}, "a": {"levels": np.int8(2)}},
            "terms": terms,
        },
        lattice={
            "kind": "custom",
            "vectors": np.eye(2, dtype=int),
            "sites": np.array([[0, 0, 0], [0.5, 0.5, 1]]),
            "size": "infinite",
        },
        parameters={"C": 1},
        ansatz={"cell": "uniform"},
    )
    again = Scan(**json.loads(json.dumps(scan.to_dict())))
    assert json.dumps(again.to_dict()) == json.dumps(scan.to_dict())
    assert energy(again) == energy(scan)


@pytest.mark.parametrize("k", [3, 6, 7])
def test_a_sparse_pattern_of_weights_is_seen_to_repeat(k):
    peaks = f"exp(-40 * ((x % 16 - {k})**2 + (y % 16 - {k})**2))"
    impurities = {"operator": "Z", "weights": f"1 + {peaks}"}
    assert plan_of(scan_of(impurities)).lattice.kept.periods == (16, 16)
