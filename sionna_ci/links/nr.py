"""The 5G-style downlink."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGridMapper
from sionna.phy.utils import complex_normal

from .. import checks, names
from ..ofdm.layout import Layout
from ..precoders.base import scaled
from . import multipath, transceivers, transport
from .base import Link
from .catalog import link_points, link_precoder
from .compiling import jitted
from .fading import CSI_DELAY, CSI_ERROR_DB, Knowledge, Rayleigh, Recorded, Source, wavelengths
from .grid import downlink_grid
from .result import Draw

_DELAY_SPREAD = 100e-9


class NRLink(Link):
    """One base station sends a slot to K single-antenna users, with a transport block for each.

    The link is simulated in the frequency domain. The users know the thermal noise variance.

    Args:
        precoder: as in ``FlatLink``, or "sionna-rzf" for Sionna's ``RZFPrecoder`` at power 1,
            with its least-squares estimator and LMMSE equaliser.
        num_users: K.
        num_antennas: Nt.
        modulation: as in ``FlatLink``. With ``mcs_index``, the MCS sets it.
        mcs_index: a PDSCH MCS. Without it and ``coderate``, the link is uncoded.
        mcs_table: its table in TS 38.214, 1 to 4.
        coderate: a target code rate instead of an MCS, for any modulation.
        channel: "rayleigh" (flat), "tdl-a" to "tdl-e", "cdl-a" to "cdl-e", "umi", "uma", "rma",
            an array [N, K, Nt], [N, K, Nt, F] or [N, K, Nt, T, F], or a Sionna channel model for
            this downlink.
        correlation: as in ``FlatLink``.
        delay_spread: of TDL and CDL, in seconds.
        speed: of the users, in m/s. At 0, a channel model is sampled once per slot.
        carrier_frequency: in Hz.
        path_loss: keep path loss and shadowing in UMi, UMa and RMa.
        normalize_channel: scale your own array or model to a mean gain of 1.
        csi: the transmitter's channel knowledge: "perfect", "noisy" or "outdated".
        csi_error_db: as in ``FlatLink``.
        csi_delay: the age of outdated knowledge at the start of the slot, in seconds.
        receiver: "pilots", or "true-gain" for users that are told the gain. With "sionna-rzf",
            those know their whole effective channel.
        bundle_size: as in ``OFDMPrecoder``.
        coherence_subcarriers: as in ``OFDMPrecoder``.
        num_ofdm_symbols: as in Sionna's ``ResourceGrid``, like the next four.
        fft_size: the number of subcarriers.
        subcarrier_spacing: in Hz.
        num_guard_carriers: on each side.
        dc_null: leave the centre subcarrier empty.
        pilot_symbols: the OFDM symbols that carry pilots.
        precision: as in ``FlatLink``.
    """

    def __init__(
        self,
        precoder: Any,
        num_users: int,
        num_antennas: int,
        modulation: Any = None,
        *,
        mcs_index: int | None = None,
        mcs_table: int = 1,
        coderate: float | None = None,
        channel: Any = "tdl-a",
        correlation: float = 0.0,
        delay_spread: float = _DELAY_SPREAD,
        speed: float = 0.0,
        carrier_frequency: float = 3.5e9,
        path_loss: bool = False,
        normalize_channel: bool = True,
        csi: str = "perfect",
        csi_error_db: float = CSI_ERROR_DB,
        csi_delay: float = CSI_DELAY,
        receiver: str = "pilots",
        bundle_size: int = 24,
        coherence_subcarriers: int = 1,
        num_ofdm_symbols: int = 14,
        fft_size: int = 24,
        subcarrier_spacing: float = 30e3,
        num_guard_carriers: Sequence[int] = (0, 0),
        dc_null: bool = False,
        pilot_symbols: Sequence[int] = (2, 11),
        precision: str | None = None,
    ) -> None:
        super().__init__(precoder, num_users, num_antennas, precision)
        self.resource_grid = downlink_grid(
            num_users,
            bundle_size,
            pilot_symbols,
            num_ofdm_symbols=num_ofdm_symbols,
            fft_size=fft_size,
            subcarrier_spacing=subcarrier_spacing,
            num_guard_carriers=num_guard_carriers,
            dc_null=dc_null,
            precision=self.precision,
        )
        streams = StreamManagement(np.ones([num_users, 1]), num_users)
        self._layout = layout = Layout(self.resource_grid, streams, bundle_size)
        self._grid_mapper = ResourceGridMapper(self.resource_grid, precision=self.precision)
        self._apply = ApplyOFDMChannel(precision=self.precision)

        if mcs_index is not None:
            modulation, coderate = _from_mcs(mcs_index, mcs_table, modulation, coderate)
        points = link_points(modulation, precoder)
        told = names.canonical("receiver", receiver, names.RECEIVERS) == "true-gain"
        if not (told or layout.pilots.size):
            raise ValueError("Without pilot_symbols, the receiver must be 'true-gain'.")
        if (
            isinstance(precoder, str)
            and names.canonical("precoder", precoder, names.PRECODERS) == "sionna-rzf"
        ):
            self.precoder, self._power = None, 1.0
            self._set_modulation(points, None)
            self._ends = transceivers.sionna_rzf(layout, told, not speed, self.precision)
        else:
            self.precoder = link_precoder(precoder, points, self.precision)
            self.precoder._task(num_users, num_antennas)
            self._power, model = self.precoder.power, self._set_modulation(points, self.precoder)
            coded = coderate is not None
            self._ends = transceivers.bundled(
                self.precoder, layout, coherence_subcarriers, told, coded, **model
            )
        self._soft = jitted(self._demapper.__call__, self._demapper._settings)

        self._codec, self._bits = None, len(layout.data) * self.num_bits_per_symbol
        if coderate is not None:
            sizes = (num_users, len(layout.data), self.num_bits_per_symbol)
            self._codec = transport.codec(*sizes, coderate, self.precision)
            self._bits = self._codec.size
        self._throughput = num_users * self._bits / (len(layout.data) + len(layout.pilots))

        self._knowledge = Knowledge(csi, csi_error_db, csi_delay)
        scene = multipath.Scene(
            num_users,
            num_antennas,
            checks.number("carrier_frequency in Hz", carrier_frequency, 1e6),
            checks.number("delay_spread in seconds", delay_spread, 1e-12, 1e-3),
            checks.number("speed", speed, 0),
            bool(path_loss),
            self.precision,
        )
        delay = self._knowledge.delay
        self._channel = _source(channel, layout, scene, delay, correlation, normalize_channel)

    def _draw(self, batch_size: Any) -> Draw:
        # The channel comes first, so that one seed gives the same one with any code.
        h, old = self._channel(batch_size)
        bits = self._source([batch_size, self.num_users, self._bits])
        symbols = self._mapper(bits if self._codec is None else self._codec.encode(bits))
        spread = tf.zeros([self._layout.shape[1]], self.cdtype)
        h, h_hat = ((part + spread)[:, :, None, None] for part in (h, self._knowledge(h, old)))
        noise = complex_normal(
            [batch_size, self.num_users, 1, *self._layout.shape], precision=self.precision
        )
        return Draw(bits, symbols, h, h_hat, noise)

    def _transmit(self, draw: Draw, no: tf.Tensor) -> tuple[tf.Tensor, ...]:
        layout, assumed = self._layout, no + self._power * self._knowledge.variance
        x_rg = self._grid_mapper(draw.symbols[:, None])
        x_rg = tf.ensure_shape(x_rg, [None, 1, self.num_users, *layout.shape])
        sent = self._ends.send(x_rg, draw.h_hat, assumed)
        y = self._apply(sent.x, draw.h) + scaled(draw.noise, tf.sqrt(no))
        y = tf.ensure_shape(y, [None, self.num_users, 1, *layout.shape])
        x_hat, no_eff = self._ends.receive(y, no, sent, draw, assumed)
        x_hat = tf.ensure_shape(x_hat, [None, 1, self.num_users, len(layout.data)])
        if self._codec is None:
            bits_hat = self._sliced(x_hat[:, 0])
        else:
            bits_hat = self._codec.decode(self._soft(x_hat, no_eff)[:, 0])
        status, iterations = (
            tf.gather(tf.reshape(part, [-1, np.prod(layout.shape)]), layout.data, axis=1)
            for part in (sent.status, sent.iterations)
        )
        power = tf.reduce_sum(tf.abs(sent.x) ** 2, [1, 2, 3, 4]) / (
            len(layout.data) + len(layout.pilots)
        )
        return bits_hat, status, iterations, power


def _from_mcs(index: int, table: int, modulation: Any, coderate: float | None) -> tuple[str, float]:
    bits, rate = transport.mcs(index, table)
    agrees = modulation is None or (
        isinstance(modulation, str) and names.parse_modulation(modulation) == ("qam", bits)
    )
    if coderate is not None or not agrees:
        raise ValueError(
            f"MCS {index} means {2**bits}QAM at rate {rate:.3f}. Give either an MCS, or a "
            "modulation and a code rate."
        )
    return f"{2**bits}qam", rate


def _source(
    channel: Any,
    layout: Layout,
    scene: multipath.Scene,
    delay: float,
    correlation: float,
    normalize: bool,
) -> Source:
    name = names.canonical("channel", channel, names.CHANNELS) if isinstance(channel, str) else None
    if correlation and name != "rayleigh":
        raise ValueError("correlation applies to the Rayleigh channel only.")
    if scene.delay_spread != _DELAY_SPREAD and not (name or "").startswith(("tdl", "cdl")):
        raise ValueError("delay_spread applies to TDL and CDL only.")
    if scene.path_loss and name not in names.SYSTEM_LEVEL:
        raise ValueError("path_loss applies to UMi, UMa and RMa only.")
    if name is None and not callable(channel):
        if delay:
            raise ValueError("A channel array has no past, so csi cannot be 'outdated'.")
        return Recorded(
            channel, (scene.users, scene.antennas, *layout.shape), normalize, scene.precision
        )
    if delay and not scene.speed:
        raise ValueError("Channel knowledge ages only if the users move: give a speed above 0.")
    if name == "rayleigh":
        travelled = wavelengths(scene.speed * delay, scene.carrier_frequency)
        return Rayleigh(scene.users, scene.antennas, correlation, scene.precision, travelled)

    scaling: str | None
    if name is None:
        paths, scaling = channel, "drop" if normalize else None
    elif name in names.SYSTEM_LEVEL:
        paths, scaling = multipath.system_level(name, scene), "drop" if scene.path_loss else "user"
    elif name.startswith("cdl"):
        paths, scaling = multipath.cdl(name[-1].upper(), scene), "user"
    else:
        paths, scaling = multipath.tdl(name[-1].upper(), scene), None
    return multipath.Multipath(paths, layout.grid, scene, delay, scaling)
