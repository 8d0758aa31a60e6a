"""Result codes, shared by the solver and the layers."""

from enum import IntEnum


class Status(IntEnum):
    """What happened to one symbol vector. Compare with ``out.status`` (int32).

    - ``OK``: the precoder's own problem was solved.
    - ``FALLBACK``: that problem has no solution, so regularised zero forcing was sent.
    - ``MAX_ITERATIONS``: the solver could prove no answer, and regularised zero forcing was sent.
      The peak-limited and one-bit precoders send their best signal.
    - ``INVALID_INPUT``: a value was not finite, ``no`` was negative, or a symbol was not on
      the constellation. ``x`` and ``gain`` are zero.
    """

    OK = 0
    FALLBACK = 1
    MAX_ITERATIONS = 2
    INVALID_INPUT = 3
