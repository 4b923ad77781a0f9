"""Sites of more levels than the ansatz entangles, and a cap on their quanta."""

import itertools

import numpy as np
import pytest

import wgsflow
from tests.helpers import EXCHANGE, custom, tables
from wgsflow import InputError, Scan
from wgsflow.api.scan import plan_of
from wgsflow.check.input_notes import input_notes

THREE_KINDS = {name: {"levels": 4} for name in "pzm"}
SIX_EACH = {name: {"levels": 6} for name in "pzm"}
SPINOR = {
    "parts": THREE_KINDS,
    "most_quanta": 3,
    "operators": {
        "N": "p.n + z.n + m.n",
        "Fp": "sqrt(2) * (p.bdag * z.b + z.bdag * m.b)",
        "Fm": "sqrt(2) * (p.b * z.bdag + z.b * m.bdag)",
        "FF": "(Fp * Fm + Fm * Fp) / 2 + (p.n - m.n)**2",
    },
}
PAIR = {"lattice": {"kind": "chain", "size": 2, "boundary": "open"}}


def test_spin_one_bosons_have_the_total_spins_that_their_symmetry_allows():
    """N of them have F = N, N - 2, ...; `Fm` is not normally ordered, and so passes the cap."""
    scan = Scan(**custom(SPINOR, "", {"U": 1}, ("U", "FF + 100 * N", {"weights": [1, 0]})) | PAIR)
    found = np.linalg.eigvalsh(scan.hamiltonian(U=1).toarray())[::20]
    expected = [
        100 * n + f * (f + 1)
        for n in range(4)
        for f in range(n % 2, n + 1, 2)
        for _ in range(2 * f + 1)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_a_cap_keeps_the_block_of_the_whole_hamiltonian():
    parts = {"a": {"levels": 3}, "s": {"spin": 0.5}, "c": {"levels": 3}}
    terms = (
        ("J", "a.b[i] * c.bdag[i] * s.Sp[j] * a.bdag[j] + h.c."),
        (1, "c.b * a.bdag * c.n + h.c."),
    )
    whole, capped = (
        Scan(**custom({"parts": parts, **cap}, "", {"J": 1}, *terms) | PAIR).hamiltonian(J=0.7)
        for cap in ({}, {"most_quanta": 2})
    )
    one = np.array([a + c <= 2 for a, _, c in itertools.product(range(3), range(2), range(3))])
    both = np.outer(one, one).ravel()
    np.testing.assert_allclose(capped.toarray(), whole.toarray()[both][:, both], atol=1e-12)


@pytest.mark.slow
def test_a_cap_that_binds_draws_a_warning(tmp_path):
    site = {"parts": {"a": {"levels": 3}, "c": {"levels": 3}}, "most_quanta": 2}
    terms = (-0.01, "a.bdag[i] * a.b[j] + h.c."), ("-mu", "a.n + c.n"), (0.5, "(a.n + c.n)**2")
    given = custom(site, "", {"mu": [1, 2]}, *terms, search={"refine": 0}) | PAIR
    with pytest.warns(UserWarning, match="at 1 point.* total n = 2.* raise model.most_quanta"):
        points = wgsflow.run(Scan(**given), tmp_path / "s.zarr", workers=1).points
    np.testing.assert_allclose(points.top_level, [0, 1], atol=1e-2)


@pytest.mark.parametrize("site", [{"spin": 63.5}, {"levels": 128}])
def test_the_energy_of_the_largest_sites_is_that_of_the_sparse_hamiltonian(site):
    pair, field = (
        (f"{EXCHANGE} + 0.3 * Sx[i] * O21[j] / 100", "Sz + O43 / 1e5")
        if "spin" in site
        else ("0.5j * bdag[i] * b[j] + n[i] * b[j] + h.c.", "n * n")
    )
    scan = Scan(**custom(site, "", {"J": 1}, ("J", pair), (0.7, field)) | PAIR)
    objective = scan.objective(J=1)
    x = np.random.default_rng(0).normal(size=objective.size)
    state, hamiltonian = objective.state(x), scan.hamiltonian(J=1)
    vector = state.to_vector()
    exact = (vector.conj() @ (hamiltonian @ vector)).real / 2
    from_terms = state.expect(pair, [0, 1]) / 2 + 0.7 * state.expect(field)
    assert [objective(x)[0], state.energy, from_terms] == pytest.approx([exact] * 3, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("J", "mu", "few"), [(0.06, 2.45, 12), (0.002, 60.4, 70)])
def test_levels_that_no_state_reaches_change_no_energy(J, mu, few):
    ansatz = {"kept": 4, "cell": "uniform"}
    scans = (
        Scan(**tables("infinite", {"J": J, "mu": mu}, kind="square", levels=n, **ansatz))
        for n in (few, 128)
    )
    first, second = (scan.solve(J=J, mu=mu).energy for scan in scans)
    assert first == pytest.approx(second, abs=1e-8)


@pytest.mark.slow
def test_forty_levels_give_the_phases_and_the_gap_of_eight(run):
    parameters = {"J": 0.03, "mu": [0.05, 0.5]}
    given = {"kind": "square", "kept": 4, "search": {"refine": 0}}
    few, many = (
        run(tables("infinite", parameters, levels=n, **given), f"{n}.zarr") for n in (8, 40)
    )
    assert many.phases().sortby("mu").values.tolist() == ["superfluid", "Mott n = 1"]
    np.testing.assert_allclose(many.on_grid(many.gap()), few.on_grid(few.gap()), atol=2e-3)


@pytest.mark.slow
def test_the_antiferromagnet_of_spin_eight_has_the_energy_of_spin_waves():
    """-2 S (S + 0.158) on the square lattice; mean field lacks the second part."""
    state = Scan(**custom({"spin": 8}, "square", {"J": 1}, ("J", EXCHANGE))).solve(J=1)
    assert -2 * 8 * (8 + 0.1585) < state.energy < -2 * 8 * (8 + 0.11)


def test_a_large_site_s_own_matrices_draw_a_note_on_symmetries():
    clock = {"levels": 17, "operators": {"T": np.roll(np.eye(17), 1, 0).tolist()}}
    given = custom(clock, "square", {"g": 1}, ("g", "T + h.c."), (1, "n[i] * n[j]"))
    [note] = input_notes(plan_of(Scan(**given)))
    assert "more than 16 levels" in note


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"levels": 129}, "from 2 to 128"),
        ({"parts": SIX_EACH}, "6 x 6 x 6 = 216 levels, and the limit is 128.* most_quanta"),
        ({"parts": SIX_EACH, "most_quanta": 8}, "135 levels under its cap"),
        ({"parts": {k: {"levels": 9} for k in "abcd"}, "most_quanta": 1}, "before the cap"),
        ({"levels": 4, "most_quanta": 2}, "most_quanta: it needs `parts`"),
    ],
)
def test_too_large_a_site_is_refused(site, message):
    with pytest.raises(InputError, match=message):
        Scan(**custom(site, "chain", {"h": 1}, ("h", "I")))
