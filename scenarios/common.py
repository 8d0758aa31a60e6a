"""The options that all scenarios take."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from sionna_ci.study import Study, run, search_snr, sweep, table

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
            known = ["flat", "nr", "pdsch"]
            parser.add_argument("--chain", choices=known, default="flat", type=str.lower)
        parser.add_argument("--out", type=Path, help="result folder (default under results/)")
        parser.add_argument("--workers", type=int, help="start a local Dask cluster")
        parser.add_argument("--scheduler", help="join a running Dask cluster")
        self._options = options = parser.parse_args()
        self.chain = options.chain if chains else "flat"
        self.quick, self.nr = options.quick, self.chain == "nr"
        name = f"{Path(script).stem}-{self.chain}".removesuffix("-flat")
        self.out: Path = options.out or Path("results", f"{name}-quick" if self.quick else name)
        self._searched: list[pd.DataFrame] = []

    def budget(self, trials: int) -> int:
        """This many trials, or far fewer with --quick."""
        return max(2, trials // 100) if self.quick else trials

    def coded(self, points: list[Point], metric: str = "bler", slots: int = 512) -> Study:
        """A study of the 5G-style link, to these slots or 200 block errors a point."""
        points = [{"chain": "nr", **point} for point in points]
        return Study(points, self.budget(slots), errors=200, batch_size=32, metric=metric)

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

    def search(
        self, part: str, points: list[Point], metric: str, level: float, tolerance: float, most: int
    ) -> pd.DataFrame:
        """Search for the SNRs at an error rate, with at most ``most`` trials at one SNR.

        ``results.csv`` in the scenario's folder gathers the curves of all its searches.
        """
        how: Point = {"workers": self._options.workers, "scheduler": self._options.scheduler}
        how |= {"tolerance": 2 if self.quick else tolerance, "trials": self.budget(most)}
        try:
            results = search_snr(points, self.out / part, level, metric, **how)
        except ValueError as error:
            raise SystemExit(f"error: {error}") from None
        print(table(results), flush=True)
        self._searched.append(results)
        gathered = pd.concat(self._searched)
        last = ["target", "snr_db", "snr_db_low", "snr_db_high", "trials", "outcome"]
        gathered = gathered[[*gathered.columns.drop(last), *last]]
        gathered.to_csv(self.out / "results.csv", index=False, float_format="%.6g")
        return results

    def write_gains(self, gains: list[pd.DataFrame], name: str = "gains.csv") -> None:
        """Store and print these results of ``snr_gain`` as one table."""
        rows = pd.concat(gains)
        last = ["target", *rows.filter(like="snr_").columns, "trials", "paired"]
        rows = rows[[*rows.columns.drop(last), *last]]
        rows.to_csv(self.out / name, index=False, float_format="%.4g")
        shown = ["label", "precoder", "baseline", "channel", "csi", "receiver", *last[:-2]]
        print(rows.filter(shown).round(2).to_string(index=False))
