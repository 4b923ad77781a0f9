"""A model's terms as the scan file has them, before any was split by its distances."""

import re
from typing import Any, NamedTuple

import numpy as np

from wgsflow.geometry.lattice import Joined, Lattice
from wgsflow.models import expression
from wgsflow.models.terms import Term
from wgsflow.scan.plan import Plan
from wgsflow.scan.schema import TermTable
from wgsflow.support.arrays import Reals


class WrittenTerm(NamedTuple):
    name: str
    coefficient: str
    pieces: list[Term]  # several if a parameter shapes the fall-off, the nearest first
    table: TermTable | None = None  # None for a built-in term

    @property
    def over(self) -> str:
        return self.pieces[0].over

    def joined(self, lattice: Lattice) -> Joined:
        each = (piece.joined(lattice) for piece in self.pieces)
        return Joined(*map(np.concatenate, zip(*each, strict=True)))

    def weights(self, lattice: Lattice, factors: Reals) -> Any:
        """In the order of `joined`, with a factor for each piece."""
        return np.concatenate(
            [
                factor * piece.complex_weights(lattice, piece.joined(lattice))
                for piece, factor in zip(self.pieces, factors, strict=True)
            ]
        )


def written_terms(plan: Plan) -> list[WrittenTerm]:
    tables = {table.name: table for _, table in plan.term_tables}
    found: dict[str, WrittenTerm] = {}
    for term in plan.model.own_terms:
        name = term.name if term.name in tables else re.sub(r", d = [^ ]+$", "", term.name)
        table = tables.get(name)
        written = WrittenTerm(name, table.coefficient if table else term.coefficient, [], table)
        found.setdefault(name, written).pieces.append(term)
    return list(found.values())


def settings_of(coefficient: str, plan: Plan, most: int) -> list[dict[str, float]]:
    """The values that a coefficient's parameters take together; if many, with the extreme ones."""
    names = [name for name in plan.grid.names if name in expression.names_in(coefficient)]
    if not names:
        return [{}]
    rows = np.unique(plan.grid.points[:, [*map(plan.grid.names.index, names)]], axis=0)
    if len(rows) > most:
        ends = [*rows.argmin(axis=0), *rows.argmax(axis=0)]
        ends += [-1 - k for k in (*rows[::-1].argmin(axis=0), *rows[::-1].argmax(axis=0))]
        some = np.random.default_rng(0).choice(len(rows), most, replace=False)
        rows = np.unique(rows[[*ends, *some]], axis=0)
    return [dict(zip(names, row, strict=True)) for row in rows.tolist()]
