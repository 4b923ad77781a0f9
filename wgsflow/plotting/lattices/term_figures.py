"""`wgsflow check --draw`: the sites and the cell, and a panel for each pattern of weights."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from wgsflow.check.written_terms import WrittenTerm, settings_of, written_terms
from wgsflow.geometry.crystal import reach_of
from wgsflow.geometry.lattice import Joined, Lattice
from wgsflow.models import expression
from wgsflow.models.operators import nearly_equal, swapped
from wgsflow.plotting.lattices.marks import FAINT, INK, Canvas, text_height
from wgsflow.plotting.lattices.patches import patch_of
from wgsflow.plotting.lattices.scene import Scene
from wgsflow.plotting.lattices.weight_marks import draw_bond_weights, draw_site_weights
from wgsflow.plotting.text import joined, literal, setting
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals

_MOST_NEIGHBOURS = 8  # with more, only one site's bonds are drawn
_MOST_TITLES = 5
_MOST_NUMBERS = 150


class _Pattern(NamedTuple):
    """What the terms of one panel share."""

    joined: Joined
    weights: Any
    on_sites: bool
    directed: bool
    from_one_site: bool
    reach: int  # in unit cells
    titles: list[str]


def term_figure(plan: Plan) -> Figure:
    lattice = plan.lattice.fitted("uniform", None)
    everywhere, patterns = _patterns(plan, lattice)
    one_cell = (1,) * len(lattice.shape)
    least = max((each.reach + 1 for each in patterns if not each.from_one_site), default=1)
    scene = Scene(lattice, patch_of(lattice, one_cell, min(least, 8)))
    scenes = [_scene_for(pattern, scene) for pattern in patterns]
    largest = max([scene, *scenes], key=lambda each: len(each.sites))
    width, height = largest.extent
    columns = 1 if largest.is_wide else _columns(len(patterns) + 1)
    rows = math.ceil((len(patterns) + 1) / columns)
    across = 7.0 if columns == 1 else 3.9 if scene.is_solid or len(largest.sites) > 150 else 3.2
    inches = across * np.array([1, np.clip(height / width, 0.14, 1.2)])
    inches = largest.at_most(inches)
    figure = Figure(dpi=150, layout="constrained")
    _draw_sites(Canvas(figure.add_subplot(rows, columns, 1), scene, inches), everywhere)
    for number, (pattern, own) in enumerate(zip(patterns, scenes, strict=True), start=2):
        _draw_pattern(Canvas(figure.add_subplot(rows, columns, number), own, inches), pattern)
    figure.set_figwidth(max(columns * (max(inches[0], 2.8) + 0.2), 4.5))
    figure.set_figheight(rows * (inches[1] + text_height(figure.axes)) + 0.35)
    figure.suptitle(literal(plan.title, round(11 * figure.get_figwidth())), fontsize="medium")
    return figure


def _scene_for(pattern: _Pattern, usual: Scene) -> Scene:
    """A larger one than the usual, if the range or the weights' period needs it."""
    lattice = usual.lattice
    if usual.is_whole:
        return usual
    if pattern.from_one_site:
        return Scene(lattice, patch_of(lattice, (1,) * len(lattice.shape), 2 * pattern.reach + 1))
    if _repeats_in_each_cell(pattern, lattice):
        return usual
    patch = patch_of(lattice, lattice.translations("uniform"), min(pattern.reach + 1, 8))
    return Scene(lattice, patch)


def _repeats_in_each_cell(pattern: _Pattern, lattice: Lattice) -> bool:
    starts, ends = pattern.joined.pairs[:, 0], pattern.joined.ends
    arrows = np.column_stack([starts % lattice.crystal.size, ends - lattice.coordinates[starts]])
    kinds, first, alike = np.unique(arrows, axis=0, return_index=True, return_inverse=True)
    d = len(lattice.shape)
    expected = (lattice.shape - np.abs(kinds[:, 1 : 1 + d]) * ~np.array(lattice.periodic)).prod(1)
    return len(arrows) == expected.sum() and np.allclose(
        pattern.weights, pattern.weights[first][alike.ravel()], atol=0
    )


def _columns(panels: int) -> int:
    return panels if panels < 4 else 2 if panels == 4 else max(3, math.isqrt(panels))


def _patterns(plan: Plan, lattice: Lattice) -> tuple[list[str], list[_Pattern]]:
    """The names of the terms that are alike on all sites, and the other terms' patterns."""
    everywhere: list[str] = []
    patterns: dict[bytes, _Pattern] = {}
    for term in written_terms(plan):
        (factors, note), found = _fall_off(term, plan), term.joined(lattice)
        weights, on_sites = term.weights(lattice, factors) + 0j, term.over == "sites"
        if on_sites and len(weights) == lattice.sites and (weights == 1).all():
            everywhere.append(term.name)
            continue
        # A fall-off is faint by right, but cos(pi / 2) is 0.
        present = np.abs(weights) > 1e-14 * np.abs(weights).max() * (term.over != "within")
        found, weights = Joined(*(column[present] for column in found)), weights[present]
        operator = term.pieces[0].operator
        directed = not on_sites and not nearly_equal(operator, swapped(operator))
        pairs = found.pairs if directed or weights.imag.any() else np.sort(found.pairs)
        order = np.lexsort(pairs.T)
        key = pairs[order].tobytes() + (weights[order] + 0.0).tobytes() + bytes([directed])
        crowded = 2 * len(pairs) > _MOST_NEIGHBOURS * lattice.sites
        from_one_site = crowded and term.over in ("within", "neighbours")
        reach = 0 if lattice.kind == "graph" else reach_of(term.pieces[-1].arrows(lattice.crystal))
        new = _Pattern(found, weights, on_sites, directed, from_one_site, reach, [])
        title = term.name if term.coefficient == "1" else f"{term.name}: {term.coefficient}"
        patterns.setdefault(key, new).titles.extend(filter(None, [title, note]))
    return everywhere, list(patterns.values())


def _fall_off(term: WrittenTerm, plan: Plan) -> tuple[Reals, str]:
    """Each piece's factor, at the first point where the term is not 0, and what to say of it."""
    if len(term.pieces) > 1:
        for values in settings_of(term.coefficient, plan, 20):
            factors = np.array([expression.evaluate(p.coefficient, values) for p in term.pieces])
            if factors.any():
                point = joined(*(setting(name, value) for name, value in values.items()))
                return factors / np.abs(
                    factors
                ).max(), f"falling off as at {point}" if point else ""
    return np.ones(len(term.pieces)), ""


def _draw_sites(canvas: Canvas, everywhere: list[str]) -> None:
    scene, lattice = canvas.scene, canvas.scene.lattice
    canvas.skeleton()
    canvas.explain("a step of the cutoff", color=FAINT, linewidth=1)
    numbered, numbers = np.ones(len(scene.sites), bool), scene.sites
    if not scene.is_graph:
        numbered, edges = scene.cell((1,) * len(lattice.shape))
        numbers = scene.sites % lattice.crystal.size
        canvas.cell(edges, "unit cell")
    numbered &= numbered.sum() <= _MOST_NUMBERS
    size = float(np.clip(0.3 * canvas.points, 5, 9))
    canvas.discs(0.2, INK, "sites")
    circle = {"boxstyle": "circle, pad=0.18", "facecolor": "white", "linewidth": 0.6}
    for (x, y), number in zip(scene.places[numbered], numbers[numbered], strict=True):
        canvas.panel.text(
            x, y, str(number), size=size, ha="center", va="center_baseline", bbox=circle, zorder=6
        ).set_gid("number")
    acting = [f"on every site: {', '.join(everywhere)}"] if everywhere else []
    _finish(canvas, ["sites", *acting])


def _draw_pattern(canvas: Canvas, pattern: _Pattern) -> None:
    scene, titles = canvas.scene, pattern.titles
    if len(titles) > _MOST_TITLES:
        titles = [*titles[: _MOST_TITLES - 1], f"and {len(titles) - _MOST_TITLES + 1} more"]
    canvas.skeleton()
    reached = np.zeros(len(scene.sites), bool)
    if not len(pattern.weights):
        titles = [*titles, "all weights are 0"]
    elif pattern.on_sites:
        weights = np.zeros(scene.lattice.sites, complex)
        weights[pattern.joined.pairs[:, 0]] = pattern.weights
        draw_site_weights(canvas, weights[scene.sites])
    else:
        strokes = scene.strokes(pattern.joined, scene.middle if pattern.from_one_site else None)
        draw_bond_weights(canvas, strokes, pattern.weights, pattern.directed)
        titles = [*titles, "the bonds of one site"] if pattern.from_one_site else titles
        ends = strokes.paths[:, [0, -1]].reshape(-1, 2)
        reached = KDTree(ends).query(scene.places)[0] < 1e-6
    canvas.discs(np.where(reached, 0.2, 0.11), np.where(reached, INK, FAINT), "sites", (0, 0, 0, 0))
    _finish(canvas, titles)


def _finish(canvas: Canvas, titles: list[str]) -> None:
    wide = canvas.scene.is_wide
    lines = (literal(line, 90 if wide else 44) for line in (*titles, canvas.scene.cropping) if line)
    canvas.panel.set_title("\n".join(lines), fontsize="small")
    canvas.finish(beside=False, columns=5 if wide else 2)
