"""The precoder protocol: all that grids, links and studies ask of a precoder."""

from typing import Any, Literal, Self

from .. import checks
from ..arrays import (
    keep,
    real_type,
    scaled,
)
from ..solver.backends import Backend, backend_config, checked
from ..solver.task import Method, Task
from .block import PrecodingBlock
from .inputs import Problem, checked_problem, explain_invalid
from .modulation import Modulation
from .result import Precoded, amplitude, common_gain, has_invalid, is_valid
from .sharing import solve_broadcast

ReceivedPoints = Literal["plain", "pushed", "folded"]


class Precoder(PrecodingBlock):
    """The base of the precoders. A subclass writes ``solve``, and sets what differs.

    Attributes:
        modulation: the constellations that it is made for, or None if it takes any symbols.
        received_points: what a receiver must allow for: "plain" points, points that are "pushed"
            outwards, or points that must be "folded" back.
        needs_noise: whether a call without ``no`` is an error.
        biased: whether it lets points miss their places, as a regulariser does.
        measures_itself: whether each eager call may change ``received_points`` and ``biased``.
        on_samples: whether it limits samples in time, so that a slot must be precoded as a whole.
    """

    modulation: Modulation | None = None
    received_points: ReceivedPoints = "plain"
    needs_noise = False
    measures_itself = False
    on_samples = False

    def __init__(
        self,
        power: float,
        normalization: str,
        precision: str | None,
        backend: Backend = "auto",
        **kwargs: Any,
    ) -> None:
        super().__init__(precision, **kwargs)
        self.backend = checked(backend)
        self.power = checks.positive("power", power)
        self.normalization = checks.one_of("normalization", normalization, ("symbol", "block"))

    @property
    def biased(self) -> bool:
        return self.needs_noise

    @property
    def label(self) -> str:
        """Its name in messages."""
        return type(self).__name__

    def check_size(self, users: int, antennas: int, served: int | None = None) -> None:
        """Raise unless it takes this channel, with ``served`` users at a time; by default all."""
        if self.modulation:
            self.modulation.points_of(users)

    def compilable(self, users: int, antennas: int) -> bool:
        """Whether it runs under XLA."""
        return True

    def solve(self, problem: Problem) -> Precoded:
        """Each vector at a power of 1, with a float64 gain."""
        raise NotImplementedError

    def to_power(self, result: Precoded) -> Precoded:
        """Apply ``power`` and ``normalization`` to what ``solve`` gave."""
        xp, (x, gain, status, _) = self.xp, result
        if self.normalization == "block" and gain.ndim:
            size, valid = amplitude(gain), is_valid(status)
            budget = self.power * xp.sum(xp.astype(valid, "float64"), -1, keepdims=True)
            gain = keep(valid, common_gain(xp.sum(size**2, -1, keepdims=True), budget))
            x = scaled(x, (gain * size)[..., None])
        elif self.power != 1:
            x, gain = x * self.power**0.5, gain * self.power**0.5
        return Precoded(x, gain, status, result.iterations)

    def checked_call(self, s: Any, h: Any, no: Any, weights: Any) -> Problem:
        """The arguments of a call, if their types and shapes suit this precoder."""
        given = checked_problem(self, s, h, 0.0 if no is None else no, weights)
        self.check_channel(given.h.shape, weights)
        if no is None and self.needs_noise:
            raise ValueError(f"{self.label} needs the noise variance: call it as layer(s, h, no).")
        return given

    def at_unit_power(self, s: Any, h: Any, no: Any, weights: Any = None) -> Precoded:
        """Check the arguments of a call, and ``solve``."""
        given = self.checked_call(s, h, no, weights)
        result = self.solve(given if self.power == 1 else given._replace(no=given.no / self.power))
        if has_invalid(result.status):
            raise explain_invalid(given)
        return result

    def solve_qp(self, method: Method, problem: Problem) -> Precoded:
        """``solve`` by one of the solver's methods."""
        users, antennas = problem.h.shape[-2:]
        linear = self.modulation is None or method in ("zf", "rzf")
        regions = None if linear else self.modulation.regions_of(users)  # type: ignore[union-attr]
        s, h, _, weights, _ = problem
        task = Task(method, regions, users, antennas, self.xp.dtype(s), weights is not None)
        x, gain, status, iterations, _ = solve_broadcast(
            self, task, self.backend, s, h, problem.ridge, weights
        )
        return Precoded(x, gain, status, iterations)

    def call(self, s: Any, h: Any, no: Any = None, weights: Any = None) -> Precoded:
        """Precode symbols for the channel ``y = h @ x``.

        Args:
            s: [..., K] complex, one symbol for each user.
            h: [..., K, Nt] complex. Its leading axes broadcast with those of ``s``, and vectors
                along an axis on which all but ``s`` have size 1 share one factorisation.
            no: the complex noise variance, a number or a tensor that matches the leading axes
                from the first one on. RZF and CI-MMSE need it. ZF and CI use it for the
                fallback, which is least squares without it.
            weights: [..., K] real, not negative. User k gets the gain ``gain * weights[k]``. At 0
                it is not served, and its symbol and channel are not looked at.
        """
        x, gain, status, iterations = self.to_power(self.at_unit_power(s, h, no, weights))
        return Precoded(x, self.xp.astype(gain, real_type(x)), status, iterations)

    def check_channel(self, shape: Any, weights: Any) -> None:
        """``check_size`` for the shape of h. Weights may leave out any number of users."""
        self.check_size(shape[-2], shape[-1], None if weights is None else 1)

    def get_config(self) -> dict[str, Any]:
        arguments = {"power": self.power, "normalization": self.normalization}
        return {**super().get_config(), **arguments, **backend_config(self.backend)}


class ConstellationPrecoder(Precoder):
    """The base of the precoders that know the constellation, with ``CIPrecoder``'s arguments."""

    modulation: Modulation
    received_points: ReceivedPoints = "pushed"

    def __init__(
        self,
        constellation_type: Any = None,
        num_bits_per_symbol: Any = None,
        constellation: Any = None,
        power: float = 1.0,
        normalization: str = "symbol",
        precision: str | None = None,
        *,
        backend: Backend = "auto",
        **kwargs: Any,
    ) -> None:
        super().__init__(power, normalization, precision, backend, **kwargs)
        self.modulation = Modulation(
            constellation_type, num_bits_per_symbol, constellation, self.read_constellation
        )
        self.prepare()

    def prepare(self) -> None:
        """Check ``modulation``, and derive from it what a subclass needs."""

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), **self.modulation.get_config()}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(**Modulation.arguments(config))
