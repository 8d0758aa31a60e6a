"""One batch of a study, in whichever process it is sent to."""

from typing import NamedTuple

from ..storing.corrections import REVISION
from ..storing.measurement import Measurement, Record
from .sampler import Batch, BatchInputs


class Job(NamedTuple):
    """One batch of points that share their channels, bits and noise."""

    measurements: list[Measurement]
    batch: int
    inputs: BatchInputs


def simulate(job: Job) -> list[Record]:
    """Draw once, and count what each point makes of that draw."""
    first = job.measurements[0]
    batch = Batch(job.inputs, first.point, first.budget, job.batch)
    records = []
    for each in job.measurements:
        counts = batch.counts(each.point, each.trials_in(job.batch), each.per_user)
        place = {"point": each.budget.number, "batch": job.batch}
        records.append({**place, **counts, "revision": REVISION})
    return records
