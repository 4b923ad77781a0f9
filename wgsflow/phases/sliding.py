"""What the ansatz breaks by itself: an order that the nearest product state lacks, and that is no
larger than the sites' quantum fluctuations.

A gate entangles two sites only if their states are tilted from its axes, so the ansatz may tilt
them where the true state just fluctuates. That concerns discrete symmetries: a condensate that
only entanglement brings about is real, and unlocks a density.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wgsflow.geometry.lattice import cell_from
from wgsflow.meanfield.placing import product_energy
from wgsflow.meanfield.product_energy import Trials
from wgsflow.models.models import Model
from wgsflow.models.scales import scales_of
from wgsflow.phases.fields import Repeat, by_site
from wgsflow.phases.subgroups import Reading, Subgroup, Subgroups
from wgsflow.support.arrays import Reals
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors

_STEPS = 300
ALLOWANCE = 2  # the largest squared order that is the ansatz's, in linear entropies


def slid_down(model: Model, rows: Reals, repeat: Repeat, fields: Reals) -> Reals:
    """The product states at the foot of the slopes on which the sites' likeliest states lie."""
    lattice, scales = repeat.unit.lattice, scales_of(model, repeat.unit.lattice)
    energy = product_energy(scales.centred, lattice, cell_from(repeat.matrix))
    classes = lattice.classes_of(repeat.coordinates, repeat.matrix)
    likeliest = np.linalg.eigh(as_matrices(by_site(fields)[:, np.argsort(classes)]))[1][..., -1]
    starts = Trials(likeliest.swapaxes(0, 1), np.zeros((len(rows), 0)))
    vectors = (
        energy.descend(scales.softened(rows), starts, _STEPS)[1].vectors[classes].swapaxes(0, 1)
    )
    return repeat.field(as_vectors(vectors[..., None] * vectors[..., None, :].conj()))


def may_be_own_doing(reading: Reading, largest: float) -> bool:
    return not reading.subgroup.is_whole and reading.weakest <= largest


def without_own_doing(
    subgroups: Subgroups,
    readings: Sequence[Reading],
    products: Sequence[Reading],
    largest: Reals,
    noises: Reals,
) -> list[Reading]:
    """The states' readings, with the symmetries that their products restore. They share a cell.

    `largest` are the squared orders that may be set aside.
    """
    found, by_subgroup = list(readings), defaultdict[Subgroup, list[int]](list)
    for k, (own, product) in enumerate(zip(readings, products, strict=True)):
        ours, theirs = own.subgroup, product.subgroup
        if (
            ours.index.generators == theirs.index.generators
            and ours is not theirs
            and ours.lies_in(theirs)
        ):
            by_subgroup[product.subgroup].append(k)
    for subgroup, some in by_subgroup.items():
        distances, nearest = subgroup.nearest(
            readings[0].repeat, np.array([readings[k].field for k in some])
        )
        restored = subgroups.readings(subgroup.repeat, nearest, noises[some])
        for k, distance, reading in zip(some, distances.tolist(), restored, strict=True):
            if distance <= largest[k]:
                found[k] = replace(reading, set_aside=distance)
    return found
