"""Curves for a paper: told apart by marker and dash as well as by colour."""

import math
import os
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .. import checks, names
from . import captions, limits
from .statistics import ERROR_RATES, METRICS, setting_columns

_STYLES: list[dict[str, Any]] = [
    {"color": "#000000", "marker": "s", "linestyle": ":"},
    {"color": "#E69F00", "marker": "^", "linestyle": "--"},
    {"color": "#009E73", "marker": "D", "linestyle": "-."},
    {"color": "#0072B2", "marker": "o", "linestyle": "-"},
    {"color": "#D55E00", "marker": "x", "linestyle": "none", "markersize": 8},
    {"color": "#CC79A7", "marker": "*", "linestyle": (0, (6, 1.5)), "markersize": 7},
    {"color": "#666666", "marker": "P", "linestyle": (0, (3, 1, 1, 1, 1, 1))},
]
_AXES = {"snr_db": "SNR (dB)", "users": "Number of users K", "antennas": "Number of antennas $N_t$"}
_BOUND = "no errors: upper bound"


class Crowded(ValueError):
    """The results need more panels or curves than one figure can show."""


def file_stem(path: str | os.PathLike) -> str:
    """What a figure's PNG and PDF are called, without their endings."""
    return os.fspath(path).removesuffix(".png").removesuffix(".pdf")


def save(figure: Figure, path: str | os.PathLike) -> None:
    """Write a figure as PNG and PDF. Either ending on ``path`` is optional."""
    stem = file_stem(path)
    Path(stem).parent.mkdir(parents=True, exist_ok=True)
    # Publishers refuse Type 3 fonts.
    with mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(f"{stem}.png", dpi=150)
        figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})


def plot(
    results: pd.DataFrame,
    metric: str | None = None,
    x: str | None = None,
    *,
    path: str | os.PathLike | None = None,
) -> Figure:
    """Draw a curve for each precoder and label, and a panel for each other varied setting.

    Bars are 95% intervals. A point without errors is an arrow down from its upper bound.

    Args:
        results: from ``run`` or ``load``, or some of their rows.
        metric: "ber", "ser", "bler", "goodput", "feasible" or "iterations". By default the study's.
        x: the setting on the horizontal axis. By default the SNR, or else the one that varies.
        path: where to write the figure as PNG and PDF.
    """
    if results.empty:
        raise ValueError("There are no results to plot.")
    available = [name for name in METRICS if name in results]
    metric = checks.one_of("metric", metric or results.attrs.get("metric", "ber"), available)
    settings = setting_columns(results)
    varied = [name for name in settings if results[name].nunique(dropna=False) > 1]
    curves = [name for name in ("precoder", "label") if name in varied] or ["precoder"]
    free = sorted((name for name in varied if name not in curves), key="snr_db".__ne__)
    x = checks.one_of("x", x or (free[0] if free else "snr_db"), settings)
    # A setting that the label and x determine needs no panel.
    within = results.groupby([*curves, x], dropna=False)
    split = [name for name in free if name != x and within[name].nunique(dropna=False).max() > 1]
    panels = (
        [part for _, part in results.groupby(split, dropna=False, sort=False)]
        if split
        else [results]
    )

    keys = list(dict.fromkeys(map(tuple, results[curves].fillna("").to_numpy())))
    if len(panels) > limits.PANELS or len(keys) > limits.CURVES:
        raise Crowded(
            f"These results need {len(panels)} panels and {len(keys)} curves, and a figure takes "
            f"{limits.PANELS} and {limits.CURVES}. Plot some of the rows, or choose another x."
        )

    width = 2 if len(panels) == 4 else min(len(panels), 3)
    height = math.ceil(len(panels) / width)
    figure = Figure((1.4 + 3.9 * width, 1 + 3.5 * height), layout="constrained")
    grid = figure.subplots(height, width, sharey=True, squeeze=False).ravel()
    precoders = list(dict.fromkeys([*names.PRECODERS, *results["precoder"]]))
    titled = [name for name in settings if name in varied or not name.startswith("channel_")]
    handles = {}
    for axes, panel in zip(grid, panels, strict=False):
        for values, curve in panel.fillna(dict.fromkeys(curves, "")).groupby(curves, sort=False):
            style = _STYLES[precoders.index(curve["precoder"].iloc[0]) % len(_STYLES)]
            if "label" in curves:
                style = {**_STYLES[keys.index(values) % len(_STYLES)]}
                style["linestyle"] = ("-", "--")[keys.index(values) % 2]
            style = {**style, "label": captions.curve(dict(zip(curves, values, strict=True)))}
            handles[values] = _draw(axes, curve.sort_values(x), x, metric, style)
        _dress(axes, panel, x, metric, [name for name in titled if name not in (x, *curves)])
    for axes in grid[len(panels) :]:
        axes.remove()
    bounds = [line for axes in figure.axes for line in axes.lines if line.get_label() == _BOUND]
    columns = 2 + width * (width > 1) + ("label" not in curves)
    _legend(figure, [*handles.values(), *bounds[-1:]], columns)
    if path is not None:
        save(figure, path)
    return figure


def _legend(figure: Figure, lines: list[Line2D], columns: int) -> None:
    labels = [str(line.get_label()) for line in lines]
    # About 16 letters go to the inch, and a line's sample takes 10.
    room = int(16 * figure.get_figwidth() / (10 + max(map(len, labels))))
    columns = max(1, min(len(lines), columns, room))
    figure.set_figheight(figure.get_figheight() + 0.17 * max(0, len(lines) / columns - 4))
    legend = figure.legend(
        lines,
        ["label"] * len(lines),
        loc="outside lower center",
        ncols=columns,
        fontsize=8,
        handlelength=3.5,
        frameon=False,
    )
    # Set afterwards, since Matplotlib may leave out a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _draw(axes: Axes, curve: pd.DataFrame, x: str, metric: str, style: dict[str, Any]) -> Line2D:
    curve = curve.dropna(subset=[metric])
    if not pd.api.types.is_numeric_dtype(curve[x]):
        curve = curve.assign(**{x: curve[x].map(captions.setting_text).map(captions.drawable)})
    bound = curve.get(f"{metric}_is_bound", curve[metric] < 0).astype(bool)
    known, color = curve[~bound], style["color"]
    (line,) = axes.plot(
        known[x], known[metric], **{"markersize": 5, "fillstyle": "none", "linewidth": 1.2, **style}
    )
    # An interval that reaches far down must not stretch a logarithmic axis.
    low = known[f"{metric}_low"].clip(lower=known[metric] / 10)
    axes.vlines(known[x], low, known[f"{metric}_high"], color=color, linewidth=0.7)
    if bound.any():
        top = curve[metric][bound]
        axes.errorbar(
            curve[x][bound], top, 0.4 * top, uplims=True, fmt="_", color=color, linewidth=0.7
        )
        axes.plot([], [], "kv", markersize=4, label=_BOUND)
    return line


def _dress(axes: Axes, panel: pd.DataFrame, x: str, metric: str, settings: list[str]) -> None:
    shown = [name for name in settings if name != "snr_db" or metric in (*ERROR_RATES, "goodput")]
    axes.set_title(captions.title(panel, shown), fontsize=9)
    axes.set_xlabel(_AXES.get(x, captions.drawable(x)))
    if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        axes.set_ylabel(METRICS[metric])
    if metric in ERROR_RATES:
        axes.set_yscale("log")
    if x in ("users", "antennas"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(which="major", color="0.85", linewidth=0.6)
