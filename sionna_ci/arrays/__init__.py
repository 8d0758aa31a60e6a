"""The array namespace on which the maths is written once.

``xp = namespace(x)`` gives the adapter for x's framework: ``on_numpy``, ``on_tensorflow`` or
``on_torch``. All three have the same functions, which ``on_numpy`` documents. Types are given by
name, such as "float64". Code on top keeps to three rules:

- No augmented assignment to arrays, since ``+=`` changes its operand in NumPy and PyTorch.
- A NumPy constant enters through ``xp.constant``, which gives it the right type and device.
- What ``torch.compile`` may trace computes nothing with NumPy. Constructors do that.
"""

from .dispatch import Array, Namespace, Spec, namespace, register
from .groups import Groups
from .inputs import Shape, as_array, broadcast, complex_input, real_input
from .ops import each, finite, keep, quotient, real_type, scaled, squared, with_rank

__all__ = [
    "Array",
    "Groups",
    "Namespace",
    "Shape",
    "Spec",
    "as_array",
    "broadcast",
    "complex_input",
    "each",
    "finite",
    "keep",
    "namespace",
    "quotient",
    "real_input",
    "real_type",
    "register",
    "scaled",
    "squared",
    "with_rank",
]
