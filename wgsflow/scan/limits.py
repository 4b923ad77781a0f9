"""Refuse, from rough counts, what would exhaust memory."""

import functools
import math
from collections import Counter, defaultdict

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import fitted
from wgsflow.errors import InputError
from wgsflow.geometry.cells import sites_in
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.geometry.superlattices import diagonal
from wgsflow.models.models import Model, is_xy_chain
from wgsflow.models.operators import SparseOperator, on_one_pattern
from wgsflow.models.species import own_levels
from wgsflow.scan.schema import MOST_SITES

MOST_BYTES = 32e9  # for one worker
MOST_EXACT_STATES = 2**21
_MOST_PAIRS = 5_000_000
_MOST_PHASES = 1_000_000
_IDLE_WORKER = 3e8
_MOST_GROWTH = 3
MOST_RIVAL_SITES = 36
_MOST_RIVAL_PARAMETERS = 4000


def check_reach(lattice: Lattice, cell: Cell, cutoff: int | None) -> None:
    if lattice.fitted(cell, cutoff).sites > MOST_SITES:
        compact = ", or write the crystal with short vectors and its sites inside them"
        raise InputError(
            f"ansatz.cutoff: this cutoff and cell reach more than {MOST_SITES} sites; lower them"
            + compact * (lattice.stride > 1)
        )


def check_size(ansatz: Ansatz) -> None:
    check_reach(ansatz.lattice, ansatz.cell, ansatz.cutoff)
    if ansatz.tiling and fitted(ansatz)[0].sites > MOST_SITES:
        raise InputError(
            f"ansatz.cutoff: these blocks, cell and cutoff reach more than {MOST_SITES} sites; "
            "lower them"
        )
    pairs, classes, _ = _counts(ansatz)
    for count, limit, what in (
        (pairs, _MOST_PAIRS, "distinct pairs"),
        (classes * (ansatz.entangled - 1) ** 2, _MOST_PHASES, "phases"),
    ):
        if count > limit:
            raise InputError(
                f"ansatz.cutoff: this ansatz has about {count} {what}, and the limit is {limit}; "
                "give a small cutoff and one superposition, or take a smaller lattice"
            )
    if (needed := worker_bytes(ansatz)) > MOST_BYTES:
        raise InputError(
            f"ansatz: a worker would need about {in_bytes(needed)} of memory, and the limit is "
            f"{in_bytes(MOST_BYTES)}; take fewer superpositions, levels or kept states, or a "
            "smaller lattice"
        )


def is_allowed(ansatz: Ansatz) -> bool:
    try:
        check_size(ansatz)
    except InputError:
        return False
    return True


@functools.lru_cache(maxsize=1024)
def is_affordable(rival: Ansatz, own: Ansatz) -> bool:
    """Whether "auto" may try this cell unasked."""
    sites = sites_in(rival.lattice, rival.cell)
    if rival.lattice.fitted(rival.cell, rival.cutoff).sites > MOST_SITES:
        return False
    growth = sites / sites_in(own.lattice, own.cell)
    if growth <= _MOST_GROWTH:
        return growth * worker_bytes(own) < MOST_BYTES
    return sites <= MOST_RIVAL_SITES and growth * size_of(own) <= _MOST_RIVAL_PARAMETERS


@functools.lru_cache(maxsize=64)
def size_of(ansatz: Ansatz) -> int:
    """Of x, a little too high."""
    n, cells = ansatz.entangled, sites_in(ansatz.lattice, ansatz.cell) // ansatz.block
    local = 2 * ansatz.states if ansatz.kept else n
    return _counts(ansatz)[1] * (n - 1) ** 2 + cells * n * (local + 2 * ansatz.superpositions)


def worker_bytes(ansatz: Ansatz) -> float:
    """The kernel's arrays, its index tables, and L-BFGS-B's corrections."""
    pairs, classes, partners = _counts(ansatz)
    n, m, lattice = ansatz.entangled, ansatz.superpositions, fitted(ansatz)[0]
    cells = sites_in(ansatz.lattice, ansatz.cell) // ansatz.block
    lanes = 16 * max(8, m * m * (1 + n * (n - 1)))
    kernel = lanes * (partners * (1 + n * (n - 1) // 2) + 2 * n * (2 * classes + cells))
    bonds = min(len(lattice.links), 6 * _distinct_sites(ansatz, lattice, ansatz.cell))
    # A block's operators are dense until the kernel has them.
    operators = 16 * ansatz.states**2 * (2 * cells + 3 * ansatz.block) if ansatz.tiling else 0
    tables = 400 * pairs + 100 * bonds * (ansatz.levels if ansatz.tiling else n) ** 4
    return _IDLE_WORKER + kernel + operators + tables + 800 * size_of(ansatz)


def check_exact(model: Model, lattice: Lattice) -> None:
    if is_xy_chain(model, lattice):
        return
    if lattice.infinite:
        raise InputError(
            "search.exact: of infinite lattices only the xy chain has an exact solution here; "
            "remove this key, or try a small lattice first"
        )
    if problem := _too_many_states(model, lattice):
        raise InputError(
            f"search.exact: diagonalising {problem}; remove this key, or take fewer sites or levels"
        )


def check_matrix(model: Model, lattice: Lattice) -> None:
    if lattice.infinite:
        raise InputError("an infinite lattice has no matrix; give it a size")
    if problem := _too_many_states(model, lattice):
        raise InputError(f"the matrix of {problem}; take fewer sites or levels")


def _too_many_states(model: Model, lattice: Lattice) -> str:
    counts = _sites_by_levels(model, lattice)
    digits = sum(sites * math.log10(levels) for levels, sites in counts.items())
    memory = digits + math.log10(_exact_bytes_per_state(model, lattice))
    if _states(model, lattice) <= MOST_EXACT_STATES and memory <= math.log10(MOST_BYTES):
        return ""
    needed = in_bytes(10**memory) if memory < 18 else f"10^{memory:.0f} bytes"
    powers = " x ".join(f"{levels}^{sites}" for levels, sites in counts.items())
    return (
        f"{powers} states would need about {needed} of memory, and the "
        f"limits are 2^21 states and {in_bytes(MOST_BYTES)}"
    )


def exact_bytes(model: Model, lattice: Lattice) -> float:
    if is_xy_chain(model, lattice):
        return 0.0
    return _states(model, lattice) * _exact_bytes_per_state(model, lattice)


def _sites_by_levels(model: Model, lattice: Lattice) -> Counter[int]:
    return Counter(own_levels(model, lattice).sum(axis=1).tolist())


def _states(model: Model, lattice: Lattice) -> int:
    return math.prod(levels**sites for levels, sites in _sites_by_levels(model, lattice).items())


def in_bytes(count: float) -> str:
    power = min(5, int(math.log10(count)) // 3)
    value = count / 1000**power
    return f"{value:.{0 if value >= 10 else 1}f} {' kMGTP'[power].strip()}B"


def _exact_bytes_per_state(model: Model, lattice: Lattice) -> float:
    """Two copies of the sparse matrix while it is summed, and the Lanczos vectors."""
    alike = defaultdict[tuple[int, bytes], list[SparseOperator]](list)
    for _, term in model.parts:
        pairs = term.joined(lattice).pairs
        alike[len(pairs), pairs.tobytes()].append(term.operator)
    entries = 1.0
    for (count, _), operators in alike.items():
        entries += (
            count * np.not_equal(*on_one_pattern(operators)[:2]).sum() / operators[0].shape[0]
        )
    number = 16 if any(term.operator.data.imag.any() for _, term in model.parts) else 8
    return 2 * entries * (number + 4) + 30 * number


def _counts(ansatz: Ansatz) -> tuple[int, int, int]:
    """Pairs of nodes that no translation relates; phase classes; and nodes that bear on a bond."""
    physical, lattice = fitted(ansatz)
    near = lattice.sites
    if ansatz.cutoff:
        # The middle of the box, or a graph's best-linked site.
        middle = int(lattice.site_at(np.array(lattice.box) // 2))
        starts = {middle, int(lattice.degrees.argmax())}
        near = max(int((lattice.steps(a, np.arange(near)) <= ansatz.cutoff).sum()) for a in starts)
    partners = near if ansatz.superpositions == 1 else lattice.sites
    classes = _distinct_sites(ansatz, physical, ansatz.symmetric_cell) // ansatz.block * near // 2
    return (
        _distinct_sites(ansatz, physical, ansatz.cell) // ansatz.block * partners,
        0 if ansatz.phases == "distance" else classes,
        min(2 * partners, lattice.sites),
    )


def _distinct_sites(ansatz: Ansatz, lattice: Lattice, cell: Cell) -> int:
    if ansatz.phases == "pair":
        return lattice.sites
    return math.prod(lattice.with_basis(diagonal(lattice.repeat_of(cell))))
