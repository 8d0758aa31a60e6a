"""What every block is on TensorFlow, and the receivers as Sionna 1 blocks."""

from typing import Any

import sionna.phy
import tensorflow as tf

from ..arrays import Namespace, on_numpy, on_tensorflow
from ..nr.receiver import PDSCHReceiver
from ..precoding.block import Block, PlainBlock
from ..receiver.block import ReceiverBlock
from ..solver import native as on_host
from ..solver.task import Inputs, Result, Task
from . import native, small_calls, solver
from .compiling import jitted
from .constellations import read_constellation


class TensorFlowBlock(Block):
    """The hooks of the maths."""

    read_constellation = staticmethod(read_constellation)

    @property
    def xp(self) -> Namespace:  # type: ignore[override]
        return on_numpy if small_calls.running.get() else on_tensorflow

    def checked_precision(self, precision: Any, unknown: dict[str, Any]) -> str:
        return super().checked_precision(precision, unknown) or sionna.phy.config.precision

    def run_solver(self, task: Task, inputs: Inputs, backend: str) -> Result:
        if small_calls.running.get():
            return on_host.solve(task, inputs, native.threads())
        return solver.solve(task, inputs, backend)

    def without_gradient(self, outputs: tuple, inputs: tuple, error: Exception) -> tuple:
        # An empty sum ties the outputs to the inputs, and is zero even if those hold a NaN.
        empty = (tf.reshape(part, [-1])[:0] for part in inputs)
        tie = tf.add_n([tf.cast(tf.math.real(tf.reduce_sum(part)), tf.float64) for part in empty])
        return tuple(
            tf.raw_ops.PreventGradient(input=part + tf.cast(tie, part.dtype), message=str(error))
            for part in outputs
        )


class SionnaBlock(PlainBlock, sionna.phy.Block):
    """A block that is no Keras layer."""

    def __init__(self, precision: str | None = None, **kwargs: Any) -> None:
        sionna.phy.Block.__init__(self, precision=self.checked_precision(precision, kwargs))


class SionnaReceiver(ReceiverBlock):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = self.bound_arguments(args, kwargs)
        if small_calls.suits(self, given, 2**17) and native.unsuited() is None:
            return small_calls.run(self.call, given)
        return super().__call__(*args, **kwargs)


class CompiledReceiver(PDSCHReceiver):
    """Runs under XLA in eager mode too, where its many small operations would be slow."""

    stage = staticmethod(jitted)


MIXINS = TensorFlowBlock, SionnaBlock, SionnaReceiver, CompiledReceiver
