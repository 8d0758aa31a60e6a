"""What a block is on Sionna 2."""

from typing import Any

import sionna.phy
import torch
from sionna.phy.mapping import Constellation

from ..arrays import on_torch
from ..precoding.block import Block
from ..precoding.constellations import Points, given_points, named_points
from ..solver.task import Inputs, Result, Task
from . import forking, solver

forking.watch()


class _WithoutGradient(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(error: Exception, count: int, *tensors: torch.Tensor) -> tuple:
        return tuple(tensor.clone() for tensor in tensors[:count])

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: tuple) -> None:
        context.error = inputs[0]

    @staticmethod
    def backward(context: Any, *_: torch.Tensor) -> None:
        raise context.error

    jvp = backward


class TorchBlock(Block, sionna.phy.Block):
    """A Sionna block that converts its arguments itself."""

    xp = on_torch
    built = True

    def __init__(self, precision: str | None = None, device: Any = None, **kwargs: Any) -> None:
        precision = self.checked_precision(precision, kwargs)
        device = None if device is None else str(device)
        sionna.phy.Block.__init__(self, precision=precision, device=device)
        # Only a user's subclass has anything to build.
        self.built = type(self).build is sionna.phy.Block.build

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if not self.built:
            self.build(*self._get_shape(args), **self._get_shape(kwargs))
            self.built = True
        # Sionna's own would round a Python float to single precision, and `no` with it.
        try:
            return torch.nn.Module.__call__(self, *args, **kwargs)
        except TypeError:
            self.bound_arguments(args, kwargs)
            raise

    @staticmethod
    def read_constellation(constellation: Any) -> Points:
        if isinstance(constellation, Constellation):
            constellation = constellation()
        is_tensor = on_torch.is_array(constellation)
        return given_points(on_torch.to_numpy(constellation) if is_tensor else constellation)

    def run_solver(self, task: Task, inputs: Inputs, backend: str) -> Result:
        return solver.solve(task, inputs, backend)

    def without_gradient(self, outputs: tuple, inputs: tuple, error: Exception) -> tuple:
        return tuple(_WithoutGradient.apply(error, len(outputs), *outputs, *inputs))


def psk_constellation(
    num_bits_per_symbol: int, precision: str | None = None, device: str | None = None
) -> Constellation:
    """A Gray-labelled M-PSK of unit energy, for Sionna's ``Mapper`` and ``Demapper``."""
    points = named_points("psk", num_bits_per_symbol)
    return Constellation("custom", num_bits_per_symbol, points, precision=precision, device=device)
