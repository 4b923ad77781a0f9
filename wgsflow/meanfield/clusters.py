"""ProductState mean field: the best products of blocks."""

from dataclasses import replace

import numpy as np

from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.ansatz.objective import Objective
from wgsflow.ansatz.transfer import from_orbitals
from wgsflow.kernels.lbfgsb import lbfgsb
from wgsflow.meanfield.product_energy import ProductState
from wgsflow.models.models import Model
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.vectors import complex_noise, normalised

_RANDOM_STARTS = 4
_MANY_BLOCKS = 16
_STEPS = 150
_SAME_BASIN = 1e-4


def cluster_states(
    layout: Layout, model: Model, row: Reals, product: Complexes, scale: float
) -> list[ProductState]:
    """Rough minima with one state a block, lowest first. `product` is that of the sites."""
    single = layout_of(replace(layout.ansatz, kept=1, cutoff=1, superpositions=1))
    objective, rng = Objective(single, model, row), np.random.default_rng(0)

    def scaled(x: Reals) -> tuple[float, Reals]:
        energy, gradient = objective(x)
        return energy / scale * single.cells, gradient / scale * single.cells

    def relaxed(vectors: Complexes) -> ProductState:
        x = from_orbitals(single, normalised(vectors)[..., None])
        x = lbfgsb(scaled, x, _STEPS, least=1e-11)[1]
        return ProductState(objective(x)[0], single.unpack(x).unitaries[..., 0])

    count = _RANDOM_STARTS if single.cells <= _MANY_BLOCKS else 0
    noise = normalised(complex_noise(rng, 1 + count, *product.shape))
    found: list[ProductState] = []
    for each in sorted(
        map(relaxed, [product + 0.05 * noise[0], *noise[1:]]), key=lambda c: c.energy
    ):
        if not found or each.energy > found[-1].energy + _SAME_BASIN * scale:
            found.append(each)
    return found
