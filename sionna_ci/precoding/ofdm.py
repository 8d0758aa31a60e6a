"""The precoder for a whole resource grid."""

import itertools
from typing import Any

from .. import checks
from ..arrays import (
    Array,
    broadcast,
    keep,
)
from .base import Precoder
from .block import PrecodingBlock
from .dmrs import DMRSPrecoding
from .grid_layout import CoherenceBlocks, Indices, Layout
from .grid_placement import Placement
from .inputs import aligned, checked_problem, explain_invalid
from .limited import PeakLimitedCIPrecoder
from .result import Precoded, has_invalid
from .slot import SlotPrecoding


class OFDMPrecoder(PrecodingBlock):
    """Any precoder of this package on a resource grid, in the place of ``ofdm.RZFPrecoder``.

    Each bundle of subcarriers has one gain for the slot, set so that the mean power of its data
    and pilot elements is the precoder's ``power``. Data goes through the precoder. A pilot
    reaches the streams that own it at that gain, by the least power; the others hear whatever
    results. Guards and DC stay zero. Each transmitter precodes for its own receivers alone.

    On a ``PDSCHTransmitter``'s grid, the DM-RS of all users is precoded linearly instead, and each
    user's arrives with the factor that its data has. So the standard's channel estimate is the
    right one in each bundle. ZF and RZF send it as they send data; all others use RZF's beams.

    A ``PeakLimitedCIPrecoder`` precodes data and pilots together instead, such that no sample in
    time exceeds ``power / Nt``. Its bundles' gains have the ratios that RZF would give them.

    Args:
        precoder: a ``CIPrecoder``, ``LinearPrecoder`` or the like. Its power and precision are
            used, and its normalisation is not.
        resource_grid: a Sionna ``ResourceGrid``.
        stream_management: a Sionna ``StreamManagement`` with one stream per receive antenna.
        bundle_size: effective subcarriers with one gain. The last bundle may be narrower. A
            PDSCH takes 24, 48 or its whole width, counted from common resource block 0.
        coherence_symbols: over how many OFDM symbols the known channel is constant.
        coherence_subcarriers: the same for effective subcarriers. Each such block is precoded
            with the channel at its centre, and shares one factorisation.
        gain: "bundle", or "element" to give each element the full power and a gain of its own,
            as in the paper. Receivers must then be told the gains.
    """

    def __init__(
        self,
        precoder: Precoder,
        resource_grid: Any,
        stream_management: Any,
        bundle_size: int = 24,
        coherence_symbols: int = 1,
        coherence_subcarriers: int = 1,
        *,
        gain: str = "bundle",
        **kwargs: Any,
    ) -> None:
        if not isinstance(precoder, Precoder) or precoder.xp is not self.xp:
            raise TypeError(
                "precoder must be a layer such as CIPrecoder, from the same module as "
                f"OFDMPrecoder, not {precoder!r}."
            )
        if precoder.on_samples and not isinstance(precoder, PeakLimitedCIPrecoder):
            raise ValueError(
                f"{precoder.label} limits the samples in time to values that no OFDM signal has, "
                "so it works on flat channels only, as in FlatLink."
            )
        if kwargs.pop("precision", None) not in (None, precoder.precision):
            raise ValueError(f"precision must be that of the precoder, {precoder.precision!r}.")
        if hasattr(precoder, "device"):
            kwargs["device"] = kwargs.get("device") or precoder.device
        super().__init__(precoder.precision, **kwargs)
        self.precoder = precoder
        self.gain = checks.one_of("gain", gain, ("bundle", "element"))
        self.coherence_symbols = checks.integer("coherence_symbols", coherence_symbols)
        self.coherence_subcarriers = checks.integer("coherence_subcarriers", coherence_subcarriers)
        self.layout = Layout(resource_grid, stream_management, bundle_size)
        self._placement = Placement(self.layout)
        self._dmrs = None if self.layout.dmrs_start is None else DMRSPrecoding(self.layout)
        if self._dmrs and self.gain == "element":
            raise ValueError("A PDSCH needs one gain for each bundle, so gain must be 'bundle'.")
        if precoder.on_samples and self.gain == "element":
            raise ValueError(f"{precoder.label} precodes a whole slot, so gain must be 'bundle'.")
        # Now, since torch.compile cannot work them out.
        for static, weighted in itertools.product((False, True), repeat=2):
            self._blocks(static, weighted)

    @property
    def bundle_size(self) -> int:
        return self.layout.bundle_size

    def call(self, x_rg: Any, h_freq: Any, no: Any = None, weights: Any = None) -> Precoded:
        """Precode a batch of slots.

        Args:
            x_rg: [B, tx, streams, T, F] complex, from Sionna's ``ResourceGridMapper``.
            h_freq: [B, rx, rx_ant, tx, Nt, T, F] complex, the channel as the transmitters know
                it. With T = 1 it holds for the whole slot.
            no: the complex noise variance: a number, [B] or [B, tx].
            weights: [B, tx, streams, bundles] real, or what broadcasts to that from the right. A
                stream's data and pilots arrive at ``gain`` times its weight, or at 0 not at all.

        Returns:
            ``x`` [B, tx, Nt, T, F], and ``gain``, ``status`` and ``iterations`` [B, tx, T, F].
            Guards and DC repeat the gain of the nearest bundle.
        """
        xp, layout = self.xp, self.layout
        x_rg, h_freq = self.complex_inputs(x_rg=x_rg, h_freq=h_freq)
        self.check_shapes(x_rg.shape, h_freq.shape)
        layout.check_pilots()
        if no is not None:
            no = aligned(self.real_input("no", no), tuple(x_rg.shape[:2]), "[B, tx] =")
        elements = layout.shape[0] * layout.shape[1]
        symbols = xp.transpose(xp.reshape(x_rg, [*xp.shape(x_rg)[:3], elements]))
        h, static = self._served_channels(h_freq), h_freq.shape[-2] == 1
        weights = None if weights is None else self._weights(weights, symbols)
        if isinstance(self.precoder, PeakLimitedCIPrecoder):
            slot = SlotPrecoding(self.precoder, layout, *self._coherence(static))
            return slot(symbols, h, no, weights)

        blocks = self._blocks(static, weights is not None)
        s, known = xp.take(symbols, blocks.elements, 2), xp.take(h, blocks.channel, 2)
        data = s, known, no, None if weights is None else xp.take(weights, blocks.bundle, 2)
        sent = self.precoder.at_unit_power(*data)
        parts: list[Any] = [self._in_order(sent, blocks)]
        if self._dmrs:
            dmrs = xp.take(symbols, layout.pilots, 2), xp.take(h, blocks.pilot_channel, 2), no
            weights = None if weights is None else xp.take(weights, layout.pilot_bundle, 2)
            parts.append(self._dmrs(self.precoder, (*dmrs, weights), data, sent, blocks))
        elif len(layout.pilots):
            parts.append(self._pilots(symbols, h, blocks, weights))
        joined = Precoded(*[xp.concat(part, 2) for part in zip(*parts, strict=True)])
        return self._placement(joined, self.precoder.power, self.gain == "element")

    def _coherence(self, static: bool) -> tuple[int | None, int]:
        symbols = None if static else checks.integer("coherence_symbols", self.coherence_symbols)
        return symbols, checks.integer("coherence_subcarriers", self.coherence_subcarriers)

    def _blocks(self, static: bool, weighted: bool) -> CoherenceBlocks:
        """A coherence block may span bundles, whose weights differ."""
        return self.layout.blocks(*self._coherence(static), weighted)

    def _weights(self, weights: Any, symbols: Array) -> Array:
        """[B, tx, bundles, streams]."""
        xp, layout, weights = self.xp, self.layout, self.real_input("weights", weights)
        shape = (symbols.shape[0], layout.num_tx, layout.num_streams, layout.num_bundles)
        common = broadcast(tuple(weights.shape), shape)
        if weights.ndim < 2 or common is None or common[1:] != shape[1:]:
            raise ValueError(
                f"weights has shape {list(weights.shape)}, but expected [B, tx, streams, bundles] "
                f"= {list(shape)}, or [streams, 1] for the same weights everywhere."
            )
        return xp.transpose(weights + xp.zeros([xp.shape(symbols)[0], *shape[1:]], weights))

    def _served_channels(self, h_freq: Array) -> Array:
        """[B, tx, elements, streams, Nt], from each transmitter to its own receivers."""
        xp, layout, (antennas, symbols, subcarriers) = self.xp, self.layout, h_freq.shape[-3:]
        if layout.num_tx > 1:
            served = [
                xp.take(h_freq[:, :, :, tx], layout.receivers[tx], 1) for tx in range(layout.num_tx)
            ]
            h_freq = xp.stack(served, 1)
        shape = [layout.num_tx, layout.num_streams, antennas, symbols * subcarriers]
        return xp.permute(xp.reshape(h_freq, [xp.shape(h_freq)[0], *shape]), [0, 1, 4, 2, 3])

    def _in_order(self, sent: Precoded, blocks: CoherenceBlocks) -> list[Array]:
        """x, gain, status and iterations [B, tx, D, ...], from the data's coherence blocks."""
        xp = self.xp
        flat = [*xp.shape(sent.gain)[:2], blocks.elements.size]
        return [
            xp.take(xp.reshape(part, [*flat, *part.shape[4:]]), blocks.place, 2) for part in sent
        ]

    def _pilots(
        self, symbols: Array, h: Array, blocks: CoherenceBlocks, weights: Array | None
    ) -> list[Array]:
        """The same [B, tx, P, ...] for the pilots."""
        xp, layout = self.xp, self.layout

        def of_owners(values: Array, elements: Indices) -> Array:
            values = xp.take(values, elements, 2)
            count = layout.num_tx * len(elements) * layout.num_streams
            flat = xp.reshape(values, [xp.shape(values)[0], count, *values.shape[4:]])
            owned = layout.owned[..., None] if values.ndim > 4 else layout.owned
            return keep(owned, xp.take(flat, layout.owners, 1))

        s, h = of_owners(symbols, layout.pilots), of_owners(h, blocks.pilot_channel)
        if weights is not None:
            weights = of_owners(weights, layout.pilot_bundle)
        # Without noise, RZF is the least-norm solution, also where a row is only padding.
        problem = checked_problem(self, s, h, 0.0, weights)
        result = self.precoder.solve_qp("rzf", problem)
        if has_invalid(result.status):
            raise explain_invalid(problem)
        return list(result)

    def check_shapes(self, x_shape: Any, h_shape: Any) -> None:
        """Raise unless these are the shapes of ``x_rg`` and ``h_freq``."""
        layout, x_shape, h_shape = self.layout, list(x_shape), list(h_shape)
        grid = [layout.num_tx, layout.num_streams, *layout.shape]
        links = [layout.num_rx, layout.num_rx_ant, layout.num_tx]
        if (
            x_shape[1:] != grid
            or h_shape[1:4] != links
            or h_shape[5:] not in (grid[2:], [1, grid[3]])
            or not h_shape[4]
            or broadcast(tuple(x_shape[:1]), tuple(h_shape[:1])) is None
        ):
            wanted = ", ".join(map(str, ["B", *links, "Nt", *layout.shape]))
            raise ValueError(
                f"x_rg has shape {x_shape} and h_freq has shape {h_shape}, but expected x_rg "
                f"[B, tx, streams, T, F] = [B, {', '.join(map(str, grid))}] and a downlink h_freq "
                f"[B, rx, rx_ant, tx, Nt, T, F] = [{wanted}]."
            )

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "bundle_size": self.bundle_size,
            "coherence_symbols": self.coherence_symbols,
            "coherence_subcarriers": self.coherence_subcarriers,
            **({} if self.gain == "bundle" else {"gain": self.gain}),
        }
