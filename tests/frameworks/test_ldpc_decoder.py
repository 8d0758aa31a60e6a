"""LDPC5GDecoder on every framework, against Sionna's."""

import functools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from each_framework import EACH_FRAMEWORK, ON_TORCH, ci, framework, tensor
from sionna.phy.fec import ldpc

import sionna_ci.numpy
from sionna_ci.solver import native

encoder_of = functools.cache(ldpc.LDPC5GEncoder)


def received(encoder, snr_db, count=60):
    """Bits, codewords, and their logits after BPSK at SNRs within 3 dB of this one."""
    rng = np.random.default_rng(1)
    no = 10 ** (-(snr_db + np.linspace(-3, 3, count)[:, None]) / 10)
    bits = rng.integers(0, 2, [count, encoder.k]).astype(np.float32)
    sent = encoder(tensor(bits)).numpy()
    llr = 2 * (2 * sent - 1 + no**0.5 * rng.normal(size=sent.shape)) / no
    return bits, sent, llr.astype(np.float32)


@functools.cache
def sionnas(code, snr_db, **options):
    bits, _, llr = received(encoder_of(*code), snr_db)
    decoder = ldpc.LDPC5GDecoder(encoder_of(*code), **options)
    run = decoder if ON_TORCH else framework.function(decoder, autograph=False)
    return bits, llr, run(tensor(llr)).numpy()


@pytest.mark.compiled
@EACH_FRAMEWORK
@pytest.mark.parametrize(
    ("code", "snr_db"),
    [((100, 200, 4), 2), ((400, 440), 7), ((12, 40), -1), ((530, 1500, 6, "bg1"), -1)],
)
def test_it_decides_as_sionnas_decoder(module, code, snr_db):
    bits, llr, theirs = sionnas(code, snr_db)
    assert 5 < (theirs != bits).any(1).sum() < 55
    for early_stop in (True, False):
        ours = np.asarray(module.LDPC5GDecoder(encoder_of(*code), early_stop=early_stop)(llr))
        # The wrong bits too, which shows that a block that fails gets the same 20 iterations.
        np.testing.assert_array_equal(ours, theirs)
        assert ours.dtype == theirs.dtype


@pytest.mark.compiled
@EACH_FRAMEWORK
def test_it_returns_the_codeword_after_a_few_iterations(module):
    _, llr, theirs = sionnas((100, 200, 4), 2, num_iter=3, return_infobits=False)
    made = module.LDPC5GDecoder(encoder_of(100, 200, 4), 3, False, cn_update="boxplus", llr_max=20)
    np.testing.assert_array_equal(made(llr), theirs)
    sized = module.LDPC5GDecoder(k=100, n=200, num_bits_per_symbol=4, return_infobits=False)
    np.testing.assert_array_equal(sized(llr, num_iter=3), theirs)
    assert (np.asarray(sized(llr)) != theirs).any()


@EACH_FRAMEWORK
def test_shapes_types_and_copies(module):
    decoder = module.LDPC5GDecoder(k=100, n=200)
    llr = received(encoder_of(100, 200), 2)[2]
    bits = np.asarray(decoder(llr))
    np.testing.assert_array_equal(decoder(llr.reshape(5, 3, 4, 200)), bits.reshape(5, 3, 4, 100))
    np.testing.assert_array_equal(decoder(llr[7]), bits[7])
    np.testing.assert_array_equal(decoder(np.asfortranarray(llr[::2])), bits[::2])
    assert tuple(decoder(llr[:0]).shape) == (0, 100)
    double = np.asarray(module.LDPC5GDecoder(k=100, n=200, precision="double")(llr))
    np.testing.assert_array_equal(double, bits.astype(float), strict=True)
    if module is sionna_ci.numpy:
        assert decoder(llr.astype(float)).dtype == float
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(decoder))(llr), bits)


@EACH_FRAMEWORK
def test_certain_erased_and_invalid_logits(module, backend):
    decoder = module.LDPC5GDecoder(encoder_of(100, 200), 6)
    bits, sent, _ = received(decoder.encoder, 0, 4)
    llr = np.where(sent, np.inf, -np.inf).astype(np.float32)
    llr[:, ::7] = 0
    np.testing.assert_array_equal(decoder(llr), bits)
    llr[2, 150] = np.nan
    with pytest.raises(ValueError, match="must hold no NaN"):
        decoder(llr)


@pytest.mark.compiled
def test_compiled_code_marks_a_codeword_with_a_nan():
    decoder = ci.LDPC5GDecoder(encoder_of(100, 200))
    llr = received(decoder.encoder, 2)[2].reshape(15, 4, 200)
    expected = np.array(decoder(llr))
    llr[3, 1, 9] = expected[3, 1] = np.nan
    if ON_TORCH:
        forms = [framework.compile(decoder, fullgraph=True, backend="aot_eager")]
    else:
        signature = [framework.TensorSpec([None, 4, 200])]
        forms = [
            framework.function(lambda llr: decoder(llr), signature, jit_compile=xla)
            for xla in (False, True)
        ]
    for form in forms:
        for count in (15, 6):
            np.testing.assert_array_equal(form(tensor(llr[:count])), expected[:count])


@EACH_FRAMEWORK
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hard_out": False}, "only hard_out=True.*Sionna's"),
        ({"cn_update": "minsum"}, "only cn_update='boxplus-phi'"),
        ({"cn_schedule": np.eye(2)}, "only cn_schedule='flooding'"),
        ({"llr_max": None}, "only llr_max=20"),
        ({"return_state": True}, "only return_state=False"),
        ({"iterations": 3}, "Unrecognized"),
        ({"num_iter": -1}, "num_iter must be between"),
        ({"k": 9000}, "k must be between 12 and 8448"),
        ({"n": 100}, "n must be between 101"),
        ({"n": None}, "n must be an integer"),
        ({"num_bits_per_symbol": 6}, "multiple of num_bits_per_symbol"),
        ({"bg": 1}, "bg must be one of"),
        ({"k": 4000, "n": 8000, "bg": "bg2"}, "at most 3840"),
        ({"encoder": 5}, "either an encoder"),
        ({"encoder": 5, "k": None, "n": None}, "must be Sionna's LDPC5GEncoder"),
    ],
)
def test_bad_options_are_named(module, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        module.LDPC5GDecoder(**{"k": 100, "n": 200} | options)


@EACH_FRAMEWORK
def test_bad_calls_are_named(module):
    decoder, llr = module.LDPC5GDecoder(k=100, n=200), np.zeros([2, 200], np.float32)
    with pytest.raises(ValueError, match=r"\[2, 199\], but expected \[..., 200\]"):
        decoder(llr[:, 1:])
    with pytest.raises(TypeError, match="must be real"):
        decoder(llr * 1j)
    with pytest.raises(ValueError, match="only msg_v2c=None"):
        decoder(llr, msg_v2c=llr)


def test_numpy_needs_the_core_and_no_sionna(monkeypatch):
    program = (
        "import sys, sionna_ci.numpy as ci\n"
        "assert not ci.LDPC5GDecoder(k=20, n=60)([-3.0] * 60).any()\n"
        "assert not {'sionna', 'tensorflow', 'torch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    monkeypatch.setattr(native, "obstacle", lambda: "it was not built.")
    with pytest.raises(RuntimeError, match="needs the native core, but it was not built"):
        sionna_ci.numpy.LDPC5GDecoder(k=20, n=60)(np.zeros(60))
