"""A user's function as a precoder."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array, keep, namespace, real_type, scaled, squared, with_rank
from ..status import Status
from . import measuring
from .base import Precoder, ReceivedPoints
from .inputs import Problem, bad_value
from .result import Precoded


class CustomPrecoder(Precoder):
    """Your own precoder, with the checks, broadcasting, power, gain and status of ours.

    ``function(s, h, no)`` returns the x [..., Nt] that delivers s at a gain of 1. It gets s
    [..., K] with all leading axes, h [..., K, Nt] with as many axes, of size 1 where vectors share
    a channel, and ``no`` for a power of 1: a scalar, or with the leading axes. With weights it gets
    ``h / weights``, zeros for users who are not served, and the mean of ``no / weights**2``.

    Each eager call measures whether the function pushes outer points, shifts them as THP does, or
    is regularised. Receivers and the DM-RS follow that. It warns if the gain is far from 1.

    Code in the layer's own framework keeps gradients and can be compiled. That includes Keras
    models, of which a functional one has the inputs ``[s, h]`` or ``[s, h, no]`` with one batch
    axis, and PyTorch modules, whose parameters become the block's. Any other code, such as NumPy
    or CVXPY, gets NumPy arrays. It runs in all links and studies, but has no gradient and cannot be
    inside your own ``jit_compile=True`` or ``fullgraph=True``. A saved Keras model holds a function
    by its name, so register it with Keras or pass it in ``custom_objects``.

    Args:
        function: as above. It may be called once more with placeholders, to see what it is.
        power: as in ``CIPrecoder``, like the next two.
        normalization: "symbol" or "block".
        precision: of the function's inputs too.
        pushes: whether outer points may arrive further out. None, the default, measures it. A
            traced model of your own keeps the last eager call's finding, or else takes True.
        gain: "stated" takes the function at its word. "measured" takes an x of any scale, such as
            unit power, and finds each vector's gain from ``h @ x``, leaving pushed points out.

    >>> import numpy as np
    >>> from sionna_ci.numpy import CustomPrecoder
    >>> def forcing(s, h, no):
    ...     return (np.linalg.pinv(h) @ s[..., None])[..., 0]
    >>> out = CustomPrecoder(forcing)(np.array([3j, 4]), np.eye(2, dtype=complex))
    >>> round(float(out.gain), 4)
    0.2
    """

    measures_itself = True

    def __init__(
        self,
        function: Callable[..., Any],
        power: float = 1.0,
        normalization: str = "symbol",
        precision: str | None = None,
        *,
        pushes: bool | None = None,
        gain: str = "stated",
        **kwargs: Any,
    ) -> None:
        if isinstance(function, Precoder):
            raise TypeError(f"{function.label} is a precoder already. Use it as it is.")
        if not callable(function) or isinstance(function, type):
            raise TypeError(f"function must be a function (s, h, no) or a model, not {function!r}.")
        super().__init__(power, normalization, precision, **kwargs)
        self.function = function
        self.pushes = None if pushes is None else checks.flag("pushes", pushes)
        self.gain = checks.one_of("gain", gain, ("stated", "measured"))
        # Until it is measured, it is taken for CI-MMSE, whose receivers suit plain points too.
        self._measured: ReceivedPoints = "pushed"
        self._biased, self._warned = self.pushes is None, frozenset[str]()
        self.prepare()

    @property
    def received_points(self) -> ReceivedPoints:  # type: ignore[override]
        if self.pushes is None:
            return self._measured
        return "pushed" if self.pushes else "plain"

    @property
    def biased(self) -> bool:
        return self._biased

    def prepare(self) -> None:
        """For a framework that has to find out what the function is."""

    @property
    def label(self) -> str:
        named = getattr(self.function, "func", self.function)
        name = getattr(named, "__name__", None) or getattr(named, "name", type(named).__name__)
        return f"The precoder {name}"

    def evaluate(self, s: Array, h: Array, no: Array) -> Array:
        """The function's x. A framework also runs code that is not its own."""
        return self.checked_signal(self.called(self.function, s, h, no), s, h)

    def called(self, function: Callable[..., Any], *arrays: Array) -> Any:
        """``function(*arrays)``, with the precoder's name on whatever it raises."""
        try:
            return function(*arrays)
        except self.xp.MEMORY_ERRORS:
            raise
        except Exception as error:
            raise ValueError(f"{self.label} raised {type(error).__name__}: {error}") from error

    def checked_signal(self, x: Any, s: Array, h: Array) -> Array:
        """What the function returned, if it is an array [..., Nt], in the type of s."""
        xp, expected = self.xp, (*s.shape[:-1], h.shape[-1])
        if not xp.is_array(x) and (isinstance(x, tuple) or np.asarray(x).dtype.kind not in "cfiu"):
            raise ValueError(f"{self.label} must return x, but returned a {type(x).__name__}.")
        x = xp.astype(xp.asarray(x, getattr(self, "device", None)), namespace(s).dtype(s))
        sizes = zip(x.shape, expected, strict=True) if x.ndim == len(expected) else [(0, 1)]
        if x.ndim is not None and any(a is not None and b is not None and a != b for a, b in sizes):
            raise ValueError(
                f"{self.label} returned the shape {list(x.shape)}, but for s {list(s.shape)} and "
                f"h {list(h.shape)} it must return [..., Nt] = {list(expected)}."
            )
        return xp.reshape(x, [*namespace(s).shape(s)[:-1], h.shape[-1]])

    def solve(self, problem: Problem) -> Precoded:
        xp, dtype = self.xp, self.xp.dtype(problem.s)
        if xp.is_eager() and (error := bad_value(problem)):
            raise error
        s, h = problem.unweighted()
        no = problem.ridge / h.shape[-2]
        good_h, good_no = _finite(h, (-2, -1)), xp.isfinite(no) & (problem.no >= 0)
        valid = _finite(s, -1) & good_h & good_no
        if problem.weights is not None:
            valid = valid & xp.all(xp.isfinite(problem.weights) & (problem.weights >= 0), -1)
        s = keep(valid[..., None], s)
        h = with_rank(keep(good_h[..., None, None], h), s.ndim + 1)
        no = xp.astype(keep(good_no, no), real_type(s))
        no = xp.reshape(no, []) if all(size == 1 for size in no.shape) else no

        x = xp.astype(self.evaluate(s, xp.astype(h, dtype), no), "complex128")
        finite = _finite(x, -1)
        if xp.is_eager() and not xp.all(finite):
            place = np.argwhere(~xp.to_numpy(finite))[0].tolist() or ""
            raise ValueError(f"{self.label} returned NaN or infinity in x{place}.")
        valid = valid & finite
        x = keep(valid[..., None], x)
        if self.gain == "measured":
            y = (xp.astype(h, "complex128") @ x[..., None])[..., 0]
            x = scaled(x, measuring.unit_gain_factor(xp.astype(s, "complex128"), y)[..., None])
        if xp.is_eager():
            self._measure(*map(xp.to_numpy, (s, h, no, x)))
        energy = xp.sum(squared(x), -1)
        gain = keep(energy > 0, 1 / xp.sqrt(xp.where(energy > 0, energy, 1)))
        status = xp.where(valid, int(Status.OK), int(Status.INVALID_INPUT))
        x = xp.astype(scaled(x, gain[..., None]), dtype)
        return Precoded(x, gain, status, xp.zeros_like(status))

    def _measure(self, *call: np.ndarray) -> None:
        if (found := measuring.behaviour(*call)) is None:
            return
        self._measured, self._biased = found.received_points, found.biased
        if found.wrong_gain and self.gain == "stated":
            low, high = found.wrong_gain
            self._warn_once(
                "gain",
                f"{self.label} should deliver the symbols at a gain of 1, but they arrive at "
                f"{low:.2g} to {high:.2g}, so its error rates may be too high. If its x has "
                "unit power, pass gain='measured' to CustomPrecoder, or --set gain=measured.",
            )
        elif self.pushes is False and found.received_points == "pushed":
            self._warn_once(
                "pushes",
                f"{self.label} pushes outer points, but pushes=False hides that from the receivers "
                "and the DM-RS. Leave that argument out.",
            )

    def _warn_once(self, subject: str, message: str) -> None:
        if subject not in self._warned:
            self._warned |= {subject}
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def get_config(self) -> dict[str, Any]:
        arguments = {"function": self.function, "pushes": self.pushes, "gain": self.gain}
        return {**super().get_config(), **arguments}


def _finite(values: Array, axes: Any) -> Array:
    xp = namespace(values)
    return xp.all(xp.isfinite(xp.abs(xp.stop_gradient(values))), axes)
