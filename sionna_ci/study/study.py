"""What a user asks to have simulated."""

from collections.abc import Sequence

from .. import checks
from ..settings import framework_name
from . import limits
from .points import Point, checked
from .statistics import METRICS, OF_AMPLIFIER


class Study:
    """Points to simulate, and when to stop. A trial is one independent channel draw.

    Args:
        points: from ``sweep``. Each has ``precoder``, ``users``, ``antennas`` and ``snr_db``, and
            may have ``chain`` (by default "flat"), a ``label`` for its curve, any keyword of that
            chain's link, and ``channel_file``, ``channel_variable`` and ``channel_axes``. An
            ``amplifier`` is its model's name, with the other arguments of ``Amplifier`` as
            settings. ZF is left out where K > Nt. Your own precoder is "file.py:function",
            "module:function", a function (s, h, no) or a ``CustomPrecoder``. Your own Sionna
            ``channel`` model and ``topology`` function are objects or names likewise. The setting
            ``precoder_alpha`` is the keyword ``alpha`` of those precoders that have one.
        trials: the most trials for a point.
        errors: stop a point at the end of the batch in which it reaches this many block errors.
            Uncoded on the flat chain, a block is one symbol.
        seed: fixes all counts, however the work is shared out.
        batch_size: trials that are simulated and saved together. By default about 10,000 symbol
            vectors, or fewer where they would take over 1 GiB.
        reference_trials: a smaller budget for "ci-opt", which is a thousand times slower.
        metric: what the study's plot shows. With "rate", the study measures the sum rate from the
            receivers' own LLRs, and no error rates.
        framework: "tensorflow", "torch" or "numpy". By default that of the installed Sionna, and
            NumPy without one. Each has its own random numbers, and NumPy only the flat chain.
    """

    def __init__(
        self,
        points: Sequence[Point],
        trials: int,
        *,
        errors: int | None = None,
        seed: int = 1,
        batch_size: int | None = None,
        reference_trials: int | None = None,
        metric: str = "ber",
        framework: str | None = None,
    ) -> None:
        def optional(name: str, value: int | None) -> int | None:
            return None if value is None else checks.integer(name, value)

        self.trials = checks.integer("trials", trials, 1, limits.TRIALS)
        self.errors = optional("errors", errors)
        self.seed = checks.integer("seed", seed, 0)
        self.batch_size = optional("batch_size", batch_size)
        self.reference_trials = optional("reference_trials", reference_trials)
        self.metric = checks.one_of(
            "metric",
            metric,
            [name for name in METRICS if not name.startswith(("snr", *OF_AMPLIFIER))],
        )
        if metric == "rate" and errors is not None:
            raise ValueError("A rate study counts no errors, so it cannot stop at any.")
        self.framework = None if framework is None else framework_name(framework)
        self.points = checked(points)
