"""Result rows as a DataFrame and as CSV text. Both hold the same numbers."""

import itertools
import re
from typing import Any

import pandas as pd

from ...settings import is_setting, setting
from ..points import joined
from ..statistics import MEASURED

Row = dict[str, Any]
# A spreadsheet takes what starts like this for a formula, unless ' stands first. It may split a
# line at other separators than commas, and then it does not see the quotes around a cell.
_START, _FORMULA = r"(^|(?<=[;|\t\r\n]))", r"""(?=['" ]*[-=+@\t\r\n])"""


def unguarded(cell: str) -> str:
    """The text that was written as this cell."""
    return re.sub(f"{_START}'{_FORMULA}", "", cell)


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value)
    text = re.sub(_START + _FORMULA, "'", value)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', text) else text


def _value(name: str, value: Any) -> Any:
    """Text stays text, settings keep all their digits, and measurements keep eight."""
    if value is None or value != value:
        return value
    if setting(name).per_user and isinstance(value, list):
        return joined(value)
    if setting(name).kind is str or isinstance(value, list):
        return str(value)
    if isinstance(value, float):
        value = float(f"{value:.8g}" if name in MEASURED else value)
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return value


def frame(rows: list[Row]) -> pd.DataFrame:
    """The rows as ``load`` gives them. What a point does not have is NaN."""

    def column(name: str) -> list:
        values = [_value(name, row.get(name)) for row in rows]
        # 13 beside "4+13" could not be sorted.
        if is_setting(name) and any(isinstance(value, str) for value in values):
            values = [None if value is None else str(value) for value in values]
        return [float("nan") if value is None else value for value in values]

    return pd.DataFrame({name: column(name) for name in dict.fromkeys(itertools.chain(*rows))})


def csv_text(rows: list[Row]) -> str:
    """The content of ``results.csv``."""
    columns = list(dict.fromkeys(itertools.chain(*rows)))
    lines = [columns, *([_value(name, row.get(name)) for name in columns] for row in rows)]
    text = "".join(",".join(map(_cell, line)) + "\n" for line in lines)
    # Without the byte-order mark, Excel does not read UTF-8.
    return text if text.isascii() else "\ufeff" + text
