"""What `Results` works on: a store's states at one moment, and what is computed from them."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.errors import InputError
from wgsflow.models.operators import SiteOperators
from wgsflow.results import measuring
from wgsflow.results.datasets import Datasets
from wgsflow.results.parameter_names import named_point
from wgsflow.store.activity import activity_of
from wgsflow.support.arrays import Reals
from wgsflow.upkeep.store_snapshot import StoreSnapshot

if TYPE_CHECKING:
    from wgsflow.boundaries.diagram import Diagram
    from wgsflow.results.responses import Quantity
    from wgsflow.results.spectrum_table import Request


class OpenedStore:
    """Its warnings point at the caller of the method of `Results`."""

    def __init__(self, store: Path, most_bytes_of_states: float) -> None:
        self.activity = activity_of(store)  # first, so that "finished" holds for the rows
        self._path, self._snapshot = store.absolute(), StoreSnapshot(store, most_bytes_of_states)
        self._root, self.plan = self._snapshot.root, self._snapshot.plan
        self.datasets = Datasets(self._snapshot)

    def spectrum(
        self, request: "Request", at: Any, theory: str, probe: tuple[Any, bool], broadening: Any
    ) -> xr.Dataset:
        from wgsflow.results.spectrum_table import SpectralProbe, spectrum_of
        from wgsflow.spectra.stored_states import StoredStates

        if not isinstance(at, Mapping | None):
            raise InputError('`at` maps names to values; write, for example, at={"J": 0.02}')
        single = {name: axis[0] for name, axis in self.plan.grid.axes.items() if len(axis) == 1}
        row, seen = (
            self.row_at(single | named_point(self.plan, at or {})),
            SpectralProbe.of(self.plan.model, *probe),
        )
        states = StoredStates(self.diagram, theory)
        table = spectrum_of(states, row, request, seen, broadening)
        for text in states.warnings():
            warnings.warn(text, stacklevel=3)
        return table

    def response(self, what: "Quantity", theory: str, progress: bool) -> xr.DataArray:
        from wgsflow.results.responses import at_each_point
        from wgsflow.spectra.stored_states import StoredStates

        states = StoredStates(self.diagram, theory)
        values = at_each_point(states, what, len(self.datasets.places), progress)
        for text in states.warnings():
            warnings.warn(text, stacklevel=3)
        described = {"long_name": what.name, "formula": what.formula}
        described |= self.datasets.unit(what.name)
        return self.datasets.along_point(values, what.name, described, what.dim, what.coordinates)

    def row_at(self, point: Mapping[str, float]) -> int:
        dormant = self.plan.model.dormant
        point = {name: value for name, value in point.items() if name not in dormant or value != 0}
        values = self.plan.grid.locate(point)
        distances = np.abs(self.datasets.places - list(values.values())).max(axis=1)
        distances[np.isnan(self._root.rows["energy"])] = np.inf
        if not np.isfinite(distances).any():
            raise InputError(f"{self._path} holds no state yet")
        row = int(distances.argmin())
        if not np.allclose(self.datasets.places[row], list(values.values()), rtol=1e-12, atol=0):
            nearest = dict(zip(values, self.datasets.places[row].tolist(), strict=True))
            asked, offered = (", ".join(f"{k}={at[k]}" for k in point) for at in (values, nearest))
            raise InputError(f"no state is stored at {asked}; the nearest is at {offered}")
        return row

    @cached_property
    def diagram(self) -> "Diagram":
        from wgsflow.results.stored_diagram import diagram_of  # imports numba

        with threadpool_limits(1):
            return diagram_of(self._snapshot, self.states(slice(None)))

    @cached_property
    def _warnings(self) -> list[str]:
        from wgsflow.boundaries.phase_warnings import phase_warnings

        with threadpool_limits(1):
            return phase_warnings(self.diagram)

    def warn(self) -> list[str]:
        """Of what is known to be untrustworthy in the phases."""
        for text in self._warnings:
            warnings.warn(text, stacklevel=3)
        return self._warnings

    @property
    def system(self) -> tuple[Layout, SiteOperators]:
        return layout_of(self._root.ansatz), self.plan.model.operators

    def measured(self, what: measuring.Measurement) -> xr.DataArray:
        from wgsflow.ansatz.densities import Densities  # imports numba

        dims = (what.dim,) if what.dim else ()
        coordinates = {name: (dims, values) for name, values in what.coordinates.items()}
        shape = np.shape(next(iter(what.coordinates.values()))) if dims else ()
        values = np.full((len(self.datasets.places), *shape), np.nan, complex)
        with threadpool_limits(1):
            for row, state in self.states(slice(None)).items():
                values[row] = what.of(Densities(*state))
        described = {"long_name": what.long_name, "formula": what.formula}
        values = values.real if what.real else values
        return self.datasets.along_point(values, None, described, what.dim, coordinates)

    def states(self, rows: slice) -> dict[int, tuple[Layout, Reals]]:
        """Of those rows that have a state."""
        energies = self._root.rows["energy"]
        solved = [row for row in range(len(energies))[rows] if np.isfinite(energies[row])]
        shown = self._snapshot.winners(solved)
        return {row: (layout_of(shown[row].ansatz), shown[row].x) for row in solved}
