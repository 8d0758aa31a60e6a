"""A user's demodulation reference signal (DM-RS): its settings, places and values.

They are those of TS 38.211, 7.4.1.1, for mapping type A.
"""

import math
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .sequences import dmrs_seed, gold
from .settings import Settings

# TS 38.212, tables 7.3.1.2.2-1 to -4. For each type and length, those with the fewest symbols
# first: the numbers of CDM groups without data that can be signalled with a single port.
_SIGNALLED = {(1, 1): (1, 2), (2, 1): (1, 2, 3), (1, 2): (2,), (2, 2): (1, 3)}


# Tables 7.4.1.1.2-3 and -4. For each DM-RS length, and from each duration l_d on: the later
# positions with an additional_position of 1, 2 and 3.
_LATER: dict[int, dict[int, list[list[int]]]] = {
    1: {
        0: [[], [], []],
        8: [[7], [7], [7]],
        10: [[9], [6, 9], [6, 9]],
        12: [[9], [6, 9], [5, 8, 11]],
        13: [[11], [7, 11], [5, 8, 11]],
    },
    2: {0: [[]], 10: [[8]], 13: [[10]]},
}


def _ports(name: str, value: Any) -> list[int]:
    ports = list(value) if checks.is_list(value) or isinstance(value, range) else [value]
    if len(ports) > 1:
        raise ValueError(f"Each user has one layer, so {name} takes one port, not {ports}.")
    return [checks.integer(f"A port in {name} (0 is port 1000)", port, 0, 11) for port in ports]


def _identities(name: str, value: Any) -> list[int] | None:
    if value is None:
        return None
    pair = list(value) if checks.is_list(value) else [value, value]
    if len(pair) != 2:
        raise ValueError(f"{name} takes one identity, or one for each n_scid, not {pair}.")
    return [checks.integer(name, each, 0, 65535) for each in pair]


class PDSCHDMRSConfig(Settings):
    """A user's DM-RS (TS 38.211, 7.4.1.1), with the names of Sionna's ``PUSCHDMRSConfig``.

    Type 1 has 4 orthogonal ports and type 2 has 6. Double symbols have twice as many.
    A base station cannot signal double symbols of type 1 with one CDM group without data, or of
    type 2 with two (TS 38.212, 7.3.1.2.2). ``PDSCHTransmitter`` sends them, but warns.

    Attributes:
        config_type: 1 (the default) for a comb, or 2 for pairs of subcarriers.
        length: 1 (the default) for single symbols, or 2 for double symbols.
        additional_position: 0 (the default) to 3, or to 1 with double symbols.
        type_a_position: the first DM-RS symbol, 2 (the default) or 3.
        dmrs_port_set: a list with the user's port, 0 to 11. Empty, the default, means port 0.
        num_cdm_groups_without_data: 1 or 2 (the default), or 3 with type 2. The DM-RS is 0, 3 or
            4.77 dB above the data, which fills the other groups.
        n_id: the scrambling identity, or one for each ``n_scid``. None, the default, is the cell's.
        n_scid: 0 (the default) or 1.
    """

    config_type: int
    length: int
    additional_position: int
    type_a_position: int
    dmrs_port_set: list[int]
    num_cdm_groups_without_data: int
    n_id: Any
    n_scid: int

    _SETTINGS: ClassVar = {
        "config_type": (1, partial(checks.integer, least=1, most=2)),
        "length": (1, partial(checks.integer, least=1, most=2)),
        "additional_position": (0, partial(checks.integer, least=0, most=3)),
        "type_a_position": (2, partial(checks.integer, least=2, most=3)),
        "dmrs_port_set": ((), _ports),
        "num_cdm_groups_without_data": (2, partial(checks.integer, least=1, most=3)),
        "n_id": (None, _identities),
        "n_scid": (0, partial(checks.integer, least=0, most=1)),
    }

    @property
    def port(self) -> int:
        """The user's port."""
        return self.dmrs_port_set[0] if self.dmrs_port_set else 0

    @property
    def num_cdm_groups(self) -> int:
        """How many CDM groups the type has."""
        return self.config_type + 1

    @property
    def allowed_dmrs_ports(self) -> list[int]:
        """The ports of this type and length in the CDM groups without data."""
        ports = range(2 * self.num_cdm_groups * self.length)
        return [p for p in ports if p // 2 % self.num_cdm_groups < self.num_cdm_groups_without_data]

    @property
    def beta(self) -> float:
        """The amplitude over that of the data: TS 38.214, table 4.1-1."""
        return 10 ** ((0, 3, 4.77)[self.num_cdm_groups_without_data - 1] / 20)

    def why_not_signalled(self) -> str | None:
        """Why no base station could tell a user of these settings, or None if one could."""
        signalled = _SIGNALLED[self.config_type, self.length]
        if self.num_cdm_groups_without_data in signalled:
            return None
        return (
            f"A DM-RS with config_type={self.config_type}, length={self.length} and "
            f"num_cdm_groups_without_data={self.num_cdm_groups_without_data} cannot be signalled "
            f"(TS 38.212, 7.3.1.2.2). Use {' or '.join(map(str, signalled))} CDM groups."
        )

    def check_config(self) -> None:
        super().check_config()
        if self.num_cdm_groups_without_data > self.num_cdm_groups:
            raise ValueError("num_cdm_groups_without_data=3 needs config_type=2. Type 1 has two.")
        if self.length == 2 and self.additional_position > 1:
            raise ValueError(
                f"Double DM-RS symbols (length=2) allow an additional_position of 0 or 1, not "
                f"{self.additional_position}."
            )
        if self.additional_position == 3 and self.type_a_position != 2:
            raise ValueError("additional_position=3 needs type_a_position=2.")
        if self.port not in self.allowed_dmrs_ports:
            raise ValueError(
                f"dmrs_port_set has port {self.port}, but config_type={self.config_type}, "
                f"length={self.length} and num_cdm_groups_without_data="
                f"{self.num_cdm_groups_without_data} allow only {self.allowed_dmrs_ports}."
            )


def dmrs_for_users(
    users: int, dmrs_type: int | None = None, dmrs_length: int | None = None, **settings: Any
) -> list[PDSCHDMRSConfig]:
    """The DM-RS of each user, such that user k has port k and a base station can signal it.

    A type or length of None is chosen to take the fewest symbols. No more CDM groups are kept free
    of data than the ports and the signalling need. ``settings`` go to ``PDSCHDMRSConfig``.
    """
    for name, value in (("dmrs_type", dmrs_type), ("dmrs_length", dmrs_length)):
        checks.integer(name, 1 if value is None else value, 1, 2)
    for (kind, length), signalled in _SIGNALLED.items():
        if dmrs_type not in (None, kind) or dmrs_length not in (None, length):
            continue
        ports = 2 * (kind + 1) * length
        shortage = f"dmrs_type={kind} and dmrs_length={length} give {ports} orthogonal ports"
        if users <= ports:
            occupied = min(math.ceil(users / 2), kind + 1)
            groups = min(count for count in signalled if count >= occupied)
            shared = {"config_type": kind, "length": length, "num_cdm_groups_without_data": groups}
            return [PDSCHDMRSConfig(dmrs_port_set=[k], **shared, **settings) for k in range(users)]
    raise ValueError(
        f"{shortage}, too few for {users} users. A PDSCH has at most 12; the nr chain takes more."
    )


def dmrs_symbols(dmrs: PDSCHDMRSConfig, end: int) -> list[int]:
    """The slot's DM-RS symbols, for an allocation that ends before the symbol ``end``."""
    rows = _LATER[dmrs.length]
    later = [[], *rows[max(least for least in rows if least <= end)]][dmrs.additional_position]
    return [first + step for first in (dmrs.type_a_position, *later) for step in range(dmrs.length)]


def cdm_groups(dmrs: PDSCHDMRSConfig, prbs: int) -> NDArray[np.int64]:
    """[F], the CDM group of each subcarrier."""
    return np.arange(12 * prbs) // dmrs.config_type % dmrs.num_cdm_groups


def port_subcarriers(dmrs: PDSCHDMRSConfig, prbs: int) -> NDArray[np.int64]:
    """The subcarriers of the user's port. Each two in a row share a cover code."""
    return np.flatnonzero(cdm_groups(dmrs, prbs) == dmrs.port // 2 % dmrs.num_cdm_groups)


def dmrs_values(
    dmrs: PDSCHDMRSConfig, n_id: int, in_frame: list[int], first_prb: int, prbs: int
) -> NDArray[np.complex128]:
    """[DM-RS symbols, the port's subcarriers], with the cover codes and the power boost.

    Args:
        dmrs: the user's settings.
        n_id: the scrambling identity that applies.
        in_frame: the DM-RS symbols, counted from the start of the frame.
        first_prb: the allocation's first common resource block, from which the sequence counts.
        prbs: its width.
    """
    per_prb = 12 // dmrs.num_cdm_groups
    seeds = [dmrs_seed(symbol, n_id, dmrs.n_scid) for symbol in in_frame]
    signs = 1 - 2.0 * gold(seeds, 2 * per_prb * (first_prb + prbs))[:, 2 * per_prb * first_prb :]
    sequence = (signs[:, ::2] + 1j * signs[:, 1::2]) / np.sqrt(2)
    if dmrs.port % 2:
        sequence[:, 1::2] *= -1
    if dmrs.port >= 2 * dmrs.num_cdm_groups:
        sequence[1::2] *= -1
    return dmrs.beta * sequence
