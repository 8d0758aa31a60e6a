"""The paper's Fig. 4 in a minute or two, simulated anew on each run."""

import shutil
import tempfile
from pathlib import Path

from sionna_ci.study import Study, run, sweep, table

if __name__ == "__main__":
    points = sweep(
        precoder=["zf", "rzf", "ci-cf", "ci"], users=8, antennas=8, snr_db=range(15, 46, 5)
    )
    out = Path("results", "demo")
    with tempfile.TemporaryDirectory() as scratch:
        print(table(run(Study(points, trials=100_000), Path(scratch, "demo")), "ber"))
        shutil.copytree(Path(scratch, "demo"), out, dirs_exist_ok=True)
    print(f"Wrote {out / 'plot.png'} and {out / 'results.csv'}")
