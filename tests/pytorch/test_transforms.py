"""PyTorch outside plain eager mode: transforms, autocast, checkpoints and workers."""

import copy

import numpy as np
import pytest
import sionna.phy
import torch
from each_framework import Downlink
from pdsch_tools import users
from problems import problem
from torch.autograd import forward_ad
from torch.utils.data import DataLoader

import sionna_ci.torch as ci

DOUBLE = {"precision": "double"}
SHORT = {"prbs": 1, "allocation": (0, 5)}
PRECODERS = {
    "ci": lambda: ci.CIPrecoder("qam", 4, normalization="block", **DOUBLE),
    "closed-form": lambda: ci.ClosedFormCIPrecoder("qam", 4, **DOUBLE),
    "mmse": lambda: ci.CIMMSEPrecoder("qam", 4, **DOUBLE),
    "rzf": lambda: ci.LinearPrecoder("rzf", **DOUBLE),
    "thp": lambda: ci.THPrecoder("qam", 4, **DOUBLE),
    "custom": lambda: ci.CustomPrecoder(lambda s, h, no: (h.mH @ s[..., None])[..., 0], **DOUBLE),
    "peak": lambda: ci.PeakLimitedCIPrecoder("qam", 4, **DOUBLE),
    "one-bit": lambda: ci.OneBitCIPrecoder("qam", 4, **DOUBLE),
}


def flat(name):
    """A function of the channels [2, ...], and those."""
    s, h = map(torch.tensor, problem(3, 4, 2))
    if name == "power":
        layer = ci.PowerMinimizingPrecoder("qam", 4, **DOUBLE)
        return lambda h: layer(s, h, 0.1, 10.0).x, h
    layer = PRECODERS[name]()
    return (
        lambda h: layer(s, h, 0.1, torch.tensor([1.0, 2.0, 1.0]) if name == "mmse" else None).x,
        h,
    )


def on_grid(name):
    """The same for a slot, from the precoder to the LLRs."""
    link = Downlink(2, 2, fft_size=24)
    precoder, x_rg = link.precoder(PRECODERS[name]()), torch.tensor(link.x_rg)
    estimator = ci.GainEstimator(link.grid, link.streams, "qam", 4, **DOUBLE)
    demapper = ci.CIDemapper("app", "qam", 4, **DOUBLE)

    def llrs(h):
        y = (h * precoder(x_rg, h, 0.1).x[:, None, None]).sum((3, 4))
        return demapper(*estimator(y, 0.1)[:2])

    return llrs, torch.tensor(link.h)


def amplified(cfr):
    amplifier = ci.Amplifier("rapp", 3.0, cfr=cfr)
    x, h = (torch.randn(size, dtype=torch.complex128) for size in ([2, 3, 2, 12], [2, 2, 3, 1, 1]))
    return lambda x: amplifier(x, h=h).x, x


DIFFERENTIABLE = [
    *[(flat, name) for name in ("ci", "closed-form", "mmse", "rzf", "thp", "custom", "power")],
    (on_grid, "mmse"),
    (amplified, "clip-filter"),
]
OTHERS = [(flat, "peak"), (flat, "one-bit"), (on_grid, "peak"), (on_grid, "thp")]
OTHERS += [(amplified, "nearest"), (amplified, "null-space")]


@pytest.mark.parametrize(("make", "name"), DIFFERENTIABLE + OTHERS)
def test_vmap_is_a_loop(make, name):
    function, given = make(name)
    inputs = torch.stack([given, 0.5j * given.flip(0)], 1)
    looped = torch.stack([function(part) for part in inputs.unbind(1)])
    torch.testing.assert_close(torch.vmap(function, 1)(inputs), looped)


@pytest.mark.parametrize(("make", "name"), DIFFERENTIABLE)
def test_grad_and_jacrev_agree_with_autograd(make, name):
    function, given = make(name)

    def outputs(real):
        return function(torch.complex(real, given.imag)).real.flatten()[:3]

    expected = torch.autograd.functional.jacobian(outputs, given.real)
    assert expected.any()
    torch.testing.assert_close(torch.func.jacrev(outputs)(given.real), expected)
    gradient = torch.vmap(torch.func.grad(lambda real: outputs(real).sum()))
    torch.testing.assert_close(gradient(torch.stack([given.real] * 2))[1], expected.sum(0))


@pytest.mark.parametrize("name", [*PRECODERS, "power"])
def test_forward_mode_is_right_or_raises(name):
    function, h = flat(name)
    step = torch.randn_like(h)

    def with_duals():
        with forward_ad.dual_level():
            return forward_ad.unpack_dual(function(forward_ad.make_dual(h, step))).tangent

    for tangent in (with_duals, lambda: torch.func.jvp(function, (h,), (step,))[1]):
        if name == "custom":
            expected = (function(h + 1e-7 * step) - function(h - 1e-7 * step)) / 2e-7
            torch.testing.assert_close(tangent(), expected, rtol=1e-5, atol=1e-6)
        else:
            with pytest.raises(
                (NotImplementedError, LookupError), match=r"forward-mode|no gradients"
            ):
                tangent()


def test_second_derivatives_raise():
    function, h = flat("ci")
    gradient = torch.func.grad(lambda scale: function(h + scale).real.sum())
    with pytest.raises(NotImplementedError, match="second derivative"):
        torch.func.grad(gradient)(torch.zeros((), dtype=torch.float64))


@pytest.mark.parametrize("cfr", ["none", "clip-filter"])
def test_the_amplifier_is_one_graph(cfr):
    torch.compiler.reset()
    amplifier, x = ci.Amplifier("rapp", 3.0, cfr=cfr), torch.randn(2, 1, 12) + 0j
    grid = sionna.phy.ofdm.ResourceGrid(1, 12, 15e3, num_guard_carriers=(2, 1), dc_null=True)
    compiled = torch.compile(amplifier, fullgraph=True, backend="eager")
    for used in (None, grid.effective_subcarrier_ind):
        torch.testing.assert_close(compiled(x, 1.0, used), amplifier(x, 1.0, used))


def loopback(configs):
    transmitter = ci.PDSCHTransmitter(configs, return_bits=False)
    receiver = ci.PDSCHReceiver(transmitter)
    bits = torch.randint(2, [2, len(configs), configs[0].tb_size]).float()
    return lambda bits: receiver(transmitter(bits).swapaxes(1, 2)), bits


@pytest.mark.parametrize("mode", ["autocast", "vmap", "fullgraph"])
def test_new_pdsch_blocks_decode(mode):
    # Two code blocks, and sums that are too large for half precision.
    chain, bits = loopback(users(1, mcs=27, prbs=12) if mode == "autocast" else users(2, **SHORT))
    if mode == "vmap":
        chain, bits = torch.vmap(chain), bits[:, None]
    elif mode == "fullgraph":
        chain = torch.compile(chain, fullgraph=True, backend="eager")
    with torch.autocast("cpu", enabled=mode == "autocast"):
        decoded, crc = chain(bits)
    assert crc.all() and torch.equal(decoded, bits)


def test_autocast_changes_no_bit_that_is_sent():
    transmitter = ci.PDSCHTransmitter(users(1, mcs=27, prbs=12), return_bits=False)
    bits = torch.randint(2, [1, 1, *transmitter.tb_sizes])
    with torch.autocast("cpu"):
        x_rg = transmitter(bits)
    assert torch.equal(x_rg, transmitter(bits))


def test_a_checkpoint_leaves_the_dmrs_alone():
    first, later = users(2, **SHORT), users(2, **SHORT)
    for config in later:
        config.carrier.slot_number = 3
    saved, transmitter = ci.PDSCHTransmitter(first), copy.deepcopy(ci.PDSCHTransmitter(later))
    older = {name: value for name, value in saved.named_buffers() if "pilot_pattern" in name}
    assert older and not saved.state_dict()
    for state in (saved.state_dict(), older):
        transmitter.load_state_dict(state)
        assert ci.PDSCHReceiver(later)(transmitter(1)[0].swapaxes(1, 2))[1].all()


def test_a_subclass_is_built_once():
    shapes = []

    class Mine(ci.LinearPrecoder):
        def build(self, *given, **named):
            shapes.append((given, named))

    layer, (s, h) = Mine("rzf"), problem(3, 4, 2)
    assert not layer.built
    for _ in range(2):
        layer(s, h, no=0.1)
    assert layer.built and shapes == [(((2, 3), (2, 3, 4)), {"no": ()})]


@pytest.mark.filterwarnings("ignore:This DataLoader will create", "ignore:.*use of fork")
def test_forked_workers_draw_their_own_bits_and_a_seed_repeats_them():
    transmitter = ci.PDSCHTransmitter(users(1, **SHORT))
    workers = {"num_workers": 2, "multiprocessing_context": "fork"}
    loader = DataLoader(range(2), collate_fn=lambda _: transmitter(1)[1].tolist(), **workers)
    runs = []
    for _ in range(2):
        sionna.phy.config.seed = 5
        runs.append([*loader, *loader])
    assert len(np.unique(runs[0], axis=0)) == 4 and runs[0] == runs[1]
