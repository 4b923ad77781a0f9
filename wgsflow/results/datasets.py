"""A store's rows as xarray objects: along `point`, and on the scan's grid."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from wgsflow.ansatz.rival import Rival
from wgsflow.models.moments import MAGNETIZATION
from wgsflow.results.compressibility import compressibility
from wgsflow.results.magnetization import along_the_field
from wgsflow.store.schema import PARAMETER, WINNER, Column
from wgsflow.support.arrays import Indices
from wgsflow.support.words import unclashed
from wgsflow.upkeep.store_snapshot import StoreSnapshot

# Not stored, but derived from what is.
ERROR = Column("energy_error", "energy error per site", "energy - exact_energy")
COMPRESSIBILITY = Column("compressibility", "compressibility", "d density / d mu, along the scan")
ALONG_THE_FIELD = Column(MAGNETIZATION, "magnetization", "the magnetic moment along the field")

_MISSING = {"f": np.nan, "c": np.nan, "O": None, "u": 0, "i": 0, "b": False, "U": ""}
_MISSING_BY_NAME = {"status": "pending", "donor": -1, "domains": -1, "broken_generators": -1}


class Datasets:
    def __init__(self, snapshot: StoreSnapshot) -> None:
        self._root, self._plan = snapshot.root, snapshot.plan
        self.places = np.column_stack([self._root.rows[name] for name in self._plan.grid.names])

    @cached_property
    def stored(self) -> xr.Dataset:
        """In the order of the store's rows, which `point` numbers."""
        rows, schema = self._root.rows, self._root.schema
        variables = {
            column.name: _variable(column, rows[column.name].copy())
            for column in schema.columns
            if not column.name.startswith("_")
        }
        if not schema.winner:  # an older format, with one ansatz
            names = np.where(np.isfinite(rows["energy"]), Rival().name(self._root.ansatz), "")
            variables[unclashed(WINNER.name, variables)] = _variable(WINNER, names)
        if "exact_energy" in variables:
            variables[ERROR.name] = _variable(ERROR, rows["energy"] - rows["exact_energy"])
        if (
            "density" in variables.keys() - set(self._plan.file.observables or ())
            and "mu" in schema.parameters
        ):
            slopes = compressibility(self._plan.grid, rows, self.places)
            variables[COMPRESSIBILITY.name] = _variable(COMPRESSIBILITY, slopes)
        if (
            self._plan.magnet.has_moments
            and (along := along_the_field(self._plan, rows, self.places)) is not None
        ):
            variables[unclashed(MAGNETIZATION, variables)] = _variable(ALONG_THE_FIELD, along)
        coordinates = {"point": np.arange(len(rows)), **schema.labels}
        dataset = xr.Dataset(variables, coordinates, self._root.attributes)
        for name in self._plan.units.keys() & dataset.keys():
            dataset[name].attrs["units"] = self._plan.units[name]
        own_terms = slice(len(self._plan.model.own_terms))
        return dataset.set_coords(schema.parameters).isel(term=own_terms)

    @cached_property
    def order(self) -> Indices:
        """The rows, sorted by their parameters."""
        return np.lexsort(self.places.T[::-1])

    def along_point(
        self,
        values: NDArray[Any],
        name: str | None,
        attributes: Mapping[str, str],
        dim: str | None = None,
        coordinates: Mapping[str, Any] | None = None,
    ) -> xr.DataArray:
        """`values` has an entry for each row, and perhaps the second dimension `dim`."""
        return xr.DataArray(
            values,
            {**(coordinates or {}), **dict(self.stored.energy.coords)},
            ("point", dim) if dim else ("point",),
            name and unclashed(name, map(str, self.stored.variables)),
            attributes,
        ).isel(point=self.order)

    def grid(self) -> xr.Dataset:
        variables = {name: self._gridded(array) for name, array in self.stored.data_vars.items()}
        coordinates = self._grid_coordinates | {
            name: self.stored[name].values for name in self._root.schema.labels
        }
        return xr.Dataset(variables, coordinates, self.stored.attrs)

    def on_grid(self, values: xr.DataArray) -> xr.DataArray:
        whole = values.reindex(point=self.stored.point).transpose("point", ...)
        others = {name: each for name, each in whole.coords.items() if "point" not in each.dims}
        return xr.DataArray(self._gridded(whole), others | self._grid_coordinates, name=values.name)

    def unit(self, name: str) -> dict[str, str]:
        """As an attribute, if it is known."""
        return {"units": self._plan.units[name]} if name in self._plan.units else {}

    def _gridded(self, values: xr.DataArray) -> xr.Variable:
        axes = self._plan.grid.axes
        missing = _MISSING_BY_NAME.get(str(values.name), _MISSING[values.dtype.kind])
        padded = np.concatenate([values.values, np.full((1, *values.shape[1:]), missing)])
        shape = (*map(len, axes.values()), *values.shape[1:])
        return xr.Variable(
            (*axes, *values.dims[1:]), padded[self.grid_rows].reshape(shape), values.attrs
        )

    @cached_property
    def grid_rows(self) -> Indices:
        """The row of each point of the grid; -1 if it is not stored."""
        row_at = {tuple(place): row for row, place in enumerate(self.places.tolist())}
        return np.array([row_at.get(tuple(place), -1) for place in self._plan.grid.points.tolist()])

    @cached_property
    def _grid_coordinates(self) -> dict[Any, Any]:
        grid = self._plan.grid
        shape = tuple(map(len, grid.axes.values()))
        found: dict[str, Any] = {name: ((name,), values) for name, values in grid.axes.items()}
        found |= {name: ((), value) for name, value in grid.fixed.items()}
        found |= {name: ((), 0.0) for name in self._plan.model.dormant}
        for name in grid.ties:
            found[name] = (tuple(grid.axes), grid.points[:, grid.names.index(name)].reshape(shape))
        return {
            name: (*parts, {"long_name": name, "formula": PARAMETER} | self.unit(name))
            for name, parts in found.items()
        }


def _variable(column: Column, values: NDArray[Any]) -> tuple[Any, ...]:
    attributes = {"long_name": column.long_name, "formula": column.formula}
    return ("point", *column.dims), values, attributes
