"""Custom models, lattices and observables as users write them."""

import json

import numpy as np
import pytest

from tests import brute_force
from tests.brute_force import X, Y, Z
from tests.helpers import matrix_of, random_x, tables
from wgsflow import InputError, Scan
from wgsflow.api.scan import plan_of
from wgsflow.models.sites import Part
from wgsflow.scan.consistency import RESERVED
from wgsflow.store.schema import Schema

ONE = np.eye(2)
RING = {"kind": "chain", "size": 4}


def custom(*terms, lattice=RING, parameters=None, **more):
    model = {"name": "custom", "spin": 0.5, "terms": [{"coefficient": "g", **t} for t in terms]}
    return {"model": model, "lattice": lattice, "parameters": parameters or {"g": 1}, **more}


def energy(scan):
    f = Scan(**scan | {"ansatz": {"cell": "full", "phases": "pair"}}).objective()
    return f(random_x(f))[0]


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("X * Y", 1j * Z),
        ("(1 - Z[i]) / 2", np.diag([0, 1])),
        ("exp(1j * pi / 2) * Sp + h.c.", -Y),
        ("2j * Sp + h.c.", -2 * Y),
        ("-(X + Z)**2 / sqrt(4) + pi", (np.pi - 1) * ONE),
        ("X[i] * Y[j] - Z[j]", np.kron(X, Y) - np.kron(ONE, Z)),
        ("2 * Sp[i] @ Sm[j] + H.c.", np.kron(X, X) + np.kron(Y, Y)),
        ([[0, "-1j"], ["0 + 1i", 0]], Y),
    ],
)
def test_operators_mean_what_they_say(text, matrix):
    np.testing.assert_allclose(matrix_of(text, Part(2, is_spin=True).operators), matrix, atol=1e-15)


def test_named_operators_obey_their_algebra():
    casimir = matrix_of(
        "Sx**2 + Sy**2 + Sz**2 + Sx * Sy - Sy * Sx - 1j * Sz", Part(4, is_spin=True).operators
    )
    np.testing.assert_allclose(casimir, 1.5 * 2.5 * np.eye(4), atol=1e-14)
    np.testing.assert_allclose(
        matrix_of("bdag * b - n", Part(4, is_spin=False).operators), 0, atol=1e-14
    )


def test_a_custom_model_can_repeat_a_built_in_one():
    terms = [
        {"coefficient": "(1 + γ) / 2", "operator": "X[i] * X[j]"},  # noqa: RUF001
        {"coefficient": "(1 - gamma) / 2", "operator": np.kron(Y, Y)},
        {"coefficient": "lambda", "operator": "P - 1"},
    ]
    scan = custom(*terms, parameters={"gamma": 0.3, "λ": 0.8})
    scan["model"]["operators"] = {"P": [[2, 0], [0, 0]]}
    assert energy(scan) == pytest.approx(energy(tables([4], {"B": 0.8, "gamma": 0.3})), abs=1e-14)


def test_complex_matrices_are_saved_as_plain_data():
    scan = custom({"operator": np.kron(X, Y) * np.pi, "weights": np.arange(4).reshape(2, 2)})
    saved = json.loads(json.dumps(Scan(**scan).to_dict()))
    assert energy(saved) == energy(scan)


def test_a_term_and_its_conjugate_may_stand_apart():
    apart = custom({"operator": "Sp[i] * Sm[j]"}, {"operator": "Sm[i] * Sp[j]"})
    assert energy(apart) == pytest.approx(energy(custom({"operator": "Sp[i] * Sm[j] + h.c."})))


def test_weights_know_where_they_are():
    lattice = {"kind": "honeycomb", "size": [2, 2], "boundary": "open"}
    at = brute_force.positions(lattice)
    middles = at[np.array(brute_force.bonds(lattice))].mean(axis=1)
    for operator, text, values in (
        ("Z", "r**2", ((at - at.mean(axis=0)) ** 2).sum(axis=1)),
        ("Z", "i", np.arange(8)),
        ("X[i] * X[j]", "x - 2 * y", middles @ [1, -2]),
    ):
        by_text, by_list = (
            custom({"operator": operator, "weights": each}, lattice=lattice)
            for each in (text, values)
        )
        assert energy(by_text) == pytest.approx(energy(by_list), abs=1e-13)


def test_the_middle_of_a_bond_follows_its_offset_on_a_short_side():
    lattice = {"kind": "honeycomb", "size": [2, 2]}
    plan = plan_of(Scan(**custom({"operator": "Z[i] * Z[j]", "weights": "y"}, lattice=lattice)))
    pairs, heights = plan.model.terms[0].placed(plan.lattice)
    vectors = brute_force.separations(lattice)[:, pairs[:, 0], pairs[:, 1]]
    shortest = vectors[np.linalg.norm(vectors, axis=-1).argmin(axis=0), np.arange(len(pairs))]
    np.testing.assert_allclose(
        heights, (brute_force.positions(lattice)[pairs[:, 0]] + shortest / 2)[:, 1], atol=1e-14
    )


def test_random_weights_are_fixed_by_their_seed():
    plan = plan_of(Scan(**custom({"operator": "Z", "weights": "random", "seed": 7})))
    weights = plan.model.terms[0].placed(plan.lattice).weights
    np.testing.assert_array_equal(weights, np.random.default_rng(7).random(4))


def test_a_dormant_parameter_is_zero_and_can_be_named_for_one_objective():
    bosons = {"J": 0.1, "mu": 0.5}
    scan, repelling = Scan(**tables([4], bosons, cell="uniform")), tables([4], bosons | {"V": 0.3})
    f = scan.objective(V=0.3)
    x = random_x(f)
    assert f(x)[0] == pytest.approx(brute_force.energy(repelling, f.state(x)))
    assert scan.objective(V=0)(x)[0] == scan.objective()(x)[0]


def test_no_parameter_can_take_the_name_of_a_stored_variable():
    model = plan_of(Scan(**custom({"operator": "Z"}))).model
    stored = {column.name for column in Schema.describe(model, ["1"], 1, exact=True).columns}
    own = {"g", *(each.name for each in model.observables)}
    assert {name for name in stored - own if name[0] != "_"} <= {*RESERVED, "ansatz"}


def graph(edges, **keys):
    return custom({"operator": "Z"}, lattice={"kind": "graph", "edges": edges, **keys})


INFINITE = {"kind": "square", "size": "infinite"}
FIELD = {"operator": "Z"}
ZZ = {"operator": "Z[i] * Z[j]"}


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        (
            custom(FIELD, {"name": "hop", "operator": "Sp[i] * Sm[j]"}),
            r"terms\[2\]: hop is not Herm",
        ),
        (custom({"operator": [[0, 1], [0, 0]]}), r"terms\[1\]: term 1 is not Hermitian"),
        (custom({"operator": "Sp"}, {"operator": "Sm", "coefficient": "2 * g"}), "not Hermitian"),
        (custom({"operator": "Sp", "weights": "i"}, {"operator": "Sm"}), "not Hermitian"),
        (custom({"operator": "Sxx"}), r"terms\[1\].operator: Sxx is no operator.*did you mean Sx"),
        (custom({"operator": "n[i] * n[j]"}), "n is no operator"),
        (custom({"operator": "X * Y[j]"}), "is not an operator"),
        (custom({"operator": "-(Sp + h.c.)"}), "must come last"),
        (
            custom(FIELD, observables={"s": {"structure_factor": "Z", "q": [0, 1]}}),
            "one wave vector",
        ),
        (custom({"operator": "X X"}), "is not an operator"),
        (custom({"operator": "__import__('os').getcwd()"}), "is not an operator"),
        (custom({"operator": "X / 0"}), "not finite"),
        (custom({"operator": np.eye(3)}), r"shape \(3, 3\)"),
        (custom({"operator": [[1, 0], [0]]}), "equally long rows"),
        (custom({"operater": "Z"}), r"terms\[1\].operater: unknown key; did you mean operator"),
        (custom(FIELD | {"coefficient": "g.real"}), "coefficient: 'g.real' is not arithmetic"),
        (
            custom(FIELD | {"coefficient": "1j * g"}),
            "must be real; put a fixed phase in the weights",
        ),
        (custom(FIELD | {"coefficient": "g * h"}), "parameters.h: missing"),
        (custom(FIELD | {"coefficient": "1 / (g - 1)"}), "no finite value at g = 1"),
        (custom(FIELD | {"coefficient": 2}), "no term has a parameter"),
        (custom(FIELD | {"coefficient": "energy"}), "the results already have energy"),
        (custom(FIELD | {"weights": [1, 2]}), "weights: 2 weights for 4 sites"),
        (custom(FIELD | {"weights": "g * x"}), "not g; parameters belong in the coefficient"),
        (custom(FIELD | {"weights": "1 / x"}), "weights are not finite"),
        (custom(FIELD | {"weights": "x"}, lattice=INFINITE), "weights: .* must repeat"),
        (custom(FIELD | {"offset": 1}), "offset: the operator acts on one site"),
        (custom(ZZ | {"offset": [1, 0]}), "takes 1 step"),
        (custom(ZZ | {"offset": 4}), "no such pair"),
        (custom(ZZ | {"offset": [900, 0]}, lattice=INFINITE), "offset: it spans more than"),
        (
            custom(ZZ | {"edges": [[0, 4]]}),
            r"edges: the edge \[0, 4\] goes to site 4, which is miss",
        ),
        (custom(FIELD | {"name": "a"}, ZZ | {"name": "a"}), "two terms are called a"),
        (graph([[0, 1], [1, 3]], size=3), r"lattice.edges: the edge \[1, 3\] goes to site 3"),
        (graph([[0, -1]]), "goes to site -1"),
        (graph([[1, 2]]), "no edge goes to site 0"),
        (graph([[0, 1], [1, 0]]), "comes twice"),
        (graph([[0, 1], [1, 1]]), "to itself"),
        (graph([[0, 10**9]]), "the limit is"),
        (custom(FIELD, lattice=INFINITE | {"boundary": ["open"]}), "boundary: .* takes 2 word"),
        (custom(FIELD, lattice=INFINITE | {"boundary": "open"}), "infinite axis has no boundary"),
        (custom(FIELD) | {"model": {"name": "custom"}}, "say what a site holds"),
        (custom(FIELD) | {"model": {"name": "xxz", "spin": 1}}, 'see "spin_xxz"'),
        (custom(FIELD) | {"model": {"name": "spin_xxz", "spin": 0.7}}, "model.spin: 0.7 will not"),
        (custom(FIELD, observables={"m": "Sp"}), "observables.m: the operator is not Hermitian"),
        (custom(FIELD, observables={"G": "Z"}), "already have g"),
        (custom(FIELD, observables={"../m": "Z"}), "will not do as a name"),
        (custom(FIELD, observables={"s": {"entropi": [0]}}), "s.entropi: .* did you mean entropy"),
        (custom(FIELD, observables={"s": {"entropy": [0, 9]}}), "observables.s: sites .* not all"),
        (custom(FIELD, observables={"s": {"structure_factor": "Z"}}), "needs its wave vector"),
        (
            custom(
                FIELD, lattice=INFINITE, observables={"s": {"structure_factor": "Z", "q": [0, 0]}}
            ),
            "diverges",
        ),
    ],
)
def test_a_mistake_is_refused_by_name(scan, message):
    with pytest.raises(InputError, match=message) as caught:
        Scan(**scan).objective()
    assert "\n" not in str(caught.value)


def test_a_worker_s_memory_is_limited():
    scan = tables([40, 40], {"J": 0.1, "mu": 1}, levels=16, superpositions=16, cutoff=1)
    with pytest.raises(InputError, match=r"a worker would need about \d+ GB"):
        Scan(**scan).objective()


def test_the_anisotropy_may_be_a_capital_delta():
    scan = tables([4], {"delta": 1}) | {"parameters": {"Δ": 2, "B": "Δ / 2"}}
    assert plan_of(Scan(**scan)).grid.points.tolist() == [[2, 1]]
