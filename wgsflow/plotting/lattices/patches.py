"""Which sites of a lattice a picture shows."""

import math

import numpy as np

from wgsflow.geometry.graph import Graph
from wgsflow.geometry.lattice import Lattice
from wgsflow.support.arrays import Indices

# Sites, by the dimension: of a patch that shows a pattern, of a lattice that is shown whole
# whatever its pattern, and the most that can be told apart.
_USUAL, _SMALL, _MOST = (10, 30, 27), (24, 150, 40), (200, 3600, 216)
_USUAL_IN_LAYERS = 18


def patch_of(lattice: Lattice, periods: tuple[int, ...], least: int = 1) -> Indices:
    """The coordinates of one period or more, with at least so many cells along each edge."""
    d, size = len(lattice.shape), lattice.crystal.size
    if isinstance(lattice, Graph) or (not lattice.infinite and lattice.sites <= _SMALL[d - 1]):
        return lattice.coordinates
    limits = np.where(lattice.endless, 10**6, lattice.shape)
    layered = d == 2 and spanned(lattice) == 3
    usual = _USUAL_IN_LAYERS if layered else _USUAL[d - 1]
    sides = np.minimum(limits, 2)
    lengths = np.linalg.norm(lattice.crystal.edges, axis=1)
    while size * sides.prod() < usual and (sides < limits).any():
        widths = np.where(sides < limits, sides * lengths, np.inf)
        sides += widths < 1.001 * widths.min()
    sides = np.minimum(limits, np.maximum(sides, np.maximum(np.add(periods, d < 3), least)))
    while size * sides.prod() > _MOST[d - 1] and sides.max() > max(least, 1):
        sides -= sides == sides.max()
    if d == 2 and all(lattice.endless) and not layered:
        return _window(lattice, sides, np.array(periods))
    # Of a pattern that does not fit, such as a trap, the middle matters most.
    first = np.where((sides >= periods) | lattice.periodic, 0, (limits - sides) // 2)
    return _box(lattice, first, sides)


def spanned(lattice: Lattice) -> int:
    """The dimensions that the sites fill, which are more than the axes in a bilayer."""
    crystal = lattice.crystal
    rows = np.vstack(
        [crystal.edges[np.greater(lattice.shape, 1)], crystal.sites - crystal.sites[0]]
    )
    return int(np.linalg.matrix_rank(rows, 1e-6 * crystal.shortest))


def _box(lattice: Lattice, first: Indices, sides: Indices) -> Indices:
    box = lattice.with_basis(tuple(sides.tolist()))
    return np.indices(box).reshape(len(box), -1).T + np.pad(first, (0, len(box) - len(sides)))


def _window(lattice: Lattice, sides: Indices, periods: Indices) -> Indices:
    """A rectangle about the first period, as a slanted patch would waste half of the page."""
    crystal = lattice.crystal
    plane = np.eye(2) if crystal.edges.shape[1] == 2 else np.linalg.qr(crystal.edges.T)[0]
    edges, periods = crystal.edges @ plane, np.minimum(periods, sides)
    period = lattice.cartesian(_box(lattice, 0 * sides, periods)) @ plane
    side = math.sqrt(sides.prod() * abs(np.linalg.det(edges)))
    half = np.maximum(side, periods @ np.abs(edges)) / 2 + 1e-6 * side
    middle = (period.min(axis=0) + period.max(axis=0)) / 2
    half = np.maximum(half, np.ptp(period, axis=0) / 2 + 1e-6 * side)
    most = np.ceil(half @ np.abs(np.linalg.inv(edges))).astype(int) + 2
    around = _box(lattice, -most, 2 * most + periods)
    return around[(np.abs(lattice.cartesian(around) @ plane - middle) <= half).all(axis=1)]
