"""Terms as a material's paper gives them, spelled out as plain ones: an operator and its places.

Each parameter of an `exchange`, `dm` or `field` becomes a term of its own. `bond` and `site` become
one for each independent operator that the crystal's symmetry turns theirs into.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from wgsflow.errors import InputError
from wgsflow.geometry.space_group import ROUNDED
from wgsflow.geometry.structure import Arrow
from wgsflow.models import expression, products
from wgsflow.models.algebra import operator_from
from wgsflow.models.operators import SparseOperator, canonical, on_one_pattern
from wgsflow.models.rotations import Orbit, cross_matrix
from wgsflow.scan.long_range import dipolar_parts
from wgsflow.scan.magnet import Magnet, as_matrix
from wgsflow.scan.messages import about, shown
from wgsflow.scan.schema import TermTable
from wgsflow.scan.terms import PLACES, arrows_from, check_site

_ROUND_OFF = 1e-10
_SPELLINGS = dict.fromkeys(("exchange", "dm", "field", "bond", "site"))


def spelled_out(table: TermTable, number: int, magnet: Magnet) -> list[TermTable]:
    """Each has a name. What had to be changed goes into the magnet's notes."""
    key, name = f"model.terms[{number}]", table.name or f"term {number}"
    _check_keys(table, key, magnet)
    if not table.dipolar and all(getattr(table, each) is None for each in _SPELLINGS):
        return [table.model_copy(update={"name": name})]
    if table.dipolar:
        with about(f"{key}.dipolar"):
            found = [("1", keys) for keys in dipolar_parts(magnet)]
    elif table.field is not None:
        with about(f"{key}.field"):
            found = [*_of_a_field(table, magnet)]
    else:
        operators = _operators(table, key, magnet)
        found = [(factor, {"operator": each}) for factor, each in operators.items()]
        if table.bond is not None or table.site is not None:
            with about(place := f"{key}.{'site' if table.bond is None else 'bond'}"):
                found = [*_spread(table, operators, magnet, place)]
    if not found:
        raise InputError(f"{key}: all of its entries are 0; remove the term")
    factors, tables = [factor for factor, _ in found], []
    for k, (factor, keys) in enumerate(found):
        label = f": {factor}" * (len({*factors}) > 1 and factor != "1")
        copy = f" #{factors[: k + 1].count(factor)}" * (factors.count(factor) > 1)
        coefficient = expression.product(table.coefficient, factor)
        own = {"name": name + label + copy, "coefficient": coefficient}
        tables.append(table.model_copy(update=_SPELLINGS | keys | own))
    return tables


def _check_keys(table: TermTable, key: str, magnet: Magnet) -> None:
    def given(*names: str) -> list[str]:
        return [name for name in names if getattr(table, name) is not None]

    kinds = (
        given("operator", "field") + ["dipolar"] * bool(table.dipolar) + given("exchange", "dm")[:1]
    )
    if not kinds:
        raise InputError(
            f"{key}.operator: missing; add {TermTable.model_fields['operator'].description}"
        )
    spread, places = given("bond", "site"), given("bond", "site", "on", "weights", *PLACES)
    for names in (
        kinds,
        places if spread else [],
        ["dipolar", *places] if table.dipolar else [],
        given("field", "bond", "site", *PLACES) if table.field else [],
    ):
        if len(names) > 1:
            raise InputError(f"{key}: give only one of {' and '.join(names)}")
    if table.operator is None and "Sx" not in magnet.operators:
        raise InputError(f"{key}.{kinds[0]}: it needs one spin on each site; write an `operator`")
    if spread and magnet.lattice.kind == "graph":
        raise InputError(
            f"{key}.{spread[0]}: a graph has no cell and no directions; write `edges` or `weights`"
        )


def _operators(table: TermTable, key: str, magnet: Magnet) -> dict[str, SparseOperator]:
    """By their factors."""
    if table.operator is not None:
        with about(f"{key}.operator"):
            return {"1": operator_from(table.operator, magnet.operators)}
    with about(f"{key}.exchange"):
        matrices = expression.linear_parts(as_matrix(table.exchange or "0"))
    with about(f"{key}.dm"):
        for factor, vector in expression.linear_parts(table.dm or ["0"] * 3).items():
            matrices[factor] = matrices.get(factor, 0) + cross_matrix(vector)
    return {
        factor: products.as_matrix(magnet.spin, each)
        for factor, each in matrices.items()
        if each.any()
    }


def _spread(
    table: TermTable, operators: Mapping[str, SparseOperator], magnet: Magnet, key: str
) -> Iterator[tuple[str, dict[str, Any]]]:
    if table.site is not None:
        check_site(table.site, magnet.lattice)
    [arrow] = (
        arrows_from([table.bond], magnet.lattice)
        if table.bond
        else [magnet.structure.site(table.site or 0)]
    )
    levels, orbit = len(magnet.spin[0]), Orbit(magnet.structure, arrow, magnet.spin)
    if any((each.shape[0] > levels) == (table.site is not None) for each in operators.values()):
        raise InputError(
            "the term acts on two sites; write `bond`"
            if table.bond is None
            else "the operator acts on one site; write `site`"
        )
    allowed = {factor: orbit.allowed_part(each) for factor, each in operators.items()}
    names = sorted({name for factor in operators for name in expression.names_in(factor)})
    generic = dict(zip(names, np.random.default_rng(0).uniform(0.5, 1.5, len(names)), strict=True))
    written: SparseOperator
    written, kept = (
        sum(
            np.nan_to_num(expression.evaluate(factor, generic), nan=1.0) * each[factor]
            for factor in each
        )
        for each in (operators, allowed)
    )
    miss = abs(written - kept).max() / (abs(written).max() or 1) if operators else 0
    if miss > ROUNDED:
        raise InputError(_forbidden(table, orbit, magnet))
    if miss > _ROUND_OFF:
        magnet.notes.append(
            f"{key}: the term was changed by {miss:.1g} of its size, to have the crystal's symmetry"
        )
    for factor, operator in allowed.items():
        if abs(operator).max() > _ROUND_OFF * abs(operators[factor]).max():
            for keys in _independent(orbit.arrows, orbit.spread(operator), table.site is not None):
                yield factor, keys


def _forbidden(table: TermTable, orbit: Orbit, magnet: Magnet) -> str:
    if table.bond:
        what, form = f"the bond {shown(table.bond)}", orbit.allowed_form()
    else:
        what, form = f"site {table.site}", magnet.allowed_on_a_site(orbit)
    bare = (
        "; atoms beside the sites, under `species` and `magnetic`, would lower it"
        * magnet.structure.is_bare
    )
    return f"the symmetry of {what} forbids this; it allows {form}{bare}"


def _of_a_field(table: TermTable, magnet: Magnet) -> Iterator[tuple[str, dict[str, Any]]]:
    for factor, vector in expression.linear_parts(table.field).items():
        operators: Any = -magnet.bohr_magneton * np.tensordot(vector @ magnet.g, magnet.spin, 1)
        if np.allclose(operators, operators[0], 0, _ROUND_OFF * np.abs(operators).max()):
            yield from [(factor, {"operator": operators[0]})] * bool(operators.any())
            continue
        if table.weights is not None:
            raise InputError(
                "the sites' g-tensors differ, and take the place of `weights`; write an `operator`"
            )
        for site in (sites := table.on or [*range(len(operators))]):
            check_site(site, magnet.lattice)
        arrows = [*map(magnet.structure.site, sites)]
        own = [*map(canonical, operators[sites])]
        yield from ((factor, keys) for keys in _independent(arrows, own, on_sites=True))


def _independent(
    arrows: Sequence[Arrow], operators: Sequence[SparseOperator], on_sites: bool
) -> Iterator[dict[str, Any]]:
    """A few of the operators, each with the places and weights by which they add up to all."""
    *entries, values = on_one_pattern(operators)
    rows = values.view(float)
    rest, chosen = rows, []
    while (sizes := np.linalg.norm(rest, axis=1)).max() > _ROUND_OFF * np.linalg.norm(rows):
        chosen.append(int(np.argmax(sizes > sizes.max() / 2)))
        unit = rest[chosen[-1]] / sizes[chosen[-1]]
        rest = rest - np.outer(rest @ unit, unit)
    for number, weights in zip(
        chosen, (rows @ np.linalg.pinv(rows[chosen])).T.round(13), strict=True
    ):
        used = np.flatnonzero(np.abs(weights) > _ROUND_OFF)
        own = [arrows[k] for k in used.tolist()]
        places = (
            {"on": [a for a, *_ in own]}
            if on_sites
            else {"bonds": [[a, b, cells] for a, b, *cells in own]}
        )
        cleaned = rows[number] * (np.abs(rows[number]) > 1e-14 * np.abs(rows).max())
        is_even = np.allclose(weights[used], 1, 0, _ROUND_OFF)
        yield places | {
            "operator": sparse.csr_array((cleaned.view(complex), entries), operators[0].shape),
            "weights": None if is_even else weights[used].tolist(),
        }
