import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, HalfspaceIntersection

from wgsflow.plotting.data.sibson import interpolate


def lattice(xs, ys):
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2).astype(float)


def plane(points):
    return 0.3 + points @ [1.7, -0.6]


def stolen_areas(sites, query):
    """From the definition: the places nearest to the query that were nearest to each site."""
    areas = np.zeros(len(sites))
    shifted = sites - query
    own_cell = np.column_stack([shifted, -(shifted**2).sum(axis=1) / 2])
    hull = HalfspaceIntersection(own_cell, np.zeros(2)).intersections
    for k, site in enumerate(shifted):
        polygon = hull[ConvexHull(hull).vertices]
        for other in np.delete(shifted, k, axis=0):
            polygon = clipped(polygon, other - site, (other @ other - site @ site) / 2)
        x, y = polygon.T
        areas[k] = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1))
    return areas


def clipped(polygon, normal, bound):
    kept = []
    for a, b in zip(polygon, np.roll(polygon, -1, axis=0), strict=True):
        over_a, over_b = a @ normal - bound, b @ normal - bound
        if over_a <= 0:
            kept.append(a)
        if over_a * over_b < 0:
            kept.append(a + (b - a) * over_a / (over_a - over_b))
    return np.reshape(kept, (-1, 2))


GRID = lattice(range(5), range(5))
RING = 2 + 2 * np.array([[np.cos(t), np.sin(t)] for t in np.arange(12) * np.pi / 6])
SITES = {
    "grid": GRID,
    "refined": np.vstack([GRID, [[1.5, 2], [1.75, 2], [2, 2.5], [0, 0.5], [2, 2.0625]]]),
    "ring": RING,
    "random": np.vstack([4 * np.random.default_rng(1).random((20, 2)), lattice([0, 4], [0, 4])]),
}


@pytest.mark.parametrize("name", SITES)
def test_the_weights_are_the_stolen_voronoi_areas(name):
    sites, rng = SITES[name], np.random.default_rng(0)
    # On an edge, on both diagonals, on the circle of the next square, and anywhere.
    special = [[2, 1.5], [1.5, 1.5], [1.25, 1.25], [1.5 + 0.5**0.5, 2.5]]
    queries = np.vstack([special, 1 + 2 * rng.random((6, 2))])
    values = rng.normal(size=len(sites))
    expected = [np.average(values, weights=stolen_areas(sites, query)) for query in queries]
    np.testing.assert_allclose(interpolate(sites, values, queries), expected, atol=1e-11)


@pytest.mark.parametrize("name", SITES)
@pytest.mark.parametrize("distance", [0, 1e-14, 1e-11, 2e-9, 1e-7])
def test_it_meets_the_values_at_the_sites(name, distance):
    sites = SITES[name]
    values = np.random.default_rng(0).normal(size=len(sites))
    queries = sites + distance * ([2.1, 1.9] - sites)
    found = interpolate(sites, values, queries)
    np.testing.assert_allclose(found, values, atol=1e-12 + 200 * distance)


@pytest.mark.parametrize("distance", [0, 1e-12, 2e-9, 1e-7])
def test_on_the_hull_it_is_linear_between_neighbours(distance):
    values, x = np.random.default_rng(0).normal(size=len(GRID)), np.linspace(0, 4, 33)
    found = interpolate(GRID, values, lattice(x, [distance]))
    np.testing.assert_allclose(found, np.interp(x, range(5), values[:5]), atol=1e-5)


def test_there_is_no_value_outside_the_hull_or_without_an_area():
    assert np.isnan(interpolate(GRID, plane(GRID), np.array([[-1e-6, 2], [9, 9]]))).all()
    line = np.outer(range(4), [1.0, 2.0])
    assert np.isnan(interpolate(line, plane(line), line)).all()


@settings(max_examples=60)
@given(st.sets(st.tuples(st.integers(0, 8), st.integers(0, 8)), max_size=40), st.booleans())
def test_any_part_of_a_grid_reproduces_a_plane(chosen, turned):
    """Turned, the rows along the hull are straight and the squares round only up to round-off."""
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]]) if turned else np.eye(2)
    sites = np.array(sorted(chosen | {(0, 0), (8, 0), (0, 8)}), dtype=float) @ turn
    queries = lattice(np.arange(33) / 4, np.arange(33) / 4)
    queries = queries[queries.sum(axis=1) <= 8] @ turn
    np.testing.assert_allclose(interpolate(sites, plane(sites), queries), plane(queries), atol=1e-9)


@pytest.mark.slow
def test_a_hundred_thousand_sites_reproduce_a_plane():
    sites = lattice(range(400), range(250))
    queries = lattice(np.linspace(0, 399, 150), np.linspace(0, 249, 150))
    np.testing.assert_allclose(interpolate(sites, plane(sites), queries), plane(queries), atol=1e-9)
