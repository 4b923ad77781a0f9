"""`exchange`, `dm`, `field`, `g`, `bond` and `site`, against the same terms written out."""

import re

import numpy as np
import pytest
import spglib

from tests import brute_force
from tests.helpers import EXCHANGE, case
from wgsflow import InputError, Scan
from wgsflow.api.scan import plan_of
from wgsflow.check.scan_warnings import scan_warnings
from wgsflow.models.expression import linear_parts

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:spglib")
HEXAGONAL = [[4, 0, 0], [-2, "2 * sqrt(3)", 0], [0, 0, 6.7]]
IODIDE = {
    "vectors": HEXAGONAL,
    "fractions": [[0, 0, 0], ["1/3", "2/3", 0.25], ["2/3", "1/3", 0.75]],
    "species": ["Fe", "I", "I"],
    "magnetic": ["Fe"],
}


def scan(*terms, kind="custom", size="infinite", at=None, model=None, **lattice):
    return Scan(
        model={"name": "custom", "spin": 0.5, "terms": [*terms]} | (model or {}),
        lattice={"kind": kind, "size": size} | lattice,
        parameters=at or {"J": 1},
    )


def tensors(given):
    """By arrow, what multiplies S_a S_b; on a site, the symmetric part of that."""
    plan = plan_of(given)
    spin, found = np.array([plan.model.operators[f"S{axis}"] for axis in "xyz"]), {}
    on_a_site = [(a @ b + b @ a) / 2 for a in spin for b in spin]
    for term, factor in zip(plan.model.terms, plan.coefficients(plan.grid.points)[0], strict=True):
        basis = on_a_site if term.over == "sites" else [np.kron(a, b) for a in spin for b in spin]
        matrix = np.linalg.lstsq(np.reshape(basis, (9, -1)).T, term.operator.toarray().ravel())[
            0
        ].real
        arrows = term.arrows(plan.lattice.crystal)
        for (a, b, *cells), weight in zip(arrows, term.weights or [1] * len(arrows), strict=True):
            own = factor * weight * matrix.reshape(3, 3)
            for key, each in {(a, b, *cells): own, (b, a, *(-c for c in cells)): own.T}.items():
                found[key] = found.get(key, 0) + each
    return found


def random_crystal(rng):
    """From spglib's tables: edges, fractions of two kinds of atoms, and the operations."""
    group = spglib.get_symmetry_from_database(int(rng.integers(1, 531)))
    turns, shifts = group["rotations"], group["translations"]
    raw = np.eye(3) + 0.3 * rng.normal(size=(3, 3))
    edges = 7 * np.linalg.cholesky(np.mean(turns.swapaxes(1, 2) @ raw @ raw.T @ turns, axis=0))

    def orbit(position):
        return np.unique(((turns @ position + shifts) % 1).round(9) % 1, axis=0)

    return edges, orbit(rng.choice([0, 0.25, 0.5, rng.random()], 3)), orbit(rng.random(3)), group


@pytest.mark.parametrize("seed", range(24))
def test_a_spread_term_is_the_term_written_out_in_a_random_space_group(seed):
    rng = np.random.default_rng(seed)
    while True:
        edges, sites, others, group = random_crystal(rng)
        gaps = (sites[:, None] - sites + 0.5) % 1 - 0.5
        if (
            len(sites) <= 16
            and np.sort(np.linalg.norm(gaps @ edges, axis=2).ravel())[len(sites) :].min(initial=9)
            > 1
        ):
            break
    lattice = {"vectors": edges.tolist(), "fractions": [*sites.tolist(), *others.tolist()]}
    lattice |= {"species": ["A"] * len(sites) + ["B"] * len(others), "magnetic": "A"}
    if seed % 2:
        texts = (
            ",".join(
                "".join(f"{k:+d}*{x}" for k, x in zip(row, "xyz", strict=True) if k)
                + f"+{round(t * 12)}/12"
                for row, t in zip(*op, strict=True)
            )
            for op in zip(group["rotations"], group["translations"], strict=True)
        )
        lattice["space_group"] = [text.replace("1*", "") for text in texts]
    else:  # the atoms may have more symmetry than the group that made them
        group = spglib.get_symmetry(
            (edges, lattice["fractions"], [1] * len(sites) + [2] * len(others))
        )

    is_site = seed % 3 == 0
    arrow = (
        (0, 0, 0, 0, 0)
        if is_site
        else (0, int(rng.integers(len(sites))), 1, *rng.integers(2, size=2).tolist())
    )
    matrix, expected = rng.normal(size=(3, 3)), {}
    matrix = matrix + matrix.T if is_site else matrix
    for turn, shift in zip(group["rotations"], group["translations"], strict=True):
        ends = (sites[[*arrow[:2]]] + [[0, 0, 0], arrow[2:]]) @ turn.T + shift
        gaps = ends[:, None] - sites
        a, b = np.abs(gaps - gaps.round()).max(axis=2).argmin(axis=1).tolist()
        cells = (gaps[1, b] - gaps[0, a]).round().astype(int).tolist()
        rotation = edges.T @ turn @ np.linalg.inv(edges.T)
        own = rotation @ matrix @ rotation.T
        expected.setdefault((a, b, *cells), []).append(own)
        expected.setdefault((b, a, *(-c for c in cells)), []).append(own.T)
    expected = {key: np.mean(each, axis=0) for key, each in expected.items()}

    term = {"exchange": expected[arrow].tolist(), "bond": [*arrow[:2], [*arrow[2:]]]}
    if is_site:
        spin = brute_force.spin_matrices(1)
        spin = np.array(
            [spin[f"S{axis}"] for axis in "xyz"] if isinstance(spin, dict) else spin[:3]
        )
        term = {"operator": np.einsum("ab,ars,bst->rt", expected[arrow], spin, spin), "site": 0}
    given = scan(term | {"coefficient": "J"}, model={"spin": 1}, **lattice)
    np.testing.assert_allclose(plan_of(given).lattice.crystal.sites, sites @ edges, atol=1e-6)
    found = tensors(given)
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[key] for key in expected], [*expected.values()], atol=1e-6)


def test_exchange_dm_and_field_are_the_operators_written_out():
    at = {"J": 0.7, "K": -0.4, "D": 0.3, "B": 1.5, "theta": 0.6}
    terms = (
        {"exchange": [["J + K", 0, 0], [0, "J - K / 2", "K"], [0, "K", 2]], "dm": [0, 0, "D"]},
        {"exchange": "J", "coefficient": "0.5 * K", "neighbours": 2},
        {"field": ["B * sin(theta)", 0, "B * cos(theta)"]},
    )
    model = {"energy_unit": "meV", "g": [2, 2, 3]}
    written = (
        {"coefficient": "J", "operator": "Sx[i] * Sx[j] + Sy[i] * Sy[j]"},
        {
            "coefficient": "K",
            "operator": "Sx[i]*Sx[j] - Sy[i]*Sy[j] / 2 + Sy[i]*Sz[j] + Sz[i]*Sy[j]",
        },
        {"operator": "2 * Sz[i] * Sz[j]"},
        {"coefficient": "D", "operator": "Sx[i] * Sy[j] - Sy[i] * Sx[j]"},
        {"coefficient": "0.5 * K * J", "operator": EXCHANGE, "neighbours": 2},
        {"coefficient": "-0.0578838 * B * sin(theta)", "operator": "2 * Sx"},
        {"coefficient": "-0.0578838 * B * cos(theta)", "operator": "3 * Sz"},
    )
    ours = scan(*terms, kind="chain", size=6, at=at, model=model)
    theirs = scan(*written, kind="chain", size=6, at=at)
    assert abs(ours.hamiltonian() - theirs.hamiltonian()).max() < 1e-6
    units = plan_of(ours).units
    assert [units.get(name) for name in (*at, "energy")] == ["meV", "meV", "meV", "T", None, "meV"]


def test_the_hamiltonian_gives_a_state_its_energy():
    given = scan(
        {"exchange": [1, 1, "J"], "dm": [0.3, 0, 0]}, {"field": [0.2, 0, 0.5]}, kind="chain", size=5
    )
    objective = given.objective(J=0.4)
    state = objective.state(np.random.default_rng(0).normal(size=objective.size))
    psi = state.to_vector()
    assert np.vdot(psi, given.hamiltonian(J=0.4) @ psi) == pytest.approx(5 * state.energy)
    for size, text in (("infinite", "no matrix"), (40, r"2\^40 states")):
        with pytest.raises(InputError, match=text):
            scan({"exchange": "J"}, kind="chain", size=size).hamiltonian()


def test_other_atoms_lower_the_symmetry_and_split_a_shell():
    bare = {"vectors": HEXAGONAL}
    term = {"exchange": "J", "bond": [0, 0, [1, 2, 1]]}
    counts = [
        len(tensors(scan(term, **each))) for each in (bare, IODIDE, bare | {"space_group": 164})
    ]
    assert counts == [12, 6, 6]
    skew = {"exchange": [[1, 0, 0], [0, 2, "J"], [0, "J", 3]], "bond": [0, 0, [1, 0, 0]]}
    assert len(tensors(scan(skew, **IODIDE))) == 6
    form = re.escape("allows exchange = [[A, 0, 0], [0, B, 0], [0, 0, C]], no dm; atoms beside")
    with pytest.raises(InputError, match=form):
        scan(skew, **bare)


def test_a_larger_cell_loses_no_rotation():
    rectangle = {"vectors": [[1, 0], [0, "sqrt(3)"]], "fractions": [[0, 0], [0.5, 0.5]]}
    found = tensors(scan({"exchange": ["J", 0, 0], "bond": [0, 0, [1, 0]]}, **rectangle))
    assert len(found) == 12
    np.testing.assert_allclose(
        found[0, 1, 0, 0][:2, :2], [[1 / 4, 3**0.5 / 4], [3**0.5 / 4, 3 / 4]]
    )


def test_g_is_turned_to_each_site():
    g = 4 * np.eye(3) - np.ones((3, 3))
    given = scan({"field": [0, 0, "J"]}, {"exchange": 1}, kind="pyrochlore", model={"g": g})
    sites = plan_of(given).lattice.crystal.sites
    axes = (sites - sites.mean(axis=0)) / np.linalg.norm(sites[0] - sites.mean(axis=0))
    np.testing.assert_allclose(
        plan_of(given).magnet.g, 4 * np.eye(3) - 3 * axes[:, :, None] * axes[:, None], atol=1e-12
    )
    with pytest.raises(InputError, match=re.escape("allows [[A, B, B], [B, A, B], [B, B, A]]")):
        scan({"field": [0, 0, "J"]}, kind="pyrochlore", model={"g": [2, 2, 3]})


def test_a_rounded_matrix_is_made_symmetric_with_a_notice():
    term = {"exchange": [[0.25, 0.433, 0], [0.433, 0.75, 0], [0, 0, "J"]], "bond": [0, 0, [0, 1]]}
    [notice] = scan_warnings(plan_of(scan(term, kind="triangular")))
    assert "the term was changed by" in notice


@pytest.mark.parametrize(
    ("term", "model", "text"),
    [
        ({"exchange": ["J", 1]}, {}, "three rows of three"),
        ({"exchange": "J", "operator": "Sz"}, {}, "only one of operator and exchange"),
        ({"exchange": "J", "bond": [0, 0, [1, 0, 0]], "neighbours": 2}, {}, "only one of bond and"),
        ({"field": [0, "J"]}, {}, "three entries"),
        ({"field": [0, 0, "J"], "site": 0}, {}, "only one of field and site"),
        ({"exchange": "J", "site": 0}, {}, "write `bond`"),
        ({"operator": "Sz", "bond": [0, 0, [1, 0, 0]]}, {}, "write `site`"),
        ({"exchange": "J", "bond": [0, 1]}, {}, "site 1 is missing"),
        ({"dm": [0, 0, "J"], "bond": [0, 0, [1, 0, 0]]}, {}, "no dm"),
        ({"operator": "O22", "coefficient": "J", "site": 0}, {"spin": 2}, "O20, O4m3, O40$"),
        ({"exchange": 0}, {}, "entries are 0"),
        ({"exchange": "J / 0"}, {}, "no finite value"),
        ({"exchange": "open(J)"}, {}, "not arithmetic"),
        ({"coefficient": "J"}, {}, "operator: missing"),
        ({"exchange": "J"}, {"spin": None, "levels": 3}, "one spin on each site"),
        ({"exchange": "J"}, {"energy_unit": "eV"}, '"meV" or "K"'),
        ({"exchange": "J"}, {"g": {"Co": 2}}, "no magnetic site is Co"),
        ({"exchange": "J"}, {"g": "g"}, "model.g"),
        ({"exchange": "J"}, {"spin": [1, 1]}, r"2 value\(s\) for the cell's 1"),
    ],
)
def test_a_bad_term_names_its_cause(term, model, text):
    with pytest.raises(InputError, match=text):
        scan(term, model=model, **IODIDE)


def test_expressions_are_split_into_their_factors():
    parts = linear_parts([["2 * (a - b / 4) + 1", "-b * a"], ["a * b / 2", "cos(a)"]])
    assert {key: each.ravel().tolist() for key, each in parts.items()} == {
        "a": [2, 0, 0, 0],
        "b": [-0.5, 0, 0, 0],
        "1": [1, 0, 0, 0],
        "a * b": [0, -1, 0.5, 0],
        "cos(a)": [0, 0, 0, 1],
    }


def with_term(name, number, **keys):
    given = case(name)
    given["model"]["terms"][number] = keys
    return given


def with_lattice(name, **keys):
    return case(name) | {"lattice": case(name)["lattice"] | keys}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "meant", "energy"),
    [
        (
            "dm_kagome",
            "bond = [0, 1, [0, 0]]",
            with_term("dm_kagome", 1, dm=[0, 0, "D"], bond=[0, 1]),
            -0.25 - 0.075 * 3**0.5,
        ),
        ("sheared_fcc", "idealise = false", with_lattice("sheared_fcc", idealise=False), -1.125),
        (
            "fractions",
            "write `fractions`",
            with_lattice("fractions", sites=None, fractions=case("fractions")["lattice"]["sites"]),
            -3.375,
        ),
        (
            "exchange_matrix",
            "write `exchange`",
            with_term("exchange_matrix", 0, coefficient="J", exchange=[-1, -1, -1.2]),
            -2.4,
        ),
    ],
)
def test_a_likely_slip_is_named_with_its_cure(name, text, meant, energy, run):
    assert [each for each in scan_warnings(plan_of(Scan(**case(name)))) if text in each]
    assert not [each for each in scan_warnings(plan_of(Scan(**meant))) if text in each]
    results = run(meant | {"search": {"effort": "quick"}})
    assert results.points.mean_field_energy.item() == pytest.approx(energy, abs=1e-6)


def test_a_sum_that_has_not_converged_is_warned_of():
    assert "where it has not converged" in scan_warnings(plan_of(Scan(**case("dipolar_fcc"))))[0]
    quick = scan(
        {"coefficient": "J / d**6", "operator": "Sz[i] * Sz[j]", "within": 3}, kind="square"
    )
    assert scan_warnings(plan_of(quick)) == []
