"""The grid in regions of neighbouring points. Their centres are a coarse grid of their own."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from wgsflow.sweep.lines import Space
from wgsflow.sweep.points import Place, Point

_POINTS = 16  # of a region, roughly


class Regions:
    def __init__(self, space: Space, fewest: int) -> None:
        """As large as they can be, with at least so many of them."""
        self._space, sides = space, [len(values) for values in space.axes.values()]
        stride = round(_POINTS ** (1 / max(1, sum(side > 1 for side in sides))))
        while stride > 1 and np.prod([-(-side // stride) for side in sides]) < fewest:
            stride -= 1
        self._centres = [_centres_along(side, -(-side // stride)) for side in sides]
        self._sides = sides
        numbers = np.ravel_multi_index(np.ix_(*self._centres), sides).ravel() if sides else [0]
        self._centre_of = dict(zip(space.places, (space.places[k] for k in numbers), strict=True))

    def centre_of(self, place: Place) -> Place | None:
        """None for a place off the grid."""
        return self._centre_of.get(place)

    def scattered(self) -> list[Place]:
        """The centres, in an order whose every beginning covers the grid evenly."""
        return list(dict.fromkeys(self._centre_of[place] for place in self._space.scattered))

    def centres_beside(self, centre: Place) -> Iterator[Place]:
        at = np.unravel_index(self._space.numbers[centre], self._sides) if self._sides else ()
        for axis, centres in enumerate(self._centres):
            below, above = centres[centres < at[axis]], centres[centres > at[axis]]
            for position in (*below[-1:], *above[:1]):
                moved = (*at[:axis], position, *at[axis + 1 :])
                yield self._space.places[np.ravel_multi_index(moved, self._sides)]

    def filled_with(
        self, first: Place, points: Mapping[Place, Point], is_open: Callable[[Place], bool]
    ) -> Iterator[Place]:
        """Open places, each beside an earlier one, at which the same centre's state is lowest.

        Where another centre's is lower, a boundary may lie between.
        """
        centre, space = self.centre_of(first), self._space
        if centre is None or centre == first:
            return
        around = (points.get(place) for place in (centre, *self.centres_beside(centre)))
        terms = np.array([point.terms for point in around if point and point.solved])
        if not len(terms):
            return
        reached, best = [first], (terms @ space.terms_at(first)[0]).argmin()
        for place in reached:
            for other in space.grid_neighbours(place):
                is_new = other not in reached and is_open(other) and self._centre_of[other] != other
                if is_new and (terms @ space.terms_at(other)[0]).argmin() == best:
                    reached.append(other)
                    yield other


def _centres_along(side: int, count: int) -> np.ndarray:
    """For each position on an axis, that of its region's centre."""
    regions = np.arange(side) * count // side
    firsts = np.searchsorted(regions, np.arange(count + 1))
    return ((firsts[:-1] + firsts[1:]) // 2)[regions]
