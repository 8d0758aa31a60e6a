"""What all links on a resource grid share: the channel, its CSI, and the chain through it."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.utils import complex_normal

from .. import checks
from ..amplifier.amplifier import Amplifier
from ..channels import selection
from ..channels.fading import CSI_DELAY, CSI_ERROR_DB, CSIModel
from ..channels.tr38901 import ChannelConfig
from ..precoding.grid_layout import Layout
from . import amplifying, grid_stages, limits
from .base import Link
from .frozen_config import Init
from .result import Draw, Equalized
from .transceivers import Transceiver


class OFDMLink(Link):
    """One base station sends a slot to K single-antenna users, in the frequency domain.

    A subclass brings the grid, the code and both ends. After this constructor, it calls
    ``_set_modulation``, sets ``_groups``, and calls ``_set_batch_limits`` and its own
    ``_set_precoder``, which sets ``_transceiver``.

    Args:
        layout: (K, precision) -> the resource grid with its bundles. All other arguments are
            described in ``NRLink``.
    """

    _transceiver: Transceiver

    def __init__(
        self,
        precoder: Any,
        num_users: int,
        num_antennas: int,
        layout: Callable[[int, str], Layout],
        *,
        channel: Any = "tdl-a",
        correlation: float = 0.0,
        delay_spread: float = selection.DELAY_SPREAD,
        speed: float = 0.0,
        carrier_frequency: float = selection.CARRIER_FREQUENCY,
        path_loss: bool = False,
        normalize_channel: bool = True,
        csi: str = "perfect",
        csi_error_db: float = CSI_ERROR_DB,
        csi_delay: float = CSI_DELAY,
        precision: str | None = None,
        user_pool: bool = False,
        topology: Callable[[Any], Any] | None = None,
        path_loss_db: Sequence[float] | None = None,
        power_control: float = 0.0,
        weights: Sequence[float] | None = None,
        amplifier: Amplifier | str | None = None,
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
        self.amplifier = amplifier
        self._layout = layout(self.num_users, self.precision)
        self.resource_grid = self._layout.grid
        self._elements = self._soft_elements = len(self._layout.data) + len(self._layout.pilots)
        self._grid_mapper = grid_stages.mapper(self._layout)

        self._csi = CSIModel(csi, csi_error_db, csi_delay)
        self._channel_config = ChannelConfig(
            self.num_users,
            self.num_antennas,
            checks.number("carrier_frequency in Hz", carrier_frequency, 1e6),
            self.resource_grid.subcarrier_spacing,
            checks.number("delay_spread in seconds", delay_spread, 1e-12, 1e-3),
            checks.number("speed in m/s", speed, 0, limits.SPEED),
            checks.flag("path_loss", path_loss),
            self.precision,
        )
        self._channel = selection.generator(
            channel,
            self.resource_grid,
            self._channel_config,
            delay=self._csi.delay,
            correlation=correlation,
            normalize=checks.flag("normalize_channel", normalize_channel),
            pool=checks.flag("user_pool", user_pool),
            topology=topology,
        )
        self._through_channel = grid_stages.channel(self.precision)

    @property
    def amplifier(self) -> Any:
        """The ``Amplifier``, or None. Another one, or its model's name, may be assigned."""
        return self._amplifier

    @amplifier.setter
    def amplifier(self, amplifier: Any) -> None:
        self._amplifier = amplifying.link_amplifier(amplifier)

    def _resolved(self) -> dict[str, Any]:
        return {**super()._resolved(), "amplifier": self._amplifier}

    def _precoder_noise(self, h: tf.Tensor, no: tf.Tensor) -> tf.Tensor:
        if self._amplifier is None:
            return super()._precoder_noise(h, no)
        backed_off = no * 10 ** (self._amplifier.back_off_db / 10)
        return super()._precoder_noise(h, backed_off) * self._amplifier.regularization

    def _draw(self, batch_size: Any, soft: bool) -> Draw:
        # The channel comes first, so that one seed gives the same one with any code.
        h, measured = self._channel(batch_size)
        bits, symbols = self._bits_and_symbols(batch_size, soft)
        h, h_hat = self._channel_and_csi(h, measured)
        subcarriers = tf.zeros([self._layout.shape[1]], self.cdtype)
        exact, h = h_hat is h, (h + subcarriers)[:, :, None, None]
        h_hat = h if exact else (h_hat + subcarriers)[:, :, None, None]
        noise = complex_normal(
            [batch_size, self.num_users, 1, *self._layout.shape], precision=self.precision
        )
        return Draw(bits, symbols, h, h_hat, noise)

    def _transmit(self, draw: Draw, no: tf.Tensor, soft: bool) -> Equalized:
        layout = self._layout
        x_rg = self._map_to_grid(draw.symbols)

        h = self._power_control.attenuated(draw.h[:, :, 0, 0], -1)
        no_tx = self._precoder_noise(h, no)
        sent = self._transceiver.send(x_rg, draw.h_hat, no_tx)

        x, amplified, antenna_gain = sent.x, None, None
        if self._amplifier is not None:
            x = tf.ensure_shape(x[:, 0], [None, self.num_antennas, *layout.shape])
            known = tf.gather(draw.h_hat[:, :, 0, 0], self._power_control.served, axis=1)
            amplified = amplifying.amplified(self._amplifier, x, known, self._power, layout)
            x, antenna_gain = amplified.x[:, None], amplified.gain

        y, energy = self._through_channel(x, draw.h, draw.noise, no)
        y = tf.ensure_shape(y, [None, self.num_users, 1, *layout.shape])

        x_hat, no_eff = self._transceiver.receive(y, no, sent, draw, no_tx, soft, antenna_gain)
        x_hat = tf.ensure_shape(x_hat, [None, 1, self.num_users, len(layout.data)])

        status, iterations = (
            tf.gather(tf.reshape(part, [-1, np.prod(layout.shape)]), layout.data, axis=1)
            for part in (sent.status, sent.iterations)
        )
        power = energy / self._soft_elements
        no_eff = no_eff[:, 0] if soft else no
        return Equalized(x_hat[:, 0], no_eff, status, iterations, power, amplified)

    def _map_to_grid(self, symbols: tf.Tensor) -> tf.Tensor:
        """Data symbols [B, K, n] and the pilots on the grid [B, 1, K, T, F]."""
        self._layout.check_pilots()
        pilots = tf.cast(self.resource_grid.pilot_pattern.pilots, self.cdtype)
        x_rg = self._grid_mapper(symbols, pilots)
        return tf.ensure_shape(x_rg, [None, 1, self.num_users, *self._layout.shape])

    def _matrices(self, draw: Draw) -> tuple[tf.Tensor, Any]:
        count = math.prod(draw.h.shape[-2:])
        h = tf.reshape(draw.h, [-1, self.num_users, self.num_antennas, count])
        shares = np.bincount(self._layout.data % count, minlength=count) / self._soft_elements
        return tf.transpose(h, [0, 3, 1, 2]), shares

    def _array_sizes(self, soft: bool) -> dict[str, int]:
        llrs = self.num_bits_per_symbol * (4 if soft else 1)
        on_grid = self.num_users * math.prod(self._layout.shape)
        on_grid *= max(self.num_antennas, self.num_users, llrs)
        return {
            "the users, antennas, symbols and fft_size": on_grid,
            "the users, antennas, paths, symbols and csi_delay": self._channel.array_size,
        }

    def _set_batch_limits(self, coded: bool) -> None:
        self.max_batch_size = limits.largest_batch(self._array_sizes(coded))
        self.max_soft_batch_size = limits.VALUES // max(self._array_sizes(True).values())


def with_ofdm_options(init: Init) -> Init:
    """Gives an ``__init__`` that hands on ``**options`` a signature that lists ``OFDMLink``'s.

    Studies, copies and the manual read a link's settings there. It goes under ``@constructor``.
    """
    *own, _ = inspect.signature(init).parameters.values()
    shared = inspect.signature(OFDMLink.__init__).parameters.values()
    options = [each for each in shared if each.kind is each.KEYWORD_ONLY]
    init.__signature__ = inspect.Signature([*own, *options])  # type: ignore[attr-defined]
    return init
