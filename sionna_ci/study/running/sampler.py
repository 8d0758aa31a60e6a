"""From a point's settings to its link, and from a draw of that link to counts."""

import functools
import hashlib
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import names
from ...channels.files import READING_SETTINGS, Reading, read_for
from ...channels.files.arrays import check_readable
from ...channels.files.choice import choose
from ...settings import PRECODER_PREFIX, setting
from .. import batches, points
from ..points import USER_CODE, Point, at_stages, key, link_key, link_of
from ..storing.description import Budget
from ..storing.measurement import Record
from . import behaviour, counting, precoders
from .runtime import Runtime
from .user_code import UserCode, running

LINKS_KEPT = 16
# The settings that are no keywords of a link.
_OF_EVERY_CHAIN = (
    *("chain", "users", "antennas", "snr_db"),
    *("channel_file", "channel_variable", "channel_axes"),
)
# Beside error rates, the log-det rate is only for scale, and the first trials are enough.
_LOG_DET_TRIALS = 1000
# Compiling a flat link's rates as a whole, for each number of users, pays off only after these.
_BATCHES_BY_STAGE = 25


class BatchInputs(NamedTuple):
    """What batches depend on beside their points.

    Attributes:
        study: as in ``study.json``, with the seed, framework, precision and whether it is of rates.
        files: the path and the digest of each channel file, by its name in the folder.
        objects: the user's, likewise.
    """

    study: dict[str, Any]
    files: dict[str, tuple[str, str]]
    objects: dict[str, UserCode]

    @property
    def runtime(self) -> Runtime:
        return Runtime(self.study["framework"], self.study["precision"])

    def link(self, point: Point) -> tuple[Any, Reading | None]:
        """The link of a point, which is built once, and what its channel file gave."""
        given = link_of(point) | at_stages(point, "sending")
        known = self.runtime.link_options(point["chain"])
        if unknown := [name for name in given if name not in (*known, *_OF_EVERY_CHAIN)]:
            cause = f"The {point['chain']} chain has no setting {unknown[0]}"
            advice = f"A precoder's keyword is given as {PRECODER_PREFIX}{unknown[0]}."
            raise ValueError(f"{cause}. It has {', '.join(known)}. {advice}")
        code = [self.objects[point[n]] for n in USER_CODE if point.get(n) in self.objects]
        file = self.files.get(point.get("channel_file", ""))
        reading = _reading(_of_file(point), *file) if file else None
        return _link(link_key(point), file, self.runtime, *code), reading

    def sending(self, point: Point) -> Any:
        """The link of a point, with its amplifier and all else that may change between calls."""
        link, amplifier = self.link(point)[0], points.amplifier_of(point)
        for name, default in self.runtime.link_options(point["chain"]).items():
            if name == "amplifier":
                link.amplifier = amplifier
            elif setting(name).stage == "sending":
                # An amplifier has a regularization of its own.
                setattr(
                    link, name, default if hasattr(amplifier, name) else point.get(name, default)
                )
        return link


def program_key(point: Point) -> str:
    """Equal for the points that one compiled link can send. A flat one fixes its regularization."""
    on_grid = names.CHAINS[point["chain"]].subcarriers
    return link_key(point) + ("" if on_grid else str(point.get("regularization")))


def file_digest(path: str, variable: str | None) -> str:
    """The SHA-256 of a channel file."""
    check_readable(Path(path))
    if os.path.getsize(path) > 2**30:  # The digest takes minutes for one that is far too large.
        choose(Path(path), variable)
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _of_file(point: Point) -> str:
    return key({name: value for name, value in point.items() if name in READING_SETTINGS})


@functools.lru_cache(maxsize=1)
def _reading(settings: str, path: str, digest: str) -> Reading:
    link = {**json.loads(settings), "channel_file": path}
    if not os.path.exists(path) or file_digest(path, link.get("channel_variable")) != digest:
        raise ValueError(f"{path} is missing or has changed. All machines need that same file.")
    return read_for(link)


@functools.lru_cache(maxsize=LINKS_KEPT)
def _link(settings: str, file: tuple[str, str] | None, runtime: Runtime, *code: UserCode) -> Any:
    point: Point = json.loads(settings)
    options = {name: value for name, value in link_of(point).items() if name not in _OF_EVERY_CHAIN}
    if file:
        options["channel"] = _reading(_of_file(point), *file).channel
    with runtime.borrowed():
        options |= {each.setting: behaviour.verified(each, point) for each in code}
        precoder = options.pop("precoder", point["precoder"])
        kind = runtime.block(names.CHAINS[point["chain"]].link)
        link = kind(precoder, point["users"], point["antennas"], **options)
        if isinstance(precoder, str) and (keywords := points.precoder_keywords(point)):
            link.precoder = precoders.with_keywords(link.precoder, keywords)
        return link


class Batch:
    """One draw of channels, bits and noise, which depends on the seed and its number alone.

    Args:
        inputs: the study's.
        point: any of those that share the draw, and ``budget`` is its.
        number: of the batch, from 0.

    Attributes:
        draw: the link's ``Draw``.
    """

    def __init__(self, inputs: BatchInputs, point: Point, budget: Budget, number: int) -> None:
        self._inputs, self._number, self._first = inputs, number, number * budget.batch_size
        self._runtime, self._rates = inputs.runtime, inputs.study["rates"]
        self._compiled = batches.compiled(point, self._rates, self._first + budget.batch_size)
        self._link, self._log_dets = inputs.link(point)[0], dict[float, Any]()
        objects, source = inputs.objects, self._link.draw
        code = objects.get(point.get("channel", "")) or objects.get(point.get("topology", ""))
        if budget.drawn_under_xla:
            source = self._runtime.support.compiled(source)
        with running(self._runtime, code, self._compiled or budget.drawn_under_xla):
            self._runtime.seed(inputs.study["seed"], number, all_libraries=bool(code))
            self.draw = source(budget.batch_size, self._rates)

    def counts(self, point: Point, trials: int, per_user: bool) -> Record:
        """The sums that the journal stores, over the first trials of the draw."""
        link, code = self._inputs.sending(point), self._inputs.objects.get(point["precoder"])
        to_numpy, snr_db = self._runtime.support.to_numpy, point["snr_db"]

        def cut(arrays: Any) -> Any:
            return type(arrays)(*(to_numpy(part)[:trials] for part in arrays))

        with running(self._runtime, code, self._compiled):
            result = self._sent(link, point, trials, bool(code and code.random))
            if self._rates:
                values, amplified = to_numpy(result[0])[:trials], result[1]
                record = counting.rates(values, points.served(point), per_user, self._first)
            else:
                bits = None if points.is_coded(point) else link.user_bits_per_symbol
                amplified, result = result.amplified, type(result)(*map(to_numpy, result))
                record = counting.errors(result, trials, bits, per_user, self._first)
            if amplified is not None:
                record["tallies"] |= counting.waveform(cut(amplified))
            if self._rates or self._first < _LOG_DET_TRIALS:
                if snr_db not in self._log_dets:
                    self._log_dets[snr_db] = to_numpy(self._link.log_det(self.draw, snr_db))
                record["tallies"]["log_det"] = counting.summed(self._log_dets[snr_db][:trials])
        return record

    def _sent(self, link: Any, point: Point, trials: int, random: bool) -> Any:
        send, draw = link.rates_and_amplified if self._rates else link.run, self.draw
        snr_db = np.array(point["snr_db"])
        # A short last batch runs at full size, which is compiled already, unless that is costly.
        if points.is_reference(point):
            draw = type(draw)(*(part[:trials] for part in draw))
        if random:
            # The first call also tries out what kind of code it is, which may draw numbers.
            send(type(draw)(*(part[:2] for part in draw)), snr_db)
            self._runtime.seed(self._inputs.study["seed"], self._number, 1)
        elif self._compiled and self._as_a_whole(point) and link.compilable:
            send = self._runtime.support.compiled(send, link.regularization)
        result = send(draw, snr_db)
        link.check()
        return result

    def _as_a_whole(self, point: Point) -> bool:
        """Otherwise a link compiles its stages itself, and shares them with other links."""
        on_grid = names.CHAINS[point["chain"]].subcarriers
        return not on_grid and (not self._rates or self._number >= _BATCHES_BY_STAGE)
