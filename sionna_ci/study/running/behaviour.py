"""A user's object is known by its outputs on fixed inputs and its weights, never by its source."""

import contextlib
import functools
import hashlib
import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import names
from ...nr.transport_size import mcs
from ...precoding import custom
from ...precoding.constellations import named_points
from ..points import Point, key, precoder_keywords
from . import precoders
from .user_code import UserCode, loaded, running

_SNRS_DB = (-5, 10, 25, 40)
# Of the outputs' norm. Rounding on another processor stays well below it.
_TOLERANCE = 2e-4


def note(code: UserCode, point: Point, objects: dict[str, UserCode]) -> None:
    """Record what an object gives in the case of this point."""
    if (case := _case(code, point)) not in code.outputs:
        code.topologies[case] = objects.get(case)
        with warnings.catch_warnings(record=True, action="always") as caught:
            code.outputs[case], random = _observed(code, case)
        code.random |= random
        # Each is said here, since compiled batches cannot and nobody may be watching a worker.
        for each in {str(each.message): each for each in caught}.values():
            code.warned |= each.filename == custom.__file__
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        if code.outputs[case] is None:
            warnings.warn(
                f"The {code.setting} {code.name} gives other outputs each time, so the seed does "
                "not fix its counts, and an edit would go unnoticed. If it has a random generator "
                "of its own, draw from Sionna's config, np.random or your framework's instead.",
                stacklevel=2,
            )


def reproduces(code: UserCode, outputs: dict[str, list | None]) -> bool:
    """Whether an object gives these outputs, in all cases for which it has what it needs."""
    cases = [case for case in outputs if code.setting != "channel" or case in code.topologies]
    with contextlib.suppress(ValueError):  # It may be made for other sizes.
        return all(_same(outputs[case], _observed(code, case)[0]) for case in cases)
    return False


def verified(code: UserCode, point: Point) -> Any:
    """The object as a link takes it, if it does here what it did where the study was started."""
    case = _case(code, point)
    same = not code.outputs.get(case) or _same(code.outputs[case], _observed(code, case)[0])
    with running(code.runtime, code):
        if not same:
            raise ValueError(
                "it gives other outputs here than where the study was started. Give all machines "
                "the same files and packages, and set its state in its own file."
            )
        if code.setting != "precoder":
            return loaded(code)
        return precoders.wrapped(code, point.get("precision"), precoder_keywords(point))


def _case(code: UserCode, point: Point) -> str:
    """What the inputs depend on, as in "4x8 16qam single {...}". For a channel, its topology."""
    if code.setting != "precoder":
        return point.get("topology", "") if code.setting == "channel" else ""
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
    case = f"{size} {'+'.join(kinds)} {point.get('precision', code.runtime.precision)}"
    return f"{case} {key(details)}" if details else case


def _details(case: str) -> dict[str, Any]:
    return json.loads(case[case.index("{") :]) if "{" in case else {}


def _precoded(code: UserCode, case: str) -> Iterator[Any]:
    (size, modulation, precision), details = case.split()[:3], _details(case)
    layer = precoders.wrapped(code, precision, details.get("keywords", {}))
    users, antennas = map(int, size.split("x"))
    fixed = np.random.RandomState(0)  # NumPy never changes its stream.
    kinds = np.resize(modulation.split("+"), users)
    constellations = [named_points(*names.parse_modulation(kind)) for kind in kinds]
    dtype = np.complex64 if precision == "single" else np.complex128
    length = details.get("block_size", 4)
    blocks = 2, math.ceil(8 / length)
    for snr_db in _SNRS_DB:
        s = np.stack([fixed.choice(points, (*blocks, length)) for points in constellations], -1)
        h = fixed.normal(size=(*blocks, 1, users, antennas, 2)) @ [1, 1j]
        # A condition number of 10 makes a regulariser matter, and keeps rounding small.
        left, values, right = np.linalg.svd(h, full_matrices=False)
        h = left * np.geomspace(1, 0.1, values.shape[-1]) @ right * (2 * antennas) ** 0.5
        sent = layer(s.astype(dtype), h.astype(dtype), 10 ** (-snr_db / 10))
        yield from map(code.runtime.support.to_numpy, sent[:2])
    yield layer.pushes is True


def _drawn(code: UserCode, case: str) -> list:
    if topology := code.topologies[case]:
        with running(code.runtime, topology):
            drop = loaded(topology)(2)
        named = drop if isinstance(drop, dict) else {}
        loaded(code).set_topology(*(() if named else drop), **named)
    result = loaded(code)(2) if code.setting == "topology" else loaded(code)(2, 3, 1e3)
    return code.runtime.support.arrays(result)


def _digest(output: Any) -> list[float]:
    """Its norm and a random projection, which any change of it moves."""
    values = np.ravel(output).astype(complex)
    projection = values @ np.exp(2j * np.pi * np.random.RandomState(1).rand(len(values)))
    return [float(f"{x:.7g}") for x in (np.linalg.norm(values), projection.real, projection.imag)]


def _weights(code: UserCode, case: str) -> list[list[float]]:
    """A digest of a network's weights. Its norm is 0, so that it must repeat exactly."""
    found = precoders.weights(code, _details(case).get("keywords", {}))
    digest = hashlib.sha256(b"".join(np.asarray(each, complex).tobytes() for each in found))
    return [[0, int(digest.hexdigest()[:12], 16), 0]] if found else []


def _same(first: list | None, second: list | None) -> bool:
    if first and second and len(second) == len(first) + 1 and second[-1][0] == 0:
        second = second[:-1]  # Format 3 recorded no weights.
    if first is None or second is None or len(first) != len(second):
        return first == second
    return bool((np.abs(np.subtract(first, second)) <= _TOLERANCE * np.array(first)[:, :1]).all())


@functools.lru_cache(maxsize=1024)
def _observed(code: UserCode, case: str) -> tuple[list | None, bool]:
    """The outputs' digests, None if they do not repeat, and whether the seed moves them."""
    outputs, digests = _precoded if code.setting == "precoder" else _drawn, []
    with running(code.runtime, code):
        for seed in (0, 1, 0, 0):  # The first call may load a file, or build a layer.
            code.runtime.seed(seed)
            digests.append(list(map(_digest, outputs(code, case))))
        if code.setting == "precoder":
            for each in digests:
                each.extend(_weights(code, case))
    return digests[2] if _same(*digests[2:]) else None, digests[1] != digests[2]
