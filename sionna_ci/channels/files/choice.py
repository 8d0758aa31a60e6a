"""Which of a file's arrays are the channel, judged by their names and shapes."""

import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import arrays
from .entry import FIRST_AXIS, PARTS, Entry, Unreadable, stacked

SIONNA = "Sionna RT"
QUADRIGA, TOOLBOX = "QuaDRiGa", "MATLAB's 5G Toolbox"
_GAINS = {SIONNA: "a|arr_0", QUADRIGA: "(?i:coeffs?)", TOOLBOX: "(?i:path_?gains?)"}
_DELAYS = "(?i:(?:path_?)?(?:taus?|delays?))|arr_1"
_MOST_LISTED = 20


class Choice(NamedTuple):
    """The channel in a file.

    Attributes:
        name: as ``--channel-variable`` takes it.
        entry: the channel, or its path gains.
        delays: the name and entry of the paths' delays, if it has them.
        whole: the name of both parts, if this is only the real or the imaginary one.
    """

    name: str
    entry: Entry
    delays: tuple[str, Entry] | None = None
    whole: str | None = None


def choose(path: Path, variable: str | None, paths: bool = False) -> Choice:
    """The array that is named, or the only one that can be a channel.

    With ``paths``, two names are those of gains and delays, whatever their shapes.
    """
    found = arrays.entries(path)
    listed = [f"{n} {list(e.shape)} ({e.kind})" for n, e in list(found.items())[:_MOST_LISTED]]
    if len(found) > _MOST_LISTED:
        listed.append(f"{len(found) - _MOST_LISTED} more")
    holds = f"It holds {', '.join(listed) or 'nothing'}."
    numeric = {name: entry for name, entry in found.items() if entry.numeric}
    pairs = _pairs(numeric)
    halves = {half: ",".join(pair) for pair in pairs for half in pair}
    wholes = {n: e for n, e in found.items() if (e.numeric or e.elements) and n not in halves}
    wholes.update({",".join(pair): _joined(path, pair, numeric) for pair in pairs})
    numbered = _numbered({**{n: e for n, e in found.items() if n not in halves}, **wholes})
    if variable is None:
        choice = _only(wholes, numbered, path, holds)
    else:
        known = {**numbered, **numeric, **wholes}
        spellings = {_spelling(stem): ",".join(pair) for pair, stem in pairs.items()}
        spellings.update({_spelling(name): name for name in known})
        given = [variable] if _spelling(variable) in spellings else variable.split(",")
        named = [n if n in known else spellings.get(_spelling(n), "") for n in given]
        if not all(named):
            raise ValueError(f"{path} has no numeric array {variable!r}. {holds}")
        choice = _named(path, named, known, paths)._replace(whole=halves.get(",".join(named)))
    arrays.check_size(path, choice.name, choice.entry)
    return choice


def _named(path: Path, names: list[str], known: dict[str, Entry], paths: bool) -> Choice:
    """One array, gains and delays, a real and an imaginary part, or an array for each user."""
    first, last = names[0], names[-1]
    if len(names) == 1:
        return Choice(first, known[first], _delays(first, known))
    if len(names) == 2:
        if paths or is_delays(last) or known[first].shape != known[last].shape:
            return Choice(first, known[first], (last, known[last]))
        if not all(np.iscomplexobj(arrays.values(path, name, known[name])) for name in names):
            return Choice(",".join(names), _joined(path, (first, last), known))
    return Choice(",".join(names), _in_turn(names, known))


def _in_turn(names: list[str], known: dict[str, Entry]) -> Entry:
    parts = tuple(known[name] for name in names)
    whole = stacked(parts, f"the variables {names[0]} to {names[-1]} {FIRST_AXIS}")
    return whole._replace(elements=parts, separate=True)


def _numbered(found: dict[str, Entry]) -> dict[str, Entry]:
    """Arrays whose names differ in one number, in its order: h1, h2 and h10 make "h#"."""
    series: dict[str, list[tuple[int, str]]] = {}
    for name in found:
        # The indices of cells and structs are no such numbers.
        for number in re.finditer(r"(?<![\d{(])\d+", name.partition(",")[0]):
            common = name.replace(name[: number.end()], f"{name[: number.start()]}#")
            series.setdefault(common, []).append((int(number[0]), name))
    joined = {
        common: _in_turn([name for _, name in sorted(members)], found)
        for common, members in series.items()
        if len(members) > 1 and all(found[name].numeric for _, name in members)
    }
    if "ChannelDims" not in found:
        return joined
    # QuaDRiGa's mat_save writes an array of channels like this.
    shape = tuple(int(size) for size in found["ChannelDims"].read().ravel())
    shape = shape[:2] if math.prod(shape[2:]) == 1 else shape
    return {n.replace("_#_", "."): e._replace(arrangement=shape) for n, e in joined.items()}


def _spelling(name: str) -> str:
    return name.replace("/", ".").replace(" ", "").strip(".")


def _only(wholes: dict[str, Entry], numbered: dict[str, Entry], path: Path, holds: str) -> Choice:
    choices = _candidates(wholes)
    if len(choices) == 1:
        return choices[0]
    numbered = {
        name: entry
        for name, entry in numbered.items()
        if entry.numeric or program(name) or is_delays(name)
    }
    members = {id(part) for entry in numbered.values() for part in entry.elements}
    together = _candidates({n: e for n, e in wholes.items() if id(e) not in members} | numbered)
    if len(together) == 1 and together[0].name in numbered:
        return together[0]
    if not choices:
        raise ValueError(f"{path} has no numeric array with axes for users and antennas. {holds}")
    raise ValueError(
        f"{path} has several arrays. {holds} Choose one with --channel-variable, or list one of "
        "the same shape for each user."
    )


def _candidates(wholes: dict[str, Entry]) -> list[Choice]:
    fit = [name for name, entry in wholes.items() if len(entry.shape) >= 2]
    # Path gains with their delays come first, and stand for their elements.
    named = [name for name in fit if program(name)]
    inside = {id(part) for name in named for part in wholes[name].elements}
    named = [name for name in named if id(wholes[name]) not in inside]
    paths = [Choice(name, wholes[name], _delays(name, wholes)) for name in named[:_MOST_LISTED]]
    paths = [choice for choice in paths if choice.delays]
    # MATLAB stores scalars and vectors as matrices too.
    shapes = {n: wholes[n].shape[1:] if wholes[n].separate else wholes[n].shape for n in fit}
    fit = [name for name in fit if sum(size > 1 for size in shapes[name]) > 1] or fit
    if paths:
        inside |= {id(choice.entry) for choice in paths}
        fit = [
            name for name in fit if id(wholes[name]) not in inside and _rival(name, wholes[name])
        ]
    fit = [name for name in fit if wholes[name].numeric]
    choices = paths + [Choice(n, wholes[n], _delays(n, wholes)) for n in fit[:_MOST_LISTED]]
    delays = {choice.delays[0] for choice in choices if choice.delays}
    return [choice for choice in choices if choice.name not in delays]


def _rival(name: str, entry: Entry) -> bool:
    """Whether an array beside paths may be a channel too, unlike positions and filters."""
    # struct() of a QuaDRiGa channel repeats its gains under this private name.
    if is_delays(name) or ".Pcoeff" in name:
        return False
    return entry.kind == "complex" or (entry.kind == "number" and len(entry.shape) > 2)


def _pairs(numeric: dict[str, Entry]) -> dict[tuple[str, str], str]:
    """The names of real and imaginary parts, such as H_re and H_im, and what is left of them."""
    real = {name.lower(): name for name, entry in numeric.items() if entry.kind != "complex"}
    pairs: dict[tuple[str, str], str] = {}
    for (lower, name), (one, other) in itertools.product(real.items(), PARTS):
        # A single letter counts only at the end.
        for match in re.finditer(one if len(one) > 1 else f"{one}$", lower):
            partner = real.get(lower[: match.start()] + other + lower[match.end() :])
            if partner and numeric[partner].shape == numeric[name].shape:
                pairs[name, partner] = (name[: match.start()] + name[match.end() :]).strip("_./")
    return pairs


def _joined(path: Path, pair: tuple[str, str], known: dict[str, Entry]) -> Entry:
    def read() -> np.ndarray:
        real, imaginary = (known[name].read() for name in pair)
        if np.iscomplexobj(real) or np.iscomplexobj(imaginary):
            raise Unreadable(
                f"{' and '.join(pair)} in {path} are not a real and an imaginary part, since one "
                "is complex. Choose one with --channel-variable."
            )
        return real + 1j * imaginary

    origin = ", ".join(filter(None, ["real and imaginary parts", known[pair[0]].origin]))
    return Entry(known[pair[0]].shape, "complex", read, origin)


def _split(name: str, word: str) -> tuple[str, str, str] | None:
    """Around the ``word`` at a name's end: its group, a prefix such as "dl_", and its indices."""
    pattern = rf"(.*[./]|)([^./]*_|)(?:{word})(?:_?#)?(?:_?re(?:al)?)?((?:\{{\d+\}})*)"
    match = re.fullmatch(pattern, name.split(",")[0])
    return match and (match[1], match[2].lower().removesuffix("path_"), match[3])


def program(name: str) -> str | None:
    """Whose path gains have this name."""
    for each, word in _GAINS.items():
        place = _split(name, word)
        # H_a is no name of Sionna's.
        if place and not (each == SIONNA and place[1]):
            return each
    return None


def is_delays(name: str) -> bool:
    return _split(name, _DELAYS) is not None


def _delays(name: str, known: dict[str, Entry]) -> tuple[str, Entry] | None:
    """The delays that go with an array: by the names of both, or else by their sizes."""
    places = {
        other: place
        for other, entry in known.items()
        if entry.kind != "complex" and other != name and (place := _split(other, _DELAYS))
    }
    maker, shape = program(name), known[name].shape
    if maker == SIONNA:
        places = {other: place for other, place in places.items() if known[other].shape != (1, 1)}
    if maker and (maker != SIONNA or len(shape) >= 4):
        found = [other for other, place in places.items() if place == _split(name, _GAINS[maker])]
        found.sort(key=lambda other: "tau" not in other)
        # The toolbox gives its delays apart, in the struct of info(channel).
        if not found and maker == TOOLBOX and len(places) == 1:
            found = list(places)
        return (found[0], known[found[0]]) if found else None
    group = re.sub(r"[^./]*$", "", name.split(",")[0])
    gains = {
        _split(other, _GAINS[each]) for other in known if (each := program(other)) if other != name
    }
    for other, place in places.items():
        sizes = known[other].shape
        fits = math.prod(sizes) > 1 and set(sizes) <= {1, *shape}
        if fits and place[0] == group and place not in gains and "arr_1" not in other:
            return other, known[other]
    return None
