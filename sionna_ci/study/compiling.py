"""Whether a link is worth compiling. That follows from the study alone, never from a clock."""

from typing import NamedTuple

from . import batches
from .points import Point, is_coded

# Compiling takes about as long as it saves on this many symbol vectors.
_WORTH_COMPILING = {"uncoded": 150_000, "rates": 30_000, "coded": 60_000}
# The 5G-style link compiles its receivers, and precoders share those: one pushed, one plain.
_RECEIVERS = 2


class Work(NamedTuple):
    """What a study asks of one link."""

    link: Point
    rates: bool
    points: int
    precoders: int
    trials: int

    def pays_off(self, done: int | None) -> bool:
        """``done`` is the trials to the end of this batch, if points may end by their errors.

        A flat link is then compiled once it is sure to spend what compiling costs. The other's
        stages may well be compiled already.
        """
        kind = "rates" if self.rates else "coded" if is_coded(self.link) else "uncoded"
        shared = self.link["chain"] == "nr"
        compilations = min(self.precoders, _RECEIVERS) if shared else self.precoders
        vectors = batches.vectors_per_trial(self.link, self.rates) * self.points / compilations
        enough = _WORTH_COMPILING[kind] / vectors
        if done is None:
            return self.trials > enough
        return self.trials > 2 * enough and (shared or done >= enough)

    def drawn_under_xla_in_format_1(self) -> bool:
        """Its folders resume with the random numbers that they were begun with."""
        effort = batches.vectors_per_trial(self.link) * (4 if is_coded(self.link) else 1)
        work = self.trials * (self.points / self.precoders) * effort
        return self.link["chain"] == "flat" and work > 100_000
