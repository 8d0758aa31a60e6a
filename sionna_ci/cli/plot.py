"""The command ``plot``: its flags, and what it does."""

import argparse
from pathlib import Path
from typing import Any

from .. import checks

# The flags that are keywords of ``study.plot`` as they stand.
_PASSED_ON = (
    *("curves", "panels", "title", "xlabel", "ylabel", "xlim", "ylim"),
    *("width", "height", "legend", "log_det"),
)


def _texts(text: str) -> list[str]:
    return text.split(",")


def _pair(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (name and sign):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name, an equals sign and a value")
    return name, value


def _limits(text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (float(end) if end else None for end in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not LOW,HIGH, as in 1e-5,1") from None
    return low, high


def _width(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def add_to(subparsers: Any) -> None:
    """Add the command to what ``add_subparsers`` gave."""
    parser = subparsers.add_parser("plot", help="plot results again", allow_abbrev=False)
    parser.set_defaults(action=_plot)
    parser.add_argument("folder", help="a result folder, or a CSV file by itself")
    parser.add_argument("--out", metavar="FILE", help="default FOLDER/plot; written as PNG and PDF")

    add = parser.add_argument_group("what is shown").add_argument
    add("--metric", type=str.lower, help="ber, ser, bler, goodput, rate, feasible, aclr_db, ...")
    add("--x", metavar="SETTING", help="the setting on the horizontal axis")
    add(
        "--select",
        type=_pair,
        action="append",
        metavar="SETTING=A,B",
        help="only these values, in this order, as in precoder=ci,rzf; may be repeated",
    )
    add("--curves", type=_texts, metavar="SETTINGS", help="a curve for each value of these")
    add("--panels", type=_texts, metavar="SETTINGS", help="a panel for each value of these")
    add(
        "--best-of",
        action="store_true",
        help="the best users, modulation or MCS, and back-off for each precoder and SNR",
    )
    add("--min-aclr-db", type=float, metavar="DB", help="the least for --best-of (default 45)")
    add("--per-user", action="store_true", help="each user by itself")
    add(
        "--log-det",
        action=argparse.BooleanOptionalAction,
        help="the log-det rate beside rates (by default only with --best-of)",
    )

    add = parser.add_argument_group("how it looks").add_argument
    add("--width", type=_width, help="single or double for a journal's columns, or inches")
    add("--height", type=float, metavar="INCHES", help="by default what the panels need")
    add(
        "--label",
        type=_pair,
        action="append",
        metavar="NAME=TEXT",
        help="your words for a value or a setting, as in ci=Proposed; may be repeated",
    )
    add("--title", metavar="TEXT", help="in place of the shared settings; '' for none")
    for axis, which in (("x", "horizontal"), ("y", "vertical")):
        add(f"--{axis}label", metavar="TEXT", help=f"of the {which} axis")
        add(f"--{axis}lim", type=_limits, metavar="LOW,HIGH", help="its ends; one may be left out")
    add(
        "--legend",
        default="below",
        metavar="PLACE",
        help="below (default), none, best, or a place in the first panel such as 'lower left'",
    )


def _plot(options: dict[str, Any]) -> None:
    best, least = options["best_of"], options["min_aclr_db"]
    if least is not None and not best:
        raise ValueError("--min-aclr-db needs --best-of.")
    demands: dict[str, Any] = {}
    if least is not None:
        demands["min_aclr_db"] = checks.number("--min-aclr-db", least)
    select: dict[str, list[str]] = {}
    for name, values in options["select"] or []:
        select.setdefault(name, []).extend(_texts(values))

    from .. import study
    from ..study.plotting.drawing import file_stem
    from ..study.plotting.layout import selected
    from ..study.plotting.plots import overview

    source, metric = Path(options["folder"]), options["metric"]
    loaded = study.load(source, per_user=options["per_user"])
    if "outcome" in loaded and metric not in (None, "snr_db") and source.is_dir():
        loaded = study.load(source / "points.csv")
    # Before the best-of view, so that only the selected rows compete.
    results = selected(loaded, select)
    results.attrs = loaded.attrs
    if best:
        results = study.best_of(results, metric, **demands)
    elif not (metric or options["x"] or options["curves"] or options["panels"]):
        results, metric = overview(results)

    path = options["out"] or _usual_path(source, best, options["per_user"])
    looks = {name: options[name] for name in _PASSED_ON}
    study.plot(
        results, metric, options["x"], path=path, labels=dict(options["label"] or []), **looks
    )
    stem = file_stem(path)
    print(f"Wrote {stem}.png and {stem}.pdf")


def _usual_path(source: Path, best: bool, per_user: bool) -> Path:
    view = "best_of" if best else "users" if per_user else None
    if source.is_file():
        return source.with_name(f"{source.stem}_{view}" if view else source.stem)
    return source / (view or "plot")
