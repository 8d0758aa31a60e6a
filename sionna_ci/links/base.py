"""The link protocol: draw, then run or measure rates, at one definition of the SNR."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import checks, names
from ..amplifier.waveform import Amplified
from ..arrays import Array, keep, namespace
from ..channels.dataset import ChannelDataset
from ..channels.fading import ChannelGenerator, CSIModel
from ..precoding.base import ConstellationPrecoder, Precoder
from ..precoding.block import PlainBlock
from ..precoding.constellations import Points
from ..precoding.result import Precoded
from ..status import Status
from .frozen import Frozen
from .result import PADDING, Draw, Equalized, LinkResult, with_amplified
from .user_groups import UserGroups
from .users import Modulations, PowerControl, constellation_argument

# At which a traced link lets a user's precoder show what it does.
_TEST_SNR_DB, _TEST_VECTORS = 25.0, 1024


class Link(Frozen, PlainBlock):
    """The base of the links. SNR is the total transmit power over ``no``, at unit channel gain.

    ``simulate`` is ``run(draw(batch_size), snr_db)``. ``draw`` makes all that is random, and
    ``run`` adds nothing random. So links that differ only in the precoder can send one draw at
    any number of SNRs. Where ``compilable`` is true, both run under XLA; call ``check`` after.
    Likewise, ``rate`` is ``rates(draw(batch_size, soft=True), snr_db)``.

    The chain begins in ``draw`` with bits, code and mapping. In ``run``, a subclass's ``_transmit``
    goes on with precoder, channel and receiver, and the decoder ends it. The keywords here are
    those of all links, and ``FlatLink`` describes them.

    Attributes:
        user_bits_per_symbol: a tuple over the users. ``num_bits_per_symbol`` is the largest.
        max_batch_size: the largest batch that the link takes.
        max_soft_batch_size: the same for a soft draw.
    """

    _precoder: Any
    _channel: ChannelGenerator
    _csi: CSIModel
    _groups: UserGroups
    # The resource elements of a batch item, pilots too, and those of a draw for rates.
    _elements: int
    _elements_for_rates: int
    max_batch_size: int
    max_soft_batch_size: int

    def __init__(
        self,
        precoder: Any,
        num_users: int,
        num_antennas: int,
        modulation: Any,
        *,
        precision: str | None = None,
        path_loss_db: Sequence[float] | None = None,
        power_control: float = 0.0,
        weights: Sequence[float] | None = None,
        regularization: float = 1.0,
        device: str | None = None,
    ) -> None:
        services = self.framework.services
        precision = precision or getattr(precoder, "precision", None) or services.usual_precision()
        device = device or getattr(precoder, "device", None)
        super().__init__(precision, **({"device": device} if device else {}))
        self._services = services(**self.sionna_options)
        self.num_users = checks.integer("num_users", num_users, 1, names.MAX_USERS)
        self.num_antennas = checks.integer("num_antennas", num_antennas, 1, names.MAX_ANTENNAS)
        self._modulations = Modulations(modulation, precoder, num_users, self.read_constellation)
        self.user_bits_per_symbol = self._modulations.bits
        self.num_bits_per_symbol = max(self.user_bits_per_symbol)
        self._power_control = PowerControl(self.num_users, path_loss_db, power_control, weights)
        self._invalid_input = self._services.invalid_input_flag(self)
        self.regularization = regularization

    @property
    def precoder(self) -> Any:
        """The layer, or None for "sionna-rzf". Another layer or name may be assigned."""
        return self._precoder if isinstance(self._precoder, Precoder) else None

    @precoder.setter
    def precoder(self, precoder: Any) -> None:
        with self._services.untraced():
            layer = self._named(precoder) if not callable(precoder) else self._fitting(precoder)
            layer.check_size(self.num_users, self.num_antennas, len(self._power_control.served))
            self._use(layer)
            self._precoder = layer

    @property
    def regularization(self) -> float:
        """The factor on the noise variance that the precoder is told. It may be assigned."""
        return self._regularization

    @regularization.setter
    def regularization(self, factor: float) -> None:
        self._regularization = checks.number("regularization", factor, 1e-6, 1e6)

    @property
    def compilable(self) -> bool:
        """Whether the link can run under XLA with its precoder."""
        return bool(self._precoder.compilable(self.num_users, self.num_antennas))

    def ebno_to_snr(self, ebno_db: Any) -> Any:
        """The SNR in dB. Eb is all energy sent, pilots too, per information bit of all users."""
        return ebno_db + 10 * math.log10(self._throughput)

    def snr_to_ebno(self, snr_db: Any) -> Any:
        """The inverse of ``ebno_to_snr``."""
        return snr_db - 10 * math.log10(self._throughput)

    def call(self, batch_size: Any, ebno_db: Any) -> tuple[Array, Array]:
        """Sent and received bits [B, K, k], for Sionna's ``sim_ber`` and ``PlotBER``.

        Those count every entry. So users that are not served are left out, and a shorter block is
        repeated up to the longest. The BLER is then exact, and the BER is the mean over the users.
        """
        result = self.simulate(batch_size, self.ebno_to_snr(self.real_input("ebno_db", ebno_db)))
        return self._groups.repeated(result.bits), self._groups.repeated(result.bits_hat)

    def simulate(self, batch_size: Any, snr_db: Any) -> LinkResult:
        """Simulate a batch at one SNR in dB, with the random numbers of ``config``."""
        return self._at_once(self.run, batch_size, snr_db, False)

    def rate(self, batch_size: Any, snr_db: Any) -> Array:
        """The ``rates`` [B, K] of a new batch at one SNR in dB."""
        return self._at_once(self.rates, batch_size, snr_db, True)

    def check(self) -> None:
        """Raise a ``ValueError`` if the precoder got invalid input under XLA, and reset its flag.

        XLA cannot raise. So from such a batch on, the link gets every bit wrong, which shows as a
        BER of 1 or a rate of 0, until this is called. If it never is, a warning follows when the
        link is dropped.
        """
        self._invalid_input.check()

    def draw(self, batch_size: Any, soft: bool = False) -> Draw:
        """The bits, channels and noise of a batch, from the random numbers of ``config``.

        A ``soft`` draw is for ``rates``. Its bits are not encoded.
        """
        for_rates = checks.flag("soft", soft)
        self._modulations.check()
        most = self.max_soft_batch_size if for_rates else self.max_batch_size
        return self._draw(self._batch_size(batch_size, most), for_rates)

    def run(self, draw: Draw, snr_db: Any) -> LinkResult:
        """Send a draw at one SNR in dB."""
        xp, draw = self._services.xp, self._checked(draw, for_rates=False)
        with xp.quietly():
            out, invalid = self._equalized(draw, snr_db, self._groups.coded)
            bits_hat = self._groups.decode(out.received_points, out.x_hat, out.no_eff)
        bits_hat = xp.where(invalid & (draw.bits != PADDING), 1 - draw.bits, bits_hat)
        throughput = xp.constant(self._throughput, bits_hat, "float64")
        result = LinkResult(draw.bits, bits_hat, out.status, out.iterations, out.power, throughput)
        return with_amplified(result, out.amplified)

    def rates(self, draw: Draw, snr_db: Any) -> Array:
        """The bit-wise mutual information [B, K] of the users' own LLRs, for a soft draw.

        It is in bit per resource element, of which pilots take some. The receiver is that of the
        coded link. A single trial may come out below 0; the mean is a rate that a code can reach.
        It has gradients for the precoder's parameters, through the receiver's estimates too.
        """
        return self.rates_and_amplified(draw, snr_db)[0]

    def rates_and_amplified(self, draw: Draw, snr_db: Any) -> tuple[Array, Amplified | None]:
        """The ``rates``, and what the amplifier has sent, if the link has one."""
        draw = self._checked(draw, for_rates=True)
        with self._services.xp.quietly():
            out, invalid = self._equalized(draw, snr_db, with_variance=True)
            bits = self._groups.mutual_information(
                out.received_points, out.x_hat, out.no_eff, draw.bits
            )
        return keep(~invalid, bits / self._elements_for_rates), out.amplified

    def precode(self, draw: Draw, snr_db: Any) -> Precoded:
        """What the precoder makes of a draw, before any amplifier."""
        return self._precode(self._on_device(draw), self._noise_variance(snr_db))

    def log_det(self, draw: Draw, snr_db: Any) -> Array:
        """``log2 det(I + SNR H H^H / K)`` [B] per resource element, of which pilots take some.

        H and K are those of the users that are served, with their path loss.
        """
        xp, (h, shares) = self._services.xp, self._matrices(self._on_device(draw))
        snr = 10 ** (self._one_snr(snr_db) / 10)
        self._services.require(xp.isfinite(snr), "The SNR must be finite.")
        rates = _log_det(xp.take(h, list(self._power_control.served), 2), snr)
        return xp.sum(rates * xp.constant(shares, rates), -1)

    @property
    def _power(self) -> float:
        return checks.positive("power", self._precoder.power)

    @property
    def _throughput(self) -> float:
        return int(self._groups.lengths(False).sum()) / self._elements

    def _resolved(self) -> dict[str, Any]:
        resolved: dict[str, Any] = {
            "precoder": self._precoder,
            "modulation": self._modulations.argument,
            "regularization": self._regularization,
            **self._services.options,
            **self._power_control.arguments,
        }
        if isinstance(self._channel, ChannelDataset):
            resolved["channel"] = self._channel
        return resolved

    def _named(self, name: Any) -> Any:
        """The precoder of this name, with power 1 and one gain per block."""
        row = names.PRECODERS[names.canonical("precoder", name, names.PRECODERS)]
        options: dict[str, Any] = {"normalization": "block", **dict(row.keywords)}
        if issubclass(self.framework.get(row.class_name), ConstellationPrecoder):
            options["constellation"] = constellation_argument(self._modulations.points)
        return self._services.block(row.class_name, *row.arguments, **options)

    def _fitting(self, layer: Any) -> Any:
        """A given precoder, if it suits this link."""
        if not hasattr(layer, "check_size"):
            raise TypeError(f"Wrap {layer!r} in CustomPrecoder to use it as a precoder.")
        if layer.framework is not self.framework:
            raise TypeError(f"{layer.label} must come from the same module as the link.")
        if layer.precision not in (None, self.precision):
            raise ValueError(
                f"The link has {self.precision} precision and the precoder {layer.precision}."
            )
        points = self._modulations.points
        if layer.modulation and not all(
            map(_same, layer.modulation.points_of(len(points)), points)
        ):
            raise ValueError("The link's modulation and the precoder's constellation differ.")
        return layer

    def _at_once(self, send: Callable, batch_size: Any, snr_db: Any, for_rates: bool) -> Any:
        try:
            return send(self.draw(batch_size, for_rates), snr_db)
        except self._services.xp.MEMORY_ERRORS:
            message = f"A batch of {batch_size} does not fit into memory. Use a smaller batch_size."
            raise MemoryError(message) from None

    def _batch_size(self, size: Any, most: int) -> Any:
        """A number, or in a trace perhaps a tensor, if it is within the limit."""
        services = self._services
        message = f"batch_size must be between 1 and {most:,} for a link of this size."
        if services.xp.is_array(size):
            if (known := services.known_value(size)) is None:
                return services.checked(size, (size > 0) & (size <= most), message)
            size = known.item()
        if checks.integer("batch_size", size) > most:
            raise ValueError(message)
        return int(size)

    def _on_device(self, draw: Draw) -> Draw:
        """A draw may come from a link on another framework, as NumPy arrays."""
        services = self._services
        rest = (services.constant(part, services.complex) for part in draw[1:])
        return Draw(services.constant(draw.bits, services.real), *rest)

    def _checked(self, draw: Draw, for_rates: bool) -> Draw:
        if tuple(draw.bits.shape[1:]) != (self.num_users, self._groups.longest(for_rates)):
            raise ValueError(f"This draw does not fit. Take draw(batch_size, soft={for_rates}).")
        return self._on_device(draw)

    def _one_snr(self, snr_db: Any) -> Array:
        snr_db = self.real_input("snr_db", snr_db)
        if snr_db.ndim:
            raise ValueError(f"The SNR must be one number, but has shape {list(snr_db.shape)}.")
        return snr_db

    def _noise_variance(self, snr_db: Any) -> Array:
        no = self._power * 10 ** (-self._one_snr(snr_db) / 10)
        return self._services.xp.astype(no, self._services.real)

    def _channel_and_csi(self, h: Array, measured: Array) -> list[Array]:
        """A generator's channel and the transmitter's CSI, with the users' path loss."""
        h_hat = self._csi(self._channel, h, measured)
        return [self._power_control.attenuated(part) for part in (h, h_hat)]

    def _precoder_noise(self, h: Array, no: Array) -> Array:
        """The precoder's ``no``, for channels without the users' path loss."""
        power = self._power * self._power_control.mean_path_gain
        return self._csi.precoder_noise(self._channel, h, no, power) * self._regularization

    def _equalized(self, draw: Draw, snr_db: Any, with_variance: bool) -> tuple[Equalized, Array]:
        """What the users get, and whether the flag for invalid input is set."""
        if self._precoder.measures_itself and not self._services.xp.is_eager():
            self._services.run_eagerly(lambda: self.precode(*self._test_draw(draw)))
        out = self._transmit(draw, self._noise_variance(snr_db), with_variance)
        message = (
            f"{self._precoder.label} got invalid input (a channel or noise variance that is not "
            "finite, or a channel model that does not fit the link) or gave a signal that is not "
            "finite, so the error rates of this link are void."
        )
        invalid = self._services.xp.any(out.status == int(Status.INVALID_INPUT))
        return out, self._invalid_input.watch(invalid, message)

    def _test_draw(self, like: Draw) -> tuple[Draw, float]:
        """Fixed symbols and Rayleigh channels in the shapes of a traced draw, and an SNR for them.

        A trace has no values, so a user's precoder shows on these what it does.
        """
        random, count = np.random.default_rng(0), like.symbols.shape[-1]
        size = max(2, _TEST_VECTORS // count)
        symbols = np.stack(
            [random.choice(each, [size, count]) for each in self._modulations.points], 1
        )
        gain = self._channel.usual_gain
        h = random.normal(0, (gain / 2) ** 0.5, [size, *like.h_hat.shape[1:], 2]) @ [1, 1j]
        return Draw(np.zeros(0), symbols, h, h, np.zeros(0)), _TEST_SNR_DB - 10 * math.log10(gain)

    def _use(self, precoder: Any) -> None:
        """Set up all that depends on the precoder, or raise if the link cannot use it."""
        raise NotImplementedError

    def _draw(self, batch_size: Any, for_rates: bool) -> Draw:
        raise NotImplementedError

    def _precode(self, draw: Draw, no: Array) -> Precoded:
        raise NotImplementedError

    def _transmit(self, draw: Draw, no: Array, with_variance: bool) -> Equalized:
        """Precoder, channel and receiver. Slicing needs no variance of the noise."""
        raise NotImplementedError

    def _matrices(self, draw: Draw) -> tuple[Array, Any]:
        """The channels [B, n, K, Nt], and the share [n] of all elements that is data on each."""
        raise NotImplementedError


def _same(first: Points, second: Points) -> bool:
    return len(first) == len(second) and np.abs(first[:, None] - second).min(1).max() < 1e-5


def _log_det(h: Array, snr: Array) -> Array:
    """``log2 det(I + snr h h^H / K)`` [...] in float64, for h [..., K, Nt]."""
    xp, (users, antennas) = namespace(h), h.shape[-2:]
    # The smaller Gram matrix has no null space in which rounding would outgrow the 1.
    h = xp.astype(xp.transpose(h) if users > antennas else h, "complex128")
    gram = xp.matmul_transposed(h, xp.conj(h))
    factor = xp.cholesky(xp.eye(min(users, antennas), h) + xp.as_factor(snr / users) * gram)
    return xp.sum(xp.log(xp.real(xp.diagonal(factor))), -1) * (2 / math.log(2))
