"""Single vectors once their active set is known: a careful second solve, and gradients.

All functions take s [V, K], h [V, K, Nt], the regulariser [V] and the first ``Result`` [V].
"""

import tensorflow as tf

from ..status import Status
from .cheapest import constraint_error
from .convert import Channels, normalized, read_channels, read_symbols, step_ridge, unpacked
from .linear import bound_signal, factorize_ridge, ridge_signal
from .ops import keep
from .regions import Located
from .task import Result, Task

# A signal that misses by more even after a second solve is infeasible to working precision.
_REJECT_ABOVE = 1e-4


def _on_bound_set(
    rows: tf.Tensor, ridge: tf.Tensor, symbols: Located, first: Result
) -> tuple[tf.Tensor, tf.Tensor]:
    """The signal [m, V, 1] and its relative error [V]."""
    symbols = Located(*(None if part is None else part[..., 0] for part in symbols))
    bound = unpacked(first.bound, rows.shape[0])
    signal, missing = bound_signal(rows, ridge, symbols.target, symbols.frame, bound)
    return signal[..., None], constraint_error(symbols, bound, missing)


def _rzf(task: Task, channels: Channels, symbols: Located) -> tf.Tensor:
    tableau = factorize_ridge(channels.rows, channels.ridge, task.paired)
    return ridge_signal(channels.rows, channels.ridge, tableau, symbols.target)


def _sending(task: Task, first: Result, signal: tf.Tensor) -> Result:
    valid = tf.not_equal(first.status, int(Status.INVALID_INPUT))
    x, gain = normalized(task, signal, valid[:, None])
    return first._replace(x=x[:, 0], gain=gain[:, 0])


def polish(task: Task, s: tf.Tensor, h: tf.Tensor, ridge: tf.Tensor, first: Result) -> Result:
    """Solve again on the bound set, with refinement against the channel itself."""
    channels, symbols = read_channels(task, h, ridge), read_symbols(task, s[:, None])
    signal, error = _on_bound_set(channels.rows, channels.own_ridge, symbols, first)
    status = tf.where(error < _REJECT_ABOVE, int(Status.OK), int(Status.FALLBACK))
    return _sending(task, first, signal)._replace(status=status)


def replay(task: Task, s: tf.Tensor, h: tf.Tensor, ridge: tf.Tensor, first: Result) -> Result:
    """The same result, as a differentiable function of s, h and the regulariser."""
    valid = tf.not_equal(first.status, int(Status.INVALID_INPUT))
    channels = read_channels(task, keep(valid[:, None, None], h), keep(valid, ridge))
    symbols = read_symbols(task, keep(valid[:, None], s)[:, None])
    solved, own_ridge = tf.equal(first.status, int(Status.OK)), channels.own_ridge
    if task.method == "rzf":
        return _sending(task, first, _rzf(task, channels, symbols))
    if task.method == "ci-cf":
        own_ridge = tf.where(solved, own_ridge, step_ridge(channels.rows, channels.ridge))
    signal, _ = _on_bound_set(channels.rows, own_ridge, symbols, first)
    if task.method not in ("ci-cf", "ci-step"):
        signal = tf.where(solved[:, None], signal, _rzf(task, channels, symbols))
    return _sending(task, first, signal)
