"""Arrays that Sionna RT made, and pools of users."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf
from link_tools import channels, per_user
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies

from sionna_ci import FlatLink, NRLink
from sionna_ci.channels import paths

with np.load(Path(__file__).parents[1] / "data/ray_traced.npz") as file:
    A, TAU, H = file["a"], file["tau"], file["h"]
FORMS = {
    "cir": (A, TAU),
    "cir in parts": ((A.real, A.imag), TAU),
    "cir of tensors": (tf.constant(A), tf.constant(TAU)),
    "cir with draws": (A[None], TAU[None]),
    "delays for each antenna": (A, np.broadcast_to(TAU[:, None, :, None], A.shape[:-1])),
    "cfr": H,
    "cfr in parts": (H.real, H.imag),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_ray_tracers_response(form):
    link = NRLink("rzf", 5, 4, channel=FORMS[form], normalize_channel=False)
    np.testing.assert_allclose(channels(link, 2), [H[:, 0, 0]] * 2, atol=1e-8)
    scaled = channels(NRLink("rzf", 5, 4, channel=FORMS[form]), 1)
    assert np.mean(np.abs(scaled) ** 2) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("antennas", [1, 3])
def test_the_response_is_sionnas(antennas):
    rng = np.random.default_rng(0)
    gains = tf.constant(rng.normal(size=(2, 4, 3, 5, 6, 2)) @ [1, 1j])
    delays = tf.constant(rng.uniform(0, 2e-6, (2, 4, antennas, 5)))
    frequencies = subcarrier_frequencies(25, 30e3, "double")
    own = paths.response(gains, delays, paths.subcarrier_frequencies(25, 30e3, "float64"))
    theirs = cir_to_ofdm_channel(frequencies, gains[:, :, None, None], delays[:, :, None, None])
    np.testing.assert_allclose(own, theirs[:, :, 0, 0], atol=1e-12)


def test_a_flat_link_takes_the_paths_at_the_carrier():
    h = FlatLink("rzf", 5, 4, channel=(A, TAU), normalize_channel=False).draw(1).h
    np.testing.assert_allclose(h[0, 0, 0], H[:, 0, 0, :, 0, 12], atol=1e-8)


@pytest.mark.parametrize("mcs_index", [None, 13])
def test_the_receiver_inside_the_building_guesses(mcs_index):
    users = [0, 2, 4]
    link = NRLink("ci-mmse", 3, 4, channel=(A[users], TAU[users]), mcs_index=mcs_index)
    ber = per_user(link.simulate(2, 45))
    assert ber[0] == ber[1] == 0 and ber[2] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ((A, TAU), "5 receivers for 2 users.*user_pool=True"),
        (A[:2], r"the pair \(a, tau\)"),
        ((A[:1], TAU[:1]), "too few"),
        ((A[:2], TAU), "tau has shape"),
        ((A[:2], 1e9 * TAU[:2]), "in seconds"),
        ((A[:2], 1e3 * TAU[:2]), "cyclic prefix"),
        (H[:2, ..., :12], r"\[4, 14, 24\]"),
        (np.tile(H[:2], [1, 2, 1, 1, 1, 1]), "one antenna"),
    ],
)
def test_what_does_not_fit_is_named(channel, message):
    with pytest.raises(ValueError, match=message):
        NRLink("rzf", 2, 4, channel=channel)


@pytest.mark.compiled
@pytest.mark.parametrize("xla", [False, True])
def test_a_pool_gives_every_choice_of_users_the_same_chance(xla):
    pool = np.arange(1.0, 9).reshape(2, 4, 1)
    link = FlatLink("rzf", 2, 1, channel=pool, user_pool=True, normalize_channel=False)
    h = tf.function(link.draw, jit_compile=xla)(tf.constant(4800)).h
    counts = Counter(map(tuple, h.numpy().real.reshape(-1, 2)))
    assert set(counts) == {(i, j) for row in pool[..., 0] for i in row for j in row if i != j}
    assert all(abs(count - 200) < 4 * 200**0.5 for count in counts.values())


def test_a_pool_of_ray_traced_users():
    link = NRLink("rzf", 2, 4, channel=(A, TAU), user_pool=True, normalize_channel=False)
    distance = np.abs(channels(link, 30)[:, :, None] - H[:, 0, 0]).max((3, 4, 5))
    chosen = distance.argmin(-1)
    assert distance.min(-1).max() < 1e-8
    assert set(chosen.ravel()) == set(range(5)) and (chosen[:, 0] != chosen[:, 1]).all()
