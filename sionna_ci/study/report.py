"""Results as a table for the terminal."""

import pandas as pd

from .statistics import ERROR_RATES, METRICS, setting_columns


def table(results: pd.DataFrame, metric: str) -> str:
    """A column for each precoder and a row for each other setting; bounds are marked "<"."""
    style = "{:.2e}" if metric in ERROR_RATES else "{:.3f}"
    text = results[metric].map(style.format)
    if metric in ERROR_RATES:
        text = text.where(~results[f"{metric}_is_bound"].astype(bool), "<" + text)
    settings = [name for name in setting_columns(results) if name != "precoder"]
    rows = [name for name in settings if results[name].nunique(dropna=False) > 1]
    rows = rows or ["users" if metric == "feasible" else "snr_db"]
    wide = results.assign(text=text).pivot(index=rows, columns="precoder", values="text")
    wide = wide[list(results["precoder"].unique())].fillna("-").reset_index()
    return f"{METRICS[metric]}\n{wide.rename_axis(columns=None).to_string(index=False)}"
