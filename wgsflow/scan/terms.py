"""The terms that one table of [[model.terms]] describes."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from wgsflow.errors import InputError
from wgsflow.geometry.crystal import Arrows, Offset, undirected
from wgsflow.geometry.graph import Graph
from wgsflow.geometry.lattice import Lattice
from wgsflow.models import expression
from wgsflow.models.algebra import operator_from
from wgsflow.models.operators import SiteOperators
from wgsflow.models.terms import Term
from wgsflow.models.weights import Weights, repeat_of
from wgsflow.scan.lattices import check_edges
from wgsflow.scan.long_range import listed_range, summed_whole
from wgsflow.scan.messages import about, shown
from wgsflow.scan.schema import MOST_SITES, MOST_TERMS, TermTable
from wgsflow.scan.spelling import numbers
from wgsflow.symmetry.invariance import holding

PLACES = ("neighbours", "within", "offset", "bonds", "edges")
_SHELLS = {"nearest": 1, "next_nearest": 2}
_DISTANCES = ("d", "r", "R", "distance", "dist", "r_ij", "rij", "d_ij")  # as users may call it
_OF_A_PAIR = {"d", "dx", "dy", "dz"}
_ROUNDED = 1e-3  # so that a range of 1.414 holds the diagonals
_MOST_PAIRS = 1_000_000
_FEWEST_CELLS = 50  # on a smaller lattice, listing one cell's pairs takes the time


def terms_of(
    table: TermTable,
    number: int,
    operators: SiteOperators,
    lattice: Lattice,
    named: Collection[str],
) -> list[Term]:
    """One, or one for each distance if a parameter shapes the fall-off."""
    key, names = f"model.terms[{number}]", _names(table, number)
    if table.within == "infinite":
        with about(place := f"{key}.{'dipolar' if table.dipolar else 'within'}"):
            reach = None if table.dipolar and table.bonds else listed_range(lattice)
        listed = terms_of(
            table.model_copy(update={"within": reach}), number, operators, lattice, named
        )
        with about(place):
            return (
                [summed_whole(listed, lattice.crystal, bool(table.dipolar))]
                if lattice.infinite
                else listed
            )
    with about(f"{key}.operator"):
        operator = operator_from(table.operator, operators)
    places = [name for name in PLACES if getattr(table, name) is not None]
    if len(places) > 1:
        raise InputError(f"{key}: give only one of {' and '.join(places)}")
    over: Any = places[0] if places else "neighbours"
    if operator.shape[0] == len(operators["I"]):
        if places:
            raise InputError(
                f"{key}.{places[0]}: the operator acts on one site; remove this key, or write "
                'one for two, such as "I[i] * I[j]"'
            )
        over = "sites"
    elif table.on is not None:
        raise InputError(f"{key}.on: the operator acts on two sites; name its pairs with `bonds`")
    with about(f"{key}.coefficient"):
        _check_distance(names, over, named)
    with about(f"{key}.{'on' if over == 'sites' else over}"):
        term = Term(
            table.name or f"term {number}",
            table.coefficient,
            over,
            operator,
            **_where(table, over, lattice),
            # Two random terms are independent unless the user gives them one seed.
            seed=number if table.seed is None else table.seed,
        )
        if not len(term.joined(fitting(lattice, [term])).pairs):
            raise InputError("this lattice has no such pair of sites; change or remove the term")
    with about(f"{key}.weights"):
        terms = [replace(term, weights=_weights(table, over, named))]
    if over == "within" and (of_a_pair := names & _OF_A_PAIR - {*named}):
        with about(f"{key}.coefficient"):
            terms = _by_distance(terms[0], lattice, of_a_pair)
    with about(f"{key}.weights"):
        return [_completed(each, table, operators, lattice) for each in terms]


def fitting(lattice: Lattice, terms: list[Term]) -> Lattice:
    fitted = holding(lattice, terms).fitted("uniform", None)
    if fitted.sites > MOST_SITES:
        raise InputError(
            f"it spans more than {MOST_SITES} sites of the infinite lattice; shorten it"
        )
    return fitted


def _names(table: TermTable, number: int) -> set[str]:
    with about(f"model.terms[{number}].coefficient"):
        names = expression.names_in(table.coefficient)
        values = dict.fromkeys(names, 1.0)
        if np.iscomplexobj(expression.evaluate(table.coefficient, values, real=False)):
            raise InputError(
                "it must be real; put a fixed phase in the weights, and write a scanned one as "
                "two terms, with cos and sin"
            )
        expression.evaluate(table.coefficient, values)
    return names


def _check_distance(names: set[str], over: str, named: Collection[str]) -> None:
    if over == "within" and "d" in names and "d" in named:
        raise InputError("with `within`, d is the distance; give the parameter d another name")
    for name in (name for name in _DISTANCES if name in names and name not in named):
        if over != "sites" and (name, over) != ("d", "within"):
            raise InputError(
                f"no parameter is called {name}; if it is the distance, call it d and give the "
                'term a range, as in coefficient = "C / d**6" and within = 4'
            )
    for name in sorted(
        names & ({"x", "y", "z"} | (_OF_A_PAIR - {"d"} if over != "within" else set())) - {*named}
    ):
        raise InputError(
            f"no parameter is called {name}; if it is a coordinate, put its factor in `weights`"
        )


def _where(table: TermTable, over: str, lattice: Lattice) -> dict[str, Any]:
    if lattice.kind == "graph" and (table.on or over in ("offset", "bonds")):
        raise InputError(
            f"a graph has no cell and no directions; write {'weights' if table.on else 'edges'}"
        )
    if table.on:
        for site in table.on:
            check_site(site, lattice)
        if len(set(table.on)) < len(table.on):
            raise InputError(f"{table.on} names a site twice; keep it once, and give it a weight")
        return {"on": tuple(table.on)}
    if isinstance(table.within, float):
        _check_range(table.within, lattice)
        return {"within": (0, table.within * (1 + _ROUNDED))}
    if table.bonds:
        return {"bonds": arrows_from(table.bonds, lattice)}
    if table.offset is not None:
        return {"offset": _offset(table.offset, lattice)}
    if table.edges:
        if lattice.infinite:
            raise InputError("these need a finite lattice; give it a size, or write `bonds`")
        check_edges(table.edges, lattice.sites)
        return {"edges": tuple(map(tuple, table.edges))}
    return {"shell": _SHELLS.get(str(table.neighbours), table.neighbours or 1)}


def check_site(site: int, lattice: Lattice) -> None:
    size = lattice.crystal.size
    if not 0 <= site < size:
        have = f"the sites 0 to {size - 1}" if size > 1 else "only the site 0"
        raise InputError(f"site {site} is missing; the unit cell has {have}")


def _check_range(within: float, lattice: Lattice) -> None:
    if within * (1 + _ROUNDED) < (shortest := lattice.crystal.shortest):
        raise InputError(f"no two sites are as close as {within:g}; write at least {shortest:.4g}")
    if isinstance(lattice, Graph):
        pairs = len(lattice.pairs_between(0, within))
    else:
        crystal = lattice.crystal
        cells = within * np.linalg.norm(np.linalg.pinv(crystal.edges), axis=0).max()
        sites = replace(lattice, reach=int(min(cells, 1e5))).fitted("uniform", None).sites
        sites = max(sites, _FEWEST_CELLS * crystal.size)
        pairs = int(min(sites * crystal.pairs_for_each_site(within), 1e99))
    if pairs > _MOST_PAIRS:
        raise InputError(
            f"a range of {within:g} has too many pairs: about {pairs:.1e} on the sites that it "
            f"spans, and the limit is {_MOST_PAIRS:.0e}; shorten it"
        )


def arrows_from(given: list[Any], lattice: Lattice) -> Arrows:
    d, seen = len(lattice.shape), {}
    for bond in given:
        match bond:
            case [int() as start, int() as end]:
                cells = [0] * d
            case [int() as start, int() as end, list() as cells]:
                pass
            case [int() as start, int() as end, *cells] if list not in map(type, cells):
                pass
            case _:
                cells = []
        if len(cells) != d:
            raise InputError(
                f"{shown(bond)} will not do; write two sites of the cell, and the cells from the "
                f"first to the second along {d} edge(s), such as {[0, 0, [1] + [0] * (d - 1)]}"
            )
        with about(shown(bond)):
            check_site(start, lattice)
            check_site(end, lattice)
        if start == end and not any(cells):
            raise InputError(f"the bond {bond} joins a site to itself; remove it")
        if (either_way := undirected((start, end, *cells))) in seen:
            raise InputError(
                f"the bond {bond} is named twice, in one direction or both; keep it once, and "
                "give it a weight"
            )
        seen[either_way] = (start, end, *cells)
    return tuple(seen.values())


def _offset(given: list[Any], lattice: Lattice) -> Offset:
    d, most = len(lattice.shape), len(lattice.crystal.axes)
    if not d <= len(given) <= most:
        raise InputError(
            f"a {lattice.kind} lattice takes {most} step(s), not {len(given)}; "
            f"write for instance {[given[0] if given else 1] * most}"
        )
    offset = tuple(step if isinstance(step, int) else numbers([step])[0] for step in given)
    if max(map(abs, offset)) > MOST_SITES:
        raise InputError(f"it has over {MOST_SITES} steps; shorten it")
    return offset


def _weights(table: TermTable, over: str, named: Collection[str]) -> Weights:
    if isinstance(table.weights, str):
        names = expression.names_in(table.weights)
        expression.evaluate(table.weights, dict.fromkeys(names, 1.0), real=False)
        for name in sorted(names & _OF_A_PAIR):
            if name in named:
                raise InputError(
                    f"here {name} would be the pair's, not your parameter, which belongs in the "
                    "coefficient; move it there, or rename it"
                )
            if over == "sites":
                raise InputError(f"{name} is a pair's, and the operator acts on one site")
    if not isinstance(table.weights, list):
        return table.weights
    if table.within:
        raise InputError("with `within`, write arithmetic in d, dx, dy and dz instead of a list")
    return tuple(numbers(table.weights, real=False))


def _by_distance(term: Term, lattice: Lattice, of_a_pair: set[str]) -> list[Term]:
    """A state keeps <H_i> of each term, so no parameter may remain in a term's weights."""
    fitted = fitting(lattice, [term])
    lengths = np.unique(replace(term, weights="d").placed(fitted).weights)
    if factors := expression.separated(term.coefficient, of_a_pair):
        values = expression.evaluate(factors[1], dict.fromkeys(_OF_A_PAIR, lengths))
        for length in lengths[
            ~np.isfinite(np.broadcast_to(values, lengths.shape)) & (of_a_pair == {"d"})
        ]:
            raise InputError(f"it has no finite value at d = {length:g}; change it")
        weights = f"({term.weights}) * ({factors[1]})" if term.weights else factors[1]
        return [replace(term, coefficient=factors[0], weights=weights)]
    if of_a_pair != {"d"}:
        raise InputError(
            "write it as a product of the parameters and a factor in d, dx, dy and dz, or as "
            "several terms that are such products"
        )
    groups = np.split(lengths, 1 + np.flatnonzero(np.diff(lengths) > 1e-9 * lengths[1:]))
    if len(groups) > MOST_TERMS:
        raise InputError(
            f"a parameter shapes the fall-off, so each of the {len(groups)} distances is a term, "
            f"and the limit is {MOST_TERMS}; shorten `within`, or write a number for that parameter"
        )
    digits = next(k for k in range(4, 13) if len({f"{g[0]:.{k}g}" for g in groups}) == len(groups))
    return [
        replace(
            term,
            name=f"{term.name}, d = {group[0]:.{digits}g}",
            coefficient=expression.substituted(term.coefficient, "d", float(group[0])),
            within=(group[0] * (1 - 4e-10), group[-1] * (1 + 4e-10)),
            whole_range=term.within[1],
            seed=term.seed + (number << 32),
        )
        for number, group in enumerate(groups)
    ]


def _completed(term: Term, table: TermTable, operators: SiteOperators, lattice: Lattice) -> Term:
    """With the period of its weights, and a second part if they are complex."""
    if lattice.infinite:
        named = term.over in ("sites", "bonds")
        repeat = repeat_of(term.weights, lattice, term.arrows(lattice.crystal), named)
        term = replace(term, repeat=repeat)
    fitted = fitting(lattice, [term])
    if not term.complex_weights(fitted, term.joined(fitted)).imag.any():
        return term
    turned = operator_from(table.operator, operators, factor=1j)
    return replace(term, other_part=replace(term, operator=turned, imaginary=True))
