"""What the sweep sees in a store, as extra variables for the diagnostic view."""

import json

import numpy as np
import xarray as xr

from wgsflow.plotting.text import symbol
from wgsflow.scan.plan import Plan
from wgsflow.solve.effort import EFFORTS
from wgsflow.sweep.curvature import excess, second_derivative
from wgsflow.sweep.lines import Lines
from wgsflow.sweep.points import Point

# With a space, so that no observable has the name.
GAIN = "reseeding gain"
DIP, PEAK = 1, -1


def curvature_along(axis: str) -> str:
    return f"curvature along {axis}"


def flag_along(axis: str) -> str:
    return f"flag along {axis}"


def with_flags(points: xr.Dataset, plan: Plan) -> xr.Dataset:
    """Add the gain and, for each axis, the second derivative and DIP, PEAK or 0."""
    grid, energies, terms = plan.grid, points.energy.values, points.term_value.values
    worthwhile = EFFORTS[json.loads(points.attrs["scan"])["search"]["effort"]].worthwhile
    places = np.column_stack([points[name] for name in grid.names])
    coefficients = plan.coefficients(places)
    lines = Lines(plan.space)
    thresholds = np.full(len(places), np.inf)
    for k in np.flatnonzero(np.isfinite(energies)).tolist():
        point = Point(k, tuple(places[k].tolist()), coefficients[k], terms[k], float(energies[k]))
        thresholds[k] = worthwhile * plan.scales.unit(coefficients[k])
        lines.add(point)
    curvatures = np.full(places.shape, np.nan)
    excesses = np.zeros(places.shape)
    for axis, line in lines:
        for at in range(1, len(line) - 1):
            curvatures[line[at].index, axis] = second_derivative(line, axis, at)
            excesses[line[at].index, axis] = excess(line, axis, at)
    flags = np.select(
        [excesses > thresholds[:, None], excesses < -thresholds[:, None]], [DIP, PEAK]
    )

    gains = points.first_energy.values - energies
    # Smaller gains are the optimiser's noise, and would stretch the logarithmic scale.
    gains[~(gains > thresholds / 100)] = np.nan
    added = {GAIN: xr.Variable("point", gains, {"long_name": "energy gained by reseeding"})}
    for axis in plan.space.axes:
        name = grid.names[axis]
        declaration = {"long_name": f"∂²E / ∂{symbol(name)}²"}
        added[curvature_along(name)] = xr.Variable("point", curvatures[:, axis], declaration)
        added[flag_along(name)] = xr.Variable("point", flags[:, axis])
    return points.assign(added)
