"""The paper's Figs. 1 and 2: constructive regions and point types, with received points."""

import numpy as np
from common import Scenario
from sionna.phy import config
from sionna.phy.mapping import QAMSource
from sionna.phy.utils import complex_normal

from sionna_ci import CIPrecoder
from sionna_ci.study import plot_regions

if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    config.seed = 1
    for name, modulation, bits in (("fig1", "qpsk", 2), ("fig2", "16qam", 4)):
        s, h = QAMSource(bits)([100, 8]), complex_normal([100, 8, 8])
        out = CIPrecoder("qam", bits)(s, h)
        received = np.einsum("bkn,bn->bk", h, out.x) / out.gain.numpy()[:, None]
        plot_regions(modulation, received, path=scenario.out / name)
    print(f"Wrote fig1 and fig2 as PNG and PDF to {scenario.out}")
