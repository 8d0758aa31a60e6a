"""What the commands do."""

from pathlib import Path
from typing import Any

from .. import checks, names
from ..settings import SETTINGS

_RUN_OPTIONS = ("workers", "scheduler", "worker_timeout", "timing")
_STUDY_OPTIONS = ("trials", "errors", "seed", "batch_size", "reference_trials", "framework")
_SEARCH_OPTIONS = ("tolerance", "max_snr_db")
_OF_A_FILE = ("channel_variable", "channel_axes", "normalize_channel", "user_pool")


def simulate(options: dict[str, Any]) -> None:
    """``ber``, ``rate``, ``snr`` and ``feasibility``."""
    link = {name: value for name, value in options.items() if value is not None}
    command, out, quiet = (link.pop(name) for name in ("command", "out", "quiet"))
    best, target = _best_of(link), link.pop("target", None)
    how, budget = (
        {name: link.pop(name) for name in group if name in link}
        for group in (_RUN_OPTIONS + _SEARCH_OPTIONS, _STUDY_OPTIONS)
    )
    for name, values in link.pop("set", ()):
        link.setdefault(name, []).extend(values)
    _check_together(link)

    from ..study import Study, run, search_snr, sweep

    if not {"users", "antennas"} <= set(link):
        link = {**_sizes_in_file(link), **link}
    if target:
        metric, level = target
        results = search_snr(sweep(**link), out, level, metric, **budget, **how, progress=not quiet)
        return _report(results, "snr_db", Path(out), best)
    coded = "mcs_index" in link or "coderate" in link
    costly = coded or command == "rate" or any(_on_grid(link))
    budget.setdefault("trials", 256 if costly else 10_000)
    metric = {"feasibility": "feasible", "rate": "rate"}.get(command, "bler" if coded else "ber")
    link["snr_db"] = link.pop("snr_db")  # last, so that the rows of a curve stand together
    results = run(Study(sweep(**link), **budget, metric=metric), out, **how, progress=not quiet)
    _report(results, metric, Path(out), best)


def gain(options: dict[str, Any]) -> None:
    """``gain``."""
    best, (metric, level) = _best_of(options), options["target"] or (None, None)

    from .. import study
    from ..study.statistics import setting_columns
    from ..study.storing.folder import replace
    from ..study.storing.tables import csv_text

    results = study.load(options["folder"])
    if best is not None:
        results = study.best_of(results, None if "outcome" in results else metric, **best)
    gains = study.snr_gain(results, options["baseline"], level, metric)
    varied = [name for name in setting_columns(gains) if gains[name].nunique(dropna=False) > 1]
    shown = gains[list(dict.fromkeys(["precoder", *varied]))].fillna("-")
    for name, title in (("snr_db", "SNR"), ("baseline_snr_db", "baseline")):
        shown[title] = gains[name].map("{:.2f}".format)
    limits = gains[["snr_gain_db", "snr_gain_db_low", "snr_gain_db_high"]].to_numpy()
    shown["gain"] = ["{:.2f} [{:.2f}, {:.2f}]".format(*row) for row in limits]
    shown["interval"] = gains["paired"].map({True: "paired", False: "cautious"})
    print(f"SNR gain (dB) at {gains['target'][0]}\n{shown.to_string(index=False)}")
    if options["out"]:
        replace(Path(options["out"]), csv_text(gains.to_dict("records")))


def _best_of(options: dict[str, Any]) -> dict[str, Any] | None:
    """Take out the flags of the best-of view, and give its keywords if it is wanted."""
    wanted, least = options.pop("best_of", False), options.pop("min_aclr_db", None)
    keywords = {"metric": metric} if (metric := options.pop("best_by", None)) else {}
    if least is not None:
        keywords["min_aclr_db"] = checks.number("--min-aclr-db", least)
    if keywords and not wanted:
        raise ValueError(f"{'--best-by' if metric else '--min-aclr-db'} needs --best-of.")
    return keywords if wanted else None


def _on_grid(link: dict[str, Any]) -> list[bool]:
    return [bool(names.CHAINS[chain].subcarriers) for chain in link.get("chain", ["flat"])]


def _report(results: Any, metric: str, out: Path, best: dict | None) -> None:
    from .. import study
    from ..study.running.runner import write_best_of
    from ..study.storing.folder import USERS

    print(study.table(results, metric))
    if (out / USERS).exists() and metric in (each := study.load(out, per_user=True)):
        print(f"\n{study.table(each, metric)}")
    if best is not None:
        print(f"\nBest of each precoder: {study.table(write_best_of(results, out, best))}")
    stems = ("results", "plot", "users", "points", "best_of", "timing")
    files = [stem + end for stem in stems for end in (".csv", ".png", ".pdf")]
    *most, last = [name for name in files if (out / name).exists()]
    print(f"Wrote {', '.join(most)} and {last} to {out}" if most else f"Wrote {last} to {out}")


def _check_together(link: dict[str, Any]) -> None:
    """Refuse flags that need another one, in the words of the command line."""
    for modulation in link.get("modulation", []):
        for name in modulation.split("+"):
            names.parse_modulation(name)
    for row in SETTINGS.values():
        if (
            row.name in link
            and row.needs
            and set(link.get(row.needs[0], ())).isdisjoint(row.needs[1])
        ):
            other, values = SETTINGS[row.needs[0]], " or ".join(row.needs[1])
            raise ValueError(f"{row.option} needs {other.option} {values}.")
    if "mcs_index" in link and not all(_on_grid(link)):
        raise ValueError("--mcs needs --chain nr or pdsch. The flat chain takes --coderate.")
    if set(link.get("channel", [])) - {"rayleigh"} and not all(_on_grid(link)):
        raise ValueError("The flat link has only the rayleigh channel. Add --chain nr or pdsch.")
    if "channel_file" not in link:
        if not {"users", "antennas"} <= set(link):
            raise ValueError("--users and --antennas are required.")
        for name in filter(link.__contains__, _OF_A_FILE):
            raise ValueError(f"{SETTINGS[name].option} needs --channel-file.")
    if "user_pool" in link and "users" not in link:
        raise ValueError("--user-pool needs --users, the number to draw for each trial.")


def _sizes_in_file(link: dict[str, Any]) -> dict[str, int]:
    from ..channels.files import read_for

    first = {name: value[0] if isinstance(value, list) else value for name, value in link.items()}
    reading = read_for(first)
    return {"users": reading.receivers, "antennas": reading.antennas}
