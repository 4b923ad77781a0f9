"""The position of one boundary, from the points on its two sides. Each run leads away from it."""

import itertools
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.boundaries.labelled_line import LabelledLine
from wgsflow.phases.labels import Label
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Point

_CLEAR_OF_TAIL = 2.5  # times the noise, for a squared order that is extrapolated
_SPREAD = 1.6  # between the squared orders that are
_FULL_ORDER = 0.5  # squared, roughly
_WEAK_JUMP = 0.05  # in the squared order
_BASINS = 1e-5  # of a point's scale: how far the minima of one phase lie apart
_SAMPLES = 129
_ROUND_OFF = 1e-9


class Position(NamedTuple):
    position: float
    error: float  # in steps of the grid


def energies_cross(line: LabelledLine, below: list[Point], above: list[Point]) -> Position:
    """A first-order boundary. Each side's <H_i> give its energy at any other point."""
    low, high = line.value(below[0]), line.value(above[0])
    values = np.linspace(low, high, _SAMPLES)
    frozen = line.coefficients(values) @ (below[0].terms - above[0].terms)
    gains = [_relaxation(line, run, values, high - low) for run in (below, above)]
    rough, position = _root(values, frozen), _root(values, frozen - gains[0] + gains[1])
    if abs(position) < _ROUND_OFF * (high - low):
        position = 0.0
    unknown = any(_is_alone(line, run, high - low) for run in (below, above))
    return Position(position, max(line.span(rough, position), unknown * line.span(low, high) / 4))


class Onset:
    """A boundary at which one kind of order may set in smoothly.

    Close to it, the squared order is linear. Further off it saturates, and the energy says more:
    what the order gains is quadratic in the distance.
    """

    def __init__(
        self,
        line: LabelledLine,
        ordered: list[Point],
        other: list[Point],
        kind: Callable[[Label], float],
    ) -> None:
        self._line, self._ordered, self._other, self._kind = line, ordered, other, kind
        self._near, self._far = line.value(ordered[0]), line.value(other[0])
        self._order = line.labels[ordered[0].index]

    def estimate(self) -> Position | None:
        """None if the order jumps."""
        if self._order.blurred:
            return self._fading()
        if len(self._chosen) < 2:
            return self.from_energy() if self._strength(self._ordered[0]) < _WEAK_JUMP else None
        found = self._from_order()
        limit = self._limit(found.position)
        if limit is None:
            return None
        if limit == self._far:  # no weak order reaches past the last ordered point
            both = np.array([found, self.from_energy()])
            found = Position(
                np.average(both[:, 0], weights=(both[:, 1] + 1e-9) ** -4), both[:, 1].min()
            )
        position = float(np.median([found.position, self._near, limit]))
        error = max(found.error, self._line.span(position, found.position) / 2)
        return Position(position, min(error, self._line.span(self._near, limit) / 2))

    def wanted(self, position: float) -> float | None:
        """Where a point would help the extrapolation most."""
        if not self._chosen or self._order.blurred:
            return None
        weakest, value = self._strength(self._chosen[0]), self._line.value(self._chosen[0])
        goal = max(1.3 * _CLEAR_OF_TAIL * self._order.noise, weakest / 5)
        return position + (value - position) * goal / weakest if _SPREAD * goal < weakest else None

    def from_energy(self) -> Position:
        """Fit a u^2 + b u^3 to the gain over the other side's state, at a distance u."""
        line, width, (first, *rest) = self._line, abs(self._far - self._near), self._ordered
        vague = Position((self._near + self._far) / 2, line.span(self._near, self._far) / 3)
        gain, slope, relaxation = self._gain(first)
        if not (gain > 0 and slope > 0):
            return vague
        distance = simple = 2 * gain / slope
        uncertainty = simple / 4
        if second := _behind(line, [first, *rest], width):
            apart = abs(line.value(second) - self._near)
            curvature = (self._gain(second)[1] - slope) / apart
            for _ in range(4):
                cubic = (curvature - slope / distance) / (3 * (distance + apart))
                distance = float(
                    np.clip((2 * gain + cubic * distance**3) / slope, simple / 2, 2 * simple)
                )
            uncertainty = abs(distance - simple) / 2 + simple / 30
        uncertainty += (
            2 * (relaxation / 5 + _BASINS * first.scale * (self._order.linear_entropy > 0)) / slope
        )
        if _is_alone(line, self._other, width) or uncertainty > width / 3:
            uncertainty = width / 3
        step = np.copysign(min(distance, width), self._far - self._near)
        error = max(uncertainty, (distance - width) / 2) * line.span(self._near, self._far) / width
        return Position(float(self._near + step), min(error, vague.error))

    def _gain(self, point: Point) -> tuple[float, float, float]:
        """Over the other side, and its slope away from the boundary; and that side's relaxation."""
        line, step = self._line, 1e-3 * (self._far - self._near)
        values = line.value(point) + np.array([0, step])
        relaxed = _relaxation(line, self._other, values, abs(self._far - self._near))
        gains = line.coefficients(values) @ (self._other[0].terms - point.terms) - relaxed
        return gains[0], (gains[0] - gains[1]) / abs(step), relaxed[0]

    def _from_order(self) -> Position:
        line, chosen = self._line, self._chosen
        orders, values = (np.array([*map(of, chosen)]) for of in (self._strength, line.value))
        linear = values[0] - orders[0] * (values[1] - values[0]) / (orders[1] - orders[0])
        zero = values[0] + np.polyfit(orders / orders[0], values - values[0], len(chosen) - 1)[-1]
        if len(chosen) == 3 and 0.2 < (zero - values[0]) / (linear - values[0]) < 2:
            error = line.span(zero, linear) / 3
        else:
            zero, error = linear, line.span(linear, values[0]) / 5
        saturation = (orders[-1] / _FULL_ORDER) ** 2 * line.span(zero, values[0]) / 2
        return Position(float(zero), max(error, saturation))

    def _limit(self, zero: float) -> float | None:
        """How far the weak order on the other side bears this zero out; None if it drops there."""
        weakest, value = self._strength(self._chosen[0]), self._line.value(self._chosen[0])

        def expected(point: Point) -> float:
            return weakest * (zero - self._line.value(point)) / (zero - value)

        for point in itertools.takewhile(lambda point: expected(point) > 0, self._other):
            if self._strength(point) < expected(point) / 4:
                drops = expected(point) > max(_WEAK_JUMP, 0.3 * self._strength(self._ordered[0]))
                return None if drops else self._line.value(point)
        return zero if expected(self._other[0]) > 0 else self._far

    def _fading(self) -> Position:
        """Where the correlations fall below those that count as order."""
        strengths = [self._strength(self._other[0]), self._strength(self._ordered[0])]
        position = np.interp(self._order.noise, strengths, [self._far, self._near])
        return Position(float(position), self._line.span(self._near, self._far) / 4)

    @cached_property
    def _chosen(self) -> list[Point]:
        """Up to three points clear of the tail, with orders far enough apart to give a slope."""
        chosen: list[Point] = []
        for point in self._ordered:
            strength = self._strength(point)
            if not chosen:
                chosen += [point] * (strength > _CLEAR_OF_TAIL * self._order.noise)
                continue
            last = self._strength(chosen[-1])
            if strength < 0.98 * last or len(chosen) == 3:
                break
            distant = self._line.span(*map(self._line.value, (point, chosen[-1]))) > 0.9
            chosen += [point] * (strength > (1.02 if distant else _SPREAD) * last)
        first, strongest = self._ordered[0], max(self._ordered, key=self._strength)
        if len(chosen) < 2 and self._strength(strongest) > 1.02 * self._strength(first):
            return [first, strongest]
        return chosen

    def _strength(self, point: Point) -> float:
        return self._kind(self._line.labels[point.index])


def _behind(line: LabelledLine, run: list[Point], width: float) -> Point | None:
    """A point far enough behind the first to show the curvature."""
    return next((p for p in run if abs(line.value(p) - line.value(run[0])) > 0.3 * width), None)


def _is_alone(line: LabelledLine, run: list[Point], width: float) -> bool:
    return not (_behind(line, run, width) or line.is_rigid(run[0]))


def _relaxation(line: LabelledLine, run: list[Point], values: Reals, width: float) -> Reals:
    """What the first point's state would gain at these values, as it does further back."""
    if not (behind := _behind(line, run, width)):
        return 0 * values
    gain, here = max(behind.energy_of(run[0]) - behind.energy, 0), line.value(run[0])
    return gain * ((values - here) / (line.value(behind) - here)) ** 2


def _root(values: Reals, rising: Reals) -> float:
    """The nearer end, if there is none."""
    last = int(np.clip((rising < 0).sum() - 1, 0, len(values) - 2))
    if not rising[last] < 0 < rising[last + 1]:
        return float(values[last + (rising[last] < 0)])
    return float(np.interp(0, rising[last : last + 2], values[last : last + 2]))
