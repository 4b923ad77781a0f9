"""Reading a picture back from its artists."""

import io

import numpy as np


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
