"""The spectrum of one point, from what a user asks for to an xarray dataset."""

import numbers
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wgsflow.coordinator.progress import Count, display
from wgsflow.errors import InputError
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.space_group import normals
from wgsflow.geometry.structure import in_space
from wgsflow.models.models import Model
from wgsflow.scan import observables
from wgsflow.scan.plan import Plan
from wgsflow.spectra import intensity
from wgsflow.spectra.excitations import SpectralLines
from wgsflow.spectra.paths import path_through
from wgsflow.spectra.stored_states import THEORIES, ExcitedPoint, StoredStates
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.threads import one_thread

_MOST_WAVE_VECTORS = 1_000_000
_USUAL_BROADENING = 0.03  # of the highest frequency
_VARIABLES = {
    "frequency": (
        "frequency",
        "omega, in the Hamiltonian's unit; negative if the mode is unstable",
    ),
    "weight": ("spectral weight", "sum over the operators O of |<mode| O_q |0>|^2, per site"),
    "unstable": ("unstable", "whether the mode has a negative energy, or grows"),
    "site_weight": ("spectral weight of a site", "sum over O of |<mode| O_site |0>|^2"),
    "intensity": ("intensity", "S(q, omega), with each mode a Gaussian of full width `broadening`"),
}


class SpectralProbe(NamedTuple):
    """The operators whose weights are summed."""

    operators: Complexes
    name: str
    is_neutron: bool = False

    @classmethod
    def of(cls, model: Model, given: Any, neutrons: bool = False) -> "SpectralProbe":
        if neutrons and given is not None:
            raise InputError("neutrons see the spin across q; leave out the operators")
        if neutrons and not model.spins:
            raise InputError("neutrons see spins, and this model has bosons; name the operators")
        if neutrons:
            return cls(model.natural, "the spin across q", True)
        given = [name for part in model.dipoles for name in part] if given is None else given
        is_list = (
            isinstance(given, list | tuple | np.ndarray)
            and len(given)
            and all(isinstance(each, str) or np.ndim(each) == 2 for each in given)
        )
        several = [*given] if is_list else [given]
        matrices = [observables.one_site_operator(each, model.operators) for each in several]
        return cls(np.array(matrices), ", ".join(map(observables.operator_text, several)))

    def lines(self, excited: ExcitedPoint, q: Reals) -> SpectralLines:
        """`q` may have more components than the lattice has dimensions."""
        own = q[:, : excited.excitations.lattice.crystal.edges.shape[1]]
        mixtures = intensity.across(q) if self.is_neutron else None
        return excited.excitations.lines(own, self.operators, mixtures)


# A checked wish for wave vectors, which gives the table once it has a state and a broadening.
Request = Callable[[StoredStates, ExcitedPoint, SpectralProbe, float | None], xr.Dataset]


def wave_vectors(given: Any, lattice: Lattice, units: object) -> Reals:
    """Cartesian, of the shape that was given."""
    _check_positions(lattice, units)
    rows = given if isinstance(given, list | tuple | np.ndarray) else []
    # Neutrons tell a third component from none, also where the lattice does not.
    in_three = len(rows) > 0 and all(np.ndim(row) == 1 and len(row) == 3 for row in rows)
    values = observables.read_wave_vectors(given, lattice, 3 if in_three else 0)
    if units == "cartesian":
        return values
    edges = in_space(lattice.as_written.crystal.edges)[:, : values.shape[-1]]
    return 2 * np.pi * values @ np.vstack([np.linalg.pinv(edges).T, normals(edges)])


def wave_vector_coordinates(q: Reals, lattice: Lattice) -> dict[str, Any]:
    """Along `wave_vector`: Cartesian, and in reciprocal units of the user's cell."""
    reciprocal = in_space(q) @ in_space(lattice.as_written.crystal.edges).T / (2 * np.pi)
    both = (
        zip(("q_x", "q_y", "q_z"), q.T, strict=False),
        zip(("q_h", "q_k", "q_l"), reciprocal.T, strict=False),
    )
    return {name: ("wave_vector", values.round(14) + 0.0) for some in both for name, values in some}


def of_a_crystal(plan: Plan, q: Any, corners: Any, units: object, count: object) -> Request:
    lattice = plan.lattice
    if q is not None and corners is not None:
        raise InputError("give either q or a path, and not both")
    if q is not None:
        return partial(_along_wave_vectors, np.atleast_2d(wave_vectors(q, lattice, units)), {})
    if corners is None and not lattice.infinite:
        return _normal_modes
    _check_positions(lattice, units)
    path = path_through(
        plan.primitive.lattice,
        corners,
        _count("points", count),
        lambda corner: wave_vectors([corner], lattice, units)[0, : len(lattice.crystal.axes)],
    )
    along = {"distance": path.distances, "label": np.array(path.labels, str)}
    return partial(_along_wave_vectors, path.q, {k: ("wave_vector", v) for k, v in along.items()})


def of_a_powder(plan: Plan, q: Any, count: object, progress: bool) -> Request:
    _check_positions(plan.lattice, "cartesian")
    lengths = _lengths(q)
    directions = intensity.over_the_sphere(_count("directions", count, len(lengths)))
    return partial(_powder, lengths, directions, progress)


def spectrum_of(
    states: StoredStates, row: int, request: Request, probe: SpectralProbe, broadening: Any
) -> xr.Dataset:
    """The parameters are no coordinates of it, as one may well be called `omega` or `h`."""
    if broadening is not None and not (
        isinstance(broadening, numbers.Real) and 0 < float(broadening) < np.inf
    ):
        raise InputError(
            f"broadening: {broadening!r} is no width; give a positive energy, such as 0.1"
        )
    width = None if broadening is None else float(broadening)
    point = next(point for point in states.points if point.index == row)
    with one_thread():
        table = request(states, states.at(point), probe, width)
    table = with_intensity(table, width) if width else table
    values = zip(states.plan.grid.names, point.place, strict=True)
    return table.assign_attrs(
        scan=states.plan.title,
        at=", ".join(f"{name} = {value:.10g}" for name, value in values),
        operators=probe.name,
        units=states.plan.file.model.energy_unit or "",
        theory=THEORIES[states.is_linear],
        warnings="\n".join(states.warnings()),
    )


def _along_wave_vectors(
    q: Reals,
    coordinates: dict[str, Any],
    states: StoredStates,
    excited: ExcitedPoint,
    probe: SpectralProbe,
    broadening: float | None,
) -> xr.Dataset:
    lines = probe.lines(excited, q)
    states.note(excited, lines.frequencies[:, 0], q)
    coordinates = wave_vector_coordinates(q, states.plan.lattice) | coordinates
    return _modes_table(lines).assign_coords(coordinates)


def _normal_modes(
    states: StoredStates, excited: ExcitedPoint, probe: SpectralProbe, broadening: float | None
) -> xr.Dataset:
    if probe.is_neutron:
        raise InputError("what neutrons see depends on the wave vector; give q or a path")
    frequencies, weights = excited.excitations.normal_modes(probe.operators)
    states.note(excited, frequencies[:1], None)
    lines, lattice = (
        SpectralLines(frequencies[None], weights.mean(axis=1)[None]),
        states.plan.lattice,
    )
    table = _modes_table(lines).isel(wave_vector=0)
    table["weight"].attrs["formula"] = "the mean of site_weight over the sites"
    table["site_weight"] = _variable("site_weight", ("mode", "site"), weights)
    positions: Any = lattice.cartesian(lattice.coordinates).T if lattice.kind != "graph" else []
    places = zip(("site_x", "site_y", "site_z"), positions, strict=False)
    return table.assign_coords({name: ("site", values) for name, values in places})


def _powder(
    lengths: Reals,
    directions: Reals,
    progress: bool,
    states: StoredStates,
    excited: ExcitedPoint,
    probe: SpectralProbe,
    broadening: float | None,
) -> xr.Dataset:
    spheres, found = lengths[:, None, None] * directions, []
    with display(progress and len(lengths) > 1) as shown:
        count = Count("powder", len(lengths))
        for sphere in spheres:
            found.append(probe.lines(excited, sphere))
            shown.update(count.advanced())
    q = np.concatenate(spheres)
    frequencies, weights = lines = _joined(found)
    states.note(excited, frequencies[:, 0], q)
    by_length = (
        each.reshape(len(lengths), -1) for each in (frequencies, weights / len(directions))
    )
    table = _intensity_table(SpectralLines(*by_length), intensity.top_of(lines), broadening)
    # A built-in lattice has bonds of length 1.
    in_angstroms = states.plan.file.model.energy_unit and states.plan.file.lattice.kind == "custom"
    unit = {"units": "1/angstrom"} if in_angstroms else {}
    return table.assign_coords(q=("wave_vector", lengths, unit))


def _joined(parts: list[SpectralLines]) -> SpectralLines:
    """Where a part has fewer modes than another, its highest repeats with weight 0."""
    most = max(part.weights.shape[1] for part in parts)
    padded = [(part, ((0, 0), (0, most - part.weights.shape[1]))) for part in parts]
    return SpectralLines(
        np.concatenate([np.pad(part.frequencies, room, "edge") for part, room in padded]),
        np.concatenate([np.pad(part.weights, room) for part, room in padded]),
    )


def with_intensity(table: xr.Dataset, broadening: float | None = None) -> xr.Dataset:
    """Unless it has one. It leaves out the Bragg peaks."""
    if "intensity" in table:
        return table
    lines = intensity.inelastic(lines_in(table))
    added = _intensity_table(lines, intensity.top_of(lines), broadening)
    return table.assign(added if "wave_vector" in table.dims else added.isel(wave_vector=0))


def lines_in(table: xr.Dataset) -> SpectralLines:
    return SpectralLines(np.atleast_2d(table.frequency.values), np.atleast_2d(table.weight.values))


def _modes_table(lines: SpectralLines) -> xr.Dataset:
    dims = ("wave_vector", "mode")
    values = {
        "frequency": lines.frequencies,
        "weight": lines.weights,
        "unstable": lines.frequencies < 0,
    }
    return xr.Dataset({name: _variable(name, dims, each) for name, each in values.items()})


def _intensity_table(lines: SpectralLines, top: float, width: float | None) -> xr.Dataset:
    width = width or _USUAL_BROADENING * top
    omega = intensity.frequencies_up_to(top, width)
    variable = _variable(
        "intensity", ("wave_vector", "omega"), intensity.broadened(lines, omega, width)
    )
    variable.attrs["broadening"] = float(width)
    return xr.Dataset({"intensity": variable}, {"omega": omega})


def _variable(name: str, dims: tuple[str, ...], values: Any) -> xr.Variable:
    return xr.Variable(
        dims, values, dict(zip(("long_name", "formula"), _VARIABLES[name], strict=True))
    )


def _check_positions(lattice: Lattice, units: object) -> None:
    if units not in ("cartesian", "rlu"):
        raise InputError(f'units: {units!r} is unknown; write "cartesian" or "rlu"')
    if lattice.kind == "graph":
        raise InputError("a graph's sites have no positions, and so there are no wave vectors")


def _count(name: str, given: object, times: int = 1) -> int:
    if not (isinstance(given, numbers.Integral) and 0 < int(given) * times <= _MOST_WAVE_VECTORS):
        raise InputError(f"{name}: give a whole number from 1 to {_MOST_WAVE_VECTORS // times:,}")
    return int(given)


def _lengths(given: Any) -> Reals:
    try:
        lengths = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        lengths = np.empty(0)
    if lengths.ndim > 1 or not len(lengths) or not (np.isfinite(lengths) & (lengths >= 0)).all():
        raise InputError("q: a powder needs a list of lengths, such as numpy.linspace(0, 6, 60)")
    return lengths
