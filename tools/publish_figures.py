"""Copy the named figures, with their tables and settings, from results/ to docs/figures/."""

import json
import shutil
import sys
from pathlib import Path

# These scenarios run several studies, and each is published in a folder of its own.
WITH_PARTS = ("limited", "peak_ofdm")


def stands_alone(description: Path) -> bool:
    """Whether a study can be run again without a channel file or a user's code."""
    study = json.loads(description.read_text())["study"]
    return not study["channel_files"] and not study["outputs"]


if __name__ == "__main__":
    for name in sys.argv[1:]:
        source, target = Path("results", name), Path("docs", "figures", name)
        files = {p.name: p for p in source.iterdir() if p.suffix in (".png", ".csv", ".json")}
        if "beside.png" in files:
            files |= {
                "plot.png": files.pop("beside.png"),
                "coded.csv": source / "coded/results.csv",
            }
        if name in WITH_PARTS:
            parts = [
                *filter(stands_alone, source.glob("*/study.json")),
                *source.glob("*/results.csv"),
            ]
            files |= {str(path.relative_to(source)): path for path in parts}
        for relative, path in files.items():
            (target / relative).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, target / relative)
