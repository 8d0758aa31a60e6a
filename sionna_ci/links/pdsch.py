"""The standard downlink."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sionna.phy.nr import CarrierConfig

from .. import checks, names
from ..arrays import Array
from ..nr.config import PDSCHConfig
from ..nr.dmrs_config import dmrs_for_users
from ..nr.equalizer import Equalizer, assumed_points
from ..nr.slot import Slot
from ..nr.transmitter import resource_grid
from ..precoding.constellations import named_points
from .frozen import constructor
from .ofdm import GridSize, OFDMLink
from .receivers import Sent

_SPACINGS = [15e3 * 2**mu for mu in range(7)]


class PDSCHLink(OFDMLink):
    """A standard multi-user PDSCH to up to 12 users, who know only their own DM-RS.

    It sends and decodes as ``PDSCHTransmitter``, ``OFDMPrecoder`` and ``PDSCHReceiver`` do. User k
    has the DM-RS port k and the RNTI k + 1. All arguments that are not listed are as in ``NRLink``.

    Args:
        modulation: QPSK to 1024QAM. Without ``mcs_index``, the link is uncoded or has any
            ``coderate``, neither of which a base station could signal.
        receiver: "plain", "aware" or "nearest-point", as in ``PDSCHReceiver``. None is told the
            noise variance. They also serve "sionna-rzf".
        bundle_size: subcarriers with one gain: 24, 48, or at least ``fft_size``.
        coherence_subcarriers: at ``bundle_size``, a linear precoder has one matrix in each bundle.
        fft_size: the subcarriers, 12 for each PRB.
        num_ofdm_symbols: the allocated symbols, from the slot's first on.
        dmrs_type: 1 or 2. By default, this and the length are the first of (1, 1), (2, 1), (1, 2)
            and (2, 2) that has a port for each user: 4, 6, 8 and 12.
        dmrs_length: 1 for single symbols, or 2 for double symbols.
        dmrs_additional_position: 0 to 3. Users who move need 1 or more.
    """

    @constructor(OFDMLink)
    def __init__(
        self,
        precoder: Any,
        num_users: int,
        num_antennas: int,
        modulation: Any = None,
        *,
        receiver: str = "plain",
        dmrs_type: int | None = None,
        dmrs_length: int | None = None,
        dmrs_additional_position: int = 0,
        **options: Any,
    ) -> None:
        self._receiver = names.canonical("receiver of a PDSCH", receiver, names.PDSCH_RECEIVERS)
        self._dmrs = dmrs_type, dmrs_length, dmrs_additional_position
        super().__init__(precoder, num_users, num_antennas, modulation, **options)

    def _make_grid(self, size: GridSize) -> Any:
        for points, bits in zip(self._modulations.points, self.user_bits_per_symbol, strict=True):
            if bits not in (2, 4, 6, 8, 10) or abs(points - named_points("qam", bits)).max() > 1e-6:
                raise ValueError("A PDSCH has QPSK to 1024QAM. The nr chain takes any modulation.")
        prbs, rest = divmod(checks.integer("fft_size", size.fft_size, 12, 12 * 275), 12)
        if rest:
            raise ValueError(
                f"A PDSCH has whole PRBs, so fft_size must divide by 12, not {size.fft_size}."
            )
        if size.subcarrier_spacing not in _SPACINGS:
            raise ValueError(
                "subcarrier_spacing must be one of NR's in Hz, 15e3, 30e3 and so on to 960e3, not "
                f"{size.subcarrier_spacing!r}."
            )
        spacing, (kind, length, additional) = int(size.subcarrier_spacing / 1e3), self._dmrs
        carrier = CarrierConfig(n_size_grid=prbs, subcarrier_spacing=spacing)
        allocation = 0, checks.integer("num_ofdm_symbols", size.num_ofdm_symbols, 3, 14)
        each_user = dmrs_for_users(self.num_users, kind, length, additional_position=additional)
        self._slot = Slot(
            [
                PDSCHConfig(carrier, dmrs, n_rnti=user + 1, symbol_allocation=allocation)
                for user, dmrs in enumerate(each_user)
            ]
        )
        return resource_grid(self._slot, **self._services.options)

    def _make_receiver(self, precoder: Any) -> "DMRSReceiver":
        received_points, bits = assumed_points(self._receiver, precoder), self.user_bits_per_symbol
        equalizer = Equalizer(self._slot, bits, self._receiver, received_points)
        return DMRSReceiver(
            received_points, self._services.stage(equalizer.__call__, equalizer.settings)
        )


class DMRSReceiver(NamedTuple):
    """The equaliser of ``PDSCHReceiver``, which is told nothing."""

    received_points: str
    equalize: Callable[[Array], tuple[Array, Array]]

    def __call__(self, y: Array, no: Array, sent: Sent, with_variance: bool) -> tuple[Array, Array]:
        return self.equalize(y)
