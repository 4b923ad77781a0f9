"""Sites of more levels than the ansatz entangles, and a cap on their quanta."""

import itertools

import numpy as np
import pytest

import wgsflow
from tests.helpers import EXCHANGE, custom
from wgsflow import InputError, Scan

THREE_KINDS = {name: {"levels": 4} for name in "pzm"}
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


def test_a_cap_that_binds_draws_a_warning(tmp_path):
    site = {"parts": {"a": {"levels": 3}, "c": {"levels": 3}}, "most_quanta": 2}
    terms = (-0.01, "a.bdag[i] * a.b[j] + h.c."), ("-mu", "a.n + c.n"), (0.5, "(a.n + c.n)**2")
    given = custom(site, "", {"mu": [1, 2]}, *terms, search={"refine": 0}) | PAIR
    with pytest.warns(UserWarning, match="at 1 point.* total n = 2.* raise model.most_quanta"):
        points = wgsflow.run(Scan(**given), tmp_path / "s.zarr", workers=1).points
    np.testing.assert_allclose(points.top_level, [0, 1], atol=1e-2)


@pytest.mark.slow
def test_the_antiferromagnet_of_spin_eight_has_the_energy_of_spin_waves():
    """-2 S (S + 0.158) on the square lattice; mean field lacks the second part."""
    state = Scan(**custom({"spin": 8}, "square", {"J": 1}, ("J", EXCHANGE))).solve(J=1)
    assert -2 * 8 * (8 + 0.1585) < state.energy < -2 * 8 * (8 + 0.11)


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"parts": THREE_KINDS}, "4 x 4 x 4 = 64 levels, and the limit is 32.* most_quanta"),
        ({"parts": THREE_KINDS, "most_quanta": 5}, "44 levels under its cap"),
        ({"parts": {k: {"levels": 9} for k in "abcd"}, "most_quanta": 1}, "before the cap"),
        ({"levels": 4, "most_quanta": 2}, "most_quanta: it needs `parts`"),
    ],
)
def test_too_large_a_site_is_refused(site, message):
    with pytest.raises(InputError, match=message):
        Scan(**custom(site, "chain", {"h": 1}, ("h", "I")))
