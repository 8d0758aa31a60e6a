"""The resource grid of the 5G-style link."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sionna.phy.ofdm import PilotPattern, ResourceGrid

from .. import checks


def downlink_grid(
    users: int, bundle_size: int, pilot_symbols: Sequence[int], **options: Any
) -> ResourceGrid:
    """A grid on which the users take turns over the pilot elements of each bundle.

    Where K divides the bundles, that is Sionna's Kronecker comb, but any size works. ``options``
    are those of ``ResourceGrid``.
    """
    symbols = checks.integer("num_ofdm_symbols", options["num_ofdm_symbols"])
    guards = [checks.integer("num_guard_carriers", n, 0) for n in options["num_guard_carriers"]]
    count = checks.integer("fft_size", options["fft_size"]) - sum(guards) - bool(options["dc_null"])
    if len(guards) != 2 or count < 1:
        raise ValueError("num_guard_carriers must be two numbers that leave some subcarriers.")
    checks.number("subcarrier_spacing in Hz", options["subcarrier_spacing"], 1e3)
    rows = sorted({checks.integer("pilot_symbols", row, 0, symbols - 1) for row in pilot_symbols})
    options.update(num_streams_per_tx=users)
    if not rows:
        return ResourceGrid(**options)

    bundle, place = np.divmod(np.arange(count), checks.integer("bundle_size", bundle_size))
    width = np.bincount(bundle)[bundle]
    if width.min() * len(rows) < users:
        raise ValueError(
            f"A bundle of {width.min()} subcarriers with {len(rows)} pilot symbol(s) cannot give "
            f"{users} users a pilot each. Every bundle, the last one too, needs at least "
            f"{-(-users // len(rows))} of the {count} effective subcarriers."
        )
    owner = (place + width * np.arange(len(rows))[:, None]).ravel() % users
    phases = np.random.default_rng(0).integers(0, 4, owner.size)
    pilots = (owner == np.arange(users)[:, None]) * np.exp(1j * np.pi * (2 * phases + 1) / 4)
    mask = np.zeros([1, users, symbols, count], bool)
    mask[:, :, rows] = True
    pattern = PilotPattern(mask, np.sqrt(users) * pilots[None], precision=options["precision"])
    return ResourceGrid(**options, pilot_pattern=pattern)
