"""The [parameters] table: fixed values, axes and ties."""

import graphlib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wgsflow.errors import InputError
from wgsflow.models import expression
from wgsflow.scan.messages import about, shown, validated
from wgsflow.scan.schema import MOST_POINTS, Range
from wgsflow.scan.spelling import unwrapped
from wgsflow.support.arrays import Reals
from wgsflow.support.words import suggestion

_LARGEST_VALUE = 1e100


def tidy(value: float) -> float:
    """Drop binary noise such as that in 0.1 + 0.2, so that equal decimals are equal numbers."""
    if not math.isfinite(value):
        return value
    short = float(f"{value:.12g}")
    return (short if abs(short - value) <= 4 * math.ulp(value) else float(value)) + 0.0


class Grid:
    """`axes`, `fixed` and `ties` share out the model's parameters, which `names` lists."""

    def __init__(
        self,
        given: Mapping[str, Any],
        defaults: Mapping[str, float | None],
        dormant: Iterable[str] = (),
    ) -> None:
        self.names = tuple(defaults)
        axes: dict[str, list[Any] | Range] = {}
        self.fixed = {name: value for name, value in defaults.items() if value is not None}
        self.ties: dict[str, str] = {}
        for name, value in given.items():
            if name not in defaults:
                hint = suggestion(name, [*defaults, *dormant])
                raise InputError(f"parameters.{name}: the model has no such parameter; {hint}")
            self.fixed.pop(name, None)
            if isinstance(value, str):
                self.ties[name] = value
            elif isinstance(value, list):
                axes[name] = value
            elif isinstance(value, dict):
                axes[name] = validated(Range, value, ("parameters", name))
            else:
                self.fixed[name] = _number(name, value)
        for name in sorted(defaults.keys() - given.keys() - self.fixed.keys()):
            raise InputError(f"parameters.{name}: missing; add a number, a list or a range")
        self.size = math.prod(map(len, axes.values()))
        if self.size > MOST_POINTS:
            raise InputError(
                f"parameters: the axes span {self.size} points, and the limit is {MOST_POINTS}; "
                "take fewer, and let search.refine add points where they matter"
            )
        self.axes = {name: _axis(name, axis) for name, axis in axes.items()}
        self.ties = {name: self.ties[name] for name in self._order_of_ties()}
        self.points = self.complete(self._axis_values())
        self._check_ties(dict(zip(self.names, self.points.T, strict=True)))

    def complete(self, on_axes: Reals) -> Reals:
        """All parameters (points, names) from those on the axes; a tie may give NaN."""
        values: dict[str, Any] = {**self.fixed, **dict(zip(self.axes, on_axes.T, strict=True))}
        for name, text in self.ties.items():
            values[name] = self._tied(name, text, values)
        return np.column_stack([np.broadcast_to(values[name], len(on_axes)) for name in self.names])

    def locate(self, given: Mapping[str, float]) -> dict[str, float]:
        """All parameters of the point that the axes' values name; others may be overridden."""
        for name in given.keys() - set(self.names):
            raise InputError(f"there is no parameter {name}; {suggestion(name, self.names)}")
        for name in self.axes.keys() - given.keys():
            raise InputError(
                f"give a value for each scanned parameter, such as {name}={self.axes[name][0]}"
            )
        values = self.fixed | {name: _number(name, value) for name, value in given.items()}
        for name, text in self.ties.items():
            if name not in given:
                values[name] = float(self._tied(name, text, values))
        self._check_ties(values)
        return {name: values[name] for name in self.names}

    def holds(self, places: Reals) -> NDArray[np.bool_]:
        """Which places have this scan's fixed and tied values; an earlier scan's may not."""
        on_axes = places[:, [self.names.index(name) for name in self.axes]]
        return np.asarray((self.complete(on_axes) == places).all(axis=1))

    def _check_ties(self, values: Mapping[str, Any]) -> None:
        for name, text in self.ties.items():
            if not (np.abs(values[name]) < _LARGEST_VALUE).all():
                raise InputError(
                    f"parameters.{name}: {shown(text)} has no finite value at some points; "
                    "narrow the axes or change the expression"
                )

    def _axis_values(self) -> Reals:
        if not self.axes:
            return np.empty((1, 0))
        return np.stack(np.meshgrid(*self.axes.values(), indexing="ij"), -1).reshape(self.size, -1)

    def _order_of_ties(self) -> list[str]:
        needs = {}
        for name, text in self.ties.items():
            with about(f"parameters.{name}"):
                needs[name] = expression.names_in(text)
            for unknown in sorted(needs[name] - set(self.names)):
                hint = suggestion(unknown, self.names)
                raise InputError(f"parameters.{name}: {unknown} is not a parameter; {hint}")
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as cycle:
            names = cycle.args[1]
            raise InputError(
                f"parameters.{names[0]}: the tie goes in a circle ({' -> '.join(names)}); "
                "give one of them a number or a range"
            ) from None
        return [name for name in order if name in needs]

    @staticmethod
    def _tied(name: str, text: str, values: Mapping[str, Any]) -> Reals:
        with about(f"parameters.{name}"):
            result = expression.evaluate(text, values)
        return np.vectorize(tidy, otypes=[float])(result)


def _number(name: str, value: Any) -> float:
    value = unwrapped(value)
    is_number = isinstance(value, int | float | np.floating) and type(value) is not bool
    if not (is_number and abs(value) < _LARGEST_VALUE):
        raise InputError(f"parameters.{name}: {shown(value)} will not do; write a finite number")
    return tidy(float(value))


def _axis(name: str, given: list[Any] | Range) -> Reals:
    listed = given if isinstance(given, list) else given.values()
    values, counts = np.unique([_number(name, value) for value in listed], return_counts=True)
    if not len(values):
        raise InputError(f"parameters.{name}: the axis is empty; list at least one value")
    if counts.max() > 1:
        raise InputError(f"parameters.{name}: {values[counts.argmax()]} comes twice; keep it once")
    return values
