"""Users of one PDSCH, and a slot through Sionna's channel, on either line of Sionna."""

import numpy as np
from each_framework import ci, tensor
from problems import gaussian
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.nr import CarrierConfig


def users(count, mcs=13, prbs=2, start=0, allocation=(0, 14), **dmrs):
    """User k has port k and the RNTI k + 1. ``mcs`` may be a list."""
    configs = []
    for user, index in enumerate(np.broadcast_to(mcs, count).tolist()):
        carrier = CarrierConfig(n_size_grid=prbs, n_start_grid=start)
        own = ci.PDSCHDMRSConfig(dmrs_port_set=[user], **dmrs)
        configs.append(ci.PDSCHConfig(carrier, own, n_rnti=user + 1, symbol_allocation=allocation))
        configs[-1].tb.mcs_index = index
    return configs


def channel(transmitter, antennas, batch=2, flat_over=24, dtype=np.complex64):
    """[B, K, 1, 1, Nt, 1, F], Rayleigh, and new after every ``flat_over`` subcarriers."""
    grid = transmitter.resource_grid
    h = gaussian(np.random.default_rng(3), batch, grid.num_streams_per_tx, 1, 1, antennas, 1, 300)
    return tensor(h[..., np.arange(grid.fft_size) // flat_over].astype(dtype))


def on_grid(precoder, transmitter, **options):
    shared = transmitter.resource_grid, transmitter.stream_management
    return ci.OFDMPrecoder(precoder, *shared, **options)


def through(x, h, no=None):
    return ApplyOFDMChannel()(x, h, no)
