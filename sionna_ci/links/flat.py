"""The paper's flat-fading downlink."""

import math
from typing import Any

import tensorflow as tf
from sionna.phy.channel import ApplyFlatFadingChannel
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.utils import complex_normal

from .. import checks, names
from ..precoders.base import scaled
from ..receiver.noise import NoiseEstimator
from .base import Link
from .catalog import link_points, link_precoder
from .fading import CSI_ERROR_DB, Knowledge, Rayleigh, Recorded, Source
from .result import Draw

# A shorter block has too few samples for an estimate of its own.
_ESTIMATION_BLOCK = 32


class FlatLink(Link):
    """A flat-fading multi-user downlink, uncoded or with the 5G LDPC code.

    The users are told the gain. Uncoded, they divide by it and slice. Coded, they also know
    ``no``, and use ``NoiseEstimator`` and ``CIDemapper``.

    Args:
        precoder: a layer, or "zf", "rzf", "ci-cf", "ci", "ci-mmse" or "ci-opt" (eager only) for
            one with power 1 and one gain per block.
        num_users: K.
        num_antennas: Nt.
        modulation: a name such as "16qam" or "8psk", or a Sionna ``Constellation``. By default
            the precoder's, or 16QAM.
        block_size: symbol vectors per channel draw.
        coderate: None for no code. Then a batch item is one block.
        codeword_symbols: the least symbols in a codeword, rounded up to whole blocks.
        channel: "rayleigh", or an array [N, K, Nt] to draw from.
        correlation: between neighbouring transmit antennas of the Rayleigh channel, in [0, 1).
        normalize_channel: scale an array to a mean gain of 1.
        csi: the transmitter's channel knowledge, "perfect" or "noisy".
        csi_error_db: the variance of its error, if noisy. It is added to the precoder's ``no``.
        precision: "single", "double" or None for the precoder's or Sionna's.
    """

    def __init__(
        self,
        precoder: Any,
        num_users: int,
        num_antennas: int,
        modulation: Any = None,
        *,
        block_size: int = 1,
        coderate: float | None = None,
        codeword_symbols: int = 256,
        channel: Any = "rayleigh",
        correlation: float = 0.0,
        normalize_channel: bool = True,
        csi: str = "perfect",
        csi_error_db: float = CSI_ERROR_DB,
        precision: str | None = None,
    ) -> None:
        super().__init__(precoder, num_users, num_antennas, precision)
        points = link_points(modulation, precoder)
        self.precoder = link_precoder(precoder, points, self.precision)
        self.precoder._task(num_users, num_antennas)
        self._power = self.precoder.power
        self._estimator = NoiseEstimator(**self._set_modulation(points, self.precoder))
        self._knowledge = Knowledge(
            names.canonical("csi of a flat link", csi, names.CSI[:2]), csi_error_db
        )
        self._apply = ApplyFlatFadingChannel(precision=self.precision)
        self._channel: Source
        if isinstance(channel, str):
            names.canonical("channel of a flat link", channel, ["rayleigh"])
            self._channel = Rayleigh(num_users, num_antennas, correlation, self.precision)
        elif correlation:
            raise ValueError("correlation applies to the Rayleigh channel only.")
        else:
            self._channel = Recorded(
                channel, (num_users, num_antennas, 1, 1), normalize_channel, self.precision
            )

        self._block_size, self._blocks = checks.integer("block_size", block_size), 1
        self._encoder = None
        self._bits = block_size * self.num_bits_per_symbol
        if coderate is not None:
            self._blocks = math.ceil(
                checks.integer("codeword_symbols", codeword_symbols) / block_size
            )
            length = self._blocks * self._bits
            self._bits = math.ceil(checks.number("coderate", coderate, 0.2, 0.95) * length)
            self._encoder = LDPC5GEncoder(self._bits, length, precision=self.precision)
            self._decoder = LDPC5GDecoder(self._encoder, precision=self.precision)
        self._throughput = num_users * self._bits / (self._blocks * block_size)

    def _draw(self, batch_size: Any) -> Draw:
        # The channel comes first, so that one seed gives the same one with any code.
        h, old = self._channel(batch_size * self._blocks)
        bits = self._source([batch_size, self.num_users, self._bits])
        symbols = self._mapper(bits if self._encoder is None else self._encoder(bits))
        shape = [-1, self._blocks, 1, self.num_users, self.num_antennas]
        h, h_hat = tf.reshape(h, shape), tf.reshape(self._knowledge(h, old), shape)
        return Draw(
            bits, symbols, h, h_hat, complex_normal(tf.shape(symbols), precision=self.precision)
        )

    def _transmit(self, draw: Draw, no: tf.Tensor) -> tuple[tf.Tensor, ...]:
        length = self._blocks * self._block_size
        s = tf.linalg.matrix_transpose(draw.symbols)
        s = tf.reshape(s, [-1, self._blocks, self._block_size, self.num_users])
        out = self.precoder(s, draw.h_hat, no + self._power * self._knowledge.variance)
        y = tf.reshape(self._apply(out.x, draw.h), [-1, length, self.num_users])
        y = tf.linalg.matrix_transpose(y) + scaled(draw.noise, tf.sqrt(no))
        inverse = tf.math.reciprocal_no_nan(tf.reshape(out.gain, [-1, 1, length]))
        y = scaled(y, inverse)
        if self._encoder is None:
            bits_hat = self._sliced(y)
        else:
            no = tf.where(inverse > 0, no * inverse**2, tf.constant(math.inf, self.rdtype))
            bits_hat = self._decoder(self._demapped(y, no))
        power = tf.reduce_sum(tf.abs(out.x) ** 2, [1, 2, 3]) / length
        return (
            bits_hat,
            tf.reshape(out.status, [-1, length]),
            tf.reshape(out.iterations, [-1, length]),
            power,
        )

    def _demapped(self, y: tf.Tensor, no: tf.Tensor) -> tf.Tensor:
        length = y.shape[-1]
        group = self._block_size if self._block_size >= _ESTIMATION_BLOCK else length
        y = tf.reshape(y, [-1, self.num_users, length // group, group])
        llr = self._demapper(*self._estimator(y, tf.reshape(no, [-1, 1, length // group, group])))
        return tf.reshape(llr, [-1, self.num_users, length * self.num_bits_per_symbol])
