"""A boundary in ever larger blocks, and its extrapolation to all bonds inside them."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.operation_count import operations
from wgsflow.ansatz.rival import Rival
from wgsflow.boundaries.block_lines import BlockBoundary, Probe, Surroundings
from wgsflow.boundaries.block_series import BlockSeries, SeriesMember
from wgsflow.boundaries.labelled_line import LabelledLine
from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.boundaries.positions import Position
from wgsflow.support.arrays import Reals
from wgsflow.sweep.axes import is_logarithmic
from wgsflow.sweep.points import Place, Point

# The truth lies beyond a boundary, by a share of its step from mean field: docs/accuracy.md.
LIKELY_SHARE, LARGEST_SHARE = 1 / 3, 0.9
# Beyond what the run itself shows, the line may bend where no block reaches. That is allowed this
# share of the way extrapolated, and at least that of the step from mean field.
_OF_THE_WAY, _OF_THE_SHIFT = 0.5, 0.1
# For a third block size, by effort: the operations of one step at every boundary. At normal
# effort that is two boundaries in plaquettes of the square lattice.
_BUDGETS = {"quick": 0, "normal": 3_200_000, "thorough": 320_000_000}


class Forecast(NamedTuple):
    estimate: float
    low: float
    high: float


class Sharpening:
    def __init__(
        self, phase_map: PhaseMap, series: BlockSeries, maps: Mapping[Rival, PhaseMap]
    ) -> None:
        self._phase_map, self._series, self._maps = phase_map, series, maps
        self._lines = functools.cache(self._lines_of)

    def probes(self, boundaries: Sequence[Surroundings]) -> Iterator[tuple[Rival, Probe]]:
        """The next points of every block size that is not done."""
        all_members = [*map(self._members_at, boundaries)]
        third = [self._ansatz(members[2]) for members in all_members if len(members) > 2]
        budget = _BUDGETS[self._phase_map.plan.file.search.effort]
        count = 3 if sum(operations(layout_of(ansatz)) for ansatz in third) <= budget else 2
        for around, members in zip(boundaries, all_members, strict=True):
            for member in members[:count]:
                yield from ((member.rival, probe) for probe in self._read(around, member).wanted)

    def forecast(self, around: Surroundings, guess: float = math.nan) -> Forecast | None:
        """None unless two block sizes have the boundary. Without a third, they may be as far off as
        the `guess` of the rule of thumb says."""
        if not self._maps:
            return None
        levels = self._levels(around)
        if len(levels) < 2:
            return None
        line, here = around.line, around.crossing.position
        shares = np.array([member.share for member, _ in levels])
        positions = np.array([found.position for _, found in levels])
        blurred = np.array([line.at_steps(line.steps(p) + e) for _, (p, e) in levels])
        logarithmic = is_logarithmic(line.space.axes[line.axis]) and (positions * here > 0).all()

        def scaled(values: ArrayLike) -> Reals:
            return np.log(np.divide(values, here)) if logarithmic else np.subtract(values, here)

        errors = np.abs(scaled(blurred) - scaled(positions))
        estimate, uncertainty = extrapolated(shares, scaled(positions), errors)
        if self._ansatz(levels[0][0]).block == max(side.block for side in self._sides(around)):
            # The scan has searched the smallest blocks on its own, and may have found other minima.
            uncertainty += abs(float(scaled(positions[0])))
        shift = abs(float(scaled(here + np.copysign(around.shift, here))))
        uncertainty = max(uncertainty, _OF_THE_SHIFT * shift)
        ends = estimate + np.array([0, -uncertainty, uncertainty])
        estimate, *ends = (here * np.exp(ends) if logarithmic else here + ends).tolist()
        if len(levels) == 2 and not math.isnan(guess):
            ends.append(guess)
        return Forecast(estimate, min(ends), max(ends))

    def _levels(self, around: Surroundings) -> list[tuple[SeriesMember, Position]]:
        """The block sizes that have the boundary, but for those that smaller ones underbid."""
        found: list[tuple[SeriesMember, Position, Position | None]] = []
        smaller: list[Point] = []
        for member in self._members_at(around):
            position, _, points, cut_off = self._read(around, member)
            margin = self._phase_map.plan.effort(self._ansatz(member)).worthwhile
            has_missed = any(
                point.energy_of(other) < point.energy - margin * point.scale
                for point in points
                for other in smaller
            )
            if position and not has_missed:
                found.append((member, position, cut_off))
                smaller += points
        # An order that the largest blocks still cut off is that steep. If not, it was an artefact.
        is_steep = found and found[-1][2]
        return [(member, (is_steep and cut_off) or fit) for member, fit, cut_off in found]

    def _sides(self, around: Surroundings) -> list[Ansatz]:
        return [*map(self._phase_map.classifier.ansatz_of, around.crossing.ends)]

    def _members_at(self, around: Surroundings) -> list[SeriesMember]:
        row = around.line.coefficients(np.array([around.crossing.position]))[0]
        return self._series.between(self._sides(around), row)

    def _ansatz(self, member: SeriesMember) -> Ansatz:
        return member.rival.beside(self._series.own)

    def _read(self, around: Surroundings, member: SeriesMember) -> BlockBoundary:
        line, phase_map = around.line, self._maps.get(member.rival)
        points = self._lines(member.rival, line.axis)[self._across(line.points[0], line.axis)]
        stretch = LabelledLine(line.space, line.axis, points, phase_map.labels if phase_map else {})
        return around.read(stretch, LIKELY_SHARE * member.share)

    def _lines_of(self, rival: Rival, axis: int) -> dict[Place, list[Point]]:
        lines = defaultdict(list)
        points = self._maps[rival].points if rival in self._maps else []
        for point in sorted(points, key=lambda point: point.place[axis]):
            lines[self._across(point, axis)].append(point)
        return lines

    def _across(self, point: Point, axis: int) -> Place:
        return tuple(
            point.place[other] for other in self._phase_map.plan.space.axes if other != axis
        )


def extrapolated(shares: Reals, positions: Reals, errors: ArrayLike = 0) -> tuple[float, float]:
    """The line through the positions at a share of 1, and half an interval around it.

    That holds the positions' own errors, which the extrapolation magnifies, and with three sizes
    what each two neighbouring ones say.
    """
    weights = np.polyfit(shares, np.eye(len(shares)), 1).sum(axis=0)
    estimate = float(weights @ positions)
    by_twos = positions[1:] + (1 - shares[1:]) * np.diff(positions) / np.diff(shares)
    disagreement = np.abs(by_twos - estimate).max()
    bend = np.hypot(_OF_THE_WAY * (estimate - positions[-1]), disagreement)
    return estimate, float(bend + np.linalg.norm(weights * errors))
