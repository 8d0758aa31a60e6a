"""The pilot pattern by which a resource grid is known to be a PDSCH's."""

from typing import Any

from sionna.phy.ofdm import PilotPattern


class DMRSPattern(PilotPattern):
    """Pilots that are a DM-RS, on an allocation that starts at this common resource block."""

    def __init__(self, mask: Any, pilots: Any, first_resource_block: int, **options: Any) -> None:
        super().__init__(mask, pilots, **options)
        self.first_resource_block = first_resource_block
        if hasattr(self, "register_load_state_dict_pre_hook"):
            self.register_load_state_dict_pre_hook(_skip_stored_dmrs)

    def register_buffer(self, name: str, tensor: Any, persistent: bool = False) -> None:
        """On PyTorch: the DM-RS follows from the settings, so it is no part of a ``state_dict``."""
        super().register_buffer(name, tensor, persistent=False)


def _skip_stored_dmrs(_: DMRSPattern, state: dict[str, Any], prefix: str, *__: Any) -> None:
    """Older checkpoints hold one."""
    for name in [name for name in state if name.startswith(prefix)]:
        del state[name]
