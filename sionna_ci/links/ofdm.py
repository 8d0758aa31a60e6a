"""The one chain of all links on a resource grid. A subclass brings the grid and the receiver."""

import copy
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.mimo import StreamManagement

from .. import checks, names
from ..amplifier.amplifier import Amplifier
from ..amplifier.waveform import Amplified, Band
from ..arrays import Array, namespace, scaled, squared
from ..channels import selection
from ..channels.fading import CSI_DELAY, CSI_ERROR_DB, CSIModel
from ..channels.tr38901 import ChannelConfig
from ..nr.sequences import scrambling_seed
from ..nr.transport_block import TransportCode
from ..precoding.base import Precoder
from ..precoding.grid_layout import Layout
from ..precoding.grid_placement import Placement
from ..precoding.muting import served_users
from ..precoding.result import Precoded
from . import limits
from .base import Link
from .coding import Codec, fitted, schemes
from .frozen import constructor
from .receivers import Receiver, Sent
from .result import Draw, Equalized
from .user_groups import UserGroups

# The amplifier's settings that are inputs of its stage, so that a sweep over them compiles once.
_LEVELS = ("back_off_db", "cfr_headroom_db", "regularization")


class GridSize(NamedTuple):
    """The options of ``NRLink`` that all grids have, as they were given."""

    num_ofdm_symbols: int
    fft_size: int
    subcarrier_spacing: float
    bundle_size: int


class OFDMLink(Link):
    """One base station sends a slot to K single-antenna users, in the frequency domain.

    A subclass writes ``_make_grid`` and ``_make_receiver``, which this constructor calls. The
    keywords are described in ``NRLink``.
    """

    # Whether the users are told their gain, and whether each element has one of its own.
    _gain_told = _gain_per_element = False

    @constructor(Link)
    def __init__(
        self,
        precoder: Any,
        num_users: int,
        num_antennas: int,
        modulation: Any = None,
        *,
        mcs_index: int | Sequence[int] | None = None,
        mcs_table: int = 1,
        coderate: float | None = None,
        channel: Any = "tdl-a",
        correlation: float = 0.0,
        delay_spread: float = selection.DELAY_SPREAD,
        speed: float = 0.0,
        carrier_frequency: float = selection.CARRIER_FREQUENCY,
        path_loss: bool = False,
        normalize_channel: bool = True,
        user_pool: bool = False,
        topology: Callable[[Any], Any] | None = None,
        csi: str = "perfect",
        csi_error_db: float = CSI_ERROR_DB,
        csi_delay: float = CSI_DELAY,
        bundle_size: int = 24,
        coherence_subcarriers: int = 1,
        num_ofdm_symbols: int = 14,
        fft_size: int = 24,
        subcarrier_spacing: float = 30e3,
        amplifier: Amplifier | str | None = None,
        min_sinr_db: float | None = None,
        **options: Any,
    ) -> None:
        if mcs_index is None and mcs_table != 1:
            warnings.warn(
                "mcs_table has no effect without mcs_index.", RuntimeWarning, stacklevel=5
            )
        users = checks.integer("num_users", num_users, 1, names.MAX_USERS)
        modulation, codes = schemes(users, mcs_index, mcs_table, modulation, coderate)
        super().__init__(precoder, num_users, num_antennas, modulation, **options)
        services, self._mcs = self._services, copy.copy(mcs_index)
        self.amplifier, self.min_sinr_db = amplifier, min_sinr_db
        self._coherence = checks.integer("coherence_subcarriers", coherence_subcarriers)

        grid = self._make_grid(
            GridSize(num_ofdm_symbols, fft_size, subcarrier_spacing, bundle_size)
        )
        self._layout = layout = Layout(
            grid, StreamManagement(np.ones([users, 1]), users), bundle_size
        )
        self._elements = self._elements_for_rates = len(layout.data) + len(layout.pilots)
        self._band = Band(layout.shape[1], layout.effective.tolist())
        self._grid_mapper, self._through_channel = self._stages()

        self._csi = CSIModel(csi, csi_error_db, csi_delay)
        self._channel_config = ChannelConfig(
            services,
            self.num_users,
            self.num_antennas,
            *layout.shape,
            float(grid.subcarrier_spacing),
            checks.number("carrier_frequency in Hz", carrier_frequency, 1e6),
            checks.number("delay_spread in seconds", delay_spread, 1e-12, 1e-3),
            checks.number("speed in m/s", speed, 0, limits.SPEED),
            checks.flag("path_loss", path_loss),
        )
        self._channel = selection.generator(
            channel,
            self._channel_config,
            delay=self._csi.delay,
            correlation=correlation,
            normalize=checks.flag("normalize_channel", normalize_channel),
            pool=checks.flag("user_pool", user_pool),
            topology=topology,
        )
        self.max_batch_size = limits.largest_batch(self._array_sizes(codes[0] is not None))
        self.max_soft_batch_size = limits.VALUES // max(self._array_sizes(True).values())

        points, served = self._modulations.points, self._power_control.served
        symbols = len(layout.data), len(layout.data)
        self._groups = UserGroups(services, points, codes, served, self._codec, symbols, None)
        self.precoder = precoder

    @property
    def resource_grid(self) -> Any:
        """Sionna's ``ResourceGrid``."""
        return self._layout.grid

    @property
    def amplifier(self) -> Any:
        """The ``Amplifier``, or None. Another one, or its model's name, may be assigned."""
        return self._amplifier

    @amplifier.setter
    def amplifier(self, amplifier: Any) -> None:
        if not isinstance(amplifier, Amplifier | str | None):
            raise TypeError(
                f"amplifier must be an Amplifier or its model's name, not {amplifier!r}."
            )
        self._amplifier = Amplifier(amplifier) if isinstance(amplifier, str) else amplifier

    @property
    def min_sinr_db(self) -> float | None:
        """The expected SINR below which users are muted, or None. It may be assigned."""
        return self._min_sinr_db

    @min_sinr_db.setter
    def min_sinr_db(self, value: float | None) -> None:
        self._min_sinr_db = None if value is None else checks.number("min_sinr_db", value, -99, 99)

    def _make_grid(self, size: GridSize) -> Any:
        """A Sionna ``ResourceGrid`` with one stream for each user."""
        raise NotImplementedError

    def _make_receiver(self, precoder: Any) -> Receiver:
        """The users' receiver for what this precoder sends."""
        raise NotImplementedError

    def _identities(self, users: list[int]) -> list[int]:
        """The RNTIs that scramble the bits of a group of users."""
        return [user + 1 for user in users]

    def _resolved(self) -> dict[str, Any]:
        assigned = {"amplifier": self._amplifier, "min_sinr_db": self._min_sinr_db}
        return {**super()._resolved(), **assigned, "mcs_index": self._mcs}

    def _codec(self, users: list[int], bits: int, scheme: tuple) -> Codec:
        """The PDSCH's code, for users of cell 1."""
        services, sizes = self._services, fitted(self._layout, bits, *scheme)
        seeds = [scrambling_seed(rnti, 1) for rnti in self._identities(users)]
        code = TransportCode(sizes, bits, seeds, services.decoder, **services.options)
        stages = (services.stage(step, sizes, bits, seeds) for step in (code.encode, code.decode))
        return Codec(code.size, *stages)

    def _stages(self) -> tuple[Callable, Callable]:
        """Those that put symbols on the grid, and that send a grid through the channel."""
        layout, services = self._layout, self._services
        placement, channel = Placement(layout), ApplyOFDMChannel(**services.options)

        def mapped(data: Array, pilots: Array) -> Array:
            # Sionna's ResourceGridMapper gives the same, but its scatter takes five times as long.
            xp = namespace(data)
            parts = [data, pilots + xp.zeros_like(data[..., :1])]
            return placement.placed(xp.concat(parts, -1)[:, None])

        def received(x: Array, h: Array, noise: Array, no: Array) -> tuple[Array, Array]:
            xp = namespace(x)
            return channel.call(x, h) + scaled(noise, xp.sqrt(no)), xp.sum(squared(x), (1, 2, 3, 4))

        places = layout.shape, layout.data.tobytes(), layout.pilots.tobytes()
        return services.stage(mapped, *places), services.stage(received)

    def _use(self, precoder: Any) -> None:
        layout, control = self._layout, self._power_control
        if isinstance(precoder, Precoder):
            on_grid = self.framework.get("OFDMPrecoder")(
                precoder,
                *(layout.grid, layout.streams, layout.bundle_size),
                coherence_subcarriers=self._coherence,
                gain="element" if self._gain_per_element else "bundle",
            )
            weights = None if control.weights is None else control.weights[None, None, :, None]
            transmitter = functools.partial(on_grid, weights=weights)
        else:
            transmitter = precoder.transmitter(layout, control)
        self._receivers = {precoder.received_points: self._make_receiver(precoder)}
        self._transmitter = transmitter

    def _draw(self, batch_size: Any, for_rates: bool) -> Draw:
        # The channel comes first, so that one seed gives the same one with any code.
        h, measured = self._channel(batch_size)
        bits, symbols = self._groups.draw(batch_size, for_rates)
        h, h_hat = self._channel_and_csi(h, measured)
        subcarriers = self._services.xp.zeros([self._layout.shape[1]], h)
        exact, h = h_hat is h, (h + subcarriers)[:, :, None, None]
        h_hat = h if exact else (h_hat + subcarriers)[:, :, None, None]
        noise = self._services.complex_normal([batch_size, self.num_users, 1, *self._layout.shape])
        return Draw(bits, symbols, h, h_hat, noise)

    def _precoder_noise(self, h: Array, no: Array) -> Array:
        """For a draw's channel. It allows for the back-off."""
        h = self._power_control.attenuated(h[:, :, 0, 0], -1)
        if self._amplifier is None:
            return super()._precoder_noise(h, no)
        backed_off = no * 10 ** (self._amplifier.back_off_db / 10)
        return super()._precoder_noise(h, backed_off) * self._amplifier.regularization

    def _precode(self, draw: Draw, no: Array) -> Precoded:
        services, layout = self._services, self._layout
        layout.check_pilots()
        pilots = services.constant(layout.grid.pilot_pattern.pilots, services.complex)
        x_rg = self._grid_mapper(draw.symbols, pilots)
        x_rg = services.with_shape(x_rg, (None, 1, self.num_users, *layout.shape))
        no = self._precoder_noise(draw.h, no)
        return self._transmitter(x_rg, draw.h_hat, no, **self._muting(draw.h_hat, no))

    def _muting(self, h_hat: Array, no: Array) -> dict[str, Array]:
        """The ``weights`` of the ``OFDMPrecoder``, if users may be muted."""
        if self._min_sinr_db is None:
            return {}
        if self._gain_told or self.precoder is None or self._power_control.weights is not None:
            raise ValueError(
                "min_sinr_db needs receivers that use their pilots, equal weights and path "
                "losses, and another precoder than sionna-rzf."
            )
        no, folded = (
            no / (self._regularization * self._power),
            self._precoder.received_points == "folded",
        )
        served = served_users(self._by_element(h_hat), no, self._min_sinr_db, folded)
        return {"weights": served[:, None, :, None]}

    def _transmit(self, draw: Draw, no: Array, with_variance: bool) -> Equalized:
        services, xp, layout = self._services, self._services.xp, self._layout
        precoded = self._precode(draw, no)
        if (received_points := self._precoder.received_points) not in self._receivers:
            with services.untraced():
                self._receivers[received_points] = self._make_receiver(self._precoder)
        receiver = self._receivers[received_points]

        x, amplified, antenna_gain = precoded.x, None, None
        if self._amplifier is not None:
            amplified = self._amplified(self._amplifier, x, draw.h_hat)
            x, antenna_gain = amplified.x[:, None], amplified.gain

        y, energy = self._through_channel(x, draw.h, draw.noise, no)
        y = services.with_shape(y, (None, self.num_users, 1, *layout.shape))

        sent = Sent(precoded, draw.h, draw.h_hat, self._precoder_noise(draw.h, no), antenna_gain)
        x_hat, no_eff = receiver(y, no, sent, with_variance)
        x_hat = services.with_shape(x_hat, (None, self.num_users, len(layout.data)))

        status, iterations = (
            xp.take(xp.reshape(part, [-1, math.prod(layout.shape)]), layout.data, 1)
            for part in (precoded.status, precoded.iterations)
        )
        power = energy / self._elements
        return Equalized(
            x_hat, no_eff, receiver.received_points, status, iterations, power, amplified
        )

    def _amplified(self, amplifier: Amplifier, x: Array, h_hat: Array) -> Amplified:
        services, band = self._services, self._band

        def amplify(x: Array, levels: Array, h: Array) -> Amplified:
            return amplifier.at_levels(x, levels[0], levels[1], levels[2], band, h)

        settings = [value for name, value in vars(amplifier).items() if name not in _LEVELS]
        stage = services.stage(amplify, *settings, band.size, self._layout.effective.tobytes())
        return stage(
            services.with_shape(x[:, 0], (None, self.num_antennas, *self._layout.shape)),
            services.constant(amplifier.levels(self._power / self.num_antennas), services.real),
            services.xp.take(h_hat[:, :, 0, 0], list(self._power_control.served), 1),
        )

    def _by_element(self, h: Array) -> Array:
        """A draw's channel as [B, elements, K, Nt]."""
        xp, count = self._services.xp, math.prod(h.shape[-2:])
        return xp.permute(
            xp.reshape(h, [-1, self.num_users, self.num_antennas, count]), [0, 3, 1, 2]
        )

    def _matrices(self, draw: Draw) -> tuple[Array, Any]:
        count = math.prod(draw.h.shape[-2:])
        shares = np.bincount(self._layout.data % count, minlength=count) / self._elements
        return self._by_element(draw.h), shares

    def _array_sizes(self, with_llrs: bool) -> dict[str, int]:
        llrs = self.num_bits_per_symbol * (4 if with_llrs else 1)
        on_grid = self.num_users * math.prod(self._layout.shape)
        on_grid *= max(self.num_antennas, self.num_users, llrs)
        return {
            "the users, antennas, symbols and fft_size": on_grid,
            "the users, antennas, paths, symbols and csi_delay": self._channel.array_size,
        }
