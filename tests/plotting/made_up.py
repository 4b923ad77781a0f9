"""Made-up results, whose every value and every boundary is known."""

import itertools
import json
from functools import cached_property, partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import xarray as xr

import wgsflow
from wgsflow.geometry.lattice import Lattice
from wgsflow.models.terms import Term
from wgsflow.scan.grid import Grid
from wgsflow.scan.schema import ModelTable, PhasesTable
from wgsflow.sweep.axes import from_steps
from wgsflow.sweep.lines import Space

FIVE = [0.0, 1.0, 2.0, 3.0, 4.0]

FIELD = Term("field", "1", "sites", np.diag([0.0, 1]))
OFFSETS = ["1,0", "1,1", "2,0", "10,0"]


class MadeUp(wgsflow.Results):
    """The energy is minus the sum of the parameters' squares; the order parameter is their sum."""

    def __init__(self, *, inserted=(), title="toy", m=1, offsets=OFFSETS, **parameters):
        grid = Grid(parameters, dict.fromkeys(parameters))
        ansatz = SimpleNamespace(superpositions=m)
        axes = {grid.names.index(name): values for name, values in grid.axes.items()}
        unit, terms = partial(np.max, axis=-1), (FIELD,) * len(parameters)
        self._path = Path("toy.zarr")
        self._plan = SimpleNamespace(
            grid=grid,
            lattice=Lattice("chain", (2,), (False,), (False,)),
            scales=SimpleNamespace(unit=unit),
            space=Space(axes, grid.points, grid.complete, np.ones_like, unit, unit),
            title=title,
            coefficients=np.ones_like,
            model=SimpleNamespace(
                site={}, spins=False, terms=terms, own_terms=terms, observables=()
            ),
            file=SimpleNamespace(ansatz=ansatz, model=ModelTable(name="xy"), phases=PhasesTable()),
        )
        places = np.vstack([grid.points, *inserted])
        energy, total = -(places**2).sum(axis=1), places.sum(axis=1)
        decay = 0.5 ** np.arange(len(offsets))
        self.points = xr.Dataset(
            {
                "energy": ("point", energy, {"long_name": "energy per site"}),
                "first_energy": ("point", energy.copy()),
                "term_value": (("point", "term"), places.copy()),
                "order_parameter": ("point", total, {"long_name": "order"}),
                "correlation": (("point", "offset"), np.outer(total, decay)),
                "status": ("point", np.full(len(places), "converged", "<U11")),
                "inserted": ("point", np.arange(len(places)) >= grid.size),
            },
            {name: ("point", places[:, k]) for k, name in enumerate(grid.names)}
            | {"point": np.arange(len(places)), "offset": offsets, "term": list(parameters)},
            {"scan": json.dumps({"search": {"effort": "normal"}})},
        )

    @property
    def _store(self):
        return SimpleNamespace(diagram=self._diagram)

    @cached_property
    def _diagram(self):
        return SimpleNamespace(phase_map=SimpleNamespace(names={}))

    def without(self, *rows):
        self.points = self.points.drop_isel(point=np.array(rows, int))
        return self

    def with_phases(self, **table):
        self._plan.file.phases = PhasesTable(**table)
        return self

    def with_error(self, error):
        error = self.points.energy * 0 + error
        self.points["exact_energy"] = self.points.energy - error
        self.points["energy_error"] = error.assign_attrs(long_name="error")
        return self


class Painted(MadeUp):
    """`phase` names the phase at given parameters, and `classical` names mean field's.

    Positions scatter by `error` steps. Boundaries of the phase `abrupt` are of first order.
    If `sharp`, estimates lie as far beyond as mean field's lie before, give or take a third.
    A name's part from a # on is not shown, so that such boundaries are jumps within one phase.
    `special` is true, or a phase's name, at the points of extra symmetry.
    """

    def __init__(
        self,
        phase,
        *,
        classical=None,
        error=0.0,
        abrupt="",
        special=lambda *_: False,
        sharp=False,
        **parameters,
    ):
        super().__init__(**parameters)
        self._sharp = sharp
        self._phase, self._classical, self._error = phase, classical, error
        self._abrupt, self._special, self.asked = abrupt, special, []

    @cached_property
    def _diagram(self):
        grid, rng = self._plan.grid, np.random.default_rng(0)
        places = {row: tuple(grid.points[row]) for row in self.points.point.values.tolist()}
        odd = {row: own for row, at in places.items() if (own := self._special(*at))}
        names = {row: self._phase(*at).partition("#")[0] for row, at in places.items()}
        names |= {row: own if isinstance(own, str) else "odd" for row, own in odd.items()}
        labels = {row: SimpleNamespace(exceptional=row in odd, rank=row in odd) for row in places}
        lines = {}
        for axis, row in itertools.product(self._plan.space.axes, places):
            line = lines.setdefault((axis, *np.delete(places[row], axis)), _Line(axis))
            line.points.append(SimpleNamespace(index=row, place=places[row]))
        crossings = {line: list(self._boundaries(line, rng)) for line in lines.values()}

        def boundaries_on(some):
            self.asked += some
            return [boundary for line in some for boundary in crossings[line]]

        phase_map = SimpleNamespace(names=names, labels=labels)
        return SimpleNamespace(
            phase_map=phase_map, crossings=crossings, boundaries_on=boundaries_on
        )

    def _boundaries(self, line, rng):
        axis, place = self._plan.space.axes[line.axis], line.points[0].place
        present = {point.place[line.axis] for point in line.points}

        def at(value):
            return (*place[: line.axis], value, *place[line.axis + 1 :])

        def changes(phase):
            steps = np.linspace(0, len(axis) - 1, 40 * len(axis) - 39)
            names = [phase(*at(value)) for value in from_steps(steps, axis)]
            pairs = zip(itertools.pairwise(names), (steps[1:] + steps[:-1]) / 2, strict=True)
            return [(sides, middle) for sides, middle in pairs if sides[0] != sides[1]]

        classical = dict(changes(self._classical)) if self._classical else {}
        is_special = all(isinstance(self._special(*point.place), str) for point in line.points)
        found = changes(self._special if is_special else self._phase)
        scattered = np.sort([steps + self._error * rng.normal() for _, steps in found])
        for (sides, steps), seen in zip(found, scattered, strict=True):
            if {axis[int(steps)], axis[int(steps) + 1]} <= present:
                position = float(from_steps(seen, axis))
                mean_field = (
                    float(from_steps(classical[sides], axis)) if sides in classical else np.nan
                )
                low, high = np.sort([position, 2 * position - mean_field]) + 0 * mean_field
                sharpened = 2 * position - mean_field if self._sharp else np.nan
                if self._sharp:
                    low, high = sharpened + np.array([-1, 1]) * (high - low) / 3
                yield SimpleNamespace(
                    place=at(position),
                    along=self._plan.grid.names[line.axis],
                    position=position,
                    error=self._error,
                    below=sides[0].partition("#")[0],
                    above=sides[1].partition("#")[0],
                    continuous=self._abrupt not in sides and not _is_a_jump(*sides),
                    mean_field=mean_field,
                    low=low,
                    high=high,
                    sharpened=sharpened,
                )


def _is_a_jump(below, above):
    return below.partition("#")[0] == above.partition("#")[0]


class _Line:
    def __init__(self, axis):
        self.axis, self.points = axis, []
