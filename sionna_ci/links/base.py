"""The link protocol: draw, then run or measure rates, at one definition of the SNR."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import tensorflow as tf
from sionna.phy import Block, dtypes
from sionna.phy.mapping import BinarySource

from .. import checks, receiver
from ..amplifier.result import Amplified
from ..arrays import keep, on_tensorflow, real_input
from ..channels.dataset import ChannelDataset
from ..channels.fading import ChannelGenerator, CSIModel
from ..names import MAX_ANTENNAS, MAX_USERS
from ..precoding.base import Precoder
from ..tf.compiling import require
from . import information, limits
from .catalog import link_precoder
from .frozen_config import FrozenConfig
from .invalid_input import InvalidInputFlag
from .modulations import Modulations
from .power_control import PowerControl
from .result import PADDING, Draw, Equalized, LinkResult, with_amplified
from .user_groups import UserGroups


class Link(FrozenConfig, Block):
    """The base of the links. SNR is the total transmit power over ``no``, at unit channel gain.

    ``simulate`` is ``run(draw(batch_size), snr_db)``. ``draw`` makes all that is random, and
    ``run`` adds nothing random. So links that differ only in the precoder can send one draw at
    any number of SNRs. Where ``compilable`` is true, both run under XLA; call ``check`` after.
    Likewise, ``rate`` is ``rates(draw(batch_size, soft=True), snr_db)``.

    The chain begins in ``draw`` with bits, code and mapping. In ``run``, a subclass's ``_transmit``
    goes on with precoder, channel and receiver, and the decoder ends it.

    Attributes:
        user_bits_per_symbol: a tuple over the users. ``num_bits_per_symbol`` is the largest.
        max_batch_size: the largest batch that the link takes.
        max_soft_batch_size: the same for a soft draw.
    """

    _precoder: Precoder | None
    _channel: ChannelGenerator
    _csi: CSIModel
    _groups: UserGroups
    # The resource elements of a batch item, pilots too, and those of a soft draw.
    _elements: int
    _soft_elements: int
    max_batch_size: int
    max_soft_batch_size: int

    def __init__(
        self,
        precoder: Any,
        num_users: int,
        num_antennas: int,
        precision: str | None,
        path_loss_db: Sequence[float] | None,
        power_control: float,
        weights: Sequence[float] | None,
        regularization: float,
    ) -> None:
        precision = precision or getattr(precoder, "precision", None)
        super().__init__(precision=precision and checks.one_of("precision", precision, dtypes))
        self.num_users = checks.integer("num_users", num_users, 1, MAX_USERS)
        self.num_antennas = checks.integer("num_antennas", num_antennas, 1, MAX_ANTENNAS)
        self._binary_source = BinarySource(precision=self.precision)
        self._power_control = PowerControl(self.num_users, path_loss_db, power_control, weights)
        self._invalid_input = InvalidInputFlag(self)
        self.regularization = regularization

    @property
    def regularization(self) -> float:
        """The factor on the noise variance that the precoder is told. It may be assigned."""
        return self._regularization

    @regularization.setter
    def regularization(self, factor: float) -> None:
        self._regularization = checks.number("regularization", factor, 1e-6, 1e6)

    @property
    def precoder(self) -> Any:
        """The layer, or None for "sionna-rzf". Another layer or name may be assigned."""
        return self._precoder

    @precoder.setter
    def precoder(self, precoder: Any) -> None:
        with tf.init_scope():
            self._set_precoder(precoder)

    @property
    def compilable(self) -> bool:
        """Whether the link can run under XLA with its precoder."""
        return self._precoder is None or self._precoder.compilable(
            self.num_users, self.num_antennas
        )

    @property
    def _power(self) -> float:
        return 1.0 if self._precoder is None else checks.positive("power", self._precoder.power)

    @property
    def _throughput(self) -> float:
        return int(self._groups.lengths(False).sum()) / self._elements

    def _resolved(self) -> dict[str, Any]:
        resolved: dict[str, Any] = {
            "precoder": self._precoder or "sionna-rzf",
            "precision": self.precision,
            "regularization": self._regularization,
            "modulation": self._modulations.argument(),
            **self._power_control.arguments,
        }
        if isinstance(self._channel, ChannelDataset):
            resolved["channel"] = self._channel
        return resolved

    def _set_modulation(self, modulation: Any, precoder: Any) -> None:
        self._modulations = Modulations(modulation, precoder, self.num_users)
        self.user_bits_per_symbol = self._modulations.bits
        self.num_bits_per_symbol = max(self.user_bits_per_symbol)

    def _layer(self, precoder: Any) -> Precoder:
        """The layer for a precoder argument, if it fits this link."""
        layer = link_precoder(precoder, self._modulations.points, self.precision)
        layer.check_size(self.num_users, self.num_antennas, len(self._power_control.served))
        return layer

    def _set_detectors(
        self, layer: Precoder | None, span: int | None = None, reception: str | None = None
    ) -> None:
        """Take the layer, with detectors for its ``reception``. ``span`` is as in ``Detector``."""
        options = receiver.options(reception or (layer.reception if layer else "plain"))
        self._detectors = self._groups.detectors(options, span)
        self._precoder, self._invalid_input.label = layer, layer.label if layer else "Sionna's RZF"

    def ebno_to_snr(self, ebno_db: Any) -> Any:
        """The SNR in dB. Eb is all energy sent, pilots too, per information bit of all users."""
        return ebno_db + 10 * math.log10(self._throughput)

    def snr_to_ebno(self, snr_db: Any) -> Any:
        """The inverse of ``ebno_to_snr``."""
        return snr_db - 10 * math.log10(self._throughput)

    def call(self, batch_size: Any, ebno_db: Any) -> tuple[tf.Tensor, tf.Tensor]:
        """Sent and received bits [B, K, k], for Sionna's ``sim_ber`` and ``PlotBER``.

        Those count every entry. So users that are not served are left out, and a shorter block is
        repeated up to the longest. The BLER is then exact, and the BER is the mean over the users.
        """
        result = self.simulate(
            batch_size, self.ebno_to_snr(real_input(on_tensorflow, "ebno_db", ebno_db))
        )
        return self._groups.repeated(result.bits), self._groups.repeated(result.bits_hat)

    def simulate(self, batch_size: Any, snr_db: Any) -> LinkResult:
        """Simulate a batch at one SNR in dB, with random numbers from Sionna's ``config``."""
        return self._at_once(self.run, batch_size, snr_db, False)

    def rate(self, batch_size: Any, snr_db: Any) -> tf.Tensor:
        """The ``rates`` [B, K] of a new batch at one SNR in dB."""
        return self._at_once(self.rates, batch_size, snr_db, True)

    def _at_once(self, send: Callable, batch_size: Any, snr_db: Any, soft: bool) -> Any:
        try:
            return send(self.draw(batch_size, soft), snr_db)
        except tf.errors.ResourceExhaustedError:
            message = f"A batch of {batch_size} does not fit into memory. Use a smaller batch_size."
            raise MemoryError(message) from None

    def check(self) -> None:
        """Raise a ``ValueError`` if the precoder got invalid input under XLA, and reset its flag.

        XLA cannot raise. So from such a batch on, the link gets every bit wrong, which shows as a
        BER of 1 or a rate of 0, until this is called. If it never is, a warning follows when the
        link is dropped.
        """
        self._invalid_input.check()

    def draw(self, batch_size: Any, soft: bool = False) -> Draw:
        """The bits, channels and noise of a batch, from Sionna's ``config``.

        A ``soft`` draw is for ``rates``. Its bits are not encoded.
        """
        soft = checks.flag("soft", soft)
        most = self.max_soft_batch_size if soft else self.max_batch_size
        self._modulations.check()
        return self._draw(limits.batch(batch_size, most), soft)

    def run(self, draw: Draw, snr_db: Any) -> LinkResult:
        """Send a draw at one SNR in dB."""
        out, invalid = self._equalized(draw, snr_db, False)
        bits_hat = self._groups.decode(self._detectors, out.x_hat, out.no_eff)
        bits_hat = tf.where(invalid & (draw.bits != PADDING), 1 - draw.bits, bits_hat)
        throughput = tf.constant(self._throughput, tf.float64)
        result = LinkResult(draw.bits, bits_hat, out.status, out.iterations, out.power, throughput)
        return with_amplified(result, out.amplified)

    def rates(self, draw: Draw, snr_db: Any) -> tf.Tensor:
        """The bit-wise mutual information [B, K] of the users' own LLRs, for a soft draw.

        It is in bit per resource element, of which pilots take some. The receiver is that of the
        coded link. A single trial may come out below 0; the mean is a rate that a code can reach.
        """
        return self.rates_and_amplified(draw, snr_db)[0]

    def rates_and_amplified(self, draw: Draw, snr_db: Any) -> tuple[tf.Tensor, Amplified | None]:
        """The ``rates``, and what the amplifier has sent, if the link has one."""
        out, invalid = self._equalized(draw, snr_db, True)
        bits = self._groups.mutual_information(self._detectors, out.x_hat, out.no_eff, draw.bits)
        return keep(~invalid, bits / self._soft_elements), out.amplified

    def log_det(self, draw: Draw, snr_db: Any) -> tf.Tensor:
        """``log2 det(I + SNR H H^H / K)`` [B] per resource element, of which pilots take some.

        H and K are those of the users that are served, with their path loss.
        """
        h, shares = self._matrices(draw)
        h = tf.gather(h, self._power_control.served, axis=2)
        snr = 10 ** (_one_snr(snr_db) / 10)
        require(tf.math.is_finite(snr), "The SNR must be finite.")
        return tf.reduce_sum(information.log_det(h, snr) * shares, -1)

    def _bits_and_symbols(self, batch_size: Any, soft: bool) -> tuple[tf.Tensor, tf.Tensor]:
        """Bits [B, K, k], and their symbols [B, K, n]."""
        bits = self._binary_source([batch_size, self.num_users, self._groups.longest(soft)])
        codewords = self._groups.encode(bits, soft)
        return self._groups.padded(bits, soft), self._groups.map(codewords)

    def _channel_and_csi(self, h: tf.Tensor, measured: tf.Tensor) -> list[tf.Tensor]:
        """A generator's channel and the transmitter's CSI, with the users' path loss."""
        h_hat = self._csi(self._channel, h, measured)
        return [self._power_control.attenuated(part) for part in (h, h_hat)]

    def _precoder_noise(self, h: tf.Tensor, no: tf.Tensor) -> tf.Tensor:
        """The precoder's ``no``, for channels without the users' path loss."""
        power = self._power * self._power_control.mean_path_gain
        return self._csi.precoder_noise(self._channel, h, no, power) * self._regularization

    def _equalized(self, draw: Draw, snr_db: Any, soft: bool) -> tuple[Equalized, tf.Tensor]:
        """What the users get, and whether the flag for invalid input is set."""
        if draw.bits.shape[1:] != [self.num_users, self._groups.longest(soft)]:
            raise ValueError(f"This draw does not fit. Take draw(batch_size, soft={soft}).")
        no = tf.cast(self._power * 10 ** (-_one_snr(snr_db) / 10), self.rdtype)
        out = self._transmit(draw, no, soft or self._groups.coded)
        return out, self._invalid_input.watch(out.status)

    def _set_precoder(self, precoder: Any) -> None:
        """Set up all that depends on the precoder."""
        raise NotImplementedError

    def _draw(self, batch_size: Any, soft: bool) -> Draw:
        raise NotImplementedError

    def _transmit(self, draw: Draw, no: tf.Tensor, soft: bool) -> Equalized:
        """Precoder, channel and receiver. Only ``soft`` receivers need the noise variance."""
        raise NotImplementedError

    def _matrices(self, draw: Draw) -> tuple[tf.Tensor, Any]:
        """The channels [B, n, K, Nt], and the share [n] of all elements that is data on each."""
        raise NotImplementedError


def _one_snr(snr_db: Any) -> tf.Tensor:
    snr_db = real_input(on_tensorflow, "snr_db", snr_db)
    if snr_db.shape.rank:
        raise ValueError(f"The SNR must be one number, but has shape {list(snr_db.shape)}.")
    return snr_db
