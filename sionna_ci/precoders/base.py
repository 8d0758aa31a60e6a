"""What all precoders share: the call, the result and the power normalisation."""

from typing import Any, NamedTuple

import keras
import tensorflow as tf

from .. import checks
from ..solver.backends import Backend, checked
from ..solver.ops import keep
from ..solver.regions import Regions
from ..solver.task import Method, Result, Task
from ..status import Status
from .inputs import aligned, complex_input, explain_invalid, leading_shape, real_input
from .layer import SignalLayer, backend_config
from .sharing import solve_broadcast


class Precoded(NamedTuple):
    """The result of a precoder.

    Attributes:
        x: [..., Nt] complex, the transmit signal.
        gain: [...] real, the paper's t. The users divide y by this. It is 0 where nothing is sent.
        status: [...] int32, a ``Status``.
        iterations: [...] int32, how often a coordinate was released or bound.
    """

    x: tf.Tensor
    gain: tf.Tensor
    status: tf.Tensor
    iterations: tf.Tensor

    @staticmethod
    def symbolic(x_shape: tuple, shape: tuple, dtype: tf.DType) -> "Precoded":
        """Placeholders for Keras's functional models."""
        return Precoded(
            keras.KerasTensor(x_shape, dtype.name),
            *(keras.KerasTensor(shape, kind) for kind in (dtype.real_dtype.name, "int32", "int32")),
        )


def amplitude(gain: tf.Tensor) -> tf.Tensor:
    """The norm of the signal that has a gain of 1, from the gain at unit power; 0 for none."""
    return keep(gain > 0, 1 / tf.where(gain > 0, gain, tf.ones_like(gain)))


def common_gain(energy: tf.Tensor, budget: tf.Tensor) -> tf.Tensor:
    """The gain at which signals that take ``energy`` at a gain of 1 take ``budget``."""
    sending = (energy > 0) & (budget > 0)
    ones = tf.ones_like(energy)
    return keep(sending, tf.sqrt(tf.where(sending, budget, ones) / tf.where(sending, energy, ones)))


def scaled(x: tf.Tensor, factor: tf.Tensor) -> tf.Tensor:
    """Complex x times a real factor."""
    factor = tf.cast(factor, x.dtype.real_dtype)
    return x * tf.complex(factor, tf.zeros_like(factor))


class Precoder(SignalLayer):
    """The base of the precoding layers."""

    _regions: Regions | None = None

    def __init__(
        self,
        power: float,
        normalization: str,
        precision: str | None,
        backend: Backend = "auto",
        **kwargs: Any,
    ) -> None:
        super().__init__(precision, **kwargs)
        self.backend = checked(backend)
        self.power = checks.positive("power", power)
        self.normalization = checks.one_of("normalization", normalization, ("symbol", "block"))

    def _method(self, users: int, antennas: int) -> Method:
        raise NotImplementedError

    def _task(self, users: int, antennas: int) -> Task:
        regions = None if self._regions is None else (self._regions,) * users
        return Task(self._method(users, antennas), regions, users, antennas, self.cdtype)

    def _at_unit_power(self, s: Any, h: Any, no: Any) -> Result:
        """Check the inputs and solve, with each vector scaled to the power 1."""
        s, h = complex_input("s", s, self.cdtype), complex_input("h", h, self.cdtype)
        leading = leading_shape(s.shape, h.shape)
        task = self._task(*h.shape[-2:])
        if no is None and task.method in ("rzf", "ci-mmse"):
            raise ValueError(
                f"{task.method.upper()} needs the noise variance: call it as layer(s, h, no)."
            )
        no = real_input("no", 0.0 if no is None else no)
        ridge = aligned(no, leading) * (task.users / self.power)
        result = solve_broadcast(task, self.backend, s, h, ridge)
        if tf.executing_eagerly() and (result.status.numpy() == Status.INVALID_INPUT).any():
            raise explain_invalid(s, h, no)
        return result

    def call(self, s: Any, h: Any, no: Any = None) -> Precoded:
        """Precode symbols for the channel ``y = h @ x``.

        Args:
            s: [..., K] complex, one symbol for each user.
            h: [..., K, Nt] complex. Its leading axes broadcast with those of ``s``, and vectors
                along an axis on which ``h`` and ``no`` have size 1 share one factorisation.
            no: the complex noise variance, a number or a tensor that matches the leading axes
                from the first one on. RZF and CI-MMSE need it. The others use it for the
                fallback, which is least squares without it.
        """
        x, gain, status, iterations, _ = self._at_unit_power(s, h, no)
        if self.normalization == "block" and gain.shape.rank:
            size, valid = amplitude(gain), tf.not_equal(status, int(Status.INVALID_INPUT))
            budget = self.power * tf.reduce_sum(tf.cast(valid, tf.float64), -1, keepdims=True)
            gain = keep(valid, common_gain(tf.reduce_sum(size**2, -1, keepdims=True), budget))
            x = scaled(x, (gain * size)[..., None])
        elif self.power != 1:
            x, gain = x * self.power**0.5, gain * self.power**0.5
        return Precoded(x, tf.cast(gain, self.rdtype), status, iterations)

    def compute_output_spec(self, s: Any, h: Any, no: Any = None) -> Precoded:
        leading = leading_shape(s.shape, h.shape)
        self._task(*h.shape[-2:])
        return Precoded.symbolic((*leading, h.shape[-1]), leading, self.cdtype)

    def get_config(self) -> dict[str, Any]:
        own = {"power": self.power, "normalization": self.normalization}
        return {**super().get_config(), **own, **backend_config(self.backend)}
