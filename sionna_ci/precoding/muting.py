"""Leaving users out of a slot whose channel cannot carry them all."""

import math
from typing import Any

from ..arrays import Array, keep, namespace, scaled


def served_users(h: Array, no: Any, min_sinr_db: float, folded: bool = False) -> Array:
    """Mute the worst user, one after another, until the others can expect ``min_sinr_db``.

    Take ``E = (I + h h^H / (K no))^-1`` for the rows of h that are left. RZF's mean squared errors
    are its diagonal, and the worst user has the largest. The expected SINR is ``1 / error - 1``,
    for their mean over users and elements. One user is always served.

    Args:
        h: [B, n, K, Nt] complex, the known channel of n resource elements.
        no: the noise variance at a power of 1, a number or [B].
        min_sinr_db: about the SINR that the users' code needs.
        folded: for THP, whose error is about the geometric mean of the eigenvalues of E.

    Returns:
        Weights [B, K] in float64: 1 for a user who is served, and 0 for one who is muted.
    """
    xp, users = namespace(h), h.shape[-2]
    h = xp.astype(xp.stop_gradient(h), "complex128")
    ridge = users * xp.reshape(xp.astype(xp.asarray(no), "float64"), [-1, 1, 1, 1])
    unit = xp.eye(users, h)
    factor = xp.cholesky(unit + scaled(xp.matmul_transposed(h, xp.conj(h)), 1 / ridge))
    errors = xp.cholesky_solve(factor, unit + xp.zeros_like(factor))
    log_det = -2 * xp.sum(xp.log(xp.real(xp.diagonal(factor))), (1, 2))[:, None]
    elements, log_limit = h.shape[1], -math.log1p(10 ** (min_sinr_db / 10))

    # Once a slot is good enough, later rounds change its errors but not who is served.
    served = xp.ones_like(log_det) + xp.zeros([users], log_det)
    too_noisy = xp.ones_like(log_det) > 0
    for left in range(users, 1, -1):
        user_errors = xp.sum(xp.real(xp.diagonal(errors)), 1) / elements
        if folded:
            log_error = log_det / (elements * left)
        else:
            log_error = xp.log(xp.sum(user_errors, -1, keepdims=True) / left)
        too_noisy = too_noisy & (log_error > log_limit)
        if xp.is_eager() and not xp.any(too_noisy):
            break
        worst = xp.arange(users, h) == xp.argmin(-user_errors, -1)[:, None]
        served = keep(~(worst & too_noisy), served)

        # The inverse without one user is the Schur complement of that user's entry.
        row = xp.sum(keep(worst[:, None, :, None], errors), -2)
        pivot = xp.real(xp.sum(keep(worst[:, None], row), -1, keepdims=True))
        errors = errors - xp.conj(row)[..., None] * scaled(row, 1 / pivot)[..., None, :]
        log_det = log_det - xp.sum(xp.log(pivot), 1)
    return served
