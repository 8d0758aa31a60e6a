"""Results as a table for the terminal."""

import pandas as pd

from ..statistics import ERROR_RATES, chosen_metric, setting_columns
from . import captions
from .captions import Captions, setting_text
from .layout import selected


def table(results: pd.DataFrame, metric: str | None = None) -> str:
    """A column for each precoder and a row for each other setting; bounds are marked "<".

    What ``best_of`` gives has its choices in brackets, and a column for the log-det rate.
    """
    metric, chosen = chosen_metric(results, metric), results.attrs.get("best_of")
    results = selected(results, None)
    style = "{:.2e}" if metric in ERROR_RATES else "{:.3f}"
    text = results[metric].map(style.format).where(results[metric].notna(), "-")
    if metric in ERROR_RATES:
        text = text.mask(results[f"{metric}_is_bound"].eq(True), "<" + text)
    if metric in ("snr_db", "snr_gain_db"):
        limits = results[[metric, f"{metric}_low", f"{metric}_high"]].to_numpy()
        intervals = ["{:.2f} [{:.2f}, {:.2f}]".format(*row) for row in limits]
        text = text.mask(results[metric].abs() < float("inf"), intervals)
    if metric == "snr_db":
        text = text.mask(results["snr_db_low"] == float("inf"), "floor")
    if chosen:
        words = [", ".join(Captions().choice(row, chosen)) for row in results.to_dict("records")]
        notes = [f" ({each})" if each else "" for each in words]
        text = text.mask(captions.has_winner(results, metric), text + notes)
    settings = [n for n in setting_columns(results) if n not in ("precoder", *(chosen or ()))]
    rows = [name for name in settings if results[name].nunique(dropna=False) > 1]
    usual = "target" if "snr_db_low" in results else "users" if metric == "feasible" else "snr_db"
    rows = rows or [usual if usual in settings else settings[0]]
    cells = results.assign(text=text)[[*rows, "precoder", "text"]]
    if chosen is not None and "log_det" in results and metric in ("rate", "goodput"):
        scale = cells.assign(precoder="log-det", text=results["log_det"].map(style.format))
        cells = pd.concat([cells, scale.drop_duplicates(rows)])
    wide = cells.pivot(index=rows, columns="precoder", values="text")
    wide = wide[list(cells["precoder"].unique())].fillna("-").rename_axis(columns=None)
    wide = wide.reset_index(allow_duplicates=True)
    for place in range(len(rows)):
        wide.isetitem(place, wide.iloc[:, place].map(setting_text))
    return f"{captions.metric(metric, results)}\n{wide.to_string(index=False)}"
