"""The settings of one user's PDSCH, and the sizes that follow from them."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .dmrs_config import PDSCHDMRSConfig, cdm_groups, dmrs_symbols, dmrs_values, port_subcarriers
from .settings import Settings
from .transport_size import HIGHEST_EFFECTIVE_RATE, Segmentation, blocks, counted_elements, mcs


def _part(name: str, value: Any) -> Any:
    """A held configuration, or its default for None."""
    # Imported here, since Sionna loads its framework.
    from sionna.phy.nr import CarrierConfig, TBConfig

    kind = {"carrier": CarrierConfig, "dmrs": PDSCHDMRSConfig, "tb": TBConfig}[name]
    if value is None:
        return kind(channel_type="PDSCH") if name == "tb" else kind()
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not {type(value).__name__}.")
    return value


def _optional(name: str, value: Any, least: int, most: int) -> int | None:
    return None if value is None else checks.integer(name, value, least, most)


def _allocation(name: str, value: Any) -> list[int]:
    if not checks.is_list(value) or len(value) != 2:
        raise ValueError(f"{name} must be [first symbol, number of symbols], not {value!r}.")
    return [
        checks.integer(f"With mapping type A, the first symbol in {name}", value[0], 0, 3),
        checks.integer(f"With mapping type A, the number of symbols in {name}", value[1], 3, 14),
    ]


class PDSCHConfig(Settings):
    """One user's PDSCH, with one layer. It is used like Sionna's ``PUSCHConfig``.

    Args:
        carrier_config: a Sionna ``CarrierConfig``, kept as ``carrier``.
        pdsch_dmrs_config: a ``PDSCHDMRSConfig``, kept as ``dmrs``.
        tb_config: a Sionna ``TBConfig``, kept as ``tb``, with ``mcs_index``, ``mcs_table`` and the
            scrambling identity ``n_id``, which is the cell's by default.
        settings: any of the attributes.

    Attributes:
        n_rnti: the user's identity, 1 by default.
        symbol_allocation: the first OFDM symbol, 0 to 3, and the number of symbols. The default is
            [0, 14].
        n_size_bwp: the PRBs that the PDSCH fills. None, the default, is ``carrier.n_size_grid``.
        n_start_bwp: the first of them, counted from common resource block 0. None, the default, is
            ``carrier.n_start_grid``.
        mapping_type: only "A".
        num_layers: only 1.

    >>> config = PDSCHConfig(n_rnti=7)
    >>> config.tb.mcs_index, config.dmrs.additional_position = 16, 1
    >>> config.dmrs_symbol_indices, config.tb_size, config.num_coded_bits
    ([2, 11], 1480, 2304)
    """

    carrier: Any
    dmrs: PDSCHDMRSConfig
    tb: Any
    n_rnti: int
    symbol_allocation: list[int]
    n_size_bwp: int | None
    n_start_bwp: int | None
    mapping_type: str
    num_layers: int

    _SETTINGS: ClassVar = {
        "carrier": (None, _part),
        "dmrs": (None, _part),
        "tb": (None, _part),
        "n_rnti": (1, partial(checks.integer, least=0, most=65535)),
        "symbol_allocation": ((0, 14), _allocation),
        "n_size_bwp": (None, partial(_optional, least=1, most=275)),
        "n_start_bwp": (None, partial(_optional, least=0, most=2473)),
        "mapping_type": ("A", partial(checks.one_of, choices=["A"])),
        "num_layers": (1, partial(checks.integer, least=1, most=1)),
    }

    def __init__(
        self,
        carrier_config: Any = None,
        pdsch_dmrs_config: PDSCHDMRSConfig | None = None,
        tb_config: Any = None,
        **settings: Any,
    ) -> None:
        parts = {"carrier": carrier_config, "dmrs": pdsch_dmrs_config, "tb": tb_config}
        if carrier_config is not None:
            slot = _part("carrier", carrier_config).num_symbols_per_slot
            settings.setdefault("symbol_allocation", (0, slot))
        super().__init__(**{**parts, **settings})

    @property
    def num_resource_blocks(self) -> int:
        """The PRBs of the allocation."""
        return self.n_size_bwp or int(self.carrier.n_size_grid)

    @property
    def first_resource_block(self) -> int:
        """The first of them, counted from common resource block 0."""
        return int(self.carrier.n_start_grid) if self.n_start_bwp is None else self.n_start_bwp

    @property
    def num_subcarriers(self) -> int:
        """F."""
        return 12 * self.num_resource_blocks

    @property
    def dmrs_symbol_indices(self) -> list[int]:
        """The OFDM symbols with DM-RS, counted from the start of the slot."""
        self.dmrs.check_config()
        return dmrs_symbols(self.dmrs, sum(self.symbol_allocation))

    @property
    def dmrs_mask(self) -> NDArray[np.bool_]:
        """[F, symbols in a slot], the elements of the CDM groups without data."""
        mask = np.zeros([self.num_subcarriers, self.carrier.num_symbols_per_slot], bool)
        groups = cdm_groups(self.dmrs, self.num_resource_blocks)
        mask[:, self.dmrs_symbol_indices] = groups[:, None] < self.dmrs.num_cdm_groups_without_data
        return mask

    @property
    def dmrs_identity(self) -> int:
        """The scrambling identity that the DM-RS uses."""
        n_id = self.dmrs.n_id
        return int(self.carrier.n_cell_id) if n_id is None else n_id[self.dmrs.n_scid]

    @property
    def data_identity(self) -> int:
        """The scrambling identity that the data uses."""
        return int(self.carrier.n_cell_id if self.tb.n_id is None else self.tb.n_id)

    @property
    def dmrs_grid(self) -> NDArray[np.complex128]:
        """[1, F, symbols in a slot], the user's DM-RS, with the axes of Sionna's."""
        self.check_config()
        slot, symbols = self.carrier.num_symbols_per_slot, self.dmrs_symbol_indices
        in_frame = [slot * int(self.carrier.slot_number) + symbol for symbol in symbols]
        place = self.first_resource_block, self.num_resource_blocks
        grid = np.zeros([self.num_subcarriers, slot], complex)
        elements = port_subcarriers(self.dmrs, self.num_resource_blocks)[:, None], np.array(symbols)
        grid[elements] = dmrs_values(self.dmrs, self.dmrs_identity, in_frame, *place).T
        return grid[None]

    @property
    def num_res_per_prb(self) -> int:
        """The data elements in a PRB."""
        return 12 * self.symbol_allocation[1] - int(self.dmrs_mask[:12].sum())

    @property
    def num_bits_per_symbol(self) -> int:
        """Those of the MCS."""
        return mcs(self.tb.mcs_index, self.tb.mcs_table)[0]

    @property
    def num_coded_bits(self) -> int:
        """The bits that the allocation carries."""
        return self.num_res_per_prb * self.num_resource_blocks * self.num_bits_per_symbol

    @property
    def segmentation(self) -> Segmentation:
        """The sizes of the transport block and of its code blocks."""
        data = self.num_res_per_prb * self.num_resource_blocks
        counted = counted_elements(data, self.num_subcarriers, self.symbol_allocation[1])
        return blocks(data, counted, *mcs(self.tb.mcs_index, self.tb.mcs_table))

    @property
    def tb_size(self) -> int:
        """The information bits of the transport block: TS 38.214, 5.1.3.2."""
        return self.segmentation.size

    def check_config(self) -> None:
        super().check_config()
        self.dmrs.check_config()
        self._check_carrier()
        self._check_symbols()
        if self.segmentation.rate > HIGHEST_EFFECTIVE_RATE:
            raise ValueError(
                f"mcs_index={self.tb.mcs_index} puts {self.tb_size} bits in {self.num_coded_bits}. "
                f"With the CRC that is a rate of {self.segmentation.rate:.3f}, and a user may skip "
                f"a block above {HIGHEST_EFFECTIVE_RATE}. Use a lower MCS or a larger allocation."
            )

    def _check_carrier(self) -> None:
        carrier, first = self.carrier, self.first_resource_block
        if carrier.cyclic_prefix == "extended" and carrier.subcarrier_spacing != 60:
            raise ValueError("The extended cyclic_prefix needs a subcarrier_spacing of 60 kHz.")
        checks.integer("slot_number", carrier.slot_number, 0, carrier.num_slots_per_frame - 1)
        start, end = carrier.n_start_grid, carrier.n_start_grid + carrier.n_size_grid
        if first < start or first + self.num_resource_blocks > end:
            raise ValueError(
                f"n_start_bwp and n_size_bwp give the PRBs {first} to "
                f"{first + self.num_resource_blocks - 1}, but the carrier has {start} to {end - 1}."
            )

    def _check_symbols(self) -> None:
        first, end = self.symbol_allocation[0], sum(self.symbol_allocation)
        if end > self.carrier.num_symbols_per_slot:
            raise ValueError(
                f"symbol_allocation={self.symbol_allocation} runs past the slot's "
                f"{self.carrier.num_symbols_per_slot} symbols."
            )
        symbols = self.dmrs_symbol_indices
        if symbols[0] < first or symbols[-1] >= end:
            raise ValueError(
                f"type_a_position={symbols[0]} and length={self.dmrs.length} put the DM-RS on the "
                f"symbols {symbols}, outside symbol_allocation={self.symbol_allocation}."
            )
