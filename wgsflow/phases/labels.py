"""What is known of one state's phase, and the order by which two phases differ."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from wgsflow.phases.names import BY_AXES
from wgsflow.phases.order import Order
from wgsflow.phases.reader import Reader
from wgsflow.phases.subgroups import Reading, Subgroup
from wgsflow.phases.traits import Inspection

PRODUCT = 1e-6  # of a state's linear entropy
# Where nothing is broken, the ansatz leaves an order that grows with the entanglement, up to this.
MOST_NOISE = 0.15**2


class Named(NamedTuple):
    order: Order
    reader: Reader
    family: str  # the name without a qualifier, which several phases may share

    @property
    def inspection(self) -> Inspection:
        return self.reader.inspection(self.order)


@dataclass(frozen=True, eq=False)
class Label:
    usual: Named  # under the group that the scan has everywhere
    own: Named  # under the whole group of this point
    linear_entropy: float  # the site mean of 1 - tr(rho^2)
    blurred: bool  # whether the order is read from correlations, which fade rather than end

    @functools.cached_property
    def exceptional(self) -> bool:
        """Whether it breaks a symmetry that the rest of the scan lacks, as at an isotropic point.

        Its phase then says nothing of its neighbours', and a line through it leaves it out.
        """
        own, usual = self.own.order, self.usual.order
        more = own.broken_generators > usual.broken_generators or own.domains > usual.domains
        return not own.breaks_nothing and (more or self.own.family != self.usual.family)

    @property
    def shown(self) -> Named:
        return self.own if self.exceptional else self.usual

    @functools.cached_property
    def phase(self) -> Hashable:
        """Equal exactly for the states of one phase."""
        return self.shown.order.phase

    @property
    def family(self) -> str:
        return self.shown.family

    @functools.cached_property
    def kind(self) -> Hashable:
        """Its family and densities. Magnets that other axes would name otherwise are one kind."""
        if self.family in BY_AXES:
            return self.period, self.shown.order.broken_generators, self.locked
        return self.family, self.locked

    @property
    def period(self) -> int:
        """The Hamiltonian's own cells in which the state repeats; 0 if it winds."""
        order = self.usual.order
        return 0 if order.winding else len(order.sites.smallest.shifts)

    @property
    def rank(self) -> tuple[int, float]:
        """It rises with the point's symmetry."""
        return self.own.reader.group.size

    @property
    def noise(self) -> float:
        """The squared order that the ansatz may leave where nothing is broken."""
        return self.usual.order.noise

    @property
    def set_aside(self) -> float:
        """The squared order that its state has, and that is taken for the ansatz's doing."""
        return self.shown.order.sites.set_aside

    @property
    def has_much_set_aside(self) -> bool:
        return self.set_aside > MOST_NOISE

    @property
    def locked(self) -> tuple[tuple[Fraction, ...], ...] | None:
        """The exact densities of the conserved charges, if it keeps them all."""
        values = tuple(each.values for each in self.shown.order.densities)
        return values if values and all(values) and not self.breaks_continuous else None

    @property
    def saturated(self) -> bool:
        """Whether the main one is the least or the most that a site can have."""
        return bool(self.locked) and self.shown.order.densities[0].saturated

    @property
    def breaks_continuous(self) -> bool:
        return bool(self.shown.order.broken_generators)

    def is_far_from(self, other: "Label") -> bool:
        """Whether each would have to lose most of a like order, to keep the other's subgroup."""
        pair = self.usual.order.sites, other.usual.order.sites
        order = max(each.order for each in pair)
        return all(2 * _distance(a, b.subgroup) > order for a, b in (pair, pair[::-1]))


def order_parameter(more: Label, less: Label) -> Callable[[Label], float] | None:
    """Of any state, the squared order that one phase adds to another; a full one is about 1/2.

    None unless `more` breaks all that `less` does, and something else.
    """
    reader = (
        more.own.reader
        if more.own.reader is less.own.reader and (more.exceptional or less.exceptional)
        else None
    )

    def order_of(label: Label) -> Order:
        return (label.own if label.own.reader is reader else label.usual).order

    ours, theirs = order_of(more), order_of(less)
    locked = {each.name: each.values for each in theirs.densities if each.values}
    if any(
        each.values and each.values != locked.get(each.name, each.values) for each in ours.densities
    ):
        return None
    if theirs.winding or not theirs.present <= ours.present:
        return None
    if ours.winding or ours.phase[0] != theirs.phase[0]:  # where sites order, bonds follow them
        if _adds_to(ours.sites, theirs.sites) or (ours.winding and theirs.sites.subgroup.is_whole):
            return lambda label: _distance(order_of(label).sites, theirs.sites.subgroup)
    elif ours.bonds and ours.phase[1] != theirs.phase[1]:
        if not theirs.bonds or _adds_to(ours.bonds, theirs.bonds):
            kept = theirs.bonds and theirs.bonds.subgroup
            return lambda label: _distance(order_of(label).bonds, kept)
    elif added := ours.present - theirs.present:
        return lambda label: order_of(label).others.get(min(added), 0.0)
    return None


def _adds_to(more: Reading, less: Reading) -> bool:
    ours, theirs = more.subgroup, less.subgroup
    if theirs.is_whole or ours.group is not theirs.group:
        return theirs.is_whole and not ours.is_whole
    return ours is not theirs and ours.lies_in(theirs)


@functools.lru_cache(maxsize=4096)
def _distance(reading: Reading | None, subgroup: Subgroup | None) -> float:
    if not reading:
        return 0.0
    if not subgroup or subgroup.is_whole or subgroup.group is not reading.subgroup.group:
        return reading.order
    return float(subgroup.nearest(reading.repeat, reading.field[None])[0][0])
