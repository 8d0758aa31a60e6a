"""What the commands do."""

from pathlib import Path
from typing import Any

from .. import names

_RUN_OPTIONS = ("workers", "scheduler", "worker_timeout")
_STUDY_OPTIONS = ("trials", "errors", "seed", "batch_size", "reference_trials")
_FILE_FLAGS = {
    "channel_variable": "--channel-variable",
    "channel_axes": "--channel-axes",
    "normalize_channel": "--keep-channel-scale",
    "user_pool": "--user-pool",
}


def simulate(options: dict[str, Any]) -> None:
    """``ber`` and ``feasibility``."""
    link = {name: value for name, value in options.items() if value is not None}
    command, out, quiet = (link.pop(name) for name in ("command", "out", "quiet"))
    how, budget = (
        {name: link.pop(name) for name in group if name in link}
        for group in (_RUN_OPTIONS, _STUDY_OPTIONS)
    )
    _check_together(link)

    from ..study import Study, run, sweep, table

    if not {"users", "antennas"} <= set(link):
        link = {**_sizes_in_file(link), **link}
    coded = "mcs_index" in link or "coderate" in link
    budget.setdefault("trials", 256 if coded or "nr" in link.get("chain", []) else 10_000)
    metric = "feasible" if command == "feasibility" else "bler" if coded else "ber"
    link["snr_db"] = link.pop("snr_db")  # last, so that the rows of a curve stand together
    results = run(Study(sweep(**link), **budget, metric=metric), out, **how, progress=not quiet)
    print(table(results, metric))
    plots = ", plot.png and plot.pdf" * Path(out, "plot.png").exists()
    print(f"Wrote results.csv{plots} to {out}")


def _check_together(link: dict[str, Any]) -> None:
    """Refuse flags that need another one, in the words of the command line."""
    for modulation in link.get("modulation", []):
        names.parse_modulation(modulation)
    for option, needed in names.CSI_OPTIONS.items():
        if option in link and needed not in link.get("csi", []):
            raise ValueError(f"--{option.replace('_', '-')} needs --csi {needed}.")
    if "mcs_index" in link and link.get("chain") != ["nr"]:
        raise ValueError("--mcs needs --chain nr. The flat chain takes --coderate.")
    if set(link.get("channel", [])) - {"rayleigh"} and link.get("chain") != ["nr"]:
        raise ValueError("The flat link has only the rayleigh channel. Add --chain nr.")
    if "channel_file" not in link:
        if not {"users", "antennas"} <= set(link):
            raise ValueError("--users and --antennas are required.")
        for option, flag in _FILE_FLAGS.items():
            if option in link:
                raise ValueError(f"{flag} needs --channel-file.")
    if "user_pool" in link and "users" not in link:
        raise ValueError("--user-pool needs --users, the number to draw for each trial.")


def _sizes_in_file(link: dict[str, Any]) -> dict[str, int]:
    from ..study.files import read_for

    first = {name: value[0] if isinstance(value, list) else value for name, value in link.items()}
    reading = read_for(first)
    return {"users": reading.receivers, "antennas": reading.antennas}


def plot(options: dict[str, Any]) -> None:
    """``plot``."""
    from .. import study
    from ..study.plots import file_stem

    source = Path(options["folder"])
    beside = source.with_suffix("") if source.is_file() else source / "plot"
    path = options["out"] or beside
    study.plot(study.load(source), options["metric"], options["x"], path=path)
    stem = file_stem(path)
    print(f"Wrote {stem}.png and {stem}.pdf")
