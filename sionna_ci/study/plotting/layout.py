"""Which rows are shown, which of them make a curve, and which curves make a panel."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import checks, names
from ...settings import PRECODER_PREFIX, setting
from ..statistics import setting_columns
from . import captions, styles
from .captions import Captions, setting_text

_CURVES = ("precoder", "cfr", "label")
_FIRST_IN_TITLES = ("chain", "channel", "channel_file", "users", "antennas", "modulation")
_FILE_DETAILS = ("channel_variable", "channel_axes")
# Columns of the layout's own: the place on the axis, and whether a row has none.
PLACE, _LEVEL = " place", " level"


class Curve(NamedTuple):
    """Rows in their order along the axis, and the keywords of their line, with its label."""

    rows: pd.DataFrame
    style: styles.Style


def selected(results: pd.DataFrame, select: Mapping[str, Any] | None) -> pd.DataFrame:
    """The rows with these values, in their order. A precoder that lacks a setting stays."""
    rows = results.copy(deep=False)
    # pandas copies attrs, which hold all points of the study, in every operation.
    rows.attrs = {}
    if select:
        rows = _with_channel(rows)
    for name, wanted in reversed(dict(select or {}).items()):
        checks.one_of("A setting in select", name, setting_columns(rows))
        values = rows[name].drop_duplicates()
        order: dict[str, int] = {}
        for choice in wanted if checks.is_list(wanted) or isinstance(wanted, range) else [wanted]:
            found = [setting_text(value) for value in values if _means(choice, name, value)]
            if not found:
                known = ", ".join(map(setting_text, values))
                raise ValueError(f"No row to plot has {name} = {choice}. There is {known}.")
            order = dict.fromkeys(found, len(order)) | order
        rank = rows[name].map(setting_text).map(order).mask(_lacking(rows, name), -1).to_numpy()
        rows = rows.iloc[np.argsort(rank, kind="stable")[: pd.notna(rank).sum()]]
    return rows


def _means(choice: Any, name: str, value: Any) -> bool:
    """Whether the user's choice is this value, as it is stored or as it is shown."""
    if pd.api.types.is_number(value) and not pd.isna(value):
        with contextlib.suppress(ValueError, TypeError):
            return float(choice) == value
    text = setting_text(choice)
    return text == setting_text(value) or text.lower() == Captions().value(name, value).lower()


def _lacking(rows: pd.DataFrame, name: str) -> pd.Series:
    """Marks the rows of the precoders that never have this setting."""
    return ~rows["precoder"].isin(rows["precoder"][rows[name].notna()])


def _of_precoder(name: str) -> bool:
    """Whether a setting is a keyword of a precoder, or another part of how it sends."""
    sending = setting(name).stage == "sending" and name != "snr_db"
    return sending or str(name).startswith(PRECODER_PREFIX)


def _with_channel(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the channel that their link takes if none is given."""
    if "chain" not in rows:
        return rows
    usual = {name: "tdl-a" if row.subcarriers else "rayleigh" for name, row in names.CHAINS.items()}
    channel = rows["chain"].map(usual)
    if "channel_file" in rows:
        channel = channel.where(rows["channel_file"].isna())
    if "channel" in rows:
        channel = channel.where(rows["channel"].isna(), rows["channel"])
    return rows.assign(channel=channel)


def _with_file_names(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the channel files' folders, unless those are needed to tell them apart."""
    if "channel_file" not in rows:
        return rows
    short = rows["channel_file"].map(os.path.basename, na_action="ignore")
    unique = short.nunique() == rows["channel_file"].nunique()
    return rows.assign(channel_file=short) if unique else rows


def _varies(rows: pd.DataFrame, name: str, within: Sequence[str] = ()) -> bool:
    """Whether a setting differs between rows that agree in the settings ``within``."""
    if not within:
        return bool(rows[name].nunique(dropna=False) > 1)
    return bool(rows.duplicated([*within, name]).sum() < rows.duplicated(list(within)).sum())


def _listed(option: str, given: str | Sequence[str] | None, settings: list[str]) -> list[str]:
    each = [given] if isinstance(given, str) else given or []
    return [checks.one_of(option, name, settings) for name in dict.fromkeys(each)]


class Layout:
    """Gives each varied setting its place: on the axis, in the legend, or over the panels.

    Args:
        results: the rows to draw.
        x: the setting on the horizontal axis. By default the SNR, or else the one that varies.
        curves: the settings that get curves, besides the precoder, its CFR and the label.
        panels: those that get panels, besides all that have no other place.
        ignored: those that may change along a curve.
        words: for the texts.

    Attributes:
        panels: the rows of each, with the column ``PLACE``.
        ticks: for an axis of names and not numbers, the names at 0, 1, 2, ...
        unit: of the axis.
    """

    def __init__(
        self,
        results: pd.DataFrame,
        x: str | None = None,
        curves: str | Sequence[str] | None = None,
        panels: str | Sequence[str] | None = None,
        ignored: Sequence[str] = (),
        words: Captions | None = None,
    ) -> None:
        rows = _with_file_names(_with_channel(results)).reset_index(drop=True)
        settings = [name for name in setting_columns(rows) if name not in ignored]
        curves, panels = _listed("curves", curves, settings), _listed("panels", panels, settings)
        if twice := [name for name in settings if [x, *curves, *panels].count(name) > 1]:
            raise ValueError(f"{twice[0]} can be only one of x, curves and panels.")
        varied = [name for name in settings if _varies(rows, name)]
        free = [name for name in varied if name not in (*_CURVES, *curves, *panels)]
        candidates = [*sorted(free, key="snr_db".__ne__), "snr_db", *_CURVES[::-1], *settings]
        if x is None:
            x = next((n for n in candidates if n in settings and n not in curves + panels), None)
        self.x = checks.one_of("x", x, settings)
        self.words = words or Captions()
        self.rows = rows = self._placed(rows)

        # A precoder's setting gets curves as the precoder does, and so does all that some lack.
        free = [name for name in free if name != x]
        curves += [name for name in free if _of_precoder(name) or _lacking(rows, name).any()]
        keys = [name for name in _CURVES if name in varied and name not in panels + curves] + curves
        if not keys and "precoder" not in panels:
            keys = ["precoder"]
        self._keys = [*keys, _LEVEL]
        free = [name for name in free if name not in keys]
        # A setting that the curve and x determine needs no panel.
        panels += [name for name in free if _varies(rows, name, [*self._keys, *panels, self.x])]
        self.panels = self._split(rows, panels)

        free = [name for name in free if name not in panels]
        # What else differs along or between curves is named, unless the user has labelled them.
        free = [] if "label" in keys else free
        self._along = [name for name in free if _varies(rows, name, [*self._keys, *panels])]
        told = [name for name in free if name not in self._along and _varies(rows, name, panels)]
        self._named = keys + told
        hidden = [self.x, *keys, *(name for name in _FILE_DETAILS if name not in varied)]
        ordered = dict.fromkeys([*_FIRST_IN_TITLES, *sorted(settings, key="snr_db".__eq__)])
        self._titled = [name for name in ordered if name in settings and name not in hidden]

        self._firsts = rows.drop_duplicates(self._keys).to_dict("records")
        self.count = len(self._firsts)
        self._styles = styles.assign(list(map(self._identity, self._firsts)), "label" not in keys)

    def _placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        values = rows[self.x]
        if values.isna().all():
            raise ValueError(f"No row to plot has a value of {self.x}. Choose another x.")
        self.ticks: list[str] = []
        self.unit, size = captions.unit(self.x, 0)
        if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
            self.unit, size = captions.unit(self.x, values.abs().max())
            places = values / size
        else:
            places, found = pd.factorize(values, use_na_sentinel=False)
            self.ticks = [self.words.value(self.x, value) for value in found]
        return rows.assign(**{PLACE: places, _LEVEL: pd.isna(places)})

    @staticmethod
    def _split(rows: pd.DataFrame, settings: list[str]) -> list[pd.DataFrame]:
        """A part for each combination. A precoder that lacks a setting is in all its panels."""
        for name in settings:
            if (lacking := _lacking(rows, name)).any() and not lacking.all():
                copies = [rows[lacking].assign(**{name: v}) for v in rows[name][~lacking].unique()]
                rows = pd.concat([rows[~lacking], *copies]).sort_index(kind="stable")
        if not settings:
            return [rows]
        return [part for _, part in rows.groupby(settings, dropna=False, sort=False)]

    def _identity(self, row: Mapping[str, Any]) -> styles.Identity:
        precoder = row["precoder"] if "precoder" in self._keys else ""
        return precoder, tuple(setting_text(row[n]) for n in self._keys if n != "precoder")

    def curves(self, panel: pd.DataFrame) -> list[Curve]:
        """The curves of a panel."""
        curves = []
        for _, rows in panel.groupby(self._keys, dropna=False, sort=False):
            first = rows.iloc[0].to_dict()
            unset = "no label" if "label" in self._named else "default" if self._named else ""
            label = self._label(first, self._named) or unset
            style = {**self._styles[self._identity(first)], "label": label}
            curves.append(Curve(rows.sort_values(PLACE), style))
        return curves

    def _label(self, row: Mapping[str, Any], settings: list[str]) -> str:
        phrases = self.words.phrases({name: row[name] for name in settings})
        if "precoder" in settings and row["precoder"] == "ci-opt" and "trials" in row:
            trials = self.rows["trials"]
            share = trials[self.rows["precoder"] == "ci-opt"].max() / trials.max()
            if share < 1:
                phrases.append(f"on {100 * share:.2g}% of the trials")
        return ", ".join(phrases)

    def short_legend(self) -> list[styles.Style]:
        """Markers for the precoders and dashes for the rest, if that says all in fewer entries."""
        others = [name for name in self._named if name != "precoder"]
        markers, entries = set(), []
        dashes: dict[str, Any] = {}
        for row in self._firsts:
            style = self._styles[self._identity(row)]
            precoder, rest = self._label(row, ["precoder"]), self._label(row, others)
            if dashes.setdefault(rest, style["linestyle"]) != style["linestyle"] or not rest:
                return []
            if (look := (precoder, style["color"], style["marker"])) not in markers:
                markers.add(look)
                entries.append({**style, "linestyle": "none", "label": precoder})
        if len(entries) + len(dashes) >= self.count or len(set(dashes.values())) < len(dashes):
            return []
        return entries + [{"color": "k", "linestyle": v, "label": k} for k, v in dashes.items()]

    def titles(self, without: Sequence[str] = ()) -> tuple[list[str], list[list[str]]]:
        """The phrases that hold for the whole figure, and those for each of its panels."""
        each = []
        for panel in self.panels:
            shared = [n for n in self._titled if n not in without and not _varies(panel, n)]
            each.append(self.words.phrases({name: panel[name].iloc[0] for name in shared}))
        common = [phrase for phrase in each[0] if all(phrase in other for other in each)]
        along = [] if self.ticks else [self.words.varying(name) for name in self._along]
        return common + along, [[text for text in one if text not in common] for one in each]
