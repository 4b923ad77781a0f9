"""Superlattices: the whole-number combinations of a few edges, which count unit cells.

Each has one Hermite normal form: an upper triangular matrix H of edges with 0 <= H[i, j] < H[j, j]
above its diagonal. The box with the sides diag(H) holds each of its classes of cells once.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from wgsflow.support.arrays import Indices, Reals

Matrix = tuple[tuple[int, ...], ...]


def hermite(edges: Any) -> Matrix:
    """Of any number of edges. Raises ValueError if they do not span all dimensions."""
    rows = [list(map(int, row)) for row in np.asarray(edges, object).tolist()]
    found: list[list[int]] = []
    for axis in range(len(rows[0])):
        while len(live := [row for row in rows if row[axis]]) > 1:
            pivot = min(live, key=lambda row: abs(row[axis]))
            rows = [row if row is pivot else _reduced(row, pivot, axis) for row in rows]
        if not live:
            raise ValueError("the edges are linearly dependent")
        rows.remove(live[0])
        pivot = live[0] if live[0][axis] > 0 else [-step for step in live[0]]
        found = [*(_reduced(row, pivot, axis) for row in found), pivot]
    return tuple(map(tuple, found))


def _reduced(row: list[int], pivot: list[int], axis: int) -> list[int]:
    times = row[axis] // pivot[axis]
    return [own - times * theirs for own, theirs in zip(row, pivot, strict=True)]


def of_box(sides: tuple[int, ...]) -> Matrix:
    return tuple(map(tuple, np.diag(sides).tolist()))


def diagonal(matrix: Matrix) -> tuple[int, ...]:
    return tuple(row[axis] for axis, row in enumerate(matrix))


def cells_in(matrix: Matrix) -> int:
    return math.prod(diagonal(matrix))


def folded(coordinates: Indices, matrix: Matrix) -> Indices:
    """Their images in the box diag(H). A last coordinate beyond the axes stays as it is."""
    found = np.array(coordinates)
    for axis, edge in enumerate(matrix):
        found[..., : len(edge)] -= (found[..., axis] // edge[axis])[..., None] * np.array(edge)
    return found


def contains(matrix: Matrix, vectors: Any) -> bool:
    return not folded(np.array(vectors), matrix).any()


@functools.lru_cache(maxsize=4096)
def periods_of(matrix: Matrix) -> tuple[int, ...]:
    """The sides of the smallest box that is a cell of it."""
    count = cells_in(matrix)
    return tuple(count // math.gcd(count, *row) for row in _adjugate(matrix).tolist())


def holding_waves(numerators: Any, denominator: int) -> Matrix:
    """All R with a whole k . R for these wave vectors k, in reciprocal units of the cell."""
    d = np.shape(numerators)[-1]
    waves = hermite(
        np.vstack([np.reshape(numerators, (-1, d)), denominator * np.eye(d, dtype=int)])
    )
    return hermite(_adjugate(waves).T * denominator // cells_in(waves))


@functools.lru_cache(maxsize=4096)
def common(first: Matrix, second: Matrix) -> Matrix:
    """The translations that both have."""
    a, b = cells_in(first), cells_in(second)
    return holding_waves(np.vstack([b * _adjugate(first).T, a * _adjugate(second).T]), a * b)


@functools.lru_cache(maxsize=4096)
def waves_in(matrix: Matrix) -> Reals:
    """The wave vectors that repeat with it, from 0 to 1 in reciprocal units; first 0."""
    count, classes = cells_in(matrix), diagonal(hermite(np.transpose(matrix)))
    multiples = np.indices(classes).reshape(len(matrix), -1).T
    return multiples @ _adjugate(matrix).T % count / count


def with_cells(count: int, dimension: int) -> Iterator[Matrix]:
    """Each superlattice of so many unit cells, once."""
    above = np.triu_indices(dimension, 1)
    divisors = [k for k in range(1, count + 1) if not count % k]
    for sides in itertools.product(divisors, repeat=dimension):
        if math.prod(sides) == count:
            for entries in itertools.product(*(range(sides[axis]) for axis in above[1])):
                matrix = np.diag(sides)
                matrix[above] = entries
                yield tuple(map(tuple, matrix.tolist()))


def shortened(matrix: Any, vectors: Reals) -> Indices:
    """The shortest edges of the same superlattice, for a unit cell with these Cartesian edges.

    In up to three dimensions, edges are shortest if no sum or difference with others is shorter.
    """
    edges, d = np.array(matrix), len(matrix)
    mixtures = np.array([*itertools.product((0, 1, -1), repeat=d - 1)], int).reshape(
        3 ** (d - 1), -1
    )
    while True:
        before = edges.copy()
        for axis in range(d if d > 1 else 0):
            others = np.delete(edges, axis, axis=0)
            nearest = np.trunc(edges[axis] @ vectors @ np.linalg.pinv(others @ vectors)).astype(int)
            choices = np.vstack([edges[axis], edges[axis] - (nearest + mixtures) @ others])
            lengths = np.linalg.norm(choices @ vectors, axis=1)
            edges[axis] = choices[np.argmax(lengths < lengths.min() * (1 + 1e-9))]
        if (edges == before).all():
            return edges


def as_fractions(values: Reals) -> list[Fraction]:
    return [Fraction(value).limit_denominator(10_000) for value in values.tolist()]


def _adjugate(matrix: Matrix) -> Indices:
    return (np.linalg.inv(matrix) * cells_in(matrix)).round().astype(np.int64)
