"""Phases and boundaries as xarray objects."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from wgsflow.boundaries.diagram import Boundary
from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.store.schema import PARAMETER
from wgsflow.support.words import unclashed

PHASE = {
    "long_name": "phase",
    "formula": "the symmetries that the state breaks, and what is locked",
}
_MEANINGS = {
    "along": "the parameter that varies on this line of the grid",
    "position": "its value where the lowest states change their phase",
    "below": "the phase at lower values",
    "above": "the phase at higher values",
    "kind": "first_order or continuous",
    "mean_field": "where mean field has the same boundary",
    "estimate": "the best guess at the true position: extrapolated, and no bound",
    "low": "the lower end of an interval for the true position",
    "high": "the upper end of that interval",
}
_SYMMETRY = {
    "domains": (-1, "degenerate states that no continuous symmetry connects; 0 if incommensurate"),
    "broken_generators": (-1, "the number of continuous symmetries that are broken"),
    "broken": ("", "what is broken, in words"),
}
_TEXTS = ("along", "below", "above", "kind")


def symmetry_table(phase_map: PhaseMap, coordinates: Mapping[Any, Any]) -> xr.Dataset:
    labels = map(phase_map.deciding.get, range(len(coordinates["point"])))
    orders = [label and label.own.order for label in labels]
    variables = {
        name: (
            "point",
            np.array(
                [getattr(order, name) if order else missing for order in orders], type(missing)
            ),
            {"long_name": name.replace("_", " "), "formula": meaning},
        )
        for name, (missing, meaning) in _SYMMETRY.items()
    }
    clashing = {
        name: unclashed(name, [*_SYMMETRY, *coordinates])
        for name in _SYMMETRY
        if name in coordinates
    }
    return xr.Dataset(coords=coordinates).rename_vars(clashing).assign(variables)


def boundary_table(
    boundaries: Sequence[Boundary], parameters: Sequence[str], warnings: Sequence[str]
) -> xr.Dataset:
    rows = [
        each._asdict() | {"kind": "continuous" if each.continuous else "first_order"}
        for each in boundaries
    ]
    variables = {
        name: (
            "boundary",
            np.array([row[name] for row in rows], str if name in _TEXTS else float),
            {"long_name": name.replace("_", " "), "formula": meaning},
        )
        for name, meaning in _MEANINGS.items()
    }
    places = np.reshape([each.place for each in boundaries], (-1, len(parameters)))
    coordinates = {
        unclashed(name, [*_MEANINGS, "boundary"]): (
            "boundary",
            values,
            {"long_name": name, "formula": PARAMETER},
        )
        for name, values in zip(parameters, places.T, strict=True)
    }
    return xr.Dataset(variables, coordinates, {"warnings": "\n".join(warnings)})
