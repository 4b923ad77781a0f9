"""The few numbers, measured in a state that is rid of its noise, from which its name follows."""

import itertools
from functools import cached_property

import numpy as np

from wgsflow.geometry.lattice import cell_from
from wgsflow.models.models import Model
from wgsflow.phases import patterns
from wgsflow.phases.bonds import has_dimers
from wgsflow.phases.densities import Charges
from wgsflow.phases.fields import by_site
from wgsflow.phases.names import (
    IRREGULAR,
    ORIENTED,
    SPIRAL,
    STAGGERED,
    THREE,
    UNIFORM,
    Bonds,
    Moment,
    Site,
    Traits,
)
from wgsflow.phases.order import ALTERNATION, Order
from wgsflow.phases.subgroups import Subgroups
from wgsflow.phases.waves import Star, Waves, waves_of
from wgsflow.support.arrays import Reals
from wgsflow.symmetry.continuous import squared
from wgsflow.symmetry.invariants import slowest_part
from wgsflow.symmetry.site_symmetry import as_vectors

_VANISHING = 1e-4  # of the squared order: what a symmetry forbids is left far smaller
_COLLINEAR = 0.01  # the share of the squared moments that may lie across their axis


class Inspection:
    def __init__(
        self, model: Model, site: Site, subgroups: Subgroups, charges: Charges, order: Order
    ) -> None:
        self._model, self._site, self._order, self._charges = model, site, order, charges
        self._group, self._reading, self._subgroups = subgroups.group, order.sites, subgroups
        self._repeat, self._state = order.sites.smallest, order.sites.symmetrised
        self._broken = self._state - subgroups.symmetric_part(self._repeat, self._state[None])[0]
        still = order.turning or self._group.continuous.invariants
        self._turning = self._state - still(self._state)
        self._size = float(squared(self._broken))

    @cached_property
    def traits(self) -> Traits:
        order = self._order
        first = order.densities[0] if order.densities else None
        is_main = first is not None and first.name in ("", "charge")
        found = Traits(
            self._site,
            charge=first.name if first and is_main else None,
            densities=first.values if first and is_main else (),
            saturation=self._charges.saturation,
            bonds=self._bonds,
        )
        if order.sites.subgroup.is_whole and not (order.winding or ALTERNATION in order.present):
            return found
        triangular = self._waves.own_sites == 1 and self._waves.stars[0].triangular
        triangular |= patterns.kind_of(self._group.unit.lattice) == "kagome"
        found = found._replace(
            crystal=self._crystal(conserving=bool(self._charges.main)),
            usual_crystal=THREE if triangular else STAGGERED,
            triangular=triangular,
            elementary=self._is_elementary,
            moment=self._moment,
            magnetised=self._has_net(self._state),
        )
        if not order.broken_generators:
            return found._replace(shape=found.crystal or self._shape_within_a_cell)
        algebra = self._group.continuous.name_of(self._reading.generators)
        return found._replace(algebra=algebra, shape=self._turning_shape, flow=self._flow)

    @cached_property
    def star(self) -> Star:
        """The strongest of what the generators turn."""
        return patterns.strongest_star(self._waves, self._on_waves(self._leading))

    @cached_property
    def _leading(self) -> Reals:
        """Without the higher harmonics."""
        return slowest_part(self._group.continuous.generators, self._turning, _VANISHING)

    def axis(self) -> str:
        """Of a collinear order of spins, if that is a simple direction."""
        moments = self._moments(self._broken)
        if self._order.broken_generators or not _is_collinear(moments):
            return ""
        axis = np.linalg.svd(moments, full_matrices=False)[2][0]
        steps = axis / axis[np.abs(axis).round(1).argmax()]
        if np.abs(steps - steps.round()).max() > _COLLINEAR**0.5:
            return ""
        spin, steps = self._dipoles.sum(axis=0), steps.round().astype(int)
        turns = (each.turn.on_the_first_site for each in self._group.elements)
        images = np.array([turn(axis @ spin) for turn in turns]) @ spin.T
        if (np.abs(images @ axis) < (1 - _COLLINEAR) * np.linalg.norm(images, axis=1)).any():
            return f"along <{''.join(map(str, sorted(np.abs(steps), reverse=True)))}>"
        return (
            f"along {'xyz'[steps.argmax()]}"
            if np.abs(steps).sum() == 1
            else f"along [{' '.join(map(str, steps))}]"
        )

    def letter(self) -> str:
        """Of three sublattices: V if two are alike, and Y if two are mirror images."""
        vectors = by_site(self._state)
        if len(vectors) != 3 or self._site != "spins" or self._order.sites.subgroup.is_whole:
            return ""
        first, second, third = np.sort(
            [((a - b) ** 2).sum() for a, b in itertools.combinations(vectors, 2)]
        )
        if first < _COLLINEAR * third:
            return "V"
        return "Y" if min(second - first, third - second) < _COLLINEAR * third else ""

    @cached_property
    def _waves(self) -> Waves:
        return waves_of(self._group, cell_from(self._repeat.matrix))

    def _on_waves(self, field: Reals) -> Reals:
        return self._repeat.at(field, self._waves.coordinates)

    def _directions(self, field: Reals) -> Reals:
        """On the waves. Different species share no levels, so only their moments compare."""
        values = self._on_waves(field)
        by_moments = self._model.species and self._site != "levels" and self._is_elementary
        return values @ self._elementary.T if by_moments else values

    @property
    def _bonds(self) -> Bonds:
        if not (bonds := self._order.bonds):
            return ""
        return (
            "broken"
            if not bonds.subgroup.is_whole
            else "dimers"
            if has_dimers(bonds.symmetrised)
            else ""
        )

    def _crystal(self, conserving: bool) -> str:
        order, lattice = self._order, self._group.unit.lattice
        if not self._group.unit.repeats:
            return STAGGERED * (ALTERNATION in order.present)
        values = self._on_waves(self._broken - self._turning)
        values = values - self._waves.even_part(values[None])[0]
        # A wave that only follows the square of a weak moment is far weaker than that.
        least = order.noise if order.turning is not None else _VANISHING * self._size**2
        stars = patterns.leading_stars(self._waves, values, least)
        if order.broken_generators and self._has_flux:
            # Any condensate then has vortices, and they have these waves of density.
            stars = tuple(
                star for star in stars if np.lcm.reduce(self._group.unit.box) % star.period
            )
        if not stars:
            return ""
        driven = self._site == "bosons" and not (conserving or order.broken_generators)
        return patterns.atomic_crystal(lattice, stars) * driven or patterns.shape_of(
            self._waves, stars, values
        )

    @property
    def _shape_within_a_cell(self) -> str:
        alignment = self._waves.alignments(self._directions(self._broken)[None])[0]
        if abs(alignment) > patterns.PARALLEL:
            return UNIFORM if alignment > 0 else STAGGERED
        return ORIENTED if self._group.unit.repeats else IRREGULAR

    @property
    def _turning_shape(self) -> str:
        if self._has_flux:  # a wave vector then depends on the gauge
            return UNIFORM
        if self._order.turning is not None:
            return SPIRAL
        winds = bool(self._reading.subgroup.kept[0].all())
        return patterns.shape_of(self._waves, (self.star,), self._directions(self._leading), winds)

    @property
    def _has_flux(self) -> bool:
        return self._site == "bosons" and any(
            t.other_part and t.over != "sites" for t in self._model.terms
        )

    @property
    def _flow(self) -> str:
        """Which of several conserved charges are broken, unless all are."""
        continuous, count = self._group.continuous, self._order.broken_generators
        if len(continuous.centre) != continuous.count or count == continuous.count:
            return ""
        flowing = [*self._charges.flowing(self._reading)]
        if len(flowing) == count:
            return f", only {' and '.join(flowing)}"
        if continuous.count == 2 and any(each.name == "" for each in self._order.densities):
            return ", counterflow"
        if len(flowing) == continuous.count == 2:
            return ", pairs"
        return f", {count} of {continuous.count} charges"

    @cached_property
    def _dipoles(self) -> Reals:
        """(spins of a site, 3, D)"""
        prefixes = [f"{name}." for name in self._model.site] or [""]
        found = [
            [self._model.operators[f"{p}S{axis}"] for axis in "xyz"]
            for p in prefixes * self._model.spins
        ]
        return as_vectors(np.reshape(found, (-1, 3, self._model.levels, self._model.levels)))

    def _moments(self, field: Reals) -> Reals:
        """(spins, 3)"""
        return np.einsum("sd,pxd->spx", by_site(field), self._dipoles).reshape(-1, 3)

    @cached_property
    def _elementary(self) -> Reals:
        """(count, D): the spins' components, or else the two parts of each b."""
        lowering = [
            m for name, m in self._model.operators.items() if name.rpartition(".")[2] == "b"
        ]
        found = (
            self._dipoles
            if self._site == "spins"
            else as_vectors(np.multiply.outer([1, 1j], lowering))
        )
        return found.reshape(-1, found.shape[-1])

    @property
    def _is_elementary(self) -> bool:
        if self._site == "levels":
            return True
        order = self._turning if self._order.broken_generators else self._broken
        shares = order @ self._elementary.T / np.linalg.norm(self._elementary, axis=1)
        return bool(squared(shares) > _VANISHING * squared(order))

    def _has_net(self, field: Reals) -> bool:
        """Across a spiral's axis, the moments of its turning frame cancel."""
        axial = field if self._order.turning is None else self._order.turning(field)
        net, moments = self._moments(axial).sum(axis=0), self._moments(field)
        least = _VANISHING if self._order.turning is None else self._order.noise
        return bool(net @ net > least * len(moments) * (moments**2).sum())

    @property
    def _moment(self) -> Moment:
        if not self._has_net(self._broken):
            return ""
        moments = self._moments(self._broken)
        net = moments.mean(axis=0)
        if _is_collinear(moments):
            return "parallel" if (moments @ net).min() > -_COLLINEAR * net @ net else "antiparallel"
        if not self._group.unit.repeats and (moments @ net).min() < 0:
            return ""
        return "tilted" if 2 * net @ net > (moments**2).sum(axis=1).mean() else "canted"


def _is_collinear(moments: Reals) -> bool:
    sizes = np.linalg.eigvalsh(moments.T @ moments)
    return bool(sizes[:-1].sum() < _COLLINEAR * sizes[-1])
