"""`wgsflow.Results`: what a user can ask of a store."""

import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.state import Sites, State
from wgsflow.errors import InputError
from wgsflow.results import measuring
from wgsflow.results.opened_store import OpenedStore
from wgsflow.results.parameter_names import named_point, parameter_name
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.support.words import suggestion

if TYPE_CHECKING:
    from wgsflow.boundaries.diagram import Diagram
    from wgsflow.results.fixed import FixedScan

_MOST_BYTES_OF_STATES = 200_000_000


class Results:
    """What a store held when it was opened. A later or running scan does not change it.

    `run` and `open_results` return one. Nothing here minimises again: all is computed from the
    stored states. Only beyond 200 MB are those left on disk. A method that then needs one which has
    been replaced meanwhile raises StoreError.

    Args:
        store: The path of a store, finished or not.

    Example:
        >>> wgsflow.Results("magnet.zarr")
        <wgsflow.Results: spin_xxz, infinite square, 5 points>
    """

    def __init__(self, store: str | os.PathLike[str]) -> None:
        self._path = Path(store).absolute()
        self._store = OpenedStore(Path(store), _MOST_BYTES_OF_STATES)
        self._plan, self._datasets = self._store.plan, self._store.datasets

    def __repr__(self) -> str:
        return f"<wgsflow.Results: {self._plan.title}, {len(self._datasets.places)} points>"

    def _repr_html_(self) -> str:
        from wgsflow.results.notebook import results_html

        return results_html(self._store, self._path)

    @cached_property
    def points(self) -> xr.Dataset:
        """Every point computed so far, inserted ones too, in the order of the parameters.

        It is a dataset along `point`, with the parameters as coordinates.

        Example:
            >>> results.points.B.values.tolist()
            [1.0, 2.0, 3.0, 4.5, 5.0]
        """
        return self._datasets.stored.isel(point=self._datasets.order)

    @cached_property
    def grid(self) -> xr.Dataset:
        """A dataset on the latest scan's axes, with NaN where nothing is computed yet.

        Example:
            >>> results.grid.magnetization_z.sel(B=5).round(3).item()
            -0.5
        """
        return self._datasets.grid()

    def state(self, **point: float) -> State:
        """The best `State` at one stored point.

        Args:
            point: A value for each scanned parameter.

        Example:
            >>> round(results.state(B=5).energy, 3)
            -2.0
        """
        row = self._store.row_at(named_point(self._plan, point))
        hamiltonian = self._plan.model, self._plan.coefficients(self._datasets.places[[row]])[0]
        return State(*self._store.states(slice(row, row + 1))[row], hamiltonian)

    def phases(self) -> xr.DataArray:
        """The name of each point's phase, along `point`; empty where a point has no state.

        What is known to be untrustworthy comes as UserWarning.

        Example:
            >>> results.on_grid(results.phases()).sel(B=[1, 5]).values.tolist()
            ['XY antiferromagnet', 'polarised']
        """
        from wgsflow.results.phase_tables import PHASE

        named = self._store.diagram.phase_map.names
        names = [named.get(row, "") for row in range(len(self._datasets.places))]
        self._store.warn()
        return self._datasets.along_point(np.array(names, str), "phase", PHASE)

    def symmetry(self) -> xr.Dataset:
        """What each point's state breaks of its Hamiltonian's symmetry, along `point`.

        `domains` counts the degenerate states that no continuous symmetry connects, and is 0 for an
        incommensurate order. `broken_generators` counts the continuous symmetries that are broken,
        and `broken` says it in words. A point without a state has -1, -1 and an empty text.

        Example:
            >>> results.symmetry().broken_generators.values.tolist()
            [1, 1, 1, 0, 0]
        """
        from wgsflow.results.phase_tables import symmetry_table

        table = symmetry_table(self._store.diagram.phase_map, self._datasets.stored.energy.coords)
        return table.isel(point=self._datasets.order)

    def boundaries(self, along: str | None = None) -> xr.Dataset:
        """Where the phase changes on the grid's lines, along `boundary` and rising on each line.

        `position` is where the variational states change from the phase `below` to that `above`.
        `estimate` is the best guess at the true position, and `low` and `high` are an interval for
        it. What is known to be untrustworthy comes as UserWarning, and in the attribute `warnings`.

        Args:
            along: Only the lines along this parameter; by default, along every axis.

        Example:
            >>> saturation = results.boundaries(along="B").isel(boundary=0)
            >>> saturation.position.round(2).item(), saturation.kind.item()
            (4.0, 'continuous')
        """
        from wgsflow.results.phase_tables import boundary_table

        grid = self._plan.grid
        along = along and parameter_name(along, grid.axes)
        if along is not None and along not in grid.axes:
            hint = suggestion(str(along), grid.axes) if grid.axes else "this scan has none"
            raise InputError(f"along: {along} is not an axis of the scan; {hint}")
        axes = [grid.names.index(name) for name in grid.axes if along in (None, name)]
        warned = self._store.warn()
        return boundary_table(self._store.diagram.boundaries(axes), grid.names, warned)

    def at_fixed(self, along: str, /, **fixed: ArrayLike) -> xr.Dataset:
        """The scan at a fixed density or magnetization, over its other axes.

        It has the parameter `along` that gives this value, the `phase`, the variables, and the
        `energy` without that parameter's terms. In a jump the phase is "phase separation", and the
        variables are the two phases' mixture. On a plateau the parameter is that of its middle.
        Where a line of the grid does not reach the value, all is NaN.

        Args:
            along: The axis to read off, such as "mu".
            fixed: One variable or term, such as density=0.5. A list of values adds a dimension.

        Example:
            >>> half = results.at_fixed("B", magnetization_z=-0.25)
            >>> 2 < half.B.item() < 3, half.phase.item()
            (True, 'XY antiferromagnet')
        """
        from wgsflow.results.fixed import check_request

        along = parameter_name(along, self._plan.grid.names)
        name, targets = check_request(self._plan, along, fixed)
        return fixed_scan(self, along, name).table(targets)

    def measure(
        self, operator: str | ArrayLike, *, offsets: Any = None, connected: bool = False
    ) -> xr.DataArray:
        """The site mean of an operator along `point`; of a two-site one, along `offset` too.

        Args:
            operator: As in a scan file, such as "n * n" or "X[i] * X[j]", or a matrix.
            offsets: From site i to j, such as ["5,0", "3,3"]; by default the results' own.
            connected: Subtract the value that the two sites would have if they were independent.

        Example:
            >>> bond = results.measure("Sz[i] * Sz[j]", offsets=["1,0"])
            >>> results.on_grid(bond).sel(B=5).round(3).item()
            0.25
        """
        return self._store.measured(
            measuring.mean(*self._store.system, operator, offsets, connected)
        )

    def site_values(self, operator: str | ArrayLike) -> xr.DataArray:
        """A one-site operator along `point` and `site`; on an infinite lattice, in one cell.

        Args:
            operator: As in `measure`.

        Example:
            >>> results.site_values("Sz").isel(point=-1, site=0).round(3).item()
            -0.5
        """
        cells = {layout.ansatz.cell for layout, _ in self._store.states(slice(None)).values()}
        return self._store.measured(measuring.site_values(*self._store.system, operator, cells))

    def structure_factor(
        self,
        operator: str | ArrayLike,
        q: ArrayLike,
        *,
        connected: bool = False,
        per_site: bool = False,
    ) -> xr.DataArray:
        r"""The static structure factor, along `point`.

        .. math:: S(q) = \frac1N \sum_{ab} e^{i q \cdot (r_a - r_b)}
            \langle O_a^\dagger O_b \rangle

        An infinite lattice needs `connected` or `per_site`, as the sum diverges at a peak.

        Args:
            operator: The one-site O; or a list such as ["X", "Y", "Z"], to sum over.
            q: A Cartesian wave vector, or a list of them, which adds the dimension `wave_vector`.
                A built-in lattice's bonds have length 1.
            connected: Subtract the value that the sites would have if they were independent.
            per_site: Divide by N again, which gives the squared order parameter of a large lattice.

        Example:
            >>> order = results.structure_factor(["Sx", "Sy"], q=["pi", "pi"], per_site=True)
            >>> (order > 0.01).values.tolist()
            [True, True, True, False, False]
        """
        return self._store.measured(
            measuring.structure_factor(*self._store.system, operator, q, connected, per_site)
        )

    def entropy(self, sites: Sites) -> xr.DataArray:
        """The von Neumann entropy of a few sites along `point`, with the natural logarithm.

        Args:
            sites: Their numbers or their coordinates, as for a `State`.

        Example:
            >>> entangled = results.entropy([(0, 0), (1, 0)]) > 1e-3
            >>> entangled.values.tolist()
            [True, True, True, False, False]
        """
        return self._store.measured(measuring.entropy(self._store.system[0], sites))

    def spectrum(
        self,
        q: ArrayLike | None = None,
        *,
        path: Any = None,
        operators: Any = None,
        at: Mapping[str, float] | None = None,
        theory: str = "variational",
        units: str = "cartesian",
        points: int = 200,
        neutrons: bool = False,
        broadening: float | None = None,
    ) -> xr.Dataset:
        r"""The excitations of one point: `frequency` and `weight` along `wave_vector` and `mode`.

        The dynamical structure factor per site is a sum over the modes' weights and frequencies:

        .. math:: S(q, \omega) = \sum_m w_m(q) \, \delta(\omega - \omega_m(q))

        An unstable mode has a negative frequency. That, and what is known to be poor, comes as
        UserWarning.

        With neither `q` nor `path`, it takes the usual path, or a finite lattice's normal modes.

        Args:
            q: A list of wave vectors, such as [[0, 0], ["pi", "pi"]].
            path: Corners in the Brillouin zone, such as "G X M G" or ["G", ["pi", 0]].
            operators: One-site operators, whose weights are summed. By default the spin's three
                components, or b and bdag.
            at: The point, such as {"h": 3.5}. A scan of one point needs none.
            theory: "mean_field" gives linear spin-wave, flavour-wave or Gutzwiller theory.
            units: "rlu" reads wave vectors in reciprocal units of the unit cell.
            points: The wave vectors along a path.
            neutrons: Take the spin's components across q, in place of `operators`.
            broadening: The full width of a line at half its height; adds `intensity`.

        Example:
            >>> magnon = results.spectrum(q=[[0, 0], ["pi", "pi"]], at={"B": 5})
            >>> bright = magnon.frequency.where(magnon.weight > 0.1)
            >>> bright.max("mode").round(2).values.tolist()
            [5.0, 1.0]
        """
        from wgsflow.results import spectrum_table

        request = spectrum_table.of_a_crystal(self._plan, q, path, units, points)
        return self._store.spectrum(request, at, theory, (operators, neutrons), broadening)

    def powder_spectrum(
        self,
        q: ArrayLike,
        *,
        operators: Any = None,
        at: Mapping[str, float] | None = None,
        theory: str = "variational",
        directions: int = 1000,
        neutrons: bool = False,
        broadening: float | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The `intensity` along `wave_vector` and `omega`, as a mean over all directions in space.

        Args:
            q: A list of lengths of the wave vector.
            operators: As in `spectrum`.
            at: As in `spectrum`.
            theory: As in `spectrum`.
            directions: How many to average over. Take more if the map is grainy.
            neutrons: As in `spectrum`.
            broadening: As in `spectrum`; by default 3% of the spectrum's height.
            progress: Whether to show how far it has come.

        Example:
            >>> powder = results.powder_spectrum([1, 2, 3], at={"B": 5}, directions=50)
            >>> powder.intensity.dims
            ('wave_vector', 'omega')
        """
        from wgsflow.results import spectrum_table

        request = spectrum_table.of_a_powder(self._plan, q, directions, progress)
        return self._store.spectrum(request, at, theory, (operators, neutrons), broadening)

    def gap(self, *, theory: str = "variational", progress: bool = True) -> xr.DataArray:
        """The lowest frequency over all wave vectors, along `point`; negative if it is unstable.

        Args:
            theory: As in `spectrum`.
            progress: Whether to show it on standard error.

        Example:
            >>> results.on_grid(results.gap()).sel(B=[4.5, 5]).round(2).values.tolist()
            [0.5, 1.0]
        """
        from wgsflow.results import responses

        return self._store.response(responses.gap(), theory, progress)

    def susceptibility(
        self,
        operator: str | ArrayLike,
        q: ArrayLike | None = None,
        *,
        units: str = "cartesian",
        theory: str = "variational",
        progress: bool = True,
    ) -> xr.DataArray:
        r"""The static susceptibility per site, along `point`; infinite along a Goldstone mode.

        It is :math:`d\langle O_q \rangle / dh` under the Hamiltonian :math:`H - h O_q^\dagger`.
        If the order may point anywhere, only the sum over the spin's components has a meaning.

        Args:
            operator: The one-site O; or a list such as ["Sx", "Sy"], to sum over.
            q: A wave vector, by default 0; or a list, which adds the dimension `wave_vector`.
            units: As in `spectrum`.
            theory: As in `spectrum`.
            progress: Whether to show it on standard error.

        Example:
            >>> results.on_grid(results.susceptibility("Sx")).sel(B=5).round(3).item()
            0.1
        """
        from wgsflow.results import responses

        what = responses.susceptibility(self._plan, operator, q, units)
        return self._store.response(what, theory, progress)

    def stiffness(
        self,
        operator: str | ArrayLike | None = None,
        *,
        theory: str = "variational",
        progress: bool = True,
    ) -> xr.DataArray:
        r"""The spin stiffness or superfluid stiffness, along `point` and Cartesian `direction`.

        A twist of the order costs :math:`\rho (\nabla \theta)^2 / 2` per site. The stiffness
        :math:`\rho` is 0 where the symmetry is not broken, and NaN at points that lack it.

        Args:
            operator: The conserved one about which to twist. By default the number of bosons, or
                the spin component that turns the state most.
            theory: As in `spectrum`.
            progress: Whether to show it on standard error.

        Example:
            >>> (results.stiffness().sel(direction="x") > 0).values.tolist()
            [True, True, True, False, False]
        """
        from wgsflow.results import responses

        values = self._store.response(responses.stiffness(self._plan, operator), theory, progress)
        if values.isnull().all():
            raise InputError(
                "a stiffness is that of a continuous symmetry, and no point of this scan conserves "
                + ("that operator" if operator is not None else "a spin component or the bosons")
            )
        return values

    def on_grid(self, values: xr.DataArray) -> xr.DataArray:
        """Put an array along `point`, such as a measurement, on the axes of `grid`.

        Args:
            values: The array. Its inserted points are left out.

        Example:
            >>> results.on_grid(results.measure("Sz")).dims
            ('B',)
        """
        if "point" not in values.dims:
            raise InputError("on_grid takes an array along `point`, such as results.measure(...)")
        return self._datasets.on_grid(values)


def open_results(store: str | os.PathLike[str]) -> Results:
    """Read a store, finished or not, and return its `Results`.

    Args:
        store: The path of the store.

    Example:
        >>> wgsflow.open_results("magnet.zarr").grid.energy.sel(B=5).round(3).item()
        -2.0
    """
    return Results(store)


def fixed_scan(results: Results, along: str, name: str) -> "FixedScan":
    from wgsflow.results.fixed import FixedScan

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        boundaries = results.boundaries(along)  # `phases` gives the same warnings
    return FixedScan(results._plan, results.points, results.phases(), boundaries, (along, name))


def plan_behind(results: Results) -> Plan:
    return results._plan


def diagram_behind(results: Results) -> "Diagram":
    return results._store.diagram


def state_behind(results: Results, row: int) -> tuple[Layout, Reals]:
    return results._store.states(slice(row, row + 1))[row]


def table_for_export(results: Results, on_grid: bool) -> xr.Dataset:
    phases = results.phases()
    if on_grid:
        return results.grid.assign({phases.name: results.on_grid(phases).variable})
    return results.points.assign({phases.name: phases.variable})
