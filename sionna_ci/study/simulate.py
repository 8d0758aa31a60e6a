"""One batch of a study, in whichever process it is sent to."""

import functools
import inspect
import json
import os
import threading
from typing import Any

import numpy as np

from . import corrections
from .files import READING_SETTINGS, Reading, read_for
from .ledger import Record
from .plan import Job, file_digest
from .points import Point, is_coded, key
from .startup import link_classes

# Sionna's random generator and TensorFlow's eager switch belong to the whole process.
_EXCLUSIVE = threading.Lock()


@functools.lru_cache(maxsize=1)
def _reading(settings: str, digest: str) -> Reading:
    link = json.loads(settings)
    path = link["channel_file"]
    if not os.path.exists(path):
        raise ValueError(f"{path} is missing. Put it where all machines find it by that path.")
    if file_digest(path) != digest:
        raise ValueError(f"{path} is not the file that the study was started with.")
    return read_for(link)


def _of_file(link: Point) -> str:
    return key({name: value for name, value in link.items() if name in READING_SETTINGS})


def reading_of(job: Job) -> Reading | None:
    """What the job's channel file gives, if it has one."""
    return _reading(_of_file(job.link), job.digest) if job.digest else None


@functools.lru_cache(maxsize=16)
def _link(settings: str, precoder: str, digest: str | None) -> Any:
    options: Point = json.loads(settings)
    if digest:
        options["channel"] = _reading(_of_file(options), digest).channel
        for name in ("channel_file", "channel_variable", "channel_axes"):
            options.pop(name, None)
    chain, users, antennas = (options.pop(name) for name in ("chain", "users", "antennas"))
    kind = link_classes()[chain]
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


def links_of(job: Job) -> dict[str, Any]:
    """The job's link for each of its precoders."""
    precoders = dict.fromkeys(cell[1] for cell in job.cells)
    return {precoder: _link(key(job.link), precoder, job.digest) for precoder in precoders}


def simulate(job: Job) -> list[Record]:
    """Draw once, and send that draw with each precoder at each SNR."""
    with _EXCLUSIVE:
        links = links_of(job)
        import tensorflow as tf
        from sionna.phy import config

        before = tf.config.functions_run_eagerly()
        tf.config.run_functions_eagerly(not job.compiled)
        try:
            # TensorFlow's seed is a counter, so nearby seeds would give overlapping streams.
            config.seed = int.from_bytes(
                np.random.SeedSequence(job.seed).generate_state(4).tobytes()
            )
            draw = _stage(job, next(iter(links.values())).draw)(job.batch_size)
            return [_record(job, links[cell[1]], draw, cell) for cell in job.cells]
        except (tf.errors.ResourceExhaustedError, MemoryError):
            raise MemoryError(
                f"A batch of {job.batch_size:,} trial(s) does not fit into memory. Give a smaller "
                "batch size, or more memory."
            ) from None
        finally:
            tf.config.run_functions_eagerly(before)


def _record(job: Job, link: Any, draw: Any, cell: tuple[int, str, float, int]) -> Record:
    number, precoder, snr_db, trials = cell
    # A short last batch runs at full size, which is compiled already, unless that is costly.
    if precoder == "ci-opt":
        result = link.run(type(draw)(*(part[:trials] for part in draw)), snr_db)
    else:
        result = _stage(job, link.run)(draw, np.array(snr_db))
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
        "revision": corrections.REVISION,
    }
