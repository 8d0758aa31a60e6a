"""A study's precoders with their settings: the built-in ones and the user's."""

import functools
import importlib
import inspect
import json
from typing import Any

from ... import names
from ...precoding.base import Precoder
from ...precoding.custom import CustomPrecoder
from ..points import key
from . import state
from .user_objects import UserObject, loaded, running

ANY_KEYWORD = "any keyword"
# The link or the precoder's name decides on these.
_FIXED = (
    *("self", "function", "method", "precision"),
    *("constellation", "constellation_type", "num_bits_per_symbol"),
)
# Keras sets these, and a study leaves them at inference.
_OF_KERAS = ("training", "mask")


def keywords(precoder: str | UserObject) -> list[str]:
    """The settings that a precoder has. ``ANY_KEYWORD`` among them stands for ``**kwargs``."""
    if isinstance(precoder, UserObject):
        with state.borrowed(precoder.precision), running(precoder):
            state.seed(0)
            return [*_of_function(_function(precoder)), *_of_class(CustomPrecoder)]
    module, _, name = names.PRECODERS[precoder].layer.partition(":")
    return _of_class(getattr(importlib.import_module(f"sionna_ci.{module}"), name)) if name else []


def _of_class(kind: Any) -> list[str]:
    given = inspect.signature(kind.__init__).parameters.values()
    return [p.name for p in given if p.name not in _FIXED and p.kind is not p.VAR_KEYWORD]


def _of_function(function: Any) -> list[str]:
    """Its keywords after (s, h, no). Those of a class are its constructor's."""
    inputs = 0 if isinstance(function, type) else 3
    if inputs:
        function = getattr(function, "forward", None) or getattr(function, "call", function)
    found = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            found.append(ANY_KEYWORD)
        elif each.kind is each.KEYWORD_ONLY or (
            each.kind is each.POSITIONAL_OR_KEYWORD and place >= inputs
        ):
            found.append(each.name)
    return [name for name in found if name not in _OF_KERAS]


def _function(code: UserObject) -> Any:
    given = loaded(code)
    function = given.function if isinstance(given, CustomPrecoder) else given
    kind = function if isinstance(function, type) else type(function)
    if issubclass(kind, Precoder) or not callable(function):
        raise ValueError(f"it is not a function (s, h, no) or a CustomPrecoder, but {function!r}.")
    return function


@functools.lru_cache(maxsize=256)
def _instance(code: UserObject, arguments: str) -> Any:
    with state.borrowed(code.precision):
        state.seed(0)  # For its initial weights.
        return _function(code)(**json.loads(arguments))


def wrapped(code: UserObject, precision: str | None, settings: dict[str, Any]) -> Any:
    """With power 1 and one gain per block, like the precoders that a link builds by name.

    A setting goes to the function if that names it, and otherwise to ``CustomPrecoder``.
    """
    from ... import tf as framework

    function, given = _function(code), loaded(code)
    options: dict[str, Any] = {}
    if isinstance(given, CustomPrecoder):
        config = CustomPrecoder.get_config(given)
        options = {name: config[name] for name in _of_class(CustomPrecoder)}
    options |= {"power": 1.0, "normalization": "block"}
    arguments = {}
    for name, value in settings.items():
        for_wrapper = name in _of_class(CustomPrecoder) and name not in _of_function(function)
        (options if for_wrapper else arguments)[name] = value
    if isinstance(function, type):
        function = _instance(code, key(arguments))
    elif arguments:
        function = functools.partial(function, **arguments)
    return framework.CustomPrecoder(function, precision=precision, **options)
