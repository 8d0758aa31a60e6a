"""The options that all scenarios take."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from sionna_ci.study import Study, run, table

PAPER_PRECODERS = ["zf", "rzf", "ci-cf", "ci", "ci-opt"]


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

    def link(self, coded: bool = True) -> dict[str, Any]:
        """The paper's setting, or the 5G-style chain: TDL-A, pilots only, LDPC at rate 3/4."""
        if not self.nr:
            return {}
        return {"chain": "nr", "channel": "tdl-a", "coderate": 0.75 if coded else None}

    def budget(self, flat: int, nr: int) -> int:
        """The number of trials on this chain, or far fewer with --quick."""
        trials = nr if self.nr else flat
        return max(1, trials // (64 if self.nr else 20)) if self.quick else trials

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
