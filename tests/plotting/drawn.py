"""Reading a picture back from its artists."""

import io

import numpy as np
from matplotlib.path import Path


def marks(panel, gid):
    [found] = [artist for artist in panel.collections if artist.get_gid() == gid]
    return found


def texts(panel, gid):
    return [text.get_text() for text in panel.texts if text.get_gid() == gid]


def spans(lines):
    """From each line's start to its end."""
    return np.array([path[-1] - path[0] for path in lines.get_segments()]).round(6)


def is_red(colours):
    return colours[:, 0] > colours[:, 2]


def key(panel):
    legend = panel.get_legend() or panel.figure.legends[0]
    return [text.get_text() for text in legend.get_texts()]


def drawn(panel, kind):
    return [
        curve
        for each in panel.collections
        if each.get_gid() == kind
        for curve in each.get_segments()
    ]


def legend(panel):
    return [text.get_text() for text in panel.get_legend().get_texts()]


def svg(figure):
    """Matplotlib writes each text into a comment before its glyphs."""
    picture = io.StringIO()
    figure.savefig(picture, format="svg")
    return picture.getvalue()


def names(panel):
    return {text.get_text().replace("\n", " "): text for text in panel.texts}


def fills(panel):
    filled = (patch for patch in panel.patches if patch.get_gid() and not patch.get_hatch())
    return {patch.get_gid(): patch.get_facecolor()[:3] for patch in filled}


def band_of(panel, places):
    """Which of them lie in the intervals' band."""
    [band] = [patch.get_path() for patch in panel.patches if patch.get_hatch()]
    return np.any([Path(loop).contains_points(places) for loop in band.to_polygons()], axis=0)
