"""The cell that "auto" means in `Scan.objective`.

It fixes what each entry of a user's x is, so this rule must not change between releases. A run
chooses more freely: see `candidates`.
"""

import functools
import itertools
import math

import numpy as np

from wgsflow.candidates.product_orders import product_orders
from wgsflow.geometry.cells import sites_in
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.meanfield.lowest import mean_field
from wgsflow.meanfield.table import Periodicity
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals

_SIDES = (1, 2, 3, 4, 6)
_LARGEST_REPEAT = 64  # sites
_SCREENED = 2000  # points times sites
_SUSPECTS = 4
_FEW_SITES = 400
_SAME_ENERGY = 1e-8


def objective_cell(plan: Plan) -> Cell:
    """The smallest with usual sides that loses no mean-field energy to a few large boxes."""
    lattice, orders = plan.lattice, product_orders(plan)
    if not lattice.infinite and lattice.translations("uniform") == lattice.shape:
        return "full"
    sides = [(1, 2, 4), (1, 3), *[_SIDES] * (len(lattice.shape) == 1)]
    references = [*dict.fromkeys(_boxes(lattice, each)[-1] for each in sides)]
    references = ["sublattice"] if orders.is_unfrustrated else references
    count = max(_SUSPECTS, _SCREENED // max(2, *(sites_in(lattice, each) for each in references)))
    rows = plan.scales.softened(orders.rows[:count])
    scales = plan.scales.magnitudes(rows).max(axis=1).clip(1e-300)

    def rough(cell: Cell) -> Reals:
        return np.array([each.lowest.energy for each in orders.minima(Periodicity(cell), rows)])

    @functools.cache
    def precise(cell: Cell, k: int) -> float:
        return mean_field(plan.scales.centred, rows[k], lattice, cell).energy

    def loses(cell: Cell) -> bool:
        theirs = np.array([*map(rough, references)])
        suspects = np.argsort((theirs.min(axis=0) - rough(cell)) / scales)[:_SUSPECTS].tolist()
        checks = [(k, references[theirs[:, k].argmin()]) for k in suspects]
        if not (lattice.infinite or orders.is_unfrustrated):
            few = _SUSPECTS if lattice.sites <= _FEW_SITES else 1
            checks += [(k, "full") for k in range(min(few, len(rows)))]
        return any(
            precise(cell, k) - precise(other, k) > _SAME_ENERGY * scales[k] for k, other in checks
        )

    named: list[Cell] = ["uniform", "sublattice"] if lattice.holds_sublattices else ["uniform"]
    boxes = [
        b
        for b in _boxes(lattice, _SIDES)
        if (lattice.infinite or b != lattice.shape) and sites_in(lattice, b) > 1
    ]
    cells = sorted([*named, *boxes], key=lambda cell: sites_in(lattice, cell))
    for cell in cells if lattice.crystal.has_one_kind_of_site else cells[1:]:
        if not loses(cell):
            return cell
    return min(references, key=lambda cell: rough(cell).sum()) if lattice.infinite else "full"


def _boxes(lattice: Lattice, periods: tuple[int, ...]) -> list[Cell]:
    """Multiples of the Hamiltonian's own box that tile the lattice, smallest first."""
    own = lattice.translations("uniform")
    sides = [
        sorted({math.lcm(least, p) for p in periods if endless or side % p == 0})
        for least, side, endless in zip(own, lattice.shape, lattice.endless, strict=True)
    ]
    most = math.prod(own) * max(1, _LARGEST_REPEAT / lattice.crystal.size)
    return [
        *sorted((box for box in itertools.product(*sides) if math.prod(box) <= most), key=math.prod)
    ]
