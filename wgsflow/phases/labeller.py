"""The labels of a scan's states, and of product states."""

import functools
import json
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.cells import sites_in
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.geometry.written import carried_cell
from wgsflow.phases.bonds import bond_field
from wgsflow.phases.fields import Repeat, by_site, repeat_holding
from wgsflow.phases.labels import MOST_NOISE, Label, Named
from wgsflow.phases.names import Site, name_of
from wgsflow.phases.order import Order
from wgsflow.phases.reader import Batch, Reader
from wgsflow.phases.sampling import (
    linear_entropies_of,
    one_layer,
    order_behind,
    real_pitch,
    repeating,
    site_vectors,
)
from wgsflow.phases.sliding import ALLOWANCE, slid_down
from wgsflow.phases.subgroups import LEAST_NOISE
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.sweep.axes import from_steps
from wgsflow.symmetry.charge import Charge, along_infinite_edges
from wgsflow.symmetry.group import Group
from wgsflow.symmetry.scan_groups import EXACT, ROUNDED, PointSymmetry, ScanGroups
from wgsflow.symmetry.site_maps import Turn, turned
from wgsflow.symmetry.site_symmetry import as_vectors

_FADED = 0.05  # the noise of an order that is read from correlations
_ROUGH = 0.05**2  # and of mean field's, which is found roughly


class _Sample(NamedTuple):
    """Of one state."""

    cell: Cell
    vectors: Reals  # on the usual group's cell that holds it
    noise: float
    entropy: float = 0.0
    turning: tuple[Charge, Reals] | None = None  # the axis and pitch of an incommensurate spiral
    state: tuple[Layout, Reals] | None = None


class Labeller:
    def __init__(self, plan: Plan) -> None:
        # An older store may be in a larger cell, which not every rotation keeps.
        self._solved_on, plan = plan.lattice, plan.primitive
        self._plan, self._model, self._lattice = plan, plan.model, plan.lattice
        self.groups = ScanGroups(plan.model, plan.lattice, _generic_rows(plan), _tolerance(plan))
        self._site: Site = (
            "spins" if plan.model.spins else "bosons" if plan.has_bosons else "levels"
        )
        self._reader = functools.cache(self._new_reader)
        self._families: dict[tuple[Reader, Hashable], str] = {}

    def of_states(
        self, rows: Reals, states: Sequence[tuple[Layout, Reals]], allowance: float = ALLOWANCE
    ) -> list[Label]:
        symmetries = self.groups.at_each(rows)
        return self._labels(rows, symmetries, [*map(self._sample, states, symmetries)], allowance)

    def of_products(
        self,
        rows: Reals,
        cell: Cell,
        states: Complexes,
        spiral: Charge | None = None,
        pitches: Reals | None = None,
    ) -> list[Label]:
        """`states` are (count, sites of the cell, n), and for a spiral in its turning frame."""
        symmetries, samples = self.groups.at_each(rows), []
        vectors = as_vectors(states[..., None] * states[..., None, :].conj())
        for k, own in enumerate(vectors):
            pitch = pitches[k] if pitches is not None else np.zeros(0)
            at = functools.partial(self._of_the_cell, cell, own)
            samples.append(
                self._unwound(symmetries[k], cell, spiral, pitch, at)._replace(noise=_ROUGH)
            )
        return self._labels(rows, symmetries, samples)

    def _of_the_cell(self, cell: Cell, vectors: Reals, repeat: Repeat) -> Reals:
        return vectors[_places(repeat, self._solved_on, cell)]

    def _sample(self, state: tuple[Layout, Reals], symmetry: PointSymmetry) -> _Sample:
        layout, x = state
        if layout.m == 1:
            at = functools.partial(site_vectors, layout, x)
            sample = self._unwound(
                symmetry, layout.ansatz.cell, layout.ansatz.spiral, x[layout.graph_size :], at
            )
            entropy = float(linear_entropies_of(sample.vectors))
            return sample._replace(
                noise=min((LEAST_NOISE**0.5 + entropy) ** 2, MOST_NOISE),
                entropy=entropy,
                state=state,
            )
        reader, repeat = (
            self._reader(symmetry.usual),
            repeat_holding(symmetry.usual.unit, layout.ansatz.cell),
        )
        frame: Turn = symmetry.frame or reader.group.elements[0].turn

        def symmetric(vectors: Reals) -> Reals:
            even = reader.subgroups.symmetric_part(repeat, frame(repeat.field(vectors))[None])[0]
            return by_site(frame.inverse(even))

        invariants = frame.then(reader.group.continuous.invariants).then(frame.inverse)
        vectors, pattern = order_behind(layout, x, repeat, symmetric, invariants)
        return _Sample(
            layout.ansatz.cell, vectors, _FADED, float(linear_entropies_of(pattern)), state=state
        )

    def _unwound(
        self,
        symmetry: PointSymmetry,
        cell: Cell,
        spiral: Charge | None,
        pitch: Reals,
        at: Callable[[Repeat], Reals],
    ) -> _Sample:
        """A spiral that closes is read in the cell in which it does."""
        if self._solved_on.crystal != self._lattice.crystal:
            cell = carried_cell(cell, self._solved_on, self._lattice)
            pitch = (
                along_infinite_edges(self._solved_on, self._lattice.crystal.edges) @ pitch
                if spiral
                else pitch
            )
        pitch = real_pitch(self._model, self._lattice, pitch)
        whole, is_turning = repeating(self._lattice, cell, pitch)
        whole = one_layer(self._model, self._lattice, whole)
        repeat = repeat_holding(symmetry.usual.unit, whole)
        vectors = at(repeat)
        if spiral and is_turning:
            return _Sample(whole, vectors, 0.0, turning=(spiral, pitch))
        if spiral and pitch.any():
            steps = along_infinite_edges(self._lattice, self._lattice.cartesian(repeat.coordinates))
            vectors = turned(vectors, spiral.turns(self._model.levels, steps @ pitch))
        return _Sample(whole, vectors, 0.0)

    def _labels(
        self,
        rows: Reals,
        symmetries: Sequence[PointSymmetry],
        samples: Sequence[_Sample],
        allowance: float = 0,
    ) -> list[Label]:
        batches = defaultdict(list)
        for k, ((usual, _, special), sample) in enumerate(zip(symmetries, samples, strict=True)):
            batches[usual, special, sample.cell].append(k)
        found: dict[int, Label] = {}
        for (usual, special, cell), members in batches.items():
            some, frames = [samples[k] for k in members], [symmetries[k].frame for k in members]
            source = repeat_holding(usual.unit, cell)
            named = own = self._named(
                self._reader(usual), rows[members], some, source, frames, allowance
            )
            if special:
                own = self._named(
                    self._reader(special),
                    rows[members],
                    some,
                    source,
                    [None] * len(some),
                    allowance,
                )
            for k, sample, first, second in zip(members, some, named, own, strict=True):
                blurred = bool(sample.state and sample.state[0].m > 1)
                found[k] = Label(first, second, sample.entropy, blurred)
        return [found[k] for k in range(len(rows))]

    def _named(
        self,
        reader: Reader,
        rows: Reals,
        samples: Sequence[_Sample],
        source: Repeat,
        frames: Sequence[Turn | None],
        allowance: float,
    ) -> list[Named]:
        repeat = repeat_holding(reader.group.unit, samples[0].cell)
        fields = repeat.field(
            np.array([each.vectors for each in samples])[:, source.index(repeat.coordinates)]
        )

        def framed(some: Reals, numbers: Sequence[int] | Indices) -> Reals:
            own = (frames[k] for k in numbers)
            return np.array([x if f is None else f(x) for x, f in zip(some, own, strict=True)])

        def bonds(k: int) -> Reals | None:
            state = samples[k].state
            if not state or state[0].ansatz.keeps_too_few:
                return None
            return bond_field(self._model, rows[k], *state, repeat)

        batch = Batch(
            repeat,
            framed(fields, range(len(fields))),
            np.array([each.noise for each in samples]),
            np.array([each.entropy for each in samples]),
            allowance,
            sites_in(self._lattice, samples[0].cell),
            lambda some: framed(slid_down(self._model, rows[some], repeat, fields[some]), some),
            bonds,
        )
        found = []
        for sample, field, frame, order in zip(
            samples, batch.fields, frames, reader.orders(batch), strict=True
        ):
            if sample.turning:
                order = self._spiral(reader, repeat, field, frame, sample) or order
            if sample.state and self._plan.file.phases.order:
                order = replace(order, others={**order.others, **self._users_orders(*sample.state)})
            if (key := (reader, order.phase)) not in self._families:
                self._families[key] = name_of(reader.inspection(order).traits)
            found.append(Named(order, reader, self._families[key]))
        return found

    def _spiral(
        self, reader: Reader, repeat: Repeat, field: Reals, frame: Turn | None, sample: _Sample
    ) -> Order | None:
        assert sample.turning
        (charge, pitch), q = sample.turning, np.zeros(len(self._lattice.shape))
        quanta, states = charge.spectrum(self._model.levels)
        axis = np.tile(as_vectors(states * quanta @ states.conj().T), (reader.group.unit.turns, 1))
        q[np.array(self._lattice.endless)] = pitch / (2 * np.pi)
        return reader.spiral(repeat, field, sample.noise, frame(axis) if frame else axis, q)

    def _users_orders(self, layout: Layout, x: Reals) -> Mapping[str, float]:
        """Squared like any other, unless they are already."""
        densities, file, found = Densities(layout, x), self._plan.file, {}
        for each in self._model.observables:
            if each.name in file.phases.order and file.observables:
                power = 1 if file.observables[each.name].structure_factor else 2
                found[each.name] = (
                    abs(float(each.measure(densities)) / (each.size or 1)) ** power / 2
                )
        return found

    def _new_reader(self, group: Group) -> Reader:
        """A density is said to be locked only if the whole scan conserves one."""
        return Reader(self._model, self._site, group, bool(self.groups.usual.continuous.count))


@functools.lru_cache(maxsize=64)
def _places(repeat: Repeat, lattice: Lattice, cell: Cell) -> Indices:
    """Of a repeat's sites, among those of a cell."""
    if isinstance(cell, str):
        fitted = lattice.fitted(cell, None)
        return fitted.labels(cell)[repeat.sites_on(fitted)]
    coordinates = lattice.from_lattice(repeat.unit.lattice, repeat.coordinates)
    return lattice.classes_of(coordinates, lattice.superlattice(cell))


def _generic_rows(plan: Plan) -> Reals:
    """The coefficients at a few places between the grid's points, if they have values there."""
    rng, axes = np.random.default_rng(0), plan.space.axes.values()
    values = [
        from_steps(rng.uniform(0, len(a) - 1, 6), a) if len(a) > 1 else a.repeat(6) for a in axes
    ]
    rows = plan.coefficients(
        plan.space.complete(np.transpose(values)) if values else plan.grid.points
    )
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows if len(rows) else plan.coefficients(rng.permutation(plan.grid.points)[:6])


def _tolerance(plan: Plan) -> float:
    """A number with three to six digits may be a rounded one."""
    text = json.dumps(plan.tables["model"], default=str)
    digits = (len(number.replace(".", "").strip("0")) for number in re.findall(r"\d*\.\d+", text))
    return ROUNDED if any(3 <= count <= 6 for count in digits) else EXACT
