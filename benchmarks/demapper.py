"""The mutual information that `CIDemapper` gets from each precoder."""

from typing import Any

import numpy as np
from sionna.phy import config
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.utils import complex_normal

from sionna_ci import CIDemapper, CIMMSEPrecoder, CIPrecoder, LinearPrecoder, NoiseEstimator


def mutual_information(blocks: int = 4000, no: float = 0.01) -> None:
    """Bit-wise, per user, at 8 x 8 with 16QAM and one gain for 64 vectors."""
    bits, h = BinarySource()([blocks, 8, 64 * 4]).numpy(), complex_normal([blocks, 1, 8, 8]).numpy()
    s, noise = (
        np.swapaxes(Mapper("qam", 4)(bits), 1, 2),
        complex_normal([blocks, 8, 64], no).numpy(),
    )
    layers = {
        "zf": LinearPrecoder("zf", normalization="block"),
        "rzf": LinearPrecoder("rzf", normalization="block"),
        "ci": CIPrecoder("qam", 4, normalization="block"),
        "ci-mmse": CIMMSEPrecoder("qam", 4, normalization="block"),
    }
    for name, layer in layers.items():
        out = layer(s, h, no)
        gain = out.gain.numpy()[:, None]
        y = (h[:, 0] @ out.x.numpy().swapaxes(1, 2) + noise) / gain
        model: dict[str, Any] = {} if "ci" in name else {"push_probability": 0.0}
        estimate = NoiseEstimator("qam", 4, **model)(y, no / gain**2)
        error = np.mean(np.abs(y - s.swapaxes(1, 2)) ** 2, -1, keepdims=True)
        for receiver, llr in {
            "CIDemapper": CIDemapper("app", "qam", 4, **model)(*estimate),
            "Gaussian, told its mean squared error": Demapper("app", "qam", 4)(y, error),
        }.items():
            each = 4 - 4 * np.logaddexp(0, (1 - 2 * bits) * llr.numpy()).mean((1, 2)) / np.log(2)
            print(f"{name}, {receiver}: {each.mean():.3f} +- {1.96 * each.std() / blocks**0.5:.3f}")


if __name__ == "__main__":
    config.seed = 1
    mutual_information()
