"""The ``sionna-ci`` command. Heavy imports wait until the arguments have been checked."""

import argparse
import math
import os
import re
import sys
import warnings
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NoReturn

from . import __version__, names

_MOST_VALUES = 1000
_RUN_OPTIONS = ("command", "out", "workers", "scheduler", "quiet")
_STUDY_OPTIONS = ("trials", "errors", "seed", "batch_size", "reference_trials")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _numbers(kind: type) -> Callable[[str], list]:
    """A parser for "8", "4,8" and "start:step:stop" with the stop included."""

    def parse(text: str) -> list:
        values: list = []
        for item in text.split(","):
            try:
                parts = [kind(part) for part in item.split(":")]
                start, step, stop = parts if len(parts) > 1 else (parts[0], 1, parts[0])
                count = math.floor((stop - start) / step + 1e-9) + 1
            except (ValueError, ZeroDivisionError, OverflowError):
                count = 0
            if not 0 < count <= _MOST_VALUES:
                what = "whole number" if kind is int else "number"
                raise argparse.ArgumentTypeError(
                    f"{text!r} is not a {what}, a list a,b or a range start:step:stop of 1 to "
                    f"{_MOST_VALUES} values"
                )
            if count == 1 and start != stop:
                raise argparse.ArgumentTypeError(
                    f"{item!r} has one value only. The order is start:step:stop, as in MATLAB"
                )
            values += [round(start + i * step, 9) for i in range(count)]
        return values

    return parse


def _names(choices: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        try:
            return [names.canonical("it", name, choices) for name in text.split(",")]
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def _count(text: str) -> int:
    if not re.fullmatch(r"\d[\d_]*(e\d{1,2})?", text.lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number such as 1000 or 1e5")
    return int(float(text)) if "e" in text.lower() else int(text)


def _add_shared(parser: argparse.ArgumentParser) -> None:
    whole, real = _numbers(int), _numbers(float)
    add = parser.add_argument_group(
        "link (numbers sweep as a,b or start:step:stop; names as a,b)"
    ).add_argument
    add("--users", type=whole, metavar="K", help="required, unless --channel-axes tells")
    add("--antennas", type=whole, metavar="NT", help="required, unless --channel-axes tells")
    add(
        "--modulation",
        type=lambda text: text.split(","),
        help="qpsk, 16qam (default), 64qam, 8psk, ...",
    )
    add("--chain", type=_names(("flat", "nr")), help="flat (default), or nr for the 5G-style link")
    add(
        "--channel",
        type=_names(names.CHANNELS),
        help="rayleigh; with nr also tdl-a (default) to tdl-e, cdl-a to cdl-e, umi, uma, rma",
    )
    add("--correlation", type=real, help="between antennas of the rayleigh channel")
    add("--channel-file", metavar="FILE", help="your own channels: .npy, .npz or .mat")
    add("--channel-variable", metavar="NAME", help="the array in that file")
    add("--channel-axes", metavar="AXES", help="its axes, such as users,antennas,draws")
    add(
        "--keep-channel-scale",
        dest="normalize_channel",
        action="store_const",
        const=False,
        help="do not scale the file to a mean gain of 1",
    )
    add("--fft-size", type=whole, help="nr: subcarriers (default 24)")
    add("--delay-spread", type=real, metavar="SECONDS", help="nr: of tdl and cdl (default 100e-9)")
    add("--speed", type=real, metavar="M/S", help="nr: of the users (default 0)")
    add("--path-loss", action="store_const", const=True, help="nr: keep it in umi, uma and rma")
    add = parser.add_argument_group("run").add_argument
    add("--out", required=True, metavar="DIR", help="result folder; the same command resumes it")
    add(
        "--trials",
        type=_count,
        help="channel draws per point (default 10000 uncoded and flat, else 256)",
    )
    add("--seed", type=_count, default=1, help="default 1")
    add("--batch-size", type=_count, help="trials that are saved together")
    add("--workers", type=_count, metavar="N", help="start a local Dask cluster")
    add("--scheduler", metavar="ADDRESS", help="join a running Dask cluster")
    add("--quiet", action="store_true", help="no progress bar")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sionna-ci", description="Constructive-interference precoding studies.")
    parser.add_argument("--version", action="version", version=f"sionna-ci {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    whole, real = _numbers(int), _numbers(float)

    ber = commands.add_parser("ber", help="error rates of precoders", allow_abbrev=False)
    _add_shared(ber)
    add = ber.add_argument_group("error rates").add_argument
    add(
        "--snr",
        dest="snr_db",
        type=real,
        default="10:5:40",
        metavar="DB",
        help="total transmit power over noise (default 10:5:40)",
    )
    add(
        "--precoders",
        dest="precoder",
        type=_names(names.PRECODERS),
        default="rzf,ci,ci-mmse",
        metavar="NAMES",
        help=f"of {', '.join(names.PRECODERS)} (default rzf,ci,ci-mmse)",
    )
    add(
        "--mcs",
        dest="mcs_index",
        type=whole,
        metavar="INDEX",
        help="nr: PDSCH MCS, which sets modulation and rate",
    )
    add("--mcs-table", type=whole, help="nr: 1 (default) to 4")
    add("--coderate", type=real, help="LDPC rate instead of an MCS (default uncoded)")
    add("--block-size", type=whole, help="flat: vectors with one channel and gain (default 1)")
    add("--bundle-size", type=whole, help="nr: subcarriers with one gain (default 24)")
    add(
        "--csi",
        type=_names(names.CSI),
        help="transmitter's knowledge: perfect (default), noisy, outdated",
    )
    add("--csi-error-db", type=real, metavar="DB", help="if noisy (default -20)")
    add("--csi-delay", type=real, metavar="SECONDS", help="nr: if outdated (default 2e-3)")
    add("--receiver", type=_names(names.RECEIVERS), help="nr: pilots (default) or true-gain")
    add("--errors", type=_count, help="stop a point after this many block errors")
    add("--reference-trials", type=_count, help="a smaller budget for ci-opt")

    feasibility = commands.add_parser(
        "feasibility", help="how often CI can serve K > Nt users", allow_abbrev=False
    )
    _add_shared(feasibility)
    # The verdict does not depend on the noise.
    feasibility.set_defaults(precoder="ci", snr_db=30)

    again = commands.add_parser("plot", help="plot a result folder again", allow_abbrev=False)
    again.add_argument("folder")
    again.add_argument(
        "--metric", type=str.lower, help="ber, ser, bler, goodput, feasible or iterations"
    )
    again.add_argument("--x", help="the setting on the horizontal axis")
    again.add_argument("--out", metavar="FILE", help="default FOLDER/plot; written as PNG and PDF")
    return parser


def _simulate(options: dict[str, Any]) -> None:
    given = {name: value for name, value in options.items() if value is not None}
    link = {
        name: value for name, value in given.items() if name not in _RUN_OPTIONS + _STUDY_OPTIONS
    }
    for modulation in link.get("modulation", []):
        names.parse_modulation(modulation)
    for option, needed in names.CSI_OPTIONS.items():
        if option in link and needed not in link.get("csi", []):
            raise ValueError(f"--{option.replace('_', '-')} needs --csi {needed}.")
    if "mcs_index" in link and link.get("chain") != ["nr"]:
        raise ValueError("--mcs needs --chain nr. The flat chain takes --coderate.")
    if set(link.get("channel", [])) - {"rayleigh"} and link.get("chain") != ["nr"]:
        raise ValueError("The flat link has only the rayleigh channel. Add --chain nr.")
    if "channel_file" not in link and not {"users", "antennas"} <= set(link):
        raise ValueError("--users and --antennas are required.")
    if "channel_file" not in link and {
        "channel_variable",
        "channel_axes",
        "normalize_channel",
    } & set(link):
        raise ValueError(
            "--channel-variable, --channel-axes and --keep-channel-scale need --channel-file."
        )

    from .study import Study, read_channels, run, sweep, table

    if not {"users", "antennas"} <= set(link):
        known = {name: link[name][0] for name in ("users", "antennas") if name in link}
        h = read_channels(
            link["channel_file"],
            variable=link.get("channel_variable"),
            axes=link.get("channel_axes"),
            **known,
        )
        link = {"users": h.shape[1], "antennas": h.shape[2], **link}
    coded = "mcs_index" in link or "coderate" in link
    budget = {"trials": 256 if coded or "nr" in link.get("chain", []) else 10_000}
    budget.update((name, given[name]) for name in _STUDY_OPTIONS if name in given)
    metric = "feasible" if given["command"] == "feasibility" else "bler" if coded else "ber"
    link["snr_db"] = link.pop("snr_db")  # last, so that the rows of a curve stand together
    study = Study(sweep(**link), **budget, metric=metric)
    how = {name: options[name] for name in ("workers", "scheduler")}
    print(table(run(study, given["out"], **how, progress=not given["quiet"]), metric))
    print(f"Wrote results.csv, plot.png and plot.pdf to {given['out']}")


def _plot(options: dict[str, Any]) -> None:
    from .study import load, plot
    from .study.plots import file_stem

    path = options["out"] or Path(options["folder"], "plot")
    plot(load(options["folder"]), options["metric"], options["x"], path=path)
    stem = file_stem(path)
    print(f"Wrote {stem}.png and {stem}.pdf")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and give its exit code."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    warnings.formatwarning = lambda message, *_, **__: f"sionna-ci: warning: {message}\n"
    words: list[str] = []
    for word in sys.argv[1:] if arguments is None else arguments:
        # argparse would take the range -5:5:10 for an option.
        if words and words[-1].startswith("--") and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    try:
        options = vars(_parser().parse_args(words))
        (_plot if options["command"] == "plot" else _simulate)(options)
    except (ValueError, TypeError, OSError, ImportError, RuntimeError, MemoryError) as error:
        print(f"sionna-ci: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("sionna-ci: interrupted. The same command resumes the study.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
