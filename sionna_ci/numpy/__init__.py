"""NumPy: plain callables on arrays. It loads no framework and no Sionna."""

from typing import TYPE_CHECKING

from .. import names
from ..arrays import on_numpy
from ..frameworks import Framework
from .blocks import NumpyBlock, NumpyDecoding, psk_constellation
from .services import config

if TYPE_CHECKING:
    from .._hints import *  # noqa: F403

_FRAMEWORK = Framework(
    __name__,
    on_numpy,
    [NumpyBlock, NumpyDecoding],
    {"psk_constellation": psk_constellation, "config": config},
    names.ON_ARRAYS,
)
__all__, __getattr__, __dir__ = _FRAMEWORK.public, _FRAMEWORK.get, _FRAMEWORK.public.copy
