"""The phase of a state at a point of a scan."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.lattice import Cell
from wgsflow.phases.names import Name, Namer, Site
from wgsflow.phases.order import (
    BONDS,
    MULTIPOLE,
    Order,
    Pattern,
    SiteDensities,
    charge_of,
    orders_of,
)
from wgsflow.phases.order import PRODUCT as PRODUCT
from wgsflow.phases.sampling import bond_disparity, cell_of, repeating, site_vectors
from wgsflow.phases.waves import INCOMMENSURATE, waves_of
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.symmetry.charge import Charge, along_infinite_edges
from wgsflow.symmetry.lattice_symmetry import has_flux, lattice_symmetry_of
from wgsflow.symmetry.sectors import Sectors
from wgsflow.symmetry.site_symmetry import SiteSymmetry, as_vectors, site_symmetries

_ROUGH = 0.03
_ENTANGLED = 0.1
_DIMERISED = 0.3


class Label(NamedTuple):
    name: Name
    order: Order
    symmetry: SiteSymmetry  # of the Hamiltonian at this point
    # Whether it breaks a symmetry that the rest of the scan lacks, as at an isotropic point. Its
    # phase then says nothing of its neighbours', and a line that passes through leaves it out.
    exceptional: bool = False
    ties: int = 0  # the sectors that the point, unlike the scan, treats alike

    @property
    def kind(self) -> Hashable:
        """Equal for states that break the same symmetries, and lock the same density."""
        order = self.order
        return order.broken, order.locked, order.sectors, order.moments and order.moments.stars

    @property
    def rank(self) -> tuple[int, ...]:
        """It rises with the point's symmetry."""
        return *self.symmetry.size, self.ties

    @property
    def phase(self) -> Hashable:
        """Equal exactly for the states of one phase."""
        return self.name

    @property
    def family(self) -> str:
        """The name without a qualifier, which several phases may share."""
        return self.name.text

    @property
    def noise(self) -> float:
        """The squared order that the ansatz may leave where nothing is broken."""
        return self.order.noise

    @property
    def blurred(self) -> bool:
        """Whether the order is read from correlations, which fade rather than end."""
        return self.order.blurred

    @property
    def linear_entropy(self) -> float:
        return self.order.linear_entropy

    @property
    def locked(self) -> Fraction | None:
        """The exact density of a conserved charge."""
        return self.order.locked

    @property
    def saturated(self) -> bool:
        """Whether that is the least or the most that a site can have."""
        return self.order.saturated

    @property
    def breaks_continuous(self) -> bool:
        return MULTIPOLE in self.order.broken


def order_parameter(more: Label, less: Label) -> Callable[[Label], float] | None:
    """Of any state, the squared order that one phase adds to another; a full one is about 1/2.

    None unless `more` breaks all that `less` does, and something else.
    """
    if not (added := more.order.beyond(less.order)):
        return None
    kind = max(added, key=lambda each: (more.order.strengths[each], str(each)))
    return lambda label: label.order.strengths.get(kind, 0.0)


class Labeller:
    def __init__(self, plan: Plan) -> None:
        self._model, self._lattice = plan.model, plan.lattice
        self._natural = plan.model.natural
        self._symmetries = site_symmetries(plan.model, plan.lattice)
        rows = plan.coefficients(plan.grid.points)
        sample = rows[np.random.default_rng(0).permutation(len(rows))[:12]]
        self._usual_size = min(each.size for each in self._symmetries.at_each(sample))
        self._shared = self._symmetries.shared_by(sample)
        self._sectors = Sectors(plan.model, plan.lattice, sample, self._shared)
        self._site: Site = (
            "spins" if plan.model.spins else "bosons" if plan.has_bosons else "levels"
        )

    def of_states(self, rows: Reals, states: Sequence[tuple[Layout, Reals]]) -> list[Label]:
        symmetries, groups = self._symmetries.at_each(rows), defaultdict(list)
        for k, (symmetry, state) in enumerate(zip(symmetries, states, strict=True)):
            groups[symmetry, *cell_of(*state)].append(k)
        found: dict[int, Label] = {}
        for (symmetry, cell, is_turning), members in groups.items():
            waves = waves_of(self._model, self._lattice, cell)
            sampled = [site_vectors(*states[k], waves, symmetry) for k in members]
            sites = SiteDensities(*map(np.array, zip(*sampled, strict=True)))
            for k, label in zip(
                members, self._labels(sites, cell, symmetry, is_turning), strict=True
            ):
                found[k] = self._with_bonds(label, rows[k], *states[k])
        return [*self._with_ties(found, rows)]

    def of_products(
        self,
        rows: Reals,
        cell: Cell,
        states: Complexes,
        spiral: Charge | None = None,
        pitches: Reals | None = None,
    ) -> list[Label]:
        """`states` are (count, sites of the cell, n), and for a spiral in its turning frame."""
        lattice, groups = self._lattice, defaultdict(list)
        pitches = np.zeros((len(rows), 0)) if pitches is None else pitches
        for k, symmetry in enumerate(self._symmetries.at_each(rows)):
            groups[symmetry, *repeating(lattice, cell, pitches[k])].append(k)
        found: dict[int, Label] = {}
        for (symmetry, whole, is_turning), members in groups.items():
            waves = waves_of(self._model, lattice, whole)
            own = states[members][:, waves.lattice.labels(cell)[waves.sites], :, None]
            if spiral and not is_turning:
                steps = along_infinite_edges(lattice, lattice.cartesian(waves.coordinates))
                own = spiral.turns(self._model.levels, pitches[members] @ steps.T) @ own
            vectors, count = as_vectors(own * own.conj().swapaxes(2, 3)), len(members)
            # Mean field is found roughly, and may have as much of a tail as a real state.
            sites = SiteDensities(vectors, np.full(count, _ROUGH), np.zeros(count, bool))
            found |= zip(members, self._labels(sites, whole, symmetry, is_turning), strict=True)
        return [*self._with_ties(found, rows)]

    def _labels(
        self, sites: SiteDensities, cell: Cell, symmetry: SiteSymmetry, is_turning: bool
    ) -> list[Label]:
        waves = waves_of(self._model, self._lattice, cell)
        special = symmetry.size > self._usual_size
        # A density is said to be locked only if the whole scan conserves it.
        usual = self._shared if special else symmetry
        charge, namer = charge_of(usual, self._natural), self._namer(usual)

        def orders(under: SiteSymmetry) -> Iterator[Order]:
            found = orders_of(sites, waves, under, self._sectors, charge)
            return map(_as_a_spiral, found) if is_turning else found

        labels = [Label(namer.name(order, symmetry), order, symmetry) for order in orders(symmetry)]
        if not special:
            return labels
        extra = len(symmetry.generators) > len(usual.generators)
        return [
            own._replace(
                exceptional=(extra and MULTIPOLE in own.order.broken)
                or own.name.text != namer.name(order, usual).text
            )
            for own, order in zip(labels, orders(usual), strict=True)
        ]

    def _with_ties(self, labels: Mapping[int, Label], rows: Reals) -> Iterator[Label]:
        """Where two sectors tie, as in the isotropic compass model, chance chooses between them."""
        for k, tied in enumerate(self._sectors.tied(rows)):
            label = labels[k]._replace(ties=len(tied))
            if label.order.sectors & tied:
                name = label.name._replace(variant="")
                order = label.order._replace(sectors=frozenset())
                label = label._replace(name=name, order=order, exceptional=True)
            yield label

    def _with_bonds(self, label: Label, row: Reals, layout: Layout, x: Reals) -> Label:
        """Where sites order, bonds follow them, and say nothing new."""
        order = label.order
        if order.broken or order.linear_entropy < _ENTANGLED or layout.ansatz.keeps_too_few:
            return label
        disparity = bond_disparity(self._model, row, layout, x)
        if disparity < _DIMERISED:
            return label
        order = order._replace(
            strengths={**order.strengths, BONDS: disparity**2}, broken=frozenset([BONDS])
        )
        usual = self._shared if label.symmetry.size > self._usual_size else label.symmetry
        return label._replace(name=self._namer(usual).name(order, label.symmetry), order=order)

    def _namer(self, symmetry: SiteSymmetry) -> Namer:
        charge, natural = charge_of(symmetry, self._natural), as_vectors(self._natural)
        is_natural = charge is not None and np.linalg.matrix_rank(
            np.vstack([natural, as_vectors(charge)]), 1e-6
        ) == len(natural)
        repeats = lattice_symmetry_of(self._model, self._lattice).repeats
        fixed = bool(len(self._shared.charges))
        return Namer(
            self._site,
            round(np.ptp(np.linalg.eigvalsh(self._natural[-1]))) + 1,
            self._lattice,
            repeats,
            bool(is_natural),
            fixed,
            self._dipoles,
            self._numbers(symmetry),
            has_flux(self._model),
        )

    def _numbers(self, symmetry: SiteSymmetry) -> dict[str, Reals]:
        quanta = {
            name: as_vectors(self._model.operators[f"{name}.{'Sz' if part.is_spin else 'n'}"])
            for name, part in self._model.site.items()
        }
        shares = {name: symmetry.charges @ vector for name, vector in quanta.items()}
        conserved = all(np.allclose(shares[k] @ symmetry.charges, quanta[k]) for k in quanta)
        return shares if conserved else {}

    @cached_property
    def _dipoles(self) -> Reals:
        spins = as_vectors(self._natural)[: 3 * self._model.spins]
        spins /= np.linalg.norm(spins, axis=1, keepdims=True)
        spaces = (*self._sectors.spaces, self._sectors.invariants)
        return np.array([((spins @ space.T) ** 2).sum(axis=1) for space in spaces]).round(6)


def _as_a_spiral(order: Order) -> Order:
    """From its order in the turning frame."""
    return order._replace(moments=Pattern((INCOMMENSURATE,), 0.0)) if order.moments else order
