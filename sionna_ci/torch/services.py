"""What links and channels need of PyTorch and Sionna 2."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import torch
from sionna.phy import config, utils

from .. import services
from ..arrays import Namespace, on_torch


class Services(services.Services):
    """Random numbers come from Sionna's ``config``."""

    # The version that Sionna 1.2 has, so that both lines simulate the same channels.
    tr38901_options: ClassVar = {"spec_version": "16.1"}

    @property
    def xp(self) -> Namespace:
        return on_torch

    @property
    def _source(self) -> dict[str, Any]:
        device = self.options["device"]
        return {"device": device, "generator": config.torch_rng(device)}

    def complex_normal(self, shape: Sequence, variance: float = 1.0) -> torch.Tensor:
        precision = self.options["precision"]
        return utils.complex_normal(list(shape), variance, precision=precision, **self._source)

    def uniform(self, shape: Sequence, low: float, high: float, dtype: str) -> torch.Tensor:
        kind = getattr(torch, dtype)
        return utils.uniform(list(shape), low=low, high=high, dtype=kind, **self._source)

    def integers(self, shape: Sequence, count: int) -> torch.Tensor:
        return utils.randint(0, count, list(shape), dtype=torch.int32, **self._source)

    def run_eagerly(self, function: Callable[[], Any]) -> None:
        torch.compiler.disable(torch.no_grad()(function))()

    def attributes(self, link: Any) -> dict[str, Any]:
        parameters, buffers = (
            link.named_parameters(recurse=False),
            link.named_buffers(recurse=False),
        )
        return {**vars(link), **dict(link.named_children()), **dict(parameters), **dict(buffers)}

    def cdl_profile(self, model: Any) -> tuple[torch.Tensor, torch.Tensor]:
        # Sionna 2 has no public name for these. The line of sight comes with the first cluster.
        powers = torch.cat([model._k_factor[None], model._powers])
        return powers, torch.cat([model._delays[:1], model._delays])

    def set_topology(self, model: Any, drop: Sequence | Mapping) -> None:
        new = drop.get("ut_loc") if isinstance(drop, Mapping) else drop[0]
        old = getattr(getattr(model, "_scenario", None), "ut_loc", None)
        if new is not None and old is not None and len(new) != len(old):
            model.reset_topology()
        super().set_topology(model, drop)
