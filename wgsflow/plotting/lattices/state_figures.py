"""`wgsflow plot --state`: one point's state on the lattice."""

from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from wgsflow.ansatz.densities import Densities
from wgsflow.errors import InputError
from wgsflow.geometry.lattice import Joined, Lattice
from wgsflow.geometry.superlattices import shortened
from wgsflow.models.sites import Part
from wgsflow.plotting.data.cuts import Cut
from wgsflow.plotting.lattices.marks import Canvas, number, samples, text_height
from wgsflow.plotting.lattices.patches import patch_of
from wgsflow.plotting.lattices.repeats import cell_of_a_spiral, smallest_repeat
from wgsflow.plotting.lattices.scene import Scene
from wgsflow.plotting.lattices.site_marks import draw_bosons, draw_populations, draw_spins
from wgsflow.plotting.text import joined, literal
from wgsflow.results.local_values import bond_energies, site_values
from wgsflow.results.results import Results, diagram_behind, state_behind
from wgsflow.scan.models import has_bare_levels
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Complexes, Indices, Reals

# Of the largest bond energy, in a plane and in space: long ranges would bury the picture.
_FAINTEST = (0.03, 0.15)
_NOISE = 1e-6  # of the point's scale
_NEGATIVE, _POSITIVE = "#7fa6d6", "#e88a74"  # pale, under the arrows
_CELLS_OF_A_SPIRAL = 4  # at least, along each edge
_KEY = 2.2  # inches


def draw_state(where: Axes | Figure, results: Results, cut: Cut) -> str:
    """A panel for each part of a site. Returns what the title should add: the point's phase."""
    plan, row = cut.plan, _row(cut)
    layout, x = state_behind(results, row)
    values = {name: cut.points[name].sel(point=row).item() for name in plan.grid.names}
    coefficients = plan.model.coefficients(values)
    with threadpool_limits(1):
        densities = Densities(layout, x)
        bonds, energies = bond_energies(densities, plan.model, coefficients)
    energies[np.abs(energies) < _NOISE * plan.scales.unit(coefficients[None])[0]] = 0
    lattice = layout.lattice
    phase_map = diagram_behind(results).phase_map
    edges = _repeat(densities, bonds, energies, phase_map.labels[row].noise)
    periods = lattice.translations(layout.ansatz.cell)
    if edges is not None:
        periods = tuple(np.abs(edges).sum(axis=0).tolist())
    scene = Scene(lattice, patch_of(lattice, periods, _CELLS_OF_A_SPIRAL if edges is None else 1))
    parts = plan.model.site or {
        "": Part(max(plan.model.species or [plan.model.levels]), plan.model.spins)
    }
    canvases, beside = _canvases(where, scene, len(parts))
    for canvas, (name, part) in zip(canvases, parts.items(), strict=True):
        _draw_part(canvas, densities.at(scene.coordinates), plan, name, part)
        _draw_energies(canvas, bonds, energies)
        if edges is not None and _is_a_pattern(lattice, edges) and not scene.is_solid:
            canvas.cell(scene.repeat(edges), "one repeat of the state")
        if name:
            canvas.panel.set_title(literal(f"part {name}"), fontsize="small")
        canvas.finish(beside, columns=3 if scene.is_wide else 2)
    if isinstance(where, Figure) and not beside:
        rows = len(parts) if scene.is_wide else 1
        where.set_figheight(where.get_figheight() + rows * text_height(where.axes) + 0.55)
    return joined(phase_map.names.get(row, ""), scene.cropping)


def _repeat(densities: Densities, bonds: Joined, energies: Reals, noise: float) -> Indices | None:
    """The shortest edges of the smallest; None for a spiral that does not close."""
    lattice = densities.layout.lattice
    matrix = lattice.repeat_of(densities.layout.ansatz.cell)
    closed = cell_of_a_spiral(lattice, matrix, densities.at) if densities.frame else matrix
    if closed is None or not all(lattice.periodic):
        return None if closed is None else np.array(closed)
    smallest = smallest_repeat(lattice, closed, densities.at, bonds, energies, noise)
    return shortened(smallest, lattice.crystal.edges)


def _is_a_pattern(lattice: Lattice, edges: Indices) -> bool:
    """Whether it is more than one site, and occurs more than once."""
    sites = round(abs(np.linalg.det(edges))) * lattice.crystal.size
    return all(lattice.periodic) and sites > 1 and (lattice.infinite or sites < lattice.sites)


def _row(cut: Cut) -> int:
    for name in (name for name, values in cut.chosen.items() if len(values) > 1):
        raise InputError(f"--state draws one point; give --at {name} only one value")
    solved = cut.points.isel(point=np.isfinite(cut.points.energy.values))
    if cut.axes:
        middle = solved.isel(point=solved.sizes["point"] // 2)
        example = " ".join(f"--at {name}={middle[name].item()}" for name in cut.axes)
        raise InputError(
            f"--state draws one point; give a value of {' and '.join(cut.axes)}, such as {example}"
        )
    return int(solved.point[0])


def _canvases(where: Axes | Figure, scene: Scene, count: int) -> tuple[list[Canvas], bool]:
    """Also whether the keys go beside the panels."""
    rows, columns = (count, 1) if scene.is_wide else (1, count)
    if isinstance(where, Axes):
        inches = np.array(where.bbox.size) / cast(Figure, where.figure).dpi / (columns, rows)
        if count == 1:
            return [Canvas(where, scene, inches)], False
        where.set_axis_off()
        boxes = (
            (column / columns, (rows - row - 0.75) / rows, 1 / columns, 0.65 / rows)
            for row, column in np.ndindex(rows, columns)
        )
        return [Canvas(where.inset_axes(box), scene, inches) for box in boxes], False
    beside = count == 1 and not scene.is_wide
    large = len(scene.sites) > 300 or (scene.is_solid and len(scene.sites) > 27)
    across = 7.5 if scene.is_wide else 6.5 if large else 4.8 if beside else 3.8
    inches = np.array([1, np.clip(scene.extent[1] / scene.extent[0], 0.1, 1.3)]) * across
    inches = scene.at_most(inches)
    if beside:
        where.set_size_inches(max(inches[0], 3) + _KEY, max(inches[1], 3) + 0.6)
    else:
        where.set_size_inches(max(columns * max(inches[0] + 0.2, 4), 6.4), rows * inches[1])
    panels = where.subplots(rows, columns, squeeze=False).ravel()
    return [Canvas(panel, scene, inches) for panel in panels], beside


def _draw_part(canvas: Canvas, matrices: Complexes, plan: Plan, name: str, part: Part) -> None:
    def value(operator: str) -> Any:
        return site_values(matrices, plan.model.operators[f"{name}.{operator}".lstrip(".")])

    if part.is_spin:
        moments = np.column_stack([value(f"S{axis}").real for axis in "xyz"])
        draw_spins(canvas, moments, (part.levels - 1) / 2)
    elif has_bare_levels(plan.file.model):
        draw_populations(canvas, np.einsum("arr->ar", matrices).real)
    else:
        draw_bosons(canvas, value("n").real, value("b"))


def _draw_energies(canvas: Canvas, bonds: Joined, energies: Reals) -> None:
    canvas.skeleton()
    largest = np.abs(energies).max(initial=0)
    if not largest:
        canvas.explain("no energy on the bonds", linestyle="")
        return
    faintest = _FAINTEST[canvas.scene.is_solid]
    strong = np.abs(energies) > faintest * largest
    strokes = canvas.scene.strokes(Joined(*(column[strong] for column in bonds)))
    shown = energies[strong][strokes.bonds]
    colours = np.where(shown < 0, _NEGATIVE, _POSITIVE)
    canvas.bonds(strokes, canvas.widest * np.abs(shown) / largest, colours, "energies")
    for energy in samples(shown):
        width, colour = (
            canvas.widest * abs(energy) / largest,
            _NEGATIVE if energy < 0 else _POSITIVE,
        )
        canvas.explain(f"bond energy {number(energy)}", linewidth=width, color=colour)
    if energies[~strong].any():
        canvas.explain(f"none drawn below ±{faintest * largest:.2g}", linestyle="")
