"""The 5G-style downlink."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sionna.phy.ofdm import PilotPattern, ResourceGrid

from .. import checks, names
from . import limits
from .frozen import constructor
from .ofdm import GridSize, OFDMLink
from .receivers import PilotReceiver, Receiver, TrueGainReceiver, num_test_vectors
from .sionna_rzf import SionnaReceiver, SionnaRZF


class NRLink(OFDMLink):
    """One base station sends a slot to K single-antenna users, with a transport block for each.

    The link is simulated in the frequency domain. The users know the thermal noise variance.

    ``link.precoder``, ``link.regularization``, ``link.amplifier``, ``link.min_sinr_db`` and the
    pilot values of ``link.resource_grid`` may be changed; the other settings are fixed.
    ``link.max_batch_size`` is the largest batch.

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
        precision: as in ``FlatLink``, like ``regularization`` and ``device``.
        user_pool: as in ``FlatLink``.
        topology: for UMi, UMa and RMa, by name or as your own model: a function of the batch size
            that returns the arguments of ``set_topology``. It is called for every batch.
        path_loss_db: as in ``FlatLink``, like the next two.
        power_control: "sionna-rzf" takes only 0.
        weights: "sionna-rzf" takes none.
        amplifier: an ``Amplifier``, or its model's name. The SNR and Eb/N0 then refer to the
            saturation power of all antennas, which is the precoder's ``power``.
        min_sinr_db: in each slot, the base station mutes its worst users until the known channel
            promises the others this SINR. A muted user's block counts as an error.
    """

    @constructor(OFDMLink)
    def __init__(
        self,
        precoder: Any,
        num_users: int,
        num_antennas: int,
        modulation: Any = None,
        *,
        receiver: str = "pilots",
        num_guard_carriers: Sequence[int] = (0, 0),
        dc_null: bool = False,
        pilot_symbols: Sequence[int] = (2, 11),
        **options: Any,
    ) -> None:
        kind = names.canonical("receiver", receiver, names.RECEIVERS)
        self._gain_told, self._gain_per_element = kind != "pilots", kind == "element-gain"
        self._guards = [checks.integer("num_guard_carriers", n, 0) for n in num_guard_carriers]
        self._dc_null, self._pilot_symbols = checks.flag("dc_null", dc_null), list(pilot_symbols)
        if not (self._gain_told or self._pilot_symbols):
            raise ValueError(
                "Without pilot_symbols, the receiver must be 'true-gain' or 'element-gain'."
            )
        super().__init__(precoder, num_users, num_antennas, modulation, **options)

    def _make_grid(self, size: GridSize) -> ResourceGrid:
        users, guards = self.num_users, self._guards
        symbols = checks.integer("num_ofdm_symbols", size.num_ofdm_symbols, 1, limits.SYMBOLS)
        width = checks.integer("fft_size", size.fft_size, 1, limits.FFT_SIZE)
        limits.product(
            "num_users x num_ofdm_symbols x fft_size", users * symbols * width, limits.GRID
        )
        used = width - sum(guards) - self._dc_null
        if len(guards) != 2 or used < 1:
            raise ValueError("num_guard_carriers must be two numbers that leave some subcarriers.")
        if self._dc_null and not guards[0] <= width // 2 < width - guards[1]:
            raise ValueError(
                "With dc_null, num_guard_carriers must not cover the centre subcarrier."
            )
        checks.number("subcarrier_spacing in Hz", size.subcarrier_spacing, 1e3)
        rows = {checks.integer("pilot_symbols", row, 0, symbols - 1) for row in self._pilot_symbols}
        pattern = self._comb(symbols, sorted(rows), used, size.bundle_size) if rows else None
        return ResourceGrid(
            *(symbols, width, size.subcarrier_spacing),
            num_streams_per_tx=users,
            num_guard_carriers=guards,
            dc_null=self._dc_null,
            pilot_pattern=pattern,
            **self._services.options,
        )

    def _comb(self, symbols: int, rows: list[int], used: int, bundle_size: int) -> PilotPattern:
        """The users take turns over the pilot elements of each bundle.

        Where K divides the bundles, that is Sionna's Kronecker comb, but any size works.
        """
        users, bundle_size = self.num_users, min(checks.integer("bundle_size", bundle_size), used)
        bundle, place = np.divmod(np.arange(used), bundle_size)
        width = np.bincount(bundle)[bundle]
        if width.min() * len(rows) < users:
            raise ValueError(
                f"A bundle of {width.min()} subcarriers with {len(rows)} pilot symbol(s) cannot "
                f"give {users} users a pilot each. Every bundle, the last one too, needs at least "
                f"{-(-users // len(rows))} of the {used} effective subcarriers."
            )
        owner = (place + width * np.arange(len(rows))[:, None]).ravel() % users
        phases = np.random.default_rng(0).integers(0, 4, owner.size)
        pilots = (owner == np.arange(users)[:, None]) * np.exp(1j * np.pi * (2 * phases + 1) / 4)
        mask = np.zeros([1, users, symbols, used], bool)
        mask[:, :, rows] = True
        return PilotPattern(mask, np.sqrt(users) * pilots[None], **self._services.options)

    def _make_receiver(self, precoder: Any) -> Receiver:
        shared, points = (self._services, self._layout), self._modulations.points
        if isinstance(precoder, SionnaRZF):
            if self._gain_per_element:
                raise ValueError(
                    "sionna-rzf has no gain for each element. Use 'true-gain', or 'rzf'."
                )
            return SionnaReceiver(*shared, self._gain_told, not self._channel_config.speed)
        if not self._gain_told:
            return PilotReceiver(*shared, points, precoder.received_points)
        weights, exact = self._power_control.weights, self._csi.kind == "perfect"
        return TrueGainReceiver(*shared, points, precoder, weights, self._coherence, exact)

    def _identities(self, users: list[int]) -> list[int]:
        """Each group counts from 1. Stored results rest on that."""
        return list(range(1, len(users) + 1))

    def _array_sizes(self, with_llrs: bool) -> dict[str, int]:
        sizes = super()._array_sizes(with_llrs)
        if self._gain_told and (self._csi.kind != "perfect" or self._coherence > 1):
            symbols, channels = self._layout.shape
            if self._csi.kind != "outdated" and self._channel_config.speed:
                channels *= symbols
            tests = num_test_vectors(self.num_users) * max(self.num_antennas, self.num_users)
            sizes["the true gain's test vectors, antennas and fft_size"] = channels * tests
        return sizes

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "pilots": self.resource_grid.pilot_pattern}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.resource_grid.pilot_pattern = state["pilots"]
