"""The part of a store that a picture shows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from wgsflow.errors import InputError
from wgsflow.plotting.text import joined, setting
from wgsflow.results.parameter_names import parameter_name
from wgsflow.scan.plan import Plan
from wgsflow.scan.spelling import unwrapped
from wgsflow.support.arrays import Reals
from wgsflow.support.words import suggestion

At = Mapping[str, float | str | Iterable[float | str]]


@dataclass(frozen=True)
class Cut:
    name: str  # of the store, for messages
    plan: Plan
    points: xr.Dataset  # failed ones too
    planned: Mapping[str, Reals]  # each parameter at the grid's points, computed or not
    axes: Mapping[str, Reals]  # those that are left, in the scan's order
    chosen: Mapping[str, Sequence[Any]]  # the values that the user asked for

    def values(self, name: str) -> Reals:
        """NaN at a point that has no state, and everywhere if the store lacks the variable."""
        solved = np.isfinite(self.points.energy)
        return self.points.get(name, self.points.energy * np.nan).where(solved).values

    def ticks(self, key: str) -> Sequence[Any]:
        """Of an axis, or the labels of a dimension such as `offset`."""
        return (self.axes[key] if key in self.axes else self.points[key].values).tolist()

    def fixing(self, key: str, value: Any) -> "Cut":
        if key in self.points.dims:
            return replace(self, points=self.points.sel({key: value}))
        axes = {name: values for name, values in self.axes.items() if name != key}
        return replace(self.keeping(key, [value]), axes=axes)

    def keeping(self, key: str, values: Sequence[Any]) -> "Cut":
        if key in self.points.dims:
            return replace(self, points=self.points.sel({key: list(values)}))
        kept = _among(self.planned[key], values)
        return replace(
            self,
            points=self.points.isel(point=_among(self.points[key].values, values)),
            planned={name: column[kept] for name, column in self.planned.items()},
        )

    def split(self, by: Mapping[str, Sequence[Any]]) -> dict[str, "Cut"]:
        """A cut for each combination of the values, under a label that names it."""
        parts = {"": self}
        for key, values in by.items():
            named = len(self.chosen.get(key, ())) != 1  # or else the title names it
            parts = {
                joined(label, setting(key, value) if named else ""): part.fixing(key, value)
                for label, part in parts.items()
                for value in values
            }
        return parts


def cut_of(name: str, points: xr.Dataset, plan: Plan, observable: str, at: At) -> Cut:
    grid = plan.grid
    drawable = [str(key) for key, variable in points.items() if variable.dtype.kind in "fi"]
    if observable not in drawable:
        hint = suggestion(observable, drawable)
        raise InputError(f"{name} has no observable {observable}; {hint}")
    # An earlier scan's points may differ in a parameter that is now fixed.
    points = points.isel(point=grid.holds(np.column_stack([points[key] for key in grid.names])))
    _require_values(name, points, observable)
    cut = Cut(name, plan, points, dict(zip(grid.names, grid.points.T, strict=True)), grid.axes, {})
    choices = [*grid.names, *map(str, points[observable].dims[1:])]
    for typed, given in at.items():
        key = coordinate(f"--at {typed}", typed, choices, observable)
        if key == "offset" and isinstance(given, tuple) and "," in cut.ticks(key)[0]:
            parts = tuple(map(unwrapped, given))
            given = parts if isinstance(parts[0], str) else ",".join(map(str, parts))
        given = unwrapped(given)
        several = np.iterable(given) and not isinstance(given, str)
        wanted = list(map(unwrapped, given)) if several else [given]
        if not wanted:
            raise InputError(f"--at {key}: the list is empty; give at least one value")
        match = _label if key in points.dims else _number
        values = list(dict.fromkeys(match(cut, key, value) for value in wanted))
        cut = replace(cut.keeping(key, values), chosen={**cut.chosen, key: values})
    for key, axis in grid.axes.items():
        if len(axis) == 1 and key not in cut.chosen:
            cut = cut.keeping(key, axis.tolist())
    _require_values(f"this cut of {name}" if at else name, cut.points, observable)
    # Not only the named axes go: a cut on a tied parameter may fix one too.
    axes = {
        key: np.sort(cut.chosen[key]) if key in cut.chosen else axis
        for key, axis in grid.axes.items()
        if len(cut.chosen.get(key, axis)) > 1
        and (cut.chosen.keys().isdisjoint(grid.ties) or _varies(cut, key))
    }
    return replace(cut, axes=axes)


def coordinate(option: str, typed: str, choices: Sequence[str], observable: str) -> str:
    """The one of `choices` that the user means, by its name or its Greek letter."""
    if (key := parameter_name(typed, choices)) in choices:
        return key
    if typed == "offset":
        raise InputError(f"{option}: {observable} has no offsets; add --observable, a correlation")
    raise InputError(f"{option}: no such coordinate; {suggestion(str(typed), choices)}")


def _require_values(name: str, points: xr.Dataset, observable: str) -> None:
    if not np.isfinite(points[observable].where(np.isfinite(points.energy))).any():
        raise InputError(f"{name} has no values of {observable} yet; nothing to draw")


def _varies(cut: Cut, key: str) -> bool:
    return len(np.union1d(cut.planned[key], cut.points[key])) > 1


def _among(column: Reals, values: Sequence[float]) -> NDArray[np.bool_]:
    return np.asarray(np.isclose(column[:, None], values, rtol=1e-12, atol=0).any(axis=1))


def _label(cut: Cut, key: str, given: Any) -> str:
    labels = cut.ticks(key)
    for label in labels:
        if label.replace(" ", "") == str(given).replace(" ", ""):
            return str(label)
    raise InputError(f"--at {key}={given}: choose from {' '.join(labels)}")


def _number(cut: Cut, key: str, given: Any) -> float:
    try:
        wanted = float(given)
    except (TypeError, ValueError):
        wanted = np.nan
    if not np.isfinite(wanted):
        raise InputError(
            f"--at {key}={given}: write a number after the equals sign, with a decimal point; "
            "repeat --at for several"
        )
    present = np.append(cut.points[key], cut.planned[key])
    nearest = float(present[np.abs(present - wanted).argmin()])
    if not np.isclose(nearest, wanted, rtol=1e-9, atol=0):
        # An inserted point would be a cut of one point.
        on_grid = cut.planned[key] if len(cut.planned[key]) else present
        raise InputError(
            f"--at {key}={given}: {cut.name} has no point there; "
            f"the nearest is {on_grid[np.abs(on_grid - wanted).argmin()]}"
        )
    return nearest
