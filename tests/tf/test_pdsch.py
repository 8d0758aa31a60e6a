"""The PDSCH's blocks under XLA, in copies and in saved models."""

import pickle

import keras
import numpy as np
import pytest
import tensorflow as tf
from pdsch_tools import channel, on_grid, through, users

from sionna_ci import CIMMSEPrecoder, PDSCHReceiver, PDSCHTransmitter
from sionna_ci.tf import compiling, ldpc_decoder


@pytest.mark.compiled
@pytest.mark.parametrize("xla", [False, True])
def test_the_chain_runs_in_a_graph_of_unknown_batch_size(xla):
    transmitter = PDSCHTransmitter(users(2, prbs=1, allocation=(0, 5)))
    precoder, h = on_grid(CIMMSEPrecoder("qam", 4), transmitter), channel(transmitter, 3, 1)
    receiver = PDSCHReceiver(transmitter)

    @tf.function(input_signature=[tf.TensorSpec([], tf.int32)], jit_compile=xla, autograph=False)
    def chain(batch_size):
        x_rg, bits = transmitter(batch_size)
        y = through(precoder(x_rg, h, 1e-3).x, h, 1e-3)
        # The first slot's second user gets nothing usable.
        lost = (tf.range(batch_size)[:, None] == 0) & [False, True]
        # All users lose one sample of their DM-RS.
        lost = lost[..., None, None, None] | (np.arange(60).reshape(5, 12) == 24)
        return bits, *receiver(tf.where(lost, np.complex64("nan"), y))

    bits, decoded, crc = map(np.asarray, chain(3))
    assert crc.tolist() == [[True, False], [True, True], [True, True]]
    np.testing.assert_array_equal(decoded[crc], bits[crc])
    assert pickle.loads(pickle.dumps(receiver)).precision == "single"


@pytest.mark.compiled
def test_receivers_of_other_slots_and_identities_compile_nothing_new():
    """TensorFlow never frees a compiled program."""
    programs = set()
    for number in range(3):
        configs = users(2, prbs=1, allocation=(0, 5))
        for config in configs:
            config.carrier.slot_number, config.n_rnti = number, config.n_rnti + 10 * number
        x_rg, bits = PDSCHTransmitter(configs)(3)
        np.testing.assert_array_equal(PDSCHReceiver(configs)(np.swapaxes(x_rg, 1, 2))[0], bits)
        traces = sum(stage.experimental_get_tracing_count() for stage in compiling._STAGES.values())
        programs.add((traces, ldpc_decoder._in_core.cache_info().misses))
    assert len(programs) == 1


def test_a_saved_model_keeps_the_dmrs_and_its_bundles(tmp_path):
    transmitter = PDSCHTransmitter(users(2, prbs=3, start=1))
    given = transmitter(2)[0], channel(transmitter, 2, flat_over=1)
    inputs = [keras.Input(part.shape[1:], dtype="complex64") for part in given]
    precoder = on_grid(CIMMSEPrecoder("qam", 4), transmitter)
    keras.Model(inputs, precoder(*inputs, no=0.1).x).save(tmp_path / "model.keras")
    restored = keras.models.load_model(tmp_path / "model.keras")
    np.testing.assert_array_equal(restored(list(given)), precoder(*given, 0.1).x)
