"""`results.at_fixed`: a scan at a given density, magnetization, or value of any term."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wgsflow.errors import InputError
from wgsflow.results.fixed_lines import ENERGY, MU, FixedLine, Knot, PhaseChange
from wgsflow.results.phase_tables import PHASE
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.support.words import suggestion

# They belong to one minimisation, or cannot be mixed.
_LEFT_OUT = (
    *("energy", "mean_field_energy", "exact_energy", "energy_error", "first_energy"),
    *("gradient_norm", "ordering_vector", "compressibility"),
)


class FixedScan:
    """`points`, `phases` and `boundaries` are a store's. The last are those along `along`."""

    def __init__(
        self,
        plan: Plan,
        points: xr.Dataset,
        phases: xr.DataArray,
        boundaries: xr.Dataset,
        names: tuple[str, str],
    ) -> None:
        """`names` are the parameter that is read off, and the variable or term that is fixed."""
        (self.along, self.name), grid = names, plan.grid
        self.others = {name: values for name, values in grid.axes.items() if name != self.along}
        places = np.column_stack([points[name] for name in grid.names])
        usable = grid.holds(places) & np.isfinite(points.energy.values)
        self._points, self._phase = points.isel(point=usable), phases
        self._variables = [
            str(name)
            for name, each in points.items()
            if each.dtype.kind == "f" and name not in _LEFT_OUT
        ]
        mu, slopes = (
            places[usable, grid.names.index(self.along)],
            slopes_along(plan, self._points, self.along),
        )
        columns = [
            mu,
            fixed_values(self._points, self.name),
            slopes,
            self._points.energy - mu * slopes,
        ]
        columns += [self._points[name].values.reshape(len(mu), -1) for name in self._variables]
        knots = [*map(Knot, np.column_stack(columns), phases.values[usable].tolist())]

        self.lines: Any = np.empty(tuple(map(len, self.others.values())), object)
        renamed = {each.attrs["long_name"]: name for name, each in boundaries.coords.items()}
        for index in np.ndindex(self.lines.shape):
            on_it, crossing = np.ones(len(mu), bool), np.ones(boundaries.sizes["boundary"], bool)
            for (name, values), k in zip(self.others.items(), index, strict=True):
                on_it &= self._points[name].values == values[k]
                crossing &= boundaries[renamed[name]].values == values[k]
            found = [
                boundaries[key].values[crossing].tolist() for key in ("position", "below", "above")
            ]
            kinds = boundaries["kind"].values[crossing] == "continuous"
            own = sorted(
                (knots[k] for k in np.flatnonzero(on_it)), key=lambda knot: knot.values[MU]
            )
            self.lines[index] = FixedLine(own, sorted(map(PhaseChange, *found, kinds)))
        self._width = len(knots[0].values) if knots else 0

    def table(self, targets: Reals) -> xr.Dataset:
        """Over the other axes, and over the fixed variable if there are several targets."""
        shape = (*self.lines.shape, *targets.shape)
        values, phases = np.full((*shape, self._width), np.nan), np.full(shape, "", object)
        for index in np.ndindex(shape):
            line, target = self.lines[index[: self.lines.ndim]], targets[index[self.lines.ndim :]]
            if knot := line.at(float(target)):
                values[index], phases[index] = knot
        dims, points = (*self.others, *[self.name] * targets.ndim), self._points
        energy = points.energy.attrs | {"formula": f"<H> / N without the terms of {self.along}"}
        variables = {
            self.along: (dims, values[..., MU], points[self.along].attrs),
            self._phase.name: (dims, phases.astype(str), PHASE),
            "energy": (dims, values[..., ENERGY], energy),
        }
        first = ENERGY + 1
        for name in self._variables:
            own, size = points[name], int(np.prod(points[name].shape[1:]))
            part, first = (
                values[..., first : first + size].reshape((*shape, *own.shape[1:])),
                first + size,
            )
            if name != self.name:
                variables[name] = ((*dims, *map(str, own.dims[1:])), part, own.attrs)
        labels = {name: each for name, each in points.coords.items() if "point" not in each.dims}
        axes: dict[Any, Any] = {
            name: (name, each, points[name].attrs) for name, each in self.others.items()
        }
        axes[self.name] = (
            dims[self.lines.ndim :],
            targets,
            points[self.name].attrs if self.name in points else {},
        )
        return xr.Dataset(variables, labels | axes)


def check_request(plan: Plan, along: object, fixed: Mapping[str, Any]) -> tuple[str, Reals]:
    """The fixed variable's name, and its values."""
    axes = [name for name, values in plan.grid.axes.items() if len(values) > 1]
    if along not in axes:
        hint = suggestion(str(along), axes) if axes else "this scan has none"
        raise InputError(f"{along} is not an axis of the scan; {hint}")
    if len(fixed) != 1:
        raise InputError('fix one variable, as in at_fixed("mu", density=0.5)')
    [(name, given)] = fixed.items()
    try:
        targets = np.asarray(given, float)
    except (TypeError, ValueError):
        targets = np.array(np.nan)
    if targets.ndim > 1 or not np.isfinite(targets).all():
        raise InputError(f"{name}: give a finite number, or a list of them")
    return name, targets


def fixed_values(points: xr.Dataset, name: str) -> Reals:
    variables = [
        str(key)
        for key, each in points.items()
        if each.dims == ("point",) and each.dtype.kind == "f"
    ]
    choices = [*(key for key in variables if key not in _LEFT_OUT), *points.term.values.tolist()]
    if name not in choices:
        raise InputError(
            f"{name} is no variable or term that can be fixed; {suggestion(name, choices)}"
        )
    return (points[name] if name in variables else points.term_value.sel(term=name)).values


def slopes_along(plan: Plan, points: xr.Dataset, along: str) -> Reals:
    """dE/dmu at each point, from its <H_i>."""
    axes, step = [*plan.grid.axes], 1e-4 * np.ptp(plan.grid.axes[along])
    places, shift = np.column_stack([points[name] for name in axes]), step * np.equal(axes, along)
    upper, lower = (
        plan.coefficients(plan.grid.complete(places + sign * shift)) for sign in (1, -1)
    )
    rates = (upper - lower)[:, : points.sizes["term"]] / (2 * step)
    return (rates * points.term_value.values).sum(axis=1)
