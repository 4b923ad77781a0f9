"""Stevens operators, in the usual (extended) normalisation: O20 = 3 Sz^2 - S(S + 1), and so on.

For large S, O_kq tends to p(z, r) Re (x + i y)^q, where p is the q-th derivative of Legendre's
polynomial P_k with the smallest whole coefficients. O_k,-q has Im in place of Re.
"""

import functools
import math
import operator
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

_NAME = re.compile(r"(?P<part>\w+\.)?O(?P<rank>[1-6])(?P<sign>m(?!0))?(?P<order>[0-6])")


def stevens_names(rank: int) -> list[str]:
    return [f"O{rank}{'m' * (order < 0)}{abs(order)}" for order in range(-rank, rank + 1)]


def stevens_operator(name: str, operators: Mapping[str, Any]) -> Any:
    """From a name such as O43, O4m3 or a.O20; None if it is none, or the site has no such spin.

    It is dense or sparse, as the `operators` are.
    """
    if not (found := _NAME.fullmatch(name)) or f"{found['part'] or ''}Sp" not in operators:
        return None
    rank, order, up = int(found["rank"]), int(found["order"]), operators[f"{found['part'] or ''}Sp"]
    if order > rank:
        return None
    raised, lowered = (each.diagonal().real for each in (up @ up.conj().T, up.conj().T @ up))
    z, squares = np.round(raised - lowered) / 2, np.round(2 * (raised + lowered)) / 4
    values = [
        float(_polynomial(rank, order, Fraction(m), Fraction(square + m * m)))
        for m, square in zip(z, squares, strict=True)
    ]
    tensor = functools.reduce(operator.matmul, [up] * order, operators["I"]) * np.array(values)
    # The factor of Sp^q Sz^(k - q), which is to be p(1, 1).
    leading = (-2) ** (rank - order) * math.perm(rank, rank - order)
    whole = [
        (-1) ** j
        * math.comb(rank, j)
        * math.comb(2 * rank - 2 * j, rank)
        * math.perm(rank - 2 * j, order)
        for j in range(rank // 2 + 1)
    ]
    tensor = tensor * sum(whole) / math.gcd(*whole) / leading / (1j if found["sign"] else 1)
    return (tensor + tensor.conj().T) / 2


@functools.lru_cache(maxsize=4096)
def _polynomial(rank: int, order: int, m: Fraction, square: Fraction) -> Fraction:
    """p such that Sp^order p(Sz) is what commutators with Sm make of Sp^rank.

    `square` is S (S + 1). In floats, each commutator would lose a factor S of precision.
    """
    if order == rank:
        return Fraction(1)
    here, below = (_polynomial(rank, order + 1, each, square) for each in (m, m - 1))
    return (square - (m + order) * (m + order + 1)) * here - (square - m * (m - 1)) * below
