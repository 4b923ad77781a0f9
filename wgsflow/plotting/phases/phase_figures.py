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
from wgsflow.plotting.phases.phase_grid import PhaseGrid, phase_grid_of
from wgsflow.plotting.phases.phase_maps import draw_regions
from wgsflow.plotting.phases.phase_spans import draw_spans
from wgsflow.plotting.text import joined, literal

if TYPE_CHECKING:
    from wgsflow.boundaries.diagram import Diagram

_MOST_ROWS = 6


class Subject(NamedTuple):
    """A store's part in a picture."""

    cut: Cut
    diagram: "Diagram"
    label: str


def draw_phases(
    target: Figure | Axes, subjects: Sequence[Subject], name: str, along: str | None, asked: bool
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
        _over_two_axes(target, layout, subjects[0].diagram, name if asked else None)
    else:
        _over_one_axis(target, subjects, layout.along, name)


def overlay(panels: Sequence[Axes], layout: Curves | Maps, cut: Cut, diagram: "Diagram") -> None:
    """Add the boundaries and the names to a store's maps, or to its curve if it has one axis."""
    if isinstance(layout, Maps):
        for panel, part in zip(panels, layout.parts.values(), strict=False):
            if phase_grid := phase_grid_of(diagram, part, layout[:2]):
                draw_regions(panel, phase_grid, None, with_forecasts=False)
    elif list(cut.axes) == [layout.along] and (
        phase_grid := phase_grid_of(diagram, cut, [layout.along])
    ):
        draw_spans(panels[0], phase_grid, None)


def _over_two_axes(
    target: Figure | Axes, layout: Maps, diagram: "Diagram", observable: str | None
) -> None:
    panels = next(map_panels(target, [layout]))
    phase_grids = [phase_grid_of(diagram, cut, layout[:2]) for cut in layout.parts.values()]
    colours = {} if observable else _colours(phase_grids)
    if observable:
        draw_maps(panels, layout, observable)
    else:
        for panel, (title, cut) in zip(panels, layout.parts.items(), strict=True):
            frame(panel, layout, cut)
            if len(panels) > 1:
                panel.set_title(literal(title), fontsize="medium")
    _finish(panels, phase_grids, colours)


def _over_one_axis(
    target: Figure | Axes, subjects: Sequence[Subject], along: str, name: str
) -> None:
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
    phase_grids = [phase_grid_of(diagram, cut, [along]) for cut, diagram, _ in rows]
    _finish(panels, phase_grids, _colours(phase_grids))


def _colours(phase_grids: Sequence[PhaseGrid | None]) -> dict[str, str]:
    counts: Counter[str] = Counter()
    for phase_grid in filter(None, phase_grids):
        counts.update(phase_grid.names.ravel().tolist())
        counts.update({each.above: 0 for own in phase_grid.passages.values() for each in own})
    return style.colours_for(name for name, _ in counts.most_common())


def _finish(
    panels: Sequence[Axes], phase_grids: Sequence[PhaseGrid | None], colours: dict[str, str]
) -> None:
    unnamed: dict[str, str] = {}
    lettering = None
    for panel, phase_grid in zip(panels, phase_grids, strict=True):
        if phase_grid is None:
            say(panel, "no points of the grid yet")
            continue
        if len(phase_grid.axes) == 1:
            lettering, left_out = draw_spans(panel, phase_grid, colours)
        else:
            lettering, left_out = draw_regions(panel, phase_grid, colours, with_forecasts=True)
        unnamed |= {name: colours[name] for name in left_out if colours}
    keys = style.keys_of(panels, unnamed)
    if len(panels) > 1:
        style.add_shared_key(panels, keys)
    elif lettering:
        style.add_key(panels[0], keys, lettering)
