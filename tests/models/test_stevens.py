"""Stevens operators, against their tabulated forms."""

import numpy as np
import pytest

from tests.helpers import matrix_of
from wgsflow import InputError
from wgsflow.models.algebra import with_operator
from wgsflow.models.sites import Part
from wgsflow.models.stevens import stevens_names

SPIN = Part(8, is_spin=True).operators
X = 3.5 * 4.5


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("O11", "Sx"),
        ("O1m1", "Sy"),
        ("O20", f"3 * Sz**2 - {X}"),
        ("O21", "(Sz * Sx + Sx * Sz) / 2"),
        ("O22", "Sx**2 - Sy**2"),
        ("O2m2", "Sx * Sy + Sy * Sx"),
        ("O40", f"35 * Sz**4 - {30 * X - 25} * Sz**2 + {3 * X**2 - 6 * X}"),
        ("O42", f"(7 * Sz**2 - {X + 5}) * (Sp**2 + Sm**2) / 4 + h.c."),
        ("O43", "Sz * (Sp**3 + Sm**3) / 4 + h.c."),
        ("O4m3", "Sz * (Sp**3 - Sm**3) / 4j + h.c."),
        ("O44", "(Sp**4 + Sm**4) / 2"),
        (
            "O60",
            f"231 * Sz**6 - {315 * X - 735} * Sz**4 + {105 * X**2 - 525 * X + 294} * Sz**2"
            f" - {5 * X**3 - 40 * X**2 + 60 * X}",
        ),
        ("O63", f"(11 * Sz**3 - {3 * X + 59} * Sz) * (Sp**3 + Sm**3) / 4 + h.c."),
        ("O64", f"(11 * Sz**2 - {X + 38}) * (Sp**4 + Sm**4) / 4 + h.c."),
        ("O66", "(Sp**6 + Sm**6) / 2"),
    ],
)
def test_each_has_its_tabulated_form(name, form):
    np.testing.assert_allclose(matrix_of(name, SPIN), matrix_of(form, SPIN), atol=1e-8)


def test_they_are_orthogonal_and_vanish_beyond_twice_the_spin():
    rows = np.array([matrix_of(n, SPIN).ravel() for k in range(1, 7) for n in stevens_names(k)])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    np.testing.assert_allclose(rows.conj() @ rows.T, np.eye(len(rows)), atol=1e-12)
    assert not matrix_of("O40", Part(4, is_spin=True).operators).any()


def test_a_large_spin_loses_no_digits():
    spin = Part(101, is_spin=True).operators
    x, m = 50 * 51, np.arange(50, -51, -1)
    expected = 231 * m**6 - (315 * x - 735) * m**4 + (105 * x**2 - 525 * x + 294) * m**2
    expected += -5 * x**3 + 40 * x**2 - 60 * x
    np.testing.assert_allclose(matrix_of("O60", spin), np.diag(expected), rtol=1e-14)


def test_a_user_s_own_operator_keeps_its_name():
    assert (matrix_of("O20", with_operator(SPIN, "O20", "Sz")) == SPIN["Sz"]).all()
    with pytest.raises(InputError, match="O23 is no operator"):
        matrix_of("O23", SPIN)
    with pytest.raises(InputError, match="two sites at most"):
        matrix_of("Sz[i] * Sz[j] * Sz[k]", SPIN)
