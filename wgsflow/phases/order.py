"""A state's order under one group: all that decides its phase."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.phases.densities import Density
from wgsflow.phases.subgroups import Reading, Subgroup
from wgsflow.symmetry.site_maps import SiteMap

ALTERNATION = ""  # the key, among `others`, of two sublattices that differ without a symmetry


class Winding(NamedTuple):
    """Of a spiral, in place of its subgroup: all pitches are one phase."""

    generators: int  # that it breaks
    point_group: tuple[tuple[int, ...], ...]  # the turns of the lattice that keep its wave vector
    is_cone: bool
    has_crystal: bool


@dataclass(frozen=True, eq=False)
class Order:
    sites: Reading
    noise: float
    densities: tuple[Density, ...]
    bonds: Reading | None = None  # only where the sites are entangled, and show no order
    winding: Winding | None = None
    # Projects on the axis of an incommensurate spiral, whose frame `sites` is in.
    turning: SiteMap | None = None
    others: Mapping[str, float] = field(default_factory=dict)  # squared orders, as the user's

    @cached_property
    def phase(self) -> tuple[Hashable, ...]:
        locked = tuple(each.values for each in self.densities)
        kept = self.winding or _unless_whole(self.sites), _unless_whole(self.bonds)
        return *kept, locked, self.present

    @cached_property
    def present(self) -> frozenset[str]:
        return frozenset(name for name, size in self.others.items() if size > self.noise)

    @property
    def deciding(self) -> Reading:
        return self.bonds or self.sites

    @property
    def domains(self) -> int:
        return 0 if self.turning is not None else self.deciding.subgroup.index.domains

    @property
    def broken_generators(self) -> int:
        return (self.winding or self.sites.subgroup.index).generators

    @property
    def breaks_nothing(self) -> bool:
        return self.domains == 1 and not self.broken_generators and ALTERNATION not in self.present

    @property
    def broken(self) -> str:
        """In words."""
        return ", ".join(self._broken()) or "nothing"

    def _broken(self) -> Iterator[str]:
        continuous = self.sites.subgroup.group.continuous
        if count := self.broken_generators:
            whole = continuous.name_of(self.sites.generators)
            yield whole if count == continuous.count else f"{count} generator(s) of {whole}"
        if self.turning is not None:
            yield "translations, incommensurately"
        elif not self.deciding.subgroup.is_whole:
            yield from _broken_parts(self.deciding.subgroup)


def _unless_whole(reading: Reading | None) -> Subgroup | None:
    return None if reading is None or reading.subgroup.is_whole else reading.subgroup


def _broken_parts(subgroup: Subgroup) -> Iterator[str]:
    """A move of the lattice counts if no turn of the sites makes up for it; a translation, if no
    continuous one does."""
    group, kept = subgroup.group, subgroup.kept
    operations = [group.unit.moves[each.move].operation for each in group.elements]
    on_site = np.array([each.move == 0 for each in group.elements])
    antiunitary = np.array([each.antiunitary for each in group.elements])
    shifts = np.array([group.unit.is_translation(each) for each in operations])
    # The first element of each move has the plainest turn.
    plain = np.unique([each.move for each in group.elements], return_index=True)[1]
    found = {
        "translations": len(subgroup.repeat.shifts) > kept[0].sum()
        or not kept[plain][shifts[plain]].all(),
        "rotations or reflections": len(
            {each.turn.tobytes() for each, own in zip(operations, kept, strict=True) if own.any()}
        )
        < len(group.lattice_turns),
        "on-site turns": not kept[on_site & ~antiunitary, 0].all(),
        "time reversal": (on_site & antiunitary).any() and not kept[on_site & antiunitary, 0].any(),
    }
    words = [name for name, is_broken in found.items() if is_broken]
    yield from words or ["the likeness of the unit cell's sites"] * (subgroup.index.domains > 1)
