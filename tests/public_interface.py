"""The public names with their signatures. Run this file to pin them in data/public_api.txt."""

import importlib
import inspect
from pathlib import Path

PINNED = Path(__file__).parent / "data/public_api.txt"
METHODS = (
    *("call", "simulate", "ebno_to_snr", "snr_to_ebno", "check"),
    *("rate", "draw", "run", "rates", "precode", "log_det"),
)


def signature(function):
    """Names and defaults, without types."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def signatures(module):
    """A line for each public name of a module, and for each of its methods."""
    for name in module.__all__:
        item, title = getattr(module, name), f"{module.__name__}.{name}"
        if not inspect.isclass(item) or issubclass(item, tuple):
            yield title + signature(item)
        elif issubclass(item, int):
            yield f"{title}({', '.join(f'{member.name}={member}' for member in item)})"
        else:
            yield title + signature(item.__init__)
            for method in METHODS:
                if hasattr(item, method):
                    yield f"{title}.{method}{signature(getattr(item, method))}"


def interface():
    """Signatures are the same on all frameworks, so the other two only list their names."""
    from sionna_ci import names, numpy
    from sionna_ci.cli.arguments import parser

    modules = map(importlib.import_module, ("sionna_ci", "sionna_ci.reference", "sionna_ci.study"))
    lines = [line for module in modules for line in signatures(module)]
    lines += [f"sionna_ci.numpy.{name}" for name in numpy.__all__]
    # PyTorch cannot be imported here. tests/frameworks compares it with these lines.
    on_torch = ["psk_constellation", *(row.class_name for row in names.ON_SIONNA if row.public)]
    lines += [f"sionna_ci.torch.{name}" for name in sorted(on_torch)]
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        lines += [f"sionna-ci {name} {flag}" for flag in command._option_string_actions]
    return lines


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n")
