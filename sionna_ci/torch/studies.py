"""What a study needs of PyTorch. ``sionna_ci.numpy.studies`` says what each method does.

Sionna can be seeded in public, but be put back only by private names.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import torch
from numpy.typing import NDArray
from sionna.phy import config
from torch.nn.modules.module import register_module_forward_pre_hook

from ..arrays import on_torch
from ..numpy import studies
from ..solver import backends, native
from . import solver


class Support(studies.Support):
    """Runs without gradients, and with every module that is called in evaluation mode."""

    xp, version = on_torch, torch.__version__

    @contextlib.contextmanager
    def borrowed(self, precision: str, compiled: bool) -> Iterator[None]:
        with super().borrowed(precision, compiled), contextlib.ExitStack() as stack:
            for name in ("precision", "_seed", "_py_rng", "_np_rng", "_torch_rngs"):
                stack.callback(setattr, config, name, getattr(config, name))
            stack.enter_context(torch.random.fork_rng(range(torch.cuda.device_count())))
            stack.enter_context(torch.no_grad())
            stack.enter_context(torch.autocast(torch.device(config.device).type, enabled=False))
            # A hook on all modules also reaches those that a user's function only refers to.
            hook = functools.partial(_evaluating, stack, threading.get_ident())
            stack.enter_context(register_module_forward_pre_hook(hook))
            # A new seed brings new generators, so the user's are not drawn from.
            config.precision, config.seed = precision, 0
            yield

    def seed(self, words: NDArray, all_libraries: bool) -> None:
        super().seed(words, all_libraries)
        config.seed = int.from_bytes(words[:2].tobytes())
        if all_libraries:  # Sionna has given PyTorch's generator the same stream as its own.
            torch.manual_seed(int.from_bytes(words[5:7].tobytes()))

    def backend(self, asked: str) -> str:
        unsuited = solver.unsuited(torch.zeros(1, device=config.device))
        return backends.chosen(asked, native.obstacle, unsuited)

    def for_inference(self, function: Any) -> Any:
        module = getattr(function, "__self__", None)
        if not isinstance(module, torch.nn.Module):
            return function

        @functools.wraps(function)
        def method(*arguments: Any, **keywords: Any) -> Any:
            # No hook sees a module whose method is called.
            with contextlib.ExitStack() as stack:
                _evaluating(stack, threading.get_ident(), module)
                return function(*arguments, **keywords)

        return method

    def weights(self, function: Any) -> list[NDArray]:
        module = getattr(function, "__self__", function)
        if not isinstance(module, torch.nn.Module):
            return []
        # NumPy lacks some of PyTorch's types, and an unused lazy layer has no values.
        known = (each for each in module.parameters() if not torch.nn.parameter.is_lazy(each))
        return [self.to_numpy(each.to(torch.complex128)) for each in known]


def _evaluating(stack: contextlib.ExitStack, thread: int, module: torch.nn.Module, *_: Any) -> None:
    """Keep a module and its parts in evaluation mode until the stack ends."""
    if threading.get_ident() == thread and any(part.training for part in module.modules()):
        for part in module.modules():
            stack.callback(setattr, part, "training", part.training)
        stack.callback(module.train, module.training)
        module.eval()
