"""Scans and stores that several test files share."""

import csv
import json
import tomllib
from pathlib import Path

import numpy as np

from tests import brute_force
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.models.algebra import operator_from
from wgsflow.solve.problem import Problem

HALF, ONE = {"spin": 0.5}, {"spin": 1}
EXCHANGE = "Sx[i] * Sx[j] + Sy[i] * Sy[j] + Sz[i] * Sz[j]"
KINDS = {1: "chain", 2: "square", 3: "cubic"}


def reference(name):
    with (Path(__file__).parent / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def tables(size, parameters, *, levels=None, boundary="periodic", kind=None, search=None, **ansatz):
    """A scan's tables; the parameters' names choose the model."""
    model = {
        "name": "xxz" if "delta" in parameters else "xy" if "B" in parameters else "bose_hubbard"
    }
    return {
        "model": model | ({"levels": levels} if levels else {}),
        "lattice": {"kind": kind or KINDS[len(size)], "size": size, "boundary": boundary},
        "parameters": parameters,
        "ansatz": ansatz,
        "search": search or {},
    }


def custom(site, kind, parameters, *terms, size="infinite", **more):
    """Each term is a coefficient, an operator and perhaps a table of further keys."""
    entries = [{"coefficient": c, "operator": o, **dict(*keys)} for c, o, *keys in terms]
    return {
        "model": {"name": "custom", **site, "terms": entries},
        "lattice": {"kind": kind, "size": size},
        "parameters": parameters,
        "search": {"effort": "quick"},
    } | more


def case(name):
    return tomllib.loads((Path(__file__).parent / "cases" / f"{name}.toml").read_text())


def problem_of(given):
    plan = plan_of(Scan(**given))
    return Problem(plan.model, plan.coefficients(plan.grid.points)[0], own_ansatz(plan))


def matrix_of(operator, named):
    return operator_from(operator, named).toarray()


def with_matrices(given):
    """A custom model's tables with each operator as a matrix, as `brute_force` reads them."""
    terms = []
    for table, term in zip(
        given["model"]["terms"], plan_of(Scan(**given)).model.terms, strict=True
    ):
        where = {"neighbours": term.shell} if term.over == "neighbours" else {}
        terms.append(table | where | {"operator": term.operator.toarray()})
    return given | {"model": given["model"] | {"terms": terms}}


def stored_tables(results):
    return json.loads(results.points.attrs["scan"])


def energies_by_place(results):
    points = results.points
    places = zip(
        *(
            points[name].values.tolist()
            for name in ("J", "mu", "B", "gamma")
            if name in points.coords
        ),
        strict=True,
    )
    return dict(zip(places, points.energy.values.tolist(), strict=True))


def assert_nothing_lost(before, after):
    later, earlier = energies_by_place(after), energies_by_place(before).items()
    assert all(later[place] <= energy for place, energy in earlier if not np.isnan(energy))


def assert_energies_belong_to_states(results, most=8):
    given, energies = stored_tables(results), list(energies_by_place(results).items())
    names = ("B", "gamma") if "B" in given["parameters"] else ("J", "mu")
    for place, energy in energies[:: max(1, len(energies) // most)]:
        at = dict(zip(names, place, strict=True))
        assert (
            abs(brute_force.energy(given | {"parameters": at}, results.state(**at)) - energy)
            < 1e-10
        )


def random_x(objective, seed=0, size=0.7):
    return size * np.random.default_rng(seed).normal(size=objective.size)


def finite_differences(f, x, directions, step=1e-5):
    return [(f(x + step * v)[0] - f(x - step * v)[0]) / (2 * step) for v in directions]
