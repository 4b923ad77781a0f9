"""Whole groups, against their known orders and the energies of random product states."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests import disguises
from tests.helpers import EXCHANGE, HALF, ONE, case, custom, tables
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.geometry.lattice import cell_from
from wgsflow.meanfield.placing import product_energy
from wgsflow.meanfield.product_energy import Trials
from wgsflow.phases.fields import action_of, by_site, repeat_holding
from wgsflow.phases.labeller import Labeller
from wgsflow.support.vectors import complex_noise, normalised
from wgsflow.symmetry.site_symmetry import as_matrices, as_vectors

CUBIC, HEXAGONAL = "Sx**4 + Sy**4 + Sz**4", "Sp**6 + Sm**6"
HOPPING = "bdag[i] * b[j] + h.c."
TWO = {"parts": {"a": {"levels": 2}, "b": {"levels": 2}}}
LARGE = {"parts": {"a": {"levels": 6}, "b": {"levels": 6}}}
BOTH_HOP = "a.bdag[i] * a.b[j] + b.bdag[i] * b.b[j] + h.c."


def square(site, *terms, **parameters):
    return custom(site, "square", parameters or {"g": 1}, *terms)


def groups_of(scan):
    plan = plan_of(Scan(**scan)).primitive
    return plan, Labeller(plan).groups.at_each(plan.coefficients(plan.grid.points))


def size_of(symmetry):
    """The generators, and the parts of the group for each site."""
    return (symmetry.special or symmetry.usual).size


# The square lattice has 8 turns and the honeycomb 12; time reversal or conjugation doubles them.
KNOWN = {
    "XYZ": (square(HALF, ("g", "X[i]*X[j] + 0.6*Y[i]*Y[j] + 0.3*Z[i]*Z[j]")), (0, 8 * 4 * 2)),
    "Kitaev-Heisenberg": (case("kitaev_heisenberg") | {"parameters": {"deg": 100}}, (0, 48)),
    "compass": (
        square(HALF, ("g", "X[i]*X[j]", {"offset": [1, 0]}), (1, "Y[i]*Y[j]", {"offset": [0, 1]})),
        (0, 8 * 4 * 2),
    ),
    "cubic spin 2": (square({"spin": 2}, ("g", EXCHANGE), (0.1, CUBIC)), (0, 8 * 24 * 2)),
    "weakly cubic 7/2": (square({"spin": 3.5}, ("g", EXCHANGE), (1e-5, CUBIC)), (0, 8 * 24 * 2)),
    "hexagonal spin 3": (square({"spin": 3}, ("g", EXCHANGE), (1e-3, HEXAGONAL)), (0, 8 * 12 * 2)),
    "biaxial spin 1": (square(ONE, ("g", EXCHANGE), (1, "Sz**2 + 0.3 * Sx**2")), (0, 8 * 4 * 2)),
    "bosons": (tables("infinite", {"J": 0.1, "mu": 0.3}, kind="square"), (1, 8 * 2)),
    "particles and holes": (square({"levels": 2}, ("g", HOPPING)), (1, 8 * 2 * 2)),
    "pairs that are created": (
        square({"levels": 3}, ("g", HOPPING), (1, "b*b + h.c."), (1, "n")),
        (0, 8 * 2 * 2),
    ),
    "two alike species": (square(TWO, ("g", BOTH_HOP), (1, "a.n * b.n")), (2, 8 * 2 * 2)),
    # A mirror reverses the flux, and conjugation turns it back.
    "a third of a flux": (
        square({"levels": 3}, ("g", HOPPING, {"weights": "exp(2j * pi / 3 * x * dy)"}), (1, "n*n")),
        (1, 8),
    ),
    "a hidden SU(2)": (tables("infinite", {"delta": -1}, kind="square"), (3, 8 * 2)),
    "a staggered U(1)": (square(HALF, ("g", "X[i]*X[j] - Y[i]*Y[j]"), (0.3, "Z")), (1, 8 * 2)),
    # Of large sites, only the natural turns are tried.
    "Heisenberg, spin 10": (square({"spin": 10}, ("g", EXCHANGE)), (3, 8 * 2)),
    "cubic spin 8": (square({"spin": 8}, ("g", EXCHANGE), (1e-3, CUBIC)), (0, 8 * 24 * 2)),
    "hexagonal spin 8": (square({"spin": 8}, ("g", EXCHANGE), (1e-5, HEXAGONAL)), (0, 8 * 12 * 2)),
    "compass, spin 9": (
        square(
            {"spin": 9},
            ("g", "Sx[i]*Sx[j]", {"offset": [1, 0]}),
            (1, "Sy[i]*Sy[j]", {"offset": [0, 1]}),
        ),
        (0, 8 * 4 * 2),
    ),
    "a hidden SU(2) of spin 8": (
        square({"spin": 8}, ("g", "Sx[i]*Sx[j] + Sy[i]*Sy[j] - Sz[i]*Sz[j]")),
        (3, 8 * 2),
    ),
    "pairs created among 30 levels": (
        square({"levels": 30}, ("g", HOPPING), (1, "b*b + h.c."), (1, "n * n")),
        (0, 8 * 2 * 2),
    ),
    "two large species": (square(LARGE, ("g", BOTH_HOP), (1, "a.n * b.n")), (2, 8 * 2 * 2)),
    "two species under a cap": (
        square(LARGE | {"most_quanta": 5}, ("g", BOTH_HOP), (1, "(a.n + b.n)**2")),
        (4, 8 * 2),
    ),
    "particles and holes beside a spin": (
        square(
            {"parts": {"a": {"levels": 2}, "s": {"spin": 4}}},
            ("g", "a.bdag[i] * a.b[j] + h.c."),
            (1, "s.Sx[i] * s.Sx[j]"),
            (1, "s.Sz"),
        ),
        (1, 8 * 2 * 2 * 2),
    ),
    "three-state clock": (
        square(
            {
                "levels": 3,
                "operators": {
                    "C": np.diag(np.exp(2j * np.pi / 3 * np.arange(3))).conj(),
                    "D": np.diag(np.exp(2j * np.pi / 3 * np.arange(3))),
                    "T": np.roll(np.eye(3), 1, 0),
                },
            },
            ("g", "C[i] * D[j] + h.c."),
            (1, "T + h.c."),
        ),
        (0, 8 * 6 * 2),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_group_is_found_whole_and_keeps_every_product_state_s_energy(name):
    scan, size = KNOWN[name]
    plan, [symmetry] = groups_of(scan)
    assert size_of(symmetry) == size

    group, rng = symmetry.usual, np.random.default_rng(0)
    repeat = repeat_holding(group.unit, tuple(2 * np.array(group.unit.box)))
    vectors = normalised(complex_noise(rng, len(repeat.coordinates), plan.model.levels))
    field = repeat.field(as_vectors(vectors[:, :, None] * vectors[:, None].conj()))
    images = group.continuous.samples[-1](action_of(group, repeat, repeat)(field[None])[0])
    order = np.argsort(plan.lattice.classes_of(repeat.coordinates, repeat.matrix))
    states = np.linalg.eigh(as_matrices(by_site(images)[:, order]))[1][..., -1]
    trials = Trials(np.ascontiguousarray(states.swapaxes(0, 1)), np.zeros((len(states), 0)))
    rows = plan.coefficients(plan.grid.points).repeat(len(states), axis=0)
    energies = product_energy(plan.model, plan.lattice, cell_from(repeat.matrix))(rows, trials)[0]
    assert np.ptp(energies) < 1e-5 * np.abs(energies).max()


@pytest.mark.parametrize("seed", range(24))
def test_a_disguise_with_rounded_entries_hides_no_symmetry(seed):
    _, *scans = disguises.pair(seed)
    plain, disguised = ([*map(size_of, groups_of(scan)[1])] for scan in scans)
    assert disguised == plain


def test_special_points_have_their_larger_groups():
    _, found = groups_of(case("kitaev_heisenberg") | {"parameters": {"deg": [0, 100, 135, 315]}})
    assert [size_of(each)[0] for each in found] == [3, 0, 3, 3]  # the last two by Klein's duality
    _, found = groups_of(case("rucl3") | {"parameters": {"B": 5, "phi": [0, 10, 30, 45, 60]}})
    assert [size_of(each)[1] for each in found] == [2, 1, 2, 1, 2]


def test_a_group_that_turns_with_the_field_is_one_group():
    terms = (1, EXCHANGE), ("cos(t)", "Sz"), ("sin(t)", "Sx")
    angles = np.linspace(0, np.pi, 7)
    _, found = groups_of(square(HALF, *terms, t=angles.tolist()))
    assert len({each.usual for each in found}) == 1
    spins = as_vectors(np.array([[[0, 1], [1, 0]], [[1, 0], [0, -1]]]))
    fields = np.column_stack([np.sin(angles), np.cos(angles)]) @ spins
    carried = np.array(
        [each.frame.on_the_first_site(field) for field, each in zip(fields, found, strict=True)]
    )
    np.testing.assert_allclose(carried - carried[0], 0, atol=1e-2)


@pytest.mark.parametrize(("anisotropy", "generators"), [(1e-5, 1), (0, 3)])
def test_a_weak_term_breaks_a_symmetry_also_in_rotated_axes(anisotropy, generators):
    axis = Rotation.random(random_state=0).as_matrix()[0]
    along = "({}) * Sx[#] + ({}) * Sy[#] + ({}) * Sz[#]".format(*axis)
    weak = f"({along.replace('#', 'i')}) * ({along.replace('#', 'j')})"
    _, [found] = groups_of(square(HALF, (1, EXCHANGE), ("g", weak), g=anisotropy))
    assert size_of(found)[0] == generators
