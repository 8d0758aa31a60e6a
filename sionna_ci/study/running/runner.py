"""Run a study, or a search for the SNR at an error rate, into a folder."""

import contextlib
import json
import math
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from ... import checks
from .. import batches
from ..best import best_of
from ..crossing import FIRST_SNR_DB, LEAST_SNR_DB, MOST_SNR_DB, Search
from ..plotting.plots import Crowded, overview, plot
from ..points import Point, is_coded, key, trials_of
from ..statistics import ERROR_RATES
from ..storing.folder import BEST, BEST_KEYWORDS, POINTS, USERS, Folder, load, locked, replace
from ..storing.measurement import Measurement, result_rows
from ..storing.tables import csv_text
from ..study import Study
from .cluster import executor
from .runtime import chosen_runtime
from .sampler import LINKS_KEPT
from .session import Session

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
_MOST_VECTORS = 2 * 10**7
_MISSED = {
    "floor": "have an error floor: they stay above {metric}={level:g} up to {max_snr_db:g} dB",
    "always met": "are below {metric}={level:g} at any SNR",
    "out of trials": "need more than {trials:,} trials for this tolerance",
    "open": "of another run into this folder are still open",
}


def run(
    study: Study,
    out: str | os.PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    worker_timeout: float = 60,
    timing: bool = False,
) -> pd.DataFrame:
    """Simulate what a folder lacks of a study, and write its table and plots.

    Every batch is saved as it ends, so the same call resumes. More trials, more errors or further
    points extend the folder, to the counts that a new one would have. The study prints how it
    reads a channel file, and leaves all random generators as they were.

    Args:
        study: what to simulate.
        out: the result folder.
        workers: start this many local Dask workers. By default, simulate in this process.
        scheduler: the address of a running Dask scheduler to use instead.
        progress: show a progress bar.
        worker_timeout: give up when the cluster has had no worker for this many seconds.
        timing: also measure each precoder's time per vector on this machine, into ``timing.csv``.

    Returns:
        All results in the folder, as ``load`` gives them.
    """
    with _session(study, Path(out), progress, workers, scheduler, worker_timeout) as session:
        session.check_complete(session.held())
        budget = study.trials, study.reference_trials
        session.simulate([(point, trials_of(point, *budget)) for point in session.points])
        if timing:
            session.time([each for each in session.held() if each])
    return _plotted(Path(out), study.metric, USERS)


def search_snr(
    points: Iterable[Point],
    out: str | os.PathLike,
    level: float,
    metric: str = "bler",
    *,
    tolerance: float = 0.2,
    max_snr_db: float = MOST_SNR_DB,
    trials: int | None = None,
    seed: int = 1,
    batch_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    worker_timeout: float = 60,
    framework: str | None = None,
    timing: bool = False,
) -> pd.DataFrame:
    """The SNR at which each curve falls through an error rate, by simulating near the crossing.

    It resumes like ``run``. Further curves or a smaller tolerance extend the folder.

    Args:
        points: as in ``Study``, but without ``snr_db``. Each is a curve.
        out: the result folder.
        level: the target error rate.
        metric: "ber", "ser" or "bler".
        tolerance: go on until the 95% interval is at most twice this wide, in dB.
        max_snr_db: a curve that is still above the level here has a floor.
        trials: the most for one SNR. By default those of 20 million symbol vectors.
        seed: as in ``Study``, like ``batch_size`` and ``framework``.
        workers: as in ``run``, like ``scheduler``, ``progress`` and ``worker_timeout``.
        timing: as in ``run``, for each curve at the SNR that is nearest to its crossing.

    Returns:
        A row for each curve, with its settings, ``snr_db``, ``snr_db_low``, ``snr_db_high``, the
        ``trials`` at all SNRs together, and the ``outcome``: "found", "out of trials", "floor"
        with an SNR of ``inf``, "always met" with ``-inf``, or "open".
    """
    checks.one_of("metric", metric, ERROR_RATES)
    level = checks.number("the target error rate", level, 1e-12, 1)
    tolerance = checks.number("tolerance in dB", tolerance, 1e-3)
    most = checks.number("max_snr_db", max_snr_db, LEAST_SNR_DB, 200)
    points = list(points)
    if any("snr_db" in point for point in points):
        raise ValueError("A search chooses the SNRs by itself. Leave snr_db out.")
    if metric == "ser" and any(map(is_coded, points)):
        raise ValueError("A coded link has no symbol error rate. Search for a ber or a bler.")
    starts = Study([{**point, "snr_db": min(FIRST_SNR_DB, most)} for point in points], 1).points
    if trials is None:
        trials = max(1000, _MOST_VECTORS // min(map(batches.vectors_per_trial, starts)))
    study = Study(
        starts, trials, seed=seed, batch_size=batch_size, metric=metric, framework=framework
    )
    search = Search(metric, level, tolerance, most, study.trials)
    how = workers, scheduler, worker_timeout
    with _session(study, Path(out), progress, *how, search=search._asdict()) as session:
        curves = _search(session, search)
        if timing:
            session.time([_nearest(curve, search) for curve in curves])
    results = _plotted(Path(out), None, POINTS)
    for outcome, count in Counter(filter(_MISSED.get, results["outcome"])).items():
        cause = _MISSED[outcome].format(**search._asdict())
        warnings.warn(f"{count} curve(s) {cause}.", stacklevel=2)
    return results


def _search(session: Session, search: Search) -> list[list[Measurement]]:
    """Follow the curves to their ends, as many at a time as their links stay compiled."""
    pairs = zip(session.held(), session.points, strict=True)
    starts = [held.point if held else point for held, point in pairs]
    known = _by_curve(session.folder.measurements)
    session.check_complete(each for start in starts for each in known[_curve(start)])
    for first in range(0, len(starts), LINKS_KEPT):
        pending = starts[first : first + LINKS_KEPT]
        while pending:  # Even no step stores the tolerance.
            needs = [_steps(session, search, start, known[_curve(start)]) for start in pending]
            asked = session.simulate([step for steps in needs for step in steps])
            for curve, renewed in _by_curve(asked).items():
                snrs = {each.point["snr_db"] for each in renewed}
                known[curve] = [m for m in known[curve] if m.point["snr_db"] not in snrs] + renewed
            pending = [start for start, steps in zip(pending, needs, strict=True) if steps]
    return [known[_curve(start)] for start in starts]


def _nearest(curve: list[Measurement], search: Search) -> Measurement:
    """The point that is nearest to the crossing, or for a floor the last."""
    crossing = search.row(pd.DataFrame(result_rows(curve)))["snr_db"]
    crossing = min(max(crossing, LEAST_SNR_DB), search.max_snr_db)
    return min(curve, key=lambda each: abs(each.point["snr_db"] - crossing))


def _curve(point: Point) -> str:
    return key(
        {name: float(v) if type(v) is int else v for name, v in point.items()} | {"snr_db": 0}
    )


def _by_curve(measurements: list[Measurement]) -> dict[str, list[Measurement]]:
    curves = defaultdict(list)
    for each in measurements:
        curves[_curve(each.point)].append(each)
    return curves


def _steps(
    session: Session, search: Search, start: Point, held: list[Measurement]
) -> list[tuple[Point, int]]:
    """The points that a curve needs next, with their trials."""
    if not held:
        return [(start, session.batch_size(start))]
    if waiting := [(each.point, each.budget.trials) for each in held if not each.finished]:
        return waiting
    (snrs, trials), size = search.step(pd.DataFrame(result_rows(held))), held[0].budget.batch_size
    trials = min(math.ceil(trials / size) * size, max(search.trials, *(m.trials for m in held)))
    return [({**start, "snr_db": float(snr)}, trials) for snr in snrs]


@contextlib.contextmanager
def _session(study: Study, out: Path, progress: bool, *how: Any, **more: Any) -> Iterator[Session]:
    runtime = chosen_runtime(study.framework)
    asked = {name: value for name, value in vars(study).items() if name not in ("points", "metric")}
    asked |= {"framework": runtime.name, "precision": runtime.precision, **more}
    with contextlib.ExitStack() as stack:
        records = executor(stack, *how)
        stack.enter_context(locked(out))
        folder = Folder(out, {**asked, "rates": study.metric == "rate"}, study.metric)
        bar = tqdm(None, out.absolute().name, 1, bar_format=_BAR, disable=not progress, delay=1e-3)
        session = Session(folder, study.points, records, stack.enter_context(bar), how[1] is None)
        try:
            yield session
        finally:
            session.write_tables(last=True)


def _plotted(out: Path, metric: str | None, detail: str) -> pd.DataFrame:
    results = load(out)
    try:
        plot(*overview(results, metric), path=out / "plot")
    except Crowded as error:
        warnings.warn(f"No plot was written. {error}", stacklevel=3)
    if (out / detail).exists() and results.attrs["metric"] in (each := load(out / detail)):
        with contextlib.suppress(Crowded):
            plot(each, metric, path=(out / detail).with_suffix(""))
    if (out / BEST_KEYWORDS).exists() and not (out / BEST).exists():
        try:
            write_best_of(results, out, json.loads((out / BEST_KEYWORDS).read_bytes()))
        except (ValueError, TypeError) as error:
            warnings.warn(f"The best-of view was not renewed. {error}", stacklevel=3)
    return results


def write_best_of(results: pd.DataFrame, out: Path, keywords: dict[str, Any]) -> pd.DataFrame:
    """Put the best-of view into a folder, where later runs keep it up to date."""
    chosen = best_of(results, **keywords)
    replace(out / BEST_KEYWORDS, json.dumps(keywords) + "\n")
    replace(out / BEST, csv_text(chosen.to_dict("records")))
    with contextlib.suppress(Crowded):
        plot(chosen, path=(out / BEST).with_suffix(""))
    return chosen
