"""Phase diagrams and their panels, and the phases that the default picture shows."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wgsflow.errors import InputError
from wgsflow.plotting.data.curves import draw_curves
from wgsflow.plotting.data.cuts import Cut
from wgsflow.plotting.data.layouts import Curves, Maps, curves_along, example_cut, layout_for
from wgsflow.plotting.data.maps import draw_maps, frame, map_panels, say
from wgsflow.plotting.phases import phase_style as style
from wgsflow.plotting.phases.annotations import Annotations, annotations_in
from wgsflow.plotting.phases.colours import colours_for
from wgsflow.plotting.phases.phase_grid import PhaseGrid, phase_grid_of
from wgsflow.plotting.phases.phase_maps import draw_regions
from wgsflow.plotting.phases.phase_spans import draw_spans
from wgsflow.plotting.text import joined, literal
from wgsflow.scan.phase_table import colours_by_name
from wgsflow.scan.schema import Colour

if TYPE_CHECKING:
    from wgsflow.boundaries.diagram import Diagram

_MOST_ROWS = 6


class Subject(NamedTuple):
    """A store's part in a picture."""

    cut: Cut
    diagram: "Diagram"
    label: str


def draw_phases(
    target: Figure | Axes,
    subjects: Sequence[Subject],
    name: str,
    along: str | None,
    asked: bool,
    extras: style.Extras,
) -> None:
    """`name` is the observable of curves, and of maps if the user `asked` for it."""
    cuts = [subject.cut for subject in subjects]
    layout, first = layout_for(cuts, name, along), cuts[0]
    if isinstance(layout, Curves) and layout.along not in first.axes:
        raise InputError(
            "--phases draws along a scanned axis; scan one, and leave it free of --at and --along"
        )
    plain = len(cuts) == 1 and along is None and first.chosen.keys().isdisjoint(first.axes)
    if isinstance(layout, Curves) and len(first.axes) == 2 and plain and not asked:
        across, up = first.axes
        layout = Maps(across, up, {"": first})
    if isinstance(layout, Maps):
        panels, grids = _over_two_axes(target, layout, subjects[0].diagram, name if asked else None)
    else:
        panels, grids = _over_one_axis(target, subjects, layout.along, name)
    on_a_map = asked and isinstance(layout, Maps)
    colours = {} if on_a_map else _colours(panels[0].figure.figure, subjects, grids)
    letterings = []
    for panel, phase_grid in zip(panels, grids, strict=True):
        if phase_grid is None:
            say(panel, "no points of the grid yet")
        else:
            draw = draw_regions if isinstance(layout, Maps) else draw_spans
            letterings.append(draw(panel, phase_grid, colours, extras))
    if letterings:
        Annotations(letterings, colours, with_styles=True, is_shared=len(panels) > 1)


def overlay(panels: Sequence[Axes], layout: Curves | Maps, cut: Cut, diagram: "Diagram") -> None:
    """Add the boundaries and the names to a store's maps, or to its curve if it has one axis."""
    letterings = []
    if isinstance(layout, Maps):
        for panel, part in zip(panels, layout.parts.values(), strict=False):
            if phase_grid := phase_grid_of(diagram, part, layout[:2]):
                without_strips = phase_grid._replace(edges={})
                letterings.append(draw_regions(panel, without_strips, {}, style.Extras()))
    elif list(cut.axes) == [layout.along] and (
        phase_grid := phase_grid_of(diagram, cut, [layout.along])
    ):
        letterings.append(draw_spans(panels[0], phase_grid, {}, style.Extras()))
    if letterings:
        is_shared = isinstance(layout, Maps) and len(layout.parts) > 1
        Annotations(letterings, {}, with_styles=False, is_shared=is_shared)


def _over_two_axes(
    target: Figure | Axes, layout: Maps, diagram: "Diagram", observable: str | None
) -> tuple[list[Axes], list[PhaseGrid | None]]:
    panels = next(map_panels(target, [layout]))
    phase_grids = [phase_grid_of(diagram, cut, layout[:2]) for cut in layout.parts.values()]
    if observable:
        draw_maps(panels, layout, observable)
    else:
        for panel, (title, cut) in zip(panels, layout.parts.items(), strict=True):
            frame(panel, layout, cut)
            if len(panels) > 1:
                panel.set_title(literal(title), fontsize="medium")
    return panels, phase_grids


def _over_one_axis(
    target: Figure | Axes, subjects: Sequence[Subject], along: str, name: str
) -> tuple[list[Axes], list[PhaseGrid | None]]:
    """A panel for each line of each store, as their phases cannot share one."""
    first = subjects[0].cut
    others = [key for key in first.axes if key != along]
    rows = [
        Subject(part, diagram, joined(label, member))
        for cut, diagram, label in subjects
        for member, part in cut.split({key: cut.ticks(key) for key in others}).items()
    ]
    most = 1 if isinstance(target, Axes) else _MOST_ROWS
    if len(rows) > most:
        fix = f"take a cut, such as {example_cut(first, others)}" if others else "plot fewer stores"
        raise InputError(
            f"--phases gives each curve a panel: that would be {len(rows)}, and the limit is {most}"
            f"{' with `ax`' if most == 1 else ''}; {fix}"
        )
    if isinstance(target, Axes):
        panels = [target]
    else:
        target.set_size_inches(6.4, max(4.2, 1 + 2.1 * len(rows)))
        panels = list(target.subplots(len(rows), sharex=True, squeeze=False)[:, 0])
    for panel, (cut, _, label) in zip(panels, rows, strict=True):
        alone = len(panels) == 1
        draw_curves(panel, curves_along([cut], name, along), name, [label if alone else ""])
        if len(panel.lines) == 1:
            panel.lines[0].set_color(style.CURVE)
        if not alone:
            panel.set_title(literal(label, 60), fontsize="medium")
            panel.label_outer()
    return panels, [phase_grid_of(diagram, cut, [along]) for cut, diagram, _ in rows]


def _colours(
    figure: Figure, subjects: Sequence[Subject], phase_grids: Sequence[PhaseGrid | None]
) -> dict[str, str]:
    """By the whole stores, so that a cut has the colours of its map.

    The user's come first, and then those of the diagrams that are already in the figure.
    """
    given: dict[str, Colour] = {}
    for earlier in annotations_in(figure):
        given |= earlier.colours
    for subject in reversed(subjects):
        given |= colours_by_name(subject.cut.plan.file.phases)
    counts = Counter(name for each in subjects for name in each.diagram.phase_map.names.values())
    # A phase may be so thin that it holds no point.
    grids = [line for grid in filter(None, phase_grids) for line in (grid, *grid.edges.values())]
    passages = (each for grid in grids for own in grid.passages.values() for each in own)
    sides = [name for passage in passages for name in passage[:2]]
    nodes = [name for grid in grids for name in grid.names.ravel().tolist()]
    return colours_for([*(name for name, _ in counts.most_common()), *sides, *nodes], given)
