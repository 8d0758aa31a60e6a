"""The commands and their flags."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from .. import __version__
from ..settings import FRAMEWORKS, SETTINGS, Setting
from . import commands, plot
from .info import info
from .values import baseline, count, numbers, precoder_setting, target, values_of

_BEST_OF = "show the best load and tuning of each precoder"
_HEADINGS = {
    "link": "link (numbers sweep as a,b or start:step:stop; names as a,b)",
    "comparison": "precoders and receivers",
    "users": "users that differ (a value for each, as a+b+c)",
    "amplifier": "amplifier (nr and pdsch; the SNR refers to saturation)",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _add_settings(parser: argparse.ArgumentParser, group: str) -> Callable[..., Any]:
    """Add the flags of a group of the table, and give the function that adds more to it."""
    add = parser.add_argument_group(_HEADINGS[group]).add_argument
    for row in SETTINGS.values():
        if row.group == group and row.help:
            add(row.option, dest=row.name, help=row.help, **_reading(row))
    return add


def _reading(row: Setting) -> dict[str, Any]:
    if row.kind is bool:  # A flag with a name of its own turns the setting off.
        return {"action": "store_const", "const": not row.flag}
    usual = {int: "N", float: "X", str: "NAME"}[row.kind]
    unit = "SECONDS" if row.unit == "s" else row.unit.upper()
    return {"type": values_of(row), "metavar": row.metavar or unit or usual}


def _add_shared(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(action=commands.simulate)
    _add_settings(parser, "link")
    add = parser.add_argument_group("run").add_argument
    add("--out", required=True, metavar="DIR", help="result folder, to begin, resume or extend")
    add(
        "--trials",
        type=count,
        help="channel draws per point (default 10000 for uncoded flat error rates, else 256; "
        "snr takes what it needs, up to 2e7 symbol vectors)",
    )
    add("--seed", type=count, default=1, help="default 1")
    add(
        "--framework",
        help=f"{', '.join(FRAMEWORKS)} (default: that of the installed Sionna, or else numpy)",
    )
    add("--batch-size", type=count, help="trials that are saved together")
    add("--workers", type=count, metavar="N", help="start a local Dask cluster")
    add("--scheduler", metavar="ADDRESS", help="join a running Dask cluster")
    add(
        "--worker-timeout",
        type=count,
        metavar="SECONDS",
        help="how long to wait while the cluster has no worker (default 60)",
    )
    add("--timing", action="store_true", help="also time each precoder, into timing.csv")
    add("--quiet", action="store_true", help="no progress bar")


def _add_grid(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--snr",
        dest="snr_db",
        type=numbers(float),
        default="10:5:40",
        metavar="DB",
        help="total transmit power over noise (default 10:5:40)",
    )
    add("--reference-trials", type=count, help="a smaller budget for ci-opt")
    _add_best_of(parser)


def _add_best_of(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--best-of", action="store_true", help=_BEST_OF)
    add("--min-aclr-db", type=float, metavar="DB", help="the least for --best-of (default 45)")


def _add_comparison(parser: argparse.ArgumentParser) -> None:
    _add_settings(parser, "comparison")(
        "--set",
        type=precoder_setting,
        action="append",
        metavar="KEYWORD=VALUES",
        help="a setting of the precoders that have it, such as alpha=0.1,0.2 or gain=measured; "
        "may be repeated",
    )
    parser.set_defaults(precoder="rzf,ci,ci-mmse")
    _add_settings(parser, "users")
    _add_settings(parser, "amplifier")


def parser() -> argparse.ArgumentParser:
    """Each command sets ``action``, the function that takes its options."""
    parser = _Parser(prog="sionna-ci", description="Constructive-interference precoding studies.")
    parser.add_argument("--version", action="version", version=f"sionna-ci {__version__}")
    kinds = parser.add_subparsers(dest="command", required=True)

    ber = kinds.add_parser("ber", help="error rates of precoders", allow_abbrev=False)
    _add_shared(ber)
    _add_grid(ber)
    _add_comparison(ber)
    ber.add_argument(
        "--best-by",
        type=str.lower,
        choices=("goodput", "bler", "ber", "ser"),
        help="what --best-of goes by (default goodput); an error rate keeps the load fixed",
    )
    ber.add_argument("--errors", type=count, help="stop a point after this many block errors")

    rate = kinds.add_parser("rate", help="sum rates, without decoding", allow_abbrev=False)
    _add_shared(rate)
    _add_grid(rate)
    _add_comparison(rate)

    snr = kinds.add_parser("snr", help="the SNR at a target error rate", allow_abbrev=False)
    _add_shared(snr)
    _add_comparison(snr)
    _add_best_of(snr)
    add = snr.add_argument
    add("--target", type=target, required=True, help="such as bler=0.1, ber=1e-3 or ser=1e-2")
    add("--tolerance", type=float, metavar="DB", help="half the 95%% interval (default 0.2)")
    add(
        "--max-snr",
        dest="max_snr_db",
        type=float,
        metavar="DB",
        help="a curve that is still above the target here has a floor (default 64)",
    )

    feasibility = kinds.add_parser(
        "feasibility", help="how often CI can serve K > Nt users", allow_abbrev=False
    )
    _add_shared(feasibility)
    # The verdict does not depend on the noise.
    feasibility.set_defaults(precoder="ci", snr_db=30)

    gain = kinds.add_parser(
        "gain", help="the SNR that is saved over a baseline", allow_abbrev=False
    )
    gain.set_defaults(action=commands.gain)
    add = gain.add_argument
    add("folder", help="a result folder of snr or ber")
    add(
        "--baseline",
        type=baseline,
        required=True,
        help="a precoder, or settings such as precoder=rzf,cfr=null-space",
    )
    add("--target", type=target, help="such as bler=0.1; a search has its own")
    _add_best_of(gain)
    add("--out", metavar="FILE.csv", help="also write the table")

    plot.add_to(kinds)
    kinds.add_parser("info", help="versions, and the solver's backend").set_defaults(action=info)
    return parser
