"""Settings in words and with their units, as they are printed and drawn."""

import contextlib
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.mathtext import MathTextParser

from ... import names
from ...settings import SETTINGS, setting
from ..statistics import METRICS

_VALUES = {
    "precoder": names.TITLES,
    "chain": {name: row.title[0].upper() + row.title[1:] for name, row in names.CHAINS.items()},
    "channel": {name: name.upper() for name in names.CHANNELS}
    | {"umi": "UMi", "uma": "UMa", "rma": "RMa", "rayleigh": "Rayleigh"},
    "amplifier": {"rapp": "Rapp"},
}
# What to replace, so that both symbols look alike. Italics cost a second font, which takes a
# seventh of the time of a small plot.
ITALIC, UPRIGHT = ("K", "$K$"), ("$N_t$", r"$\mathdefault{N_t}$")
_PREFIXES = {9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "µ", -9: "n"}


def setting_text(value: Any) -> str:
    """A setting with all its digits, so that two that differ never look alike."""
    if pd.isna(value):
        return "-"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def drawable(text: str) -> str:
    """For Matplotlib: valid maths between dollar signs is typeset, and all else stands as it is."""
    # "$5 and $6" are prices.
    signs = len(re.findall(r"(?<!\\)\$", text))
    if signs and signs % 2 == 0 and not re.search(r"\$\d[^$]*\s\$\d", text):
        with contextlib.suppress(ValueError, RecursionError):
            for line in text.split("\n"):
                MathTextParser("path").parse(line)
            return text
    return re.sub(r"(?<!\\)\$", r"\\$", text)


def letters(text: str) -> int:
    """About how many letters wide a drawable text is."""
    plain = re.sub(r"[$_^{}]|\\math[a-z]+", "", text)
    return max(len(re.sub(r"\\[a-zA-Z]+", "x", line)) for line in plain.split("\n"))


def wrapped(phrases: list[str], most: float) -> str:
    """Phrases with commas between them, in lines of at most so many letters."""
    lines = phrases[:1]
    for phrase in phrases[1:]:
        if letters(lines[-1]) + letters(phrase) + 2 <= most:
            lines[-1] += f", {phrase}"
        else:
            lines.append(phrase)
    return ",\n".join(lines)


def metric(name: str, results: pd.DataFrame) -> str:
    """What the numbers are."""
    return METRICS[name].replace("Sum rate", "Rate") if "user" in results else METRICS[name]


def has_winner(rows: pd.DataFrame, metric: str) -> pd.Series:
    """Where nothing gets through, or no SNR is enough, no choice is the best."""
    if metric == "snr_gain_db":
        return rows[metric] > -float("inf")
    return rows[metric] < float("inf") if metric == "snr_db" else rows[metric] > 0


def unit(name: str, size: float) -> tuple[str, float]:
    """The unit in which a setting of this size is shown, such as ns, and what 1 of it is."""
    base = setting(name).unit
    if base not in ("s", "Hz") or not size:
        return base, 1
    power = next((power for power in _PREFIXES if abs(size) >= float(f"1e{power}")), -9)
    return _PREFIXES[power] + base, 10.0**power


def _in_sentence(words: str) -> str:
    return words if words[1:2].isupper() else words[:1].lower() + words[1:]


class Captions:
    """The texts of a figure, ready to be drawn.

    Args:
        labels: the user's words for a setting, or for a value such as a precoder's name.
        symbols: how to set K and Nt, as ``ITALIC`` or ``UPRIGHT``.
    """

    def __init__(
        self, labels: Mapping[str, str] | None = None, symbols: tuple[str, str] = ("", "")
    ) -> None:
        self._labels, self._symbols = {} if labels is None else labels, symbols
        if not isinstance(self._labels, Mapping) or not all(
            isinstance(text, str) for pair in self._labels.items() for text in pair
        ):
            raise TypeError(f"labels must map names to texts, as in {{'ci': 'Ours'}}: {labels}")

    def _renamed(self, stored: str, usual: str) -> str:
        """A label may be given for a name as it is stored, or as it is usually shown."""
        return self._labels.get(stored, self._labels.get(usual, usual))

    def _typeset(self, name: str, words: str) -> str:
        return words.replace(*self._symbols) if name in SETTINGS else drawable(words)

    def axis(self, name: str, unit: str = "") -> str:
        """Such as "CSI error (dB)"."""
        words = self._renamed(name, usual := setting(name).words)
        words = self._typeset(name, words) if words == usual else drawable(words)
        return f"{words} ({unit})" if unit else words

    def value(self, name: str, value: Any) -> str:
        """Such as "TDL-A" for "tdl-a"."""
        text = setting_text(value)
        usual = _VALUES.get(name, {}).get(text, text)
        if name == "modulation":
            usual = re.sub(r"\b2PSK", "BPSK", re.sub(r"\b4QAM", "QPSK", text.upper()))
        elif name == "target":
            usual = text.upper().replace("=", " ")
        elif pd.api.types.is_bool(value):
            usual = "on" if value else "off"
        elif pd.api.types.is_number(value):
            usual = re.sub(r"^-(?=\d)", "\N{MINUS SIGN}", text)
        return drawable(self._renamed(text, usual))

    def phrase(self, name: str, value: Any) -> str:
        """Such as "delay spread 300 ns"."""
        row = setting(name)
        words, suffix = row.words, row.unit
        if setting_text(value) == "[]":
            return f"no {_in_sentence(words)}"
        if pd.api.types.is_number(value):
            suffix, size = unit(name, value)
            value = value if size == 1 else float(f"{value / size:.15g}")
        text = f"{self.value(name, value)} {suffix}" if suffix else self.value(name, value)
        if name in self._labels or words in self._labels:
            return f"{self.axis(name)} = {text}"
        return self._typeset(name, row.phrase or f"{_in_sentence(words)} {{}}").replace("{}", text)

    def phrases(self, settings: Mapping[str, Any]) -> list[str]:
        """Of those settings that have a value."""
        given = {name: value for name, value in settings.items() if not pd.isna(value)}
        if "csi_error_db" in given or "csi_delay" in given:
            given.pop("csi", None)  # Those say which kind it is.
        return [self.phrase(name, value) for name, value in given.items() if value != ""]

    def varying(self, name: str) -> str:
        """For a setting that changes along a curve."""
        return f"varying {_in_sentence(self.axis(name))}"

    def choice(self, row: Mapping[str, Any], settings: list[str]) -> list[str]:
        """What the best-of view has chosen, in a few letters for each setting."""
        phrases = self.phrases({name: row[name] for name in settings})
        return [text.replace(" = ", "=").replace("regularization", "reg.") for text in phrases]
