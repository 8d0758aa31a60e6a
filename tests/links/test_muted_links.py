"""Links whose base station may mute users."""

import numpy as np
import pytest

from sionna_ci import NRLink, PDSCHLink


@pytest.mark.parametrize(("chain", "precoder"), [(NRLink, "rzf"), (PDSCHLink, "ci-mmse")])
def test_muting_one_of_two_users_with_the_same_channel_saves_the_other(chain, precoder):
    h = np.array([[[1, 0, 0], [0.99, 0, 0], [0, 1, 1]]], complex)
    link = chain(precoder, 3, 3, mcs_index=13, channel=h)
    draw = link.draw(4)
    assert link.run(draw, 30).user_bler.numpy()[:2].tolist() == [1, 1]
    link.min_sinr_db = 10
    assert link.run(draw, 30).user_bler.numpy().tolist() == [0, 1, 0]
