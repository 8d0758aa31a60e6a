"""PyTorch: Sionna 2 blocks, which are ``torch.nn.Module``s."""

from typing import TYPE_CHECKING

from .. import names, requirements

requirements.require("torch")

from ..arrays import on_torch
from ..frameworks import Framework
from .blocks import TorchBlock, psk_constellation
from .ldpc_decoder import TorchDecoding
from .user_function import TorchFunction

if TYPE_CHECKING:
    from .._hints import *  # noqa: F403

_FRAMEWORK = Framework(
    __name__,
    on_torch,
    [TorchBlock, TorchFunction, TorchDecoding],
    {"psk_constellation": psk_constellation},
    names.ON_SIONNA,
)
__all__, __getattr__, __dir__ = _FRAMEWORK.public, _FRAMEWORK.get, _FRAMEWORK.public.copy
