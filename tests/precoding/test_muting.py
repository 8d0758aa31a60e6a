"""The choice of the users who are muted."""

import numpy as np
import pytest
from problems import gaussian

from sionna_ci.precoding.muting import served_users


def one_slot(h, no, min_sinr_db, folded):
    """The same rule from RZF's beams, which it finds anew for each set of users."""
    users, ridge = list(range(h.shape[1])), h.shape[1] * no
    while len(users) > 1:
        known = h[:, users]
        adjoint = known.conj().swapaxes(1, 2)
        beams = np.linalg.solve(adjoint @ known + ridge * np.eye(h.shape[2]), adjoint)
        missing = np.eye(len(users)) - known @ beams
        errors = (abs(missing) ** 2).sum(1) + ridge * (abs(beams) ** 2).sum(1)
        geometric = np.exp(np.log(np.linalg.eigvals(missing).real).mean())
        if 1 / (geometric if folded else errors.mean()) - 1 >= 10 ** (min_sinr_db / 10):
            break
        users.pop(errors.mean(0).argmax())
    return np.isin(range(h.shape[1]), users)


@pytest.mark.parametrize("folded", [False, True])
@pytest.mark.parametrize("users", [4, 6])
def test_users_are_muted_until_the_others_reach_the_sinr(users, folded):
    h, no = gaussian(np.random.default_rng(0), 40, 3, users, 4), np.geomspace(3, 1e-3, 40)
    served = served_users(h, no, 9.0, folded)
    expected = [one_slot(*slot, 9.0, folded) for slot in zip(h, no, strict=True)]
    np.testing.assert_array_equal(served, expected)
    assert {1, 2, 4} <= set(served.sum(1))
