"""Whether every symmetry of a Hamiltonian keeps the spins' z axis, up to its sign.

Turning one spin alone costs a torque. Its square, summed over the lattice, is a 3 x 3 tensor: one
from the fields, and one from the bonds. A symmetry commutes with both, also if it moves the sites
as well, as in the Kitaev model, or turns the sublattices differently, as for XXZ at delta = -1.
"""

import numpy as np
from scipy import sparse

from wgsflow.models.operators import spin_operators
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Indices, Reals

_ZERO = 1e-10

# The term's number, its couplings (K, any) from the site that is turned, where it acts, and its
# weights there.
_Part = tuple[int, Reals, Indices, Reals]


def keeps_z_axis(plan: Plan, rows: Reals) -> bool:
    """For every row of coefficients."""
    n = plan.model.levels
    operators = plan.model.operators if plan.model.spins else spin_operators(n)
    spins = np.array([operators[name] for name in ("Sx", "Sy", "Sz")])
    fields, bonds = _parts(plan)
    rows = rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-300)
    rows = rows * (plan.scales.magnitudes(rows) > 0)
    basis = plan.scales.centred.products.basis[1:]
    torques = spins[:, None] @ basis - basis @ spins[:, None]
    overlaps = np.einsum("amrs,bnrs->abmn", torques.conj(), torques, optimize=True).real
    tensors = np.stack([_tensors(each, overlaps, rows) for each in (fields, bonds)], axis=1)
    # Where Sz does not occur at all, the order cannot point that way.
    tensors = tensors[np.abs(tensors[:, :, 2]).max(axis=(1, 2)) > _ZERO]
    units = np.eye(9).reshape(9, 1, 1, 3, 3)
    commutators = (units @ tensors - tensors @ units).reshape(9, len(tensors), 18)
    _, sizes, turns = np.linalg.svd(commutators.transpose(1, 2, 0), full_matrices=False)
    return bool(np.abs(turns[sizes < _ZERO].reshape(-1, 3, 3)[:, :2, 2]).max(initial=0) < 1e-4)


def _parts(plan: Plan) -> tuple[list[_Part], list[_Part]]:
    """What a two-site operator does to one site alone counts among the fields."""
    lattice, model = plan.lattice.fitted("uniform", None), plan.scales.centred
    fields: list[_Part] = []
    bonds: list[_Part] = []
    for (number, term), couplings in zip(model.parts, model.products.couplings, strict=True):
        sites, weights = term.placed(lattice)
        fields.append((number, couplings[1:, :1], sites[:, 0], weights))
        if term.over != "sites":
            fields.append((number, couplings.T[1:, :1], sites[:, 1], weights))
            for own, (a, b) in ((couplings, sites.T), (couplings.T, sites.T[::-1])):
                bonds.append((number, own[1:, 1:], a * lattice.sites + b, weights))
    return fields, bonds


def _tensors(parts: list[_Part], overlaps: Reals, rows: Reals) -> Reals:
    """(rows, 3, 3): h h^T for a field h.S, and J J^T for a bond S.J.S, as shares of the most.

    `overlaps` (3, 3, K, K) are those of the commutators of the spin with the operators.
    """
    if not parts:
        return np.zeros((len(rows), 3, 3))
    numbers, couplings, places, weights = zip(*parts, strict=True)
    columns = np.repeat(np.arange(len(parts)), [*map(len, places)])
    where = np.unique(np.concatenate(places), return_inverse=True)[1]
    shape = where.max(initial=0) + 1, len(parts)
    placed = sparse.csr_array((np.concatenate(weights), (where, columns)), shape)
    squares = np.einsum("pmk,abmn,qnk->pqab", couplings, overlaps, couplings, optimize=True)
    squares *= (placed.T @ placed).toarray()[..., None, None]
    own = rows[:, list(numbers)]
    total = np.einsum("kp,kq,pqab->kab", own, own, squares, optimize=True)
    most = own**2 @ np.einsum("ppaa->p", squares)
    tensors = np.einsum("kaa->k", total)[:, None, None] / 2 * np.eye(3) - total
    return tensors / most.clip(1e-300)[:, None, None]
