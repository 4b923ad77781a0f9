"""A scan: a model on a lattice, the points to visit, the ansatz and the search."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.errors import InputError
from wgsflow.results.parameter_names import named_point
from wgsflow.scan.limits import check_matrix
from wgsflow.scan.messages import validated
from wgsflow.scan.plan import Plan
from wgsflow.scan.reading import read_scan
from wgsflow.scan.schema import ScanFile
from wgsflow.support.threads import one_thread

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

    from wgsflow.ansatz.objective import Objective
    from wgsflow.ansatz.state import State


class Scan:
    """A validated scan. Each argument is the scan file's table of that name, as a dictionary.

    A mistake raises InputError, which names the key and the fix. Axes, matrices and weights may be
    NumPy arrays.

    Args:
        model: What each site holds, and the Hamiltonian.
        lattice: Where the sites are.
        parameters: For each a number, an axis, or arithmetic in the others.
        ansatz: The family of trial states.
        search: How the lowest state is sought.
        observables: Variables of your own, to measure at every point.
        phases: Your own names, colours and order parameters for the phases.

    Example:
        >>> wgsflow.Scan(
        ...     model={"name": "bose_hubbard", "levels": 4},
        ...     lattice={"kind": "square", "size": "infinite"},
        ...     parameters={"J": [0.02, 0.06], "mu": {"start": 0, "stop": 1, "num": 11}},
        ... )
        <wgsflow.Scan: bose_hubbard, infinite square, 22 points>
    """

    def __init__(
        self,
        *,
        model: Mapping[str, Any],
        lattice: Mapping[str, Any],
        parameters: Mapping[str, Any],
        ansatz: Mapping[str, Any] | None = None,
        search: Mapping[str, Any] | None = None,
        observables: Mapping[str, Any] | None = None,
        phases: Mapping[str, Any] | None = None,
    ) -> None:
        required = {"model": model, "lattice": lattice, "parameters": parameters}
        optional = {
            "ansatz": ansatz,
            "search": search,
            "observables": observables,
            "phases": phases,
        }
        self._plan = Plan(required | {key: table for key, table in optional.items() if table})
        self._woken: dict[frozenset[str], Plan] = {}

    def __repr__(self) -> str:
        return f"<wgsflow.Scan: {self._plan.title}, {self._plan.grid.size} points>"

    def _repr_html_(self) -> str:
        from wgsflow.results.notebook import scan_html  # xarray loads slowly

        return scan_html(self._plan)

    def to_dict(self) -> dict[str, Any]:
        """The tables, to change and hand to `Scan(**tables)`.

        Example:
            >>> wgsflow.Scan(**scan.to_dict() | {"parameters": {"delta": [1, 2], "B": 0}})
            <wgsflow.Scan: spin_xxz, infinite square, 2 points>
        """
        return self._plan.tables

    def solve(self, state: "State | None" = None, **point: float) -> "State":
        """The lowest state at one point, found in this process, with no store and no workers.

        Args:
            state: One to continue from, such as that at a point nearby. This is far quicker than
                a search, but just beyond a boundary it may stay in the phase that it was in.
            point: A value for each scanned parameter. The others may be given new values too.

        Example:
            >>> found = scan.solve(B=6)
            >>> round(found.energy, 3), round(scan.solve(found, B=7).energy, 3)
            (-2.5, -3.0)
        """
        from wgsflow.api.one_point import solve  # imports numba

        point = named_point(self._plan, point)
        plan = self._naming(frozenset(point))
        with one_thread():
            return solve(plan, plan.grid.locate(point), state)

    def objective(self, **point: float) -> "Objective":
        """The energy at one point as an `Objective`, for an optimiser of your own.

        Args:
            point: A value for each scanned parameter. The others may be given new values too.

        Example:
            >>> from scipy.optimize import minimize
            >>> f = scan.objective(B=6)
            >>> best = minimize(f, np.linspace(0.1, 0.9, f.size), jac=True)
            >>> round(f.state(best.x).expect("Sz"), 3)
            -0.5
        """
        from wgsflow.ansatz.objective import Objective  # imports numba

        point = named_point(self._plan, point)
        plan = self._naming(frozenset(point))
        coefficients = plan.model.coefficients(plan.grid.locate(point))
        return Objective(layout_of(self._ansatz), plan.model, coefficients)

    def hamiltonian(self, **point: float) -> "csr_matrix":
        """The whole Hamiltonian of a finite lattice at one point, as a scipy sparse matrix.

        Site 0 is the most significant digit, as in `State.to_vector`.

        Args:
            point: A value for each scanned parameter. The others may be given new values too.

        Example:
            >>> np.linalg.eigvalsh(ring.hamiltonian(B=1).toarray())[0].round(3).item()
            -5.226
        """
        from wgsflow.exact.energy import sparse_hamiltonian  # scipy loads slowly

        point = named_point(self._plan, point)
        plan = self._naming(frozenset(point))
        check_matrix(plan.model, plan.lattice)
        coefficients = plan.model.coefficients(plan.grid.locate(point))
        if not np.isfinite(coefficients).all():
            raise InputError(f"a term's coefficient has no finite value at {point}")
        return sparse_hamiltonian(plan.model, coefficients, plan.lattice)

    def _naming(self, parameters: frozenset[str]) -> Plan:
        """Remembered, as much else is remembered by plan."""
        if parameters not in self._woken:
            self._woken[parameters] = self._plan.naming(sorted(parameters))
        return self._woken[parameters]

    @cached_property
    def _ansatz(self) -> Ansatz:
        from wgsflow.api.objective_cell import objective_cell  # scipy's optimisers load slowly

        with one_thread():
            return own_ansatz(self._plan, objective_cell)


def load_scan(path: str | os.PathLike[str]) -> Scan:
    """Read and validate a scan file, and return its `Scan`.

    A mistake raises InputError, which names the key or line and the fix.

    Args:
        path: The scan file.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("chain.toml").write_text('''
        ... model = { name = "xy" }
        ... lattice = { kind = "chain", size = 16 }
        ... parameters = { gamma = 1, B = [0.5, 1, 1.5] }
        ... ''')
        >>> wgsflow.load_scan("chain.toml")
        <wgsflow.Scan: xy, 16 chain, 3 points>
    """
    try:
        tables = read_scan(path)
        validated(ScanFile, tables)
        return Scan(**tables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def plan_of(scan: Scan) -> Plan:
    return scan._plan
