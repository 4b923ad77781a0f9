"""The names and the legend of a phase diagram, which follow the size of its panels."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from wgsflow.plotting.phases import key
from wgsflow.plotting.phases.lettering import Lettering
from wgsflow.support.arrays import Reals

_ROUNDS = 4
_SAME_SIZE = 0.01


class Annotations(Artist):
    """Text keeps its size when a panel shrinks, so what fits is known only once it is laid out.

    This is the first artist that a figure draws. It shows nothing, but writes the names anew if
    the figure's size or layout has changed.
    """

    def __init__(
        self,
        letterings: Sequence[Lettering],
        colours: Mapping[str, str],
        with_styles: bool,
        is_shared: bool,
    ) -> None:
        """A shared legend is the figure's. Without styles, there is one only for numbers."""
        super().__init__()
        self.colours, self._letterings, self._with_styles = colours, letterings, with_styles
        self._panels = [lettering.panel for lettering in letterings]
        self._whole: Figure = self._panels[0].figure.figure
        self._legend: Legend | None = None
        self._has_legend, self._is_shared, self._is_below = with_styles, is_shared, False
        self._whole.add_artist(self)
        self.set(zorder=-np.inf, in_layout=False)
        self._write()

    def make_room(self) -> None:
        """Heighten the figure by a legend below the panels, so that these keep their size."""
        self._drop_legend()
        self._lay_out()
        self._write()
        if self._legend and self._is_below:
            inches = self._legend.get_window_extent().height / self._whole.dpi
            self._whole.set_figheight(self._whole.get_figheight() + inches)
        self._settle()

    def draw(self, renderer: RendererBase) -> None:
        if all(each.is_untouched for each in self._letterings) and not self._is_current():
            self._write()
            self._settle()
            if self._legend and self._is_shared:  # the figure has listed its artists already
                self._legend.draw(renderer)

    def _settle(self) -> None:
        """The legend takes room from the panels, and then has more names to hold."""
        for _ in range(_ROUNDS):
            self._lay_out()
            if self._is_current():
                return
            self._write(may_move_in=False)

    def _lay_out(self) -> None:
        if engine := self._whole.get_layout_engine():
            engine.execute(self._whole)

    def _sizes(self) -> Reals:
        return np.array([panel.bbox.size for panel in self._panels]) / self._whole.dpi

    def _is_current(self) -> bool:
        return np.allclose(self._sizes(), self._written_for, rtol=_SAME_SIZE, atol=0)

    def _write(self, may_move_in: bool = True) -> None:
        self._written_for = self._sizes()
        left_out = [lettering.name() for lettering in self._letterings]
        names = dict.fromkeys(name for own in left_out for name in own)
        numbers = {name: number for number, name in enumerate(names, start=1)}
        for lettering, own in zip(self._letterings, left_out, strict=True):
            lettering.number({name: numbers[name] for name in own})
        if self._legend and not self._is_attached(self._legend):
            return  # the user has hidden, removed or replaced it
        self._has_legend |= bool(numbers)
        if not self._has_legend:
            return
        self._drop_legend()
        keys = key.curve_keys(self._panels)
        keys += key.style_keys(self._panels) if self._with_styles else []
        keys += key.phase_keys(numbers, self.colours)
        if keys and not self._is_shared and (may_move_in or not self._is_below):
            self._legend = key.key_in_a_corner(keys, self._letterings[0])
        self._is_below = bool(keys) and not self._legend
        if self._is_below:
            self._legend = key.key_below(keys, self._panels[0], self._is_shared)

    def _drop_legend(self) -> None:
        if self._legend:
            self._legend.set_visible(False)  # the figure may be about to draw it
            self._legend.remove()
            self._legend = None

    def _is_attached(self, legend: Legend) -> bool:
        panel = self._panels[0]
        return legend.get_visible() and legend in (panel.get_legend(), *panel.figure.legends)


def annotations_in(figure: Figure) -> list[Annotations]:
    return [artist for artist in figure.artists if isinstance(artist, Annotations)]
