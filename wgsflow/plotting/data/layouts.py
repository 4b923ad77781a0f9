"""Which picture suits the axes that are left."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from wgsflow.errors import InputError
from wgsflow.plotting.data.cuts import Cut, coordinate

_FEW_VALUES = 4
_MOST_CURVES = 200
_MOST_PANELS = 6

_Item = TypeVar("_Item")


class Curves(NamedTuple):
    along: str
    parts: list[dict[str, Cut]]  # for each store, its curves by label


class Maps(NamedTuple):
    across: str
    up: str
    parts: dict[str, Cut]  # the panels by title


def layout_for(cuts: Sequence[Cut], observable: str, along: str | None) -> Curves | Maps:
    first = cuts[0]
    if any(cut.axes.keys() != first.axes.keys() for cut in cuts):
        found = "; ".join(f"{cut.name}: {', '.join(cut.axes) or 'none'}" for cut in cuts)
        raise InputError(
            f"the stores were scanned along different axes ({found}); fix the others with --at"
        )
    dims = _dims(first, observable)
    if any(_dims(cut, observable) != dims for cut in cuts):
        raise InputError(f"{observable} has offsets in only some stores; plot them one by one")
    # Longest first, but an axis of which the user picked some values is the last to draw along.
    axes = sorted(first.axes, key=lambda key: (key in first.chosen, -len(first.axes[key])))
    if len(axes) > 3:
        raise InputError(
            f"{first.name} has {len(axes)} axes ({', '.join(first.axes)}), and a picture shows "
            f"three at most; take a cut, such as {example_cut(first, axes[3:])}"
        )
    if along in first.planned and axes and along not in axes:
        raise InputError(
            f"--along {along}: it is fixed or tied; choose from {', '.join(axes + dims)}"
        )
    if along is not None:
        along = coordinate(f"--along {along}", along, axes + dims or [_lone(first)], observable)
    elif not axes:
        along = dims[0] if dims else _lone(first)
    elif len(axes) == 1 or (len(axes) == 2 and _has_few_values(first, axes[1])):
        along = axes[0]
    if along is not None:
        return curves_along(cuts, observable, along)
    if len(cuts) > 1:
        hint = example_cut(first, axes[1:])
        raise InputError(f"only curves can overlay; take a cut, such as {hint}")
    by = {key: _picked(first, key) for key in axes[2:]}
    by |= {dim: first.chosen.get(dim, first.ticks(dim)[:1]) for dim in dims}
    across, up = (key for key in first.axes if key in axes[:2])
    return Maps(across, up, first.split(by))


def curves_along(cuts: Sequence[Cut], observable: str, along: str) -> Curves:
    return Curves(along, [_curves(cut, observable, along, len(cuts) == 1) for cut in cuts])


def example_cut(cut: Cut, keys: Sequence[str]) -> str:
    return " ".join(f"--at {key}={cut.ticks(key)[0]}" for key in keys)


def spread(items: Sequence[_Item], most: int) -> list[_Item]:
    """The first, the last, and evenly spaced ones between."""
    positions = np.linspace(0, len(items) - 1, min(len(items), most))
    return [items[round(position)] for position in positions]


def _curves(cut: Cut, observable: str, along: str, alone: bool) -> dict[str, Cut]:
    by = {key: cut.ticks(key) for key in cut.axes if key != along}
    count = math.prod(map(len, by.values()))
    if count > _MOST_CURVES:
        raise InputError(
            f"that would be {count} curves, and the limit is {_MOST_CURVES}; "
            f"take a cut, such as {example_cut(cut, list(by)[:1])}"
        )
    for dim in _dims(cut, observable):
        if dim != along:
            every = dim in cut.chosen or (alone and not by)
            by[dim] = cut.ticks(dim)[: None if every else 1]
    return cut.split(by)


def _dims(cut: Cut, observable: str) -> list[str]:
    return [str(dim) for dim in cut.points[observable].dims[1:]]


def _has_few_values(cut: Cut, axis: str) -> bool:
    return axis in cut.chosen or len(cut.axes[axis]) <= _FEW_VALUES


def _picked(cut: Cut, axis: str) -> Sequence[Any]:
    values = cut.ticks(axis)
    return values if axis in cut.chosen else spread(values, _MOST_PANELS)


def _lone(cut: Cut) -> str:
    """The parameter against which to show a single point."""
    return next(key for key in (*cut.chosen, *cut.planned) if key in cut.planned)
