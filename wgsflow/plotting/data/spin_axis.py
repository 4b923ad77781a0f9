"""Whether every symmetry of a Hamiltonian keeps the spins' z axis, up to its sign.

Turning one spin alone costs a torque. Its square, summed over the lattice, is a 3 x 3 tensor: one
from the fields, and one from the bonds. A symmetry commutes with both, also if it moves the sites
as well, as in the Kitaev model, or turns the sublattices differently, as for XXZ at delta = -1.
"""

import numpy as np
from scipy import sparse

from wgsflow.models.operators import spin_operators, swapped, traced
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Complexes, Indices, Reals

_ZERO = 1e-10

# The term's number, an operator whose first site is turned, where it acts, and its weights there.
_Part = tuple[int, Complexes, Indices, Reals]


def keeps_z_axis(plan: Plan, rows: Reals) -> bool:
    """For every row of coefficients."""
    n = plan.model.levels
    operators = plan.model.operators if plan.model.spins else spin_operators(n)
    spins = np.array([operators[name] for name in ("Sx", "Sy", "Sz")])
    fields, bonds = _parts(plan)
    rows = rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-300)
    rows = rows * (plan.scales.magnitudes(rows) > 0)
    tensors = np.stack(
        [_tensors(fields, spins, rows), _tensors(bonds, np.kron(spins, np.eye(n)), rows)], axis=1
    )
    # Where Sz does not occur at all, the order cannot point that way.
    tensors = tensors[np.abs(tensors[:, :, 2]).max(axis=(1, 2)) > _ZERO]
    units = np.eye(9).reshape(9, 1, 1, 3, 3)
    commutators = (units @ tensors - tensors @ units).reshape(9, len(tensors), 18)
    _, sizes, turns = np.linalg.svd(commutators.transpose(1, 2, 0), full_matrices=False)
    return bool(np.abs(turns[sizes < _ZERO].reshape(-1, 3, 3)[:, :2, 2]).max(initial=0) < 1e-4)


def _parts(plan: Plan) -> tuple[list[_Part], list[_Part]]:
    """What a two-site operator does to one site alone counts among the fields."""
    lattice, n = plan.lattice.fitted("uniform", None), plan.model.levels
    fields: list[_Part] = []
    bonds: list[_Part] = []
    for number, term in plan.scales.centred.parts:
        sites, weights = term.placed(lattice)
        if term.over == "sites":
            fields.append((number, term.operator, sites[:, 0], weights))
            continue
        for operator, (a, b) in ((term.operator, sites.T), (swapped(term.operator), sites.T[::-1])):
            own = traced(operator[None])[0][0] / n
            own = own - np.trace(own) / n * np.eye(n)
            own *= np.abs(own) > _ZERO * np.abs(operator).max()
            fields.append((number, own, a, weights))
            bonds.append(
                (number, operator - np.kron(own, np.eye(n)), a * lattice.sites + b, weights)
            )
    return fields, bonds


def _tensors(parts: list[_Part], spins: Complexes, rows: Reals) -> Reals:
    """(rows, 3, 3): h h^T for a field h.S, and J J^T for a bond S.J.S, as shares of the most."""
    if not parts:
        return np.zeros((len(rows), 3, 3))
    numbers, operators, places, weights = zip(*parts, strict=True)
    columns = np.repeat(np.arange(len(parts)), [*map(len, places)])
    where = np.unique(np.concatenate(places), return_inverse=True)[1]
    shape = where.max(initial=0) + 1, len(parts)
    placed = sparse.csr_array((np.concatenate(weights), (where, columns)), shape)
    torques = np.array([spins @ operator - operator @ spins for operator in operators])
    squares = np.einsum("pars,qbrs->pqab", torques.conj(), torques).real
    squares *= (placed.T @ placed).toarray()[..., None, None]
    own = rows[:, list(numbers)]
    total = np.einsum("kp,kq,pqab->kab", own, own, squares, optimize=True)
    most = own**2 @ np.einsum("ppaa->p", squares)
    tensors = np.einsum("kaa->k", total)[:, None, None] / 2 * np.eye(3) - total
    return tensors / most.clip(1e-300)[:, None, None]
