"""The same x on an infinite crystal and on a large torus, and its energy pair by pair."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests import brute_force
from tests.helpers import problem_of, random_x
from tests.small_crystals import FAMILIES, NAMED, endless_crystal, periods_of
from wgsflow import State
from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.transfer import transfer
from wgsflow.results import measuring


def larger_torus(scan, layout):
    """Its sides hold every period, so that it has the infinite lattice's symmetries."""
    size, lattice = scan["lattice"]["size"], layout.lattice
    period = math.lcm(*(side for side in size if side != "infinite"), *periods_of(scan["lattice"]))
    least = max(lattice.shape) + 2 * layout.ansatz.cutoff * lattice.stride
    side = least // period * period + period
    torus = scan["lattice"] | {"size": [side if each == "infinite" else each for each in size]}
    terms = [written_out(term, torus) for term in scan["model"]["terms"]]
    return scan | {"lattice": torus, "model": scan["model"] | {"terms": terms}}


def written_out(term, torus):
    """Only an infinite chain repeats a list that is longer than its cell."""
    weights = term.get("weights")
    if not isinstance(weights, list) or len(torus["size"]) > 1:
        return term
    count = len(brute_force.arrows_of(torus, term))
    places = [way["cell"][0] * count + way["arrow"] for [way] in brute_force.links(torus, term)]
    return term | {"weights": np.take(weights, places, mode="wrap")}


def check(scan):
    problem, rng = problem_of(scan), np.random.default_rng(2)
    layout, model = problem.layout, problem.model
    x = random_x(layout)
    state, energy = State(layout, x), problem(x)[0] + problem.constant
    assert energy == pytest.approx(
        brute_force.energy_by_pairs(scan, state, periods_of(scan["lattice"])), abs=1e-11
    )

    wider = layout.reaching(max(layout.lattice.shape) + 1)
    np.testing.assert_array_equal(wider.classes.slots, layout.classes.slots)
    assert wider.lattice.offsets == layout.lattice.offsets

    cell = tuple(
        int(rng.choice([period, math.lcm(period, 2)])) if endless else side
        for period, side, endless in zip(
            layout.lattice.periods(layout.ansatz.cell),
            layout.lattice.shape,
            layout.lattice.endless,
            strict=True,
        )
    )
    rival = problem.within(replace(problem.ansatz, cell=cell, phases="symmetry"))
    assert rival(transfer(x, layout, rival.layout))[0] == pytest.approx(problem(x)[0], abs=1e-11)

    torus = problem_of(larger_torus(scan, layout))
    assert torus(x)[0] + torus.constant == pytest.approx(energy, abs=1e-11)
    ours, theirs = Densities(layout, x), Densities(torus.layout, x)
    for each in model.observables:
        if not each.along:
            assert each.measure(ours) == pytest.approx(each.measure(theirs), abs=1e-11)

    box = np.minimum(layout.lattice.box, 4)
    sites = np.column_stack(np.unravel_index(rng.choice(box.prod(), 3, replace=False), box))
    rho = State(torus.layout, x).density_matrix(sites)
    np.testing.assert_allclose(state.density_matrix(sites), rho, atol=1e-11)

    name, operators = next(iter(model.operators)), model.operators
    shown = measuring.site_values(layout, operators, name)
    everywhere = measuring.site_values(torus.layout, operators, name)
    places, all_places = (np.transpose([*m.coordinates.values()][1:]) for m in (shown, everywhere))
    same = [np.abs(all_places - place).sum(axis=1).argmin() for place in places]
    np.testing.assert_allclose(shown.of(ours), everywhere.of(theirs)[same], atol=1e-11)

    def agree(measurement, *arguments):
        one, other = (measurement(d.layout, operators, *arguments).of(d) for d in (ours, theirs))
        np.testing.assert_allclose(one, other, atol=1e-10)
        return one

    if offsets := layout.lattice.offsets:
        pair = f"{name}[i] * {[*operators][1]}[j]"
        stored = measuring.mean(layout, operators, pair, None, True).of(ours)
        np.testing.assert_allclose(stored, agree(measuring.mean, pair, offsets, True), atol=1e-11)
    edges, _, _ = brute_force.geometry(scan["lattice"])
    waves = rng.integers(0, 6, (3, len(edges))) * 2 * np.pi / periods_of(scan["lattice"])
    q = waves @ np.linalg.pinv(edges).T
    connected = agree(measuring.structure_factor, name, q, True, False)
    peaks = measuring.structure_factor(layout, operators, name, q, False, True).of(ours)
    whole = measuring.structure_factor(torus.layout, operators, name, q, False, True).of(theirs)
    np.testing.assert_allclose(peaks + connected / torus.layout.lattice.sites, whole, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_an_infinite_crystal_is_a_large_torus(family):
    for seed in range(1 if family in NAMED else 4):
        check(endless_crystal(family, seed))
