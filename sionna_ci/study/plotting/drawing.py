"""The parts of a figure, and its files."""

import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWN, CARETUP
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from ..statistics import ERROR_RATES
from . import captions
from .layout import PLACE, Curve, Layout
from .styles import Style

_BOUND, _LOG_DET = "no errors: upper bound", "log-det rate, for scale"
_INFINITE = {
    ("snr_db", math.inf): "error floor",
    ("snr_gain_db", math.inf): "baseline misses the target",
    ("snr_gain_db", -math.inf): "misses the target",
}
_NOTES = (_BOUND, _LOG_DET, "infinite", *_INFINITE.values())
_CURVE: Style = {"markersize": 5, "markeredgewidth": 1, "fillstyle": "none", "linewidth": 1.2}
# Arrows: the points between neighbours, and the share of a panel's height that a floor's takes.
_ARROW_GAP, _FLOOR_HEIGHT = 8, 0.14


class Sizes(NamedTuple):
    """A panel's width in inches, its fonts in points, and a factor on lines and markers."""

    panel: float
    font: float
    small_font: float
    lines: float

    def letters(self, inches: float) -> float:
        """How many letters of the small font fit."""
        return 72 * inches / (0.56 * self.small_font)


class PaperFigure(Figure):
    """A figure whose files embed TrueType fonts, since publishers refuse Type 3."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **keywords)


def file_stem(path: str | os.PathLike) -> str:
    """What a figure's PNG and PDF are called, without their endings."""
    return os.fspath(path).removesuffix(".png").removesuffix(".pdf")


def save(figure: Figure, path: str | os.PathLike, dpi: int = 150) -> None:
    """Write a figure as PNG and PDF. Either ending on ``path`` is optional."""
    stem, engine = file_stem(path), figure.get_layout_engine()
    Path(stem).parent.mkdir(parents=True, exist_ok=True)
    usual_dpi = figure.dpi
    try:
        # With an engine, each file would be laid out anew and drawn twice. At the PNG's
        # resolution, its texts are typeset only once.
        figure.set_dpi(dpi)
        if engine:
            engine.execute(figure)
        figure.set_layout_engine(None)
        with mpl.rc_context({"pdf.fonttype": 42}):
            figure.savefig(f"{stem}.png", dpi=dpi)
            figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
    finally:
        figure.set_layout_engine(engine)
        figure.set_dpi(usual_dpi)


def _scaled(style: Style, sizes: Sizes) -> Style:
    style = _CURVE | style
    widths = ("linewidth", "markersize", "markeredgewidth")
    return style | {name: sizes.lines * style[name] for name in widths}


def draw(axes: Axes, curves: list[Curve], metric: str, sizes: Sizes) -> dict[str, Line2D]:
    """A panel's curves with their intervals and arrows. Gives the entries for the legend."""
    entries: dict[str, Line2D] = {}
    arrows: dict[float, list[tuple[float, Style]]] = {}
    places = np.unique([x for curve in curves for x in curve.rows[PLACE].dropna()] or [0.0])
    measured: set[float] = set()
    for rows, style in curves:
        style = _scaled(style, sizes)
        rows = rows.dropna(subset=[metric])
        x, y, low, high = (
            rows[name].to_numpy(float)
            for name in (PLACE, metric, f"{metric}_low", f"{metric}_high")
        )
        bound = rows.get(f"{metric}_is_bound", rows[metric].isna()).to_numpy(bool)
        known = ~bound & np.isfinite(y)
        if metric in ERROR_RATES:
            # An interval that reaches far down must not stretch a logarithmic axis.
            low = np.maximum(low, y / 10)
        if np.isnan(x).any() and known.all():
            # These rows lack the setting on the axis, so they hold all along it.
            line = axes.axhline(y[0], 0.02, 0.98, **style)
            axes.axhspan(low[0], high[0], color=style["color"], alpha=0.15, linewidth=0)
        else:
            (line,) = axes.plot(x, np.where(known, y, np.nan), **style)
            axes.vlines(x[known], low[known], high[known], style["color"], linewidth=0.7)
            for row in np.flatnonzero(known & (np.isinf(low) | np.isinf(high))):
                # An interval without an end runs to the edge, and leaves the limits as they are.
                ends = np.clip([low[row], high[row]], -1e4, 1e4)
                axes.add_artist(Line2D([x[row]] * 2, ends, color=style["color"], linewidth=0.7))
        entries[style["label"]] = line
        measured.update(x[known])
        for place, value in zip(x[~known], y[~known], strict=True):
            arrows.setdefault(places[0] if np.isnan(place) else place, []).append((value, style))
    return entries | _draw_arrows(axes, arrows, places, measured, metric, sizes)


def _draw_arrows(
    axes: Axes,
    arrows: dict[float, list],
    places: np.ndarray,
    measured: set[float],
    metric: str,
    sizes: Sizes,
) -> dict[str, Line2D]:
    """Those at one place stand side by side, and each has the marker and dash of its curve."""
    if not arrows:
        return {}
    gaps = np.diff(places) if len(places) > 1 else np.ones(1)
    wanted = _ARROW_GAP * sizes.lines * gaps.sum() / (50 * sizes.panel)
    step = min(wanted, 0.45 * gaps.min() / max(map(len, arrows.values())))
    if len(places) == 1:
        axes.update_datalim([(places[0] - 0.5, 1), (places[0] + 0.5, 1)], updatey=False)
    entries = {}
    for place, group in arrows.items():
        # A bound's long arrow must not hide the bars of measured points either, and none may
        # leave an axis that the user ends at the first or last place.
        aside = int(place in measured and metric in ERROR_RATES)
        first = (1 - len(group)) / 2
        if aside or (len(places) > 1 and place in places[[0, -1]]):
            first = 1 - len(group) - aside if place == places[-1] else aside
        for number, (value, style) in enumerate(group):
            _draw_arrow(axes, place + step * (first + number), value, style, sizes)
            name = _BOUND if np.isfinite(value) else _INFINITE.get((metric, value), "infinite")
            sign = r"$\uparrow$" if value == np.inf else r"$\downarrow$"
            entries[name] = Line2D([], [], color="k", linestyle="", marker=sign, mew=0, ms=8)
    axes.autoscale()
    return entries


def _draw_arrow(axes: Axes, x: float, value: float, style: Style, sizes: Sizes) -> None:
    """From a bound down to the axis, or a short one to the edge if the value is infinite."""
    edge, end = axes.get_xaxis_transform(), int(value == np.inf)
    thin: Style = {"color": style["color"], "linewidth": 0.7, "markersize": 6 * sizes.lines}
    dash: Any = "-" if style["linestyle"] == "none" else style["linestyle"]
    if np.isfinite(value):
        # It spans all of its interval, which reaches down to 0.
        shaft = Line2D([x, x], [value, 1e-30], marker="_", linestyle=dash, gid="bound", **thin)
        axes.update_datalim([(x, value), (x, value / 10)])
    else:
        shaft = Line2D([x, x], [abs(end - _FLOOR_HEIGHT), end], transform=edge, ls=dash, **thin)
        axes.update_datalim([(x, 1)], updatey=False)
        axes.set_ymargin(2 * _FLOOR_HEIGHT)
    axes.add_artist(shaft)
    # It points to the curve's marker, which touches the edge and so is no measurement.
    head: Style = thin | {"marker": CARETUP if end else CARETDOWN}
    marker: Style = style | {"label": "", "gid": "arrow"}
    for look, points in ((head, 8), (marker, 3.5)):
        inches = (-points if end else points) * sizes.lines / 72
        inward = edge + ScaledTranslation(0, inches, axes.figure.dpi_scale_trans)
        axes.add_artist(Line2D([x], [end], transform=inward, **look))


def draw_log_det(axes: Axes, panel: pd.DataFrame) -> dict[str, Line2D]:
    """The highest log-det rate at each place. Gives its entry for the legend."""
    rates = panel.groupby(PLACE)["log_det"].max()
    lone = "_" if len(rates) == 1 else ""
    (line,) = axes.plot(rates, marker=lone, markersize=20, color="0.55", lw=0.9, label=_LOG_DET)
    return {_LOG_DET: line}


def dress(axes: Axes, layout: Layout, sizes: Sizes) -> None:
    """A panel's ticks and grid."""
    axes.tick_params(which="both", labelsize=sizes.font)
    axes.grid(which="major", color="0.85", linewidth=0.6)
    axes.set_axisbelow(True)
    if layout.ticks:
        needed = len(layout.ticks) * (max(map(captions.letters, layout.ticks)) + 2)
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        tight = needed > sizes.letters(0.7 * sizes.panel)
        axes.set_xticks(range(len(layout.ticks)), layout.ticks, **(slanted if tight else {}))
        axes.set_xlim(-0.5, len(layout.ticks) - 0.5)
    elif (layout.rows[PLACE].dropna() % 1 == 0).all():
        axes.xaxis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )


def add_legend(
    figure: Figure, layout: Layout, entries: dict[str, Line2D], place: str, sizes: Sizes
) -> float:
    """Below the panels, or at a place in the first. Gives the inches of height that it needs."""
    if short := layout.short_legend():
        notes = {label: line for label, line in entries.items() if label in _NOTES}
        entries = {style["label"]: Line2D([], [], **_scaled(style, sizes)) for style in short}
        entries |= notes
    labels = sorted(filter(None, entries), key=_NOTES.__contains__)
    if not labels or place == "none":
        return 0
    handles, blanks = [entries[label] for label in labels], ["label"] * len(labels)
    look: dict[str, Any] = {"fontsize": sizes.small_font, "handlelength": 3, "labelspacing": 0.3}
    rows = 0
    if place == "below":
        rows = _legend_rows(labels, sizes.letters(figure.get_figwidth()))
        look |= {"ncols": math.ceil(len(labels) / rows), "frameon": False, "columnspacing": 1.2}
        box = figure.legend(handles, blanks, loc="outside lower center", borderpad=0.1, **look)
    else:
        look |= {"loc": place, "fancybox": False}
        box = figure.axes[0].legend(handles, blanks, **look)
    # Set afterwards, since Matplotlib may leave out a label that starts with an underscore.
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)
    return 1.4 * rows * sizes.small_font / 72


def _legend_rows(labels: list[str], room: float) -> int:
    """The fewest with which the columns fit. A line's sample takes as much as 9 letters."""
    widths = [captions.letters(label) + 9 for label in labels]
    for rows in range(1, len(labels)):
        columns = np.array_split(widths, math.ceil(len(labels) / rows))
        if sum(column.max() for column in columns) <= room:
            return rows
    return len(labels)
