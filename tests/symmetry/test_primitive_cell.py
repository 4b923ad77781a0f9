"""A crystal is solved in its primitive cell, and answers in the cell that the user wrote."""

import numpy as np
import pytest

from tests import brute_force, random_models
from tests.helpers import random_x, with_matrices
from wgsflow import Scan, State
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.objective import Objective
from wgsflow.ansatz.transfer import transfer
from wgsflow.api.scan import plan_of
from wgsflow.geometry.cells import small_cells


def plan_for(model, **ansatz):
    return plan_of(Scan(**model.tables(h=0.3) | {"ansatz": {"cutoff": 1} | ansatz}))


def objective(plan, ansatz):
    return Objective(layout_of(ansatz), plan.model, plan.coefficients(plan.grid.points)[0])


@pytest.mark.parametrize(
    "make", [random_models.magnet, random_models.anisotropic, random_models.gas]
)
@pytest.mark.parametrize("seed", range(4))
def test_any_cell_reduces_to_the_same_crystal_with_the_same_states(make, seed):
    model = make(seed)
    written = model.rewritten(seed)
    own, plan = plan_for(model).primitive, plan_for(written).primitive
    lengths = (sorted(np.linalg.norm(each.lattice.crystal.edges, axis=1)) for each in (own, plan))
    np.testing.assert_allclose(*lengths)
    assert len(small_cells(plan.lattice)) == len(small_cells(own.lattice))

    d = len(model.vectors)
    ansatz = plan.ansatz_with((2,) + (1,) * (d - 1))
    f, wide = objective(plan, ansatz), ansatz.on(plan.written.lattice)
    x = random_x(f)
    as_written = transfer(x, layout_of(ansatz), layout_of(wide))
    assert objective(plan.written, wide)(as_written)[0] == pytest.approx(f(x)[0], abs=1e-11)

    # In the user's coordinates.
    scan, state = written.tables(h=0.3), State(layout_of(ansatz), x)
    by_pairs = brute_force.energy_by_pairs(
        with_matrices(scan), state, wide.lattice.periods(wide.cell)
    )
    assert by_pairs == pytest.approx(f(x)[0], abs=1e-11)


def test_a_term_that_tells_the_sites_apart_keeps_the_cell():
    chain = random_models.Model(
        "", np.eye(1), np.zeros((1, 1)), [random_models.Coupling([(0, 0, [1])], np.eye(3))]
    )
    scan = chain.in_cell(np.array([[4]])).tables(h=0.3)
    sizes = []
    for more in (
        [],
        [{"operator": "Sz", "on": [1, 3]}],
        [{"operator": "Sz", "weights": [1, 2, 2, 1]}],
    ):
        tables = scan | {"model": scan["model"] | {"terms": scan["model"]["terms"] + more}}
        sizes.append(plan_of(Scan(**tables)).primitive.lattice.crystal.size)
    assert sizes == [1, 2, 4]


def test_a_site_many_cells_away_is_brought_home():
    lattice = {
        "kind": "custom",
        "vectors": np.eye(2),
        "sites": [[0, 0], [20.3, 0.5]],
        "size": "infinite",
    }
    plan = plan_of(Scan(model={"name": "xxz"}, lattice=lattice, parameters={"delta": 1}))
    np.testing.assert_allclose(plan.primitive.lattice.crystal.sites, [[0, 0], [0.3, 0.5]])
