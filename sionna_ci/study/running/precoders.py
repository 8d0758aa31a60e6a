"""A study's precoders with their settings: the built-in ones and the user's."""

import functools
import importlib
import inspect
import json
from typing import Any

from ... import names
from ...precoding.base import Precoder
from ...precoding.custom import CustomPrecoder
from ...precoding.modulation import Modulation
from ..points import key
from .user_code import UserCode, loaded, running

ANY_KEYWORD = "any keyword"
# The link or the precoder's name decides on these.
_FIXED = (
    *("self", "function", "method", "precision"),
    *("constellation", "constellation_type", "num_bits_per_symbol"),
)
# Keras sets these, and a study leaves them at inference.
_OF_KERAS = ("training", "mask")


def keywords(precoder: str | UserCode) -> list[str]:
    """The settings that a precoder has. ``ANY_KEYWORD`` among them stands for ``**kwargs``."""
    if isinstance(precoder, UserCode):
        with running(precoder.runtime, precoder):
            precoder.runtime.seed(0)  # Its file may build a network.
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


def _function(code: UserCode) -> Any:
    given = loaded(code)
    function = given.function if isinstance(given, CustomPrecoder) else given
    kind = function if isinstance(function, type) else type(function)
    if issubclass(kind, Precoder) or not callable(function):
        raise ValueError(f"it is not a function (s, h, no) or a CustomPrecoder, but {function!r}.")
    return function


@functools.lru_cache(maxsize=256)
def _instance(code: UserCode, arguments: str) -> Any:
    with code.runtime.borrowed():
        code.runtime.seed(0)  # For its initial weights.
        return _function(code)(**json.loads(arguments))


def _with_arguments(code: UserCode, settings: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The callable, and the keywords of its calls."""
    function = _function(code)
    arguments = {n: value for n, value in settings.items() if not _for_wrapper(n, function)}
    if isinstance(function, type):
        return _instance(code, key(arguments)), {}
    return function, arguments


def _for_wrapper(name: str, function: Any) -> bool:
    """Whether a setting is ``CustomPrecoder``'s. One that the function names is the function's."""
    return name in _of_class(CustomPrecoder) and name not in _of_function(function)


def wrapped(code: UserCode, precision: str | None, settings: dict[str, Any]) -> Any:
    """With power 1 and one gain per block, like the precoders that a link builds by name."""
    options: dict[str, Any] = {}
    if isinstance(given := loaded(code), CustomPrecoder):
        config = CustomPrecoder.get_config(given)
        options = {name: config[name] for name in _of_class(CustomPrecoder)}
    options |= {"power": 1.0, "normalization": "block"}
    options |= {n: value for n, value in settings.items() if _for_wrapper(n, _function(code))}
    function, arguments = _with_arguments(code, settings)
    function = code.runtime.support.for_inference(function)
    if arguments:
        function = functools.partial(function, **arguments)
    kind = code.runtime.block("CustomPrecoder")
    if isinstance(given, kind) and _has_overrides(type(given), kind):
        kind = type(given)
    return kind(function, precision=precision or code.runtime.precision, **options)


def _has_overrides(subclass: type, base: type) -> bool:
    """Whether it differs by more than its constructor, which need not be like the base's."""
    below = subclass.__mro__[: subclass.__mro__.index(base)]
    changed = (name for each in below for name in vars(each) if hasattr(CustomPrecoder, name))
    return any(not name.startswith("__") for name in changed)


def weights(code: UserCode, settings: dict[str, Any]) -> list:
    """Those of a user's network, as NumPy arrays."""
    function = _with_arguments(code, settings)[0]
    function = function.func if isinstance(function, functools.partial) else function
    return code.runtime.support.weights(function)


def with_keywords(layer: Precoder, settings: dict[str, Any]) -> Precoder:
    """A built-in precoder like this one, but with these arguments."""
    return type(layer)(**Modulation.arguments(layer.get_config()) | settings)
