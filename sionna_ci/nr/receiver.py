"""The receivers of a multi-user PDSCH."""

from collections.abc import Callable, Sequence
from typing import Any

from ..arrays import Array, real_type
from ..precoding.base import Precoder
from ..precoding.inputs import aligned
from ..receiver.bit_llrs import BitLLRs
from .config import PDSCHConfig
from .decoding import DecodingBlock
from .equalizer import Equalizer, assumed_points, qam_model
from .slot import Slot
from .transmitter import PDSCHTransmitter
from .transport_block import TransportCode


class SlotDemapper:
    """From the received grids to the LLRs [B, users, n] of each of the slot's groups of users."""

    def __init__(self, slot: Slot, receiver: str, received_points: str) -> None:
        bits = [config.num_bits_per_symbol for config in slot.configs]
        self.equalizer = Equalizer(slot, bits, receiver, received_points)
        self._groups = slot.groups
        self._demappers = [BitLLRs(qam_model(code.bits, received_points)) for code in slot.codes]
        self.settings = self.equalizer.settings, slot.groups.members

    def __call__(self, y: Array, no: Array | None, inverse: Array) -> list[Array]:
        """The arguments are those of an ``Equalizer``'s call."""
        x_hat, no_eff = map(self._groups.split, self.equalizer(y, no, inverse))
        return [demap(x_hat[group], no_eff[group]) for group, demap in enumerate(self._demappers)]


class PDSCHReceiver(DecodingBlock):
    """K receivers with one antenna, each of which knows only its own configuration.

    By default each does what a phone does. It despreads its DM-RS, fits the channel in every 2 PRB,
    takes the noise from what the fit leaves, demaps as if that were Gaussian, and decodes by at
    most 20 iterations of belief propagation. That serves any bundle size of the standard.

    Args:
        transmitter: a ``PDSCHTransmitter``, or the list of its configurations.
        precision: "single", "double" or None for the transmitter's or Sionna's.
        receiver: "plain"; or "aware", which adds what ``NoiseEstimator`` and ``CIDemapper`` do; or
            "nearest-point", a plain one that takes its noise from the data's distance to the
            nearest point. That counts CI's pushes as noise.
        precoder: the layer in use. It tells an aware receiver whether points are pushed, which is
            the default, or folded, or neither. THP with any other receiver is an error.
    """

    def __init__(
        self,
        transmitter: PDSCHTransmitter | PDSCHConfig | Sequence[PDSCHConfig],
        precision: str | None = None,
        *,
        receiver: str = "plain",
        precoder: Precoder | None = None,
        **kwargs: Any,
    ) -> None:
        configs = transmitter
        if isinstance(configs, PDSCHTransmitter):
            given = configs.sionna_options
            precision = precision or given["precision"]
            kwargs = {name: value for name, value in given.items() if name != "precision"} | kwargs
            configs = configs.configs
        super().__init__(precision, **kwargs)
        precoder = getattr(precoder, "precoder", precoder)
        if precoder is not None and not isinstance(precoder, Precoder):
            raise TypeError(f"precoder must be a layer such as CIPrecoder, not {precoder!r}.")
        self._slot = slot = Slot(configs)
        received_points, options = assumed_points(receiver, precoder), self.sionna_options
        self._demapper = SlotDemapper(slot, receiver, received_points)
        self._codes = [TransportCode(*code, self.run_decoder, **options) for code in slot.codes]

    def call(self, y: Any, no: Any = None) -> tuple[Any, Array]:
        """Decode a batch of slots.

        Args:
            y: [B, K, 1, T, F] complex, what the users receive, as from ``ApplyOFDMChannel``.
            no: the thermal noise variance, if the users know it: a number, [B] or [B, K]. Their
                estimate of noise and interference is then at least that.

        Returns:
            The bits, in the form of the transmitter's, and whether each CRC holds, [B, K]. In
            compiled code, a sample that is not finite is an erasure; in eager mode it raises.
        """
        xp, slot, (y,) = self.xp, self._slot, self.complex_inputs(y=y)
        users, symbols, subcarriers = slot.dmrs.shape
        if tuple(y.shape[1:]) != (users, 1, symbols, subcarriers):
            raise ValueError(
                f"y has shape {list(y.shape)}, but expected [B, K, 1, T, F] = "
                f"[B, {users}, 1, {symbols}, {subcarriers}]."
            )
        if xp.is_eager() and not xp.all(xp.isfinite(xp.abs(y))):
            raise ValueError("y must be finite.")
        if no is not None:
            no = aligned(self.real_input("no", no), (y.shape[0], users, 1), "[B, K, 1] =")
            if xp.is_eager() and not xp.all(xp.isfinite(no) & (no >= 0)):
                raise ValueError("no must be finite and not negative.")
            no = xp.astype(no, real_type(y))
        blocks, holds = self._decoded(y, no)
        if len({block.shape[-1] for block in blocks}) == 1:
            return slot.groups.join(blocks), slot.groups.join(holds)
        bits = {
            user: block[:, place]
            for members, block in zip(slot.groups.members, blocks, strict=True)
            for place, user in enumerate(members)
        }
        return [bits[user] for user in range(users)], slot.groups.join(holds)

    def _decoded(self, y: Array, no: Array | None) -> tuple[list[Array], list[Array]]:
        """The bits and CRCs of each group of users, from checked inputs."""
        demap = self.stage(self._demapper.__call__, self._demapper.settings)
        llrs = demap(y, no, self.xp.constant(self._demapper.equalizer.inverse, y))
        blocks, holds = [], []
        for code, llr in zip(self._codes, llrs, strict=True):
            check = self.stage(code.check_crc, code.size, self.precision)
            bits, crc = check(code.blocks(llr), llr)
            blocks.append(bits)
            holds.append(crc)
        return blocks, holds

    @staticmethod
    def stage(function: Callable, *settings: object) -> Callable:
        """A function that depends only on these settings. A framework may compile it."""
        return function
