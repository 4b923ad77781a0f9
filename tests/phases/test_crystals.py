"""Phases and boundaries do not depend on how a crystal and its Hamiltonian are written."""

import numpy as np
import pytest

from tests.helpers import EXCHANGE, HALF, custom
from tests.phases.spins import THIRDS, UP, spin
from wgsflow import Scan
from wgsflow.api.scan import plan_of
from wgsflow.phases.labeller import Labeller

H = 0.75**0.5
CELLS = {
    "square": [
        {"vectors": [[1, 0], [0, 1]]},
        {"vectors": [[1, 0], [1, 1]]},
        {"vectors": [[1, 1], [1, -1]], "sites": [[0, 0], [1, 0]]},
        {"vectors": [[2, 0], [0, 1]], "sites": [[0, 0], [1, 0]]},
    ],
    "triangular": [
        {"vectors": [[1, 0], [-0.5, 0.866]]},
        {"vectors": [[1, 0], [0, 2 * H]], "sites": [[0, 0], [0.5, H]]},
        {"vectors": [[1.5, H], [1.5, -H]], "sites": [[0, 0], [1, 0], [2, 0]]},
    ],
    "honeycomb": [
        {"vectors": [[3, 0], [0, 2 * H]], "sites": [[0, 0], [1, 0], [1.5, H], [2.5, H]]},
    ],
}
HOPPING = "bdag[i] * b[j] + h.c."


def on(scan, cell):
    return scan | {"lattice": {"kind": "custom", "size": "infinite", **cell}}


def name_of(scan, box, state_at):
    """Of the product state that is a function of the position."""
    plan = plan_of(Scan(**scan))
    lattice = plan.lattice.fitted(box, None)
    first = np.unique(lattice.labels(box), return_index=True)[1]
    states = np.array([state_at(*at) for at in lattice.cartesian(lattice.coordinates[first])])
    states = states / np.linalg.norm(states, axis=1, keepdims=True) + 0j
    return (
        Labeller(plan).of_products(plan.coefficients(plan.grid.points), box, states[None])[0].family
    )


def wave(*q):
    return lambda *at: spin(np.dot(q, at))


def zigzag(turn):
    """Chains of parallel spins, along one of three directions."""
    normal = np.array([np.cos(turn), np.sin(turn)])
    return lambda *at: spin(np.pi * np.floor((np.array(at) - [0.5, H]) @ normal / 1.5 + 1e-6))


@pytest.mark.parametrize(
    ("kind", "copies", "text"),
    [
        ("square", [wave(0, 0)], "ferromagnet"),
        ("square", [wave(np.pi, np.pi)], "Néel"),
        ("square", [wave(np.pi, 0), wave(0, np.pi)], "stripes at q = (π, 0)"),
        ("triangular", [wave(4 * np.pi / 3, 0), wave(-4 * np.pi / 3, 0)], "120° order"),
        (
            "triangular",
            [wave(0, np.pi / H), wave(np.pi, np.pi / H / 2)],
            "stripes at q = (π, 0.577π)",
        ),
        ("honeycomb", [zigzag(turn) for turn in THIRDS], "zigzag"),
    ],
)
def test_an_order_has_one_name_in_every_cell(kind, copies, text):
    scan = custom(HALF, kind, {"J": 1}, ("J", EXCHANGE))
    names = {name_of(on(scan, cell), (6, 6), state) for cell in CELLS[kind] for state in copies}
    assert names == {text}


@pytest.mark.parametrize(("kind", "cell"), [(k, cell) for k in CELLS for cell in CELLS[k][-3:]])
@pytest.mark.slow
def test_another_cell_gives_the_same_energies_and_boundary(run, kind, cell):
    z = {"square": 4, "triangular": 6, "honeycomb": 3}[kind]
    fields = {"h": (z * np.array([0.5, 0.62, 0.7, 0.9, 1.1])).tolist()}
    scan = custom(HALF, kind, fields, (-1, "Z[i] * Z[j]"), ("h", "X"), ansatz={"cutoff": 1})
    scan["search"] = {"refine": 6}
    built_in, own = run(scan, "built_in"), run(on(scan, cell), "own")
    np.testing.assert_allclose(own.grid.energy, built_in.grid.energy, atol=1e-4)
    ours, theirs = own.boundaries().squeeze(), built_in.boundaries().squeeze()
    assert (ours.below, ours.above, ours.kind) == ("ferromagnet", "paramagnet", "continuous")
    assert ours.position == pytest.approx(theirs.position.item(), rel=5e-3)
    assert ours.mean_field == pytest.approx(z, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "edge"), [("lieb", 8**0.5), ("bcc", 8), ("fcc", 12), ("diamond", 4), ("pyrochlore", 6)]
)
def test_bosons_enter_the_empty_lattice_at_the_edge_of_its_band(run, kind, edge):
    mu = (edge * np.array([-1.3, -1.1, -0.93, -0.8, -0.7])).tolist()
    scan = custom({"levels": 2}, kind, {"mu": mu}, (-1, HOPPING), ("-mu", "n"))
    found = run(scan | {"ansatz": {"cutoff": 1}}).boundaries().squeeze()
    assert (found.below, found.above) == ("vacuum", "superfluid")
    assert found.position == pytest.approx(-edge, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("weights", "edge"),
    [("exp(2j * pi / 3 * x * dy)", 1 + 3**0.5), ("exp(0.5j * pi * (x * dy - y * dx))", 8**0.5)],
)
def test_a_flux_moves_that_edge_to_hofstadter_s(run, weights, edge):
    terms = (-1, HOPPING, {"weights": weights}), ("-mu", "n")
    scan = custom({"levels": 2}, "square", {"mu": [-3.2, -3, -2.65, -2.5, -2.4]}, *terms)
    cell = [3, 3] if "/ 3" in weights else [4, 4]
    found = run(scan | {"ansatz": {"cutoff": 1, "cell": cell}}).boundaries().squeeze()
    assert (found.below, found.above) == ("vacuum", "superfluid")
    assert found.position == pytest.approx(-edge, rel=5e-3)


def test_a_pattern_of_the_hamiltonian_is_no_order(run):
    terms = (1, EXCHANGE), ("h", "Sz", {"weights": "x % 3"}), ("2 * h", "Sx")
    assert set(run(custom(HALF, "chain", {"h": [2, 3]}, *terms)).phases().values) == {"paramagnet"}


def test_stripes_that_a_turn_of_a_superlattice_relates_are_one_phase():
    terms = ("J", "Z[i] * Z[j]", {"weights": "2 + sin(pi * x) + sin(pi * y)"}), (1, "X")
    scan = custom(HALF, "square", {"J": 1}, *terms)
    along_x, along_y = (lambda *at, k=k: spin(np.pi * (at[k] // 2)) for k in range(2))
    assert name_of(scan, (4, 4), along_x) == name_of(scan, (4, 4), along_y)
    assert name_of(scan, (4, 4), lambda x, y: UP) == "ferromagnet"


@pytest.mark.parametrize(
    ("state", "text"),
    [
        ([0, 0, 0, 1], "Mott n = 2"),
        ([1, 1, 1, 1], "superfluid"),
        ([0, 1, 0, 1], "superfluid, only a"),
        ([1, 1, 0, 0], "superfluid, only b"),
        ([0, 1, 1, 0], "superfluid, counterflow"),
        ([1, 0, 0, 1], "superfluid, pairs"),
    ],
)
def test_two_components_say_what_flows(state, text):
    parts = {"parts": {"a": {"levels": 2}, "b": {"levels": 2}}}
    terms = (-1, "a.bdag[i] * a.b[j] + h.c."), ("-t", "b.bdag[i] * b.b[j] + h.c."), (1, "a.n * b.n")
    assert name_of(custom(parts, "square", {"t": 0.3}, *terms), (1, 1), lambda *_: state) == text


@pytest.mark.slow
def test_a_cavity_takes_its_first_polariton_where_the_one_particle_band_begins(run):
    parts = {"parts": {"a": {"levels": 2}, "s": {"spin": 0.5}}}
    terms = (-0.02, "a.bdag[i] * a.b[j] + h.c."), (1, "a.bdag * s.Sm + h.c."), ("-mu", "a.n + s.Sz")
    mu = [-1.1, -1.06, -1.03, -1.01, -0.99, -0.9, -0.8]
    found = run(custom(parts, "square", {"mu": mu}, *terms, ansatz={"cutoff": 1})).boundaries()
    assert found.above.values.tolist() == ["superfluid", "Mott n = 1"]
    assert found.position[0] == pytest.approx(-0.04 - np.hypot(0.04, 1), abs=1e-3)
