"""The picture of `wgsflow plot --state`."""

import io
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import wgsflow
from tests.cli.helpers import exit_status
from tests.helpers import EXCHANGE, HALF, custom
from tests.plotting.drawn import is_red, key, marks, spans
from tests.store.archives import ARCHIVES, unpacked
from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import layout_of
from wgsflow.api.scan import plan_of
from wgsflow.candidates.choice import own_ansatz
from wgsflow.results.local_values import bond_energies, spin_plane

AT = {"J": 0.09, "mu": 0.1}
SMALL = {"ansatz": {"cell": "sublattice", "cutoff": 1}}


def drawn(store, **options):
    figure = wgsflow.plot(store, state=True, **options)
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    return figure


def arrows(panel, gid):
    found = marks(panel, gid)
    return found.U + 1j * found.V


def test_bond_energies_add_up_to_the_energy():
    twisted = ("0.7", "X[i] * Y[j] + Z[i] * X[j]", {"weights": "1 + random"})
    flux = ("J", "Sp[i] * Sm[j] + h.c.", {"weights": "exp(1j * x * dy)"})
    far = ("J / d**2", "Z[i] * Z[j]", {"within": 2})
    given = custom(HALF, "square", {"J": -0.4}, twisted, flux, far, size=[4, 3])
    scan = wgsflow.Scan(**given, ansatz={"cell": [2, 1]})
    plan, objective = plan_of(scan), scan.objective()
    x = np.random.default_rng(0).normal(size=objective.size)
    densities = Densities(layout_of(own_ansatz(plan)), x)
    bonds, energies = bond_energies(densities, plan.model, plan.coefficients(plan.grid.points)[0])
    assert len(np.unique(np.sort(bonds.pairs), axis=0)) == len(energies)
    assert energies.sum() / 12 == pytest.approx(objective(x)[0])


@pytest.mark.parametrize("seed", range(3))
def test_the_plane_shows_the_order_however_it_is_turned(seed):
    angles = 2 * np.pi / 3 * np.arange(3)
    umbrella = np.column_stack([0.05 * np.cos(angles), 0.05 * np.sin(angles), [0.45] * 3])
    canted = np.array([(0.1, 0, 0.4), (-0.1, 0, 0.4)])
    turn = Rotation.random(random_state=seed).apply
    for moments, out_of_plane in ((umbrella, 0.45), (canted, 0), (canted * [1, 0, 0], 0)):
        axes = spin_plane(turn(moments))
        np.testing.assert_allclose(axes @ axes.T, np.eye(3), atol=1e-12)
        np.testing.assert_allclose(np.abs(turn(moments) @ axes[2]), out_of_plane, atol=0.02)
    np.testing.assert_allclose(spin_plane(canted)[:2], [(1, 0, 0), (0, 0, 1)])


@pytest.mark.slow
def test_neel_order_and_a_frustrated_bond(run):
    terms = ("1", EXCHANGE), ("J2", EXCHANGE, {"neighbours": 2})
    figure = drawn(run(custom(HALF, "square", {"J2": 0.2}, *terms, **SMALL)))
    assert figure.get_suptitle().endswith("J2 = 0.2\nNéel")
    [panel] = figure.axes
    spins = arrows(panel, "spins")
    staggered = spins * (-1) ** marks(panel, "spins").get_offsets().sum(axis=1).round()
    np.testing.assert_allclose(staggered, staggered[0], atol=0.02)
    assert abs(staggered[0]) > 0.6
    lines = marks(panel, "energies")
    assert (is_red(lines.get_colors()) == spans(lines).all(axis=1)).all()
    assert any(text.startswith("right: ") for text in key(panel))


def test_bosons_show_the_stored_numbers(boson_store):
    results = wgsflow.open_results(boson_store)
    point, [panel] = results.grid.sel(AT), drawn(results, at=AT).axes
    assert len(marks(panel, "densities").get_offsets()) == 6
    assert f"⟨n⟩ = {point.density.item():.3g}" in key(panel)
    b = results.state(**AT).expect(np.diag(np.sqrt([1, 2]), 1), [0])
    assert abs(b) > 0.1
    assert arrows(panel, "amplitudes")[0] / b == pytest.approx(
        abs(arrows(panel, "amplitudes")[0] / b)
    )
    assert "⟨b⟩ = 0" in key(drawn(results, at={"J": 0.01, "mu": 0.5}).axes[0])


@pytest.mark.slow
def test_each_part_has_a_panel_also_in_given_axes(run):
    site = {"parts": {"a": {"levels": 2}, "s": HALF}}
    terms = ("-mu", "a.n"), ("1", "s.Sz")
    results = run(custom(site, "chain", {"mu": 1}, *terms, size=4))
    figure = Figure()
    ax = figure.add_subplot()
    assert drawn(results, ax=ax) is figure
    assert "μ = 1" in ax.get_title()
    for a, s in (drawn(results).axes, ax.child_axes):
        assert (a.get_title(), s.get_title()) == ("part a", "part s")
        assert {"⟨n⟩ = 1", "no energy on the bonds"} <= set(key(a))
        np.testing.assert_allclose(np.angle(arrows(s, "spins")), -np.pi / 2, atol=1e-2)


def test_bare_levels_show_their_populations(run):
    term = ("h", [[0, 0, -1], [0, 0, 0], [-1, 0, 0]])
    [panel] = drawn(run(custom({"levels": 3}, "chain", {"h": 1}, term, size=3))).axes
    wedges = marks(panel, "populations").get_paths()[:3]
    areas = np.array([x[1:] @ y[:-1] - x[:-1] @ y[1:] for x, y in (w.vertices.T for w in wedges)])
    np.testing.assert_allclose(areas / areas.sum(), [0.5, 0, 0.5], atol=1e-3)
    assert key(panel)[:2] == ["share of level 0", "share of level 2"]


@pytest.mark.parametrize("name", ARCHIVES)
def test_a_released_store_is_drawn(name, tmp_path):
    results = wgsflow.open_results(unpacked(name, tmp_path))
    points = results.points.isel(point=np.isfinite(results.points.energy.values))
    at = {axis: points[axis].values[-1] for axis in results.grid.energy.dims}
    assert len(marks(drawn(results, at=at).axes[0], "energies").get_segments()) > 0


def test_the_command_and_its_refusals(boson_store, tmp_path, capsys):
    store = shutil.copytree(boson_store, tmp_path / "s.zarr")
    point = ["--at", "J=0.09", "--at", "mu=0.5"]
    assert exit_status("plot", store, "--state", *point) == 0
    assert (tmp_path / "s.state.png").exists()
    for arguments, message in (
        ([], "give a value of J and mu, such as --at J="),
        (point[:2], "give a value of mu, such as --at mu="),
        ([*point[:3], "mu=0.52"], "has no point there; the nearest is 0.5"),
        ([*point, "--at", "J=0.01"], "give --at J only one value"),
        ([*point, "--phases"], "leave out --phases"),
        ([*point, "--diagnostic"], "leave out --phases and --diagnostic"),
        ([*point, "--observable", "density"], "leave out --observable"),
        ([*point, store], "one store"),
    ):
        assert exit_status("plot", store, "--state", *arguments) == 2
        assert message in capsys.readouterr().err


def outline(figure):
    """The lengths of its two sides, and its area."""
    sides = spans(marks(figure.axes[0], "cell"))
    return sorted({*np.hypot(*sides.T).round(4)}), abs(np.linalg.det(sides[:2]))


@pytest.mark.parametrize(("cell", "size"), [([4, 2], "infinite"), ("sublattice", [4, 4])])
def test_the_outline_is_the_skew_repeat_of_neel_order_in_any_cell(run, cell, size):
    ansatz = {"cell": cell, "cutoff": 1}
    figure = drawn(run(custom(HALF, "square", {"J": 1}, ("J", EXCHANGE), size=size, ansatz=ansatz)))
    lengths, area = outline(figure)
    assert (lengths, area) == ([pytest.approx(2**0.5, abs=1e-4)], pytest.approx(2))
    lines, sites = marks(figure.axes[0], "cell"), marks(figure.axes[0], "spins").get_offsets()
    inside = Delaunay(np.vstack(lines.get_segments())).find_simplex(sites, tol=0.05) >= 0
    assert inside.sum() == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("twist", "ansatz", "length"),
    [(0, {"cell": [4]}, None), (1, {"spiral": True}, None), (2 * np.pi / 3, {"spiral": True}, 3)],
)
def test_a_uniform_state_and_a_spiral_that_does_not_close_have_no_outline(
    run, twist, ansatz, length
):
    terms = (
        ("-cos(q)", "X[i] * X[j] + Y[i] * Y[j]"),
        ("-sin(q)", "X[i] * Y[j] - Y[i] * X[j]", {"offset": [1]}),
        ("1.8", "Z"),
    )
    figure = drawn(run(custom(HALF, "chain", {"q": twist}, *terms, ansatz=ansatz | {"cutoff": 1})))
    assert ("one repeat of the state" in key(figure.axes[0])) == bool(length)
    if length:
        assert outline(figure)[0][-1] == length
