"""Copy the named figures, with their tables and settings, from results/ to docs/figures/."""

import shutil
import sys
from pathlib import Path

if __name__ == "__main__":
    for name in sys.argv[1:]:
        source, target = Path("results", name), Path("docs", "figures", name)
        files = {p.name: p for p in source.iterdir() if p.suffix in (".png", ".csv", ".json")}
        if "beside.png" in files:
            files |= {
                "plot.png": files.pop("beside.png"),
                "coded.csv": source / "coded/results.csv",
            }
        target.mkdir(parents=True, exist_ok=True)
        for own, path in files.items():
            shutil.copy(path, target / own)
