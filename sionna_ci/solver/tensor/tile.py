"""One tile of a batch, from complex inputs to the normalised signal."""

import tensorflow as tf

from ..status import Status
from .cheapest import Solution, cheapest_signal, constraint_error
from .convert import Channels, normalized, packed, read_symbols
from .linear import factorize_ridge, ridge_signal
from .ops import diagonal, keep, mirror, product
from .regions import Located
from .tableau import Tableau, factorize
from .task import DOUBTFUL, Result, Task

# The relative error in the received values that needs no second solve.
_GOOD_ENOUGH = {tf.complex64: 1e-7, tf.complex128: 1e-9}
_ROUNDING = 1e-16


def prepare(task: Task, channels: Channels) -> Tableau:
    """The factorisation that all vectors on these channels share."""
    if task.method == "rzf":
        return factorize_ridge(channels.rows, channels.ridge, task.paired)
    return factorize(channels.rows, channels.own_ridge[None], task.paired)


def precode_tile(task: Task, channels: Channels, tableau: Tableau, s: tf.Tensor) -> Result:
    """Precode s [C, L, K]. Only vectors with the status ``OK`` are final."""
    symbols = read_symbols(task, s)
    if task.method == "rzf":
        signal = ridge_signal(channels.rows, channels.ridge, tableau, symbols.target)
        status = iterations = tf.zeros_like(symbols.valid, tf.int32)
        bound = ~symbols.outer
    else:
        solution = cheapest_signal(channels.rows, tableau, symbols, task.releases, task.optimal)
        signal, _, bound, status, iterations = solution
        if task.method == "ci-step":
            status = tf.fill(tf.shape(status), int(Status.FALLBACK))
        else:
            trusted = _error(task, channels, tableau, symbols, solution) < _GOOD_ENOUGH[task.dtype]
            status = tf.where(tf.equal(status, int(Status.OK)) & ~trusted, DOUBTFUL, status)
    valid = symbols.valid & channels.valid[:, None]
    status = tf.where(valid, status, int(Status.INVALID_INPUT))
    return Result(*normalized(task, signal, valid), status, keep(valid, iterations), packed(bound))


def _error(
    task: Task, channels: Channels, tableau: Tableau, symbols: Located, solution: Solution
) -> tf.Tensor:
    """The relative error [C, L] of the received values, or an estimate [C, 1] where one is safe."""
    if task.overloaded:
        achieved = product(mirror(channels.rows), solution.signal)
        achieved += channels.own_ridge[:, None] * solution.multipliers
        return constraint_error(symbols, solution.bound, symbols.target - achieved)
    # Pivots on a regular tableau lose no more digits than its largest entry has.
    error = tf.where(tableau.bound, _ROUNDING * diagonal(tableau.table), 1.0)
    return tf.reduce_max(error, 0)[:, None]
