"""One batch of a study, in whichever process it is sent to."""

import functools
import hashlib
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...channels.files import READING_SETTINGS, Reading, read_for
from ...channels.files.arrays import check_readable
from ...channels.files.choice import choose
from ...settings import PRECODER_PREFIX, setting
from .. import batches
from ..points import (
    USER_CODE,
    Point,
    amplifier_of,
    at_stages,
    is_coded,
    is_reference,
    key,
    link_key,
    link_of,
    precoder_keywords,
    served,
)
from ..startup import link_classes, link_options
from ..storing.corrections import REVISION
from ..storing.ledger import Account, Record
from . import behaviour, counting, state
from .user_objects import UserObject, running

LINKS_KEPT = 16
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
        study: as in ``study.json``, with the seed, the precision and whether to measure rates.
        files: the path and the digest of each channel file, by its name in the folder.
        objects: the user's, likewise.
    """

    study: dict[str, Any]
    files: dict[str, tuple[str, str]]
    objects: dict[str, UserObject]

    def link(self, point: Point) -> tuple[Any, Reading | None]:
        """The link of a point, which is built once, and what its channel file gave."""
        given = link_of(point) | at_stages(point, "sending")
        known = link_options(point["chain"])
        if unknown := [name for name in given if name not in (*known, *_OF_EVERY_CHAIN)]:
            cause = f"The {point['chain']} chain has no setting {unknown[0]}"
            advice = f"A precoder's keyword is given as {PRECODER_PREFIX}{unknown[0]}."
            raise ValueError(f"{cause}. It has {', '.join(known)}. {advice}")
        own = [self.objects[point[n]] for n in USER_CODE if point.get(n) in self.objects]
        file = self.files.get(point.get("channel_file", ""))
        reading = _reading(_of_file(point), *file) if file else None
        return _link(link_key(point), file, self.study["precision"], *own), reading


class Job(NamedTuple):
    """One batch of points that share their channels, bits and noise."""

    accounts: list[Account]
    batch: int
    inputs: BatchInputs
    per_user: bool = False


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
def _link(settings: str, file: tuple[str, str] | None, precision: str, *own: UserObject) -> Any:
    point: Point = json.loads(settings)
    options = {n: v for n, v in link_of(point).items() if not (file and n.startswith("channel_"))}
    options["precoder"] = point["precoder"]
    if file:
        options["channel"] = _reading(_of_file(point), *file).channel
    with state.borrowed(precision):
        options |= {each.setting: behaviour.verified(each, point) for each in own}
        chain, *first = (options.pop(name) for name in ("chain", "precoder", "users", "antennas"))
        link = link_classes()[chain](*first, **options)
        if isinstance(first[0], str) and (keywords := precoder_keywords(point)):
            layer = link.precoder
            link.precoder = type(layer).from_config(layer.get_config() | keywords)
        return link


@functools.lru_cache(maxsize=32)
def _under_xla(method: Any, *_: Any) -> Any:
    import tensorflow as tf

    return tf.function(functools.partial(method), jit_compile=True, autograph=False)


def simulate(job: Job) -> list[Record]:
    """Draw once, and send that draw with each precoder at each SNR."""
    study, point, budget = job.inputs.study, job.accounts[0].point, job.accounts[0].budget
    link, before = job.inputs.link(point)[0], job.batch * budget.batch_size
    objects, rates = job.inputs.objects, study["rates"]
    compiled = batches.compiled(point, rates, before + budget.batch_size)
    own = objects.get(point.get("channel", "")) or objects.get(point.get("topology", ""))
    with state.borrowed(study["precision"], compiled or budget.drawn_under_xla), running(own):
        state.seed(study["seed"], job.batch, all_libraries=bool(own))
        source = _under_xla(link.draw) if budget.drawn_under_xla else link.draw
        draw = source(budget.batch_size, rates)
    log_det = functools.cache(lambda snr_db: link.log_det(draw, snr_db).numpy())
    records = []
    for account in job.accounts:
        own = objects.get(account.point["precoder"])
        with state.borrowed(study["precision"], compiled), running(own):
            record = _sent(job, account, draw, own, compiled)
            if rates or before < _LOG_DET_TRIALS:
                values = log_det(account.point["snr_db"])[: account.trials_in(job.batch)]
                record["tallies"]["log_det"] = counting.summed(values)
        place = {"point": account.budget.number, "batch": job.batch}
        records.append({**place, **record, "revision": REVISION})
    return records


def _sent(job: Job, account: Account, draw: Any, own: UserObject | None, compiled: bool) -> Record:
    point, trials, rates = account.point, account.trials_in(job.batch), job.inputs.study["rates"]
    link, snr_db = job.inputs.link(point)[0], np.array(point["snr_db"])
    send, on_grid = link.rates_and_amplified if rates else link.run, hasattr(link, "amplifier")
    if on_grid:  # A link takes long to build, so one serves a whole sweep over the amplifier.
        link.amplifier = amplifier_of(point)
    options = link_options(point["chain"])
    for name in [name for name in options if setting(name).stage == "sending"]:
        of_amplifier = "amplifier" in point and hasattr(link.amplifier, name)
        setattr(link, name, options[name] if of_amplifier else point.get(name, options[name]))
    whole = not rates or job.batch >= _BATCHES_BY_STAGE
    # A short last batch runs at full size, which is compiled already, unless that is costly.
    if is_reference(point):
        draw = type(draw)(*(part[:trials] for part in draw))
    if own and own.random:
        # The first call also tries to trace the function, which may draw numbers.
        send(type(draw)(*(part[:2] for part in draw)), snr_db)
        state.seed(job.inputs.study["seed"], job.batch, 1)
    elif compiled and not on_grid and whole and link.compilable:
        send = _under_xla(send, link.regularization)
    result = send(draw, snr_db)
    link.check()
    first = job.batch * account.budget.batch_size
    per_user = "users" in account.first if account.first else job.per_user
    if rates:
        values, amplified = result
        record = counting.rates(values.numpy()[:trials], first, served(point), per_user)
    else:
        bits, amplified = None if is_coded(point) else link.user_bits_per_symbol, result.amplified
        record = counting.errors(result, trials, bits, per_user, first)
    if amplified is not None:
        record["tallies"] |= counting.waveform(amplified, trials)
    return record
