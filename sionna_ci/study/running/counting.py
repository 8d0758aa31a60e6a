"""From what a link gives to the sums that the journal stores."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..statistics import GROUPS

_PADDING = -1


def _totals(values: NDArray) -> NDArray:
    kind = np.float64 if values.dtype.kind == "f" else np.int64
    return values.sum(tuple(range(1, values.ndim)), kind)


def _grouped(values: NDArray, first: int) -> list:
    """The sum in each group, of values [trials, ...] that begin with the trial ``first``."""
    totals = _totals(values)
    sums = np.bincount((first + np.arange(len(totals))) % GROUPS, totals, GROUPS)
    return [float(f"{each:.8g}") if totals.dtype.kind == "f" else int(each) for each in sums]


def summed(values: NDArray, units: int | None = None) -> list:
    """The sums of values [trials, ...] that stand for ``units`` in all, by default one each."""
    totals = _totals(values)
    units = values.size if units is None else units
    return [len(values), units, totals.sum().item(), (totals @ totals).item()]


def rates(values: NDArray, served: list[bool], per_user: bool, first: int) -> dict[str, Any]:
    """The parts of a record, from rates [trials, K]."""
    record: dict[str, Any] = {"tallies": {"rate": summed(values, len(values))}}
    record["groups"] = {"rate": _grouped(values, first)}
    if per_user:
        each = zip(values.T, served, strict=True)
        record["users"] = [{"tallies": {"rate": summed(v)}} if on else None for v, on in each]
    return record


def waveform(amplified: Any) -> dict[str, list]:
    """The tallies of an ``Amplified`` of NumPy arrays, under the names of its fields."""
    # An empty slot, symbol or antenna has none of these measures, rather than perfect ones.
    sent = amplified.power != 0
    return {
        "papr": summed(amplified.papr[sent], int(np.count_nonzero(amplified.papr[sent]))),
        "leakage": summed(amplified.leakage[sent]),
        "distortion": summed(amplified.distortion[sent]),
        "power": summed(amplified.power),
    }


def errors(
    result: Any, trials: int, symbol_bits: tuple[int, ...] | None, per_user: bool, first: int = 0
) -> dict[str, Any]:
    """The parts of a record, from the first trials of a ``LinkResult``.

    ``symbol_bits`` has each user's bits per symbol, or is None for a coded link.
    """
    bits, bits_hat, status, iterations, power = (np.asarray(part)[:trials] for part in result[:5])
    lengths, throughput = (bits[0] != _PADDING).sum(-1), float(result.throughput)
    wrong = _wrong(bits, bits_hat, symbol_bits)
    # The bits, blocks and symbols [K] that each user has in a trial.
    units = {"ber": lengths, "bler": lengths > 0, "ser": lengths // (symbol_bits or 1)}
    tallies = {name: summed(wrong[name], trials * int(units[name].sum())) for name in wrong}
    tallies.update(fallback=summed(status != 0), iterations=summed(iterations))
    if len(set(lengths[lengths > 0])) > 1:  # Then a long block costs more goodput than a short one.
        tallies["lost"] = summed(wrong["bler"] * lengths, trials * int(lengths.sum()))
    record: dict[str, Any] = {"tallies": tallies, "throughput": throughput}
    record["groups"] = {name: _grouped(counts, first) for name, counts in wrong.items()}
    record["energy"] = float(power.sum(dtype=float))
    if per_user:
        record["users"] = [None] * len(lengths)
        for user in np.flatnonzero(lengths):
            share = float(throughput * lengths[user] / lengths.sum())
            sums = {n: summed(wrong[n][:, user], trials * int(units[n][user])) for n in wrong}
            record["users"][user] = {"tallies": sums, "throughput": share}
    return record


def _wrong(bits: NDArray, bits_hat: NDArray, symbol_bits: tuple | None) -> dict[str, NDArray]:
    """The wrong bits, blocks and symbols [trials, K]. Errors are few, so it lists their places."""
    trials, users, longest = bits.shape
    block, place = np.divmod(np.flatnonzero((bits != bits_hat) & (bits != _PADDING)), longest)

    def counted(blocks: NDArray) -> NDArray:
        return np.bincount(blocks, minlength=trials * users).reshape(trials, users)

    wrong = {"ber": (in_block := counted(block)), "bler": in_block > 0}
    if symbol_bits:
        symbol = block * longest + place // np.take(symbol_bits, block % users)
        wrong["ser"] = counted(block[np.diff(symbol, prepend=-1) > 0])
    return wrong
