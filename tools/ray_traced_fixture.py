"""Write tests/data/ray_traced.npz with Sionna RT, which needs LLVM on a CPU.

A base station with 4 antennas serves 5 receivers in a street. The last one is inside a building,
and has no paths. ``a`` and ``tau`` are from ``paths.cir()``, and ``h`` is from ``paths.cfr()`` on
24 subcarriers at 30 kHz.
"""

from pathlib import Path

import numpy as np
from sionna import rt

PLACES = [[20, -3, 1.5], [-8, 6, 1.5], [-30, -6, 1.5], [5, 4, 1.5], [45, 25, 1.5]]


def trace(synthetic_array: bool = True) -> rt.Paths:
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = 3.5e9
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=4, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("base-station", position=[-15, 0, 12]))
    for number, place in enumerate(PLACES):
        scene.add(rt.Receiver(f"user-{number}", position=place))
    return rt.PathSolver()(
        scene,
        max_depth=2,
        samples_per_src=20_000,
        refraction=False,
        synthetic_array=synthetic_array,
    )


if __name__ == "__main__":
    paths = trace()
    a, tau = paths.cir(out_type="numpy")
    h = paths.cfr(rt.subcarrier_frequencies(24, 30e3), out_type="numpy")
    np.savez_compressed(Path(__file__).parents[1] / "tests/data/ray_traced.npz", a=a, tau=tau, h=h)
