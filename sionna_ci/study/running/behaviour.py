"""A user's object is known by its outputs on fixed inputs, and never by its source or insides."""

import contextlib
import functools
import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import names
from ...nr.transport_size import mcs
from ..points import Point, key, precoder_keywords
from . import precoders, state
from .user_objects import UserObject, loaded, running

_SNRS_DB = (-5, 10, 25, 40)
# Of the outputs' norm. Rounding on another processor stays well below it.
_TOLERANCE = 2e-4


def note(own: UserObject, point: Point, objects: dict[str, UserObject]) -> None:
    """Record what an object gives in the case of this point."""
    if (case := _case(own, point)) not in own.outputs:
        own.topologies[case] = objects.get(case)
        own.outputs[case], random = _observed(own, case)
        own.random |= random
        if own.outputs[case] is None:
            warnings.warn(
                f"The {own.setting} {own.name} gives other outputs each time, so the seed does not "
                "fix its counts, and an edit would go unnoticed. If it has a random generator of "
                "its own, draw from Sionna's config, np.random or tf.random instead.",
                stacklevel=2,
            )


def reproduces(own: UserObject, outputs: dict[str, list | None]) -> bool:
    """Whether an object gives these outputs, in all cases for which it has what it needs."""
    cases = [case for case in outputs if own.setting != "channel" or case in own.topologies]
    with contextlib.suppress(ValueError):  # It may be made for other sizes.
        return all(_same(outputs[case], _observed(own, case)[0]) for case in cases)
    return False


def verified(own: UserObject, point: Point) -> Any:
    """The object as a link takes it, if it does here what it did where the study was started."""
    case = _case(own, point)
    same = not own.outputs.get(case) or _same(own.outputs[case], _observed(own, case)[0])
    with running(own):
        if not same:
            raise ValueError(
                "it gives other outputs here than where the study was started. Give all machines "
                "the same files and packages, and set its state in its own file."
            )
        if own.setting != "precoder":
            return loaded(own)
        return precoders.wrapped(own, point.get("precision"), precoder_keywords(point))


def _case(own: UserObject, point: Point) -> str:
    """What the inputs depend on, as in "4x8 16qam single {...}". For a channel, its topology."""
    if own.setting != "precoder":
        return point.get("topology", "") if own.setting == "channel" else ""
    kinds = np.atleast_1d(point.get("modulation", [])).tolist()
    for index in np.atleast_1d(point.get("mcs_index", [])).tolist():
        kinds.append(f"{2 ** mcs(index, point.get('mcs_table', 1))[0]}qam")
    size = f"{point['users']}x{point['antennas']}"
    details: dict[str, Any] = {}
    if keywords := precoder_keywords(point):
        details["keywords"] = keywords
    # A function need only take what its link hands it. On a grid, vectors share a channel unless
    # that changes within the slot.
    if not names.CHAINS[point["chain"]].subcarriers:
        details["block_size"] = point.get("block_size", 1)
    elif point.get("speed") or "channel_file" in point:
        details["block_size"] = 1
    case = f"{size} {'+'.join(kinds)} {point.get('precision', own.precision)}"
    return f"{case} {key(details)}" if details else case


def _precoded(own: UserObject, case: str) -> Iterator[Any]:
    from ...names import parse_modulation
    from ...precoding.constellations import named_points

    size, modulation, precision, *more = case.split(maxsplit=3)
    details = json.loads(more[0]) if more else {}
    layer = precoders.wrapped(own, precision, details.get("keywords", {}))
    users, antennas = map(int, size.split("x"))
    fixed = np.random.RandomState(0)  # NumPy never changes its stream.
    kinds, dtype = np.resize(modulation.split("+"), users), layer.cdtype.as_numpy_dtype
    length = details.get("block_size", 4)
    blocks = 2, math.ceil(8 / length)
    for snr_db in _SNRS_DB:
        s = np.stack(
            [
                fixed.choice(named_points(*parse_modulation(kind)), (*blocks, length))
                for kind in kinds
            ],
            -1,
        )
        h = fixed.normal(size=(*blocks, 1, users, antennas, 2)) @ [1, 1j]
        # A condition number of 10 makes a regulariser matter, and keeps rounding small.
        left, values, right = np.linalg.svd(h, full_matrices=False)
        h = left * np.geomspace(1, 0.1, values.shape[-1]) @ right * (2 * antennas) ** 0.5
        yield from layer(s.astype(dtype), h.astype(dtype), 10 ** (-snr_db / 10))[:2]
    yield layer.reception == "pushed"


def _drawn(own: UserObject, case: str) -> list:
    import tensorflow as tf

    if topology := own.topologies[case]:
        with running(topology):
            drop = loaded(topology)(2)
        named = drop if isinstance(drop, dict) else {}
        loaded(own).set_topology(*(() if named else drop), **named)
    result = loaded(own)(2) if own.setting == "topology" else loaded(own)(2, 3, 1e3)
    return [part for part in tf.nest.flatten(result) if not isinstance(part, str | None)]


def _digest(output: Any) -> list[float]:
    """Its norm and a random projection, which any change of it moves."""
    values = np.ravel(output).astype(complex)
    projection = values @ np.exp(2j * np.pi * np.random.RandomState(1).rand(len(values)))
    return [float(f"{x:.7g}") for x in (np.linalg.norm(values), projection.real, projection.imag)]


def _same(first: list | None, second: list | None) -> bool:
    if first is None or second is None or len(first) != len(second):
        return first == second
    return bool((np.abs(np.subtract(first, second)) <= _TOLERANCE * np.array(first)[:, :1]).all())


@functools.lru_cache(maxsize=1024)
def _observed(own: UserObject, case: str) -> tuple[list | None, bool]:
    """The outputs' digests, None if they do not repeat, and whether the seed moves them."""
    outputs, digests = _precoded if own.setting == "precoder" else _drawn, []
    with state.borrowed(own.precision), running(own):
        for seed in (0, 1, 0, 0):  # The first call may load a file, or build a layer.
            state.seed(seed)
            digests.append(list(map(_digest, outputs(own, case))))
    return digests[2] if _same(*digests[2:]) else None, digests[1] != digests[2]
