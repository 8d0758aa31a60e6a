"""What only PyTorch promises: modules, autograd, compilation and devices."""

import copy
import pickle

import numpy as np
import pytest
import sionna.phy
import torch
from each_framework import Downlink
from problems import problem
from sionna.phy.channel import ApplyOFDMChannel, FlatFadingChannel
from sionna.phy.mapping import BinarySource, Mapper
from sionna.phy.utils import sim_ber

import sionna_ci.numpy
import sionna_ci.torch as ci
from sionna_ci.torch import solver

DOUBLE = {"precision": "double"}
# Inductor says so about any complex operator, and falls back to PyTorch's own.
pytestmark = pytest.mark.filterwarnings("ignore:Torchinductor does not support code generation")


@pytest.fixture(autouse=True)
def _fresh_compiler():
    torch.compiler.reset()


def tensors(users, antennas, count=20):
    return [torch.tensor(part) for part in problem(users, antennas, count)]


class Forcing(torch.nn.Module):
    """RZF with a regulariser to learn."""

    def __init__(self):
        super().__init__()
        self.log_ridge = torch.nn.Parameter(torch.zeros((), dtype=torch.float64))

    def forward(self, s, h, no):
        gram = h @ h.mH + self.log_ridge.exp() * torch.eye(h.shape[-2])
        return (h.mH @ torch.linalg.solve(gram, s[..., None]))[..., 0]


MAKERS = {
    "ci": lambda: ci.CIPrecoder("qam", 4, power=2.0, normalization="block", **DOUBLE),
    "closed-form": lambda: ci.ClosedFormCIPrecoder("qam", 4, **DOUBLE),
    "mmse": lambda: ci.CIMMSEPrecoder("qam", [4] * 4, **DOUBLE),
    "rzf": lambda: ci.LinearPrecoder("rzf", **DOUBLE),
    "thp": lambda: ci.THPrecoder("qam", 4, **DOUBLE),
    "custom": lambda: ci.CustomPrecoder(Forcing(), **DOUBLE),
}


def test_blocks_are_sionnas_with_a_precision_and_a_device():
    link = Downlink()
    inner = ci.CIPrecoder("qam", 4, device="cpu", **DOUBLE)
    blocks = [
        link.precoder(inner),
        ci.CIDemapper("app", "qam", 4, device="cpu", **DOUBLE),
        ci.GainEstimator(link.grid, link.streams, "qam", 4, device=torch.device("cpu"), **DOUBLE),
    ]
    for block in (inner, *blocks):
        assert isinstance(block, sionna.phy.Block)
        assert (block.device, block.precision, block.cdtype) == ("cpu", "double", torch.complex128)
    assert inner in blocks[0].modules()
    with pytest.raises(ValueError, match="Invalid device"):
        ci.CIPrecoder("qam", 4, device="abacus")
    with pytest.raises(TypeError, match="from the same module"):
        link.precoder(sionna_ci.numpy.CIPrecoder("qam", 4))


@pytest.mark.parametrize("name", MAKERS)
def test_gradcheck(name, backend):
    layer, (s, h) = MAKERS[name](), tensors(4, 3, 2)
    no, weights = (torch.tensor(v, dtype=torch.float64) for v in ([0.05, 0.1], [1, 2, 0.5, 1]))
    inputs = [part.requires_grad_() for part in (s, h, no, weights)]
    assert torch.autograd.gradcheck(lambda *args: layer(*args)[:2], inputs, fast_mode=True)


def test_the_operator_keeps_pytorchs_rules():
    s, h = (part.requires_grad_() for part in tensors(3, 3, 4))
    ridge, weights = torch.ones(4, dtype=torch.float64), torch.zeros([0, 3], dtype=torch.float64)
    arguments = (s[:, None].detach(), h, ridge, weights, "rzf", "", False, "native")
    assert set(torch.library.opcheck(torch.ops.sionna_ci.precode, arguments).values()) == {
        "SUCCESS"
    }


@pytest.mark.parametrize("name", MAKERS)
def test_lazy_conjugates_and_strides_are_seen(name, backend):
    layer, (s, h) = MAKERS[name](), tensors(4, 4)
    lazy = [s.conj_physical().conj(), h.conj_physical().mT.contiguous().mH]
    assert all(part.is_conj() for part in lazy)
    torch.testing.assert_close(layer(*lazy, 0.1), layer(s, h, 0.1))
    torch.testing.assert_close(lazy, [s, h], rtol=0, atol=0)


@pytest.mark.parametrize("name", MAKERS)
def test_one_graph_serves_every_batch_size(name):
    layer = MAKERS[name]()
    compiler = "inductor" if name == "ci" else "aot_eager"
    compiled = torch.compile(layer, fullgraph=True, dynamic=True, backend=compiler)
    for count in (6, 9, 31):
        s, h = tensors(4, 3, count)
        with torch.compiler.set_stance("default" if count == 6 else "fail_on_recompile"):
            out = compiled(s, h.requires_grad_(), 0.05)
        expected = layer(s, h, 0.05)
        torch.testing.assert_close(out, expected)
        torch.testing.assert_close(*(torch.autograd.grad(o.gain.sum(), h) for o in (out, expected)))


def test_compiled_calls_report_a_status():
    layer, (s, h) = ci.PowerMinimizingPrecoder("qam", 4), tensors(3, 4, 5)
    compiled, expected = (
        torch.compile(layer, fullgraph=True, backend="aot_eager"),
        layer(s, h, 1, 9),
    )
    s[1, 0], h[2, 1, 1] = 0.1, np.nan
    out = compiled(s, h, 1, 9)
    assert out.status.tolist() == [0, 3, 3, 0, 0] and not out.x[1:3].any()
    torch.testing.assert_close(out.x[3:], expected.x[3:])
    torch.testing.assert_close(compiled(s[3:], h[3:], 1, 9).x, expected.x[3:])


def test_a_grid_and_its_receiver_compile_and_copy():
    link = Downlink(2, 2, fft_size=24)
    blocks = torch.nn.ModuleList(
        [
            link.precoder(),
            ApplyOFDMChannel(),
            ci.GainEstimator(link.grid, link.streams, "qam", 4),
            ci.CIDemapper("app", constellation=Mapper("qam", 4).constellation),
        ]
    )

    def chain(blocks, x_rg, h):
        y = blocks[1](blocks[0](x_rg, h, 0.01).x, h)
        return blocks[3](*blocks[2](y, 0.01)[:2])

    inputs = [torch.tensor(part, dtype=torch.complex64) for part in (link.x_rg, link.h)]
    compiled = torch.compile(chain, fullgraph=True, backend="aot_eager")
    for batch in (inputs, [part.repeat_interleave(2, 0) for part in inputs]):
        torch.testing.assert_close(compiled(blocks, *batch), chain(blocks, *batch))
    for other in (copy.deepcopy(blocks), pickle.loads(pickle.dumps(blocks))):
        torch.testing.assert_close(chain(other, *inputs), chain(blocks, *inputs))


# Before training, its gain is too low.
@pytest.mark.filterwarnings("ignore:.*should deliver the symbols:RuntimeWarning")
def test_a_module_inside_a_custom_precoder_learns():
    layer, (s, h) = ci.CustomPrecoder(Forcing(), **DOUBLE), tensors(4, 4, 50)
    optimizer, losses = torch.optim.SGD(layer.parameters(), 2.0), []
    for _ in range(5):
        out = layer(s, h, 0.01)
        loss = ((h @ out.x[..., None])[..., 0] / out.gain[:, None] - s).abs().square().mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
    assert losses == sorted(losses, reverse=True) and losses[-1] < 0.9 * losses[0]
    assert list(layer.state_dict()) == ["function.log_ridge"]


def test_a_pytorch_function_keeps_its_gradient():
    layer = ci.CustomPrecoder(lambda s, h, no: (h.pinverse() @ s[..., None])[..., 0], **DOUBLE)
    s, h = tensors(2, 3, 2)
    assert torch.autograd.gradcheck(lambda h: layer(s, h).gain, h.requires_grad_(), fast_mode=True)


def test_sim_ber():
    source, mapper, channel = BinarySource(), Mapper("qam", 4), FlatFadingChannel(4, 4)
    precoder, demapper = ci.CIPrecoder("qam", 4), ci.CIDemapper("app", "qam", 4, hard_out=True)

    def link(batch_size, ebno_db):
        bits, h, no = source([batch_size, 16]), channel.generate(batch_size), 10 ** (-ebno_db / 10)
        out = precoder(mapper(bits), h, no)
        gain = out.gain[:, None]
        return bits, demapper(channel.apply(out.x, h, no) / gain, no / gain**2)

    ber, _ = sim_ber(link, torch.tensor([10.0, 40.0]), 300, 1, verbose=False)
    assert ber[0] > 0.1 > 0.01 > ber[1]


def test_tensors_elsewhere_take_the_portable_solver(monkeypatch):
    """There is no GPU to test on, so these only say that they are not on the CPU."""
    s, h = tensors(3, 3)
    expected = ci.CIPrecoder("qam", 4)(s, h)
    monkeypatch.setattr(torch.Tensor, "is_cpu", False)
    monkeypatch.setattr(solver.native, "solve", lambda *_: pytest.fail("the core was called"))
    torch.testing.assert_close(ci.CIPrecoder("qam", 4)(s, h).x, expected.x)
    with pytest.raises(RuntimeError, match="CPUs only"):
        ci.CIPrecoder("qam", 4, backend="native")(s, h)
