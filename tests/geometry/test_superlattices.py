"""Superlattices, against brute force."""

import itertools

import numpy as np
import pytest

from wgsflow.geometry import superlattices as s


def random_matrices(seed, d, count=20):
    matrices = np.random.default_rng(seed).integers(-3, 4, (4 * count, d, d))
    return [m for m in matrices if round(abs(np.linalg.det(m)))][:count]


def is_member(matrix, vectors):
    shares = np.asarray(vectors) @ np.linalg.inv(matrix)
    return np.isclose(shares, shares.round()).all(axis=-1)


@pytest.mark.parametrize(("d", "counts"), [(2, [1, 3, 4, 7, 6, 12]), (3, [1, 7, 13, 35, 31, 91])])
def test_the_number_of_superlattices(d, counts):
    """Sums of divisors, and their analogue."""
    found = [[*s.with_cells(n, d)] for n in range(1, 7)]
    assert [len(set(each)) for each in found] == counts
    assert all(s.hermite(matrix) == matrix for each in found for matrix in each)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_every_operation_keeps_the_translations(d):
    vectors = np.array([*itertools.product(range(-6, 7), repeat=d)])
    edges = np.eye(d) + 0.3 * np.random.default_rng(0).normal(size=(d, d))
    for first, second in zip(random_matrices(1, d), random_matrices(2, d), strict=True):
        a, b, inside = s.hermite(first), s.hermite(second), is_member(first, vectors)
        assert (~s.folded(vectors, a).any(axis=1) == inside).all()
        assert (is_member(s.common(a, b), vectors) == (inside & is_member(second, vectors))).all()
        assert is_member(first, np.diag(s.periods_of(a))).all()

        waves = s.waves_in(a)
        assert len(np.unique(waves, axis=0)) == round(abs(np.linalg.det(first)))
        np.testing.assert_allclose(np.cos(2 * np.pi * waves @ first.T), 1)

        short = s.shortened(a, edges)
        others = np.linalg.norm(vectors[inside & vectors.any(axis=1)] @ edges, axis=1)
        assert s.hermite(short) == a
        assert np.linalg.norm(short @ edges, axis=1).min() <= others.min(initial=np.inf) + 1e-9
