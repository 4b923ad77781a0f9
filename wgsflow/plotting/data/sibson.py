"""Sibson's natural-neighbour interpolation in the plane.

A query q, added to the sites, would get a Voronoi cell. A site's weight is the area that this cell
takes from the site's own. That area is a polygon. Its corners are the circumcentres of the Delaunay
triangles whose circles hold q (the cavity), and of q with the edges on the cavity's rim.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from wgsflow.support.arrays import Reals

_Plane = NDArray[np.complex128]  # x + iy
_Indices = NDArray[np.intp]

_TOUCHING = 1e-9  # in barycentric coordinates
_BATCH = 16384
# Edge k of a triangle lies opposite corner k, and runs anticlockwise from _NEXT[k] to _LAST[k].
_NEXT, _LAST = [1, 2, 0], [2, 0, 1]


def spans_an_area(sites: Reals) -> bool:
    return len(sites) > 2 and np.linalg.matrix_rank(sites - sites[0], rtol=_TOUCHING) == 2


def interpolate(sites: Reals, values: Reals, queries: Reals) -> Reals:
    """`values` at `sites` (n, 2), carried to `queries` (k, 2); NaN outside the sites' hull."""
    result = np.full(len(queries), np.nan)
    if spans_an_area(sites):
        centre = sites.min(axis=0) / 2 + sites.max(axis=0) / 2
        mesh = _Mesh(sites - centre, values)
        for start in range(0, len(queries), _BATCH):
            result[start : start + _BATCH] = mesh.at(queries[start : start + _BATCH] - centre)
    return result


class _Mesh:
    def __init__(self, sites: Reals, values: Reals) -> None:
        self._delaunay = delaunay = Delaunay(sites)
        self._corners = (sites @ [1, 1j])[delaunay.simplices]
        self._values = values[delaunay.simplices]
        # Sites in a row along the hull may leave triangles without area. They count as outside.
        flat = np.isnan(delaunay.transform[:, 0, 0])
        self._neighbours = np.where(flat[delaunay.neighbors], -1, delaunay.neighbors)

    def at(self, queries: Reals) -> Reals:
        result = np.full(len(queries), np.nan)
        found = self._delaunay.find_simplex(queries, tol=_TOUCHING / 10)
        inside = np.flatnonzero(found >= 0)
        q, triangles = queries[inside] @ [1, 1j], found[inside]
        corners = self._corners[triangles] - q[:, None]
        shares = _cross(corners[:, _NEXT], corners[:, _LAST])
        shares /= shares.sum(axis=1, keepdims=True)
        # On a site the new cell has no area, and on the hull no end. Both limits are linear.
        result[inside] = (shares * self._values[triangles]).sum(axis=1)
        on_hull = ((shares < _TOUCHING) & (self._neighbours[triangles] < 0)).any(axis=1)
        free = ~on_hull & (shares.max(axis=1) < 1 - _TOUCHING)
        result[inside[free]] = self._weighted_means(q[free], triangles[free])
        return result

    def _weighted_means(self, q: _Plane, triangles: _Indices) -> Reals:
        """Walk all cavities at once, outwards from the triangles that hold the queries."""
        sums, areas = np.zeros(len(q)), np.zeros(len(q))
        owners, parents = np.arange(len(q)), np.full(len(q), -2)
        while len(owners):
            beyond = self._neighbours[triangles]
            behind = beyond == parents[:, None]
            # A cavity has no site inside, so it is a tree: not turning back visits each part once.
            rows, edges = np.nonzero((beyond >= 0) & ~behind)
            holds = _circle_holds_origin(self._corners[beyond[rows, edges]] - q[owners[rows], None])
            rows, edges = rows[holds], edges[holds]
            on_rim = ~behind
            on_rim[rows, edges] = False
            taken = _areas_taken(self._corners[triangles] - q[owners, None], on_rim)
            sums += np.bincount(owners, (taken * self._values[triangles]).sum(axis=1), len(q))
            areas += np.bincount(owners, taken.sum(axis=1), len(q))
            owners, parents, triangles = owners[rows], triangles[rows], beyond[rows, edges]
        return sums / areas


def _areas_taken(corners: _Plane, on_rim: NDArray[np.bool_]) -> Reals:
    """Each triangle's terms (k, 3) in the shoelace sums of its corners' polygons, with q at 0.

    A polygon's side on the bisector of an inner edge is shared by two triangles, and any point of
    the bisector may part their terms. The edge's midpoint stays finite when q lies on the edge.
    Sums are taken about the midpoint of q and the corner, where the closing side adds nothing.
    """
    starts, ends = corners[:, _NEXT], corners[:, _LAST]
    joints = (starts + ends) / 2
    joints[on_rim] = _centre_with_origin(starts[on_rim], ends[on_rim])
    first = corners[:, :1]
    centres = first + _centre_with_origin(corners[:, 1:2] - first, corners[:, 2:] - first)
    return _cross(joints[:, _LAST] - joints[:, _NEXT], centres - corners / 2)


def _circle_holds_origin(corners: _Plane) -> NDArray[np.bool_]:
    return (_squared(corners) * _cross(corners[:, _NEXT], corners[:, _LAST])).sum(axis=1) > 0


def _centre_with_origin(a: _Plane, b: _Plane) -> _Plane:
    """Of the circle through 0, a and b."""
    return 0.5j * (_squared(b) * a - _squared(a) * b) / _cross(a, b)


def _cross(a: _Plane, b: _Plane) -> Reals:
    return a.real * b.imag - a.imag * b.real


def _squared(a: _Plane) -> Reals:
    return a.real**2 + a.imag**2
