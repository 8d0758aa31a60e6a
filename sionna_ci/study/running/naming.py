"""A study's files and user's objects, under the names that the folder knows their content by."""

import contextlib
import itertools
import os
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ... import names
from ...settings import PRECODER_PREFIX
from ..points import USER_CODE, Point, distinct, is_coded, is_user_code, link_of, precoder_keywords
from ..storing.folder import Folder
from . import behaviour, precoders
from .sampler import BatchInputs, file_digest
from .simulate import Job, simulate
from .user_code import UserCode


def named(points: list[Point], folder: Folder, inputs: BatchInputs) -> list[Point]:
    """The points as they are stored. What their names stand for goes into ``inputs``."""
    points = [dict(point) for point in points]
    _name_files([point for point in points if "channel_file" in point], folder, inputs)
    for setting in USER_CODE:
        entries: dict[Any, UserCode] = {}
        places = [point for point in points if is_user_code(setting, point.get(setting))]
        for point in places:
            code = UserCode(setting, point[setting], inputs.runtime)
            point[setting] = entries.setdefault(
                code.given if code.by_name else id(code.given), code
            )
        if setting == "precoder":
            _drop_foreign_keywords(points)
        for point in places:
            behaviour.note(point[setting], point, inputs.objects)
        _name_objects(list(entries.values()), folder, inputs)
        for point in places:
            point[setting] = point[setting].name
    return distinct(points)


def _drop_foreign_keywords(points: list[Point]) -> None:
    """In a sweep, keep a precoder's setting for the precoders that have it. Some must."""
    unused = dict.fromkeys(keyword for point in points for keyword in precoder_keywords(point))
    if not unused:
        return
    known = {
        each: precoders.keywords(each) for each in dict.fromkeys(p["precoder"] for p in points)
    }
    for point in points:
        for keyword in precoder_keywords(point):
            if {keyword, precoders.ANY_KEYWORD} & set(known[point["precoder"]]):
                unused.pop(keyword, None)
            else:
                del point[PRECODER_PREFIX + keyword]
    if unused:
        lists = [f"{getattr(p, 'name', p)} has {', '.join(n) or 'none'}" for p, n in known.items()]
        raise ValueError(f"No precoder has the setting {next(iter(unused))}: {'; '.join(lists)}.")


def _name_files(points: list[Point], folder: Folder, inputs: BatchInputs) -> None:
    stored, chosen = folder.files, {}
    given = {point["channel_file"]: point.get("channel_variable") for point in points}
    for path, variable in given.items():
        digest = file_digest(path, variable)
        moved = (name for name in stored if name not in given and name not in inputs.files)
        chosen[path] = name = next((n for n in (path, *moved) if stored.get(n) == digest), path)
        if stored.setdefault(name, digest) != digest:
            raise folder.other_settings(f"the content of channel_file {path}")
        inputs.files[name] = os.path.abspath(path), digest
    for point in points:
        point["channel_file"] = chosen[point["channel_file"]]


def _spellings(code: UserCode) -> list[str]:
    """Its names, from the shortest to the one that says most."""
    found = [code.name]
    if code.by_name:
        origin = Path(code.given.rpartition(":")[0].removesuffix(".py"))
        found += [f"{origin.name}.{code.name}", f"{Path(*origin.parts[-2:])}.{code.name}"]
    with contextlib.suppress(ValueError):
        names.canonical("it", code.name, (*names.PRECODERS, *names.CHANNELS))
        return found[1:] or [f"{code.name} (custom)"]
    return found


def _name_objects(entries: list[UserCode], folder: Folder, inputs: BatchInputs) -> None:
    spellings, stored = {code: _spellings(code) for code in entries}, folder.outputs
    # A name under which nothing has been simulated is free for anything.
    used = {(n, m.point.get(n)) for m in folder.measurements if m.first for n in USER_CODE}

    def candidates(code: UserCode) -> list[str]:
        free = [n for n in stored if (code.setting, n) in used and n not in inputs.objects]
        return [n for n in free if {n, re.sub(r" \(\w+\)$", "", n)} & set(spellings[code])]

    for code in entries:
        with contextlib.suppress(StopIteration):
            code.name = next(name for name in candidates(code) if _is(code, name, folder, inputs))
            inputs.objects[code.name], stored[code.name] = code, code.outputs | stored[code.name]
    wanted = Counter(name for code in entries for name in set(spellings[code]))
    for code in [code for code in entries if code not in inputs.objects.values()]:
        if changed := candidates(code):
            hint = "It gives other outputs than it did. To compare both, give it another name. "
            raise folder.other_settings(f"the {code.setting} {changed[0]}", hint)
        short, taken = spellings[code][0], {*inputs.objects, *(name for _, name in used)}
        numbered = (f"{short} ({n})" for n in itertools.count(2 if short in taken else 1))
        choices = itertools.chain((n for n in spellings[code] if wanted[n] == 1), numbered)
        code.name = next(name for name in choices if name not in taken)
        inputs.objects[code.name], stored[code.name] = code, code.outputs


def _is(code: UserCode, name: str, folder: Folder, inputs: BatchInputs) -> bool:
    """Whether an object does what the folder has recorded. Formats 1 and 2 hold only batches."""
    if folder.outputs[name]:
        return behaviour.reproduces(code, folder.outputs[name])
    held = [m for m in folder.measurements if m.point["precoder"] == name and not m.corrected]
    held = [m for m in held if m.point.get("channel_file", "") in ("", *inputs.files)]
    firsts = {m: m.first for m in held if m.first and m.first["batch"] == 0}
    if code.random or not firsts:
        warnings.warn(f"{folder.path} cannot tell whether {name} has changed.", stacklevel=2)
        return True
    link, rates = link_of(next(iter(firsts)).point), inputs.study["rates"]
    measurements = [each for each in firsts if link_of(each.point) == link]
    job = Job(measurements, 0, inputs._replace(objects={name: code}))
    tally, both = "rate" if rates else "ber", (map(firsts.__getitem__, measurements), simulate(job))
    old, new = ([record["tallies"][tally] for record in each] for each in both)
    # Rounding may flip a decision, and a decoder that fails turns that into many.
    return np.allclose(old, new, 0.03 if is_coded(link) and not rates else 0.002, 0)
