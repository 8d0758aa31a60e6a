"""The LDPC code and the core's decoder, against Sionna's. The contract suite has the rest."""

import numpy as np
import pytest
import tensorflow as tf
from sionna.phy.fec.ldpc import LDPC5GEncoder

import sionna_ci.tf
from sionna_ci.nr.base_graph import buffer_length, lifting_size, parity_checks, shifts
from sionna_ci.nr.decoding import Decoding, SionnaDecoder, for_core
from sionna_ci.nr.ldpc_encoder import Encoder
from sionna_ci.solver.native import ldpc, library


def received(k, n, graph, snr_db):
    """Bits, and their logits after BPSK at one SNR for each block."""
    rng, no = np.random.default_rng(1), 10 ** (-np.asarray(snr_db)[:, None] / 10)
    bits = rng.integers(0, 2, [len(no), k]).astype(np.float32)
    sent = 2 * Encoder(k, graph, [n])(bits[:, None]) - 1
    return bits, (2 * (sent + no**0.5 * rng.normal(size=sent.shape)) / no).astype(np.float32)


def decode(task, llr, *resources):
    return ldpc.decode(llr, *for_core(task), *resources)


@pytest.mark.parametrize("graph", ["bg1", "bg2"])
def test_the_base_graphs_are_sionnas(graph):
    encoder = LDPC5GEncoder(12, 24)
    # The largest lifting size of each set, which no shift reaches.
    for index, z in enumerate([256, 384, 320, 224, 288, 352, 208, 240]):
        theirs = encoder._load_basegraph(index, graph)
        np.testing.assert_array_equal(shifts(graph, z), np.where(theirs < 0, -1, theirs % z))


@pytest.mark.parametrize(("k", "graph"), [(40, "bg2"), (600, "bg2"), (400, "bg1")])
def test_a_low_rate_reads_the_whole_buffer_before_it_repeats(k, graph):
    sionna, length = LDPC5GEncoder(k, 2 * k, bg=graph), buffer_length(k, graph)
    assert lifting_size(k, graph) == sionna.z
    bits = np.random.default_rng(0).integers(0, 2, [3, k]).astype(np.float32)
    sent = Encoder(k, graph, [length + 50])(bits[:, None])
    np.testing.assert_array_equal(sent[:, length:], sent[:, :50])
    # With the punctured bits and the fillers, the buffer passes every check of the mother code.
    word = np.hstack([bits, np.zeros([3, sionna.k_ldpc - k]), sent[:, k - 2 * sionna.z : length]])
    assert not (sionna.pcm @ word.T % 2).any()


@pytest.mark.parametrize(
    ("k", "n", "bits", "graph"),
    [(12, 14, 1, "bg2"), (100, 480, 4, "bg2"), (1100, 1200, 6, "bg1"), (4500, 9000, 8, "bg1")],
)
def test_it_encodes_as_sionnas_encoder(k, n, bits, graph):
    data = np.random.default_rng(0).integers(0, 2, [19, 2, k]).astype(np.float32)
    theirs = LDPC5GEncoder(k, n, bits, graph)(data).numpy().reshape(19, 2 * n)
    encode = Encoder(k, graph, [n, n], bits)
    np.testing.assert_array_equal(encode(tf.constant(data)), theirs, strict=True)
    assert encode(tf.constant(data[:0])).shape == (0, 2 * n)


def test_every_lifting_size_gives_codewords():
    for graph, most in (("bg1", 8448), ("bg2", 3840)):
        for z, k in {lifting_size(k, graph): k for k in range(12, most + 1, 3)}.items():
            bits, llr = received(k, 2 * k, graph, [10])
            decided, iterations = decode(Decoding(k, graph, (2 * k,), k), llr)
            assert (decided[0] == bits).all() and iterations < 20, (graph, z)


def test_repeated_bits_are_combined():
    length = buffer_length(40, "bg2")
    once, twice = (Decoding(40, "bg2", (n,), 40) for n in (length, 2 * length - 9))
    bits, llr = received(40, 2 * length - 9, "bg2", np.linspace(-12, -6, 32))
    combined = np.pad(llr, [[0, 0], [0, 9]]).reshape(32, 2, length).sum(1)
    ours = decode(twice, llr)[0]
    assert 3 < (ours[:, 0] != bits).any(1).sum() < 29
    np.testing.assert_array_equal(ours, decode(once, combined)[0])


def test_a_block_stops_at_the_first_even_iteration_that_passes_its_checks():
    pcm, llr = parity_checks(100, "bg2", 200), received(100, 200, "bg2", np.linspace(0, 9, 200))[1]
    task, expected = Decoding(100, "bg2", (200,), pcm.shape[1]), np.full(200, 20)
    for count in range(18, 0, -2):
        words, taken = decode(task._replace(iterations=count, stop_early=False), llr)
        assert (taken == count).all()
        expected[~(pcm @ words[:, 0].T % 2).any(0)] = count
    assert {2, 4, 10, 20} <= {*expected}
    np.testing.assert_array_equal(decode(task, llr)[1][:, 0], expected)


def test_a_block_depends_neither_on_its_batch_nor_on_threads_or_width():
    task = Decoding(100, "bg2", (200,), 100)
    llr = received(100, 200, "bg2", np.tile([-1, 1.5, 3, 9], 50))[1]
    decided, order = decode(task, llr, 1)[0], np.random.default_rng(0).permutation(len(llr))
    np.testing.assert_array_equal(decode(task, llr[order], 3)[0], decided[order])
    np.testing.assert_array_equal(decode(task, llr[4:5])[0], decided[4:5])
    for width in library.INSTRUCTIONS[: library.INSTRUCTIONS.index(library.instructions())]:
        np.testing.assert_array_equal(decode(task, llr, 1, width)[0], decided)


@pytest.mark.parametrize("lengths", [(120, 124, 124), (900,)], ids=["segmented", "repeated"])
def test_the_fallback_recovers_the_rate_as_the_core_does(lengths):
    task = Decoding(60, "bg2", lengths, 50, 4, (7, 99), 3, False)
    llr = np.random.default_rng(0).normal(0, 2, [6, sum(lengths)]).astype(np.float32)
    llr[1, 5], llr[2, :9] = np.nan, np.inf
    ours = decode(task, llr)[0]
    assert np.isnan(ours[1, 0]).all() and np.isnan(ours).sum() == 50
    np.testing.assert_array_equal(SionnaDecoder(task)(tf.constant(llr)), ours)


@pytest.mark.compiled
def test_a_saved_model_holds_sionnas_decoder(tmp_path):
    decoder, module = sionna_ci.LDPC5GDecoder(k=20, n=60), tf.Module()
    llr = received(20, 60, "bg2", np.linspace(0, 5, 8))[1]
    module.run = tf.function(lambda llr: decoder(llr), [tf.TensorSpec([None, 60])])
    expected = module.run(llr)
    tf.saved_model.save(module, str(tmp_path))
    assert b"XlaCallModule" not in (tmp_path / "saved_model.pb").read_bytes()
    np.testing.assert_array_equal(tf.saved_model.load(str(tmp_path)).run(llr), expected)
