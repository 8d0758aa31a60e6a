"""The paper's flat-fading downlink."""

import math
from typing import Any

from .. import checks, names
from ..arrays import Array, quotient, scaled
from ..channels.dataset import ChannelDataset
from ..channels.fading import CSI_ERROR_DB, ChannelGenerator, CSIModel, RayleighChannel
from ..precoding.base import Precoder
from ..precoding.result import Precoded
from . import limits
from .base import Link
from .coding import Codec, flat_codec
from .frozen import constructor
from .result import Draw, Equalized
from .user_groups import UserGroups

# A shorter block has too few samples for an estimate of its own.
_ESTIMATION_BLOCK = 32


class FlatLink(Link):
    """A flat-fading multi-user downlink, uncoded or with the 5G LDPC code.

    The users are told the precoder's gain. Uncoded, they divide by it and slice. Coded, they also
    know ``no``, and use ``NoiseEstimator`` and ``CIDemapper``.

    ``link.precoder`` and ``link.regularization`` may be changed; the other settings are fixed.
    ``link.max_batch_size`` is the largest batch that the link takes.

    Args:
        precoder: a layer, or a name such as "zf", "rzf", "ci", "ci-mmse" or "thp" for one with
            power 1 and one gain per block.
        num_users: K, each with one antenna.
        num_antennas: Nt.
        modulation: a name such as "16qam" or "8psk", a Sionna ``Constellation``, or its points.
            By default the precoder's, or 16QAM. A list has one for each user.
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
        device: on PyTorch, by default the precoder's or Sionna's.
    """

    @constructor(Link)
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
        user_pool: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(precoder, num_users, num_antennas, modulation, **options)
        kind = names.canonical("csi of a flat link", csi, names.CSI[:2])
        self._csi = CSIModel(kind, csi_error_db)
        normalize = checks.flag("normalize_channel", normalize_channel)
        pool = checks.flag("user_pool", user_pool)
        self._channel = self._generator(channel, correlation, normalize, pool)

        self._block_size = checks.integer("block_size", block_size, 1, limits.BLOCK_SIZE)
        least = checks.integer("codeword_symbols", codeword_symbols, 1, limits.CODEWORD_SYMBOLS)
        whole = math.ceil(least / block_size) * self._block_size
        span = self._block_size if block_size >= _ESTIMATION_BLOCK else whole
        self._elements = self._block_size if coderate is None else whole
        self._elements_for_rates = span
        if coderate is not None:
            coderate = checks.number("coderate", coderate, 0.2, 0.95)
        self._groups = UserGroups(
            self._services,
            self._modulations.points,
            [coderate] * self.num_users,
            self._power_control.served,
            self._codec,
            (self._elements, span),
            span,
        )
        self.max_batch_size = limits.largest_batch(
            self._array_sizes(self._elements, bool(coderate))
        )
        self.max_soft_batch_size = limits.VALUES // max(self._array_sizes(span, True).values())
        self.precoder = precoder

    def _generator(
        self, channel: Any, correlation: float, normalize: bool, pool: bool
    ) -> ChannelGenerator:
        sizes = self.num_users, self.num_antennas
        if isinstance(channel, str):
            names.canonical("channel of a flat link", channel, ["rayleigh"])
            if pool:
                raise ValueError("user_pool applies to a channel array or (a, tau) only.")
            return RayleighChannel(self._services, *sizes, correlation)
        if correlation:
            raise ValueError("correlation applies to the Rayleigh channel only.")
        if isinstance(channel, ChannelDataset):
            return channel
        if callable(channel):
            raise ValueError("A flat link takes no channel model. Use NRLink.")
        return ChannelDataset(self._services, channel, (*sizes, 1, 1), None, normalize, pool)

    def _codec(self, users: list[int], bits: int, rate: float) -> Codec:
        length = self._elements * bits
        return flat_codec(self._services, math.ceil(rate * length), length, rate)

    def _array_sizes(self, vectors: int, with_llrs: bool) -> dict[str, int]:
        channel = max(self.num_users * self.num_antennas, self._channel.array_size)
        llrs = self.num_users * self.num_bits_per_symbol * (4 if with_llrs else 1)
        return {
            "codeword_symbols and the channel's size": vectors // self._block_size * channel,
            "block_size and the channel's size": vectors * max(self.num_antennas, llrs),
        }

    def _use(self, precoder: Any) -> None:
        if not isinstance(precoder, Precoder):
            raise ValueError(f"{precoder.label} needs a resource grid. Use the chain nr or pdsch.")

    def _draw(self, batch_size: Any, for_rates: bool) -> Draw:
        xp = self._services.xp
        blocks = (self._elements_for_rates if for_rates else self._elements) // self._block_size
        # The channel comes first, so that one seed gives the same one with any code.
        h, measured = self._channel(batch_size * blocks)
        bits, symbols = self._groups.draw(batch_size, for_rates)
        shape = [-1, blocks, 1, self.num_users, self.num_antennas]
        h, h_hat = (xp.reshape(part, shape) for part in self._channel_and_csi(h, measured))
        return Draw(bits, symbols, h, h_hat, self._services.complex_normal(xp.shape(symbols)))

    def _precode(self, draw: Draw, no: Array) -> Precoded:
        xp, shape = self._services.xp, [-1, draw.h.shape[1], self._block_size, self.num_users]
        s, no = xp.reshape(xp.transpose(draw.symbols), shape), self._precoder_noise(draw.h, no)
        return self._precoder(s, draw.h_hat, no, weights=self._power_control.weights)

    def _transmit(self, draw: Draw, no: Array, with_variance: bool) -> Equalized:
        xp, length = self._services.xp, draw.h.shape[1] * self._block_size
        out = self._precode(draw, no)

        y = xp.reshape(draw.h @ out.x[..., None], [-1, length, self.num_users])
        y = xp.transpose(y) + scaled(draw.noise, xp.sqrt(no))

        # The users divide by the gain that they are told.
        inverse = quotient(1, xp.reshape(out.gain, [-1, 1, length]))
        if self._power_control.weights is not None:
            inverse = inverse * xp.constant(self._power_control.inverse[:, None], inverse)
        return Equalized(
            self._services.with_shape(scaled(y, inverse), (None, self.num_users, length)),
            xp.where(inverse > 0, no * inverse**2, math.inf) if with_variance else None,
            self._precoder.received_points,
            xp.reshape(out.status, [-1, length]),
            xp.reshape(out.iterations, [-1, length]),
            xp.sum(xp.abs(out.x) ** 2, (1, 2, 3)) / length,
        )

    def _matrices(self, draw: Draw) -> tuple[Array, Any]:
        return draw.h[:, :, 0], 1 / draw.h.shape[1]
