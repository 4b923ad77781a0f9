"""A store as xarray datasets."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wgsflow._arrays import Reals
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.state import State
from wgsflow.errors import InputError
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes
from wgsflow.store import snapshot

_COMPRESSIBILITY = {"long_name": "compressibility", "formula": "d density / d mu, along the scan"}
_MISSING = {"f": np.nan, "i": 0, "b": False, "U": ""}
_MISSING_BY_NAME = {"status": "pending", "donor": -1}


class Results:
    """What a store held when it was opened. A running scan does not change it."""

    def __init__(self, store: str | os.PathLike[str]) -> None:
        self._path = Path(store).absolute()
        self._snapshot = snapshot.read(Path(store))
        self._plan, self._ansatz = from_attributes(self._snapshot.attributes)
        self._places = np.column_stack(
            [self._snapshot.rows[name] for name in self._plan.grid.names]
        )

    def __repr__(self) -> str:
        return f"<wgsflow.Results: {self._plan.title}, {len(self._places)} points>"

    @cached_property
    def points(self) -> xr.Dataset:
        """Every point computed so far, inserted ones too, in the order of the parameters."""
        order = np.lexsort(self._places.T[::-1])
        return self._stored.isel(point=order)

    @cached_property
    def grid(self) -> xr.Dataset:
        """The latest scan's axes, with NaN where nothing is computed yet."""
        grid = self._plan.grid
        axes, shape = tuple(grid.axes), tuple(map(len, grid.axes.values()))
        rows = np.array([self._row_at.get(tuple(place), -1) for place in grid.points.tolist()])
        variables = {}
        for name, variable in self._stored.data_vars.items():
            missing = _MISSING_BY_NAME.get(str(name), _MISSING[variable.dtype.kind])
            padded = np.concatenate([variable.values, np.full((1, *variable.shape[1:]), missing)])
            values = padded[rows].reshape(shape + variable.shape[1:])
            variables[name] = (axes + variable.dims[1:], values, variable.attrs)
        coordinates: dict[str, Any] = dict(self._snapshot.schema.labels)
        coordinates |= {name: ((name,), values) for name, values in grid.axes.items()}
        coordinates |= {name: ((), value) for name, value in grid.fixed.items()}
        for name in grid.ties:
            coordinates[name] = (axes, grid.points[:, grid.names.index(name)].reshape(shape))
        dataset = xr.Dataset(variables, coordinates, self._stored.attrs)
        for name in grid.names:
            dataset[name].attrs = self._stored[name].attrs
        return dataset

    def state(self, **point: float) -> State:
        """The best state at the point that the scanned parameters name."""
        values = self._plan.grid.locate(point)
        distances = np.abs(self._places - list(values.values())).max(axis=1)
        distances[np.isnan(self._snapshot.rows["energy"])] = np.inf
        if not np.isfinite(distances).any():
            raise InputError(f"{self._path} holds no state yet")
        row = int(distances.argmin())
        if not np.allclose(self._places[row], list(values.values()), rtol=1e-12, atol=0):
            nearest = dict(zip(values, self._places[row].tolist(), strict=True))
            asked, offered = (", ".join(f"{k}={at[k]}" for k in point) for at in (values, nearest))
            raise InputError(f"no state is stored at {asked}; the nearest is at {offered}")
        x = snapshot.read(self._path, states=slice(row, row + 1)).states[row]
        return State(layout_of(self._ansatz), x)

    @cached_property
    def _row_at(self) -> dict[tuple[float, ...], int]:
        return {tuple(place): row for row, place in enumerate(self._places.tolist())}

    @cached_property
    def _stored(self) -> xr.Dataset:
        rows, schema = self._snapshot.rows, self._snapshot.schema
        variables = {
            column.name: (
                ("point", *column.dims),
                rows[column.name].copy(),
                {"long_name": column.long_name, "formula": column.formula},
            )
            for column in schema.columns
            if not column.name.startswith("_")
        }
        if "density" in variables:
            variables["compressibility"] = (("point",), self._compressibility(), _COMPRESSIBILITY)
        coordinates = {"point": np.arange(len(rows)), **schema.labels}
        dataset = xr.Dataset(variables, coordinates, self._snapshot.attributes)
        return dataset.set_coords(schema.parameters)

    def _compressibility(self) -> Reals:
        """Along the grid's lines in mu, or along the only axis if mu is tied to it; else NaN."""
        grid, rows = self._plan.grid, self._snapshot.rows
        slopes = np.full(len(rows), np.nan)
        if "mu" not in grid.axes and len(grid.axes) != 1:
            return slopes
        along = "mu" if "mu" in grid.axes else next(iter(grid.axes))
        others = [name for name in grid.axes if name != along]
        usable = np.isfinite(rows["density"]) & grid.holds(self._places)
        for name in others:
            usable &= np.isin(rows[name], grid.axes[name])
        order = np.lexsort([rows[name] for name in (along, *others)])
        order = order[usable[order]]
        jumps = np.any([np.diff(rows[name][order]) != 0 for name in others], axis=0)
        for line in np.split(order, np.flatnonzero(jumps) + 1):
            steps = np.diff(rows["mu"][line])
            if len(steps) and ((steps > 0).all() or (steps < 0).all()):
                slopes[line] = np.gradient(rows["density"][line], rows["mu"][line])
        return slopes


def open_results(store: str | os.PathLike[str]) -> Results:
    """Read a store, finished or not."""
    return Results(store)


def plan_behind(results: Results) -> Plan:
    return results._plan
