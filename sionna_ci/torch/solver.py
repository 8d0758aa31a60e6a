"""The solver and its gradient as two PyTorch operators, which ``torch.compile`` leaves whole."""

import functools
from typing import Any, NoReturn

import torch
from torch import Tensor

from ..arrays import each, on_torch
from ..solver import backends, native, portable, regions
from ..solver.task import Inputs, Result, Task

_regions = functools.lru_cache(maxsize=256)(regions.from_text)


def solve(task: Task, inputs: Inputs, backend: str) -> Result:
    """Precode a batch. x and the gain pass gradients to all inputs."""
    settings = task.method, regions.as_text(task.regions), task.weighted
    return Result(*_differentiable(*inputs, *settings, backend))


def unsuited(x: Tensor) -> str | None:
    """Why the core should not work on this tensor, even if it is installed."""
    return None if x.is_cpu else "it runs on CPUs only. Make the block with device='cpu'."


def _task(h: Tensor, method: Any, text: str, weighted: bool) -> Task:
    users, antennas = map(int, h.shape[1:])
    return Task(method, _regions(text), users, antennas, on_torch.dtype(h), weighted)


@torch.library.custom_op("sionna_ci::precode", mutates_args=())
def _precode(
    s: Tensor,
    h: Tensor,
    ridge: Tensor,
    weights: Tensor,
    method: str,
    text: str,
    weighted: bool,
    backend: str,
) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
    task, inputs = _task(h, method, text, weighted), Inputs(s, h, ridge, weights)
    if backends.chosen(backend, native.obstacle, unsuited(s)) == "portable":
        return portable.solve(task, inputs)
    result = native.solve(task, each(on_torch.to_numpy, inputs), torch.get_num_threads())
    return each(torch.from_numpy, result)


@_precode.register_fake
def _(s: Tensor, h: Tensor, ridge: Tensor, weights: Tensor, *settings: Any) -> tuple:
    specs = _task(h, *settings[:3]).result_specs(0)
    return tuple(on_torch.zeros([*s.shape[:2], *spec.shape], s, spec.dtype) for spec in specs)


@torch.library.custom_op("sionna_ci::precode_backward", mutates_args=())
def _gradients(
    inputs: list[Tensor],
    result: list[Tensor],
    upstream: list[Tensor],
    method: str,
    text: str,
    weighted: bool,
) -> list[Tensor]:
    task = _task(inputs[1], method, text, weighted)
    return list(portable.gradients(task, Inputs(*inputs), Result(*result), tuple(upstream)))


@_gradients.register_fake
def _(inputs: list[Tensor], *_: Any) -> list[Tensor]:
    return [part.new_empty(part.shape) for part in inputs]


def _remember(ctx: Any, inputs: tuple, output: tuple) -> None:
    ctx.save_for_backward(*inputs[:4], *output)
    ctx.settings = inputs[4:7]


def _backward(ctx: Any, for_x: Tensor, for_gain: Tensor, *_: Any) -> tuple:
    def gradients(*parts: Tensor) -> list[Tensor]:
        return _gradients(list(parts[:4]), list(parts[4:-2]), list(parts[-2:]), *ctx.settings)

    return *_Gradients.apply(gradients, *ctx.saved_tensors, for_x, for_gain), *[None] * 4


_precode.register_autograd(_backward, setup_context=_remember)


class _Precode(on_torch.ByRows):
    """A bare operator fails under ``torch.func``, and passes for a constant in forward mode."""

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: tuple) -> None:
        _remember(ctx, inputs[1:], output)

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple:
        return None, *_backward(ctx, *upstream)

    @staticmethod
    def jvp(*_: Any) -> NoReturn:
        raise NotImplementedError(
            "The precoder's solver has no forward-mode derivative. Use reverse mode: backward(), "
            "torch.func.grad or torch.func.jacrev."
        )


class _Gradients(on_torch.ByRows):
    @staticmethod
    def backward(*_: Any) -> NoReturn:
        raise NotImplementedError("The precoder's solver has no second derivative.")

    jvp = backward


@torch.compiler.allow_in_graph
def _differentiable(*arguments: Any) -> tuple:
    """The compiler would refuse to look into a function with a ``jvp``."""
    return _Precode.apply(_precode, *arguments)
