"""Figures of results."""

import math
import os
from collections.abc import Mapping, Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from ... import checks
from .. import limits
from ..best import best_of, has_choice
from ..statistics import ERROR_RATES, chosen_metric
from . import captions, drawing
from .captions import Captions, drawable
from .choice_strip import ChoiceStrip
from .drawing import Sizes
from .layout import Layout, selected

Limits = tuple[float | None, float | None]
# In inches, as in the IEEE's journals.
_COLUMNS = {"single": 3.5, "double": 7.16}
# Figures with one row of panels are equally high, so that they can stand side by side.
_SCREEN_HEIGHT = 4.5
# More panels of rates than this are not compared by eye.
_READABLE_PANELS = 9


class Crowded(ValueError):
    """The results need more panels or curves than one figure can show."""


def plot(
    results: pd.DataFrame,
    metric: str | None = None,
    x: str | None = None,
    *,
    path: str | os.PathLike | None = None,
    select: Mapping[str, Any] | None = None,
    curves: str | Sequence[str] | None = None,
    panels: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    width: str | float | None = None,
    height: float | None = None,
    legend: str = "below",
    log_det: bool | None = None,
) -> Figure:
    """Draw a curve for each precoder and label, and a panel for each other varied setting.

    Bars are 95% intervals. A point without errors is an arrow from its upper bound to the axis.
    What ``best_of`` gives is drawn with its choices below the curves.

    Args:
        results: from ``run`` or ``load``, or some of their rows.
        metric: "ber", "ser", "bler", "goodput", "rate", "feasible", "iterations" or, with an
            amplifier, "papr_db", "aclr_db", "evm" or "radiated_power". By default the study's, or
            the required SNR of ``search_snr``, or the gain of ``snr_gain``.
        x: the setting on the horizontal axis. By default the SNR, or else the one that varies.
        path: where to write the figure as PNG and PDF.
        select: the values to show, in their order, as in ``{"precoder": ["ci", "rzf"]}``.
        curves: settings that get a curve for each value, and no panels.
        panels: settings that get a panel for each value, such as "precoder".
        labels: your words for values and settings, as in ``{"ci": "Proposed"}``.
        title: in place of the settings that all curves share. "" leaves it out.
        xlabel: the whole text of the horizontal axis.
        ylabel: that of the vertical axis.
        xlim: the two ends of the horizontal axis, in the unit that it shows. Either may be None.
        ylim: those of the vertical axis.
        width: "single" or "double" for a journal's columns, or inches. The text then has 8
            points. By default the figure is for a screen, and as wide as its panels need.
        height: in inches. By default, what the panels and the legend need.
        legend: "below", "none", or a place in the first panel, such as "lower left" or "best".
        log_det: whether to draw the log-det rate beside rates. By default, in the best-of view.
    """
    rows = selected(results, select)
    if rows.empty:
        raise ValueError("There are no results to plot.")
    metric, chosen = chosen_metric(results, metric), results.attrs.get("best_of")
    words = Captions(labels, captions.UPRIGHT if width is None else captions.ITALIC)
    layout = Layout(rows, x, curves, panels, chosen or (), words)
    if len(layout.panels) > limits.PANELS or layout.count > limits.CURVES:
        raise Crowded(
            f"These results need {len(layout.panels)} panels and {layout.count} curves, and a "
            f"figure takes {limits.PANELS} and {limits.CURVES}. Plot some of the rows or the "
            "best-of view, or choose another x."
        )
    checks.one_of("legend", legend, ["below", "none", *Legend.codes])
    xlim, ylim = _limits("xlim", xlim, False), _limits("ylim", ylim, metric in ERROR_RATES)
    if height is not None:
        checks.number("height in inches", height, 1, 50)
    has_log_det = "log_det" in rows and metric in ("rate", "goodput")
    if checks.flag("log_det", log_det) and not has_log_det:
        raise ValueError("The log-det rate needs a study of rates, and the metric rate or goodput.")
    log_det = has_log_det and chosen is not None if log_det is None else log_det

    page = _Page(layout, metric, chosen, _inches(width))
    entries = page.draw(log_det)
    if (search := results.attrs.get("study", {}).get("search")) and search["metric"] == metric:
        for axes in page.panels:
            axes.axhline(search["level"], color="0.4", linewidth=0.7)
    if metric == "snr_gain_db":
        for axes in page.panels:
            axes.axhline(0, color="0.4", linewidth=0.7)
    page.label_axes(xlabel, ylabel)
    page.add_titles(title)
    for axes in page.panels:
        axes.set(**{name: ends for name, ends in (("xlim", xlim), ("ylim", ylim)) if ends})
    page.height += drawing.add_legend(page.figure, layout, entries, legend, page.sizes)
    if height is None:
        height = max(page.height, _SCREEN_HEIGHT) if width is None else page.height
    page.figure.set_figheight(height)
    if path is not None:
        drawing.save(page.figure, path, 150 if width is None else 300)
    return page.figure


def overview(results: pd.DataFrame, metric: str | None = None) -> tuple[pd.DataFrame, str]:
    """The rows and the metric of a study's own plot: the best-of view if the loads crowd it."""
    metric = chosen_metric(results, metric)
    if "user" in results or not has_choice(results):
        return results, metric
    panels = len(Layout(selected(results, None)).panels)
    if metric in ("rate", "goodput") and panels > min(_READABLE_PANELS, limits.PANELS):
        return best_of(results, metric), metric
    if metric == "bler" and panels > limits.PANELS:
        return best_of(results, "goodput"), "goodput"
    return results, metric


def _inches(width: str | float | None) -> float | None:
    if isinstance(width, str):
        return _COLUMNS[checks.one_of("width, unless it is a number of inches,", width, _COLUMNS)]
    return None if width is None else checks.number("width in inches", width, 2, 50)


def _limits(name: str, ends: Limits | None, logarithmic: bool) -> Limits | None:
    if ends is None:
        return None
    if not checks.is_list(ends) or len(ends) != 2:
        raise TypeError(f"{name} must be a pair of the lowest and the highest value, not {ends!r}.")
    given = [checks.number(name, end) for end in ends if end is not None]
    if logarithmic and min(given, default=1) <= 0:
        raise ValueError(f"{name} must be above 0, since the axis is logarithmic, not {ends}.")
    if len(given) == 2 and given[0] == given[1]:
        raise ValueError(f"{name} must have two different ends, not {ends}.")
    return ends[0], ends[1]


class _Page:
    """A figure and its panels. ``chosen`` are the settings that were free in a best-of view."""

    def __init__(
        self, layout: Layout, metric: str, chosen: list[str] | None, width: float | None
    ) -> None:
        self._layout, self._metric, self._for_print = layout, metric, width is not None
        count = len(layout.panels)
        strip = ChoiceStrip(layout, chosen) if chosen else None
        if width is None:
            panel = strip.width + 0.6 if strip else 3.9
            self._across = min(count, int(15 // panel) or 1, 2 if count == 4 else 3)
            width, tall = 1.4 + panel * self._across, 3.0
            self.sizes = Sizes(width / self._across, 10, 8.5, 1)
        else:
            most = int(width // (3.4 if strip else 1.7)) or 1
            self._across = min(count, most, 2 if count == 4 else 3)
            panel = width / self._across
            self.sizes, tall = Sizes(panel, 8, 8, 0.8), min(max(0.6 * panel, 1.6), 2.6)
            # The names of the curves stand to the left of a strip.
            strip = ChoiceStrip(layout, chosen, panel - 0.9) if chosen else None
        self._strip = strip
        heights = [tall, strip.row_height * layout.count] if strip else [tall]
        down = math.ceil(count / self._across)
        self.height = (sum(heights) + 0.25) * down + 0.3
        self.figure = drawing.PaperFigure((width, self.height), layout="constrained")
        grid = self.figure.add_gridspec(
            down * len(heights), self._across, height_ratios=heights * down
        )
        self.panels: list[Axes] = []
        # Below each panel its strip, or else the panel itself.
        self._lowest: list[Axes] = []
        for number in range(count):
            top, column = number // self._across * len(heights), number % self._across
            first = next(iter(self.panels), None)
            axes = self.figure.add_subplot(grid[top, column], sharey=first)
            self.panels.append(axes)
            if strip:
                axes.tick_params(labelbottom=False)
                axes = self.figure.add_subplot(grid[top + 1, column], sharex=axes)
            self._lowest.append(axes)
        if metric in ERROR_RATES:
            self.panels[0].set_yscale("log")
        elif np.isinf(layout.rows[metric]).all():
            self.panels[0].set_yticks([])

    def draw(self, log_det: bool) -> dict[str, Line2D]:
        """Draw all curves, and give the entries for the legend."""
        entries: dict[str, Line2D] = {}
        for rows, axes, lowest in zip(self._layout.panels, self.panels, self._lowest, strict=True):
            curves = self._layout.curves(rows)
            entries |= drawing.draw(axes, curves, self._metric, self.sizes)
            if log_det:
                entries |= drawing.draw_log_det(axes, rows)
            drawing.dress(axes, self._layout, self.sizes)
            if self._strip:
                drawing.dress(lowest, self._layout, self.sizes)
                self._strip.fill(lowest, curves, self._metric)
        return entries

    def label_axes(self, xlabel: str | None, ylabel: str | None) -> None:
        """Only the outer panels have labels."""
        layout = self._layout
        xlabel = layout.words.axis(layout.x, layout.unit) if xlabel is None else drawable(xlabel)
        ylabel = captions.metric(self._metric, layout.rows) if ylabel is None else drawable(ylabel)
        for axes in self._lowest[-self._across :]:
            axes.set_xlabel(xlabel, size=self.sizes.font)
        for number, axes in enumerate(self.panels):
            if number % self._across:
                axes.tick_params(which="both", labelleft=False)
            else:
                axes.set_ylabel(ylabel, size=self.sizes.font)

    def add_titles(self, title: str | None) -> None:
        """One for what all panels share, and one over each for the rest."""
        noisy = self._metric not in ("feasible", "iterations")
        common, each = self._layout.titles(without=[] if noisy else ["snr_db"])
        size, lone = self.sizes.small_font, len(self.panels) == 1
        room = self.sizes.letters(self.figure.get_figwidth() - 0.7 * lone)
        title = captions.wrapped(common, room) if title is None else drawable(title)
        texts = [title]
        if not lone:
            if self._for_print:
                # So that a caption can point to them.
                for letter, phrases in zip(ascii_lowercase, each, strict=False):
                    phrases[:1] = [" ".join([f"({letter})", *phrases[:1]])]
            room = self.sizes.letters(self.sizes.panel - 0.4)
            texts = [captions.wrapped(phrases, room) for phrases in each]
        for axes, text in zip(self.panels, texts, strict=True):
            # With a height given, Matplotlib does not measure all ticks to find one.
            axes.set_title(text, size=size, y=1, pad=4)
        lines = max(len(text.splitlines()) for text in texts)
        lines *= math.ceil(len(self.panels) / self._across)
        if title and not lone:
            self.figure.suptitle(title, size=size)
            lines += len(title.splitlines())
        self.height += 1.5 * lines * size / 72
