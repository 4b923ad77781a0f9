"""The boundaries of a phase map, beside mean field's and with an interval for the true ones."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.boundaries.block_lines import Surroundings
from wgsflow.boundaries.block_series import share_inside
from wgsflow.boundaries.crossings import Line
from wgsflow.boundaries.labelled_line import PINNED
from wgsflow.boundaries.locator import Crossing
from wgsflow.boundaries.mean_field_lines import matching
from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.boundaries.positions import DOUBT
from wgsflow.boundaries.saturation import onset_beside
from wgsflow.boundaries.sharpening import LARGEST_SHARE, LIKELY_SHARE, Forecast, Sharpening
from wgsflow.geometry.lattice import Lattice
from wgsflow.phases.labels import PRODUCT
from wgsflow.sweep.axes import is_logarithmic
from wgsflow.sweep.points import Place, Point
from wgsflow.symmetry.translations import has_translations

NOTABLE_LOSS = 1e-4  # of a point's scale
_BULK_SIDE = 6
_EXACT = 1e-6  # steps


class Boundary(NamedTuple):
    place: Place
    along: str
    position: float
    error: float  # of the position itself, in steps of the grid
    below: str
    above: str
    continuous: bool
    mean_field: float
    estimate: float
    low: float
    high: float
    sharpened: float  # the estimate if blocks have given it, or else NaN


class Diagram:
    def __init__(self, phase_map: PhaseMap, sharpening: Sharpening | None = None) -> None:
        self.phase_map, self.plan, self.sharpening = phase_map, phase_map.plan, sharpening
        self.crossings = {
            line: found
            for line in phase_map.lines
            if (found := [*filter(line.is_complete, line.crossings)])
        }

    def boundaries(self, axes: Collection[int]) -> list[Boundary]:
        """Axis by axis and line by line, each in rising order."""
        lines = [line for line in self.crossings if line.axis in axes]
        order = list(self.plan.space.axes)
        lines.sort(
            key=lambda line: (order.index(line.axis), line.place(line.space.axes[line.axis][0]))
        )
        return self.boundaries_on(lines)

    def boundaries_on(self, lines: Sequence[Line]) -> list[Boundary]:
        return [self._boundary(*each) for each in self._settled_on(lines)]

    def is_unstable(self, point: Point) -> bool:
        """By enough to matter."""
        found = self.phase_map.instability(point)
        return found is not None and found.gain > NOTABLE_LOSS * point.scale

    @cached_property
    def to_sharpen(self) -> list[Surroundings]:
        found = (self._surroundings(*each) for each in self._settled_on(list(self.crossings)))
        return [*filter(None, found)]

    @cached_property
    def obstacle(self) -> str:
        """Why the boundaries of this scan are not those of a bulk, if they are not."""
        lattice = self.plan.lattice
        if any(
            self.phase_map.classifier.state_of(point)[0].m > 1 for point in self.phase_map.points
        ):
            return "superpositions"
        if not has_translations(lattice):
            return "uneven"
        small = (
            not lattice.infinite and min(side for side in lattice.shape if side > 1) < _BULK_SIDE
        )
        return "size" if small else ""

    def _settled_on(
        self, lines: Sequence[Line]
    ) -> Iterator[tuple[Line, Crossing, Crossing | None]]:
        """Each crossing, with what mean field's adds to it; and mean field's."""
        partners = self.phase_map.mean_field.partners(lines) if lines else {}
        for line in lines:
            for crossing in self.crossings[line]:
                classical = matching(crossing, line, partners[line])
                ours = self._settled(line, crossing, classical)
                exact = self._at_saturation(line, ours, classical)
                yield (line, exact, exact) if exact else (line, ours, classical)

    def _at_saturation(
        self, line: Line, ours: Crossing, classical: Crossing | None
    ) -> Crossing | None:
        """The boundary of a saturated state, if it ends by becoming unstable."""
        ends = [end for end in ours.ends if line.labels[end.index].saturated and line.is_rigid(end)]
        if len(ends) != 1 or not ours.error or not ends[0].coupling:
            return None
        onset = onset_beside(self.phase_map.classifier, line, ends[0], ours.position)
        if onset is None:
            return None
        [other], [row] = {*ours.ends} - {*ends}, line.coefficients(np.array([onset]))
        if row @ (other.terms - ends[0].terms) < 0 or not _is_beside(line, ours, onset):
            return None  # a lower state ends it sooner
        # In steps, by which the states' energies say that it does.
        sooner = np.sign((ours.position - onset) * (line.value(ends[0]) - line.value(other)))
        sooner *= line.span(onset, ours.position)
        if ours.continuous or ours.otherwise:
            is_jump = sooner > PINNED and classical and not classical.continuous
        else:
            is_jump = sooner > -PINNED
        return None if is_jump else ours._replace(position=onset, error=_EXACT, continuous=True)

    def _settled(self, line: Line, crossing: Crossing, classical: Crossing | None) -> Crossing:
        if not classical:
            return crossing
        # The points may be too far apart to tell a steep rise from a jump.
        if line.onset(classical.below, classical.above):
            crossing = crossing.of_kind(classical.continuous)
        if crossing.continuous and classical.continuous:
            nearer = crossing.below if crossing.position < classical.position else crossing.above
            if any(map(line.is_rigid, crossing.ends)):
                # The first particle in a vacuum has nothing to be entangled with.
                if _is_beside(line, crossing, classical.position):
                    return crossing._replace(position=classical.position, error=classical.error)
            elif nearer.linear_entropy < PRODUCT and _agrees(line, crossing, classical.position):
                # The atomic limit hides what its own phase gains, and so makes it too small.
                return crossing._replace(position=classical.position)
        return crossing

    def _boundary(self, line: Line, crossing: Crossing, classical: Crossing | None) -> Boundary:
        around = self._surroundings(line, crossing, classical) if self.sharpening else None
        rough, sharp = self._rule_of_thumb(line, crossing, classical), None
        if any(map(self.is_unstable, crossing.ends)):
            rough = Forecast(math.nan, math.nan, math.nan)
        elif self.sharpening and around:
            sharp = self.sharpening.forecast(around, rough.estimate)
        return Boundary(
            line.place(crossing.position),
            self.plan.grid.names[line.axis],
            crossing.position,
            crossing.error,
            self.phase_map.name_of(crossing.below),
            self.phase_map.name_of(crossing.above),
            crossing.continuous,
            classical.position if classical else math.nan,
            *(sharp or rough),
            sharp.estimate if sharp else math.nan,
        )

    def _surroundings(
        self, line: Line, ours: Crossing, classical: Crossing | None
    ) -> Surroundings | None:
        """None if the boundary is exact, or not that of a bulk."""
        exact = _is_unmoved(line, ours, classical) and not self._is_crude(line, ours)
        if exact or self._is_unreal(ours) or not ours.error:
            return None
        all_ends = [crossing.ends for crossing in line.crossings]
        k, axis = all_ends.index(ours.ends), line.space.axes[line.axis]
        # Blocks may move it off the grid, but a parameter does not change its sign for that.
        low, high = (line.at_steps(share * (len(axis) - 1)) for share in (-0.5, 1.5))
        low, high = max(low, 0) if axis[0] >= 0 else low, min(high, 0) if axis[-1] <= 0 else high
        if k:
            low = (line.crossings[k - 1].position + line.crossings[k].position) / 2
        if k + 1 < len(all_ends):
            high = (line.crossings[k].position + line.crossings[k + 1].position) / 2
        shift = abs(ours.position - classical.position) if classical else 0.0
        # Without mean field's word for it, a jump may be two minima of the ansatz that cross.
        return Surroundings(line, ours if classical else ours.of_kind(True), low, high, shift)

    def _is_unreal(self, crossing: Crossing) -> bool:
        falsely_ordered = is_chain(self.plan.lattice) and any(
            side.breaks_continuous and side.linear_entropy > PRODUCT
            for side in (crossing.below, crossing.above)
        )
        return bool(self.obstacle) or falsely_ordered or is_set_aside(crossing)

    def _rule_of_thumb(self, line: Line, ours: Crossing, classical: Crossing | None) -> Forecast:
        unreal = self._is_unreal(ours) and not _is_unmoved(line, ours, classical)
        if not classical or unreal or self._is_crude(line, ours) or is_set_aside(ours):
            return Forecast(math.nan, math.nan, math.nan)
        here, there = ours.position, classical.position
        shares = np.array([LIKELY_SHARE, LARGEST_SHARE])
        if tiling := min(self._sides(ours), key=lambda side: side.block).tiling:
            # Blocks have gone part of the way already.
            row = line.coefficients(np.array([here]))[0]
            inside = share_inside(self.plan, tiling, row)
            shares[0] *= (1 - inside) / (1 + inside * shares[0])
        if is_logarithmic(line.space.axes[line.axis]) and here * there > 0:
            estimate, furthest = here * (here / there) ** shares
        else:
            estimate, furthest = here + (here - there) * shares
        low, high = sorted(map(line.steps, (here, furthest)))
        blur = _blur(ours)
        return Forecast(float(estimate), line.at_steps(low - blur), line.at_steps(high + blur))

    def _is_crude(self, line: Line, crossing: Crossing) -> bool:
        """Its step from mean field then says nothing of the step that is left."""
        too_few = any(side.keeps_too_few for side in self._sides(crossing))
        return too_few and not any(map(line.is_rigid, crossing.ends))

    def _sides(self, crossing: Crossing) -> list[Ansatz]:
        return [*map(self.phase_map.classifier.ansatz_of, crossing.ends)]


def is_set_aside(crossing: Crossing) -> bool:
    """Whether the states' own order goes on beyond it."""
    return crossing.below.has_much_set_aside or crossing.above.has_much_set_aside


def _agrees(line: Line, crossing: Crossing, value: float) -> bool:
    return line.span(value, crossing.position) <= max(crossing.error / DOUBT, PINNED)


def _is_beside(line: Line, crossing: Crossing, value: float) -> bool:
    low, high = map(line.value, crossing.ends)
    return low <= value <= high or _agrees(line, crossing, value)


def _blur(crossing: Crossing) -> float:
    return 2 * max(crossing.error, PINNED / 2)


def _is_unmoved(line: Line, ours: Crossing, classical: Crossing | None) -> bool:
    if not classical:
        return False
    return line.span(ours.position, classical.position) <= _blur(ours) + 2 * classical.error


def is_chain(lattice: Lattice) -> bool:
    """Or a ladder: one axis far longer than the others."""
    if lattice.kind == "graph":
        return bool(lattice.degrees.max() <= 2)
    if lattice.infinite:
        return sum(lattice.endless) == 1
    longest, *others = sorted(lattice.shape, reverse=True)
    return not others or others[0] == 1 or (others[0] <= 3 and longest >= 3 * others[0])
