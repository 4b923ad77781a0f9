"""The phases along one axis, behind a panel's curves."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from wgsflow.plotting.phases import phase_style as style
from wgsflow.plotting.phases.lettering import Lettering, Region
from wgsflow.plotting.phases.masks import under, within
from wgsflow.plotting.phases.outlines import joined_path
from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.phase_grid import Passage, PhaseGrid
from wgsflow.support.arrays import Reals

_HEADROOM = 0.13


def draw_spans(
    panel: Axes, phase_grid: PhaseGrid, colours: Mapping[str, str], extras: style.Extras
) -> Lettering:
    """Without `colours`, only the boundaries. The names are left to be written."""
    ink, [axis] = style.ON_PAPER if colours else style.ON_A_CURVE, phase_grid.axes
    if colours:
        shown = np.concatenate([axis, *(np.asarray(line.get_xdata()) for line in panel.lines)])
        panel.set_xlim(shown.min(), shown.max())
    low, high = panel.get_ylim()
    panel.set_ylim(low, high + _HEADROOM * (high - low))
    page, upright = Page(panel), panel.get_xaxis_transform()

    def rectangle(start: float, end: float, top: float = 1) -> Rectangle:
        start, end = np.clip([start, end], *panel.get_xlim())
        return Rectangle((start, 0), end - start, top, transform=upright, linewidth=0, zorder=0.5)

    regions, found = [], located(phase_grid)
    for name, start, end in spans_of(phase_grid):
        left, right = map(_vertical, page.shares([start, end], 0))
        outline, colour = joined_path([np.vstack([left, right[::-1]])]), colours.get(name)
        regions.append(Region(name, outline, style.text_on(colour) if colour else ink.text, colour))
        if colour:
            panel.add_artist(rectangle(start, end)).set(facecolor=colour, gid=name)
    bands = [(each.low, each.high) for each in found if extras.intervals and np.isfinite(each.low)]
    for start, end in bands:
        panel.add_artist(style.as_band(rectangle(start, end, 1 - _HEADROOM), ink))
    places = {
        style.CONTINUOUS: [each.position for each in found if each.continuous],
        style.FIRST_ORDER: [each.position for each in found if not each.continuous],
    }
    beside = {
        style.MEAN_FIELD: [each.mean_field for each in found if extras.mean_field],
        style.ESTIMATE: [each.sharpened for each in found if extras.estimates],
    }
    beside = {kind: [x for x in own if axis[0] <= x <= axis[-1]] for kind, own in beside.items()}
    for kind, own in (places | beside).items():
        style.draw_lines(panel, kind, [*map(_vertical, own)], ink, transform=upright, zorder=1.5)
    lettering = Lettering(panel, regions, height=1 - _HEADROOM / 2)
    lettering.faint = under(map(_vertical, page.shares([*itertools.chain(*beside.values())], 0)))
    for start, end in page.shares(bands, 0):
        lettering.faint |= within(start, 0, end, 1 - _HEADROOM)
    lettering.lines = under(
        [
            *(_vertical(float(page.shares(passage.position, 0))) for passage in found),
            *(
                np.column_stack([*map(page.shares, line.get_data(), range(2))])
                for line in panel.lines
            ),
        ]
    )
    return lettering


def located(phase_grid: PhaseGrid) -> list[Passage]:
    """The boundaries of a line, without those that are only guessed from its names."""
    changes = itertools.chain(*phase_grid.passages.values())
    jumps = (passage for _, passage in phase_grid.jumps)
    return [each for each in (*changes, *jumps) if each.continuous is not None]


def _vertical(place: float) -> Reals:
    return np.array([(place, 0), (place, 1)])


def spans_of(phase_grid: PhaseGrid) -> Iterator[tuple[str, float, float]]:
    """A name, a start and an end, over each run of computed nodes."""
    [axis] = phase_grid.axes
    for first, stop in (
        np.flatnonzero(np.diff(np.pad(phase_grid.gaps == 0, 1))).reshape(-1, 2).tolist()
    ):
        passages: list[Passage] = [
            each for k in range(first, stop - 1) for each in phase_grid.passages.get((0, (k,)), [])
        ]
        names = [phase_grid.names[first], *(passage.above for passage in passages)]
        ends = [axis[first], *(passage.position for passage in passages), axis[stop - 1]]
        for name, (start, end) in zip(names, itertools.pairwise(ends), strict=True):
            if end > start:
                yield name, start, end
