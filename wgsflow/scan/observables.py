"""The observables that a user asks for, in the scan file or of finished results."""

from functools import partial
from typing import Any

import numpy as np

from wgsflow.ansatz.correlations import entropy, structure_factor
from wgsflow.errors import InputError
from wgsflow.geometry.lattice import Lattice
from wgsflow.models import expression
from wgsflow.models.algebra import operator_from
from wgsflow.models.observables import Observable, natural_size, pair_means, site_mean
from wgsflow.models.operators import SiteOperators, is_hermitian
from wgsflow.models.products import as_product
from wgsflow.scan.messages import shown
from wgsflow.scan.schema import ObservableTable
from wgsflow.support.arrays import Complexes, Reals

_OPTIONS = {
    "operator": {"connected"},
    "structure_factor": {"q", "connected", "per_site"},
    "entropy": set(),
}


def observable_of(
    name: str, table: ObservableTable, operators: SiteOperators, lattice: Lattice
) -> Observable:
    given = table.model_dump(exclude_none=True)
    kinds = [kind for kind in _OPTIONS if kind in given]
    if len(kinds) != 1:
        raise InputError("give exactly one of operator, structure_factor and entropy")
    for key in sorted(given.keys() - _OPTIONS[kinds[0]] - {*kinds}):
        raise InputError(f"{key} does not go with {kinds[0]}; remove it")
    connected = bool(table.connected)
    if table.entropy is not None:
        return Observable(
            name, name, entropy_formula(table.entropy), partial(entropy, table.entropy)
        )
    if table.structure_factor is not None:
        if table.q is None:
            raise InputError('a structure factor needs its wave vector, such as q = ["pi", "pi"]')
        options = (connected, bool(table.per_site))
        operator = components(table.structure_factor, operators)
        q = wave_vectors(table.q, lattice, *options)
        if q.ndim > 1:
            raise InputError("q is one wave vector; write an entry for each")
        measure = partial(structure_factor, operator, q, *options)
        formula = structure_factor_formula(table.structure_factor, *options)
        size = max(map(natural_size, operator)) ** 2
        return Observable(name, name, f"{formula}, q = ({', '.join(table.q)})", measure, size=size)
    operator = operator_from(table.operator, operators)
    if not is_hermitian(operator):
        raise InputError(
            'the operator is not Hermitian, and only real values are stored; add "+ h.c."'
        )
    formula, size = mean_formula(table.operator, connected), natural_size(operator)
    if operator.shape[0] > (levels := len(operators["I"])):
        measure = partial(pair_means, as_product(operator, levels), connected)
        return Observable(name, name, formula, measure, along="offset", size=size)
    if connected:
        raise InputError('only a two-site operator, such as "n[i] * n[j]", can be connected')
    return Observable(name, name, formula, partial(site_mean, operator.toarray()), size=size)


def one_site_operator(given: Any, operators: SiteOperators) -> Complexes:
    operator = operator_from(given, operators)
    if operator.shape[0] > len(operators["I"]):
        raise InputError(
            f"{operator_text(given)} acts on two sites; this takes a one-site operator"
        )
    return operator.toarray()


def components(given: Any, operators: SiteOperators) -> Complexes:
    """(count, n, n) from one operator, or a list of texts."""
    several = given if _is_list_of_texts(given) else [given]
    return np.array([one_site_operator(each, operators) for each in several])


def wave_vectors(q: Any, lattice: Lattice, connected: bool, per_site: bool) -> Reals:
    """For a structure factor."""
    if lattice.kind == "graph":
        raise InputError("a graph's sites have no positions, and so no structure factor")
    if lattice.infinite and not (connected or per_site):
        raise InputError(
            "on an infinite lattice a structure factor diverges where there is order; set per_site "
            "for the weight of that peak, or connected for the rest"
        )
    return read_wave_vectors(q, lattice)


def read_wave_vectors(q: Any, lattice: Lattice, least: int = 0) -> Reals:
    """(..., dimension), from numbers or arithmetic such as "2 * pi / 3". It may have `least`."""
    dimension, whole = len(lattice.shape), max(len(lattice.crystal.axes), least)
    try:
        values = np.vectorize(lambda item: expression.evaluate(str(item), {}), otypes=[float])(q)
    except ValueError:
        values = np.empty(0)
    if dimension == 1 and values.shape[-1:] not in ((1,), (whole,)):
        values = values[..., None]
    if not (
        values.size
        and values.ndim in (1, 2)
        and values.shape[-1] in (dimension, whole)
        and np.isfinite(values).all()
    ):
        raise InputError(f"q: {shown(q)} will not do; write for instance {shown(['pi'] * whole)}")
    return values @ np.eye(whole)[: values.shape[-1]]


def mean_formula(operator: Any, connected: bool) -> str:
    return f"site mean of <{operator_text(operator)}>" + (", connected" if connected else "")


def structure_factor_formula(operator: Any, connected: bool, per_site: bool) -> str:
    return (
        f"1/N{'^2' if per_site else ''} sum_ab exp(i q (r_a - r_b)) <O+_a O_b>"
        f"{', connected' if connected else ''}, O = {operator_text(operator)}"
    )


def entropy_formula(sites: Any) -> str:
    return f"-tr(rho ln rho) of the sites {np.asarray(sites).tolist()}"


def operator_text(operator: Any) -> str:
    if _is_list_of_texts(operator):
        return " and ".join(operator)
    return operator if isinstance(operator, str) else "a matrix"


def _is_list_of_texts(given: Any) -> bool:
    return isinstance(given, list | tuple) and {type(each) for each in given} == {str}
