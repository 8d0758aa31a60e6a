"""Run a study into a folder."""

import contextlib
import os
import time
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from .. import checks
from .cluster import on_cluster
from .folder import load, opened, refuse_other
from .plan import Study
from .plots import plot
from .simulate import simulate, validate

_SECONDS_BETWEEN_TABLES = 10


def run(
    study: Study,
    out: str | os.PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate a study, or what is left of it, and write its table and plots.

    Every batch is saved as it ends. A folder that holds another study is refused. The study
    reseeds Sionna's ``config`` in the process that simulates.

    Args:
        study: what to simulate.
        out: the result folder.
        workers: start this many local Dask workers. By default, simulate in this process.
        scheduler: the address of a running Dask scheduler to use instead.
        progress: show a progress bar.

    Returns:
        The results, as ``load`` gives them.
    """
    if workers is not None and scheduler is not None:
        raise ValueError("Give either a number of workers or a scheduler.")
    if workers is not None:
        checks.integer("workers", workers)
    out = Path(out)
    refuse_other(out, study)
    if not (out / "study.json").exists():
        for link, numbers in study._groups():
            validate(study._job(link, numbers, 0, numbers))

    with opened(out, study) as folder:
        jobs, (done, most) = folder.ledger.jobs(), folder.ledger.progress()
        if done < most and (workers or scheduler):
            batches = on_cluster(jobs, workers, scheduler)
        else:
            batches = (simulate(job) for job in jobs)
        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
        bar = tqdm(desc=out.name, initial=done, total=most, bar_format=layout, disable=not progress)
        with contextlib.closing(batches), bar:
            written = -float("inf")
            for records in batches:
                folder.add(records)
                done, bar.total = folder.ledger.progress()
                bar.update(done - bar.n)
                if time.monotonic() - written > _SECONDS_BETWEEN_TABLES:
                    folder.write_results()
                    written = time.monotonic()
    results = load(out)
    plot(results, study.metric, path=out / "plot")
    return results
