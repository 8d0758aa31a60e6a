"""The best load and tuning of each precoder: what a scheduler or an engineer could choose."""

import warnings
from collections.abc import Sequence

import pandas as pd

from .. import checks
from ..settings import SETTINGS, setting
from .statistics import ERROR_RATES, setting_columns

# What TS 38.104 asks of a base station below 7 GHz.
MIN_ACLR_DB = 45.0
_HIGHER_IS_BETTER = ("rate", "goodput")
_LOG_DET = ["log_det", "log_det_low", "log_det_high"]


def best_of(
    results: pd.DataFrame,
    metric: str | None = None,
    *,
    over: Sequence[str] | None = None,
    min_aclr_db: float | None = MIN_ACLR_DB,
) -> pd.DataFrame:
    """For each precoder, SNR and other setting, the row with the best choice of the free settings.

    ``table`` and ``plot`` name what was chosen. The intervals are those of the chosen row, and do
    not allow for the choice. ``log_det`` is the highest among all rows that competed at that SNR.

    Args:
        results: from ``run``, ``search_snr``, ``required_snr`` or ``load``, or some of their rows.
        metric: the highest "rate" or "goodput", or the lowest "snr_db", "ber", "ser" or "bler".
            By default the first of these that the results have.
        over: the settings that are free. By default they are the tuning: ``regularization``, the
            back-off, the CFR's headroom and all settings of the precoder. For a rate or goodput,
            the users, modulation and code are free too.
        min_aclr_db: rows with an amplifier compete only if they have this ACLR. None lets all.
    """
    metrics = (*_HIGHER_IS_BETTER, "snr_db", *ERROR_RATES)
    available = [name for name in metrics if f"{name}_low" in results]
    if results.empty or not available:
        raise ValueError("There are no rates, error rates or required SNRs to choose the best of.")
    metric = checks.one_of("metric of the best-of view", metric or available[0], available)
    if "user" in results:
        raise ValueError("The best-of view is for the sum over the users, not for each user.")
    settings = setting_columns(results)
    free = _free(settings, over, metric)
    fixed = [name for name in settings if name not in free]
    rows = results.dropna(subset=[metric])
    if "aclr_db" in rows and min_aclr_db is not None:
        rows = _clean(rows, fixed, checks.number("min_aclr_db", min_aclr_db))
    rows = rows.reset_index(drop=True)
    if "log_det" in rows:
        shared = [name for name in fixed if name not in ("label", "cfr")]
        shared = [name for name in shared if not name.startswith("precoder")]
        rows[_LOG_DET] = rows.loc[_winners(rows, shared, "log_det"), _LOG_DET].to_numpy()
    best = rows.loc[_winners(rows, fixed, metric).unique()].reset_index(drop=True)
    varied = [name for name in free if rows[name].nunique(dropna=False) > 1]
    chosen = list(dict.fromkeys([*results.attrs.get("best_of", ()), *varied]))
    best.attrs = {**results.attrs, "metric": metric, "best_of": chosen}
    return best


def _free(settings: list[str], over: Sequence[str] | None, metric: str) -> list[str]:
    if over is None:
        # The lightest load would always have the fewest errors.
        kinds = ("tuning", "load") if metric in _HIGHER_IS_BETTER else ("tuning",)
        return [name for name in settings if setting(name).free in kinds]
    over = [over] if isinstance(over, str) else list(over)
    known = dict.fromkeys([*(name for name, row in SETTINGS.items() if row.free), *settings])
    for name in over:
        checks.one_of("over", name, [n for n in known if n not in ("precoder", "snr_db")])
    return [name for name in settings if name in over]


def _clean(rows: pd.DataFrame, fixed: list[str], least: float) -> pd.DataFrame:
    """The rows that do not leak too much."""
    kept, advice = rows[~(rows["aclr_db"] < least)], "Try more back-off, or lower the least ACLR."
    if kept.empty:
        raise ValueError(f"No row has an ACLR of {least:g} dB. {advice}")
    if lost := len(rows.drop_duplicates(fixed)) - len(kept.drop_duplicates(fixed)):
        message = f"{lost} case(s) are left out, since no choice has an ACLR of {least:g} dB."
        warnings.warn(f"{message} {advice}", stacklevel=3)
    return kept


def _winners(rows: pd.DataFrame, settings: list[str], metric: str) -> pd.Series:
    """For each row, the number of the best one that has the same settings."""
    groups = rows.groupby(settings, dropna=False, sort=False).ngroup()
    cost = -rows[metric].fillna(-1) if metric in (*_HIGHER_IS_BETTER, "log_det") else rows[metric]
    if metric in ERROR_RATES:  # A point without errors holds its bound, and beats any with errors.
        cost = cost - rows[f"{metric}_is_bound"].eq(True)
    return cost.rank(method="first").groupby(groups).transform("idxmin")


def has_choice(results: pd.DataFrame) -> bool:
    """Whether the results hold more than one load or tuning, of which some may win."""
    if "aclr_db" in results and (results["aclr_db"] < MIN_ACLR_DB).all():
        return False
    return any(results[name].nunique(dropna=False) > 1 for name in results if setting(name).free)
