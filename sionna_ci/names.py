"""The names of precoders, channels and modulations. Importing this does not load TensorFlow."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from . import checks


class Row(NamedTuple):
    """A name of the maths: its title in plots, where it is as "module:Name", and its arguments."""

    title: str
    layer: str
    arguments: tuple[str, ...] = ()
    public: bool = True
    keywords: tuple[tuple[str, Any], ...] = ()

    @property
    def class_name(self) -> str:
        return self.layer.partition(":")[2]


# A row here puts a precoder on every framework, and names it in links, studies and commands.
PRECODERS = {
    "zf": Row("ZF", "precoding.linear:LinearPrecoder", ("zf",)),
    "rzf": Row("RZF", "precoding.linear:LinearPrecoder", ("rzf",)),
    "ci-cf": Row("CI-CF", "precoding.ci:ClosedFormCIPrecoder"),
    "ci": Row("CI-Iterative", "precoding.ci:CIPrecoder"),
    "ci-opt": Row("CI-OPT", "precoding.conic:ConicPrecoder", public=False),
    "ci-mmse": Row("CI-MMSE", "precoding.ci:CIMMSEPrecoder"),
    "thp": Row("THP", "precoding.thp:THPrecoder"),
    "sionna-rzf": Row("Sionna RZF", "links.sionna_rzf:SionnaRZF", public=False),
    "ci-peak": Row("CI-Peak", "precoding.limited:PeakLimitedCIPrecoder"),
    "ci-peak-no-pushes": Row(
        "Peak, no pushes", "precoding.limited:PeakLimitedCIPrecoder", keywords=(("pushes", False),)
    ),
    "ci-1bit": Row("CI-1bit", "precoding.limited:OneBitCIPrecoder"),
}
TITLES = {name: row.title for name, row in PRECODERS.items()}


class Chain(NamedTuple):
    """A kind of link in studies.

    Attributes:
        title: in plots.
        layer: its class, as in ``Row``. That takes the precoder, K and Nt, then keywords.
        subcarriers: on a resource grid, the keyword for the grid's width, its default, and the
            subcarriers in one unit of it. Such a link takes an MCS and all channels.
    """

    title: str
    layer: str
    subcarriers: tuple[str, int, int] | None = None

    @property
    def link(self) -> str:
        """The name of its class."""
        return self.layer.partition(":")[2]


# A row here puts a link on the frameworks, and names it in studies and commands.
CHAINS = {
    "flat": Chain("flat fading", "links.flat:FlatLink"),
    "nr": Chain("5G-style", "links.nr:NRLink", ("fft_size", 24, 1)),
    "pdsch": Chain("standard PDSCH", "links.pdsch:PDSCHLink", ("fft_size", 24, 1)),
}
# What all three frameworks have.
ON_ARRAYS = (
    *{row.layer: row for name, row in PRECODERS.items() if name != "sionna-rzf"}.values(),
    *(Row("", chain.layer) for chain in CHAINS.values() if not chain.subcarriers),
    Row("", "amplifier.amplifier:Amplifier"),
    Row("", "amplifier.waveform:Amplified"),
    Row("", "links.result:LinkResult"),
    Row("", "nr.ldpc_decoder:LDPC5GDecoder"),
    Row("", "precoding.ci:NullSpaceCIPrecoder"),
    Row("", "precoding.custom:CustomPrecoder"),
    Row("", "precoding.linear:precoding_matrix"),
    Row("", "precoding.power:PowerMinimized"),
    Row("", "precoding.power:PowerMinimizingPrecoder"),
    Row("", "precoding.result:Precoded"),
    Row("", "receiver.demapper:CIDemapper"),
    Row("", "receiver.noise:NoiseEstimator"),
    Row("", "solver.portable.qp:QPSolution"),
    Row("", "solver.portable.qp:solve_qp"),
    Row("", "status:Status"),
)
# What the two frameworks with a Sionna have.
ON_SIONNA = (
    *ON_ARRAYS,
    *(Row("", chain.layer) for chain in CHAINS.values() if chain.subcarriers),
    PRECODERS["sionna-rzf"],
    Row("", "nr.config:PDSCHConfig"),
    Row("", "nr.dmrs_config:PDSCHDMRSConfig"),
    Row("", "nr.receiver:PDSCHReceiver"),
    Row("", "nr.transmitter:PDSCHTransmitter"),
    Row("", "precoding.ofdm:OFDMPrecoder"),
    Row("", "receiver.gain:GainEstimate"),
    Row("", "receiver.gain:GainEstimator"),
)
SYSTEM_LEVEL = ("umi", "uma", "rma")
CHANNELS = (
    "rayleigh",
    *(f"{kind}-{letter}" for kind in ("tdl", "cdl") for letter in "abcde"),
    *SYSTEM_LEVEL,
)
CSI = ("perfect", "noisy", "outdated")
# The options that only one kind of channel knowledge reads.
CSI_OPTIONS = {"csi_error_db": "noisy", "csi_delay": "outdated"}
RECEIVERS = ("pilots", "true-gain", "element-gain")
PDSCH_RECEIVERS = ("plain", "aware", "nearest-point")
AMPLIFIERS = ("clipper", "rapp", "linear")
CFR = ("none", "clip-filter", "nearest", "null-space")
MOST_BITS = {"qam": 12, "pam": 6, "psk": 6}
MAX_USERS, MAX_ANTENNAS = 256, 2048


def _squeezed(name: str) -> str:
    return re.sub(r"[-_\s]", "", name.lower())


def canonical(option: str, name: Any, choices: Collection[str]) -> str:
    """The choice that ``name`` means, in any letter case and with or without hyphens."""
    spellings = {_squeezed(choice): choice for choice in choices}
    if "ci" in spellings:
        spellings["ciiterative"] = "ci"
    found = spellings.get(_squeezed(name), name) if isinstance(name, str) else name
    return checks.one_of(option, found, choices)


def parse_modulation(name: Any) -> tuple[str, int]:
    """The constellation type and the bits per symbol of a name such as "16QAM" or "8-psk"."""
    text = _squeezed(str(name))
    text = {"bpsk": "2psk", "qpsk": "4qam"}.get(text, re.sub(r"^([a-z]+)(\d+)$", r"\2\1", text))
    for kind, most in MOST_BITS.items():
        for bits in range(2, most + 1, 2) if kind == "qam" else range(1, most + 1):
            if text == f"{2**bits}{kind}":
                return kind, bits
    raise ValueError(
        "modulation must be bpsk, qpsk, a square QAM (16qam to 4096qam), a PSK (up to 64psk) or "
        f"a PAM (up to 64pam), not {name!r}."
    )
