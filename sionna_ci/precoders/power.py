"""The least transmit power that gives each user its SNR."""

from typing import Any, NamedTuple, Self

import keras
import numpy as np
import tensorflow as tf

from ..solver.backends import Backend, checked
from ..solver.ops import keep
from ..solver.task import Task
from ..status import Status
from .base import amplitude, scaled
from .inputs import (
    aligned,
    broadcast,
    complex_input,
    explain_invalid,
    leading_shape,
    real_input,
)
from .layer import Modulation, SignalLayer, backend_config
from .sharing import solve_broadcast


class PowerMinimized(NamedTuple):
    """The result of ``PowerMinimizingPrecoder``.

    Attributes:
        x: [..., Nt] complex, the transmit signal.
        gain: [..., K] real. User k divides its y by entry k.
        power: [...] real, the squared norm of x.
        status: [...] int32. ``FALLBACK`` says that no power meets the targets; x is then the
            least-squares fit to them.
        iterations: [...] int32.
    """

    x: tf.Tensor
    gain: tf.Tensor
    power: tf.Tensor
    status: tf.Tensor
    iterations: tf.Tensor


@keras.saving.register_keras_serializable("sionna_ci")
class PowerMinimizingPrecoder(SignalLayer):
    """Minimise ``|x|^2`` subject to ``(h @ x)[k] = gain[k] * (s[k] + push[k])`` for each user.

    ``gain[k]^2`` times the constellation's mean energy, over ``no``, is user k's SNR target.
    The arguments are those of ``CIPrecoder``, without the power and its normalisation.
    """

    def __init__(
        self,
        constellation_type: str | None = None,
        num_bits_per_symbol: int | None = None,
        constellation: Any = None,
        precision: str | None = None,
        *,
        backend: Backend = "auto",
        **kwargs: Any,
    ) -> None:
        super().__init__(precision, **kwargs)
        self.backend = checked(backend)
        self._modulation = Modulation(constellation_type, num_bits_per_symbol, constellation)

    def call(self, s: Any, h: Any, no: Any, snr_db: Any) -> PowerMinimized:
        """Precode symbols for the channel ``y = h @ x``.

        Args:
            s: [..., K] complex.
            h: [..., K, Nt] complex.
            no: the complex noise variance, positive, aligned as in ``CIPrecoder``.
            snr_db: the targets in dB: a number, [K], or [..., K].
        """
        s, h = complex_input("s", s, self.cdtype), complex_input("h", h, self.cdtype)
        leading, users = leading_shape(s.shape, h.shape), h.shape[-2]
        no, snr_db = real_input("no", no), real_input("snr_db", snr_db)
        if snr_db.shape.rank > len(leading) + 1 or not broadcast(snr_db.shape, (*leading, users)):
            raise ValueError(
                f"snr_db has shape {list(snr_db.shape)}, but expected a number, [K] = [{users}] "
                f"or [..., K] = {[*leading, users]}."
            )
        noise = aligned(no, leading)[..., None]
        usable = (noise > 0) & tf.math.is_finite(noise) & tf.math.is_finite(snr_db)
        wanted = tf.where(usable, noise, tf.ones_like(noise)) * 10 ** (keep(usable, snr_db) / 10)
        gain = tf.sqrt(wanted / np.mean(np.abs(self._modulation.points) ** 2))
        # A negative regulariser is how the solver hears that a vector is invalid.
        ridge = -tf.cast(~tf.reduce_all(usable, -1), tf.float64)
        gain *= tf.ones([users], tf.float64)
        task = Task(
            "ci", (self._modulation.regions,) * users, users, h.shape[-1], self.cdtype, True
        )
        x, unit_gain, status, iterations, _ = solve_broadcast(task, self.backend, s, h, ridge, gain)

        valid = tf.not_equal(status, int(Status.INVALID_INPUT))
        if tf.executing_eagerly() and not tf.reduce_all(valid):
            if not tf.reduce_all(usable):
                raise ValueError("no must be positive and finite, and snr_db finite.")
            raise explain_invalid(s, h, no)
        size = amplitude(unit_gain)
        return PowerMinimized(
            scaled(x, size[..., None]),
            tf.cast(keep(valid[..., None], gain), self.rdtype),
            tf.cast(size**2, self.rdtype),
            status,
            iterations,
        )

    def compute_output_spec(self, s: Any, h: Any, no: Any, snr_db: Any) -> PowerMinimized:
        leading, real = leading_shape(s.shape, h.shape), self.rdtype.name
        return PowerMinimized(
            keras.KerasTensor((*leading, h.shape[-1]), self.cdtype.name),
            keras.KerasTensor((*leading, h.shape[-2]), real),
            *(keras.KerasTensor(leading, kind) for kind in (real, "int32", "int32")),
        )

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            **self._modulation.get_config(),
            **backend_config(self.backend),
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(**Modulation.arguments(config))
