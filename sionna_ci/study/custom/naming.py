"""Load the users' precoders of a study, and give each a name of its own."""

import dataclasses
import functools
from collections import Counter
from pathlib import Path
from typing import Any

from ... import names
from .fingerprint import Fingerprint
from .function import Function, is_custom, unwrapped
from .importing import imported, located

Point = dict[str, Any]


def named(points: list[Point]) -> tuple[list[Point], dict[str, Function]]:
    """The points with a name for each precoder, and the user's functions by those names.

    A name depends neither on the order of the points nor on how a path is written.
    """
    given = {_key(p["precoder"]): p["precoder"] for p in points if is_custom(p["precoder"])}
    loaded = {key: _loaded(precoder) for key, precoder in given.items()}
    distinct = {_identity(function): function for function in loaded.values()}
    for qualified in (_with_origin, _with_digest):
        counts = Counter(function.name for function in distinct.values())
        for identity, function in distinct.items():
            if counts[function.name] > 1 or _is_built_in(function.name):
                distinct[identity] = dataclasses.replace(function, name=qualified(function))
    chosen = {key: distinct[_identity(function)].name for key, function in loaded.items()}
    renamed = [
        {**point, "precoder": chosen[_key(point["precoder"])]}
        if is_custom(point["precoder"])
        else point
        for point in points
    ]
    return renamed, {function.name: function for function in distinct.values()}


def _key(precoder: Any) -> str | int:
    return precoder if isinstance(precoder, str) else id(precoder)


def _identity(function: Function) -> tuple:
    return _with_origin(function), function.digest


def _loaded(precoder: Any) -> Function:
    try:
        if isinstance(precoder, str):
            source, folder = located(precoder)
            target, digest = imported(source, folder)
            return Function(source.rpartition(":")[2], digest, source, folder, unwrapped(target))
        target = unwrapped(precoder)
    except ValueError as error:
        shown = precoder if isinstance(precoder, str) else _name(precoder)
        raise ValueError(f"Precoder {shown}: {error}") from error.__cause__
    return Function(_name(target[0]), Fingerprint(target).digest, None, None, target)


def _name(function: Any) -> str:
    function = function.func if isinstance(function, functools.partial) else function
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def _is_built_in(name: str) -> bool:
    try:
        return bool(names.canonical("precoder", name, names.PRECODERS))
    except ValueError:
        return False


def _with_origin(function: Function) -> str:
    if function.source is None:
        return f"{function.name} (custom)" if _is_built_in(function.name) else function.name
    origin = function.source.rpartition(":")[0]
    return f"{Path(origin).stem if origin.endswith('.py') else origin}.{function.name}"


def _with_digest(function: Function) -> str:
    return f"{function.name} ({function.digest[:6]})"
