"""The phases along one axis, behind a panel's curves."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from wgsflow.plotting.phases import phase_style as style
from wgsflow.plotting.phases.lettering import Lettering, under
from wgsflow.plotting.phases.outlines import joined_path
from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.phase_grid import Passage, PhaseGrid
from wgsflow.support.arrays import Reals

_HEADROOM = 0.13


def draw_spans(
    panel: Axes, phase_grid: PhaseGrid, colours: Mapping[str, str] | None
) -> tuple[Lettering, list[str]]:
    """Without `colours`, only the boundaries and the names. Also return the names left out."""
    ink, [axis] = style.ON_PAPER if colours else style.ON_A_CURVE, phase_grid.axes
    if colours:
        shown = np.concatenate([axis, *(np.asarray(line.get_xdata()) for line in panel.lines)])
        panel.set_xlim(shown.min(), shown.max())
    low, high = panel.get_ylim()
    panel.set_ylim(low, high + _HEADROOM * (high - low))
    page, upright = Page(panel), panel.get_xaxis_transform()
    lettering = Lettering(panel, page, ink.text)

    def shade(start: float, end: float, colour: str, gid: str, top: float = 1) -> None:
        start, end = np.clip([start, end], *panel.get_xlim())
        panel.add_artist(
            Rectangle(
                (start, 0),
                end - start,
                top,
                transform=upright,
                facecolor=colour,
                linewidth=0,
                zorder=0.5,
                gid=gid,
            )
        )

    spans = list(_spans(phase_grid))
    found = [
        each for own in phase_grid.passages.values() for each in own if each.continuous is not None
    ]
    places = {
        kind: [passage.position for passage in found if passage.continuous == continuous]
        for kind, continuous in ((style.CONTINUOUS, True), (style.FIRST_ORDER, False))
    }
    if colours:
        for name, start, end in spans:
            shade(start, end, colours[name], name)
        for passage in found:
            if np.isfinite(passage.low):
                shade(passage.low, passage.high, ink.band, style.INTERVAL, 1 - _HEADROOM)
        beside = {
            style.MEAN_FIELD: [each.mean_field for each in found],
            style.ESTIMATE: [each.sharpened for each in found],
        }
        beside = {
            kind: [x for x in own if axis[0] <= x <= axis[-1]] for kind, own in beside.items()
        }
        places |= beside
        lettering.faint = under(
            map(_vertical, page.shares([*itertools.chain(*beside.values())], 0))
        )
    for kind, own in places.items():
        style.draw_lines(panel, kind, [*map(_vertical, own)], ink, transform=upright, zorder=1.5)
    lettering.lines = under(
        [
            *(_vertical(float(page.shares(passage.position, 0))) for passage in found),
            *(
                np.column_stack([*map(page.shares, line.get_data(), range(2))])
                for line in panel.lines
            ),
        ]
    )
    regions = [
        (name, joined_path([np.vstack([_vertical(left), _vertical(right)[::-1]])]))
        for name, *ends in spans
        for left, right in [page.shares(ends, 0)]
    ]
    return lettering, lettering.name(regions, height=1 - _HEADROOM / 2)


def _vertical(place: float) -> Reals:
    return np.array([(place, 0), (place, 1)])


def _spans(phase_grid: PhaseGrid) -> Iterator[tuple[str, float, float]]:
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
