"""A point is a dict of settings. Here they are swept, checked and compared."""

import dataclasses
import itertools
import json
import math
import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import checks, names
from ..amplifier.amplifier import Amplifier
from ..settings import PRECODER_PREFIX, SETTINGS, setting
from . import limits

Point = dict[str, Any]
# These may be objects of the user's. Each comes after those that it is tried out with.
USER_CODE = ("topology", "channel", "precoder")


def _check_count(what: str, count: int, most: int) -> None:
    if count > most:
        cause = f"The sweep has {count:,} {what} or more, and a study may have {most:,}"
        raise ValueError(f"{cause}. Sweep fewer values, or split it into several studies.")


def sweep(**settings: Any) -> list[Point]:
    """Every combination of the settings that are given as lists, ranges or arrays.

    Add the lists of several calls for sweeps that are not a full product. Entries for each user
    are joined by +, as in ``modulation="qpsk+16qam"``, or stand in an inner list. A plain list of
    numbers for ``path_loss_db`` or ``weights`` is one value. A precoder's keyword ``alpha`` is the
    setting ``precoder_alpha``.

    >>> sweep(users=4, snr_db=[10, 20])
    [{'users': 4, 'snr_db': 10}, {'users': 4, 'snr_db': 20}]
    """

    def values(name: str, value: Any) -> list:
        if isinstance(value, str) or callable(value) or not isinstance(value, Iterable):
            return [value]
        value = list(itertools.islice(value, limits.POINTS + 1))
        if setting(name).sequence and not (value and isinstance(value[0], Iterable)):
            return [value]
        if not value:
            raise ValueError(f"{name} has no values to sweep over.")
        return value

    lists = [values(*item) for item in settings.items()]
    _check_count("points", math.prod(map(len, lists)), limits.POINTS)
    product = itertools.product(*lists)
    return [dict(zip(settings, combination, strict=True)) for combination in product]


def is_user_code(name: str, value: Any) -> bool:
    """Whether a setting is an object of the user's, or its name such as "file.py:function"."""
    return name in USER_CODE and (":" in value if isinstance(value, str) else callable(value))


def _plain(name: str, value: Any) -> Any:
    """A setting as JSON would give it back."""
    row = setting(name)
    if row.per_user or is_user_code(name, value):
        return value
    if row.user_code and (not row.choices or str(value).endswith(".py")):
        raise ValueError(f"Name your {name} with its file or module, as in mine.py:name.")
    if row.sequence:
        return [_plain(f"an entry of {name}", entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(value, str | int | float):
        raise TypeError(
            f"{name} must be a number or a name, so that it can be stored, not "
            f"{type(value).__name__}. An array of channels goes in as channel_file."
        )
    if isinstance(value, float):
        checks.number(name, value)
    return names.canonical(name, value, row.choices) if row.choices else value


def _user_entry(name: str, value: Any) -> Any:
    kind = setting(name).kind
    if name == "modulation":
        constellation, bits = names.parse_modulation(value)
        return f"{2**bits}{constellation}"
    try:
        value = kind(value) if isinstance(value, str) else value
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise ValueError(
            f"{name} takes {what}, joined by + for each user, not {value!r}."
        ) from None
    return checks.integer(name, value, 0) if kind is int else checks.number(name, value)


def _for_each_user(name: str, value: Any, users: int) -> Any:
    """A list with an entry for each user, or the one modulation or MCS that all have."""
    if isinstance(value, str):
        value = re.split(r"(?<![eE])\+", value)
    parts = value if isinstance(value, Iterable) else [value]
    entries = [_user_entry(name, part) for part in parts]
    if len(entries) == 1 and not setting(name).sequence:
        return entries[0]
    if len(entries) != users:
        cause = f"{name} needs one value for each of the {users} users, joined by +"
        raise ValueError(f"{cause}, but {joined(entries)} has {len(entries)}.")
    return entries


def joined(entries: list) -> str:
    """The users' entries as tables and commands have them, with all digits: "0+10+20"."""
    return "+".join(str(entry).removesuffix(".0") for entry in entries)


def served(point: Point) -> list[bool]:
    """For each user, whether it is served."""
    return [weight > 0 for weight in point.get("weights", [1] * point["users"])]


def users_differ(point: Point) -> bool:
    """Whether the users of this point may fare differently."""
    if "channel_file" in point and not point.get("user_pool"):
        return True
    return any(setting(name).per_user and isinstance(point[name], list) for name in point)


def _normalized(point: Point) -> Point:
    missing = [name for name in ("precoder", "users", "antennas", "snr_db") if name not in point]
    if missing:
        raise ValueError(f"Every point needs {', '.join(missing)}, but one has only {list(point)}.")
    point = {name: _plain(name, value) for name, value in point.items() if value is not None}
    point["snr_db"] = checks.number("snr_db", point["snr_db"], -100, 200)
    checks.integer("users", point["users"], 1, names.MAX_USERS)
    checks.integer("antennas", point["antennas"], 1, names.MAX_ANTENNAS)
    for name in ("block_size", "codeword_symbols", "fft_size", "num_ofdm_symbols"):
        checks.integer(name, point.get(name, 1))
    if len(str(point.get("label", "")).encode()) > limits.LABEL_BYTES:
        raise ValueError(f"A label may have {limits.LABEL_BYTES} bytes: {point['label']!r:.40}...")
    if "channel_file" in point and "channel" in point:
        raise ValueError("Give either a channel or a channel file.")
    if "channel_file" not in point and {"channel_variable", "channel_axes"} & set(point):
        raise ValueError("channel_variable and channel_axes need a channel_file.")
    if "mcs_index" not in point:
        point.setdefault("modulation", "16qam")
    if "regularization" in point:
        checks.number("regularization", point["regularization"], 1e-6, 1e6)
    for name in [name for name in point if setting(name).per_user]:
        point[name] = _for_each_user(name, point[name], point["users"])
    return {"chain": "flat", **point}


def _applicable(points: list[Point]) -> list[Point]:
    """In a sweep, keep an option for the points that read it. If none does, an error follows."""
    for name, (other, values) in [(row.name, row.needs) for row in SETTINGS.values() if row.needs]:
        if any(point.get(other) in values for point in points):
            for point in [point for point in points if point.get(other) not in values]:
                point.pop(name, None)
    return points


def amplifier_of(point: Point) -> Amplifier | None:
    """A point's amplifier, if it has one."""
    if "amplifier" not in point:
        if idle := [name for name in point if setting(name).stage == "amplifier"]:
            raise ValueError(f"{idle[0]} has no effect without an amplifier.")
        return None
    if not names.CHAINS[point["chain"]].subcarriers:
        raise ValueError("An amplifier works on OFDM symbols, so it needs the chain nr or pdsch.")
    fields = [field.name for field in dataclasses.fields(Amplifier)]
    return Amplifier(point["amplifier"], **{name: point[name] for name in fields if name in point})


def precoder_keywords(point: Point) -> dict[str, Any]:
    """What a point gives its precoder."""
    given = [name for name in point if name.startswith(PRECODER_PREFIX)]
    return {name.removeprefix(PRECODER_PREFIX): point[name] for name in given}


def checked(points: Iterable[Point]) -> list[Point]:
    """The points as they are stored: in one spelling, each once, and without ZF where K > Nt."""
    points = list(itertools.islice(points, limits.POINTS + 1))
    _check_count("points", len(points), limits.POINTS)
    given = distinct(_applicable(list(map(_normalized, points))))
    if not given:
        raise ValueError("The study has no points.")
    for point in given:
        amplifier_of(point)
    _check_count("links", len({key(link_of(point)) for point in given}), limits.LINKS)
    # If ZF fits nowhere it stays, and the link explains why it cannot run.
    fitting = [p for p in given if p["precoder"] != "zf" or sum(served(p)) <= p["antennas"]]
    return fitting if any(p["precoder"] == "zf" for p in fitting) else given


def distinct(points: list[Point]) -> list[Point]:
    """Each point once. A table could not tell 9 from 9.0, or 1 from True."""

    def as_in_a_table(point: Point) -> str:
        return key({n: float(v) if isinstance(v, int) else v for n, v in point.items()})

    return list({as_in_a_table(point): point for point in points}.values())


def at_stages(point: Point, *stages: str) -> Point:
    """Those of its settings that belong to these stages of the table."""
    return {name: value for name, value in point.items() if setting(name).stage in stages}


def link_of(point: Point) -> Point:
    """The settings of its link, other than the precoder's."""
    settings = at_stages(point, "draw", "link")
    return {name: value for name, value in settings.items() if not name.startswith("precoder")}


def link_key(point: Point) -> str:
    """Equal for the points that one link can send."""
    return key(at_stages(point, "draw", "link"))


def is_reference(point: Point) -> bool:
    """Whether its precoder is the general solver, which is a thousand times slower than ours."""
    return bool(point["precoder"] == "ci-opt")


def trials_of(point: Point, trials: int, reference_trials: int | None) -> int:
    """The most for a point of a study."""
    return min(trials, reference_trials or trials) if is_reference(point) else trials


def is_coded(settings: Point) -> bool:
    """Whether the link has a channel code."""
    return "coderate" in settings or "mcs_index" in settings


def key(settings: Point) -> str:
    """Equal for equal settings. An object equals only itself."""
    return json.dumps(settings, sort_keys=True, default=id)
