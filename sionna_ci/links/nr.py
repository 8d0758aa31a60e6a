"""The 5G-style downlink."""

import copy
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from .. import checks, names
from ..amplifier.amplifier import Amplifier
from ..channels import selection
from ..channels.fading import CSI_DELAY, CSI_ERROR_DB
from . import transceivers
from .coding import fitted, schemes, transport_codec
from .frozen_config import constructor
from .grid import downlink_layout
from .ofdm import OFDMLink
from .true_gain import num_test_vectors
from .user_groups import UserGroups


class NRLink(OFDMLink):
    """One base station sends a slot to K single-antenna users, with a transport block for each.

    The link is simulated in the frequency domain. The users know the thermal noise variance.

    ``link.precoder``, ``link.amplifier`` and the pilot values of ``link.resource_grid`` may be
    changed; the other settings are fixed. ``link.max_batch_size`` is the largest batch.

    Args:
        precoder: as in ``FlatLink``, or "sionna-rzf" for Sionna's ``RZFPrecoder`` at power 1,
            with its least-squares estimator and LMMSE equaliser.
        num_users: K, each with one antenna.
        num_antennas: Nt.
        modulation: as in ``FlatLink``. With ``mcs_index``, the MCS sets it.
        mcs_index: a PDSCH MCS, or a list with one for each user. Without it and ``coderate``, the
            link is uncoded.
        mcs_table: its table in TS 38.214, 1 to 4.
        coderate: a target code rate instead of an MCS, for any modulation.
        channel: "rayleigh" (flat), "tdl-a" to "tdl-e", "cdl-a" to "cdl-e", "umi", "uma", "rma",
            an array [N, K, Nt], [N, K, Nt, F] or [N, K, Nt, T, F], Sionna RT's ``paths.cir()``
            or ``paths.cfr(...)``, or a Sionna channel model for this downlink.
        correlation: as in ``FlatLink``.
        delay_spread: of TDL and CDL, in seconds.
        speed: of the users, in m/s. At 0, a channel model is sampled once per slot. Above 0,
            your own model or topology is sampled in every symbol, and moves at its own speeds.
        carrier_frequency: of the channels that are given by name, in Hz.
        path_loss: keep path loss and shadowing in UMi, UMa and RMa.
        normalize_channel: scale the channel to a mean gain of 1.
        csi: the transmitter's channel knowledge: "perfect", "noisy" or "outdated".
        csi_error_db: as in ``FlatLink``.
        csi_delay: the age of outdated knowledge at the slot's first symbol, in seconds.
        receiver: "pilots", or "true-gain" for users that are told the gain that arrives. With
            "sionna-rzf", those know their whole effective channel. With "element-gain", as in the
            paper, each resource element has the full power and its own gain, which users are told.
        bundle_size: as in ``OFDMPrecoder``.
        coherence_subcarriers: as in ``OFDMPrecoder``. "sionna-rzf" precodes each by itself.
        num_ofdm_symbols: as in Sionna's ``ResourceGrid``, like the next four.
        fft_size: the number of subcarriers.
        subcarrier_spacing: in Hz.
        num_guard_carriers: on each side.
        dc_null: leave the centre subcarrier empty.
        pilot_symbols: the OFDM symbols that carry pilots.
        precision: as in ``FlatLink``.
        user_pool: as in ``FlatLink``.
        topology: for UMi, UMa and RMa, by name or as your own model: a function of the batch size
            that returns the arguments of ``set_topology``. It is called for every batch.
        path_loss_db: as in ``FlatLink``, like the next two.
        power_control: "sionna-rzf" takes only 0.
        weights: "sionna-rzf" takes none.
        amplifier: an ``Amplifier``, or its model's name. The SNR and Eb/N0 then refer to the
            saturation power of all antennas, which is the precoder's ``power``.
    """

    @constructor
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
        user_pool: bool = False,
        topology: Callable[[Any], Any] | None = None,
        path_loss_db: Sequence[float] | None = None,
        power_control: float = 0.0,
        weights: Sequence[float] | None = None,
        amplifier: Amplifier | str | None = None,
        regularization: float = 1.0,
    ) -> None:
        layout = functools.partial(
            downlink_layout,
            bundle_size=bundle_size,
            pilot_symbols=pilot_symbols,
            num_ofdm_symbols=num_ofdm_symbols,
            fft_size=fft_size,
            subcarrier_spacing=subcarrier_spacing,
            num_guard_carriers=num_guard_carriers,
            dc_null=dc_null,
        )
        super().__init__(
            precoder,
            num_users,
            num_antennas,
            layout,
            channel=channel,
            correlation=correlation,
            delay_spread=delay_spread,
            speed=speed,
            carrier_frequency=carrier_frequency,
            path_loss=path_loss,
            normalize_channel=normalize_channel,
            csi=csi,
            csi_error_db=csi_error_db,
            csi_delay=csi_delay,
            precision=precision,
            user_pool=user_pool,
            topology=topology,
            path_loss_db=path_loss_db,
            power_control=power_control,
            weights=weights,
            amplifier=amplifier,
            regularization=regularization,
        )
        self._receiver = names.canonical("receiver", receiver, names.RECEIVERS)
        if self._receiver == "pilots" and not self._layout.pilots.size:
            raise ValueError(
                "Without pilot_symbols, the receiver must be 'true-gain' or 'element-gain'."
            )
        self._coherence = checks.integer("coherence_subcarriers", coherence_subcarriers)
        if mcs_index is None and mcs_table != 1:
            message = "mcs_table has no effect without mcs_index."
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        self._mcs = copy.copy(mcs_index)
        modulation, codes = schemes(self.num_users, mcs_index, mcs_table, modulation, coderate)
        self._set_modulation(modulation, precoder)
        self._set_batch_limits(coded=codes[0] is not None)
        points, served = self._modulations.points, self._power_control.served
        symbols = len(self._layout.data)
        self._groups = UserGroups(points, codes, served, self._coding, symbols, self.precision)
        self._set_precoder(precoder)

    def _coding(self, users: list[int], bits: int, code: tuple | None) -> tuple[int, Any]:
        """The size of the transport block, and its codec."""
        if code is None:
            return len(self._layout.data) * bits, None
        sizes = fitted(self._layout, bits, *code)
        codec = transport_codec(tuple(range(1, len(users) + 1)), sizes, bits, self.precision)
        return codec.size, codec

    def _set_precoder(self, precoder: Any) -> None:
        shared = self._layout, self._receiver, self._power_control
        if transceivers.is_sionna_rzf(precoder):
            layer, static = None, not self._channel_config.speed
            transceiver = transceivers.sionna_rzf(*shared, static, self.precision)
        else:
            layer, exact = self._layer(precoder), self._csi.kind == "perfect"
            points = self._modulations.points
            transceiver = transceivers.bundled(*shared, layer, self._coherence, exact, points)
        self._set_detectors(layer)
        self._transceiver = transceiver

    def _array_sizes(self, soft: bool) -> dict[str, int]:
        sizes = super()._array_sizes(soft)
        if self._receiver != "pilots" and (self._csi.kind != "perfect" or self._coherence > 1):
            symbols, channels = self._layout.shape
            if self._csi.kind != "outdated" and self._channel_config.speed:
                channels *= symbols
            tests = num_test_vectors(self.num_users) * max(self.num_antennas, self.num_users)
            sizes["the true gain's test vectors, antennas and fft_size"] = channels * tests
        return sizes

    def _resolved(self) -> dict[str, Any]:
        return {**super()._resolved(), "mcs_index": self._mcs}

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "pilots": self.resource_grid.pilot_pattern}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.resource_grid.pilot_pattern = state["pilots"]
