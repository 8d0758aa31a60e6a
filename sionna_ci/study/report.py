"""Results as a table for the terminal."""

import pandas as pd

from .. import checks
from .captions import setting_text
from .statistics import ERROR_RATES, METRICS, setting_columns


def table(results: pd.DataFrame, metric: str) -> str:
    """A column for each precoder and a row for each other setting; bounds are marked "<"."""
    checks.one_of("metric", metric, [name for name in METRICS if name in results])
    style = "{:.2e}" if metric in ERROR_RATES else "{:.3f}"
    text = results[metric].map(style.format).where(results[metric].notna(), "-")
    if metric in ERROR_RATES:
        text = text.mask(results[f"{metric}_is_bound"].eq(True), "<" + text)
    settings = [name for name in setting_columns(results) if name != "precoder"]
    rows = [name for name in settings if results[name].nunique(dropna=False) > 1]
    rows = rows or ["users" if metric == "feasible" else "snr_db"]
    wide = results.assign(text=text).pivot(index=rows, columns="precoder", values="text")
    wide = wide[list(results["precoder"].unique())].fillna("-").reset_index()
    wide[rows] = wide[rows].map(setting_text)
    return f"{METRICS[metric]}\n{wide.rename_axis(columns=None).to_string(index=False)}"
