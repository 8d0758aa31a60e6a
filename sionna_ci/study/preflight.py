"""All that can be refused before time is spent simulating."""

import math
from pathlib import Path

from . import batches, corrections
from .ledger import Ledger
from .simulate import links_of, reading_of


def check(ledger: Ledger, out: Path, here: bool) -> list[str]:
    """Raise unless the open points can be simulated. Give how their channel files are read.

    Args:
        ledger: with what the folder holds so far.
        out: the folder, for messages.
        here: whether the batches run on this machine.
    """
    plan, accounts = ledger.plan, ledger.accounts
    left = [(g, [n for n in g.numbers if not accounts[n].finished]) for g in plan.groups]
    left = [(group, numbers) for group, numbers in left if numbers]
    for group, _ in left:
        # A batch that has run before is known to fit.
        if not any(accounts[number].begun for number in group.numbers):
            batches.check_memory(group.link, group.batch_size, here)
    readings = []
    for group, numbers in left:
        job = plan.job(group, 0, numbers)
        reading = reading_of(job)
        readings += [reading.account] if reading else []
        misread = bool(reading and reading.misread_in_format_1)
        links = links_of(job)
        for number in numbers:
            point, account = plan.points[number], accounts[number]
            if not account.begun:
                continue
            what = corrections.corrected({**point, "misread": misread}, account.revision)
            throughput = 10 ** (links[point["precoder"]].ebno_to_snr(0.0) / 10)
            if not math.isclose(account.throughput, throughput, rel_tol=1e-9):
                what = "the size of the transport block"
            if what:
                raise ValueError(
                    f"{out} cannot be resumed: {what} has been corrected since it was begun, and "
                    "old and new batches must not be mixed. It still loads and plots. Run the "
                    "study into another folder."
                )
    return list(dict.fromkeys(readings))
