"""The commands and their flags."""

import argparse
from typing import NoReturn

from .. import __version__, names
from . import commands
from .info import info
from .values import choices, count, numbers, own_or, per_user, target

_BEST_OF = "show the best users, modulation or MCS, and back-off for each precoder and SNR"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _texts(text: str) -> list[str]:
    return text.split(",")


def _add_shared(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(action=commands.simulate)
    whole, real = numbers(int), numbers(float)
    add = parser.add_argument_group(
        "link (numbers sweep as a,b or start:step:stop; names as a,b)"
    ).add_argument
    add("--users", type=whole, metavar="K", help="required, unless --channel-axes tells")
    add("--antennas", type=whole, metavar="NT", help="required, unless --channel-axes tells")
    chains = [f"{name} ({chain.title})" for name, chain in names.CHAINS.items()]
    add(
        "--modulation",
        type=_texts,
        help="qpsk, 16qam (default), 64qam, 8psk, ..., or for each user as in qpsk+16qam",
    )
    add(
        "--chain",
        type=choices(names.CHAINS),
        help=f"{', '.join(chains)}; default flat. Flags for nr are for pdsch too",
    )
    add(
        "--channel",
        type=own_or(names.CHANNELS),
        help="rayleigh; with nr also tdl-a (default) to tdl-e, cdl-a to cdl-e, umi, uma, rma, "
        "or your own Sionna model as file.py:model",
    )
    add("--topology", type=_texts, metavar="FILE.py:FUNCTION", help="nr: drops for umi, uma, rma")
    add("--correlation", type=real, help="between antennas of the rayleigh channel")
    add("--channel-file", metavar="FILE", help="your own channels: .npy, .npz, .mat or HDF5")
    add("--channel-variable", metavar="NAME", help="the array in that file: H, s.H or re,im")
    add("--channel-axes", metavar="AXES", help="its axes, such as users,antennas,draws")
    add(
        "--keep-channel-scale",
        dest="normalize_channel",
        action="store_const",
        const=False,
        help="do not scale the file to a mean gain of 1",
    )
    add(
        "--user-pool",
        action="store_const",
        const=True,
        help="draw K users from all receivers of the file for each trial",
    )
    add("--fft-size", type=whole, help="nr: subcarriers (default 24)")
    add("--delay-spread", type=real, metavar="SECONDS", help="nr: of tdl and cdl (default 100e-9)")
    add("--speed", type=real, metavar="M/S", help="nr: of the users (default 0)")
    add("--path-loss", action="store_const", const=True, help="nr: keep it in umi, uma and rma")
    add = parser.add_argument_group("run").add_argument
    add("--out", required=True, metavar="DIR", help="result folder, to begin, resume or extend")
    add(
        "--trials",
        type=count,
        help="channel draws per point (default 10000 for uncoded flat error rates, else 256; "
        "snr takes what it needs, up to 2e7 symbol vectors)",
    )
    add("--seed", type=count, default=1, help="default 1")
    add("--batch-size", type=count, help="trials that are saved together")
    add("--workers", type=count, metavar="N", help="start a local Dask cluster")
    add("--scheduler", metavar="ADDRESS", help="join a running Dask cluster")
    add(
        "--worker-timeout",
        type=count,
        metavar="SECONDS",
        help="how long to wait while the cluster has no worker (default 60)",
    )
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


def _add_amplifier(parser: argparse.ArgumentParser) -> None:
    real = numbers(float)
    add = parser.add_argument_group(
        "amplifier (nr and pdsch; the SNR refers to saturation)"
    ).add_argument
    add("--amplifier", type=choices(names.AMPLIFIERS), help="clipper, rapp or linear (no limit)")
    add("--back-off-db", type=real, metavar="DB", help="from saturation (default 0)")
    add("--smoothness", type=real, metavar="P", help="of rapp (default 3)")
    add("--cfr", type=choices(names.CFR), help="none (default), clip-filter, nearest, null-space")
    add("--cfr-headroom-db", type=real, metavar="DB", help="its limit below saturation (default 0)")
    add("--regularization", type=real, help="a factor on the precoder's noise variance (default 1)")


def _add_comparison(parser: argparse.ArgumentParser) -> None:
    whole, real = numbers(int), numbers(float)
    add = parser.add_argument_group("precoders and receivers").add_argument
    add(
        "--precoders",
        dest="precoder",
        type=own_or(names.PRECODERS),
        default="rzf,ci,ci-mmse",
        metavar="NAMES",
        help=f"of {', '.join(names.PRECODERS)}, or your own as file.py:function or "
        "module:function (default rzf,ci,ci-mmse)",
    )
    add(
        "--mcs",
        dest="mcs_index",
        type=per_user(int),
        metavar="INDEX",
        help="nr: PDSCH MCS, which sets modulation and rate; for each user as in 4+13",
    )
    add("--mcs-table", type=whole, help="nr: 1 (default) to 4")
    add("--coderate", type=real, help="LDPC rate instead of an MCS (default uncoded)")
    add("--block-size", type=whole, help="flat: vectors with one channel and gain (default 1)")
    add("--bundle-size", type=whole, help="nr: subcarriers with one gain (default 24)")
    add(
        "--csi",
        type=choices(names.CSI),
        help="transmitter's knowledge: perfect (default), noisy, outdated",
    )
    add("--csi-error-db", type=real, metavar="DB", help="if noisy (default -20)")
    add("--csi-delay", type=real, metavar="SECONDS", help="nr: if outdated (default 2e-3)")
    add(
        "--receiver",
        type=choices((*names.RECEIVERS, *names.PDSCH_RECEIVERS)),
        help="nr: pilots (default), true-gain, or element-gain as in the paper; "
        "pdsch: plain (default), aware or nearest-point",
    )
    add("--dmrs-type", type=whole, help="pdsch: 1 or 2 (default by the number of users)")
    add("--dmrs-length", type=whole, help="pdsch: 1 or 2 symbols (default by the number of users)")
    add("--dmrs-additional-position", type=whole, help="pdsch: 0 (default) to 3")
    add = parser.add_argument_group("users that differ (a value for each, as a+b+c)").add_argument
    add("--path-loss-db", type=_texts, metavar="DB+DB", help="such as 0+10+20")
    add("--weights", type=_texts, metavar="W+W", help="of the users' gains; 0 is not served")
    add("--power-control", type=real, help="the share of the path loss to make up for, 0 to 1")
    _add_amplifier(parser)


def parser() -> argparse.ArgumentParser:
    """Each command sets ``action``, the function that takes its options."""
    parser = _Parser(prog="sionna-ci", description="Constructive-interference precoding studies.")
    parser.add_argument("--version", action="version", version=f"sionna-ci {__version__}")
    kinds = parser.add_subparsers(dest="command", required=True)

    ber = kinds.add_parser("ber", help="error rates of precoders", allow_abbrev=False)
    _add_shared(ber)
    _add_grid(ber)
    _add_comparison(ber)
    ber.add_argument("--errors", type=count, help="stop a point after this many block errors")

    rate = kinds.add_parser("rate", help="sum rates, without decoding", allow_abbrev=False)
    _add_shared(rate)
    _add_grid(rate)
    _add_comparison(rate)

    snr = kinds.add_parser("snr", help="the SNR at a target error rate", allow_abbrev=False)
    _add_shared(snr)
    _add_comparison(snr)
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

    again = kinds.add_parser("plot", help="plot results again", allow_abbrev=False)
    again.set_defaults(action=commands.plot)
    again.add_argument("folder", help="a result folder, or a CSV file by itself")
    again.add_argument(
        "--metric",
        type=str.lower,
        help="ber, ser, bler, goodput, rate, feasible, iterations, aclr_db, ...",
    )
    again.add_argument("--x", help="the setting on the horizontal axis")
    _add_best_of(again)
    again.add_argument("--per-user", action="store_true", help="each user by itself")
    again.add_argument("--out", metavar="FILE", help="default FOLDER/plot; written as PNG and PDF")

    kinds.add_parser("info", help="versions, and the solver's backend").set_defaults(action=info)
    return parser
