"""Copy the finished figures, with their tables and settings, from results/ to docs/figures/."""

import shutil
from pathlib import Path

FOLDERS = [
    "fig1_2",
    "coded",
    "required_snr",
    *(f"fig{n}{chain}" for n in range(3, 10) for chain in ("", "-nr")),
]

if __name__ == "__main__":
    for name in FOLDERS:
        target = Path("docs", "figures", name)
        target.mkdir(parents=True, exist_ok=True)
        for path in Path("results", name).glob("*"):
            if path.suffix in (".png", ".csv", ".json"):
                shutil.copy(path, target)
