"""Print the gains and the agreement that docs/paper.md quotes, from the tables in docs/figures."""

from pathlib import Path

from sionna_ci.study import load, required_snr

FIGURES = Path(__file__).parents[1] / "docs" / "figures"

if __name__ == "__main__":
    for name, level in (("fig4", 3e-4), ("fig5", 1e-3), ("fig6", 1e-3)):
        needed = required_snr(load(FIGURES / name), level, "ber").set_index("precoder")
        margin = (needed.snr_db_high - needed.snr_db_low) / 2
        for better, worse in (("ci", "zf"), ("ci", "rzf"), ("ci-cf", "zf"), ("ci-cf", "rzf")):
            gain = needed.snr_db[worse] - needed.snr_db[better]
            # As if the curves were independent. They share their draws, so this is cautious.
            spread = (margin[worse] ** 2 + margin[better] ** 2) ** 0.5
            print(f"{name}, BER {level:g}: {better} over {worse}: {gain:.1f} +- {spread:.1f} dB")

    for number in range(3, 10):
        metric = {3: "iterations", 9: "feasible"}.get(number, "ber")
        flat, grid = (load(FIGURES / f"fig{number}{chain}") for chain in ("", "-nr"))
        keys = ["precoder", "users", "antennas", "modulation", *["snr_db"] * (metric == "ber")]
        flat, grid = (part.drop_duplicates(keys).set_index(keys) for part in (flat, grid))
        flat, grid = flat.align(grid, "inner", axis=0)
        low, high = f"{metric}_low", f"{metric}_high"
        overlap = (flat[low] <= grid[high]) & (grid[low] <= flat[high])
        print(
            f"fig{number}: the intervals of both chains overlap at {overlap.sum()} of {len(grid)}"
        )
