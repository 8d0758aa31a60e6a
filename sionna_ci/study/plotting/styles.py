"""How curves look. They differ in marker or dash as well as in colour, so they do in grey too."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

Style = dict[str, Any]
# A curve's precoder, and the other settings that set it apart.
Identity = tuple[str, tuple[str, ...]]

_OF_PRECODER: dict[str, Style] = {
    "zf": {"color": "#000000", "marker": "s", "linestyle": ":"},
    "rzf": {"color": "#E69F00", "marker": "^", "linestyle": "--", "markersize": 7, "zorder": 3},
    "ci-cf": {"color": "#009E73", "marker": "D", "linestyle": "-."},
    "ci": {"color": "#0072B2", "marker": "o", "linestyle": "-"},
    "ci-opt": {"color": "#D55E00", "marker": "x", "linestyle": "none", "markersize": 8},
    "ci-mmse": {"color": "#CC79A7", "marker": "*", "linestyle": (0, (6, 1.5)), "markersize": 7},
    "sionna-rzf": {"color": "#666666", "marker": "P", "linestyle": (0, (3, 1, 1, 1, 1, 1))},
    "thp": {"color": "#56B4E9", "marker": "v", "linestyle": (0, (4, 1, 1, 1))},
    "ci-peak": {"color": "#882255", "marker": "<", "linestyle": (0, (2, 1))},
    "ci-1bit": {"color": "#999933", "marker": ">", "linestyle": (0, (8, 1, 1, 1))},
    "ci-peak-no-pushes": {"color": "#44AA99", "marker": "1", "linestyle": "-", "markersize": 8},
}
_SPARE: list[Style] = [
    {"color": "#D62728", "marker": "h", "linestyle": (0, (5, 3)), "markersize": 7},
    {"color": "#332288", "marker": "X", "linestyle": (0, (1, 2))},
]
# For the curves of one precoder, beside those of another.
_VARIANTS: list[Style] = [
    {"linestyle": "-", "fillstyle": "full"},
    {"linestyle": "--", "fillstyle": "none"},
    {"linestyle": ":", "fillstyle": "left"},
    {"linestyle": "-.", "fillstyle": "bottom"},
    {"linestyle": (0, (8, 2)), "fillstyle": "right"},
    {"linestyle": (0, (3, 1, 1, 1, 1, 1)), "fillstyle": "top"},
]


def _series(first: list[Style]) -> Iterator[Style]:
    """These styles, and then all colours and dashes again with other markers."""
    yield from first
    dashed = {str(style["linestyle"]): style for style in (*_SPARE, *_unused([]))}.values()
    for marker in itertools.cycle("dp+2348H"):
        yield from ({**style, "marker": marker} for style in dashed)


def _unused(precoders: list[str]) -> list[Style]:
    """The styles with a line that these precoders leave free."""
    return [style for name, style in _OF_PRECODER.items() if name not in (*precoders, "ci-opt")]


def assign(curves: list[Identity], by_precoder: bool) -> dict[Identity, Style]:
    """A style for each curve. If it can, a precoder keeps its colour and marker in all figures."""
    precoders = list(dict.fromkeys(precoder for precoder, _ in curves))
    counts = Counter(precoder for precoder, _ in curves)
    variants = list(dict.fromkeys(variant for name, variant in curves if counts[name] > 1))
    spare = _series([*_SPARE, *_unused(precoders)])
    base = {name: _OF_PRECODER.get(name) or next(spare) for name in precoders}
    if len(curves) == len(precoders):
        return {curve: base[curve[0]] for curve in curves}
    if by_precoder and len(precoders) > 1 and len(variants) <= len(_VARIANTS):
        look = dict(zip(variants, _VARIANTS, strict=False))
        return {(name, variant): base[name] | look.get(variant, {}) for name, variant in curves}
    return dict(zip(curves, _series([*_unused([]), *_SPARE]), strict=False))
