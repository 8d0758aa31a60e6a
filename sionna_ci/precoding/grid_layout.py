"""Where data, pilots and bundles lie on a resource grid, as plain index arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import namespace

Indices = NDArray[np.int64]


def padded_groups(labels: Indices) -> tuple[Indices, NDArray[np.bool_], Indices]:
    """Sort items into rows by label.

    Returns:
        The items of each row [rows, width], with short rows repeating their last item; which
        entries are no such repeats; and each item's place in the flattened rows.
    """
    _, row, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    column, starts = np.arange(sizes.max()), np.cumsum(sizes) - sizes
    members = np.argsort(row, kind="stable")[
        starts[:, None] + np.minimum(column, sizes[:, None] - 1)
    ]
    real = column < sizes[:, None]
    place = np.empty(len(labels), np.int64)
    place[members[real]] = np.flatnonzero(real)
    return members, real, place


class CoherenceBlocks(NamedTuple):
    """The data elements in G groups that share a channel, and the channels of the pilots.

    Attributes:
        elements: [G, width]. Short groups repeat their last element.
        channel: [G, 1], the element whose channel stands for each group.
        bundle: [G, 1].
        place: [D], where each data element is among the flattened ``elements``.
        pilot_channel: [P], the element whose channel stands for each pilot.
    """

    elements: Indices
    channel: Indices
    bundle: Indices
    place: Indices
    pilot_channel: Indices


class Layout:
    """A checked resource grid and stream management. Elements count as symbol * F + subcarrier.

    Attributes:
        shape: (T, F), OFDM symbols and FFT size.
        receivers: [tx, rx per tx], whom each transmitter serves.
        data: [D], the data elements, in the order of Sionna's ``ResourceGridMapper``.
        pilots: [P], the pilot elements.
        position: [F], each subcarrier's number among the effective ones, or its nearest one's.
        bundle: [F], each subcarrier's bundle.
        pilot_bundle: [P], each pilot's.
        owners: [tx, P, most], the streams that send each pilot, as places in [tx, P, streams].
        owned: [tx, P, most], false where that is only padding.
        dmrs_start: for a PDSCH's grid, its first subcarrier in the common grid, to which the
            bundles are aligned. Otherwise None.
        unheard: a (transmitter, stream, bundle) that has data and no pilot, or None.
    """

    def __init__(self, grid: Any, streams: Any, bundle_size: int) -> None:
        # Whichever line of Sionna is installed. Only a framework that has one gets here.
        from sionna.phy.mimo import StreamManagement
        from sionna.phy.ofdm import ResourceGrid

        for name, value, kind in (
            ("resource_grid", grid, ResourceGrid),
            ("stream_management", streams, StreamManagement),
        ):
            if not isinstance(value, kind):
                raise TypeError(
                    f"{name} must be a Sionna {kind.__name__}, not {type(value).__name__}."
                )
        _check_streams(grid, streams)
        self.grid, self.streams = grid, streams
        self.bundle_size = checks.integer("bundle_size", bundle_size)
        self.shape = int(grid.num_ofdm_symbols), int(grid.fft_size)
        self.num_tx, self.num_streams = int(grid.num_tx), int(grid.num_streams_per_tx)
        self.num_rx, self.num_rx_ant = int(streams.num_rx), int(streams.num_streams_per_rx)
        self.receivers = np.asarray(streams.precoding_ind)

        xp = namespace(grid.pilot_pattern.mask)
        self._mask = xp.evaluated(lambda: grid.pilot_pattern.mask)
        if self._mask is None:
            raise ValueError("Make the resource_grid outside the traced function.")
        types = xp.evaluated(grid.build_type_grid).reshape(self.num_tx * self.num_streams, -1)
        if (types != types[0]).any():
            raise ValueError(
                "The pilot mask must be the same for all streams: an element cannot carry data "
                "for one user and a pilot for another. Give unused pilots the value 0."
            )
        self.data, self.pilots = np.flatnonzero(types[0] == 0), np.flatnonzero(types[0] == 1)
        if not self.data.size:
            raise ValueError("The resource grid has no data elements.")
        self.effective = np.asarray(grid.effective_subcarrier_ind)
        nearest = np.searchsorted(self.effective, np.arange(self.shape[1]))
        self.position = np.minimum(nearest, len(self.effective) - 1)
        start = getattr(grid.pilot_pattern, "first_resource_block", None)
        self.dmrs_start = None if start is None else 12 * start
        whole = len(self.effective)
        if start is not None and bundle_size not in (24, 48) and bundle_size < whole:
            raise ValueError(
                "A PDSCH's bundles have 2 or 4 PRB or the whole allocation, so bundle_size must be "
                f"24, 48 or at least {whole} subcarriers, not {bundle_size}."
            )
        size = min(self.bundle_size, self.shape[1])
        self.bundle = (self.position + self._shift(size)) // size
        self.num_bundles, self.pilot_bundle = int(self.bundle[-1]) + 1, self.bundle_of(self.pilots)
        self._blocks: dict[tuple, CoherenceBlocks] = {}
        self._values = np.full(1, np.nan, complex)
        self.check_pilots()

    @property
    def pilot_values(self) -> NDArray[np.complexfloating]:
        """[tx, K, P], the grid's pilots at this moment."""
        self.check_pilots()
        return self._values

    def check_pilots(self) -> None:
        """Read the grid's pilots again. Their values may have changed, but not their mask."""
        pattern = self.grid.pilot_pattern
        xp = namespace(pattern.mask)
        mask, values = xp.evaluated(lambda: pattern.mask), xp.evaluated(lambda: pattern.pilots)
        if mask is not None and not np.array_equal(mask, self._mask):
            raise ValueError(
                "The grid's pilot mask has changed since this block was made. Make a new block."
            )
        # Pilots that a trace computes have no values yet, so the last known ones stand for them.
        if values is None or np.array_equal(values, self._values):
            return
        wanted = (self.num_tx, self.num_streams, len(self.pilots))
        if values.shape != wanted or not np.isfinite(values).all():
            raise ValueError(f"The grid's pilots must be finite and have the shape {list(wanted)}.")
        self._values, sent = values.copy(), np.swapaxes(values != 0, 1, 2)
        streams = np.argsort(~sent, -1, kind="stable")[..., : sent.sum(-1).max(initial=1)]
        self.owned = np.take_along_axis(sent, streams, -1)
        self.owners = np.take_along_axis(np.arange(sent.size).reshape(sent.shape), streams, -1)
        heard = np.zeros([self.num_tx, self.num_streams, self.num_bundles], bool)
        tx, pilot, stream = np.nonzero(sent)
        heard[tx, stream, self.pilot_bundle[pilot]] = True
        needed = np.isin(np.arange(self.num_bundles), self.bundle_of(self.data))
        self.unheard = next(map(tuple, np.argwhere(needed & ~heard).tolist()), None)

    def blocks(self, symbols: int | None, subcarriers: int, by_bundle: bool) -> CoherenceBlocks:
        """For a coherence as in ``centres``. ``by_bundle`` ends each group with its bundle."""
        key = symbols, subcarriers, by_bundle
        if key not in self._blocks:
            known, bundle = self.centres(self.data, symbols, subcarriers), self.bundle_of(self.data)
            members, _, place = padded_groups(known * self.num_bundles + bundle * by_bundle)
            first, pilots = members[:, :1], self.centres(self.pilots, symbols, subcarriers)
            found = CoherenceBlocks(self.data[members], known[first], bundle[first], place, pilots)
            self._blocks[key] = found
        return self._blocks[key]

    def centres(self, elements: Indices, symbols: int | None, subcarriers: int) -> Indices:
        """The centres of the coherence blocks of these elements; in symbol 0 for a whole slot."""

        def centre(index: Indices, step: int, count: int, shift: int = 0) -> Indices:
            step = min(step, count)
            first = (index + shift) // step * step - shift
            return (np.maximum(first, 0) + np.minimum(first + step, count)) // 2

        symbol, subcarrier = np.divmod(elements, self.shape[1])
        symbol = 0 * symbol if symbols is None else centre(symbol, symbols, self.shape[0])
        shift = self._shift(subcarriers)
        position = centre(self.position[subcarrier], subcarriers, len(self.effective), shift)
        return symbol * self.shape[1] + self.effective[position]

    def _shift(self, size: int) -> int:
        """How many subcarriers of the first block of this size lie before the grid."""
        return (self.dmrs_start or 0) % size if size < len(self.effective) else 0

    def bundle_of(self, elements: Indices) -> Indices:
        return self.bundle[elements % self.shape[1]]


def _check_streams(grid: Any, streams: Any) -> None:
    served, sent = int(streams.num_rx_per_tx), streams.num_streams_per_tx
    if streams.num_tx_per_rx != 1:
        raise ValueError(
            f"Each receiver must be served by one transmitter, not {streams.num_tx_per_rx}."
        )
    if sent < served or sent % served:
        raise ValueError(
            f"stream_management has {sent} stream(s) per transmitter for {served} receivers, so "
            "not every receiver gets a whole stream. For K single-antenna users, use "
            "StreamManagement(np.ones([K, 1]), K)."
        )
    if (grid.num_tx, grid.num_streams_per_tx) != (streams.num_tx, sent):
        raise ValueError(
            f"resource_grid has {grid.num_tx} transmitter(s) with {grid.num_streams_per_tx} "
            f"stream(s) each, but stream_management has {streams.num_tx} with {sent}."
        )
