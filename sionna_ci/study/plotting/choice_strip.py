"""The choices of the best-of view stand in a strip below the curves, where none hides another."""

import itertools

import numpy as np
from matplotlib.axes import Axes

from .captions import has_winner, letters
from .layout import PLACE, Curve, Layout

# In inches: the least and most width that a strip asks for, and a letter and a line of it.
_NARROW, _WIDE, _LETTER, _LINE = 4.6, 14.0, 0.062, 0.115
_FONT = 6.5


class ChoiceStrip:
    """A row for each curve, and in it a cell for each stretch of x with one choice.

    Args:
        layout: of the figure.
        chosen: the settings that were free.
        width: in inches. By default, what its words need.
    """

    def __init__(self, layout: Layout, chosen: list[str], width: float | None = None) -> None:
        self._layout, self._chosen = layout, chosen
        self._centres = centres = np.unique(layout.rows[PLACE].dropna())
        gaps = np.diff(centres) if len(centres) > 1 else np.ones(1)
        ends = (centres[0] - gaps[0] / 2, centres[-1] + gaps[-1] / 2)
        self._edges = np.r_[ends[0], centres[1:] - np.diff(centres) / 2, ends[1]]
        choices = layout.rows[chosen].drop_duplicates().to_dict("records")
        words = [layout.words.choice(row, chosen) or [""] for row in choices]
        longest = max(letters(word) for each in words for word in each)
        cells = (ends[1] - ends[0]) / np.diff(self._edges).min()
        # The words stand one below the other if there is room, and else they are turned.
        self._room = _LETTER * (longest + 1)
        self._turned = cells * self._room > (width or 1.5 * _NARROW)
        self._between, lines = "\n", max(map(len, words))
        self.row_height = _LINE * lines + 0.09
        if self._turned:
            if width is None or cells * _LINE * lines > width:
                self._between, lines = " ", 1
                longest = max(letters(" ".join(each)) for each in words)
            self._room, self.row_height = _LINE * lines, _LETTER * (longest + 2)
        self.width = width or float(np.clip(1.05 * cells * self._room, _NARROW, _WIDE))

    def fill(self, axes: Axes, curves: list[Curve], metric: str) -> None:
        """Draw the strip of one panel."""
        axes.set_xlim(self._edges[0], self._edges[-1])
        if len(self._centres) <= 12 and not (self._turned or self._layout.ticks):
            axes.set_xticks(self._centres)
        inches = self.width / (self._edges[-1] - self._edges[0])
        for level, (rows, style) in enumerate(curves):
            words = {
                row[PLACE]: self._layout.words.choice(row, self._chosen)
                for row in rows[has_winner(rows, metric)].to_dict("records")
            }
            # A curve without a place on the axis has one choice for all of it.
            throughout = next(iter(words.values()), None) if rows[PLACE].isna().all() else None
            start = 0
            for choice, run in itertools.groupby(words.get(x, throughout) for x in self._centres):
                stop = start + len(list(run))
                left, right, start = self._edges[start], self._edges[stop], stop
                if choice:
                    shade = (style["color"], 0.16)
                    axes.barh(level, right - left, 1, left, color=shade, edgecolor="white")
                if choice and (right - left) * inches >= 0.99 * self._room:
                    self._write(axes, (left + right) / 2, level, choice, (right - left) * inches)
        axes.set_yticks(range(len(curves)), [curve.style["label"] for curve in curves])
        axes.set_ylim(len(curves) - 0.5, -0.5)
        axes.tick_params(axis="y", length=0, labelsize=7.5)
        axes.grid(False)

    def _write(self, axes: Axes, x: float, level: int, words: list[str], inches: float) -> None:
        flat = not self._turned or inches > _LETTER * (max(map(letters, words)) + 1)
        text, angle = ("\n".join(words), 0) if flat else (self._between.join(words), 90)
        axes.text(
            x, level, text, ha="center", va="center", size=_FONT, rotation=angle, clip_on=True
        )
