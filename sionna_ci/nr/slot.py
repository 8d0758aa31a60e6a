"""The users of one multi-user PDSCH, checked against each other, as plain arrays."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Groups
from .config import PDSCHConfig
from .sequences import scrambling_seed
from .transport_size import Segmentation

# Users who are served on the same elements must agree on which of them carry data.
_SHARED = (
    *("carrier.subcarrier_spacing", "carrier.cyclic_prefix", "carrier.slot_number"),
    *("num_resource_blocks", "first_resource_block", "symbol_allocation"),
    *("dmrs.config_type", "dmrs.length", "dmrs.additional_position", "dmrs.type_a_position"),
    "dmrs.num_cdm_groups_without_data",
)


class GroupCode(NamedTuple):
    """The arguments of a ``TransportCode`` for the users with one MCS."""

    sizes: Segmentation
    bits: int
    seeds: tuple[int, ...]


class Slot:
    """All that transmitter and receivers need to know. T counts the allocated symbols only.

    Attributes:
        configs: copies of the users' configurations.
        mask: [T, F], the elements without data.
        dmrs: [K, T, F], each user's DM-RS.
        data: [D], the data elements as symbol * F + subcarrier, in the order of mapping.
        groups: the users by their MCS.
        codes: that of each group.
    """

    def __init__(self, configs: PDSCHConfig | Sequence[PDSCHConfig]) -> None:
        self.configs = _checked(configs)
        first, count = self.configs[0].symbol_allocation
        allocated = slice(first, first + count)
        self.mask = self.configs[0].dmrs_mask.T[allocated]
        self.dmrs = np.stack([config.dmrs_grid[0].T[allocated] for config in self.configs])
        self.data = np.flatnonzero(~self.mask)
        self.groups = Groups(
            [(user.segmentation, user.num_bits_per_symbol) for user in self.configs]
        )
        seeds = [scrambling_seed(config.n_rnti, config.data_identity) for config in self.configs]
        self.codes = [
            GroupCode(sizes, bits, tuple(seeds[user] for user in users))
            for (sizes, bits), users in zip(self.groups.keys, self.groups.members, strict=True)
        ]


def _checked(given: PDSCHConfig | Sequence[PDSCHConfig]) -> list[PDSCHConfig]:
    configs = list(given) if isinstance(given, Sequence) else [given]
    if not configs or not all(isinstance(config, PDSCHConfig) for config in configs):
        raise TypeError(f"Give a list with a PDSCHConfig for each user, not {given!r:.80}.")
    configs = [config.clone() for config in configs]
    owners: dict[tuple[int, int, int], int] = {}
    for user, config in enumerate(configs):
        try:
            config.check_config()
        except ValueError as error:
            raise ValueError(f"User {user}: {error}") from None
        for name in _SHARED:
            value, first = map(operator.attrgetter(name), (config, configs[0]))
            if value != first:
                raise ValueError(
                    f"All users must have the same {name}, but user 0 has {first} and user {user} "
                    f"has {value}."
                )
        port, n_id, n_scid = key = config.dmrs.port, config.dmrs_identity, config.dmrs.n_scid
        if owners.setdefault(key, user) != user:
            raise ValueError(
                f"Users {owners[key]} and {user} are both on DM-RS port {port} with the same "
                f"sequence (n_id={n_id}, n_scid={n_scid}), so neither could find its channel. "
                "Give them different ports in dmrs.dmrs_port_set."
            )
    return configs
