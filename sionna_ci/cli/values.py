"""Numbers, ranges and names as they are typed."""

import argparse
import contextlib
import math
import re
from collections.abc import Callable, Collection
from decimal import Decimal
from typing import Any

from .. import names
from ..settings import PRECODER_PREFIX, Setting

_MOST_VALUES = 1000


def numbers(kind: type) -> Callable[[str], list]:
    """A parser for "8", "4,8" and "start:step:stop" with the stop included.

    It counts in decimal, so each value is the one that typing it by itself would give.
    """

    def parse(text: str) -> list:
        values: list = []
        for item in text.split(","):
            try:
                parts = [Decimal(str(kind(part))) for part in item.split(":")]
                start, step, stop = parts if len(parts) > 1 else (parts[0], Decimal(1), parts[0])
                length = math.floor((stop - start) / step + Decimal("1e-9")) + 1
            except (ValueError, ArithmeticError):
                length = 0
            if not 0 < length <= _MOST_VALUES or not step.is_finite():
                what = "whole number" if kind is int else "number"
                raise argparse.ArgumentTypeError(
                    f"{text!r} is not a {what}, a list a,b or a range start:step:stop of 1 to "
                    f"{_MOST_VALUES} values"
                )
            if length == 1 and start != stop:
                raise argparse.ArgumentTypeError(
                    f"{item!r} has one value only. The order is start:step:stop, as in MATLAB"
                )
            values += [kind(start + i * step) for i in range(length)]
        return values

    return parse


def choices(known: Collection[str]) -> Callable[[str], list[str]]:
    """A parser for "a,b" of the known names."""

    def parse(text: str) -> list[str]:
        try:
            return [names.canonical("it", name, known) for name in text.split(",")]
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def choices_or_code(known: Collection[str]) -> Callable[[str], list[str]]:
    """Like ``choices``, but also for the user's "file.py:function" and "module:function"."""

    def parse(text: str) -> list[str]:
        given = text.split(",")
        for name in given:
            if name.endswith((".py", ":")):
                example = f"{name.removesuffix(':')}:function"
                raise argparse.ArgumentTypeError(f"name the function too, as in {example}")
        return [name.strip() if ":" in name else choices(known)(name)[0] for name in given]

    return parse


def target(text: str) -> tuple[str, float]:
    """The metric and the level of "bler=0.1" or "BLER=10%"."""
    metric, _, level = text.lower().replace(" ", "").partition("=")
    with contextlib.suppress(ValueError, ArithmeticError):
        value = float(Decimal(level.removesuffix("%")) / (100 if level.endswith("%") else 1))
        if metric in ("ber", "ser", "bler") and 0 < value < 1:
            return metric, value
    raise argparse.ArgumentTypeError(
        f"{text!r} is not ber=, ser= or bler= with a rate between 0 and 1, as in bler=0.1"
    )


def per_user(kind: type) -> Callable[[str], list]:
    """Like ``numbers``, but an item such as "4+13+20" has a value for each user, and stays text."""

    def parse(text: str) -> list:
        items = ([item] if "+" in item[1:] else numbers(kind)(item) for item in text.split(","))
        return [value for values in items for value in values]

    return parse


def values_of(row: Setting) -> Callable[[str], Any]:
    """The parser for a row of the table of settings."""
    if row.choices:
        return choices_or_code(row.choices) if row.user_code else choices(row.choices)
    if row.kind is not str and not row.sequence:
        return per_user(row.kind) if row.per_user else numbers(row.kind)
    # Free text, such as the axes of a file, may hold commas.
    return (lambda text: text.split(",")) if row.per_user or row.user_code else str


def precoder_setting(text: str) -> tuple[str, list]:
    """The setting and its values, from "alpha=0.1:0.1:0.5", "pushes=true,false" or "kind=soft"."""
    keyword, _, given = (part.strip() for part in text.partition("="))
    keyword = keyword.replace("-", "_")
    if not keyword.isidentifier() or not all(given.split(",")):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEYWORD=VALUES, as in alpha=0.1,0.2")
    values: list = []
    for item in map(str.strip, given.split(",")):
        if re.fullmatch(r"[-+]?\d+(:[-+]?\d+)*", item):
            values += numbers(int)(item)
        elif re.fullmatch(r"[-+]?\.?\d[-+\d.:e]*", item.lower()):
            values += numbers(float)(item)
        else:
            values.append({"true": True, "false": False}.get(item.lower(), item))
    return PRECODER_PREFIX + keyword, values


def baseline(text: str) -> str | dict[str, str]:
    """A precoder's name, or the settings of "precoder=rzf,cfr=null-space"."""
    if "=" not in text:
        return text
    pairs = (item.partition("=") for item in re.split(r",(?=\s*[\w-]+=)", text))
    return {name.strip().replace("-", "_"): value.strip() for name, _, value in pairs}


def count(text: str) -> int:
    """A whole number, exactly, from "1000", "1_000" or "2.5e5"."""
    if re.fullmatch(r"\d[\d_]*((\.\d+)?e\+?\d{1,2})?", text.lower()):
        value = Decimal(text)
        if value == int(value):
            return int(value)
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number such as 1000 or 1e5")
