"""What the links share: the SNR definition, the call for ``sim_ber``, and the input alarm."""

import math
import warnings
import weakref
from collections.abc import Callable
from typing import Any

import tensorflow as tf
from sionna.phy import Block, dtypes
from sionna.phy.mapping import BinarySource, Mapper

from .. import checks, receiver
from ..constellations import check_unchanged, from_points
from ..names import MAX_ANTENNAS, MAX_USERS
from ..precoders.base import Precoder
from ..precoders.inputs import real_input
from ..solver.ops import keep
from ..status import Status
from . import information
from .catalog import link_points, link_precoder
from .compiling import require
from .detector import Detector
from .fading import Knowledge, Source
from .recorded import Recorded
from .result import Draw, LinkResult, Received
from .settled import Settled

_ALARM = (
    "The precoder got invalid input (a channel or noise variance that is not finite, or a channel "
    "model that does not fit the link), so the error rates of this link are void."
)


def _warn_if_raised(alarm: tf.Variable) -> None:
    # The garbage collector may call this in the middle of a trace.
    with tf.init_scope():
        if alarm.numpy():
            warnings.warn(_ALARM, RuntimeWarning, stacklevel=1)


class Link(Settled, Block):
    """The base of the links. SNR is the total transmit power over ``no``, at unit channel gain.

    ``simulate`` is ``run(draw(batch_size), snr_db)``. ``draw`` makes all that is random, and
    ``run`` adds nothing random. So links that differ only in the precoder can send one draw at
    any number of SNRs. Where ``compilable`` is true, both run under XLA; call ``check`` after.
    Likewise, ``rate`` is ``rates(draw(batch_size, soft=True), snr_db)``.
    """

    _throughput: float
    _precoder: Precoder | None
    _channel: Source
    _knowledge: Knowledge
    # Data symbols of a user in a batch item, and the resource elements of those with pilots.
    _soft_symbols: int
    _soft_elements: int
    _span: int | None = None
    _bits: int
    _code: Any
    max_batch_size: int
    max_soft_batch_size: int

    def __init__(
        self, precoder: Any, num_users: int, num_antennas: int, precision: str | None
    ) -> None:
        precision = precision or getattr(precoder, "precision", None)
        super().__init__(precision=precision and checks.one_of("precision", precision, dtypes))
        self.num_users = checks.integer("num_users", num_users, 1, MAX_USERS)
        self.num_antennas = checks.integer("num_antennas", num_antennas, 1, MAX_ANTENNAS)
        self._source = BinarySource(precision=self.precision)
        self._alarm = tf.Variable(False, trainable=False)
        weakref.finalize(self, _warn_if_raised, self._alarm)

    @property
    def precoder(self) -> Any:
        """The layer, or None for "sionna-rzf". Another layer or name may be assigned."""
        return self._precoder

    @precoder.setter
    def precoder(self, precoder: Any) -> None:
        with tf.init_scope():
            self._equip(precoder)

    @property
    def compilable(self) -> bool:
        """Whether the link can run under XLA with its precoder."""
        return self._precoder is None or self._precoder.compilable(
            self.num_users, self.num_antennas
        )

    @property
    def _power(self) -> float:
        return 1.0 if self._precoder is None else checks.positive("power", self._precoder.power)

    def _resolved(self) -> dict[str, Any]:
        resolved: dict[str, Any] = {
            "precoder": self._precoder or "sionna-rzf",
            "precision": self.precision,
        }
        if isinstance(self._channel, Recorded):
            resolved["channel"] = self._channel
        if not isinstance(self._modulation, str):
            resolved["modulation"] = from_points(self._points, "double")
        return resolved

    def _set_modulation(self, modulation: Any, precoder: Any) -> None:
        self._modulation, self._points = modulation, link_points(modulation, precoder)
        self._constellation = from_points(self._points, self.precision)
        self.num_bits_per_symbol = self._constellation.num_bits_per_symbol
        self._mapper = Mapper(constellation=self._constellation, precision=self.precision)

    def _layer(self, precoder: Any) -> Precoder:
        """The layer for a precoder argument, if it fits this link."""
        layer = link_precoder(precoder, [self._points] * self.num_users, self.precision)
        layer.check_size(self.num_users, self.num_antennas)
        return layer

    def _adopt(self, layer: Precoder | None) -> dict[str, Any]:
        """Take the layer with a demapper for it, and give the arguments for its estimator."""
        model = {
            "constellation": self._constellation,
            "precision": self.precision,
            **receiver.options(layer.reception if layer else "plain"),
        }
        options = {k: v for k, v in model.items() if k not in ("constellation", "precision")}
        self._detector = Detector(self._points, options, self._span, self.precision)
        self._precoder = layer
        return model

    def _checked(self, batch_size: Any, most: int) -> Any:
        """The batch size, if a batch can be drawn."""
        check_unchanged(self._modulation, self._points)
        if not tf.is_tensor(batch_size):
            batch_size = checks.integer("batch_size", batch_size)
        message = f"batch_size must be between 1 and {most:,} for a link of this size."
        known = tf.get_static_value(batch_size)
        if known is None:
            with tf.control_dependencies(
                [require((batch_size > 0) & (batch_size <= most), message)]
            ):
                batch_size = tf.identity(batch_size)
        elif not 0 < known <= most:
            raise ValueError(message)
        return batch_size

    def ebno_to_snr(self, ebno_db: Any) -> Any:
        """The SNR in dB. Eb is all energy sent, pilots too, per information bit of all users."""
        return ebno_db + 10 * math.log10(self._throughput)

    def snr_to_ebno(self, snr_db: Any) -> Any:
        """The inverse of ``ebno_to_snr``."""
        return snr_db - 10 * math.log10(self._throughput)

    def call(self, batch_size: Any, ebno_db: Any) -> tuple[tf.Tensor, tf.Tensor]:
        """Sent and received bits [B, K, k], for Sionna's ``sim_ber`` and ``PlotBER``."""
        result = self.simulate(batch_size, self.ebno_to_snr(real_input("ebno_db", ebno_db)))
        return result.bits, result.bits_hat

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
        """Raise a ``ValueError`` if the precoder got invalid input under XLA, and reset the alarm.

        XLA cannot raise. So from such a batch on, the link gets every bit wrong, which shows as a
        BER of 1, until this is called. If it never is, a warning follows when the link is dropped.
        """
        if self._alarm.numpy():
            self._alarm.assign(False)
            raise ValueError(_ALARM)

    def draw(self, batch_size: Any, soft: bool = False) -> Draw:
        """The bits, channels and noise of a batch, from Sionna's ``config``.

        A ``soft`` draw is for ``rates``. Its bits are not encoded.
        """
        soft = checks.flag("soft", soft)
        most = self.max_soft_batch_size if soft else self.max_batch_size
        return self._draw(self._checked(batch_size, most), soft)

    def _payload(self, batch_size: Any, soft: bool) -> tuple[tf.Tensor, tf.Tensor]:
        bits = self._source([batch_size, self.num_users, self._length(soft)])
        return bits, self._mapper(bits if soft or not self._code else self._code.encode(bits))

    def _length(self, soft: bool) -> int:
        return self._soft_symbols * self.num_bits_per_symbol if soft else self._bits

    def run(self, draw: Draw, snr_db: Any) -> LinkResult:
        """Send a draw at one SNR in dB."""
        got, void = self._received(draw, snr_db, False)
        if self._code:
            bits_hat = self._code.decode(self._detector.llrs(got.samples, got.no))
        else:
            bits_hat = self._detector.sliced(got.samples)
        bits_hat = tf.where(void, 1 - draw.bits, bits_hat)
        throughput = tf.constant(self._throughput, tf.float64)
        return LinkResult(draw.bits, bits_hat, got.status, got.iterations, got.power, throughput)

    def rates(self, draw: Draw, snr_db: Any) -> tf.Tensor:
        """The bit-wise mutual information [B, K] of the users' own LLRs, for a soft draw.

        It is in bit per resource element, of which pilots take some. The receiver is that of the
        coded link. A single trial may come out below 0; the mean is a rate that a code can reach.
        """
        got, void = self._received(draw, snr_db, True)
        carried = self._detector.information(got.samples, got.no, draw.bits)
        return keep(~void, carried / self._soft_elements)

    def log_det(self, draw: Draw, snr_db: Any) -> tf.Tensor:
        """``log2 det(I + SNR H H^H / K)`` [B] per resource element, of which pilots take some."""
        h, shares = self._matrices(draw)
        snr = 10 ** (_one_snr(snr_db) / 10)
        require(tf.math.is_finite(snr), "The SNR must be finite.")
        return tf.reduce_sum(information.log_det(h, snr) * shares, -1)

    def _received(self, draw: Draw, snr_db: Any, soft: bool) -> tuple[Received, tf.Tensor]:
        """What arrives, and whether the alarm is raised."""
        if draw.bits.shape[1:] != [self.num_users, self._length(soft)]:
            raise ValueError(f"This draw does not fit. Take draw(batch_size, soft={soft}).")
        no = tf.cast(self._power * 10 ** (-_one_snr(snr_db) / 10), self.rdtype)
        got = self._transmit(draw, no, soft or bool(self._code))
        invalid = tf.reduce_any(tf.equal(got.status, int(Status.INVALID_INPUT)))
        raised = self._alarm.assign(self._alarm | invalid)
        if tf.executing_eagerly():
            self.check()
        elif tf.__internal__.get_enclosing_xla_context() is None:
            tf.debugging.Assert(~invalid, [_ALARM])
        return got, raised

    def _equip(self, precoder: Any) -> None:
        """Set up all that depends on the precoder."""
        raise NotImplementedError

    def _draw(self, batch_size: Any, soft: bool) -> Draw:
        raise NotImplementedError

    def _transmit(self, draw: Draw, no: tf.Tensor, soft: bool) -> Received:
        """Precode and receive. Only ``soft`` receivers need the noise variance."""
        raise NotImplementedError

    def _matrices(self, draw: Draw) -> tuple[tf.Tensor, Any]:
        """The channels [B, n, K, Nt], and the share [n] of all elements that is data on each."""
        raise NotImplementedError


def _one_snr(snr_db: Any) -> tf.Tensor:
    snr_db = real_input("snr_db", snr_db)
    if snr_db.shape.rank:
        raise ValueError(f"The SNR must be one number, but has shape {list(snr_db.shape)}.")
    return snr_db
