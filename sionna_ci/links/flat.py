"""The paper's flat-fading downlink."""

import math
from collections.abc import Sequence
from typing import Any

import tensorflow as tf
from sionna.phy.channel import ApplyFlatFadingChannel
from sionna.phy.utils import complex_normal

from .. import checks, names
from ..arrays import scaled
from ..channels.dataset import ChannelDataset
from ..channels.fading import CSI_ERROR_DB, CSIModel, RayleighChannel
from . import limits
from .base import Link
from .coding import flat_codec
from .frozen_config import constructor
from .result import Draw, Equalized
from .user_groups import UserGroups

# A shorter block has too few samples for an estimate of its own.
_ESTIMATION_BLOCK = 32


class FlatLink(Link):
    """A flat-fading multi-user downlink, uncoded or with the 5G LDPC code.

    The users are told the precoder's gain. Uncoded, they divide by it and slice. Coded, they also
    know ``no``, and use ``NoiseEstimator`` and ``CIDemapper``.

    ``link.precoder`` may be changed or replaced; the other settings are fixed.
    ``link.max_batch_size`` is the largest batch that the link takes.

    Args:
        precoder: a layer, or a name such as "zf", "rzf", "ci", "ci-mmse" or "thp" for one with
            power 1 and one gain per block.
        num_users: K, each with one antenna.
        num_antennas: Nt.
        modulation: a name such as "16qam" or "8psk", or a Sionna ``Constellation``. By default
            the precoder's, or 16QAM. A list has one for each user.
        block_size: symbol vectors per channel draw.
        coderate: None for no code. Then a batch item is one block.
        codeword_symbols: the least symbols in a codeword, rounded up to whole blocks. With blocks
            of under 32 vectors, a trial of ``rate`` has as many; otherwise it is one block.
        channel: "rayleigh", an array [N, K, Nt] to draw from, or Sionna RT's ``paths.cir()``,
            which is taken at the carrier frequency.
        correlation: between neighbouring transmit antennas of the Rayleigh channel, in [0, 1).
        normalize_channel: scale an array to a mean gain of 1.
        csi: the transmitter's channel knowledge, "perfect" or "noisy".
        csi_error_db: the variance of its error, if noisy, relative to the channel's mean gain.
            The precoder adds it to its ``no``.
        precision: "single", "double" or None for the precoder's or Sionna's.
        user_pool: for each trial, draw K different users from all receivers of the array.
        path_loss_db: one for each user, on top of the channel. The SNR is that at 0 dB.
        power_control: from 0, for about equal shares of the power, to 1, for equal gains. A user
            whose amplitude the path loss scales by a gets the weight ``a ** (1 - power_control)``.
        weights: a further factor on each user's gain. At 0, a user is not served.
        regularization: a factor on the noise variance that the precoder is told. For RZF and
            CI-MMSE, that is a factor on the regulariser.
    """

    @constructor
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
        user_pool: bool = False,
        path_loss_db: Sequence[float] | None = None,
        power_control: float = 0.0,
        weights: Sequence[float] | None = None,
        regularization: float = 1.0,
    ) -> None:
        super().__init__(
            precoder,
            num_users,
            num_antennas,
            precision,
            path_loss_db,
            power_control,
            weights,
            regularization,
        )
        self._set_modulation(modulation, precoder)
        self._csi = CSIModel(
            names.canonical("csi of a flat link", csi, names.CSI[:2]), csi_error_db
        )
        self._apply_channel = ApplyFlatFadingChannel(precision=self.precision)
        normalize = checks.flag("normalize_channel", normalize_channel)
        pool = checks.flag("user_pool", user_pool)
        if isinstance(channel, str):
            names.canonical("channel of a flat link", channel, ["rayleigh"])
            if pool:
                raise ValueError("user_pool applies to a channel array or (a, tau) only.")
            self._channel = RayleighChannel(num_users, num_antennas, correlation, self.precision)
        elif correlation:
            raise ValueError("correlation applies to the Rayleigh channel only.")
        elif isinstance(channel, ChannelDataset):
            self._channel = channel
        elif callable(channel):
            raise ValueError("A flat link takes no channel model. Use NRLink.")
        else:
            shape = (self.num_users, self.num_antennas, 1, 1)
            self._channel = ChannelDataset(channel, shape, None, normalize, pool, self.precision)

        self._block_size = checks.integer("block_size", block_size, 1, limits.BLOCK_SIZE)
        least = checks.integer("codeword_symbols", codeword_symbols, 1, limits.CODEWORD_SYMBOLS)
        whole = math.ceil(least / block_size) * self._block_size
        self._span = self._block_size if block_size >= _ESTIMATION_BLOCK else whole
        self._soft_elements = self._span
        self._elements = self._block_size if coderate is None else whole

        def coding(users: list[int], bits: int, _: Any) -> tuple[int, Any]:
            length = self._elements * bits
            if coderate is None:
                return length, None
            size = math.ceil(checks.number("coderate", coderate, 0.2, 0.95) * length)
            return size, flat_codec(size, length, coderate, self.precision)

        points, served = self._modulations.points, self._power_control.served
        self._groups = UserGroups(
            points, [0] * len(points), served, coding, self._span, self.precision
        )
        hard = self._array_sizes(self._elements, bool(coderate))
        soft = self._array_sizes(self._span, True)
        self.max_batch_size = limits.largest_batch(hard)
        self.max_soft_batch_size = limits.VALUES // max(soft.values())
        self._set_precoder(precoder)

    def _array_sizes(self, vectors: int, soft: bool) -> dict[str, int]:
        channel = max(self.num_users * self.num_antennas, self._channel.array_size)
        llrs = self.num_users * self.num_bits_per_symbol * (4 if soft else 1)
        return {
            "codeword_symbols and the channel's size": vectors // self._block_size * channel,
            "block_size and the channel's size": vectors * max(self.num_antennas, llrs),
        }

    def _set_precoder(self, precoder: Any) -> None:
        self._set_detectors(self._layer(precoder), self._span)

    def _draw(self, batch_size: Any, soft: bool) -> Draw:
        blocks = (self._soft_elements if soft else self._elements) // self._block_size
        # The channel comes first, so that one seed gives the same one with any code.
        h, measured = self._channel(batch_size * blocks)
        bits, symbols = self._bits_and_symbols(batch_size, soft)
        shape = [-1, blocks, 1, self.num_users, self.num_antennas]
        h, h_hat = (tf.reshape(part, shape) for part in self._channel_and_csi(h, measured))
        return Draw(
            bits, symbols, h, h_hat, complex_normal(tf.shape(symbols), precision=self.precision)
        )

    def _transmit(self, draw: Draw, no: tf.Tensor, soft: bool) -> Equalized:
        blocks = draw.h.shape[1]
        length = blocks * self._block_size
        s = tf.linalg.matrix_transpose(draw.symbols)
        s = tf.reshape(s, [-1, blocks, self._block_size, self.num_users])

        weights, no_tx = self._power_control.weights, self._precoder_noise(draw.h, no)
        out = self.precoder(s, draw.h_hat, no_tx, weights=weights)

        y = tf.reshape(self._apply_channel(out.x, draw.h), [-1, length, self.num_users])
        y = tf.linalg.matrix_transpose(y) + scaled(draw.noise, tf.sqrt(no))

        # The users divide by the gain that they are told.
        inverse = tf.math.reciprocal_no_nan(tf.reshape(out.gain, [-1, 1, length]))
        if weights is not None:
            inverse *= self._power_control.inverse[:, None]
        if soft:
            no = tf.where(inverse > 0, no * inverse**2, tf.constant(math.inf, self.rdtype))
        return Equalized(
            tf.ensure_shape(scaled(y, inverse), [None, self.num_users, length]),
            no,
            tf.reshape(out.status, [-1, length]),
            tf.reshape(out.iterations, [-1, length]),
            tf.reduce_sum(tf.abs(out.x) ** 2, [1, 2, 3]) / length,
        )

    def _matrices(self, draw: Draw) -> tuple[tf.Tensor, Any]:
        return draw.h[:, :, 0], 1 / draw.h.shape[1]
