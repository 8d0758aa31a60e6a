"""What the links share: the SNR definition, the call for ``sim_ber``, and the input alarm."""

import math
import warnings
import weakref
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from sionna.phy import Block, dtypes
from sionna.phy.mapping import BinarySource, Demapper, Mapper

from .. import checks
from ..constellations import from_points
from ..precoders.ci import ConstructivePrecoder
from ..precoders.inputs import MAX_ANTENNAS, MAX_USERS, real_input
from ..receiver.demapper import CIDemapper
from ..receiver.likelihood import PUSH_PROBABILITY
from ..status import Status
from .result import Draw, LinkResult

_ALARM = (
    "The precoder got invalid input (a channel or noise variance that is not finite), so the "
    "error rates of this link are void."
)


def _warn_if_raised(alarm: tf.Variable) -> None:
    if alarm.numpy():
        warnings.warn(_ALARM, RuntimeWarning, stacklevel=1)


class Link(Block):
    """The base of the links. SNR is the total transmit power over ``no``, at unit channel gain."""

    _throughput: float
    _power: float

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

    def _set_modulation(self, points: NDArray[np.complex128], precoder: Any) -> dict[str, Any]:
        """Make mapper and demappers, and give the arguments for an estimator to match them."""
        constellation = from_points(points, self.precision)
        self.num_bits_per_symbol = constellation.num_bits_per_symbol
        shared = {"constellation": constellation, "precision": self.precision}
        self._mapper = Mapper(**shared)
        self._slicer = Demapper("maxlog", hard_out=True, **shared)
        shared["push_probability"] = PUSH_PROBABILITY * isinstance(precoder, ConstructivePrecoder)
        self._demapper = CIDemapper("app", **shared)
        return shared

    def _sliced(self, samples: tf.Tensor) -> tf.Tensor:
        return self._slicer(samples, tf.ones([], self.rdtype))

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
        if not tf.is_tensor(batch_size):
            batch_size = checks.integer("batch_size", batch_size)
        return self._run(self._draw(batch_size), snr_db)

    def check(self) -> None:
        """Raise a ``ValueError`` if the precoder got invalid input under XLA, and reset the alarm.

        XLA cannot raise. So from such a batch on, the link gets every bit wrong, which shows as a
        BER of 1, until this is called. If it never is, a warning follows when the link is dropped.
        """
        if self._alarm.numpy():
            self._alarm.assign(False)
            raise ValueError(_ALARM)

    def _run(self, draw: Draw, snr_db: Any) -> LinkResult:
        snr_db = real_input("snr_db", snr_db)
        if snr_db.shape.rank:
            raise ValueError(f"The SNR must be one number, but has shape {list(snr_db.shape)}.")
        no = tf.cast(self._power * 10 ** (-snr_db / 10), self.rdtype)
        bits_hat, status, iterations, power = self._transmit(draw, no)
        invalid = tf.reduce_any(tf.equal(status, int(Status.INVALID_INPUT)))
        raised = self._alarm.assign(self._alarm | invalid)
        if tf.executing_eagerly():
            self.check()
        elif tf.__internal__.get_enclosing_xla_context() is None:
            tf.debugging.Assert(~invalid, [_ALARM])
        bits_hat = tf.where(raised, 1 - draw.bits, bits_hat)
        throughput = tf.constant(self._throughput, tf.float64)
        return LinkResult(draw.bits, bits_hat, status, iterations, power, throughput)

    def _draw(self, batch_size: Any) -> Draw:
        raise NotImplementedError

    def _transmit(self, draw: Draw, no: tf.Tensor) -> tuple[tf.Tensor, ...]:
        """Received bits, status, iterations and power, as in ``LinkResult``."""
        raise NotImplementedError
