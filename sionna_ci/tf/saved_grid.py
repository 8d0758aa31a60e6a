"""Sionna's resource grid in a saved Keras model."""

from typing import Any

import numpy as np
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import PilotPattern, ResourceGrid

from ..nr.transmitter import DMRSPattern
from ..precoding.grid_layout import Layout


def grid_config(layout: Layout) -> dict[str, Any]:
    """A grid and its streams as Keras saves them."""
    grid = layout.grid
    return {
        "grid": {
            "num_ofdm_symbols": layout.shape[0],
            "fft_size": layout.shape[1],
            "subcarrier_spacing": float(grid.subcarrier_spacing),
            "num_tx": layout.num_tx,
            "num_streams_per_tx": layout.num_streams,
            "cyclic_prefix_length": int(grid.cyclic_prefix_length),
            "num_guard_carriers": grid.num_guard_carriers.tolist(),
            "dc_null": bool(grid.dc_null),
            "precision": grid.precision,
        },
        "pilot_mask": np.asarray(grid.pilot_pattern.mask)[0, 0].tolist(),
        "pilots": [layout.pilot_values.real.tolist(), layout.pilot_values.imag.tolist()],
        "rx_tx_association": layout.streams.rx_tx_association.tolist(),
        **({} if layout.dmrs_start is None else {"first_resource_block": layout.dmrs_start // 12}),
    }


def restored_grid(saved: dict[str, Any]) -> tuple[ResourceGrid, StreamManagement]:
    """The Sionna objects that ``grid_config`` describes."""
    real, imag = np.array(saved["pilots"])
    mask = np.tile(saved["pilot_mask"], [*real.shape[:2], 1, 1])
    pilots, precision = real + 1j * imag, saved["grid"]["precision"]
    if "first_resource_block" in saved:
        pattern = DMRSPattern(mask, pilots, saved["first_resource_block"], precision=precision)
    else:
        pattern = PilotPattern(mask, pilots, precision=precision)
    streams = StreamManagement(np.array(saved["rx_tx_association"]), real.shape[1])
    return ResourceGrid(**saved["grid"], pilot_pattern=pattern), streams
