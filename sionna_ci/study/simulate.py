"""One batch of a study, in whichever process it is sent to."""

import contextlib
import functools
import inspect
import json
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from .channel_file import read_channels
from .ledger import Record
from .plan import Job, Point, file_digest, is_coded, key

# Sionna's random generator and TensorFlow's eager switch belong to the whole process.
_EXCLUSIVE = threading.Lock()


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """TensorFlow's native code greets on stderr before it reads its log level."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


@functools.cache
def _links() -> dict[str, Any]:
    with _silenced():
        import tensorflow as tf

        from .._api import FlatLink, NRLink

        tf.config.list_logical_devices()
    return {"flat": FlatLink, "nr": NRLink}


@functools.lru_cache(maxsize=1)
def _recorded(path: str, digest: str | None, **how: Any) -> np.ndarray:
    if file_digest(path) != digest:
        raise ValueError(f"{path} is not the file that the study was started with.")
    return read_channels(path, **how)


@functools.lru_cache(maxsize=16)
def _link(settings: str, precoder: str, digest: str | None) -> Any:
    options: Point = json.loads(settings)
    chain, users, antennas = (options.pop(name) for name in ("chain", "users", "antennas"))
    if "channel_file" in options:
        if "channel" in options:
            raise ValueError("Give either a channel or a channel file.")
        grid = {
            "subcarriers": options.get("fft_size", 24),
            "symbols": options.get("num_ofdm_symbols", 14),
        }
        options["channel"] = _recorded(
            options.pop("channel_file"),
            digest,
            variable=options.pop("channel_variable", None),
            axes=options.pop("channel_axes", None),
            users=users,
            antennas=antennas,
            **(grid if chain == "nr" else {}),
        )
    kind = _links()[chain]
    known = list(inspect.signature(kind.__init__).parameters)[4:]
    unknown = [name for name in options if name not in known]
    if unknown:
        raise ValueError(
            f"The {chain} chain has no setting {unknown[0]}. It has {', '.join(known)}."
        )
    return kind(precoder, users, antennas, **options)


@functools.lru_cache(maxsize=32)
def _under_xla(method: Any) -> Any:
    import tensorflow as tf

    return tf.function(functools.partial(method), jit_compile=True)


def _stage(job: Job, method: Any) -> Any:
    """A link's method as this job runs it.

    The 5G-style link compiles its stages itself, and shares them among precoders and settings.
    """
    return _under_xla(method) if job.compiled and job.link["chain"] == "flat" else method


def validate(job: Job) -> None:
    """Raise if a link of this job cannot be built."""
    for precoder in dict.fromkeys(cell[1] for cell in job.cells):
        _link(key(job.link), precoder, job.digest)


def simulate(job: Job) -> list[Record]:
    """Draw once, and send that draw with each precoder at each SNR."""
    with _EXCLUSIVE:
        links = {cell[1]: _link(key(job.link), cell[1], job.digest) for cell in job.cells}
        import tensorflow as tf
        from sionna.phy import config

        before = tf.config.functions_run_eagerly()
        tf.config.run_functions_eagerly(not job.compiled)
        try:
            # TensorFlow's seed is a counter, so nearby seeds would give overlapping streams.
            config.seed = int.from_bytes(
                np.random.SeedSequence(job.seed).generate_state(4).tobytes()
            )
            draw = _stage(job, next(iter(links.values()))._draw)(job.batch_size)
            return [_record(job, links[cell[1]], draw, cell) for cell in job.cells]
        finally:
            tf.config.run_functions_eagerly(before)


def _record(job: Job, link: Any, draw: Any, cell: tuple[int, str, float, int]) -> Record:
    number, precoder, snr_db, trials = cell
    # A short last batch runs at full size, which is compiled already, unless that is costly.
    if precoder == "ci-opt":
        result = link._run(type(draw)(*(part[:trials] for part in draw)), snr_db)
    else:
        result = _stage(job, link._run)(draw, np.array(snr_db))
    link.check()
    bits, bits_hat, status, iterations, power = (part.numpy()[:trials] for part in result[:5])
    wrong = bits != bits_hat
    counted = {
        "ber": wrong,
        "bler": wrong.any(-1),
        "fallback": status != 0,
        "iterations": iterations,
    }
    if not is_coded(job.link):
        counted["ser"] = wrong.reshape(trials, -1, link.num_bits_per_symbol).any(-1)
    tallies = {}
    for name, values in counted.items():
        counts = values.reshape(trials, -1).sum(1, np.int64)
        tallies[name] = [trials, values.size, int(counts.sum()), int(counts @ counts)]
    return {
        "point": number,
        "batch": job.seed[1],
        "tallies": tallies,
        "throughput": float(result.throughput),
        "energy": float(power.sum(dtype=float)),
    }
