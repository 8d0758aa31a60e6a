"""The multi-user PDSCH before precoding."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sionna.phy.mapping import BinarySource, Mapper
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import PilotPattern, ResourceGrid, ResourceGridMapper

from .. import checks
from ..arrays import Array, as_array
from ..precoding.block import PlainBlock
from .config import PDSCHConfig
from .slot import Slot
from .transport_block import TransportCode


class DMRSPattern(PilotPattern):
    """A DM-RS from this common resource block on. It marks a resource grid as a PDSCH's."""

    def __init__(self, mask: Any, pilots: Any, first_resource_block: int, **options: Any) -> None:
        super().__init__(mask, pilots, **options)
        self.first_resource_block = first_resource_block
        if hasattr(self, "register_load_state_dict_pre_hook"):
            self.register_load_state_dict_pre_hook(_skip_stored_dmrs)

    def register_buffer(self, name: str, tensor: Any, persistent: bool = False) -> None:
        """On PyTorch: the DM-RS follows from the settings, so it is no part of a ``state_dict``."""
        super().register_buffer(name, tensor, persistent=False)


def _skip_stored_dmrs(_: DMRSPattern, state: dict[str, Any], prefix: str, *__: Any) -> None:
    """Older checkpoints hold one."""
    for name in [name for name in state if name.startswith(prefix)]:
        del state[name]


def resource_grid(slot: Slot, **options: Any) -> ResourceGrid:
    """Sionna's grid of the allocation, with a stream for each user. Options go to Sionna."""
    config, (users, symbols, subcarriers) = slot.configs[0], slot.dmrs.shape
    mask, pilots = np.tile(slot.mask, [1, users, 1, 1]), slot.dmrs[None, :, slot.mask]
    # Sionna's grid has one prefix for all symbols. That of its CarrierConfig is, in some slots, the
    # long one, which TS 38.211, 5.3.1, gives only to the first symbol of each half subframe.
    prefix = 512 if config.carrier.cyclic_prefix == "extended" else 144
    return ResourceGrid(
        symbols,
        subcarriers,
        config.carrier.subcarrier_spacing * 1e3,
        num_streams_per_tx=users,
        cyclic_prefix_length=math.ceil(subcarriers * prefix / 2048),
        pilot_pattern=DMRSPattern(mask, pilots, config.first_resource_block, **options),
        **options,
    )


class PDSCHTransmitter(PlainBlock):
    """Transport blocks, scrambling, QAM and DM-RS for K users on the same resource elements.

    It follows TS 38.211, 38.212 and 38.214, with one layer for each user and redundancy version 0.
    The result is not precoded yet: give it to ``OFDMPrecoder`` or Sionna's ``RZFPrecoder``.

    Args:
        configs: a list with a ``PDSCHConfig`` for each user. They are copied, so later changes
            have no effect. Users may differ in their MCS, port and identities.
        return_bits: draw the bits. Otherwise they are the argument of a call.
        precision: "single", "double" or None for Sionna's ``config.precision``.

    Attributes:
        resource_grid: Sionna's ``ResourceGrid`` of the allocated symbols and subcarriers. All
            symbols have the standard's short cyclic prefix, rounded up to whole samples.
        stream_management: Sionna's ``StreamManagement``, for K users with one antenna.
        pilot_pattern: the grid's, which holds the DM-RS.
        tb_sizes: the information bits of each user.
    """

    def __init__(
        self,
        configs: PDSCHConfig | Sequence[PDSCHConfig],
        return_bits: bool = True,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision, **kwargs)
        self._slot, options = Slot(configs), self.sionna_options
        if reason := self._slot.configs[0].dmrs.why_not_signalled():
            warnings.warn(reason, RuntimeWarning, stacklevel=2)
        self._return_bits, users = checks.flag("return_bits", return_bits), len(self._slot.configs)
        self.tb_sizes = tuple(config.tb_size for config in self._slot.configs)
        self.resource_grid = resource_grid(self._slot, **options)
        self.stream_management = StreamManagement(np.ones([users, 1]), users)
        self._source = BinarySource(**options)
        self._codes = [TransportCode(*code, **options) for code in self._slot.codes]
        self._mappers = [Mapper("qam", code.bits, **options) for code in self._slot.codes]
        self._grid_mapper = ResourceGridMapper(self.resource_grid, **options)

    @property
    def configs(self) -> list[PDSCHConfig]:
        """Copies of the users' configurations."""
        return [config.clone() for config in self._slot.configs]

    @property
    def pilot_pattern(self) -> DMRSPattern:
        return self.resource_grid.pilot_pattern

    def call(self, inputs: Any) -> Any:
        """Make a batch of slots.

        Args:
            inputs: the batch size B, or without ``return_bits`` the bits, as they are returned.

        Returns:
            The grid [B, 1, K, T, F], whose data has a mean energy of 1. With ``return_bits``, also
            the bits [B, K, size], or a list with [B, size] for each user if their sizes differ.
        """
        xp, slot = self.xp, self._slot
        bits = self._drawn(inputs) if self._return_bits else self._given(inputs)
        symbols = []
        for users, code, mapper in zip(
            slot.groups.members, self._codes, self._mappers, strict=True
        ):
            symbols.append(mapper(code.encode(xp.stack([bits[user] for user in users], 1))))
        x_rg = self._grid_mapper(slot.groups.join(symbols)[:, None])
        x_rg = xp.reshape(x_rg, [xp.shape(bits[0])[0], 1, *slot.dmrs.shape])
        if not self._return_bits:
            return x_rg
        return x_rg, xp.stack(bits, 1) if len(set(self.tb_sizes)) == 1 else bits

    def _drawn(self, batch_size: Any) -> list[Array]:
        if not self.xp.is_array(batch_size):
            batch_size = checks.integer("The batch size", batch_size)
        elif batch_size.ndim or "int" not in self.xp.dtype(batch_size):
            raise TypeError("Call it with a batch size. To give it bits, set return_bits=False.")
        return [self._source([batch_size, size]) for size in self.tb_sizes]

    def _given(self, inputs: Any) -> list[Array]:
        xp, device, users = self.xp, getattr(self, "device", None), len(self.tb_sizes)
        if isinstance(inputs, list | tuple):
            bits = [as_array(xp, "bits", block, device) for block in inputs]
        else:
            whole = as_array(xp, "bits", inputs, device)
            fits = whole.ndim == 3 and whole.shape[1] == users
            bits = [whole[:, user] for user in range(users)] if fits else [whole[None, None]]
        shapes = [tuple(block.shape) for block in bits]
        if not shapes or shapes != [(*shapes[0][:1], size) for size in self.tb_sizes]:
            raise ValueError(
                f"Expected the bits as [B, {users}, size], or as a list with [B, size] for each "
                f"user. The sizes are {list(self.tb_sizes)}."
            )
        dtype = "float32" if self.precision == "single" else "float64"
        bits = [xp.astype(block, dtype) for block in bits]
        if xp.is_eager() and not all(xp.all(block * (1 - block) == 0) for block in bits):
            raise ValueError("The bits must be 0 or 1.")
        return bits
