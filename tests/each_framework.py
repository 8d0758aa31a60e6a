"""The frameworks that this environment has, and what lets one test serve them all."""

import importlib

import numpy as np
import pytest
from problems import QAM16, gaussian
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid, ResourceGridMapper

import sionna_ci.numpy
from sionna_ci.requirements import sionna_version

ON_TORCH = sionna_version().startswith("2")
framework = importlib.import_module("torch" if ON_TORCH else "tensorflow")
# This package's module for the installed Sionna.
ci = importlib.import_module("sionna_ci.torch" if ON_TORCH else "sionna_ci")
EACH_FRAMEWORK = pytest.mark.parametrize(
    "module", [sionna_ci.numpy, ci], ids=["numpy", framework.__name__]
)


def tensor(value):
    return framework.tensor(np.asarray(value)) if ON_TORCH else framework.constant(value)


def plain(result):
    """A result with NumPy arrays for its fields."""
    return type(result)(*map(np.asarray, result))


def gradients(loss, *inputs):
    """Of a real loss, as NumPy arrays, by the framework's own differentiation."""
    inputs = [tensor(value) for value in inputs]
    if ON_TORCH:
        value = loss(*(part.requires_grad_() for part in inputs))
        found = framework.autograd.grad(value, inputs, materialize_grads=True)
        return [part.numpy(force=True) for part in found]
    with framework.GradientTape() as tape:
        tape.watch(inputs)
        value = loss(*inputs)
    found = tape.gradient(value, inputs, unconnected_gradients="zero")
    return [framework.convert_to_tensor(part).numpy() for part in found]


def total(values):
    """The real part of the sum."""
    if ON_TORCH:
        return values.sum().real
    return framework.math.real(framework.reduce_sum(values))


def check(loss, *inputs, differentiate=gradients, step=1e-7):
    """Compare along one random direction in each input."""
    rng = np.random.default_rng(5)
    found = differentiate(loss, *inputs)
    for i, value in enumerate(inputs):
        direction = (
            gaussian(rng, *value.shape) if np.iscomplexobj(value) else rng.normal(size=value.shape)
        )
        above, below = (
            float(loss(*map(tensor, (*inputs[:i], value + side * direction, *inputs[i + 1 :]))))
            for side in (step, -step)
        )
        slope = np.sum(np.conj(found[i]) * direction).real
        assert slope == pytest.approx((above - below) / (2 * step), rel=1e-5, abs=1e-7)


def score(out):
    weights = gaussian(np.random.default_rng(7), *out.x.shape[1:])
    return total(out.x * tensor(weights)) + total(out.gain)


class Downlink:
    """Sionna's own grid, mapper and channel; other transmitters do not interfere."""

    def __init__(self, users=4, antennas=4, tx=1, rx_ant=1, pattern="kronecker", fft_size=76):
        self.grid = ResourceGrid(
            5, fft_size, 15e3, tx, users, 0, (5, 6), True, pattern, pilot_ofdm_symbol_indices=[2]
        )
        association = np.tile(np.eye(tx), (users // rx_ant, 1))
        self.streams, rng = StreamManagement(association, users), np.random.default_rng(0)
        self.s = rng.choice(QAM16, (2, tx, users, int(self.grid.num_data_symbols)))
        self.x_rg = ResourceGridMapper(self.grid)(self.s).numpy()
        self.h = gaussian(rng, 2, len(association), rx_ant, tx, antennas, 5, fft_size)
        self.h *= association[:, None, :, None, None, None]
        self.types = self.grid.build_type_grid()[0, 0].numpy()

    def precoder(self, inner=None, **options):
        return ci.OFDMPrecoder(
            inner or ci.CIPrecoder("qam", 4, power=2.0), self.grid, self.streams, **options
        )

    def arrives(self, out):
        y = ApplyOFDMChannel()(out.x, self.h).numpy()[:, self.streams.precoding_ind]
        return y.reshape(self.x_rg.shape) / out.gain.numpy()[:, :, None]
