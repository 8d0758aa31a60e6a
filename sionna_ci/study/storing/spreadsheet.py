"""A result table by itself, read by its column names."""

import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from ...settings import SETTINGS, is_setting, setting
from ..statistics import MEASURED, METRICS, UNITS, Tally
from . import cells, tables
from .tables import Row

_NEEDED = ("precoder", "snr_db", "trials")
_COUNTS = ("trials", *(f"{unit}{end}" for unit in UNITS.values() for end in ("_errors", "s")))
_BOOLS = ("true", "false")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null")
# Spreadsheets save small numbers as they show them, with three digits.
_THREE_DIGITS = 0.006


def read_results(path: Path) -> pd.DataFrame:
    """The table, with its settings first. Columns of the user's own come last."""
    header, lines = cells.read(path, "precoder")
    columns = [_column(cell) for cell in header]
    known = [name for name in columns if is_setting(name) or name in MEASURED]
    _check_columns(path, columns)
    padded = all(cell != cell.strip() for cell in header[1:] if cell)
    texts = {}
    for line, row in lines:
        if any(map(str.strip, row[len(columns) :])) or any(columns[len(row) :]):
            raise ValueError(f"Line {line} of {path} has {len(row)} cells, not {len(columns)}.")
        if row != header:  # Tables that were appended repeat it.
            row = [cell.strip() for cell in row] if padded else row
            texts[line] = {name: cell for name, cell in zip(columns, row, strict=False) if name}
    if not texts:
        raise ValueError(f"{path} has no rows of results.")
    fractions = [name for name in columns if name in MEASURED and name not in _COUNTS]
    mark = cells.decimal_mark(row[name] for row in texts.values() for name in fractions)
    rows = {}
    for line, text in texts.items():
        try:
            rows[line] = _exact({name: _value(name, cell, mark) for name, cell in text.items()})
        except ValueError as error:
            raise ValueError(f"Line {line} of {path}: {error}") from None
    settings = list(dict.fromkeys(["precoder", "snr_db", *known]))
    settings = [name for name in settings if name not in MEASURED]
    added = [name for name in columns if name and name not in known]
    if _twins(rows, settings):
        # Then the user's columns are what tells the curves apart.
        settings, added = settings + added, []
    if twins := _twins(rows, settings):
        raise ValueError(f"Lines {twins[0]} and {twins[1]} of {path} are the same point.")
    results = tables.frame(list(rows.values()))
    return results[[*settings, *(name for name in MEASURED if name in results), *added]]


def _column(cell: str) -> str:
    name = cells.column_name(cell)
    return name if name in SETTINGS or name in MEASURED else cell.strip()


def _check_columns(path: Path, columns: list[str]) -> None:
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        raise ValueError(f"{path} has the column {twice[0]} twice.")
    needed = list(_NEEDED)
    metrics = [name for name in METRICS if name in columns and name != "snr_db"]
    for metric in metrics or ["snr_db" if "outcome" in columns else "ber"]:
        needed += [metric, f"{metric}_low", f"{metric}_high"]
        needed += [f"{UNITS[metric]}_errors", f"{UNITS[metric]}s"] if metric in UNITS else []
    if missing := [name for name in needed if name not in columns]:
        raise ValueError(f"{path} lacks the column {', '.join(missing)}.")


def _value(name: str, cell: str, mark: str) -> Any:
    text, row = cell.strip(), setting(name)
    if name in ("label", "channel_file", "channel_variable"):
        return tables.unguarded(cell) or None
    if text.lower() in _MISSING or name.endswith("_is_bound"):  # The counts tell that.
        return None
    if text.lower() in row.choices or name in ("modulation", "precision"):
        return text.lower()
    if row.kind is str or row.sequence or name == "outcome":
        return tables.unguarded(text)
    if row.per_user and re.fullmatch(r"\d+(\+\d+)+", text):
        return text
    try:
        if (
            name in ("finished", "paired")
            or row.kind is bool
            or (is_setting(name) and text.lower() in _BOOLS)
        ):
            return cells.flag(text)
        return cells.number(text, mark)
    except ValueError as error:
        if name in MEASURED or name in SETTINGS:
            raise ValueError(f"{name} {error}: {cell!r}.") from None
        return tables.unguarded(text)


def _exact(row: Row) -> Row:
    """With error rates and bounds from the counts, which a spreadsheet does not round."""
    rates = [metric for metric in UNITS if row.get(metric) is not None or (metric == "ber" in row)]
    needed = [*_NEEDED, *(metric + end for metric in rates for end in ("", "_low", "_high"))]
    needed += [UNITS[metric] + end for metric in rates for end in ("_errors", "s")]
    if "rate" in row and not rates:  # Without counts, only its settings tell a point from a total.
        needed += [name for name in ("rate", "rate_low", "rate_high", "chain") if name in row]
    if empty := [name for name in needed if row[name] is None]:
        raise ValueError(f"{empty[0]} is empty.")
    for metric in rates:
        errors, units = row[f"{UNITS[metric]}_errors"], row[f"{UNITS[metric]}s"]
        if not 0 <= errors <= units >= row["trials"] >= 1:
            raise ValueError(f"{errors:g} errors in {units:g} {UNITS[metric]}s cannot be.")
        rate = errors / units or Tally(int(row["trials"]), int(units)).rate_interval()[1]
        low, high = row[f"{metric}_low"], row[f"{metric}_high"]
        inside = low * (1 - _THREE_DIGITS) <= rate <= high * (1 + _THREE_DIGITS)
        if not (inside and math.isclose(row[metric], rate, rel_tol=_THREE_DIGITS)):
            raise ValueError(
                f"{metric} is {row[metric]:g} ({low:g} to {high:g}), but its counts give {rate:g}. "
                "The table is not as it was written: save it with all digits."
            )
        row.update({metric: rate, f"{metric}_is_bound": not errors})
    if "rate" in needed and not row["rate_low"] <= row["rate"] <= row["rate_high"]:
        raise ValueError(f"rate is {row['rate']:g}, which is outside its own interval.")
    return row


def _twins(rows: dict[int, Row], settings: list[str]) -> tuple[int, int] | None:
    first: dict[tuple, int] = {}
    for line, row in rows.items():
        if (other := first.setdefault(tuple(row[name] for name in settings), line)) != line:
            return other, line
    return None
