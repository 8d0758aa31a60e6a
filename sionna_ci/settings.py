"""The settings of a study's points, each declared once.

Points, the command line, result tables and plots all read this table. A new keyword of a link or a
new field of ``Amplifier`` needs one row here. Importing this loads nothing heavy.
"""

from collections.abc import Collection
from typing import NamedTuple

from . import names

# A point gives its precoder the keyword `alpha` as "precoder_alpha". So no keyword of a user's can
# be mistaken for a setting of a link or for a result, today or later.
PRECODER_PREFIX = "precoder_"
FRAMEWORKS = ("tensorflow", "torch", "numpy")


class Setting(NamedTuple):
    """A column that says what was simulated.

    Attributes:
        name: in points and tables, and the keyword of a link or an amplifier.
        kind: of one value or entry: str, int, float or bool. ``object`` is any of them.
        words: on an axis, without the unit. For a bool, what True means.
        unit: empty if it has none.
        phrase: in titles and legends, with {} for the value. Empty for the words and the value.
        choices: the names that it takes, in any spelling. Empty for any text.
        user_code: it may also be an object of the user's, or its name such as "file.py:name".
        sequence: one value is a list.
        per_user: it may have an entry for each user.
        needs: another setting, and the values of that at which this one is read.
        stage: what it changes. Points share their channels, bits and noise unless they differ in
            a setting of the stage "draw". One of "link" needs another link, and those of
            "sending" and "amplifier" do not. One of "table" changes no count.
        free: ``best_of`` chooses it, as part of the "load" or of a precoder's "tuning".
        help: for the command line. Without it there is no flag.
        flag: if it is not the name with hyphens.
        metavar: stands for the value in the help.
        group: the heading under which the help lists it.
    """

    name: str
    kind: type
    words: str
    unit: str = ""
    phrase: str = ""
    choices: Collection[str] = ()
    user_code: bool = False
    sequence: bool = False
    per_user: bool = False
    needs: tuple[str, Collection[str]] | None = None
    stage: str = "draw"
    free: str = ""
    help: str = ""
    flag: str = ""
    metavar: str | None = None
    group: str = ""

    @property
    def option(self) -> str:
        """Its flag on the command line."""
        return self.flag or "--" + self.name.replace("_", "-")


_CHAINS = ", ".join(f"{name} ({chain.title})" for name, chain in names.CHAINS.items())
_UNLESS_IN_FILE = "required, unless --channel-axes tells"
_LINK = (
    Setting("users", int, "Number of users K", phrase="K = {}", free="load", help=_UNLESS_IN_FILE),
    Setting("antennas", int, "Number of antennas $N_t$", phrase="$N_t$ = {}", help=_UNLESS_IN_FILE),
    Setting(
        "modulation",
        str,
        "Modulation",
        phrase="{}",
        per_user=True,
        free="load",
        help="qpsk, 16qam (default), 64qam, 8psk, ..., or for each user as in qpsk+16qam",
    ),
    Setting(
        "chain",
        str,
        "Link",
        phrase="{}",
        choices=names.CHAINS,
        help=f"{_CHAINS}; default flat. Flags for nr are for pdsch too",
    ),
    Setting(
        "channel",
        str,
        "Channel",
        phrase="{}",
        choices=names.CHANNELS,
        user_code=True,
        help="rayleigh; with nr also tdl-a (default) to tdl-e, cdl-a to cdl-e, umi, uma, rma, "
        "or your own Sionna model as file.py:model",
    ),
    Setting(
        "topology",
        str,
        "Topology",
        user_code=True,
        help="nr: drops for umi, uma, rma",
        metavar="FILE.py:FUNCTION",
    ),
    Setting("correlation", float, "Antenna correlation", help="between antennas, for rayleigh"),
    Setting(
        "channel_file",
        str,
        "Channel file",
        phrase="{}",
        help="your own channels: .npy, .npz, .mat or HDF5",
        metavar="FILE",
    ),
    Setting("channel_variable", str, "Variable", help="the array in that file: H, s.H or re,im"),
    Setting("channel_axes", str, "Axes", help="its axes, such as users,antennas,draws"),
    Setting(
        "normalize_channel",
        bool,
        "Normalized channel",
        help="do not scale the file to a mean gain of 1",
        flag="--keep-channel-scale",
    ),
    Setting("user_pool", bool, "User pool", help="draw each trial's users from all in the file"),
    Setting("fft_size", int, "Subcarriers", "", "{} subcarriers", help="nr: how many (default 24)"),
    Setting("delay_spread", float, "Delay spread", "s", help="nr: of tdl and cdl (default 100e-9)"),
    Setting("speed", float, "Speed", "m/s", help="nr: of the users (default 0)"),
    Setting("path_loss", bool, "Path loss", help="nr: keep it in umi, uma and rma"),
    Setting("carrier_frequency", float, "Carrier frequency", "Hz", "carrier {}"),
    Setting("subcarrier_spacing", float, "Subcarrier spacing", "Hz"),
    Setting("num_ofdm_symbols", int, "OFDM symbols", phrase="{} OFDM symbols"),
    Setting("num_guard_carriers", int, "Guard carriers", sequence=True),
    Setting("dc_null", bool, "DC null"),
    Setting("pilot_symbols", int, "Pilot symbols", sequence=True),
    Setting("codeword_symbols", int, "Symbols per codeword", phrase="{} symbols per codeword"),
    Setting("precision", str, "Precision", phrase="{} precision"),
)
_COMPARISON = (
    Setting(
        "precoder",
        str,
        "Precoder",
        phrase="{}",
        choices=names.PRECODERS,
        user_code=True,
        stage="link",
        help=f"of {', '.join(names.PRECODERS)}, or your own as file.py:function or "
        "module:function (default rzf,ci,ci-mmse)",
        flag="--precoders",
        metavar="NAMES",
    ),
    Setting(
        "regularization",
        float,
        "Regularization",
        stage="sending",
        free="tuning",
        help="a factor on the noise variance that the precoder is told (default 1)",
    ),
    Setting(
        "min_sinr_db",
        float,
        "Least SINR of a served user",
        "dB",
        "muting below {}",
        stage="sending",
        free="tuning",
        help="nr: in each slot, mute users until all others reach it (default none)",
    ),
    Setting(
        "mcs_index",
        int,
        "MCS index",
        phrase="MCS {}",
        per_user=True,
        free="load",
        help="nr: PDSCH MCS, which sets modulation and rate; for each user as in 4+13",
        flag="--mcs",
    ),
    Setting("mcs_table", int, "MCS table", free="load", help="nr: 1 (default) to 4"),
    Setting(
        "coderate",
        float,
        "Code rate",
        phrase="rate {}",
        free="load",
        help="LDPC rate instead of an MCS (default uncoded)",
    ),
    Setting("block_size", int, "Block size", help="flat: vectors that share a gain (default 1)"),
    Setting(
        "bundle_size",
        int,
        "Subcarriers per bundle",
        phrase="bundles of {} subcarriers",
        help="nr: subcarriers with one gain (default 24)",
    ),
    Setting(
        "coherence_subcarriers", int, "Subcarriers per channel", "", "{} subcarriers per channel"
    ),
    Setting(
        "csi",
        str,
        "CSI",
        phrase="{} CSI",
        choices=names.CSI,
        help="transmitter's knowledge: perfect (default), noisy, outdated",
    ),
    Setting(
        "csi_error_db",
        float,
        "CSI error",
        "dB",
        needs=("csi", [names.CSI_OPTIONS["csi_error_db"]]),
        help="if noisy (default -20)",
    ),
    Setting(
        "csi_delay",
        float,
        "CSI delay",
        "s",
        needs=("csi", [names.CSI_OPTIONS["csi_delay"]]),
        help="nr: if outdated (default 2e-3)",
    ),
    Setting(
        "receiver",
        str,
        "Receiver",
        phrase="{} receiver",
        choices=(*names.RECEIVERS, *names.PDSCH_RECEIVERS),
        stage="link",
        help="nr: pilots (default), true-gain, or element-gain as in the paper; "
        "pdsch: plain (default), aware or nearest-point",
    ),
    Setting("dmrs_type", int, "DM-RS type", help="pdsch: 1 or 2 (default by the number of users)"),
    Setting("dmrs_length", int, "DM-RS length", help="pdsch: 1 or 2 symbols (default likewise)"),
    Setting(
        "dmrs_additional_position",
        int,
        "Additional DM-RS positions",
        phrase="{} additional DM-RS",
        help="pdsch: 0 (default) to 3",
    ),
)
_USERS = (
    Setting(
        "path_loss_db",
        float,
        "Path loss",
        "dB",
        sequence=True,
        per_user=True,
        help="such as 0+10+20",
        metavar="DB+DB",
    ),
    Setting(
        "weights",
        float,
        "Weights",
        sequence=True,
        per_user=True,
        help="of the users' gains; 0 is not served",
        metavar="W+W",
    ),
    Setting("power_control", float, "Power control", help="the share of path loss to make up for"),
)
# "amplifier" is the model of an ``Amplifier``, and the others are its fields.
_AMPLIFIER = (
    Setting(
        "amplifier",
        str,
        "Amplifier",
        phrase="{} amplifier",
        choices=names.AMPLIFIERS,
        stage="amplifier",
        help="clipper, rapp or linear (no limit)",
    ),
    Setting(
        "back_off_db",
        float,
        "Back-off",
        "dB",
        needs=("amplifier", names.AMPLIFIERS),
        stage="amplifier",
        free="tuning",
        help="from saturation (default 0)",
    ),
    Setting(
        "smoothness",
        float,
        "Smoothness",
        needs=("amplifier", ["rapp"]),
        stage="amplifier",
        help="of rapp (default 3)",
    ),
    Setting(
        "cfr",
        str,
        "CFR",
        phrase="CFR: {}",
        choices=names.CFR,
        needs=("amplifier", names.AMPLIFIERS),
        stage="amplifier",
        help=f"{', '.join(names.CFR)}; default none",
    ),
    Setting(
        "cfr_headroom_db",
        float,
        "CFR headroom",
        "dB",
        "headroom {}",
        needs=("cfr", names.CFR[1:]),
        stage="amplifier",
        free="tuning",
        help="its limit below saturation (default 0)",
    ),
)
_OTHERS = (
    Setting("snr_db", float, "SNR", "dB", stage="sending"),
    Setting("label", str, "Label", phrase="{}", stage="table"),
    Setting("target", str, "Target", phrase="at {}", stage="table"),
    Setting("user", int, "User", stage="table"),
)
_GROUPS = {
    "link": _LINK,
    "comparison": _COMPARISON,
    "users": _USERS,
    "amplifier": _AMPLIFIER,
    "": _OTHERS,
}
SETTINGS = {row.name: row._replace(group=group) for group, rows in _GROUPS.items() for row in rows}


def framework_name(name: str) -> str:
    """The one of ``FRAMEWORKS`` that is meant."""
    return names.canonical(
        "framework", "torch" if str(name).lower() == "pytorch" else name, FRAMEWORKS
    )


def is_setting(name: object) -> bool:
    """Whether a column is in the table, or is a precoder's keyword."""
    return name in SETTINGS or str(name).startswith(PRECODER_PREFIX)


def setting(name: str) -> Setting:
    """The row of any column. One that is not known gets its name as its words."""
    if name in SETTINGS:
        return SETTINGS[name]
    if (keyword := str(name).removeprefix(PRECODER_PREFIX)) != str(name):
        return Setting(name, object, keyword.replace("_", " "), stage="link", free="tuning")
    return Setting(name, object, str(name).replace("_", " "))
