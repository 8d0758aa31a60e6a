"""The options that all scenarios take."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from sionna_ci.study import Study, run, sweep, table

Point = dict[str, Any]


def curves(snr_db: dict[str, range], **settings: Any) -> list[Point]:
    """Each precoder over its own SNRs, which end before its errors get too rare to count."""
    return [p for name, own in snr_db.items() for p in sweep(precoder=name, snr_db=own, **settings)]


class Scenario:
    """Reads --quick, --out, --workers, --scheduler and, for the paper's figures, --chain."""

    def __init__(self, script: str, description: str | None, chains: bool = True) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="about a minute, and rough")
        if chains:
            parser.add_argument("--chain", choices=["flat", "nr"], default="flat", type=str.lower)
        parser.add_argument("--out", type=Path, help="result folder (default under results/)")
        parser.add_argument("--workers", type=int, help="start a local Dask cluster")
        parser.add_argument("--scheduler", help="join a running Dask cluster")
        self._options = options = parser.parse_args()
        self.quick, self.nr = options.quick, chains and options.chain == "nr"
        name = Path(script).stem + "-nr" * self.nr + "-quick" * self.quick
        self.out: Path = options.out or Path("results", name)

    def budget(self, trials: int) -> int:
        """This many trials, or far fewer with --quick."""
        return max(2, trials // 100) if self.quick else trials

    def coded(self, points: list[Point], metric: str = "bler") -> Study:
        """A study of the 5G-style link, to 1,024 slots or 200 block errors a point."""
        points = [{"chain": "nr", **point} for point in points]
        return Study(points, self.budget(1024), errors=200, batch_size=32, metric=metric)

    def run(self, study: Study, part: str = "") -> pd.DataFrame:
        """Run a study in this scenario's folder, or a part of it, and print its table."""
        options = self._options
        try:
            results = run(
                study, self.out / part, workers=options.workers, scheduler=options.scheduler
            )
        except ValueError as error:
            raise SystemExit(f"error: {error}") from None
        print(table(results, study.metric))
        print(f"Wrote results.csv, plot.png and plot.pdf to {self.out / part}")
        return results
